"""The size of the errors, from neighbouring rows."""

import numpy as np
from numpy.testing import assert_allclose

from sklearn_kernreg._series.noise import local_noise_variance, noise_variance


def test_local_noise_is_the_scaled_distance_from_the_neighbours_line():
    rng = np.random.default_rng(0)
    x, y = np.sort(rng.uniform(size=30)), rng.normal(size=(30, 2))
    for i, found in enumerate(local_noise_variance(x, y)[1:-1], start=1):
        a = (x[i + 1] - x[i]) / (x[i + 1] - x[i - 1])
        error = a * y[i - 1] + (1 - a) * y[i + 1] - y[i]
        assert_allclose(found, error**2 / (1 + a**2 + (1 - a) ** 2))


def test_ties_that_are_sorted_by_y_keep_their_noise():
    rng = np.random.default_rng(0)
    x, y = rng.integers(20, size=20_000), rng.normal(size=(20_000, 1))
    order = np.lexsort([y[:, 0], x])
    # The estimate's standard error is sqrt(2.5 / n).
    assert_allclose(noise_variance(x[order], y[order]), 1, atol=4 * 0.011)
