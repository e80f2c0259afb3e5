"""A density's intervals hold the truth as often as doc/measurements.rst reports.

The simulations are those of the benchmarks, on fewer samples.
"""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from sklearn_kernreg import BootstrapKDE
from sklearn_kernreg.datasets import make_series, true_density

from ..simulations import NOMINAL, assert_covers

GRID = np.linspace(-2, 2, 21)[:, None]


@cache
def fitted(bandwidth, phi, seed):
    X = make_series("ar1", 500, phi=phi, random_state=seed)
    return BootstrapKDE(bandwidth).fit(X)


def density_is_inside(bandwidth, phi, seed, simultaneous=False):
    model, truth = fitted(bandwidth, phi, seed), true_density("ar1", GRID)
    _, low, high = model.confidence_interval(
        GRID, NOMINAL, simultaneous=simultaneous, n_resamples=199, random_state=seed
    )
    return (low <= truth) & (truth <= high)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bandwidth", "phi"), [("smoothed_bootstrap", 0), ("stationary_bootstrap", 0.6)]
)
def test_a_densitys_intervals_cover(bandwidth, phi):
    shares = [density_is_inside(bandwidth, phi, seed).mean() for seed in range(40)]
    assert_covers(shares, least=0.94)  # Documented for both cases.


@pytest.mark.slow
def test_a_densitys_band_covers_every_point_at_once():
    held = [
        density_is_inside("smoothed_bootstrap", 0, seed, simultaneous=True).all()
        for seed in range(40)
    ]
    # 93% is documented. So few samples can show too little coverage, not too much.
    assert sum(held) >= stats.binom.ppf(stats.norm.cdf(-3), len(held), 0.93)
