"""Leave-out sums on one short continuous column, from a stored distance matrix.

Bagging searches many such columns, where building a k-d tree would cost as much as the
sums themselves.
"""

import numpy as np

from ..._rows.kinds import MAX_SCALED_DISTANCE
from ..._support.types import Floats, Indices
from .precision import DOUBLE, Precision

# The most rows in a short column. Up to this many, one tile is also faster than a grid.
MAX_SHORT_COLUMN_ROWS = 300


class ShortColumn:
    """The squared distances between a few hundred values, for a Gaussian kernel.

    Each row's kernel values are divided by their maximum, and that factor is not
    recorded. So the sums serve only for ratios, such as a Nadaraya-Watson mean.

    Parameters
    ----------
    x : ndarray of shape (n_rows,)
        The column.
    times : ndarray of int, of shape (n_rows,)
        The position or the group of each row (see `Sample.leave_out_positions`).
    gap : int
        A row's sums leave out the rows whose time is within this of its own.
    """

    def __init__(self, x: Floats, times: Indices, gap: int) -> None:
        self._span = float(np.ptp(x)) or 1.0
        self._left_out = np.flatnonzero(np.abs(times[:, None] - times) <= gap)
        self._distance = ((x[:, None] - x) / self._span) ** 2
        self._distance.flat[self._left_out] = np.inf
        # Each row's nearest neighbour gets weight 1, so no row can underflow.
        self._distance -= self._distance.min(axis=1, keepdims=True)
        self._distance.flat[self._left_out] = 0.0

    def at_bandwidth(self, bandwidth: Floats, _: Precision) -> "ShortColumnSums":
        """Return the leave-out sums at a bandwidth, always in double precision."""
        width = max(bandwidth[0], self._span / MAX_SCALED_DISTANCE)
        distance_scale = (self._span / width) ** 2
        tile = DOUBLE.exponentiate(self._distance * (-distance_scale / 2))
        tile.ravel()[self._left_out] = 0.0
        return ShortColumnSums(tile, self._distance, distance_scale)


class ShortColumnSums:
    """The `LeaveOutSums` of a `ShortColumn`, whose kernel matrix is a single tile.

    ``distance * distance_scale`` is the squared distance in bandwidths, less that to
    the row's nearest neighbour.
    """

    def __init__(self, tile: Floats, distance: Floats, distance_scale: float) -> None:
        self._tile = tile
        self._distance = distance
        self._distance_scale = distance_scale
        self.log_factor: Floats = np.zeros(len(tile))

    def sums(self, targets: Floats) -> Floats:
        """Return the leave-out sums, of shape (n_rows, n_targets)."""
        return self._tile @ targets

    def gradient(self, left: Floats, right: Floats) -> Floats:
        """Return ``sum_ij (left_i . right_j) dK_ij / d log h``, of shape (1,)."""
        distance_sums = (self._tile * self._distance) @ right
        return np.array([self._distance_scale * (left * distance_sums).sum()])
