"""KernelCDFRegressor among scikit-learn's tools, with a location, and misused."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn import config_context
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    parametrize_with_checks,
)

from sklearn_kernreg import BaggedCVSearch, KernelCDFRegressor, metrics
from sklearn_kernreg.bandwidth import CrossValidation

from ..tables import curve

X, y = curve(200)
LEVELS = [0.1, 0.5, 0.9]


@pytest.mark.filterwarnings("ignore:Cross-validation ended on the lower bound")
@parametrize_with_checks([KernelCDFRegressor()])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("routing", [False, True])
def test_quantiles_pass_through_wrappers(routing):
    model = KernelCDFRegressor("normal_reference")
    expected = model.fit(X, y).predict(X, LEVELS)
    logged = np.exp(expected)
    pipeline = make_pipeline(StandardScaler(), model)
    with config_context(enable_metadata_routing=routing):
        assert_allclose(pipeline.fit(X, y).predict(X, quantiles=LEVELS), expected)
        wrapped = TransformedTargetRegressor(pipeline, func=np.log, inverse_func=np.exp)
        assert_allclose(wrapped.fit(X, np.exp(y)).predict(X, quantiles=LEVELS), logged)
        for outer in (
            BaggedCVSearch(pipeline, n_subsamples=2),
            make_pipeline(StandardScaler(), BaggedCVSearch(model, n_subsamples=2)),
        ):
            assert outer.fit(X, y).predict(X, quantiles=LEVELS).shape == (200, 3)


def test_the_constructors_quantile_and_a_stored_model():
    model = KernelCDFRegressor(quantile=0.9).fit(X, y)
    assert_allclose(model.predict(X), model.predict_interval(X, 0.8)[:, 1])
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))
    again = KernelCDFRegressor(model.bandwidth_, y_bandwidth=model.y_bandwidth_).fit(
        X, y
    )
    assert again.selector_ is None
    assert_array_equal(again.predict(X, 0.9), model.predict(X))


def test_mostly_zero_and_constant_responses():
    sparse = np.where(np.arange(200) % 5, 0, np.exp(y))
    assert np.isfinite(KernelCDFRegressor().fit(X, sparse).y_bandwidth_)
    assert_array_equal(
        KernelCDFRegressor(y_smoothing=None).fit(X, sparse).predict(X), 0
    )
    assert_allclose(
        KernelCDFRegressor().fit(X, np.full(200, 3.0)).predict(X, LEVELS), 3
    )


class TestLocation:
    def test_a_steep_trend_leaves_the_spread_alone(self):
        rng = np.random.default_rng(0)
        x = rng.uniform(size=(800, 1))
        response = 300 * x[:, 0] + (0.2 + x[:, 0]) * rng.normal(size=800)
        model = KernelCDFRegressor(location=LinearRegression()).fit(x, response)
        queries = np.array([[0.2], [0.8]])
        found = model.predict(queries, LEVELS)
        truth = 300 * queries + (0.2 + queries) * stats.norm.ppf(LEVELS)
        assert_allclose(found, truth, atol=0.25)
        assert_allclose(model.predict_cdf(queries, found[:, 0]), 0.1)
        assert_allclose(np.diag(model.predict_cdf_grid(queries, found[:, 2])), 0.9)
        assert_allclose(
            model.sample_y(queries, 999, 0).mean(axis=1), [60, 240], atol=0.2
        )

    @pytest.mark.parametrize(
        ("copies", "bandwidth"), [(1, "auto"), (3, "auto"), (1, CrossValidation(gap=1))]
    )
    @pytest.mark.filterwarnings("ignore:.*look like copies")
    def test_residuals_are_out_of_sample(self, copies, bandwidth):
        model = KernelCDFRegressor(bandwidth, location=KNeighborsRegressor(1))
        model.fit(X.repeat(copies, axis=0), y.repeat(copies))
        new, observed = curve(2000, seed=1)
        assert (
            0.83
            < metrics.interval_coverage(observed, model.predict_interval(new))
            < 0.97
        )

    def test_weights_reach_it(self):
        weights = np.where(np.arange(200) < 20, 0, 1 + X[:, 0])
        location = make_pipeline(StandardScaler(), LinearRegression())
        model = KernelCDFRegressor(location=location).fit(X, y, weights)
        line = LinearRegression().fit(X, y, weights)
        assert_allclose(model.location_.predict(X), line.predict(X))
        with pytest.raises(ValueError, match="does not take sample_weight"):
            KernelCDFRegressor(location=KNeighborsRegressor()).fit(X, y, weights)


@pytest.mark.parametrize(
    ("parameters", "response", "message"),
    [
        ({"quantile": 50}, y, r"quantile must lie in \[0, 1\].*0.5\?"),
        ({"criterion": "ml"}, y, "criterion must be"),
        ({"y_smoothing": "normal"}, y, "y_smoothing must be"),
        ({"y_smoothing": [None] * 2}, y, "each of the 1 responses"),
        ({"y_bandwidth": 0}, y, "y_bandwidth must be positive"),
        ({"y_bandwidth": 1, "y_smoothing": None}, y, "y_bandwidth must be None"),
        (
            {"y_bandwidth": 2, "y_smoothing": "ordered"},
            y > 0,
            "y_bandwidth must be a lambda",
        ),
        ({"y_smoothing": None, "criterion": "density"}, y, "needs a density"),
        ({"criterion": "density"}, np.column_stack([y] * 3), "at most two"),
        ({"algorithm": "binned"}, np.column_stack([y] * 2), "one response"),
        ({"location": LinearRegression}, y, "location must be"),
        (
            {"location": LinearRegression(), "y_smoothing": "ordered"},
            y > 0,
            "numeric y",
        ),
        ({}, np.where(y > 0, "up", "down"), "labels.*'ordered' or 'unordered'"),
        ({}, pd.Series(y).mask(y > 1), "y has .* missing"),
        ({}, y[1:], r"y must have shape \(200,\)"),
    ],
)
def test_a_bad_fit_says_what_to_do(parameters, response, message):
    with pytest.raises(ValueError, match=message):
        KernelCDFRegressor(**parameters).fit(X, response)


@pytest.mark.parametrize(
    ("method", "argument", "message"),
    [
        ("predict", [0.5, 95], r"quantiles must lie.*0.95\?"),
        ("predict", np.nan, "quantiles must lie"),
        ("predict", [], "quantiles must be"),
        ("predict_interval", 95, r"confidence_level.*0.95\?"),
        ("confidence_interval", 1.0, "confidence_level"),
        ("predict_cdf", [1, 2, 3], r"shape \(200,\).*predict_cdf_grid"),
        ("predict_cdf", np.nan, "y has 1 missing"),
        ("predict_cdf_grid", np.ones((3, 2)), "thresholds must.*n_thresholds"),
        ("predict_pdf", 0.0, "no density.*y_smoothing='continuous'"),
        ("sample_y", 0, "n_samples must be"),
    ],
)
def test_a_bad_call_says_what_to_do(method, argument, message):
    model = KernelCDFRegressor(0.1, y_smoothing=None).fit(X, y)
    with pytest.raises(ValueError, match=message):
        getattr(model, method)(X, argument)
