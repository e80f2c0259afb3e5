"""The scikit-learn contract, parameters, and stored models."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import (
    parametrize_with_checks,
)

from sklearn_kernreg import NadarayaWatsonRegressor
from sklearn_kernreg.bandwidth import (
    BandwidthStrategy,
    CrossValidation,
    NormalReference,
)

from ..tables import curve, mixed

X, y = mixed(150)
# The checks fit noiseless data, on which this warning is the right response.
NOISELESS = pytest.mark.filterwarnings(
    "ignore:Cross-validation ended on the lower bound"
)


@NOISELESS
@parametrize_with_checks(
    [NadarayaWatsonRegressor(), NadarayaWatsonRegressor(NormalReference(0.5))]
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_pipeline_and_grid_search():
    table, response = curve(200)
    table[0] = np.nan
    pipeline = make_pipeline(
        SimpleImputer(), NadarayaWatsonRegressor(NormalReference())
    )
    grid = {"nadarayawatsonregressor__bandwidth__scale": [0.3, 10.0]}
    search = GridSearchCV(pipeline, grid).fit(table, response)
    assert search.best_estimator_[-1].selector_.scale == 0.3


def test_passing_the_bandwidths_back_reproduces_the_model():
    model = NadarayaWatsonRegressor().fit(X, y)
    again = NadarayaWatsonRegressor(model.bandwidth_).fit(X, y)
    assert again.selector_ is None
    assert_array_equal(again.predict(X), model.predict(X))


@pytest.mark.parametrize(
    "bandwidth",
    [
        0.4,
        {"a": 0.4, "b": 0.4},
        {0: 0.4, 2: 0.4},
        [0.4, None, 0.4, None],
        pd.Series({"b": 0.4, "a": 0.4}),
    ],
    ids=["number", "names", "positions", "list", "series"],
)
def test_what_is_not_fixed_is_cross_validated(bandwidth):
    model = NadarayaWatsonRegressor(bandwidth).fit(X, y)
    assert model.selector_.columns_ == ["group", "grade"]
    first, second = model.selector_.bandwidth_
    assert_array_equal(model.bandwidth_, [0.4, first, 0.4, second])
    assert first < 0.2


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"bandwidth": -1.0}, "'a' must be positive.*-1.0"),
        ({"bandwidth": 0}, "'a' must be positive"),
        ({"bandwidth": np.nan}, "'a' must be positive.*nan"),
        ({"bandwidth": {"group": 1.5}}, r"'group'.*\[0, 1\].*1.5"),
        ({"bandwidth": {"z": 1}}, "unknown column 'z'"),
        ({"bandwidth": {"a": "wide"}}, "'a' must be a number"),
        ({"bandwidth": [1] * 5}, "bandwidth must be of length 4"),
        ({"bandwidth": "silverman"}, "bandwidth must be 'auto'.*'silverman'"),
        ({"bandwidth": CrossValidation}, "strategy instance"),
        ({"bandwidth": True}, "bandwidth must be"),
        ({"bandwidth": pd.Timedelta(days=1)}, "'a', which holds neither dates"),
        ({"bandwidth": CrossValidation(gap=-1)}, "gap must be"),
        ({"bandwidth": CrossValidation(gap=75)}, "gap=75.*at least 152"),
        ({"bandwidth": CrossValidation(trim=0.5)}, "trim must be"),
        ({"bandwidth": CrossValidation(trim=0.499)}, "trim=0.499 leaves no row"),
        ({"bandwidth": CrossValidation(n_starts=0)}, "n_starts must be"),
        ({"bandwidth": NormalReference(np.nan)}, "scale must be"),
        ({"kernel": "box"}, "kernel must be"),
        ({"algorithm": "fft"}, "algorithm must be"),
        ({"algorithm": "binned", "kernel": "biweight"}, "single, continuous column"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"verbose": "yes"}, "verbose must be"),
        ({"categorical_features": "group"}, "categorical_features must be"),
        ({"categorical_features": ["z"]}, "categorical_features lists 'z'"),
        ({"categorical_features": None}, "'group' holds labels"),
        ({"ordered_features": [True]}, "ordered_features must be of length 4"),
        ({"categorical_features": [1], "ordered_features": [1]}, "'group' is in both"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_parameter_is_named(parameters, message):
    model = NadarayaWatsonRegressor(**parameters)
    with pytest.raises(ValueError, match=message):
        model.fit(X, y)
    with pytest.raises(NotFittedError):
        model.summary()


def test_weights_cannot_go_with_row_order():
    with pytest.raises(ValueError, match=r"gap=1.*sample_weight"):
        NadarayaWatsonRegressor(CrossValidation(gap=1)).fit(X, y, np.arange(1, 151))


def test_an_interrupted_fit_keeps_the_earlier_model():
    class Interrupted(BandwidthStrategy):
        def select(self, problem):
            raise KeyboardInterrupt

    model = NadarayaWatsonRegressor().fit(X, y)
    before = model.predict(X)
    with pytest.raises(KeyboardInterrupt):
        model.set_params(bandwidth=Interrupted()).fit(*curve(30))
    assert_array_equal(model.predict(X), before)


def test_a_refit_is_a_fresh_fit():
    table, response = curve(80)
    model = NadarayaWatsonRegressor().fit(X, y).fit(table, response)
    fresh = clone(model).fit(table, response)
    assert vars(model).keys() == vars(fresh).keys()
    assert_array_equal(model.predict(table), fresh.predict(table))


@pytest.mark.parametrize("gap", [0, 1])
def test_the_model_shares_no_memory_with_its_inputs(gap):
    table, response = curve(300)
    model = NadarayaWatsonRegressor(CrossValidation(gap=gap)).fit(table, response)
    before = model.predict([[0.5]])
    table[:], response[:] = 0, 0
    assert pickle.loads(pickle.dumps(model)).predict([[0.5]]) == before


@NOISELESS
def test_degenerate_tables():
    t = np.linspace(0, 1, 40)
    table = np.column_stack([t, 2 * t, np.ones(40)])
    model = NadarayaWatsonRegressor().fit(table, t)
    assert model.summary().smoothed_out[2]
    assert_allclose(model.predict(table + np.array([0, 0, 1e6])), t, atol=0.02)
    assert_array_equal(model.fit(table, np.full(40, 0.1)).predict(table), 0.1)
    assert_array_equal(model.fit(table[:1], [3.0]).predict(table), 3.0)
    assert_array_equal(model.predict_gradient(table), 0)


@pytest.mark.parametrize("table", [mixed, curve])
def test_progress_shows_only_when_verbose(table, capsys):
    NadarayaWatsonRegressor().fit(*table(60))
    assert capsys.readouterr() == ("", "")
    NadarayaWatsonRegressor(verbose=1).fit(*table(60))
    assert "Cross-validation" in capsys.readouterr().err
