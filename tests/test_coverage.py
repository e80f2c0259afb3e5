"""Confidence intervals hold the truth as often as doc/measurements.rst reports.

The simulations are those of the benchmarks, on fewer samples.
"""

import numpy as np
import pytest
from scipy import stats

from sklearn_kernreg import BootstrapKDE, KernelCDFRegressor
from sklearn_kernreg.datasets import make_series, true_density

NOMINAL = 0.95
GRID = np.linspace(-2, 2, 21)[:, None]


def assert_covers(shares, least, most=NOMINAL):
    """The mean share is within three standard errors of the range [least, most].

    Queries on one sample err together, so each sample gives a single share.
    """
    margin = 3 * stats.sem(shares)
    assert least - margin < np.mean(shares) < most + margin


def density_is_inside(bandwidth, phi, seed, simultaneous=False):
    X = make_series("ar1", 500, phi=phi, random_state=seed)
    model, truth = BootstrapKDE(bandwidth).fit(X), true_density("ar1", GRID)
    _, low, high = model.confidence_interval(
        GRID, NOMINAL, simultaneous=simultaneous, n_resamples=199, random_state=seed
    )
    return (low <= truth) & (truth <= high)


@pytest.mark.parametrize(
    ("bandwidth", "phi"), [("smoothed_bootstrap", 0), ("stationary_bootstrap", 0.6)]
)
def test_a_densitys_intervals_cover(bandwidth, phi):
    shares = [density_is_inside(bandwidth, phi, seed).mean() for seed in range(40)]
    assert_covers(shares, least=0.94)  # Documented for both cases.


def test_a_densitys_band_covers_every_point_at_once():
    held = [
        density_is_inside("smoothed_bootstrap", 0, seed, simultaneous=True).all()
        for seed in range(40)
    ]
    # 93% is documented. So few samples can show too little coverage, not too much.
    assert sum(held) >= stats.binom.ppf(stats.norm.cdf(-3), len(held), 0.93)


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
