"""Binned weighted means on a small table: one or two continuous columns, few levels.

Rows are shared among the six nearest points of an even grid along each continuous
column, by Lagrange weights. The grid is smoothed one axis at a time, and queries are
interpolated from it in the same way. Whatever it cannot vouch for gets exact sums.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from math import prod

import numpy as np
from scipy.linalg import toeplitz
from scipy.ndimage import correlate1d

from ..._rows.kinds import Kinds, between_levels
from ..._rows.sample import Sample
from ..._support.threads import chunks, map_in_order
from ..._support.types import Batches, Floats, Indices
from ..exact.smoothers import ExactMeans
from ..fits import Finish, Means
from ..local_fit import LocalModel
from .column_grid import lagrange_basis
from .trust import TAIL_ERROR, trusted

_MOST_FLOATS = 2**24
_STEPS_PER_BANDWIDTH, _REACH = 5, 40
_STENCIL = np.arange(-2, 4)
_TO_WEIGHTS = lagrange_basis(_STENCIL)
# Two interpolations along one axis err by up to this times exp(-t^2 / 4) for each row.
_ERROR = 1.2e-5
# The axis of a category or of a circle is smoothed by a full matrix, so it is limited.
_MOST_LEVELS, _MOST_ON_CIRCLE = 64, 2_500
# A wide kernel on a circle still bends, so steps are those of a twelfth of a turn.
_WIDEST_SHARE = 1 / 12


def suits_table_grid(kinds: Kinds) -> bool:
    return kinds.has_slope.sum() in (1, 2)


def _steps(kinds: Kinds, bandwidth: Floats) -> Floats:
    bending = np.minimum(bandwidth, _WIDEST_SHARE * kinds.periods)
    return np.where(kinds.has_slope, bending / _STEPS_PER_BANDWIDTH, 1.0)


def grid_box(sample: Sample, bandwidth: Floats) -> tuple[Floats, Indices] | None:
    """The first point and the size of each axis, or None if the grid is too large.

    A continuous axis leaves out far outliers.
    """
    points, kinds = sample.points, sample.kinds
    continuous, step = kinds.has_slope, _steps(kinds, bandwidth)
    thinned, top = points[:: len(points) // 20_000 + 1], points.max(axis=0)
    low, high = np.quantile(thinned, [0.001, 0.999], axis=0)
    margin = np.where(kinds.wraps, np.inf, (high - low) / 2 + _REACH * step)
    low = np.maximum(points.min(axis=0), low - margin) - 3 * step
    high = np.minimum(top, high + margin) + 4 * step
    sizes = np.where(continuous, np.ceil((high - low) / step), top) + 1
    room = _MOST_FLOATS / (2 + sample.y.shape[1])
    most = np.select([kinds.wraps, continuous], [_MOST_ON_CIRCLE, np.inf], _MOST_LEVELS)
    if np.log(sizes).sum() > np.log(room) or (sizes > most).any():
        return None
    return np.where(continuous, low, 0.0), sizes.astype(np.intp)


class TableMeans(Means):
    """For a table that `grid_box` has room for. Slopes are exact."""

    def __init__(self, sample: Sample, bandwidth: Floats, model: LocalModel) -> None:
        self._sample, self._bandwidth, self._model = sample, bandwidth, model
        box = grid_box(sample, bandwidth)
        assert box is not None
        self._low, self._shape = box
        self._continuous = sample.kinds.has_slope
        self.widths = bandwidth[self._continuous]
        self._step = _steps(sample.kinds, bandwidth)
        self._strides = np.append(self._shape[:0:-1].cumprod()[::-1], 1)
        # Near an edge beyond which rows were left out, the grid lacks their weight.
        first = (sample.points.min(axis=0) - self._low) / self._step
        last = (sample.points.max(axis=0) - self._low) / self._step
        self._first = np.where(self._continuous, np.where(first < 2, _REACH + 3, 2), 0)
        cut = np.where(last >= self._shape - 3, _REACH + 4, 3)
        self._stop = self._shape - np.where(self._continuous, cut, 0)
        self._sums = self._smooth(self._bin()).reshape(2 + sample.y.shape[1], -1)
        self._tail_error = TAIL_ERROR * float(sample.weights.sum())

    def map(
        self, finish: Finish, queries: Floats, n_jobs: int | None, tilted: bool = False
    ) -> Batches:
        def run(part: slice) -> tuple[Indices, Floats]:
            sound, sums = self.on_grid(queries[part])
            return part.start + sound, finish(sums.T[None], np.zeros(len(sound)))

        pending = np.ones(len(queries), dtype=bool)
        parts = [] if tilted else chunks(len(queries), 2**14)
        for numbers, answers in map_in_order(run, parts, n_jobs):
            pending[numbers] = False
            yield numbers, answers
        if len(rest := np.flatnonzero(pending)):
            for batch, found in self._exact.map(finish, queries[rest], n_jobs, tilted):
                yield rest[batch], found

    def on_grid(self, queries: Floats) -> tuple[Indices, Floats]:
        """The queries at which the grid is trusted, and their sums (1 + k, m)."""
        with np.errstate(over="ignore"):
            place = (queries - self._low) / self._step
        inside = np.flatnonzero(((place >= self._first) & (place < self._stop)).all(1))
        sums = np.zeros((len(self._sums), len(inside)))
        for index, share in self._stencil(place[inside]):
            sums += share * self._sums.take(index, axis=1)
        error = _ERROR * self._continuous.sum() * sums[0]
        sound = trusted(np.maximum(error, self._tail_error), sums[1])
        return inside[sound], sums[1:, sound]

    @cached_property
    def _exact(self) -> ExactMeans:
        return ExactMeans(self._sample, self._bandwidth, self._model)

    def _stencil(self, place: Floats) -> Iterator[tuple[Indices, Floats]]:
        """The grid points around each place, and their Lagrange weights."""
        below = np.floor(place)
        corner = below.astype(np.intp) @ self._strides
        strides, fractions = self._strides, (place - below).T
        axes = []
        for axis in np.flatnonzero(self._continuous):
            shares = _TO_WEIGHTS.T @ np.vander(fractions[axis], 6, increasing=True).T
            axes.append(zip(_STENCIL * strides[axis], shares, strict=True))
        for point in product(*axes):
            offsets, factors = zip(*point, strict=True)
            yield corner + sum(offsets), prod(factors[1:], start=factors[0])

    def _bin(self) -> Floats:
        """Each grid point's plain weight, then its shares of the weights and y."""
        points, y, weights = self._sample.points, self._sample.y, self._sample.weights
        binned = np.zeros((2 + y.shape[1], self._shape.prod()))
        margin = np.where(self._continuous, [[2], [3]], 0)
        for part in chunks(len(points), 2**15):
            place = (points[part] - self._low) / self._step
            inside = ((place >= margin[0]) & (place < self._shape - margin[1])).all(1)
            place, weight = place[inside], weights[part][inside]
            np.add.at(binned[0], place.round().astype(np.intp) @ self._strides, weight)
            targets = [weight, *(weight * y[part][inside].T)]
            for index, share in self._stencil(place):
                for out, target in zip(binned[1:], targets, strict=True):
                    np.add.at(out, index, share * target)
        return binned.reshape(-1, *self._shape)

    def _smooth(self, binned: Floats) -> Floats:
        """Apply the kernel, and to the plain weights its error's wider envelope."""
        square = (np.arange(-_REACH, _REACH + 1) / _STEPS_PER_BANDWIDTH) ** 2
        for axis, kind in enumerate(self._sample.kinds):
            for index, layer in enumerate(binned):
                if kind.on_line:
                    kernel = np.exp(-square / (2 if index else 4))
                    layer[:] = correlate1d(layer, kernel, axis, mode="constant")
                else:
                    mixed = np.tensordot(
                        self._matrix(axis, not index), layer, (1, axis)
                    )
                    layer[:] = np.moveaxis(mixed, 0, axis)
        return binned

    def _matrix(self, axis: int, envelope: bool) -> Floats:
        """The kernel between all the points of an axis that is not a line."""
        kind = self._sample.kinds[axis]
        size = self._shape[axis]
        bandwidth = self._bandwidth[axis]
        if kind.has_levels:
            return np.asarray(bandwidth ** between_levels(kind, size))
        square = kind.distance(np.arange(size) * self._step[axis], bandwidth)
        return np.asarray(
            toeplitz(np.exp(-square.clip(max=400) / (4 if envelope else 2)))
        )
