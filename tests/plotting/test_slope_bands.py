"""The bands that are drawn around derivatives."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_kernreg import (
    AdaptiveKernelRegressor,
    DerivativeQuotientRegressor,
    LocalPolynomialRegressor,
    NadarayaWatsonRegressor,
)
from sklearn_kernreg.plotting import SmoothDisplay

from ..formulas import plain_robust
from ..tables import curve

X, y = curve(200)
y = y[np.argsort(X[:, 0])]
X = np.sort(X, axis=0)


def draw_slope(model, table, **options):
    return SmoothDisplay.from_estimator(
        model, table, derivative=True, n_points=21, **options
    )


@pytest.mark.parametrize(
    ("model", "degree", "widening"),
    [
        (NadarayaWatsonRegressor(0.08), 3, 1.5),
        (LocalPolynomialRegressor(0.08), 3, 1.5),
        (LocalPolynomialRegressor(0.08, degree=3), 5, 1.05),
    ],
)
def test_a_slopes_band_is_its_formula(model, degree, widening):
    shown = draw_slope(model.fit(X, y), X)
    plain = plain_robust(X[:, 0], y, shown.x, 0.08, widening, degree, 1.959964, 1)
    assert_allclose(shown.band, plain[1:], atol=1e-4)
    assert shown.band_ in shown.ax_.collections
    assert draw_slope(model, X, confidence_level=None).band is None
    low, high = draw_slope(model, X, simultaneous=True).band
    assert ((low < shown.band[0]) & (shown.band[1] < high)).all()


def test_a_slopes_band_is_in_the_units_that_go_into_a_pipeline():
    plain = LocalPolynomialRegressor(0.08).fit(X, y)
    flip = FunctionTransformer(lambda values: -10 * values)
    pipeline = make_pipeline(flip, LocalPolynomialRegressor(0.8)).fit(X, y)
    assert_allclose(draw_slope(pipeline, X).band, draw_slope(plain, X).band, rtol=1e-4)


@pytest.mark.parametrize("others", ["typical", "observed"])
def test_a_slopes_band_follows_its_own_column(others):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.uniform(size=(400, 3)), columns=["unused", "a", "b"])
    table.insert(1, "level", pd.Categorical(rng.integers(2, size=400)))
    response = 3 * table.a - 5 * table.b + rng.normal(0, 0.05, 400)
    bandwidth = {"unused": np.inf, "level": 0.5, "a": 0.2, "b": 0.2}
    model = NadarayaWatsonRegressor(bandwidth).fit(table, response)
    assert draw_slope(model, table, feature="unused", others=others).band is None
    bandwidth["unused"] = 0.5
    model = LocalPolynomialRegressor(bandwidth).fit(table, response)
    for feature, slope in [("a", 3), ("b", -5)]:
        band = draw_slope(model, table, feature=feature, others=others).band
        assert_allclose(np.median(band, axis=1), slope, atol=0.5)


def test_a_slope_without_an_interval_is_still_drawn():
    assert draw_slope(AdaptiveKernelRegressor().fit(X, y), X).band is None
    few = X[::40], y[::40]
    assert draw_slope(LocalPolynomialRegressor(0.3).fit(*few), X).band is None
    model = DerivativeQuotientRegressor(0.3, order=2).fit(*few)
    assert SmoothDisplay.from_estimator(model, X).band is None


@pytest.mark.parametrize("order", [0, 2])
def test_every_order_of_the_derivative_has_a_band(order):
    model = DerivativeQuotientRegressor(0.1, order=order).fit(X, y)
    shown = SmoothDisplay.from_estimator(model, X, n_points=21)
    assert_allclose(shown.band, model.confidence_interval(shown.x[:, None])[1:])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("cls", [NadarayaWatsonRegressor, LocalPolynomialRegressor])
@pytest.mark.parametrize(
    ("n_columns", "others"), [(1, "typical"), (2, "typical"), (2, "observed")]
)
def test_a_slopes_band_covers(cls, n_columns, others):
    covered = []
    ax = plt.subplots()[1]
    for seed in range(25):
        rng = np.random.default_rng(seed)
        table = rng.uniform(size=(300, n_columns))
        x = table[:, 0]
        mean = np.exp(-x) * np.sin(9 * x) + (table[:, 1:] ** 2).sum(axis=1)
        model = cls().fit(table, mean + rng.normal(0, 0.15, 300))
        shown = draw_slope(model, table, others=others, ax=ax)
        truth = np.exp(-shown.x) * (9 * np.cos(9 * shown.x) - np.sin(9 * shown.x))
        covered.append((shown.band[0] <= truth) & (truth <= shown.band[1]))
    assert np.mean(covered) >= 0.9
