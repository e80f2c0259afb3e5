"""The adaptive estimators among scikit-learn's tools and this package's."""

import sys
import threading
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_kernreg import BaggedCVSearch, CorrelatedNoiseWarning
from sklearn_kernreg import bandwidth as bw
from sklearn_kernreg._adaptive import search
from sklearn_kernreg._support import reporting
from sklearn_kernreg.metrics import CoverageScorer, CRPSScorer, PinballScorer

from ..estimators import ADAPTIVE, every_answer, make
from ..tables import curve, sensor
from .tables import crossed

BOTH = pytest.mark.parametrize("name", ADAPTIVE)
X, y, _ = crossed(300)


@parametrize_with_checks([make(name) for name in ADAPTIVE])
def test_estimator_checks(estimator, check):
    check(estimator)


@BOTH
@pytest.mark.parametrize("data", [(X, y), curve(200)], ids=["interactions", "none"])
def test_passing_the_bandwidths_back_reproduces_the_model(name, data):
    model = make(name).fit(*data)
    assert model.summary().interacts.any() == (data[0] is X)
    again = make(name, bandwidth=model.bandwidth_).fit(*data)
    assert again.selector_ is None
    assert_array_equal(again.predict(data[0]), model.predict(data[0]))


@BOTH
@pytest.mark.filterwarnings("ignore:.*rare level")
def test_bagged_search(name):
    found = BaggedCVSearch(make(name), n_subsamples=3, random_state=0).fit(X, y)
    assert len(found.cv_results_["loss"]) == 3
    again = make(name, **found.best_params_).fit(X, y)
    assert_array_equal(found.predict(X), again.predict(X))
    assert found.summary().equals(again.summary())


@BOTH
@pytest.mark.parametrize(
    "bandwidth", ["cv", "normal_reference", 0.5, {"a": 0.5, "group": 1.0}]
)
def test_every_form_of_bandwidth(name, bandwidth):
    model = make(name, bandwidth=bandwidth).fit(X, y)
    assert model.score(*crossed(300, seed=1)[:2]) > 0.6
    assert isinstance(bandwidth, str) or model.bandwidth_[0] == 0.5


def test_a_strategy_for_other_tasks_is_refused():
    with pytest.raises(ValueError, match=r"use CrossValidation\(gap"):
        make("adaptive", bandwidth="correlated").fit(*curve(100))


def test_a_gap_keeps_the_trend_off_correlated_noise():
    def error(bandwidth, t, y):
        found = make("adaptive", bandwidth=bandwidth).fit(t, y).predict(t)
        return np.mean((found - np.sin(t[:, 0])) ** 2)

    series = [sensor(600, 0.9, seed) for seed in range(3)]
    with pytest.warns(CorrelatedNoiseWarning, match=r"CrossValidation\(gap='auto'\)"):
        plain = sum(error("auto", *each) for each in series)
    gapped = sum(error(bw.CrossValidation(gap="auto"), *each) for each in series)
    assert gapped < 0.6 * plain


@pytest.mark.parametrize("routing", [False, True])
def test_quantiles_and_scorers_through_a_pipeline(routing):
    table, response = curve(200)
    table[::9] = np.nan
    model = make_pipeline(StandardScaler(), make("adaptive quantile"))
    with config_context(enable_metadata_routing=routing):
        found = model.fit(table, response).predict(table, quantiles=[0.1, 0.9])
        assert found.shape == (200, 2)
        for scorer in (CRPSScorer(), PinballScorer(), CoverageScorer()):
            scores = cross_val_score(model, table, response, scoring=scorer, params={})
            assert (scores > -0.3).all()


def test_a_grid_search_finds_that_interactions_help():
    grid = {"interactions": [False, True]}
    assert GridSearchCV(make("adaptive"), grid, cv=2).fit(X, y).best_index_ == 1


@contextmanager
def worker_threads():
    """Yield a set that gains each new thread in which the package's code runs."""
    threads = set()

    def record(frame, event, argument):
        if frame.f_globals.get("__name__", "").startswith("sklearn_kernreg"):
            threads.add(threading.current_thread())
            sys.setprofile(None)

    before = threading.getprofile()
    threading.setprofile(record)
    try:
        yield threads
    finally:
        threading.setprofile(before)


@BOTH
def test_a_long_table_gives_the_same_on_two_threads(name, capsys):
    # Fewer rows or queries would make a single task, for which no thread is started.
    table, response, _ = crossed(4_500)
    with worker_threads() as unasked:
        model = make(name, bandwidth=0.3).fit(table, response)
        expected = every_answer(model, table)
    with worker_threads() as fitting:
        model = make(name, bandwidth=0.3, n_jobs=2, verbose=1).fit(table, response)
    with worker_threads() as predicting:
        found = every_answer(model, table)
    assert not unasked
    assert len(fitting) > 1
    assert len(predicting) > 1
    np.testing.assert_equal(found, expected)
    assert "Cross-validation" in capsys.readouterr().err


@BOTH
def test_a_prediction_does_not_depend_on_its_batch(name, monkeypatch):
    model = make(name, bandwidth=0.3).fit(*crossed(2_700)[:2])
    together = model.predict(X)
    monkeypatch.setattr(reporting, "_ROWS_PER_CHUNK", 64)
    assert_allclose(model.predict(X), together, rtol=1e-9)
    assert_allclose(model.predict(X[70:71]), together[70:71], rtol=1e-9)


def test_only_the_columns_with_the_largest_terms_may_interact(monkeypatch):
    monkeypatch.setattr(search, "MOST_COLUMNS", 2)
    table = np.random.default_rng(0).uniform(size=(300, 5))
    model = make("adaptive").fit(table, table[:, 1] * table[:, 3])
    assert model.selector_.columns_ == [1, 3]


@BOTH
def test_limits_and_bad_input(name):
    with pytest.raises(ValueError, match="at most 1,000 columns; got 1,001"):
        make(name).fit(np.zeros((3, 1_001)), [1, 2, 3])
    shops = pd.DataFrame({"shop": pd.Categorical(np.arange(120_000) // 2)})
    with pytest.raises(ValueError, match=r"50,000 levels.*'shop' has 60,000"):
        make(name).fit(shops, np.arange(120_000))
    with pytest.raises(ValueError, match=r"one response, but y has 2.*MultiOutput"):
        make(name).fit(X, np.column_stack([y, y]))
    with pytest.raises(ValueError, match="y has 1 missing"):
        make(name).fit(X, np.append(y[1:], np.nan))
    with pytest.raises(ValueError, match="'a' has 300 infinite"):
        make(name).fit(X, y).predict(X.assign(a=np.inf))


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("adaptive", {"interactions": "yes"}, "interactions must be"),
        ("adaptive", {"robust": 1}, "robust must be"),
        ("adaptive quantile", {"y_power": 2}, "y_power must be"),
        ("adaptive quantile", {"y_power": "log"}, "y_power must be"),
        ("adaptive quantile", {"y_power": 0}, "y_power=0 needs a y that is positive"),
        ("adaptive quantile", {"quantile": 50}, r"Did you mean 0.5\?"),
        ("adaptive quantile", {"location": "linear"}, "location must be"),
    ],
)
def test_a_bad_parameter_is_named(name, parameters, message):
    with pytest.raises(ValueError, match=message):
        make(name, **parameters).fit(X, y)
