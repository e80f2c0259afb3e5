"""Leave-out sums on a short table, with all that no bandwidth affects prepared once.

A search evaluates one table hundreds of times, and arranging leaves for each would
cost more than they save. Here a column's distance is a squared Euclidean one between
*features*: a number's coordinates, or a point for each level. One matrix product then
gives a strip of the kernel's upper triangle, and another its gradient in every column.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.linalg import get_blas_funcs

from ..._rows.kinds import FARTHEST, Kind, between_levels
from ..._rows.sample import Sample
from ..._support.threads import chunks
from ..._support.types import Floats, Indices, Mask
from .precision import (
    DOUBLE,
    SINGLE,
    Precision,
    both_ways,
    weighted_sums,
    without_remote,
)

# On more rows than this, skipping distant leaves pays for arranging them.
SHORT_TABLE = 2_500
# Strips this high waste little on the diagonal, and stay in the processor's cache.
_STRIP_HEIGHT = 96
# A column with more levels is quicker compared pair by pair.
_MOST_EMBEDDED_LEVELS = 10
# The distances of such columns are kept between evaluations, up to this many bytes.
_KEPT_BYTES = 2**26

# Some rows, against all the rows from a position on.
Block = tuple[Indices | slice, int]


class ShortTable:
    """`TiledSums` for a Gaussian kernel, at bandwidths set by `at`."""

    def __init__(self, sample: Sample, gap: int) -> None:
        self.sample, self.gap = sample, gap
        points, kinds = sample.points, sample.kinds
        centred = points - np.where(kinds.on_line, np.median(points, axis=0), 0.0)
        reach = np.abs(centred).max(axis=0)
        reach[kinds.wraps] = kinds.periods[kinds.wraps] / (2 * np.pi)
        self.reach = np.where(kinds.has_levels | (reach == 0), 1.0, reach)
        parts = list(map(_features, kinds, centred.T, self.reach))
        sizes = [len(part) for part in parts]
        self.owner = np.repeat(np.arange(len(parts)), sizes)
        self.embedded = np.array(sizes, dtype=bool)
        # A last, constant feature gives the rows' totals.
        features = np.vstack([*parts, np.ones(len(sample))]).T
        self.features = {p: features.astype(p.type, "C") for p in (SINGLE, DOUBLE)}
        self.strips = [
            (rows, rows.start) for rows in chunks(len(sample), _STRIP_HEIGHT)
        ]
        self.masks = [self._mask(rows) for rows, _ in self.strips]
        self._kept: dict[tuple[int, int, Precision], Floats] = {}
        self._room = _KEPT_BYTES

    def at(self, bandwidth: Floats, precision: Precision) -> "ShortTableSums":
        return ShortTableSums(self, bandwidth, precision)

    def left_out(self, rows: Indices | slice, start: int = 0) -> Mask:
        """Which of the rows from ``start`` on go with each of ``rows``."""
        times = self.sample.times.astype(np.int32)
        return np.asarray(np.abs(times[rows, None] - times[start:]) <= self.gap)

    def distances(self, column: int, block: Block, precision: Precision) -> Floats:
        """A column's ``D`` at the bandwidth ``reach``. Those of strips are kept."""
        rows, start = block
        key, is_strip = (column, start, precision), isinstance(rows, slice)
        if is_strip and key in self._kept:
            return self._kept[key]
        x = self.sample.points[:, column]
        gap = x[rows, None] - x[start:]
        found = (
            self.sample.kinds[column]
            .distance(np.abs(gap, out=gap), self.reach[column])
            .astype(precision.type, copy=False)
        )
        if is_strip and found.nbytes <= self._room:
            self._kept[key], self._room = found, self._room - found.nbytes
        return found

    def _mask(self, rows: slice) -> Mask:
        """What is left out or under the diagonal, up to the last column with any."""
        mask = self.left_out(rows, rows.start)
        mask[:, : len(mask)] |= np.tri(len(mask), dtype=bool)
        return mask[:, : np.flatnonzero(mask.any(axis=0))[-1] + 1].copy()


def _features(kind: Kind, x: Floats, reach: float) -> Floats:
    """Shape (features, n). There are none if the column must be compared directly."""
    if not kind.has_levels:
        return kind.coordinates(x) / reach
    if not 0 < x.max() < _MOST_EMBEDDED_LEVELS:
        return np.empty((0, len(x)))
    distance = between_levels(kind, int(x.max()) + 1)
    # With the first level at the origin, these are the others' inner products.
    inner = (distance[0, 1:, None] + distance[0, 1:] - distance[1:, 1:]) / 2
    places = np.vstack([np.zeros(len(inner)), np.linalg.cholesky(inner)])
    return places.T[:, x.astype(np.intp)]


class _Kernel:
    """The log kernel over a block, and sums of distances over such tiles."""

    def __init__(self, table: ShortTable, bandwidth: Floats, precision: Precision):
        kinds, reach = table.sample.kinds, table.reach
        # D at these bandwidths, over D at the bandwidths ``reach``.
        width = np.maximum(bandwidth, reach / FARTHEST)
        self._unit = np.where(kinds.has_levels, 1.0, (reach / width) ** 2)
        self._strength = self._unit * kinds.apply("decay", bandwidth)
        stretch = np.sqrt(2 * self._strength)
        if stretch.max(initial=0.0) > precision.largest_z:
            precision = DOUBLE
        self._table, self.precision = table, precision
        expanded = table.embedded & (stretch <= precision.expansion_limit)
        self._expanded = expanded
        self._direct = np.flatnonzero(~expanded).tolist()
        # Rows [z, -|z|^2 / 2, 1] and columns [z, 1, -|z|^2 / 2].
        features = table.features[precision]
        self._first = first = np.empty(
            (len(features), features.shape[1] + 1), precision.type
        )
        z = features[:, :-1] * (stretch * expanded)[table.owner].astype(precision.type)
        half = np.einsum("if,if->i", z, z) / -2
        first[:, :-2], first[:, -2], first[:, -1] = z, half, 1.0
        self._second = first.T.copy()
        self._second[-2], self._second[-1] = 1.0, half
        self._may_underflow = 4 * half.min() < precision.log_floor

    def log_tile(self, block: Block, out: Floats | None = None) -> Floats:
        rows, start = block
        tile = np.matmul(self._first[rows], self._second[:, start:], out=out)
        for column in self._direct:
            distances = self._table.distances(column, block, self.precision)
            add = get_blas_funcs("axpy", dtype=tile.dtype)
            add(distances.ravel(), tile.ravel(), a=-self._strength[column])
        return tile

    def exponentiate(self, tile: Floats) -> None:
        if self._may_underflow or self._direct:
            self.precision.exponentiate(tile, exact_zero=bool(self._direct))
        else:
            np.exp(tile, out=tile)

    def distance_sums(self, tiles: Iterable[tuple[Block, Floats]]) -> Floats:
        """``sum_ij tile_ij D_s,ij`` for each column ``s``."""
        table, features = self._table, self._table.features[self.precision]
        moments, totals = np.zeros_like(features), np.zeros_like(features[:, 0])
        ones, direct = np.ones_like(totals), np.zeros(len(self._unit))
        for block, tile in tiles:
            rows, start = block
            moments[rows] = tile @ features[start:]
            totals[start:] += ones[: len(tile)] @ tile
            for column in self._direct:
                direct[column] += np.vdot(
                    tile, table.distances(column, block, self.precision)
                )
        # (f_i - f_j)^2 = f_i^2 + f_j^2 - 2 f_i f_j
        f = table.features[DOUBLE]
        change = f * (totals + moments[:, -1])[:, None] - 2 * moments
        sums = np.bincount(
            table.owner, np.einsum("if,if->f", f, change)[:-1], len(direct)
        )
        direct[self._expanded] = sums[self._expanded]
        return direct * self._unit


class ShortTableSums:
    def __init__(self, table: ShortTable, bandwidth: Floats, precision: Precision):
        self._table, self._bandwidth = table, bandwidth
        self._kernel = kernel = _Kernel(table, bandwidth, precision)
        n, self._tiles = len(table.sample), []
        # The allocator recycles one large block, but gives many small ones new pages.
        store = np.empty(n * (n + _STRIP_HEIGHT) // 2, kernel.precision.type)
        for (rows, start), mask in zip(table.strips, table.masks, strict=True):
            size = len(mask) * (n - start)
            tile, store = store[:size].reshape(len(mask), -1), store[size:]
            kernel.exponentiate(kernel.log_tile((rows, start), tile))
            np.copyto(tile[:, : mask.shape[1]], 0.0, where=mask)
            self._tiles.append((rows, tile))

    def sums(self, targets: Floats) -> Floats:
        precision, gap = self._kernel.precision, self._table.gap
        rounded = np.asfortranarray(targets, precision.type)
        total = rounded * (gap < 0)
        for rows, tile in self._tiles:
            total[rows] += weighted_sums(tile, rounded[rows.start :])
            total[rows.start :] += weighted_sums(tile.T, rounded[rows])
        sums = total.astype(np.float64, copy=False)
        self.log_factor = np.zeros(len(sums))
        self._isolated = np.flatnonzero((sums[:, 0] < precision.isolated) & (gap >= 0))
        if len(self._isolated):
            self._rescale(self._isolated)
            sums[self._isolated] = self._rescaled @ targets
        return sums

    def gradient(self, left: Floats, right: Floats) -> Floats:
        dtype, isolated = self._kernel.precision.type, self._isolated
        factors = both_ways(left, right, isolated)
        forward, backward = (factor.astype(dtype, "C") for factor in factors)

        def weighted() -> Iterator[tuple[Block, Floats]]:
            for rows, tile in self._tiles:
                product = forward[rows] @ backward[:, rows.start :]
                yield (rows, rows.start), np.multiply(product, tile, out=product)

        gradient = self._kernel.distance_sums(weighted())
        if len(isolated):
            product = without_remote(left, self.log_factor)[isolated] @ right.T
            product *= self._rescaled
            gradient += self._precise.distance_sums([((isolated, 0), product)])
        return gradient

    def _rescale(self, rows: Indices) -> None:
        """The kernel of isolated rows, each with its largest value scaled to 1."""
        self._precise = self._kernel
        if self._kernel.precision is not DOUBLE:
            self._precise = _Kernel(self._table, self._bandwidth, DOUBLE)
        self._rescaled = tile = self._precise.log_tile((rows, 0))
        tile[self._table.left_out(rows)] = -np.inf
        self.log_factor[rows] = largest = tile.max(axis=1)
        tile -= largest[:, None]
        DOUBLE.exponentiate(tile, exact_zero=True)
