"""Leave-out sums on one short continuous column, whose distances are worth keeping.

Bagging searches many such columns, where arranging leaves would cost as much
as the sums themselves.
"""

import numpy as np

from ..._rows.kinds import FARTHEST
from ..._support.types import Floats, Indices
from .precision import DOUBLE, Precision

# Up to this many rows, one tile is also faster than a grid.
SHORT_COLUMN = 300


class ShortColumn:
    """`TiledSums` for a few hundred values, at a bandwidth set by `at`.

    It drops each row's common factor, so it serves only for ratios of a row's sums.
    """

    def __init__(self, x: Floats, times: Indices, gap: int) -> None:
        self._span = float(np.ptp(x)) or 1.0
        self._left_out = np.flatnonzero(np.abs(times[:, None] - times) <= gap)
        self._distance = ((x[:, None] - x) / self._span) ** 2
        self._distance.flat[self._left_out] = np.inf
        # Each row's nearest neighbour gets weight 1, so no row can underflow.
        self._distance -= self._distance.min(axis=1, keepdims=True)
        self._distance.flat[self._left_out] = 0.0

    def at(self, bandwidth: Floats, _: Precision) -> "ShortSums":
        precision = (self._span / max(bandwidth[0], self._span / FARTHEST)) ** 2
        tile = DOUBLE.exponentiate(self._distance * (-precision / 2))
        tile.ravel()[self._left_out] = 0.0
        return ShortSums(tile, self._distance, precision)


class ShortSums:
    def __init__(self, tile: Floats, distance: Floats, precision: float) -> None:
        self._tile, self._distance, self._precision = tile, distance, precision
        self.log_factor: Floats = np.zeros(len(tile))

    def sums(self, targets: Floats) -> Floats:
        return self._tile @ targets

    def gradient(self, left: Floats, right: Floats) -> Floats:
        moved = (self._tile * self._distance) @ right
        return np.array([self._precision * (left * moved).sum()])
