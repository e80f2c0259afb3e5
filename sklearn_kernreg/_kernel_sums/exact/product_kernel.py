"""The product kernel over mixed columns, evaluated a tile at a time.

``log K = -sum_s decay_s D_s``, with each column's decay and distance from its `Kind`.

Each ``D_s`` is linear in a small *basis* of the second point: ``[1, z, z^2]`` of its
coordinates, or its one-hot level. So one matrix product gives a whole tile. Columns for
which that would be inexact or slow are *direct*: their differences are taken pair by
pair. So are continuous columns under a compact kernel, whose `Profile` reshapes ``D``.
"""

from dataclasses import dataclass

import numpy as np

from ..._rows.kinds import FARTHEST
from ..._rows.sample import Sample
from ..._support.types import Floats, Indices
from ..profiles import Profile
from .precision import DOUBLE, Precision

_MOST_ONE_HOT_LEVELS = 24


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

    def take(self, which: Indices) -> "Probes":
        parts = self.points, self.excess, self.coefficients
        points, excess, coefficients = (part.take(which, axis=0) for part in parts)
        return Probes(points, excess, coefficients, self.direct)


class ProductKernel:
    """The kernel at one bandwidth, scaled to the rows that it will weigh."""

    def __init__(
        self,
        sample: Sample,
        bandwidth: Floats,
        profile: Profile,
        precision: Precision = DOUBLE,
    ) -> None:
        kinds, rows = sample.kinds, sample.points
        self.kinds, self.profile = kinds, profile
        self.precision, self.dtype = precision, np.dtype(precision.type)
        self.low, self.high = rows.min(axis=0), rows.max(axis=0)
        narrowest = (self.high - self.low) / FARTHEST
        self.width = np.where(kinds.has_levels, 1.0, np.maximum(bandwidth, narrowest))
        self.decay = kinds.apply("decay", bandwidth)

        self._numeric = kinds.owners
        thinned = np.sort(kinds.coordinates(rows[:: len(rows) // 64 + 1]), axis=0)
        self._centre = thinned[len(thinned) // 2]
        few_levels = kinds.has_levels & (self.high < _MOST_ONE_HOT_LEVELS)
        self._always_direct = kinds.has_levels & ~few_levels
        self._one_hot: dict[int, slice] = {}
        self.size = 1 + 2 * len(self._numeric)
        for column in np.flatnonzero(few_levels).tolist():
            n_levels = int(self.high[column]) + 1
            self._one_hot[column] = slice(self.size, self.size + n_levels)
            self.size += n_levels

    def basis(self, points: Floats) -> Floats:
        """The second points of a tile, as columns ``[1, z, z^2, one-hot levels]``."""
        z = self._standardise(points).T
        basis = np.empty((self.size, len(points)), self.dtype)
        basis[0] = 1.0
        basis[1 : 1 + len(z)] = z
        basis[1 + len(z) : 1 + 2 * len(z)] = z * z
        for column, part in self._one_hot.items():
            levels = np.arange(part.stop - part.start)
            basis[part] = levels[:, None] == points[:, column]
        return basis

    def probe(self, points: Floats) -> Probes:
        """Prepare the first points of a tile."""
        limit = self.precision.expansion_limit
        z = self._standardise(points)
        direct = self._always_direct.copy()
        direct[
            self._numeric[(np.abs(z).max(axis=0) > limit) | self.profile.compact]
        ] = True
        expanded = ~direct[self._numeric]
        points, excess = np.ascontiguousarray(points), np.zeros(points.shape)
        if not expanded.all():
            edge = np.clip(points, self.low, self.high)
            with np.errstate(over="ignore"):
                excess = np.clip((points - edge) / self.width, -FARTHEST, FARTHEST)
            far = self.kinds.on_line & (np.abs(excess) > limit)
            points, excess = np.where(far, edge, points), np.where(far, excess, 0.0)
        z *= expanded
        q = len(self._numeric)
        coefficients = np.empty((len(points), self.size), self.dtype)
        coefficients[:, 0] = -0.5 * np.einsum("is,is->i", z, z)
        coefficients[:, 1 : 1 + q] = z
        coefficients[:, 1 + q : 1 + 2 * q] = -0.5 * expanded
        for column, part in self._one_hot.items():
            distance = self._distance_to_levels(column, points)
            coefficients[:, part] = -self.decay[column] * distance
        return Probes(points, excess, coefficients, np.flatnonzero(direct))

    def log_tile(
        self, probes: Probes, rows: Floats, basis: Floats, out: Floats | None = None
    ) -> Floats:
        """``log K`` between every probe and every row."""
        tile = np.matmul(probes.coefficients, basis, out=out)
        for column in probes.direct:
            distance = self.cost(column, self._direct_distance(column, probes, rows))
            distance *= self.dtype.type(self.decay[column])
            tile -= distance
        return tile

    def distance_sums(
        self, probes: Probes, rows: Floats, basis: Floats, tile: Floats
    ) -> tuple[Floats, Floats]:
        """Start on ``sum_ij tile_ij D_s,ij``, for `finish_distance_sums`.

        Both parts may first be added up over tiles that share their probes.
        """
        direct = np.zeros(len(self.decay))
        for column in probes.direct:
            distance = self._direct_distance(column, probes, rows)
            if self.profile.compact and not self.kinds[column].has_levels:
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
        sums = np.zeros(len(self.decay))
        squares = (z * (z * moments[:, :1] - 2 * first) + second).sum(axis=0)
        np.add.at(sums, self._numeric, squares)
        for column, part in self._one_hot.items():
            distance = self._distance_to_levels(column, probes.points)
            sums[column] = np.vdot(distance, moments[:, part])
        sums[probes.direct] = direct[probes.direct]
        return sums

    def distance(self, column: int, gap: Floats) -> Floats:
        """``D`` for absolute differences ``gap``, which is overwritten."""
        return self.kinds[column].distance(gap, self.width[column])

    def cost(self, column: int, distance: Floats) -> Floats:
        """``-log K / decay`` at ``D = distance``."""
        has_levels = self.kinds[column].has_levels
        return distance if has_levels else self.profile.cost(distance)

    def _standardise(self, points: Floats) -> Floats:
        z = self.kinds.coordinates(points) - self._centre
        with np.errstate(over="ignore"):
            z /= self.width[self._numeric]
        largest = self.precision.largest_z
        return z.clip(-largest, largest, out=z)

    def _distance_to_levels(self, column: int, points: Floats) -> Floats:
        levels = np.arange(self.high[column] + 1)
        return self.distance(column, np.abs(levels[:, None] - points[:, column])).T

    def _direct_distance(self, column: int, probes: Probes, rows: Floats) -> Floats:
        first, second = probes.points[:, column, None], rows[:, column]
        if self.kinds[column].has_levels:
            gap = first.astype(self.dtype) - second.astype(self.dtype)
            return self.distance(column, np.abs(gap, out=gap))
        if not self.kinds[column].on_line:
            distance = self.distance(column, np.abs(first - second))
            return distance.clip(max=self.precision.largest_z**2).astype(self.dtype)
        z = first - second
        z /= self.width[column]
        if self.dtype != z.dtype:
            largest = self.precision.largest_z
            z = z.clip(-largest, largest, out=z).astype(self.dtype)
        excess = probes.excess[:, column, None]
        z *= z + 2 * excess if excess.any() else z
        return z
