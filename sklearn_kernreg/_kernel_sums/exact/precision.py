"""Arithmetic on tiles, and what it may do in single and in double precision."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._support.types import Floats, Indices


class Precision(NamedTuple):
    type: Any
    # The share of a row's weight that may be skipped.
    tolerance: float
    # The log weight that counts as zero. It is well above the denormals, on which exp
    # is some fifty times slower.
    log_floor: float
    # A row whose log total is below this needs sums on a scale of its own.
    log_isolated: float
    # Expanding (a - b)^2 loses eps * a^2. Up to these many bandwidths from the centre
    # that is 2e-4 of a weight in single precision and 2e-11 in double.
    expansion_limit: float
    # Distances are capped where the weight has long been zero, so squares stay finite.
    largest_z: float

    @property
    def isolated(self) -> float:
        return math.exp(self.log_isolated)

    def exponentiate(self, tile: Floats, exact_zero: bool = False) -> Floats:
        """Turn log weights into weights, in place.

        Without ``exact_zero``, a huge distance would bring the floor into a gradient.
        """
        floor = self.type(self.log_floor)
        np.exp(tile.clip(floor, self.type(0), out=tile), out=tile)
        if exact_zero:
            tile -= np.exp(np.full(1, floor))[0]
        return tile


SINGLE = Precision(np.float32, 1e-4, -60.0, -40.0, 64.0, 1e6)
DOUBLE = Precision(np.float64, 1e-11, -600.0, -100.0, 300.0, 1e101)

# A row whose log weights are lower than this is a far outlier. Its fit hardly depends
# on the bandwidths, and its distances would magnify rounding into a huge gradient.
_REMOTE = -1e10


def without_remote(left: Floats, log_factor: Floats) -> Floats:
    """A gradient's factors for each row, with zeros for far outliers."""
    return left * (log_factor > _REMOTE)[:, None]


def both_ways(left: Floats, right: Floats, isolated: Indices) -> tuple[Floats, Floats]:
    """Factors whose product is ``left_i . right_j + left_j . right_i``.

    One tile serves (i, j) and (j, i), so it takes both at once. The ``left`` of
    ``isolated`` rows is left out, since they have tiles of their own.
    """
    crowded = left.copy()
    crowded[isolated] = 0.0
    return np.hstack([crowded, right]), np.vstack([right.T, crowded.T])


def weighted_sums(tile: Floats, targets: Floats) -> Floats:
    """``tile @ targets``. BLAS is twice as fast with so few targets one at a time."""
    if targets.shape[1] > 3:
        return tile @ targets
    return np.asarray(np.matmul(tile, targets.T[:, :, None])[:, :, 0].T)
