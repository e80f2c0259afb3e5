"""Progress bars and threads among other people's processes and backends."""

import multiprocessing
import subprocess
import sys
import warnings
from pathlib import Path

import joblib
import pytest
from distributed import Client
from numpy.testing import assert_array_equal
from tqdm import tqdm

from ..estimators import ESTIMATORS, WITH_BANDS, every_answer, interval, make
from .workers import X, bagged, threads_used, y

FORKS = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


@pytest.mark.parametrize("name", ESTIMATORS)
def test_no_bar_is_made_unless_verbose(name, monkeypatch):
    monkeypatch.setattr(
        tqdm, "__new__", lambda *_, **__: pytest.fail("A bar was made.")
    )
    model = make(name).fit(X, y)
    every_answer(model, X[:3])
    assert name not in WITH_BANDS or interval(model, X[:3]).low.shape == (3,)


SCRIPT = """
import multiprocessing, sys, warnings
import sklearn_kernreg.plotting
assert "matplotlib" not in sys.modules
from tests.support.workers import X, y, make
warnings.simplefilter("error")
make("mean").fit(X, y).predict(X)
make("mean", verbose=1).fit(X, y).predict(X)
multiprocessing.set_start_method("spawn")
"""


def test_a_fresh_interpreter_is_left_as_it_was():
    """No matplotlib is imported and no start method fixed."""
    root = Path(__file__).parents[2]
    subprocess.run([sys.executable, "-c", SCRIPT], cwd=root, check=True)


@FORKS
def test_a_worker_in_a_pool_gets_its_threads():
    with multiprocessing.Pool(1, warnings.simplefilter, ("error",)) as pool:
        assert pool.apply(threads_used, (2,)) == 2
        assert_array_equal(pool.apply(bagged, (2,)), bagged(1))


@FORKS
@pytest.mark.parametrize("n_jobs", [None, 1, 2])
def test_bagging_on_the_multiprocessing_backend(n_jobs):
    with joblib.parallel_config("multiprocessing"):
        found = bagged(n_jobs)
    assert_array_equal(found, bagged(1))


def test_threads_follow_n_jobs_and_not_the_size_of_a_cluster():
    options = {"n_workers": 1, "threads_per_worker": 32, "dashboard_address": None}
    with Client(processes=False, **options), joblib.parallel_config("dask"):
        assert threads_used(2) == 2
        assert threads_used(-1) <= joblib.cpu_count()
    assert threads_used(None) == 1
    with joblib.parallel_config(n_jobs=3):
        assert threads_used(None) == 3
