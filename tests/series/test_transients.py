"""Outbreaks and other transients, which belong to the curve."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_kernreg import DerivativeQuotientRegressor, LocalPolynomialRegressor
from sklearn_kernreg._series.transients import find_transients

from ..tables import ar

# Daily deaths from cholera near Broad Street, from 19 August 1854. John Snow (1855), On
# the Mode of Communication of Cholera, as R's HistData::Snow.dates gives them.
DEATHS = np.concatenate(
    [
        [1, 0, 2, 0, 0, 2, 0, 0, 1, 0, 1, 2, 3, 70, 127, 76, 71, 45, 37, 32, 30, 24],
        [18, 15, 6, 13, 6, 8, 6, 5, 2, 3, 0, 0, 2, 3, 0, 0, 2, 0, 2, 1, 0, 0],
    ]
)
TRENDS = pytest.mark.parametrize(
    "model",
    [DerivativeQuotientRegressor(order=0), LocalPolynomialRegressor("correlated")],
    ids=["derivative", "line"],
)


def outbreak(n_rows, rise):
    """Return a curve that rises to 1 in ``rise`` rows, and falls more slowly."""
    u = np.maximum(np.arange(n_rows) - 0.3 * n_rows, 0) / rise
    return u**2 * np.exp(2 - 2 * u)


@TRENDS
def test_the_broad_street_outbreak_is_curve(model):
    days = np.arange(len(DEATHS))[:, None]
    fitted = model.fit(days, DEATHS).predict(days)
    assert fitted.argmax() == DEATHS.argmax()
    assert fitted.max() > np.sort(DEATHS)[-2]
    assert_allclose(fitted[:10], DEATHS[:10], atol=3)


@TRENDS
@pytest.mark.parametrize(("n_rows", "rise", "base"), [(100, 2, 1), (365, 3, 20)])
def test_an_outbreak_keeps_its_peak(model, n_rows, rise, base):
    days = np.arange(n_rows)[:, None]
    mean = base + 120 * outbreak(n_rows, rise)
    for rng in map(np.random.default_rng, range(4)):
        fitted = model.fit(days, rng.poisson(mean)).predict(days)
        assert fitted.max() > 2 / 3 * mean.max()


def test_noise_beside_an_outbreak_keeps_its_correlation():
    days = np.arange(2000.0)[:, None]
    truth = 40 * outbreak(2000, 3)
    y = truth + ar(np.random.default_rng(0), 0.6, 2000)
    models = [LocalPolynomialRegressor(h) for h in ("correlated", 1, 2, 4, 8, 16)]
    ours, *fixed = [np.std(each.fit(days, y).predict(days) - truth) for each in models]
    assert abs(models[0].selector_.autocorrelation_ - 0.6) < 0.1
    assert ours < 1.2 * min(fixed)


@pytest.mark.parametrize("kind", ["white", "correlated", "growing", "outlier"])
@pytest.mark.parametrize("n_rows", [50, 1000])
def test_noise_is_seldom_a_transient(kind, n_rows):
    n_found = 0
    for rng in map(np.random.default_rng, range(100)):
        noise = ar(rng, 0.8 * (kind == "correlated"), n_rows)
        if kind == "growing":
            noise *= np.linspace(0.4, 1.5, n_rows)
        if kind == "outlier":
            noise[n_rows // 2] += 50
        n_found += len(find_transients(noise, 0.0)) > 0
    assert n_found <= 3
