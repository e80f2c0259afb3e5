"""The product kernel over mixed columns, evaluated a tile at a time.

``log K = -sum_s decay_s D_s``, where the `Kind` of column ``s`` gives its decay and its
distance ``D_s``. For a continuous column, ``D_s`` is the squared difference in
bandwidths and the decay is 1/2.

Each ``D_s`` is linear in a small *basis* of the training row: ``[1, z, z^2]`` for its
standardised coordinates ``z``, or the one-hot encoding of its level. So one matrix
product, of the queries' coefficients and the rows' basis, gives a whole tile.

Columns for which that would be inexact or slow are *direct*: their differences are
taken pair by pair. So are continuous columns under a compact kernel, whose logarithm is
not linear in ``D`` (see `Profile`).
"""

from dataclasses import dataclass

import numpy as np

from ..._rows.kinds import MAX_SCALED_DISTANCE
from ..._rows.sample import Sample
from ..._support.types import Floats, Indices
from ..profiles import Profile
from .precision import DOUBLE, Precision


@dataclass
class PreparedQueries:
    """Queries in the form that `ProductKernel.log_tile` takes.

    A query far beyond the range of the rows is moved onto the edge of that range. Its
    log weights then lack the constant ``-excess^2 / 2``, which would otherwise round
    away the differences between rows.

    Attributes
    ----------
    points : ndarray of shape (n_queries, n_columns)
        The queries, after any such move.
    excess : ndarray of shape (n_queries, n_columns)
        How far each query lay beyond the edge, in bandwidths and with a sign. It is 0
        for a value that was not moved.
    coefficients : ndarray of shape (n_queries, basis_size)
        The coefficients of the rows' basis in ``log K``.
    direct_columns : ndarray of int
        The columns that are not in ``coefficients``, and are compared pair by pair.
    """

    points: Floats
    excess: Floats
    coefficients: Floats
    direct_columns: Indices

    def take(self, indices: Indices) -> "PreparedQueries":
        """Return the queries at ``indices``."""
        return PreparedQueries(
            self.points.take(indices, axis=0),
            self.excess.take(indices, axis=0),
            self.coefficients.take(indices, axis=0),
            self.direct_columns,
        )


class ProductKernel:
    """The product kernel at one bandwidth, centred on the training rows.

    Parameters
    ----------
    sample : Sample
        The training rows.
    bandwidth : ndarray of shape (n_columns,)
        A standard deviation for a numeric column, and a lambda for a categorical one.
    profile : Profile
        The kernel of the numeric columns.
    precision : Precision
        The precision of the tiles.
    max_one_hot_levels : int
        A categorical column with more levels than this is direct.

    Attributes
    ----------
    low, high : ndarray of shape (n_columns,)
        The range of the training rows.
    width : ndarray of shape (n_columns,)
        The unit of distance: the bandwidth, raised if distances could overflow, or 1
        for a categorical column.
    decay : ndarray of shape (n_columns,)
        The factor of each column's distance in ``-log K``.
    basis_size : int
        The number of functions in the basis.
    """

    def __init__(
        self,
        sample: Sample,
        bandwidth: Floats,
        profile: Profile,
        precision: Precision = DOUBLE,
        max_one_hot_levels: int = 24,
    ) -> None:
        kinds = sample.kinds
        points = sample.points
        self.kinds = kinds
        self.profile = profile
        self.precision = precision
        self.dtype = np.dtype(precision.float_type)
        self.low = points.min(axis=0)
        self.high = points.max(axis=0)
        min_width = (self.high - self.low) / MAX_SCALED_DISTANCE
        self.width = np.where(kinds.has_levels, 1.0, np.maximum(bandwidth, min_width))
        self.decay = kinds.apply("decay", bandwidth)

        # A periodic column has two coordinates, and a categorical column has none.
        self._column_of_coordinate = kinds.embedding_columns
        # The centre is the median of at most 64 evenly spaced rows.
        stride = len(points) // 64 + 1
        subsample = np.sort(kinds.embed(points[::stride]), axis=0)
        self._centre = subsample[len(subsample) // 2]

        is_one_hot = kinds.has_levels & (self.high < max_one_hot_levels)
        self._always_direct = kinds.has_levels & ~is_one_hot
        n_coordinates = len(self._column_of_coordinate)
        self._linear_block = slice(1, 1 + n_coordinates)
        self._square_block = slice(1 + n_coordinates, 1 + 2 * n_coordinates)
        self._one_hot_blocks: dict[int, slice] = {}
        size = 1 + 2 * n_coordinates
        for column in np.flatnonzero(is_one_hot).tolist():
            n_levels = int(self.high[column]) + 1
            self._one_hot_blocks[column] = slice(size, size + n_levels)
            size += n_levels
        self.basis_size = size

    def basis(self, points: Floats) -> Floats:
        """Return ``[1, z, z^2, one-hot levels]``, of shape (basis_size, n_points)."""
        z = self._standardise(points).T
        basis = np.empty((self.basis_size, len(points)), self.dtype)
        basis[0] = 1.0
        basis[self._linear_block] = z
        basis[self._square_block] = z * z
        for column, block in self._one_hot_blocks.items():
            levels = np.arange(block.stop - block.start)
            basis[block] = levels[:, None] == points[:, column]
        return basis

    def prepare_queries(self, points: Floats) -> PreparedQueries:
        """Return the queries ``points`` (n_queries, n_columns), ready for `log_tile`.

        A numeric column is direct for all of them if any lies too far from the centre
        for its squared distance to be expanded accurately.
        """
        limit = self.precision.expansion_limit
        z = self._standardise(points)
        cannot_expand = (np.abs(z).max(axis=0) > limit) | self.profile.compact
        is_direct = self._always_direct.copy()
        is_direct[self._column_of_coordinate[cannot_expand]] = True
        is_expanded = ~is_direct[self._column_of_coordinate]

        points = np.ascontiguousarray(points)
        excess = np.zeros(points.shape)
        if not is_expanded.all():
            edge = np.clip(points, self.low, self.high)
            with np.errstate(over="ignore"):
                excess = np.clip(
                    (points - edge) / self.width,
                    -MAX_SCALED_DISTANCE,
                    MAX_SCALED_DISTANCE,
                )
            is_far = self.kinds.on_real_line & (np.abs(excess) > limit)
            points = np.where(is_far, edge, points)
            excess = np.where(is_far, excess, 0.0)

        # For a row at z', -(z - z')^2 / 2 = -z^2 / 2 + z z' - z'^2 / 2.
        z *= is_expanded
        coefficients = np.empty((len(points), self.basis_size), self.dtype)
        coefficients[:, 0] = -0.5 * np.einsum("is,is->i", z, z)
        coefficients[:, self._linear_block] = z
        coefficients[:, self._square_block] = -0.5 * is_expanded
        for column, block in self._one_hot_blocks.items():
            distance = self._distance_to_levels(column, points)
            coefficients[:, block] = -self.decay[column] * distance
        return PreparedQueries(points, excess, coefficients, np.flatnonzero(is_direct))

    def log_tile(
        self,
        queries: PreparedQueries,
        points: Floats,
        basis: Floats,
        out: Floats | None = None,
    ) -> Floats:
        """Return ``log K`` between queries and rows, of shape (n_queries, n_rows).

        Parameters
        ----------
        queries : PreparedQueries
            The result of `prepare_queries`.
        points : ndarray of shape (n_rows, n_columns)
            The rows. They are read only if some column is direct.
        basis : ndarray of shape (basis_size, n_rows)
            The rows' `basis`.
        out : ndarray of shape (n_queries, n_rows), optional
            Where to write the result.
        """
        tile = np.matmul(queries.coefficients, basis, out=out)
        for column in queries.direct_columns:
            distance = self.apply_profile(
                column, self._direct_distance(column, queries, points)
            )
            distance *= self.dtype.type(self.decay[column])
            tile -= distance
        return tile

    def partial_distance_sums(
        self, queries: PreparedQueries, points: Floats, basis: Floats, tile: Floats
    ) -> tuple[Floats, Floats]:
        """Return one tile's contribution to `finish_distance_sums`.

        Both results may first be added up over tiles that have the same queries. The
        first three arguments are as in `log_tile`.

        Returns
        -------
        moments : ndarray of shape (n_queries, basis_size)
            The sums of the rows' basis, weighted by the tile.
        direct_sums : ndarray of shape (n_columns,)
            The finished sum of each direct column, and 0 for the others.
        """
        direct_sums = np.zeros(len(self.decay))
        for column in queries.direct_columns:
            distance = self._direct_distance(column, queries, points)
            if self.profile.compact and not self.kinds[column].has_levels:
                distance *= self.profile.derivative_factor(distance)
            direct_sums[column] = np.vdot(tile, distance)
        return tile @ basis.T, direct_sums

    def finish_distance_sums(
        self, queries: PreparedQueries, moments: Floats, direct_sums: Floats
    ) -> Floats:
        """Return ``sum_ij tile_ij D_s,ij`` for each column ``s``.

        ``D_s`` is the derivative of ``log K`` by the column's log bandwidth, so these
        sums make up a gradient. Under a compact kernel, that derivative stands in for
        ``D_s``. ``moments`` and ``direct_sums`` come from `partial_distance_sums`.
        """
        z = queries.coefficients[:, self._linear_block].astype(np.float64)
        totals = moments[:, :1]
        first_moments = moments[:, self._linear_block]
        second_moments = moments[:, self._square_block]
        sums = np.zeros(len(self.decay))
        squares = (z * (z * totals - 2 * first_moments) + second_moments).sum(axis=0)
        np.add.at(sums, self._column_of_coordinate, squares)
        for column, block in self._one_hot_blocks.items():
            distance = self._distance_to_levels(column, queries.points)
            sums[column] = np.vdot(distance, moments[:, block])
        sums[queries.direct_columns] = direct_sums[queries.direct_columns]
        return sums

    def distance(self, column: int, abs_difference: Floats) -> Floats:
        """Return a column's distance ``D``, overwriting ``abs_difference``."""
        return self.kinds[column].distance(abs_difference, self.width[column])

    def apply_profile(self, column: int, distance: Floats) -> Floats:
        """Return a column's ``-log K / decay`` at the distance ``D``.

        That is ``D`` itself, except for a numeric column under a compact kernel.
        """
        if self.kinds[column].has_levels:
            return distance
        return self.profile.minus_two_log_kernel(distance)

    def _standardise(self, points: Floats) -> Floats:
        """Return ``z`` (n_points, n_coordinates), in bandwidths from the centre."""
        z = self.kinds.embed(points) - self._centre
        with np.errstate(over="ignore"):
            z /= self.width[self._column_of_coordinate]
        limit = self.precision.max_distance
        return z.clip(-limit, limit, out=z)

    def _distance_to_levels(self, column: int, points: Floats) -> Floats:
        """Return ``D`` from points to a column's levels, as (n_points, n_levels)."""
        levels = np.arange(self.high[column] + 1)
        return self.distance(column, np.abs(levels[:, None] - points[:, column])).T

    def _direct_distance(
        self, column: int, queries: PreparedQueries, points: Floats
    ) -> Floats:
        """Return a column's ``D`` (n_queries, n_rows) from pairwise differences."""
        query_values = queries.points[:, column, None]
        row_values = points[:, column]
        limit = self.precision.max_distance
        if self.kinds[column].has_levels:
            difference = query_values.astype(self.dtype) - row_values.astype(self.dtype)
            return self.distance(column, np.abs(difference, out=difference))
        if not self.kinds[column].on_real_line:
            distance = self.distance(column, np.abs(query_values - row_values))
            return distance.clip(max=limit**2).astype(self.dtype)
        z = query_values - row_values
        z /= self.width[column]
        if self.dtype != z.dtype:
            z = z.clip(-limit, limit, out=z).astype(self.dtype)
        excess = queries.excess[:, column, None]
        if excess.any():
            # This is (z + excess)^2, without the constant excess^2.
            z *= z + 2 * excess
        else:
            z *= z
        return z
