"""Error bands for a curve and its first two derivatives."""

from math import factorial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from sklearn_kernreg import (
    DerivativeQuotientRegressor,
)
from sklearn_kernreg._kernel_sums import LocalModel, ResponseWeights
from sklearn_kernreg._rows.sample import Sample
from sklearn_kernreg.datasets import make_curve, true_curve

from ..formulas import plain_robust
from ..tables import curve

X, y = curve(300)
X, y = np.sort(X, axis=0), y[np.argsort(X[:, 0])]
GRID = np.linspace(0.1, 0.9, 17)[:, None]


class TestDerivative:
    @pytest.mark.parametrize(
        ("order", "degree", "widening"), [(0, 4, 1.0), (1, 5, 1.05), (2, 6, 0.95)]
    )
    def test_it_is_its_formula(self, order, degree, widening):
        model = DerivativeQuotientRegressor(0.1, order=order).fit(X, y)
        plain = plain_robust(X[:, 0], y, GRID, 0.1, widening, degree, 1.959964, order)
        _, low, high = factorial(order) * np.array(plain)
        slope, room = model.predict(GRID), (high - low) / 4
        expected = [
            slope,
            np.minimum(low, slope - room),
            np.maximum(high, slope + room),
        ]
        assert_allclose(model.confidence_interval(GRID), expected, atol=1e-5)

    @pytest.mark.parametrize("method", ["direct", "transform"])
    def test_a_band_holds_the_true_slope(self, method):
        model = DerivativeQuotientRegressor(method=method).fit(
            *make_curve("cosine", 2000, random_state=0)
        )
        _, low, high = model.confidence_interval(
            GRID, 0.99, simultaneous=True, random_state=0
        )
        truth = true_curve("cosine", GRID, slope=True)
        assert ((low < truth) & (truth < high)).all()
        assert (low * high > 0)[np.abs(truth) > 5].all()
        with pytest.warns(UserWarning, match="no data"):
            assert model.confidence_interval([[9.0]]).high == np.inf
        with pytest.raises(ValueError, match="order must be 0, 1 or 2"):
            model.set_params(order=3).confidence_interval(GRID)


@pytest.mark.parametrize("order", [0, 1, 2])
@pytest.mark.parametrize("unit", [1e-90, 1e90])
def test_an_interval_follows_extreme_units(unit, order):
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(120, 1))
    y = np.sin(6 * X[:, 0]) + 0.2 * rng.normal(size=120)
    model = DerivativeQuotientRegressor(0.1, order=order)
    plain = model.fit(X, y).confidence_interval([[0.5]])
    model.set_params(bandwidth=0.1 * unit).fit(X * unit, y)
    found = np.array(model.confidence_interval([[0.5 * unit]])) * unit**order
    assert_allclose(found, plain, rtol=1e-6)
    with pytest.raises(ValueError, match="do not fit in floating point"):
        model.fit(X * unit**2, y)


@pytest.mark.parametrize("order", [0, 2])
@pytest.mark.parametrize("method", ["direct", "transform"])
def test_a_simultaneous_band_holds_the_pointwise_one(method, order):
    model = DerivativeQuotientRegressor(order=order, method=method).fit(X, y)
    estimate, low, high = model.confidence_interval(GRID)
    band = model.confidence_interval(GRID, simultaneous=True, random_state=0)
    assert_allclose(estimate, model.predict(GRID))
    assert (np.diff([band.low, low, estimate, high, band.high], axis=0) > 0).all()
    with pytest.warns(UserWarning, match="no data"):
        assert model.confidence_interval([[9.0]]).high == np.inf


@pytest.mark.parametrize("order", [1, 2])
def test_a_window_with_one_value_of_x_says_nothing_of_a_derivative(order):
    x = np.repeat(np.arange(5.0), 20)
    response = x**2 + np.random.default_rng(0).normal(size=100)
    model = DerivativeQuotientRegressor(0.02, order=order).fit(x[:, None], response)
    with pytest.warns(UserWarning, match="no data"):
        assert model.confidence_interval([[2.0]])[1:] == (-np.inf, np.inf)


@pytest.mark.parametrize("order", [0, 1, 2])
def test_the_weights_give_each_segment_between_jumps_an_intercept(order):
    x = np.random.default_rng(0).uniform(size=1500)
    jumps = np.array([0.12, 0.31, 0.33, 0.52, 0.77])
    weights = ResponseWeights(
        Sample.from_curve(x, x, None),
        np.array([0.1]),
        LocalModel(degree=4),
        order,
        jumps=jumps,
    )

    def gather(tiles, batch):
        dense = np.zeros((len(batch), len(x)))
        for queries, rows, tile in tiles:
            dense[queries[:, None], rows] = tile
        return dense

    for batch, dense in weights.map(gather, GRID, None):
        for query, found in zip(GRID[batch, 0], dense, strict=True):
            steps = (x[:, None] > jumps) != (query > jumps)
            design = np.hstack([np.vander((x - query) / 0.1, 5, True), steps])
            root = np.exp(-(((x - query) / 0.1) ** 2) / 4)
            expected = np.linalg.pinv(root[:, None] * design)[order] * root
            assert_allclose(found * 0.1**order / factorial(order), expected, atol=1e-8)


def test_a_band_spans_a_jump_between_its_two_rows():
    x = np.r_[np.linspace(0, 0.49, 150), np.linspace(0.51, 1, 150)]
    response = x + 5 * (x > 0.5) + np.random.default_rng(0).normal(0, 0.05, 300)
    model = DerivativeQuotientRegressor(order=0, remove_jumps=True)
    model.fit(x[:, None], response)
    _, low, high = model.confidence_interval([[0.49], [0.495], [0.505], [0.51]])
    assert_allclose(low, [0.5, 0.5, 0.5, 5.5], atol=0.2)
    assert_allclose(high, [0.5, 5.5, 5.5, 5.5], atol=0.2)


def damped_wave(x, order=0):
    """Return a derivative of ``exp(-x) sin(9 x)``, a curve that set no constant."""
    rate = -1 + 9j
    return (rate**order * np.exp(rate * x)).imag


def resets(x):
    return -5 * np.floor(5.3 * x + 0.2)


def draw_wave(case, rng, n=300):
    """Return x, y and the other arguments of ``fit``."""
    x = np.linspace(0, 1, n)
    noise = rng.normal(size=n)
    arguments = {}
    if case in ("direct", "transform"):
        x = rng.uniform(size=n)
    elif case == "weights":
        deviations = rng.uniform(0.4, 1.6, n)
        noise *= deviations
        arguments["sample_weight"] = deviations**-2
    elif case == "groups":
        groups = rng.integers(25, size=n)
        levels, slopes = rng.normal(size=(2, 25))[:, groups]
        noise = 0.7 * (noise + levels + slopes * x)
        arguments["groups"] = groups
    elif case == "correlated":
        noise = lfilter([0.8], [1, -0.6], noise)
    response = damped_wave(x) + 0.1 * noise + (case == "jumps") * resets(x)
    return x, response, arguments


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "case", ["direct", "transform", "weights", "groups", "correlated", "jumps"]
)
def test_the_intervals_of_every_order_cover(case):
    method = "transform" if case == "transform" else "direct"
    covered = {0: [], 1: [], 2: []}
    for seed in range(40):
        x, response, arguments = draw_wave(case, np.random.default_rng(seed))
        model = DerivativeQuotientRegressor(method=method)
        model.fit(x[:, None], response, **arguments)
        for order, results in covered.items():
            truth = damped_wave(GRID[:, 0], order)
            if case == "jumps" and order == 0:
                truth += resets(GRID[:, 0])
            _, low, high = model.set_params(order=order).confidence_interval(GRID)
            assert np.isfinite(high - low).all()
            results.append((low <= truth) & (truth <= high))
    coverage = [np.mean(results) for results in covered.values()]
    assert min(coverage) >= 0.9, coverage
