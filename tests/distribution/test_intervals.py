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
