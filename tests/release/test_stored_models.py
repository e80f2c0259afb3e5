"""Stored models: this version's in a fresh process, and those of every format."""

import pickle
import pickletools
import subprocess
import sys
import warnings
from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from sklearn_kernreg import bandwidth as bw
from sklearn_kernreg._kernel_sums import algorithm
from sklearn_kernreg._support import storage

from ..estimators import ESTIMATORS, TEXTBOOK, make
from . import frozen
from .frozen import answers

FORMAT = storage.FORMAT
FORMATS = range(1, FORMAT + 1)
PUBLIC = {"sklearn_kernreg", "sklearn_kernreg.bandwidth"}


def stored_models(number):
    return frozen.load(f"format_{number}") | frozen.load(f"format_{number}_strategies")


@pytest.fixture(scope="module")
def models():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*rare level")
        return frozen.estimators() | frozen.strategies()


@pytest.mark.parametrize("number", FORMATS)
def test_frozen_models_open_whole(number):
    stored = stored_models(number)
    assert set(TEXTBOOK if number == 1 else ESTIMATORS) <= set(stored)
    for name, (model, queries, expected) in stored.items():
        found = answers(model, queries)
        # An interval's values may improve, so only its form is held.
        if expected.pop("interval", None) is not None:
            estimate, low, high = found["interval"]
            assert ((low <= estimate) & (estimate <= high)).all(), name
        for method, values in expected.items():
            assert_allclose(
                found[method], values, rtol=1e-6, err_msg=f"{name}: {method}"
            )
        assert len(model.summary()) == len(model.bandwidth_)
        assert clone(model).get_params().keys() == model.get_params().keys()
        assert repr(clone(model.selector_)) == repr(model.selector_)


def test_every_strategy_is_frozen():
    used = {type(m.selector_).__name__ for m, *_ in stored_models(FORMAT).values()}
    strategies = {name for name in bw.__all__ if hasattr(getattr(bw, name), "select")}
    assert used == strategies - {"BandwidthStrategy"}


@pytest.mark.parametrize("number", FORMATS)
def test_frozen_problems_open_whole(number):
    current = frozen.problems()
    for name, (problem, expected) in frozen.load(f"format_{number}_problems").items():
        assert problem.__getstate__().keys() >= current[name].__getstate__().keys()
        found = frozen.problem_answers(problem)
        assert_allclose(found, expected, rtol=1e-6, err_msg=name)


@pytest.mark.parametrize("number", FORMATS)
def test_opened_models_have_the_attributes_of_new_ones(models, number):
    """So a change to what is stored fails here until it has a migration."""
    for name, (old, *_) in stored_models(number).items():
        new = models[name][0]
        for pair in [(new, old), (new.selector_, old.selector_)]:
            first, second = (each.__getstate__().keys() for each in pair)
            assert first == second, name


def test_each_migration_runs_once_and_in_order(monkeypatch):
    model = make("mean")
    state = model.__getstate__()
    steps = []
    monkeypatch.setattr(storage, "FORMAT", FORMAT + 2)
    for number in range(1, FORMAT + 2):
        monkeypatch.setitem(
            storage.MIGRATIONS, number, lambda *_, number=number: steps.append(number)
        )
    model.__setstate__(state)
    assert steps == [FORMAT, FORMAT + 1]


def test_a_migration_can_rename_the_field_of_a_record(models, monkeypatch):
    model, queries = models["adaptive"]
    state = model.__getstate__()
    trend = state["_mean"]["trend"]
    trend["former_name"] = trend.pop("coefficients")

    def rename(_, state):
        trend = state["_mean"]["trend"]
        trend["coefficients"] = trend.pop("former_name")

    monkeypatch.setattr(storage, "FORMAT", FORMAT + 1)
    monkeypatch.setitem(storage.MIGRATIONS, FORMAT, rename)
    opened = clone(model)
    opened.__setstate__(state)
    np.testing.assert_equal(answers(opened, queries), answers(model, queries))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda record: record.update(added=1), "added"),
        (lambda record: record.update(renamed=record.pop("trend")), "renamed"),
        (lambda record: record.pop("kriging"), "kriging"),
        (lambda record: record.update(_record="NewMean"), "NewMean"),
    ],
    ids=["added field", "renamed field", "removed field with a default", "new class"],
)
def test_an_unknown_record_is_refused(models, change, named):
    model, _ = models["adaptive"]
    state = model.__getstate__()
    change(state["_mean"])
    with pytest.raises(ValueError, match=f"{named}.*Upgrade"):
        clone(model).__setstate__(state)


@pytest.mark.parametrize(
    ("name", "parameters", "n_columns", "threshold", "value"),
    [
        ("adaptive", {"bandwidth": 0.1}, 3, "_MIN_ROWS_PRUNED", 10**6),
        ("adaptive", {"bandwidth": 0.1}, 2, "_MIN_ROWS_BINNED_TABLE", 1000),
        ("adaptive", {"bandwidth": 0.1}, 1, "MAX_SHORT_COLUMN_ROWS", 10**6),
        ("mean", {"bandwidth": 0.1}, 3, "_MIN_ROWS_PRUNED", 10**6),
        ("adaptive density", {}, 1, "_MIN_ROWS_CONDENSED", 10**6),
        ("adaptive density", {}, 1, "MAX_SHORT_COLUMN_ROWS", 10**6),
        ("adaptive density", {"bandwidth": 0.3}, 2, "_PAIRS_PER_GRID_CELL", 10**9),
    ],
)
def test_a_stored_model_keeps_its_algorithm_when_a_threshold_changes(
    monkeypatch, name, parameters, n_columns, threshold, value
):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(6000, n_columns))
    y = np.sin(3 * X.prod(axis=1)) + rng.normal(scale=0.1, size=6000)

    def predict(model):
        return model.pdf(X[:200]) if hasattr(model, "pdf") else model.predict(X[:200])

    model = make(name, **parameters).fit(X, y)
    stored = pickle.dumps(model)
    expected = predict(model)
    monkeypatch.setattr(algorithm, threshold, value)
    np.testing.assert_array_equal(predict(pickle.loads(stored)), expected)
    # A new fit does follow the threshold, so the comparison above could fail.
    assert (predict(clone(model).fit(X, y)) != expected).any()


@pytest.mark.parametrize("protocol", [0, 2, 4, 5])
def test_only_public_modules_are_named(models, protocol):
    stored = pickle.dumps(models, protocol)
    assert pickle.loads(stored).keys() == models.keys()
    texts = {str(text).split(" ")[0] for _, text, _ in pickletools.genops(stored)}
    assert {text for text in texts if text.startswith("sklearn_kernreg")} == PUBLIC


def test_a_newer_format_is_refused(models):
    for model, _ in models.values():
        for stored in (model, model.selector_):
            state = {**stored.__getstate__(), "_format": FORMAT + 1}
            with pytest.raises(ValueError, match=rf"format {FORMAT + 1}.*Upgrade"):
                clone(stored).__setstate__(state)


LOAD = """
import pickle, sys, joblib
folder, problems = sys.argv[1:]
# These name private modules, and must open before the package is imported.
with open(problems, "rb") as file:
    pickle.load(file)
models = joblib.load(f"{folder}/models.joblib", mmap_mode="r")
from tests.release.frozen import answers
from threadpoolctl import threadpool_limits
threadpool_limits(1)
found = {name: answers(*pair) for name, pair in models.items()}
joblib.dump(found, f"{folder}/answers.joblib")
"""


@pytest.mark.usefixtures("two_blas_threads")
def test_in_a_fresh_process_with_fewer_blas_threads(models, tmp_path):
    """Released problems open there, and models answer to the bit from a memory map."""
    own_answers = {name: answers(*pair) for name, pair in models.items()}
    joblib.dump(models, tmp_path / "models.joblib")
    problems = frozen.FROZEN / "format_1_problems.pickle"
    command = [sys.executable, "-c", LOAD, tmp_path, problems]
    subprocess.run(command, cwd=Path(__file__).parents[2], check=True)
    np.testing.assert_equal(joblib.load(tmp_path / "answers.joblib"), own_answers)
