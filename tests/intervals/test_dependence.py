"""Error bands for correlated noise and for groups."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_kernreg import CorrelatedNoiseWarning
from sklearn_kernreg.bandwidth import CrossValidation

from .. import formulas
from ..estimators import interval, make
from ..simulations import assert_covers
from ..tables import ar, sensor, subjects, subjects_mean


def share_covered(model, at, truth, **arguments):
    _, low, high = interval(model, at, **arguments)
    assert np.isfinite(high - low).all()
    return np.mean((low < truth) & (truth < high))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn_kernreg.CorrelatedNoiseWarning")
@pytest.mark.parametrize(
    ("name", "bandwidth", "truth"),
    [
        ("mean", "auto", np.sin),
        ("line", "correlated", np.sin),
        ("derivative", "auto", np.cos),
    ],
)
def test_bands_cover_under_correlated_noise(name, bandwidth, truth):
    at, model = np.linspace(0.5, 12, 30)[:, None], make(name, bandwidth=bandwidth)
    fits = (model.fit(*sensor(600, 0.7, seed)) for seed in range(12))
    assert_covers([share_covered(fit, at, truth(at[:, 0])) for fit in fits], 0.92, 0.98)


def test_a_textbook_band_warns_of_correlated_noise():
    model = make("mean", bandwidth=0.2).fit(*sensor(600, 0.7))
    with pytest.warns(CorrelatedNoiseWarning, match="method='robust'"):
        model.confidence_interval([[3.0]], method="plugin")


@pytest.mark.parametrize(
    ("name", "method"),
    [("mean", m) for m in ("robust", "plugin", "wild", "smoothed")] + [("quantile", 0)],
)
def test_bands_widen_for_groups(name, method):
    X, y, who = subjects(60, 10)
    at, asked = (
        np.full((3, 2), [[0.3], [0.5], [0.7]]),
        {"method": method} if method else {},
    )
    model = make(name, bandwidth=[0.3, 0.3])
    alone, grouped = (
        np.diff(
            interval(model.fit(X, y, groups=groups), at, **asked)[1:], axis=0
        ).mean()
        for groups in (None, who)
    )
    # About seven visits of each subject are near a query, and they mostly agree.
    assert 1.5 < grouped / alone < 4


@pytest.mark.slow
def test_bands_cover_with_groups():
    at, shares = np.random.default_rng(0).uniform(0.2, 0.8, (20, 2)), []
    for seed in range(20):
        X, y, who = subjects(50, 8, seed)
        model = make("mean", bandwidth=[0.2, 0.12]).fit(X, y, groups=who)
        shares.append(share_covered(model, at, subjects_mean(at)))
    assert_covers(shares, 0.92, 0.98)


def test_the_variance_is_summed_by_group():
    X, y, who = subjects(10, 30)
    x, at, h = X[:, :1], np.array([[0.4], [0.6]]), 0.3
    members, residuals = np.equal.outer(who, np.unique(who)), np.empty(len(y))
    for own in members.T:
        residuals[own] = y[own] - formulas.mean(x[own], x[~own], y[~own], [h])
    L = formulas.intercept_weights(at, x[:, 0], 1.25 * h, 2)
    sizes = np.abs(L) @ members
    freedom = sizes.sum(axis=1) ** 2 / (sizes**2).sum(axis=1) - 1
    half = stats.t.ppf(0.975, freedom) * np.linalg.norm(L * residuals @ members, axis=1)
    model = make("mean", bandwidth=h).fit(x, y, groups=who)
    estimate, low, high = model.confidence_interval(at)
    assert_allclose(estimate, L @ y, atol=1e-7)
    # A band is stretched for hidden bias on one side at most.
    assert_allclose(np.minimum(high - estimate, estimate - low), half, rtol=1e-6)


def test_a_gap_widens_a_tables_band():
    rng = np.random.default_rng(0)
    X = np.column_stack([ar(rng, 0.95, 600), ar(rng, 0.95, 600)])
    y = X[:, 0] + ar(rng, 0.9, 600)
    spaced = make("mean", bandwidth=CrossValidation("auto")).fit(X, y)
    plain = make("mean", bandwidth=spaced.bandwidth_).fit(X, y)
    wide, narrow = (np.ptp(m.confidence_interval([[0, 0]])) for m in (spaced, plain))
    assert wide > 2 * narrow
