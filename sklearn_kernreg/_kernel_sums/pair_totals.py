"""Weighted sums of a normal kernel over pairs of rows, at any number of scales.

The weights do not depend on the scale. On one column the pairs' differences are
therefore binned once, after which a scale costs the same for any number of rows.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.polynomial.hermite_e import hermeval

from .._rows.kinds import LINE, Kinds
from .._rows.sample import Sample
from .._rows.sorting import is_sorted, lexical_order
from .._support.threads import chunks
from .._support.types import Floats
from .binned.column_grid import Grid, Pyramid, grid_level, grid_levels
from .exact.errors import leave_out_sums

# Cells are an eighth to a quarter of the scale, which gives sums to about 1e-12.
_FINENESS = 2.0
_REACH_IN_CELLS = 80


class Pairs(ABC):
    """``sum_ij W_ij exp(-|(x_i - x_j) / s|^2 / 2)``, for scales ``s``."""

    @abstractmethod
    def with_gradient(self, scale: Floats) -> tuple[float, Floats]:
        """The sum for one scale a column, and its derivatives by their logarithms."""

    def sums(self, scales: Floats, order: int = 0) -> Floats:
        """The sum for each row of ``scales``.

        On one column, ``order`` asks for that derivative of the kernel, which is even.
        """
        return np.array([self.with_gradient(scale)[0] for scale in scales])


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
        value = self.sums(scale[None])
        # z^2 is He_2(z) + 1.
        return float(value[0]), value + self.sums(scale[None], order=2)

    def sums(self, scales: Floats, order: int = 0) -> Floats:
        levels = grid_levels(self._x, scales[:, 0] / _FINENESS)
        sums = np.empty(len(scales))
        for level in sorted(set(levels.tolist())):
            if level not in self._histograms:
                self._pyramid.at(min(level, self._finest))
                self._histograms[level] = self._histogram(self._pyramid.at(level))
            difference, weight = self._histograms[level]
            z = difference / scales[at_level := levels == level]
            kernel = np.exp(-0.5 * z * z)
            if order:
                kernel *= hermeval(z, [0] * order + [1])
            sums[at_level] = kernel @ weight
        return sums


class _TiledProducts(Pairs):
    def __init__(
        self, points: Floats, vectors: list[Floats], form: Floats, n_jobs: int | None
    ):
        self._right = np.column_stack(vectors)
        kinds = Kinds(LINE * points.shape[1])
        sample = Sample(kinds, points, self._right, self._right[:, 0])
        self._pairs = leave_out_sums(sample, -1, n_jobs)
        self._left = self._right @ form

    def with_gradient(self, scale: Floats) -> tuple[float, Floats]:
        pairs = self._pairs(scale, False)
        value = float((self._left * pairs.sums(self._right)).sum())
        return value, pairs.gradient(self._left, self._right)


class _PlainList(Pairs):
    def __init__(self, differences: Floats, weights: Floats) -> None:
        self._differences, self._weights = differences, weights

    def with_gradient(self, scale: Floats) -> tuple[float, Floats]:
        value, gradient = 0.0, np.zeros(len(scale))
        for part in chunks(len(self._weights), 2**14):
            squares = np.minimum(np.abs(self._differences[part] / scale), 30) ** 2
            kernel = np.exp(-0.5 * squares.sum(axis=1).clip(max=1200))
            terms = self._weights[part] * kernel
            value, gradient = value + terms.sum(), gradient + terms @ squares
        return float(value), gradient


def product_pairs(
    points: Floats,
    vectors: list[Floats],
    form: Floats,
    finest: float,
    n_jobs: int | None,
) -> Pairs:
    """``W_ij = sum_pq form[p, q] vectors[p][i] vectors[q][j]``, the diagonal included.

    The first vector must be positive, and ``form`` symmetric. ``finest`` is about the
    smallest scale that will be asked for.
    """
    if points.shape[1] == 1:
        histogram = partial(Grid.pair_histogram, form=form, reach=_REACH_IN_CELLS)
        return _BinnedPairs(points[:, 0], vectors, finest, histogram)
    return _TiledProducts(points, vectors, form, n_jobs)


def listed_pairs(differences: Floats, weights: Floats, finest: float) -> Pairs:
    """Pairs given one by one, as their differences (m, d) and weights."""
    if differences.shape[1] > 1:
        return _PlainList(differences, weights)
    # Two weightless ends give the grid a width, even if all differences are equal.
    distance = np.append(np.abs(differences), [0.0, finest])
    return _BinnedPairs(distance, [np.append(weights, [0, 0])], finest, _near_nodes)


def _near_nodes(grid: Grid) -> tuple[Floats, Floats]:
    places = grid.node_places()
    near = places < _REACH_IN_CELLS * grid.width
    return places[near], grid.nodes[0][near]
