"""Binned weighted means on a small table: one or two continuous columns, few levels.

Rows are shared among the six nearest points of an even grid along each continuous
column, by Lagrange weights. The grid is smoothed one axis at a time, and queries are
interpolated from it in the same way. A query whose error bound is too large gets exact
sums. A categorical column is an axis with one grid point for each level.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from math import prod

import numpy as np
from scipy.linalg import toeplitz
from scipy.ndimage import correlate1d

from ..._rows.kinds import Kinds, level_distance_matrix
from ..._rows.sample import Sample
from ..._support.threads import chunk_slices, map_in_order
from ..._support.types import Batches, Floats, Indices
from ..base import LocalConstantSmoother, SumsFunction
from ..exact.smoothers import ExactMeans
from ..local_fit import LocalModel
from .accuracy import TAIL_ERROR, is_accurate
from .interpolation import lagrange_basis

_STEPS_PER_BANDWIDTH = 5
# The kernel is truncated at eight bandwidths.
_MAX_REACH_IN_STEPS = 40
# The grid points that share a row, relative to the one just below it. So a row or a
# query needs a margin of 2 points at the start of an axis, and 3 at its end.
_STENCIL = np.arange(-2, 4)
_STENCIL_BASIS = lagrange_basis(_STENCIL)


def supports_table_grid(kinds: Kinds) -> bool:
    """Return whether the table has one or two continuous columns."""
    return kinds.has_slope.sum() in (1, 2)


def _grid_steps(kinds: Kinds, bandwidth: Floats) -> Floats:
    """Return the spacing of the grid points along each axis."""
    # A wide kernel on a circle still bends, so steps are those of a twelfth of a turn.
    max_share_of_period = 1 / 12
    scale = np.minimum(bandwidth, max_share_of_period * kinds.periods)
    return np.where(kinds.has_slope, scale / _STEPS_PER_BANDWIDTH, 1.0)


def grid_extent(
    sample: Sample,
    bandwidth: Floats,
    *,
    max_floats: int = 2**24,
    max_levels: int = 64,
    max_periodic_points: int = 2_500,
) -> tuple[Floats, Indices] | None:
    """Return the grid's origin and shape, or None if it would be too large.

    A continuous axis leaves out far outliers.

    Parameters
    ----------
    sample : Sample
        The training rows.
    bandwidth : ndarray of shape (n_features,)
        It sets the spacing of the grid points.
    max_floats : int, default=2**24
        The limit on the size of the whole grid, over all its layers.
    max_levels : int, default=64
        The limit on a categorical axis, which is smoothed by a dense matrix.
    max_periodic_points : int, default=2500
        The limit on a periodic axis, which is also smoothed by a dense matrix.
    """
    points = sample.points
    kinds = sample.kinds
    is_continuous = kinds.has_slope
    step = _grid_steps(kinds, bandwidth)
    subsample = points[:: len(points) // 20_000 + 1]
    maximum = points.max(axis=0)
    low, high = np.quantile(subsample, [0.001, 0.999], axis=0)
    margin = (high - low) / 2 + _MAX_REACH_IN_STEPS * step
    margin = np.where(kinds.is_periodic, np.inf, margin)
    # The stencil's margins are added, with a step to spare at each end.
    low = np.maximum(points.min(axis=0), low - margin) - 3 * step
    high = np.minimum(maximum, high + margin) + 4 * step
    sizes = np.where(is_continuous, np.ceil((high - low) / step), maximum) + 1

    n_layers = 2 + sample.y.shape[1]
    max_points = max_floats / n_layers
    max_sizes = np.select(
        [kinds.is_periodic, is_continuous], [max_periodic_points, np.inf], max_levels
    )
    if np.log(sizes).sum() > np.log(max_points) or (sizes > max_sizes).any():
        return None
    return np.where(is_continuous, low, 0.0), sizes.astype(np.intp)


class TableMeans(LocalConstantSmoother):
    """Binned Nadaraya-Watson estimates on a table that `grid_extent` accepts.

    The grid has ``2 + n_outputs`` layers. The first bounds the interpolation error, the
    second holds the kernel mass, and the others hold the kernel sums of weighted y.
    Slopes always come from exact sums.
    """

    def __init__(self, sample: Sample, bandwidth: Floats, model: LocalModel) -> None:
        self._sample = sample
        self._bandwidth = bandwidth
        self._model = model
        extent = grid_extent(sample, bandwidth)
        assert extent is not None
        self._origin, self._shape = extent
        self._is_continuous = sample.kinds.has_slope
        self.bandwidths = bandwidth[self._is_continuous]
        self._step = _grid_steps(sample.kinds, bandwidth)
        self._strides = np.append(self._shape[:0:-1].cumprod()[::-1], 1)
        self._start, self._stop = self._query_limits()
        n_layers = 2 + sample.y.shape[1]
        self._sums = self._smooth(self._bin_rows()).reshape(n_layers, -1)
        self._tail_error = TAIL_ERROR * float(sample.weights.sum())

    def map(
        self,
        finish: SumsFunction,
        queries: Floats,
        n_jobs: int | None,
        with_derivatives: bool = False,
    ) -> Batches:
        def answer_batch(batch: slice) -> tuple[Indices, Floats]:
            accurate, sums = self._binned_sums(queries[batch])
            log_factor = np.zeros(len(accurate))
            return batch.start + accurate, finish(sums.T[None], log_factor)

        is_pending = np.ones(len(queries), dtype=bool)
        queries_per_batch = 2**14
        batches = (
            [] if with_derivatives else chunk_slices(len(queries), queries_per_batch)
        )
        for answered, answers in map_in_order(answer_batch, batches, n_jobs):
            is_pending[answered] = False
            yield answered, answers
        pending = np.flatnonzero(is_pending)
        if len(pending):
            exact_batches = self._exact.map(
                finish, queries[pending], n_jobs, with_derivatives
            )
            for batch, answers in exact_batches:
                yield pending[batch], answers

    def _query_limits(self) -> tuple[Indices, Indices]:
        """Return the start and stop of the grid coordinates that a query may have.

        Near an edge beyond which outliers were left out, the grid lacks their weight,
        so the margin there also covers the kernel's reach.
        """
        points = self._sample.points
        lowest = (points.min(axis=0) - self._origin) / self._step
        highest = (points.max(axis=0) - self._origin) / self._step
        start_margin = np.where(lowest < 2, _MAX_REACH_IN_STEPS + 3, 2)
        end_margin = np.where(highest >= self._shape - 3, _MAX_REACH_IN_STEPS + 4, 3)
        start = np.where(self._is_continuous, start_margin, 0)
        stop = self._shape - np.where(self._is_continuous, end_margin, 0)
        return start, stop

    def _binned_sums(self, queries: Floats) -> tuple[Indices, Floats]:
        """Return the indices of the queries where the grid is accurate, and their sums.

        The sums have shape (1 + n_outputs, n_accurate).
        """
        with np.errstate(over="ignore"):
            coordinates = (queries - self._origin) / self._step
        inside = np.flatnonzero(
            ((coordinates >= self._start) & (coordinates < self._stop)).all(axis=1)
        )
        sums = np.zeros((len(self._sums), len(inside)))
        for index, share in self._stencil(coordinates[inside]):
            sums += share * self._sums.take(index, axis=1)
        # Binning and interpolating along one axis err by up to this times exp(-t^2 / 4)
        # for each row. The first layer is the sum of that envelope.
        error_per_axis = 1.2e-5
        error = error_per_axis * self._is_continuous.sum() * sums[0]
        accurate = is_accurate(np.maximum(error, self._tail_error), sums[1])
        return inside[accurate], sums[1:, accurate]

    @cached_property
    def _exact(self) -> ExactMeans:
        return ExactMeans(self._sample, self._bandwidth, self._model)

    def _stencil(self, coordinates: Floats) -> Iterator[tuple[Indices, Floats]]:
        """Yield the flat indices and Lagrange weights of each surrounding grid point.

        ``coordinates`` has shape (n_points, n_features), in steps from the origin. Both
        results have shape (n_points,).
        """
        below = np.floor(coordinates)
        index_below = below.astype(np.intp) @ self._strides
        fractions = (coordinates - below).T
        axis_stencils = []
        for axis in np.flatnonzero(self._is_continuous):
            shares = (
                _STENCIL_BASIS.T
                @ np.vander(fractions[axis], len(_STENCIL), increasing=True).T
            )
            axis_offsets = _STENCIL * self._strides[axis]
            axis_stencils.append(zip(axis_offsets, shares, strict=True))
        for grid_point in product(*axis_stencils):
            offsets, factors = zip(*grid_point, strict=True)
            yield index_below + sum(offsets), prod(factors[1:], start=factors[0])

    def _bin_rows(self, *, rows_per_chunk: int = 2**15) -> Floats:
        """Return the layers before smoothing, of shape (2 + n_outputs, *grid_shape).

        The first has each row's whole weight at its nearest grid point. The others
        have the weights and weighted y, shared out by Lagrange weights.
        """
        points = self._sample.points
        y = self._sample.y
        weights = self._sample.weights
        binned = np.zeros((2 + y.shape[1], self._shape.prod()))
        start = np.where(self._is_continuous, 2, 0)
        stop = self._shape - np.where(self._is_continuous, 3, 0)
        for rows in chunk_slices(len(points), rows_per_chunk):
            coordinates = (points[rows] - self._origin) / self._step
            is_inside = ((coordinates >= start) & (coordinates < stop)).all(axis=1)
            coordinates = coordinates[is_inside]
            weight = weights[rows][is_inside]
            np.add.at(
                binned[0], coordinates.round().astype(np.intp) @ self._strides, weight
            )
            targets = [weight, *(weight * y[rows][is_inside].T)]
            for index, share in self._stencil(coordinates):
                for layer, target in zip(binned[1:], targets, strict=True):
                    np.add.at(layer, index, share * target)
        return binned.reshape(-1, *self._shape)

    def _smooth(self, binned: Floats) -> Floats:
        """Convolve the layers with the kernel in place, and return them.

        The first layer gets the wider envelope of the error, ``exp(-t^2 / 4)``.
        """
        offsets = np.arange(-_MAX_REACH_IN_STEPS, _MAX_REACH_IN_STEPS + 1)
        t_squared = (offsets / _STEPS_PER_BANDWIDTH) ** 2
        for axis, kind in enumerate(self._sample.kinds):
            for index, layer in enumerate(binned):
                is_envelope = index == 0
                if kind.on_real_line:
                    kernel = np.exp(-t_squared / (4 if is_envelope else 2))
                    layer[:] = correlate1d(layer, kernel, axis, mode="constant")
                else:
                    smoothed = np.tensordot(
                        self._kernel_matrix(axis, is_envelope), layer, (1, axis)
                    )
                    layer[:] = np.moveaxis(smoothed, 0, axis)
        return binned

    def _kernel_matrix(self, axis: int, is_envelope: bool) -> Floats:
        """Return the kernel between all points of a categorical or periodic axis."""
        kind = self._sample.kinds[axis]
        size = self._shape[axis]
        bandwidth = self._bandwidth[axis]
        if kind.has_levels:
            return np.asarray(bandwidth ** level_distance_matrix(kind, size))
        t_squared = kind.distance(np.arange(size) * self._step[axis], bandwidth)
        first_row = np.exp(-t_squared.clip(max=400) / (4 if is_envelope else 2))
        return np.asarray(toeplitz(first_row))
