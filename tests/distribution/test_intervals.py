"""Confidence intervals for quantiles: their formula, their ends and their coverage."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_kernreg import KernelCDFRegressor

from .. import formulas
from ..simulations import NOMINAL, assert_covers
from ..tables import curve


def test_confidence_interval_inverts_the_distribution():
    X, y = curve(600)
    model, queries = KernelCDFRegressor(0.05, y_bandwidth=0.1).fit(X, y), X[:20]
    squares = (formulas.row_weights(queries, X, [0.05]) ** 2).sum(axis=1)
    for simultaneous, tail in [(False, 0.05), (True, 0.05 / 20)]:
        band = model.confidence_interval(
            queries, 0.9, simultaneous=simultaneous, quantiles=0.4
        )
        margin = stats.norm.isf(tail) * np.sqrt(0.24 * squares)
        for ends, sign in zip(band, (0, -1, 1), strict=True):
            assert_allclose(model.predict_cdf(queries, ends), 0.4 + sign * margin)
    with pytest.warns(UserWarning, match="almost no data"):
        far = model.confidence_interval([[1e3]], quantiles=[0.3, 0.5])
    assert_array_equal([far.low, far.high], [[[-np.inf] * 2], [[np.inf] * 2]])


@pytest.mark.parametrize(
    ("smoothing", "ends"),
    [(None, (0, 10)), ("ordered", (0, 10)), ("continuous", (-np.inf, np.inf))],
)
def test_a_quantiles_interval_is_open_far_from_the_data(smoothing, ends):
    x = np.linspace(0, 1, 100)
    model = KernelCDFRegressor(0.02, y_smoothing=smoothing)
    model.fit(x[:, None], np.round(10 * x))
    with pytest.warns(UserWarning, match="2 of 2 queries have almost no data"):
        _, low, high = model.confidence_interval([[-50], [50]])
    assert_array_equal([low, high], np.transpose([ends, ends]))


@pytest.mark.slow
def test_a_quantiles_intervals_cover():
    rho, queries, levels = 0.75, np.array([[-1.0], [0], [1]]), [0.1, 0.5, 0.9]
    deviation = np.sqrt(1 - rho**2)
    truth = rho * queries + deviation * stats.norm.ppf(levels)
    # About what the search chooses here, which would take a hundred times as long.
    model, shares = KernelCDFRegressor(0.25, y_bandwidth=0.2), []
    for seed in range(400):
        x, noise = np.random.default_rng(seed).normal(size=(2, 300))
        model.fit(x[:, None], rho * x + deviation * noise)
        _, low, high = model.confidence_interval(queries, NOMINAL, quantiles=levels)
        shares.append(((low <= truth) & (truth <= high)).mean(axis=0))
    lower, median, upper = np.transpose(shares)
    # Documented: 94% to 97% for the median, and 89% to 93% for the others.
    assert_covers(median, least=0.94, most=0.97)
    assert_covers(lower, least=0.89)
    assert_covers(upper, least=0.89)


@pytest.mark.parametrize("n", [300, 5000])
def test_the_interval_for_f_is_wilsons(n):
    X, y = curve(n)
    model = KernelCDFRegressor(0.05, y_bandwidth=0.1).fit(X, y)
    queries, thresholds = np.array([[0.2], [0.6], [3.0]]), [-9.0, 0.0, 0.8]
    estimate, low, high = model.confidence_interval(queries, 0.9, thresholds=thresholds)
    assert_allclose(estimate, model.predict_cdf_grid(queries, thresholds))
    squares = (model.kernel_weights(queries) ** 2).sum(axis=1, keepdims=True)
    for end in (low, high):
        variance = end * (1 - end) * squares
        assert_allclose(
            (end - estimate) ** 2, stats.norm.ppf(0.95) ** 2 * variance, atol=1e-9
        )
    assert ((low >= 0) & (low < high) & (high <= 1)).all()
    assert_allclose(
        model.confidence_interval(queries, 0.9, thresholds=0.8).low, low[:, 2]
    )
    band = model.confidence_interval(
        queries, 0.9, simultaneous=True, thresholds=thresholds
    )
    assert_allclose(
        band, model.confidence_interval(queries, 1 - 0.1 / 9, thresholds=thresholds)
    )
    with pytest.raises(ValueError, match="not both"):
        model.confidence_interval(queries, quantiles=0.5, thresholds=0.0)


@pytest.mark.slow
def test_the_interval_for_f_covers_the_chance_of_a_zero():
    held, queries = [], np.array([[0.25], [0.5], [0.75]])
    for seed in range(300):
        rng = np.random.default_rng(seed)
        x = rng.uniform(size=300)
        y = rng.exponential(size=300) * (rng.uniform(size=300) > 0.3 + 0.6 * x)
        model = KernelCDFRegressor(0.08, y_smoothing="mixed", y_bandwidth=0.2)
        _, low, high = model.fit(x[:, None], y).confidence_interval(
            queries, thresholds=0
        )
        truth = 0.3 + 0.6 * queries[:, 0]
        held += list((low < truth) & (truth < high))
    # Three standard errors.
    assert_allclose(np.mean(held), 0.95, atol=0.022)
