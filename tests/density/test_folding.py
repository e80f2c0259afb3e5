"""Wide kernels are folded in full, since stored models list their images anew."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_kernreg import BootstrapKDE


@pytest.mark.parametrize("is_periodic", [False, True])
def test_folded_kernels_match_their_fourier_series(is_periodic):
    """A row at one limit and a query at the other need the farthest images."""
    x = np.array([0.0, 0.3, 0.999])
    queries = np.linspace(0, 0.999, 7)
    limits = {"periodic_features": {0: 1}} if is_periodic else {"bounds": (0, 1)}
    frequencies = (2 if is_periodic else 1) * np.pi * np.arange(1, 200)
    waves = np.exp(1j * np.outer(queries, frequencies))
    coefficients = np.exp(-1j * np.outer(x, frequencies)).mean(axis=0)
    if not is_periodic:
        coefficients = coefficients.real
    for bandwidth in np.geomspace(0.06, 2, 25):
        model = BootstrapKDE(bandwidth, algorithm="exact", **limits).fit(x[:, None])
        damping = np.exp(-((frequencies * bandwidth) ** 2) / 2)
        expected = 1 + 2 * (waves @ (damping * coefficients)).real
        assert_allclose(model.pdf(queries[:, None]), expected, rtol=0, atol=1e-11)
