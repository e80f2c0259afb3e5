"""Leave-out sums on a short table, for a Gaussian kernel and without a k-d tree.

A bandwidth search evaluates one table hundreds of times, and building a tree for each
would cost more than it saves. So all that no bandwidth affects is prepared once.

Each column is embedded so that its distance ``D`` is a squared Euclidean one between
*features*: the coordinates of a number, or a point for each level. One matrix product
then gives a horizontal *strip* of the kernel matrix's upper triangle, and another gives
the strip's gradient in every column. A column that cannot be treated so is *direct*:
its differences are taken pair by pair.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.linalg import get_blas_funcs

from ..._rows.kinds import MAX_SCALED_DISTANCE, Kind, level_distance_matrix
from ..._rows.sample import Sample
from ..._support.threads import chunk_slices
from ..._support.types import Floats, Indices, Mask
from .precision import (
    DOUBLE,
    SINGLE,
    Precision,
    symmetric_factors,
    weighted_sums,
    zero_far_outliers,
)

# On more rows than this, pruning distant leaves pays for building a k-d tree.
MAX_SHORT_TABLE_ROWS = 2_500
# Strips of this many rows waste little on the diagonal, and stay in the CPU's cache.
_STRIP_HEIGHT = 96
# The distances of direct columns are kept between evaluations, up to this many bytes.
_MAX_CACHE_BYTES = 2**26

# The place of a tile in the kernel matrix: (rows, start) is K[rows, start:].
_TileIndex = tuple[Indices | slice, int]


class ShortTable:
    """The parts of a short table's leave-out sums that no bandwidth affects.

    Parameters
    ----------
    sample, gap
        As in `leave_out_sums`.

    Attributes
    ----------
    scale : ndarray of shape (n_columns,)
        The unit of each column's features: the largest deviation from the median, the
        radius for a periodic column, or 1 for a categorical or constant one.
    features : dict of Precision to ndarray of shape (n_rows, n_features + 1)
        The embedded rows. The last feature is a constant 1, whose sums are the totals.
    column_of_feature : ndarray of int, of shape (n_features,)
        The column that each feature belongs to.
    is_embedded : ndarray of bool, of shape (n_columns,)
        Whether each column has any features.
    strips : list of slice
        The rows of each strip. Its tile is ``K[rows, rows.start:]``.
    masks : list of ndarray of bool
        For each strip, which entries of the tile's first columns must be zero.
    """

    def __init__(self, sample: Sample, gap: int) -> None:
        self.sample = sample
        self.gap = gap
        points = sample.points
        kinds = sample.kinds
        centred = points - np.where(kinds.on_real_line, np.median(points, axis=0), 0.0)
        extent = np.abs(centred).max(axis=0)
        extent[kinds.is_periodic] = kinds.periods[kinds.is_periodic] / (2 * np.pi)
        self.scale = np.where(kinds.has_levels | (extent == 0), 1.0, extent)

        embeddings = list(map(_embed_column, kinds, centred.T, self.scale))
        n_features = [len(embedding) for embedding in embeddings]
        self.column_of_feature = np.repeat(np.arange(len(embeddings)), n_features)
        self.is_embedded = np.array(n_features, dtype=bool)
        features = np.vstack([*embeddings, np.ones(len(sample))]).T
        self.features = {
            precision: features.astype(precision.float_type, "C")
            for precision in (SINGLE, DOUBLE)
        }

        self.strips = chunk_slices(len(sample), _STRIP_HEIGHT)
        self.masks = [self._strip_mask(rows) for rows in self.strips]
        self._cache: dict[tuple[int, int, Precision], Floats] = {}
        self._free_bytes = _MAX_CACHE_BYTES

    def at_bandwidth(self, bandwidth: Floats, precision: Precision) -> "ShortTableSums":
        """Return the leave-out sums at a bandwidth."""
        return ShortTableSums(self, bandwidth, precision)

    def left_out_mask(self, rows: Indices | slice, start: int = 0) -> Mask:
        """Return which entries of ``K[rows, start:]`` the sums leave out."""
        times = self.sample.leave_out_positions.astype(np.int32)
        return np.asarray(np.abs(times[rows, None] - times[start:]) <= self.gap)

    def distances(self, column: int, index: _TileIndex, precision: Precision) -> Floats:
        """Return a column's ``D`` over a tile, with ``scale`` as the bandwidth.

        The distances of strips are cached for as long as they fit.
        """
        rows, start = index
        key = (column, start, precision)
        is_strip = isinstance(rows, slice)
        if is_strip and key in self._cache:
            return self._cache[key]
        x = self.sample.points[:, column]
        difference = x[rows, None] - x[start:]
        np.abs(difference, out=difference)
        distances = self.sample.kinds[column].distance(difference, self.scale[column])
        distances = distances.astype(precision.float_type, copy=False)
        if is_strip and distances.nbytes <= self._free_bytes:
            self._cache[key] = distances
            self._free_bytes -= distances.nbytes
        return distances

    def _strip_mask(self, rows: slice) -> Mask:
        """Return which entries of a strip are left out or not above the diagonal.

        The mask ends at the last column that has any such entry.
        """
        mask = self.left_out_mask(rows, rows.start)
        mask[:, : len(mask)] |= np.tri(len(mask), dtype=bool)
        last_column = np.flatnonzero(mask.any(axis=0))[-1]
        return mask[:, : last_column + 1].copy()


def _embed_column(kind: Kind, x: Floats, scale: float, max_levels: int = 10) -> Floats:
    """Return features (n_features, n_rows) whose squared distances are the column's.

    Levels are placed by the Cholesky factor of their Gram matrix. A column with more
    than ``max_levels`` is quicker to compare pair by pair, so it gets no features. Nor
    does one with a single level.
    """
    if not kind.has_levels:
        return kind.embed(x) / scale
    if not 0 < x.max() < max_levels:
        return np.empty((0, len(x)))
    distance = level_distance_matrix(kind, int(x.max()) + 1)
    # With the first level at the origin, these are the others' inner products.
    gram = (distance[0, 1:, None] + distance[0, 1:] - distance[1:, 1:]) / 2
    level_points = np.vstack([np.zeros(len(gram)), np.linalg.cholesky(gram)])
    return level_points.T[:, x.astype(np.intp)]


class _EmbeddedKernel:
    """The Gaussian product kernel of a `ShortTable` at one bandwidth.

    ``precision`` is raised to double if distances would be too large for single.
    """

    def __init__(
        self, table: ShortTable, bandwidth: Floats, precision: Precision
    ) -> None:
        self._table = table
        kinds = table.sample.kinds
        width = np.maximum(bandwidth, table.scale / MAX_SCALED_DISTANCE)
        # The table's distances times this are the distances at the given bandwidths.
        self._distance_scale = np.where(
            kinds.has_levels, 1.0, (table.scale / width) ** 2
        )
        self._decay = self._distance_scale * kinds.apply("decay", bandwidth)
        # With z = features * feature_scale, log K_ij = -|z_i - z_j|^2 / 2.
        feature_scale = np.sqrt(2 * self._decay)
        if feature_scale.max(initial=0.0) > precision.max_distance:
            precision = DOUBLE
        self.precision = precision
        can_expand = feature_scale <= precision.expansion_limit
        self._is_expanded = table.is_embedded & can_expand
        self._direct_columns = np.flatnonzero(~self._is_expanded).tolist()

        # log K is the inner product of [z, -|z|^2 / 2, 1] and [z, 1, -|z|^2 / 2].
        dtype = precision.float_type
        features = table.features[precision]
        multipliers = (feature_scale * self._is_expanded)[table.column_of_feature]
        self._row_factors = np.empty((len(features), features.shape[1] + 1), dtype)
        z = features[:, :-1] * multipliers.astype(dtype)
        norm_term = np.einsum("if,if->i", z, z) / -2
        self._row_factors[:, :-2] = z
        self._row_factors[:, -2] = norm_term
        self._row_factors[:, -1] = 1.0
        self._column_factors = self._row_factors.T.copy()
        self._column_factors[-2] = 1.0
        self._column_factors[-1] = norm_term
        # No two rows are farther apart than twice the largest |z|.
        self._may_underflow = 4 * norm_term.min() < precision.log_floor

    def log_tile(self, index: _TileIndex, out: Floats | None = None) -> Floats:
        """Return ``log K[rows, start:]``, where ``index`` is ``(rows, start)``."""
        rows, start = index
        tile = np.matmul(
            self._row_factors[rows], self._column_factors[:, start:], out=out
        )
        for column in self._direct_columns:
            distances = self._table.distances(column, index, self.precision)
            # This is tile -= decay * distances, without a temporary array.
            axpy = get_blas_funcs("axpy", dtype=tile.dtype)
            axpy(distances.ravel(), tile.ravel(), a=-self._decay[column])
        return tile

    def exponentiate(self, tile: Floats) -> None:
        """Turn log weights into weights in place, clipping only if that is needed."""
        if self._may_underflow or self._direct_columns:
            self.precision.exponentiate(tile, exact_zero=bool(self._direct_columns))
        else:
            np.exp(tile, out=tile)

    def distance_sums(self, tiles: Iterable[tuple[_TileIndex, Floats]]) -> Floats:
        """Return ``sum_ij tile_ij D_s,ij`` over all the tiles, for each column ``s``.

        No two of the tiles may have a row in common.
        """
        table = self._table
        features = table.features[self.precision]
        moments = np.zeros_like(features)
        column_totals = np.zeros_like(features[:, 0])
        ones = np.ones_like(column_totals)
        sums = np.zeros(len(self._distance_scale))
        for index, tile in tiles:
            rows, start = index
            moments[rows] = tile @ features[start:]
            column_totals[start:] += ones[: len(tile)] @ tile
            for column in self._direct_columns:
                sums[column] += np.vdot(
                    tile, table.distances(column, index, self.precision)
                )
        # For each feature f, (f_i - f_j)^2 = f_i^2 + f_j^2 - 2 f_i f_j.
        f = table.features[DOUBLE]
        row_totals = moments[:, -1]
        factors = f * (column_totals + row_totals)[:, None] - 2 * moments
        feature_sums = np.einsum("if,if->f", f, factors)[:-1]
        expanded_sums = np.bincount(table.column_of_feature, feature_sums, len(sums))
        sums[self._is_expanded] = expanded_sums[self._is_expanded]
        return sums * self._distance_scale


class ShortTableSums:
    """The `LeaveOutSums` of a `ShortTable`, from the kernel matrix's upper triangle."""

    def __init__(
        self, table: ShortTable, bandwidth: Floats, precision: Precision
    ) -> None:
        self._table = table
        self._bandwidth = bandwidth
        kernel = _EmbeddedKernel(table, bandwidth, precision)
        self._kernel = kernel
        self._tiles = []
        n_rows = len(table.sample)
        # The allocator recycles one large block, but gives many small ones new pages.
        n_floats = n_rows * (n_rows + _STRIP_HEIGHT) // 2
        buffer = np.empty(n_floats, kernel.precision.float_type)
        for rows, mask in zip(table.strips, table.masks, strict=True):
            size = len(mask) * (n_rows - rows.start)
            tile = buffer[:size].reshape(len(mask), -1)
            buffer = buffer[size:]
            kernel.log_tile((rows, rows.start), out=tile)
            kernel.exponentiate(tile)
            np.copyto(tile[:, : mask.shape[1]], 0.0, where=mask)
            self._tiles.append((rows, tile))

    def sums(self, targets: Floats) -> Floats:
        """Return the leave-out sums, of shape (n_rows, n_targets).

        The first target must be the rows' weights.
        """
        precision = self._kernel.precision
        gap = self._table.gap
        cast_targets = np.asfortranarray(targets, precision.float_type)
        # The tiles lack the diagonal, which counts only if nothing is left out.
        diagonal = 1 if gap < 0 else 0
        totals = cast_targets * diagonal
        for rows, tile in self._tiles:
            totals[rows] += weighted_sums(tile, cast_targets[rows.start :])
            totals[rows.start :] += weighted_sums(tile.T, cast_targets[rows])
        sums = totals.astype(np.float64, copy=False)
        self.log_factor = np.zeros(len(sums))
        is_isolated = (sums[:, 0] < precision.isolated_mass) & (gap >= 0)
        self._isolated = np.flatnonzero(is_isolated)
        if len(self._isolated):
            self._compute_isolated_tile()
            sums[self._isolated] = self._isolated_tile @ targets
        return sums

    def gradient(self, left: Floats, right: Floats) -> Floats:
        """Return ``sum_ij (left_i . right_j) dK_ij / d log h`` for each bandwidth h."""
        dtype = self._kernel.precision.float_type
        isolated = self._isolated
        factors = symmetric_factors(left, right, isolated)
        row_factors, column_factors = (factor.astype(dtype, "C") for factor in factors)

        def weighted_tiles() -> Iterator[tuple[_TileIndex, Floats]]:
            for rows, tile in self._tiles:
                product = row_factors[rows] @ column_factors[:, rows.start :]
                product *= tile
                yield (rows, rows.start), product

        gradient = self._kernel.distance_sums(weighted_tiles())
        if len(isolated):
            product = zero_far_outliers(left, self.log_factor)[isolated] @ right.T
            product *= self._isolated_tile
            index = (isolated, 0)
            gradient += self._double_kernel.distance_sums([(index, product)])
        return gradient

    def _compute_isolated_tile(self) -> None:
        """Store the kernel at the isolated rows, each scaled to a maximum of 1."""
        rows = self._isolated
        if self._kernel.precision is DOUBLE:
            self._double_kernel = self._kernel
        else:
            self._double_kernel = _EmbeddedKernel(self._table, self._bandwidth, DOUBLE)
        tile = self._double_kernel.log_tile((rows, 0))
        self._isolated_tile = tile
        tile[self._table.left_out_mask(rows)] = -np.inf
        log_maximum = tile.max(axis=1)
        self.log_factor[rows] = log_maximum
        tile -= log_maximum[:, None]
        DOUBLE.exponentiate(tile, exact_zero=True)
