"""The product kernel over mixed columns, evaluated a tile at a time.

``log K = -sum_s rate_s D_s``. A continuous column has ``D = (difference / h)^2`` and
rate 1/2. A categorical one has rate ``-log(lambda)``, and ``D`` is 0 or 1 if it is
unordered and the difference of ranks if ordered. Either way,
``d log K / d log bandwidth_s = D_s``.

Each ``D_s`` is linear in a small *basis* of the second point, ``[1, z, z^2]`` or its
one-hot level, so one matrix product gives a whole tile. Columns for which that would
be inexact or slow are *direct*: their differences are taken pair by pair. So are
continuous columns under a compact kernel, whose `Profile` reshapes ``D``.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._support.types import CONTINUOUS, UNORDERED, Floats, Indices, Kinds
from ..profiles import GAUSSIAN, Profile

# Expanding (a - b)^2 loses eps * a^2. Up to these many bandwidths from the centre
# that is 2e-4 of a weight in single precision and 2e-11 in double.
_EXPANSION_LIMIT = {4: 64.0, 8: 300.0}
# Basis values are capped where the weight has long been zero, so squares stay finite.
_LARGEST_Z = {4: 1e6, 8: 1e101}
_MOST_ONE_HOT_LEVELS = 24
# Stands for lambda = 0. Being finite, it lets a row that is alone in its category
# fall back on the others, as it does in the limit.
_LARGEST_RATE = 1e6
# No distance exceeds this many bandwidths.
FARTHEST = 1e100


@dataclass
class Probes:
    """The first points of a tile, prepared by `ProductKernel.probe`.

    A query far beyond the rows is moved onto their edge, and ``excess`` (in
    bandwidths) is how far it moved. Its log weights then lack the constant
    ``-excess^2 / 2``, which would otherwise round away the differences between rows.
    """

    points: Floats
    excess: Floats
    coefficients: Floats
    direct: Indices

    def take(self, which: Indices | slice) -> "Probes":
        return Probes(
            self.points[which],
            self.excess[which],
            self.coefficients[which],
            self.direct,
        )


class ProductKernel:
    """The kernel at one bandwidth, scaled to the rows that it will weigh."""

    def __init__(
        self,
        kinds: Kinds,
        bandwidth: Floats,
        rows: Floats,
        dtype: Any = np.float64,
        profile: Profile = GAUSSIAN,
    ) -> None:
        self.dtype, self.profile = np.dtype(dtype), profile
        self.continuous = kinds == CONTINUOUS
        self.unordered = kinds == UNORDERED
        self.low, self.high = rows.min(axis=0), rows.max(axis=0)
        narrowest = (self.high - self.low) / FARTHEST
        self.width = np.where(self.continuous, np.maximum(bandwidth, narrowest), 1.0)
        with np.errstate(divide="ignore"):
            rate = np.minimum(-np.log(bandwidth), _LARGEST_RATE)
        self.rate = np.where(self.continuous, 0.5, rate)

        self._numeric = np.flatnonzero(self.continuous)
        thinned = np.sort(rows[:: len(rows) // 64 + 1, self._numeric], axis=0)
        self._centre = thinned[len(thinned) // 2]
        self._many_levels = ~self.continuous & (self.high >= _MOST_ONE_HOT_LEVELS)
        self._one_hot: dict[int, slice] = {}
        self._size = 1 + 2 * len(self._numeric)
        for column in np.flatnonzero(~self.continuous & ~self._many_levels).tolist():
            n_levels = int(self.high[column]) + 1
            self._one_hot[column] = slice(self._size, self._size + n_levels)
            self._size += n_levels

    def basis(self, points: Floats) -> Floats:
        """The second points of a tile, as columns ``[1, z, z^2, one-hot levels]``."""
        z = self._standardise(points).T
        basis = np.empty((self._size, len(points)), self.dtype)
        basis[0] = 1.0
        basis[1 : 1 + len(z)] = z
        basis[1 + len(z) : 1 + 2 * len(z)] = z * z
        for column, part in self._one_hot.items():
            levels = np.arange(part.stop - part.start)
            basis[part] = levels[:, None] == points[:, column]
        return basis

    def probe(self, points: Floats) -> Probes:
        """Prepare the first points of a tile."""
        limit = _EXPANSION_LIMIT[self.dtype.itemsize]
        z = self._standardise(points)
        expanded = (np.abs(z).max(axis=0) <= limit) & (not self.profile.compact)
        direct = self._many_levels.copy()
        direct[self._numeric] = ~expanded
        excess = np.zeros_like(points)
        if not expanded.all():
            edge = np.clip(points, self.low, self.high)
            with np.errstate(over="ignore"):
                excess = np.clip((points - edge) / self.width, -FARTHEST, FARTHEST)
            far = self.continuous & (np.abs(excess) > limit)
            points, excess = np.where(far, edge, points), np.where(far, excess, 0.0)
        z *= expanded
        q = len(self._numeric)
        coefficients = np.empty((len(points), self._size), self.dtype, order="F")
        coefficients[:, 0] = -0.5 * np.einsum("is,is->i", z, z)
        coefficients[:, 1 : 1 + q] = z
        coefficients[:, 1 + q : 1 + 2 * q] = -0.5 * expanded
        for column, part in self._one_hot.items():
            distance = self._distance_to_levels(column, points)
            coefficients[:, part] = -self.rate[column] * distance
        return Probes(points, excess, coefficients, np.flatnonzero(direct))

    def log_tile(
        self, probes: Probes, rows: Floats, basis: Floats, out: Floats | None = None
    ) -> Floats:
        """``log K`` between every probe and every row."""
        tile = np.matmul(probes.coefficients, basis, out=out)
        for column in probes.direct:
            distance = self.cost(column, self._direct_distance(column, probes, rows))
            distance *= self.dtype.type(self.rate[column])
            tile -= distance
        return tile

    def distance_sums(
        self, probes: Probes, rows: Floats, basis: Floats, tile: Floats
    ) -> tuple[Floats, Floats]:
        """Start on ``sum_ij tile_ij D_s,ij``, for `finish_distance_sums`.

        Both parts may first be added up over tiles that share their probes.
        """
        direct = np.zeros(len(self.rate))
        for column in probes.direct:
            distance = self._direct_distance(column, probes, rows)
            if self.continuous[column] and self.profile.compact:
                distance *= self.profile.tilt(distance)
            direct[column] = np.vdot(tile, distance)
        return tile @ basis.T, direct

    def finish_distance_sums(
        self, probes: Probes, moments: Floats, direct: Floats
    ) -> Floats:
        """``sum_ij tile_ij D_s,ij`` for each column ``s``."""
        q = len(self._numeric)
        z = probes.coefficients[:, 1 : 1 + q].astype(np.float64)
        first, second = moments[:, 1 : 1 + q], moments[:, 1 + q : 1 + 2 * q]
        sums = np.zeros(len(self.rate))
        sums[self._numeric] = (z * (z * moments[:, :1] - 2 * first) + second).sum(0)
        for column, part in self._one_hot.items():
            distance = self._distance_to_levels(column, probes.points)
            sums[column] = np.vdot(distance, moments[:, part])
        sums[probes.direct] = direct[probes.direct]
        return sums

    def distance(self, column: int, gap: Floats) -> Floats:
        """``D`` for absolute differences ``gap``, which is overwritten."""
        if self.continuous[column]:
            gap /= self.width[column]
            return np.square(gap, out=gap)
        np.fmax(gap, 0.0, out=gap)
        return np.minimum(gap, 1.0, out=gap) if self.unordered[column] else gap

    def cost(self, column: int, distance: Floats) -> Floats:
        """``-log K / rate`` at ``D = distance``."""
        return self.profile.cost(distance) if self.continuous[column] else distance

    def _standardise(self, points: Floats) -> Floats:
        z = points[:, self._numeric] - self._centre
        with np.errstate(over="ignore"):
            z /= self.width[self._numeric]
        largest = _LARGEST_Z[self.dtype.itemsize]
        return z.clip(-largest, largest, out=z)

    def _distance_to_levels(self, column: int, points: Floats) -> Floats:
        levels = np.arange(self.high[column] + 1)
        return self.distance(column, np.abs(levels[:, None] - points[:, column])).T

    def _direct_distance(self, column: int, probes: Probes, rows: Floats) -> Floats:
        first, second = probes.points[:, column, None], rows[:, column]
        if not self.continuous[column]:
            first, second = first.astype(self.dtype), second.astype(self.dtype)
            if self.unordered[column] and not np.isnan(first).any():
                return (first != second).astype(self.dtype)
            return self.distance(column, np.abs(first - second))
        z = first - second
        z /= self.width[column]
        if self.dtype != z.dtype:
            largest = _LARGEST_Z[self.dtype.itemsize]
            z = z.clip(-largest, largest, out=z).astype(self.dtype)
        excess = probes.excess[:, column, None]
        z *= z + 2 * excess if excess.any() else z
        return z
