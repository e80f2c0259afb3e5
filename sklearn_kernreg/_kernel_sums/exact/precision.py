"""Arithmetic on tiles of the kernel matrix, in single or double precision."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._support.types import Floats, Indices


class Precision(NamedTuple):
    """A floating-point type, and the limits within which it gives accurate sums.

    Attributes
    ----------
    float_type : type
        The NumPy scalar type of the tiles.
    tolerance : float
        The fraction of a row's total kernel weight that may be skipped.
    log_floor : float
        The log weight that counts as zero. It is well above the denormal numbers, on
        which ``exp`` is some fifty times slower.
    log_isolated_mass : float
        A row or query whose log kernel mass is below this is *isolated*: its weights
        are rescaled before they are summed, so that they do not underflow.
    expansion_limit : float
        The most bandwidths from the centre at which ``(a - b)^2`` may be expanded as
        ``a^2 - 2 a b + b^2``. That loses ``eps * a^2``, which at this limit is 2e-4 of
        a weight in single precision and 2e-11 in double.
    max_distance : float
        The cap on distances in bandwidths, which keeps their squares finite. The
        weight is zero long before it.
    """

    float_type: Any
    tolerance: float
    log_floor: float
    log_isolated_mass: float
    expansion_limit: float
    max_distance: float

    @property
    def isolated_mass(self) -> float:
        """The kernel mass below which a row is isolated."""
        return math.exp(self.log_isolated_mass)

    def exponentiate(self, tile: Floats, exact_zero: bool = False) -> Floats:
        """Turn log weights into weights in place, and return them.

        Log weights are first clipped to ``[log_floor, 0]``. With ``exact_zero``, those
        at the floor give exactly 0. A gradient needs that, since it may multiply the
        weight by a huge distance.
        """
        floor = self.float_type(self.log_floor)
        tile.clip(floor, self.float_type(0), out=tile)
        np.exp(tile, out=tile)
        if exact_zero:
            tile -= np.exp(np.full(1, floor))[0]
        return tile


SINGLE = Precision(
    float_type=np.float32,
    tolerance=1e-4,
    log_floor=-60.0,
    log_isolated_mass=-40.0,
    expansion_limit=64.0,
    max_distance=1e6,
)
DOUBLE = Precision(
    float_type=np.float64,
    tolerance=1e-11,
    log_floor=-600.0,
    log_isolated_mass=-100.0,
    expansion_limit=300.0,
    max_distance=1e101,
)


def zero_far_outliers(
    left: Floats, log_factor: Floats, min_log_factor: float = -1e10
) -> Floats:
    """Return the left factors of a gradient, with zeros for the far outliers.

    The fit at a far outlier hardly depends on the bandwidths, and its distances would
    magnify rounding errors into a huge gradient.

    Parameters
    ----------
    left : ndarray of shape (n_rows, n_targets)
        The left factors, as in `LeaveOutSums.gradient`.
    log_factor : ndarray of shape (n_rows,)
        The log of the factor by which each row's kernel values were divided.
    min_log_factor : float
        A row whose ``log_factor`` is not above this is a far outlier.
    """
    return left * (log_factor > min_log_factor)[:, None]


def symmetric_factors(
    left: Floats, right: Floats, isolated: Indices
) -> tuple[Floats, Floats]:
    """Return two matrices whose product is ``left_i . right_j + left_j . right_i``.

    One tile holds the kernel for both (i, j) and (j, i), so the gradient takes both
    terms at once.

    Parameters
    ----------
    left, right : ndarray of shape (n_rows, n_targets)
        The factors, as in `LeaveOutSums.gradient`.
    isolated : ndarray of int
        The rows whose ``left`` counts as zero, since they have tiles of their own.

    Returns
    -------
    row_factors : ndarray of shape (n_rows, 2 * n_targets)
    column_factors : ndarray of shape (2 * n_targets, n_rows)
    """
    masked_left = left.copy()
    masked_left[isolated] = 0.0
    row_factors = np.hstack([masked_left, right])
    column_factors = np.vstack([right.T, masked_left.T])
    return row_factors, column_factors


def weighted_sums(tile: Floats, targets: Floats) -> Floats:
    """Return ``tile @ targets``, by the faster route for the number of targets."""
    if targets.shape[1] > 3:
        return tile @ targets
    # With so few targets, BLAS is twice as fast if it takes them one at a time.
    return np.asarray(np.matmul(tile, targets.T[:, :, None])[:, :, 0].T)
