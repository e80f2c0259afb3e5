"""Weighted sums of a normal kernel over pairs of rows, at any number of scales.

The weights do not depend on the scale. On one column the pairs' differences are
therefore binned once, after which a scale costs the same for any number of rows.

On a periodic column the kernel is wrapped: a pair counts again at each whole turn.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, partial
from itertools import product

import numpy as np
from numpy.polynomial.hermite_e import hermeval

from .._rows.kinds import LINE, Kinds
from .._rows.sample import Sample
from .._rows.sorting import is_sorted, lexical_order
from .._support.threads import chunks
from .._support.types import Floats, Indices
from .binned.column_grid import Grid, Pyramid, grid_level, grid_levels
from .exact.at_queries import KernelTiles, QueryTiles
from .exact.errors import leave_out_sums

# Cells are an eighth to a quarter of the scale, which gives sums to about 1e-12.
_FINENESS = 2.0
_REACH_IN_CELLS = 80
# In scales. The kernel is 1e-12 there.
_REACH = 7.5


class Pairs(ABC):
    """``sum_ij W_ij exp(-|(x_i - x_j) / s|^2 / 2)``, for scales ``s``."""

    @abstractmethod
    def with_gradient(self, scale: Floats) -> tuple[float, Floats]:
        """The sum for one scale per column, and its derivatives by their logarithms."""

    def sums(self, scales: Floats, order: int = 0) -> Floats:
        """The sum for each row of ``scales``.

        On one column, ``order`` asks for that derivative of the kernel, which is even.
        """
        return np.array([self.with_gradient(scale)[0] for scale in scales])


class _OwnPair(Pairs):
    def __init__(self, periods: Floats) -> None:
        self._periods = periods

    def with_gradient(self, scale: Floats) -> tuple[float, Floats]:
        squares = (_shifts(self._periods, scale) / scale) ** 2
        kernel = np.exp(-0.5 * squares.sum(axis=1))
        return float(kernel.sum()), kernel @ squares

    def sums(self, scales: Floats, order: int = 0) -> Floats:
        shifts = _shifts(self._periods, scales.max(axis=0))
        z = np.linalg.norm(shifts / scales[:, None], axis=2)
        return np.asarray(_kernel(z, order).sum(axis=1))


class _BinnedPairs(Pairs):
    """``histogram`` gives a grid's differences and their weights, within reach."""

    def __init__(
        self,
        x: Floats,
        targets: list[Floats],
        finest: float,
        histogram: Callable[[Grid], tuple[Floats, Floats]],
    ) -> None:
        if not is_sorted(x):
            order = lexical_order([x])
            x, targets = x[order], [target[order] for target in targets]
        self._x, self._pyramid, self._histogram = x, Pyramid(x, targets), histogram
        self._finest = grid_level(x, finest / _FINENESS)
        self._histograms: dict[int, tuple[Floats, Floats]] = {}

    def with_gradient(self, scale: Floats) -> tuple[float, Floats]:
        return _from_derivatives(self, scale)

    def sums(self, scales: Floats, order: int = 0, shift: float = 0.0) -> Floats:
        levels = grid_levels(self._x, scales[:, 0] / _FINENESS)
        sums = np.empty(len(scales))
        for level in sorted(set(levels.tolist())):
            if level not in self._histograms:
                self._pyramid.at(min(level, self._finest))
                self._histograms[level] = self._histogram(self._pyramid.at(level))
            difference, weight = self._histograms[level]
            z = (difference + shift) / scales[at_level := levels == level]
            sums[at_level] = _kernel(z, order) @ weight
        return sums


class _WrappedPairs(Pairs):
    """The ``plain`` pairs of a column, on a circle.

    ``twice`` makes those of two turns laid end to end. They hold each plain pair twice,
    and each pair across the seam once.
    """

    def __init__(
        self, plain: _BinnedPairs, period: float, twice: Callable[[], _BinnedPairs]
    ) -> None:
        self._plain, self._period, self._twice = plain, period, cache(twice)

    def with_gradient(self, scale: Floats) -> tuple[float, Floats]:
        return _from_derivatives(self, scale)

    def sums(self, scales: Floats, order: int = 0) -> Floats:
        # A wide kernel's histogram holds every pair, so it can itself be wrapped.
        wide = _REACH * scales[:, 0] > self._period
        sums = np.zeros(len(scales))
        if wide.any():
            shifts = _shifts(np.array([self._period]), scales[wide].max(axis=0))
            sums[wide] = sum(
                self._plain.sums(scales[wide], order, s) for (s,) in shifts
            )
        if not wide.all():
            found = [
                each.sums(scales[~wide], order) for each in (self._twice(), self._plain)
            ]
            sums[~wide] = found[0] - found[1]
        return sums


class _TiledProducts(Pairs):
    def __init__(
        self,
        points: Floats,
        periods: Floats,
        vectors: list[Floats],
        form: Floats,
        n_jobs: int | None,
    ):
        self._right = np.column_stack(vectors)
        kinds = Kinds(LINE * points.shape[1])
        self._sample = Sample(kinds, points, self._right, self._right[:, 0])
        self._pairs = leave_out_sums(self._sample, -1, n_jobs)
        self._left, self._periods, self._n_jobs = self._right @ form, periods, n_jobs

    def with_gradient(self, scale: Floats) -> tuple[float, Floats]:
        pairs = self._pairs(scale, False)
        value = float((self._left * pairs.sums(self._right)).sum())
        found = np.append(value, pairs.gradient(self._left, self._right))
        if np.isfinite(self._periods).any():
            found += self._across_seams(scale)
        return float(found[0]), found[1:]

    def _across_seams(self, scale: Floats) -> Floats:
        """The sum, then its gradient. Opposite shifts give the same."""
        points, table = self._sample.points, KernelTiles(self._sample, scale)
        right, box = self._right[table.leaves.order], (points.min(0), points.max(0))
        shifts, found = _shifts(self._periods, scale), np.zeros(1 + len(scale))

        def total(tiles: QueryTiles, batch: Indices) -> Floats:
            left = self._left[batch] * np.exp(tiles.log_factor)[:, None]
            return np.append(
                (left * tiles.sums(right)).sum(), tiles.gradient(left, right)
            )

        for shift in shifts[: len(shifts) // 2]:
            moved = points + shift
            outside = np.linalg.norm((moved - moved.clip(*box)) / scale, axis=1)
            if len(near := np.flatnonzero(outside < _REACH)):
                found += sum(
                    part for _, part in table.map(total, moved, self._n_jobs, near)
                )
        return 2 * found


class _PlainList(Pairs):
    def __init__(self, differences: Floats, periods: Floats, weights: Floats) -> None:
        self._differences, self._periods, self._weights = differences, periods, weights

    def with_gradient(self, scale: Floats) -> tuple[float, Floats]:
        value, gradient = 0.0, np.zeros(len(scale))
        parts, shifts = chunks(len(self._weights), 2**14), _shifts(self._periods, scale)
        for part, shift in product(parts, shifts):
            differences = self._differences[part] + shift
            squares = np.minimum(np.abs(differences / scale), 30) ** 2
            kernel = np.exp(-0.5 * squares.sum(axis=1).clip(max=1200))
            terms = self._weights[part] * kernel
            value, gradient = value + terms.sum(), gradient + terms @ squares
        return float(value), gradient


def product_pairs(
    points: Floats,
    periods: Floats,
    vectors: list[Floats],
    form: Floats,
    finest: float,
    n_jobs: int | None,
) -> Pairs:
    """``W_ij = sum_pq form[p, q] vectors[p][i] vectors[q][j]``, the diagonal included.

    The first vector must be positive, and ``form`` symmetric. ``finest`` is about the
    smallest scale that will be asked for.
    """
    if points.shape[1] > 1:
        return _TiledProducts(points, periods, vectors, form, n_jobs)
    histogram = partial(Grid.pair_histogram, form=form, reach=_REACH_IN_CELLS)
    x, period = points[:, 0], float(periods[0])
    plain = _BinnedPairs(x, vectors, finest, histogram)

    def twice() -> _BinnedPairs:
        targets = [np.tile(vector, 2) for vector in vectors]
        return _BinnedPairs(np.append(x, x + period), targets, finest, histogram)

    return plain if period == np.inf else _WrappedPairs(plain, period, twice)


def listed_pairs(
    differences: Floats, periods: Floats, weights: Floats, finest: float
) -> Pairs:
    """Pairs given one by one, as their differences (m, d) and weights."""
    if differences.shape[1] > 1:
        return _PlainList(differences, periods, weights)
    distance, period = np.abs(differences[:, 0]), float(periods[0])

    def binned(*distances: Floats) -> _BinnedPairs:
        # Two weightless ends give the grid a width, even if all differences are equal.
        x = np.concatenate([*distances, [0.0, finest]])
        targets = np.append(np.tile(weights, len(distances)), [0, 0])
        return _BinnedPairs(x, [targets], finest, _near_nodes)

    if period == np.inf:
        return binned(distance)
    return _WrappedPairs(
        binned(distance), period, lambda: binned(distance, distance, period - distance)
    )


def own_pair(periods: Floats) -> Pairs:
    """One row with itself, which on a circle it meets at every turn."""
    return _OwnPair(periods)


def _from_derivatives(pairs: Pairs, scale: Floats) -> tuple[float, Floats]:
    """`Pairs.with_gradient` on one column, where ``z^2`` is ``He_2(z) + 1``."""
    value = pairs.sums(scale[None])
    return float(value[0]), value + pairs.sums(scale[None], order=2)


def _kernel(z: Floats, order: int) -> Floats:
    kernel = np.exp(-0.5 * z * z)
    return np.asarray(kernel * hermeval(z, [0] * order + [1]) if order else kernel)


def _shifts(periods: Floats, scale: Floats) -> Floats:
    """The whole turns at which a pair can count, as rows. The middle one is zero."""
    lengths = np.where(np.isfinite(periods), periods, 0.0)
    counts = np.ceil(_REACH * scale / periods).astype(np.intp)
    return np.array(list(product(*(range(-k, k + 1) for k in counts)))) * lengths


def _near_nodes(grid: Grid) -> tuple[Floats, Floats]:
    places = grid.node_places()
    near = places < _REACH_IN_CELLS * grid.width
    return places[near], grid.nodes[0][near]
