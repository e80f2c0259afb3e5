"""Operations on the Cholesky factor of a kernel's covariance, in any units.

They never multiply two widths, since the product can overflow or underflow.
"""

import numpy as np
from scipy.linalg import solve_triangular

from ..._support.types import Floats


def kernel_widths(cholesky: Floats) -> Floats:
    """Return the kernel's standard deviation in each column."""
    return np.asarray(np.hypot.reduce(cholesky, axis=1))


def correlation_factor(cholesky: Floats) -> Floats:
    """Return the Cholesky factor of the kernel's correlation."""
    return cholesky / kernel_widths(cholesky)[:, None]


def inverse_factor(cholesky: Floats) -> Floats:
    """Return the inverse of the factor, which makes the kernel a standard normal."""
    identity = np.eye(len(cholesky))
    inverse = solve_triangular(correlation_factor(cholesky), identity, lower=True)
    return np.asarray(inverse / kernel_widths(cholesky))
