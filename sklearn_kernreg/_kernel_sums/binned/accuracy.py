"""The test that decides whether a binned sum is used or replaced by an exact one."""

import numpy as np

from ..._support.types import Floats, Mask

# Where the weight comes from rows over six bandwidths away, interpolation and the
# kernel's truncation cost up to this share of all the rows' weight.
TAIL_ERROR = 2e-13


def is_accurate(
    error: Floats,
    kernel_mass: Floats,
    effective_mass: Floats | None = None,
    *,
    tolerance: float = 2e-4,
    interpolation_error: float = 1e-9,
) -> Mask:
    """Return a mask of the queries whose binned sums are accurate enough to use.

    Parameters
    ----------
    error : ndarray of shape (n_queries,)
        A bound on the absolute error of ``kernel_mass``.
    kernel_mass : ndarray of shape (n_queries,)
        The total kernel weight at each query, according to the grid.
    effective_mass : ndarray of shape (n_queries,), default=None
        The part of the mass that the answer depends on, such as what remains once a
        row is left out. None means all of it.
    tolerance : float, default=2e-4
        The largest error accepted, relative to ``effective_mass``. The default is a
        fifth of the 1e-3 that users are promised.
    interpolation_error : float, default=1e-9
        The relative error that any sum on a grid may have, in addition to ``error``.
    """
    if effective_mass is None:
        effective_mass = kernel_mass
    return (
        error + interpolation_error * np.abs(kernel_mass) < tolerance * effective_mass
    )
