"""Stored models: this version's in a fresh process, and those of every earlier format.

``data/models/format_N.pickle`` holds small fitted models, their queries and their
answers. Those files never change. After raising the format number, add one with
``python -m tests.test_stored_models``, on the oldest NumPy that is supported.
"""

import pickle
import pickletools
import subprocess
import sys
import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from threadpoolctl import threadpool_limits

from sklearn_kernreg import bandwidth as bw
from sklearn_kernreg._state import FORMAT

from .estimators import ESTIMATORS, every_answer, make
from .tables import curve, mixed

FROZEN = Path(__file__).parent / "data" / "models"
PUBLIC = {"sklearn_kernreg", "sklearn_kernreg.bandwidth"}


def fitted_models():
    """By name: a model, and queries as built-ins."""
    (table, y), (X, wave) = mixed(40), curve(320)
    table["a"] = pd.Timestamp("2024") + pd.to_timedelta(
        (100 * table.a).round(), unit="D"
    )
    weights, rows = np.linspace(1, 2, 40), X[:5].tolist()
    frame = {**table[:5].to_dict("list"), "a": list(table.a[:5].dt.date)}
    labels = np.column_stack([y, y > 1])
    return {
        "mean": (make("mean").fit(table, y, weights), frame),
        "mean, binned": (make("mean", kernel="biweight").fit(X, wave), rows),
        "line": (make("line").fit(table, labels), frame),
        "quantile": (make("quantile").fit(table, y, weights), frame),
        "quantile, levels": (
            make("quantile", y_smoothing="ordered").fit(table, y.round()),
            frame,
        ),
        "quantile, location": (
            make("quantile", location=make("line")).fit(X[:50], wave[:50]),
            rows,
        ),
        "search": (make("search").fit(table, y), frame),
        "derivative": (make("derivative", order=1).fit(X, wave), rows),
        "derivative, transform": (
            make("derivative", method="transform").fit(X[:60], wave[:60]),
            rows,
        ),
        "density": (make("density", bounds=(0, 1)).fit(X), rows),
        "density, series": (
            make("density", bandwidth=bw.MovingBlocksBootstrap()).fit(X),
            rows,
        ),
    }


def answers(model, queries):
    queries = pd.DataFrame(queries) if isinstance(queries, dict) else queries
    found = every_answer(model, queries)
    if getattr(model, "order", 1) == 1:
        found["interval"] = np.array(
            model.confidence_interval(queries, 0.5, random_state=0)
        )
    return found


@pytest.fixture(scope="module")
def models():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*rare level")
        return fitted_models()


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_frozen_models_open_whole(number):
    stored = pickle.loads((FROZEN / f"format_{number}.pickle").read_bytes())
    assert set(ESTIMATORS) <= set(stored)
    for name, (model, queries, expected) in stored.items():
        found = answers(model, queries)
        for method, values in expected.items():
            assert_allclose(
                found[method], values, rtol=1e-6, err_msg=f"{name}: {method}"
            )
        assert len(model.summary()) == len(model.bandwidth_)
        assert clone(model).get_params().keys() == model.get_params().keys()
        assert repr(clone(model.selector_)) == repr(model.selector_)


def test_stored_attributes_change_only_with_the_format(models):
    stored = pickle.loads((FROZEN / f"format_{FORMAT}.pickle").read_bytes())
    for name, (model, _) in models.items():
        for new, old in [
            (model, stored[name][0]),
            (model.selector_, stored[name][0].selector_),
        ]:
            assert new.__getstate__().keys() == old.__getstate__().keys(), name


def test_answers_do_not_depend_on_the_blas_threads(models):
    found = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            copies = pickle.loads(pickle.dumps(models))
            found.append({name: answers(*pair) for name, pair in copies.items()})
    np.testing.assert_equal(*found)


def test_only_public_classes_are_named(models):
    texts = {
        text
        for _, text, _ in pickletools.genops(pickle.dumps(models))
        if isinstance(text, str)
    }
    assert {text for text in texts if text.startswith("sklearn_kernreg")} == PUBLIC


def test_a_newer_format_is_refused(models):
    for model, _ in models.values():
        for stored in (model, model.selector_):
            state = {**stored.__getstate__(), "_format": FORMAT + 1}
            with pytest.raises(ValueError, match=rf"format {FORMAT + 1}.*Upgrade"):
                clone(stored).__setstate__(state)


LOAD = """
import pickle, sys, joblib
from tests.test_stored_models import answers
folder = sys.argv[1]
with open(f"{folder}/models.pickle", "rb") as file:
    copies = [pickle.load(file)]
copies += [joblib.load(f"{folder}/models.joblib", mode) for mode in (None, "r")]
found = [{name: answers(*pair) for name, pair in models.items()} for models in copies]
joblib.dump(found, f"{folder}/answers.joblib")
"""


def test_in_a_fresh_process(models, tmp_path):
    (tmp_path / "models.pickle").write_bytes(pickle.dumps(models))
    joblib.dump(models, tmp_path / "models.joblib")
    subprocess.run(
        [sys.executable, "-c", LOAD, tmp_path],
        cwd=Path(__file__).parents[1],
        check=True,
    )
    for found in joblib.load(tmp_path / "answers.joblib"):
        for name, pair in models.items():
            for method, expected in answers(*pair).items():
                assert_array_equal(found[name][method], expected, f"{name}: {method}")


if __name__ == "__main__":
    frozen = {name: (*pair, answers(*pair)) for name, pair in fitted_models().items()}
    with (FROZEN / f"format_{FORMAT}.pickle").open("xb") as file:
        pickle.dump(frozen, file, protocol=4)
