"""Slopes of sensors and time series, whose noise is correlated."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.datasets
from numpy.testing import assert_allclose
from scipy.signal import savgol_filter

from sklearn_kernreg import CorrelatedNoiseWarning, DerivativeQuotientRegressor
from sklearn_kernreg.bandwidth import CorrelatedErrors, CrossValidation

from ..tables import ar, sensor


def error(found, truth):
    edge = len(truth) // 40
    return np.sqrt(np.mean((found - truth)[edge:-edge] ** 2))


def slope(x, y, **parameters):
    X = np.reshape(x, (-1, 1))
    return DerivativeQuotientRegressor(**parameters).fit(X, y).predict(X)


@pytest.mark.parametrize("even", [True, False])
@pytest.mark.parametrize(("phi", "most"), [(0.3, 0.12), (0.8, 0.25)])
def test_the_default_sees_through_correlated_noise(phi, most, even):
    errors = []
    for seed in range(5):
        X, y = sensor(1000, phi, seed, even)
        model = DerivativeQuotientRegressor().fit(X, y)
        assert isinstance(model.selector_, CorrelatedErrors)
        errors.append(error(model.predict(X), np.cos(X[:, 0])))
    assert np.mean(errors) < most


@pytest.mark.slow
def test_white_noise_keeps_cross_validation():
    fits = (DerivativeQuotientRegressor().fit(*sensor(600, 0, s)) for s in range(20))
    assert sum(isinstance(fit.selector_, CrossValidation) for fit in fits) >= 19


@pytest.mark.parametrize("kind", ["thermometer", "altimeter"])
def test_a_stepped_sensor_is_level_with_the_best_savitzky_golay(kind):
    t, errors = np.linspace(0, 10, 1000), []
    for rng in map(np.random.default_rng, range(4)):
        noise = 0.01 * rng.normal(size=1000) + rng.uniform()
        noise += (kind == "altimeter") * 0.1 * ar(rng, 0.9, 1000)
        y = np.round(np.sin(t) + noise, 1)
        peers = [savgol_filter(y, n, 3, 1, t[1]) for n in (51, 101, 151, 251, 401)]
        errors.append([error(each, np.cos(t)) for each in [slope(t, y), *peers]])
    ours, *peers = np.mean(errors, axis=0)
    assert ours < 1.5 * min(peers)


def test_a_short_record_warms_throughout():
    year, warms = np.arange(1880, 2019), []
    trend = np.logaddexp(0, (year - 1970) / 10) * 0.17
    for rng in map(np.random.default_rng, range(20)):
        found = slope(year, trend + 0.11 * ar(rng, 0.6, len(year)))
        warms.append((found[year >= 1980][:-3] > 0).all())
    # On so few rows, about one sample in ten passes for white noise.
    assert np.mean(warms) >= 0.8


def test_the_seasons_of_co2():
    air = statsmodels.datasets.co2.load_pandas().data.co2.dropna()
    X = air.index.to_frame()
    estimate, low, high = (
        DerivativeQuotientRegressor().fit(X, air).confidence_interval(X[50:-50])
    )
    assert_allclose(estimate.min(), -0.074, atol=0.005)
    assert (np.abs((estimate - low) / (high - low) - 0.5) < 0.35).all()


@pytest.mark.parametrize("phi", [0, 0.6])
@pytest.mark.parametrize(("n", "period"), [(144, 12), (3000, 10), (12_000, 25)])
@pytest.mark.filterwarnings("ignore:.*finer detail than the rows can show")
def test_a_cycle_is_not_smoothed_away(n, period, phi):
    t, w = np.arange(n), 2 * np.pi / period
    y = np.sin(w * t) + 3 * t / n + 0.3 * ar(np.random.default_rng(0), phi, n)
    assert error(slope(t, y), w * np.cos(w * t)) < 0.5 * w / np.sqrt(2)


def test_dates_ties_and_outages_in_any_order():
    X, y = sensor(1500, 0.6)
    rng = np.random.default_rng(0)
    rows = rng.permutation(np.r_[0:500, 600:1500].repeat(2))
    days = pd.Timestamp("2024") + pd.to_timedelta(X[:, 0], unit="D")
    table = days.to_frame(name="time")
    model = DerivativeQuotientRegressor().fit(
        table.iloc[rows], y[rows] + 0.02 * rng.normal(size=len(rows))
    )
    assert isinstance(model.selector_, CorrelatedErrors)
    assert error(model.predict(table), np.cos(X[:, 0])) < 0.2


def test_the_published_method_warns():
    with pytest.warns(CorrelatedNoiseWarning, match="method='direct'"):
        DerivativeQuotientRegressor(method="transform").fit(*sensor(500, 0.7))


def savitzky_golay_slopes(x, y):
    """Return the slopes from many windows, after interpolation to an even grid."""
    grid, step = np.linspace(x[0], x[-1], len(x), retstep=True)
    on_grid = np.interp(grid, x, y)
    windows = np.unique(np.geomspace(5, 0.7 * len(x), 22).astype(int) | 1)
    return [np.interp(x, grid, savgol_filter(on_grid, n, 3, 1, step)) for n in windows]


def over_best_savitzky_golay(x, samples, truth):
    """Return the default's mean error, over that of the best fixed window."""
    errors = [
        [error(each, truth) for each in [slope(x, y), *savitzky_golay_slopes(x, y)]]
        for y in samples
    ]
    ours, *peers = np.mean(errors, axis=0)
    return ours / min(peers)


@pytest.mark.parametrize(
    ("n", "hold", "noise", "w"),
    [(1000, 4, 0, 4), (1000, 4, 0, 12), (1000, 4, 0.02, 12), (3000, 15, 0.01, 12)],
)
def test_a_sensor_that_holds_its_readings(n, hold, noise, w):
    t = np.arange(n) / n
    samples = [
        (np.sin(w * t) + noise * rng.normal(size=n))[::hold].repeat(hold)
        for rng in map(np.random.default_rng, range(3))
    ]
    # Holding delays the curve, which no method can know.
    truth = w * np.cos(w * (t - (hold - 1) / 2 / n))
    assert over_best_savitzky_golay(t, samples, truth) < 2


@pytest.mark.parametrize("step", [0.05, 0.2, 0.5])
@pytest.mark.parametrize("shape", ["ramp", "logistic"])
def test_a_sensor_that_rounds_to_ten_times_its_noise(shape, step):
    t = np.linspace(0, 1, 1000)
    curve = 2 * t + 0.3 * t**2 if shape == "ramp" else 1 + np.tanh(7 * (t - 0.4))
    samples = [
        step * np.round((curve + rng.uniform()) / step + 0.1 * rng.normal(size=1000))
        for rng in map(np.random.default_rng, range(3))
    ]
    assert over_best_savitzky_golay(t, samples, np.gradient(curve, t)) < 2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("width", "noise"), [(0.05, 0.05), (0.1, 0.02), (0.2, 0.05)])
def test_the_hours_between_two_showers_are_quiet(width, noise):
    false_slopes = []
    errors = []
    for rng in map(np.random.default_rng, range(3)):
        hour = np.sort(rng.uniform(0, 24, 1440))
        u = (hour[:, None] - [7, 17]) / [width, 1.5 * width]
        showers = [5, 3] * np.exp(-(u**2) / 2)
        truth = -(showers * u / [width, 1.5 * width]).sum(axis=1)
        y = showers.sum(axis=1) + noise * rng.normal(size=1440)
        ours = slope(hour, y)
        peer = min(savitzky_golay_slopes(hour, y), key=lambda each: error(each, truth))
        is_quiet = (np.abs(u).min(axis=1) > 6) & (np.abs(hour - 12) < 11.5)
        false_slopes.append(np.abs([ours[is_quiet], peer[is_quiet]]).max(axis=1))
        errors.append([error(ours, truth), error(peer, truth)])
    ours, peer = np.mean(false_slopes, axis=0)
    assert ours < 1.5 * peer
    # The quiet must not come from smoothing the showers away.
    ours, peer = np.mean(errors, axis=0)
    assert ours < 2 * peer


def test_a_clean_curve_on_random_x_keeps_its_short_quotients():
    x = np.random.default_rng(0).uniform(size=(50, 1))
    assert DerivativeQuotientRegressor(0.02).fit(x, np.sin(8 * x[:, 0])).k_ == 1
