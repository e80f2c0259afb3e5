"""Weighted sums of a Gaussian kernel over pairs of rows, at any number of scales.

The weights do not depend on the scale. On one column the pairs' differences are
therefore binned once, after which a scale costs the same for any number of rows.

On a periodic column the kernel is wrapped: a pair counts again at each shift by a whole
period. A column that is not periodic has an infinite period.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, partial
from itertools import product

import numpy as np
from numpy.polynomial.hermite_e import hermeval

from .._rows.kinds import ONE_CONTINUOUS_COLUMN, Kinds
from .._rows.sample import Sample
from .._rows.sorting import is_sorted, lexical_order
from .._support.threads import chunk_slices
from .._support.types import Floats, Indices
from .binned.column_grid import Grid, GridPyramid, grid_level, grid_levels
from .exact.leave_out import leave_out_sums
from .exact.query_tiles import KernelTiles, QueryTiles

# A histogram leaves out the pairs that are more than this many cells apart.
_MAX_REACH_IN_CELLS = 80
# A shift by whole periods is left out beyond this distance, where the kernel is 1e-12.
_MAX_REACH_IN_SCALES = 7.5


class PairSum(ABC):
    """A weighted sum of a Gaussian kernel over pairs of rows, as a function of scale.

    With s holding one scale for each column, it is
    ``sum_ij W_ij exp(-|(x_i - x_j) / s|^2 / 2)``.
    """

    @abstractmethod
    def sum_and_gradient(self, scale: Floats) -> tuple[float, Floats]:
        """Return the sum, and its derivatives by the log of each column's scale."""

    def sums(self, scales: Floats, order: int = 0) -> Floats:
        """Return the sum at each row of ``scales``, of shape (n_scales, n_features).

        On one column, an even ``order`` replaces the kernel by that derivative of it.
        """
        return np.array([self.sum_and_gradient(scale)[0] for scale in scales])


class _SelfPair(PairSum):
    """The pair of one row with itself, of weight 1."""

    def __init__(self, periods: Floats) -> None:
        self._periods = periods

    def sum_and_gradient(self, scale: Floats) -> tuple[float, Floats]:
        squares = (_period_shifts(self._periods, scale) / scale) ** 2
        kernel = np.exp(-0.5 * squares.sum(axis=1))
        return float(kernel.sum()), kernel @ squares

    def sums(self, scales: Floats, order: int = 0) -> Floats:
        shifts = _period_shifts(self._periods, scales.max(axis=0))
        z = np.linalg.norm(shifts / scales[:, None], axis=2)
        return np.asarray(_gaussian_derivative(z, order).sum(axis=1))


class _BinnedPairs(PairSum):
    """The pairs on one column, summed over a histogram of their differences.

    Parameters
    ----------
    x : ndarray of shape (n,)
        The values to bin.
    targets : list of ndarray of shape (n,)
        The quantities to bin at those values.
    min_scale : float
        About the smallest scale that will be asked for.
    make_histogram : callable
        From a grid to the differences that are within reach, and their weights.
    refinement : float, default=2.0
        How much finer the grid is than a smoother's. By default cells are an eighth to
        a quarter of the scale, which gives sums to about 1e-12.
    """

    def __init__(
        self,
        x: Floats,
        targets: list[Floats],
        min_scale: float,
        make_histogram: Callable[[Grid], tuple[Floats, Floats]],
        *,
        refinement: float = 2.0,
    ) -> None:
        if not is_sorted(x):
            order = lexical_order([x])
            x = x[order]
            targets = [target[order] for target in targets]
        self._x = x
        self._pyramid = GridPyramid(x, targets)
        self._make_histogram = make_histogram
        self._refinement = refinement
        self._finest_level = grid_level(x, min_scale / refinement)
        self._histograms: dict[int, tuple[Floats, Floats]] = {}

    def sum_and_gradient(self, scale: Floats) -> tuple[float, Floats]:
        return _univariate_sum_and_gradient(self, scale)

    def sums(self, scales: Floats, order: int = 0, shift: float = 0.0) -> Floats:
        """Return the sum at each scale, with ``shift`` added to every difference."""
        levels = grid_levels(self._x, scales[:, 0] / self._refinement)
        sums = np.empty(len(scales))
        for level in sorted(set(levels.tolist())):
            if level not in self._histograms:
                # Building the finest grid first means that the rows are read only once.
                self._pyramid.grid(min(level, self._finest_level))
                grid = self._pyramid.grid(level)
                self._histograms[level] = self._make_histogram(grid)
            differences, weights = self._histograms[level]
            at_level = levels == level
            z = (differences + shift) / scales[at_level]
            sums[at_level] = _gaussian_derivative(z, order) @ weights
        return sums


class _PeriodicPairs(PairSum):
    """The pairs on one periodic column.

    Parameters
    ----------
    one_period : _BinnedPairs
        The pairs as if the column were not periodic.
    period : float
        The column's period.
    make_two_periods : callable
        Returns the pairs of two periods laid end to end. They hold each pair of
        ``one_period`` twice, and each pair across the period's boundary once.
    """

    def __init__(
        self,
        one_period: _BinnedPairs,
        period: float,
        make_two_periods: Callable[[], _BinnedPairs],
    ) -> None:
        self._one_period = one_period
        self._period = period
        self._two_periods = cache(make_two_periods)

    def sum_and_gradient(self, scale: Floats) -> tuple[float, Floats]:
        return _univariate_sum_and_gradient(self, scale)

    def sums(self, scales: Floats, order: int = 0) -> Floats:
        # A wide kernel's histogram holds every pair, so it can itself be wrapped.
        is_wide = _MAX_REACH_IN_SCALES * scales[:, 0] > self._period
        sums = np.zeros(len(scales))
        if is_wide.any():
            wide = scales[is_wide]
            shifts = _period_shifts(np.array([self._period]), wide.max(axis=0))
            sums[is_wide] = sum(
                self._one_period.sums(wide, order, shift) for shift in shifts[:, 0]
            )
        if not is_wide.all():
            narrow = scales[~is_wide]
            over_two_periods = self._two_periods().sums(narrow, order)
            sums[~is_wide] = over_two_periods - self._one_period.sums(narrow, order)
        return sums


class _TiledPairs(PairSum):
    """The pairs of `bilinear_pair_sum` on several columns, from exact tiles.

    The weight of a pair is ``left[i] @ right[j]``.
    """

    def __init__(
        self,
        points: Floats,
        periods: Floats,
        vectors: list[Floats],
        form: Floats,
        n_jobs: int | None,
    ) -> None:
        self._right = np.column_stack(vectors)
        kinds = Kinds(ONE_CONTINUOUS_COLUMN * points.shape[1])
        self._sample = Sample(kinds, points, self._right, self._right[:, 0])
        # A gap of -1 leaves nothing out, not even a row's pair with itself.
        self._pairs_at = leave_out_sums(self._sample, -1, n_jobs)
        self._left = self._right @ form
        self._periods = periods
        self._n_jobs = n_jobs

    def sum_and_gradient(self, scale: Floats) -> tuple[float, Floats]:
        pairs = self._pairs_at(scale, False)
        value = float((self._left * pairs.sums(self._right)).sum())
        sum_and_gradient = np.append(value, pairs.gradient(self._left, self._right))
        if np.isfinite(self._periods).any():
            sum_and_gradient += self._sum_shifted_pairs(scale)
        return float(sum_and_gradient[0]), sum_and_gradient[1:]

    def _sum_shifted_pairs(self, scale: Floats) -> Floats:
        """Return the sum over all non-zero period shifts, followed by its gradient."""
        points = self._sample.points
        kernel_tiles = KernelTiles(self._sample, scale)
        right = self._right[kernel_tiles.leaves.order]
        low = points.min(axis=0)
        high = points.max(axis=0)
        shifts = _period_shifts(self._periods, scale)
        sum_and_gradient = np.zeros(1 + len(scale))

        def sum_batch(tiles: QueryTiles, batch: Indices) -> Floats:
            left = self._left[batch] * np.exp(tiles.log_factor)[:, None]
            value = (left * tiles.sums(right)).sum()
            return np.append(value, tiles.gradient(left, right))

        # Opposite shifts give the same sum, so half of them are taken and doubled.
        for shift in shifts[: len(shifts) // 2]:
            shifted = points + shift
            distance_to_box = np.linalg.norm(
                (shifted - shifted.clip(low, high)) / scale, axis=1
            )
            near = np.flatnonzero(distance_to_box < _MAX_REACH_IN_SCALES)
            if len(near):
                batches = kernel_tiles.map(sum_batch, shifted, self._n_jobs, near)
                sum_and_gradient += sum(batch_sum for _, batch_sum in batches)
        return 2 * sum_and_gradient


class _ListedPairs(PairSum):
    """The pairs of `listed_pair_sum` on several columns, summed directly."""

    def __init__(self, differences: Floats, periods: Floats, weights: Floats) -> None:
        self._differences = differences
        self._periods = periods
        self._weights = weights

    def sum_and_gradient(self, scale: Floats) -> tuple[float, Floats]:
        pairs_per_chunk = 2**14
        value = 0.0
        gradient = np.zeros(len(scale))
        shifts = _period_shifts(self._periods, scale)
        for chunk, shift in product(
            chunk_slices(len(self._weights), pairs_per_chunk), shifts
        ):
            differences = self._differences[chunk] + shift
            # The limits keep the squares from overflow and the kernel from underflow.
            squares = np.minimum(np.abs(differences / scale), 30) ** 2
            kernel = np.exp(-0.5 * squares.sum(axis=1).clip(max=1200))
            terms = self._weights[chunk] * kernel
            value = value + terms.sum()
            gradient = gradient + terms @ squares
        return float(value), gradient


def bilinear_pair_sum(
    points: Floats,
    periods: Floats,
    vectors: list[Floats],
    form: Floats,
    min_scale: float,
    n_jobs: int | None,
) -> PairSum:
    """Return the sum over all pairs of rows, with weights that are a bilinear form.

    The weights are ``W_ij = sum_pq form[p, q] vectors[p][i] vectors[q][j]``. The pairs
    with ``i = j`` are included.

    Parameters
    ----------
    points : ndarray of shape (n_rows, n_features)
        The rows.
    periods : ndarray of shape (n_features,)
        The period of each column, or infinity.
    vectors : list of ndarray of shape (n_rows,)
        The first must be positive.
    form : ndarray of shape (n_vectors, n_vectors)
        A symmetric matrix.
    min_scale : float
        About the smallest scale that will be asked for.
    n_jobs : int or None
        The number of threads, if there are several columns.
    """
    if points.shape[1] > 1:
        return _TiledPairs(points, periods, vectors, form, n_jobs)
    make_histogram = partial(Grid.pair_histogram, form=form, reach=_MAX_REACH_IN_CELLS)
    x = points[:, 0]
    period = float(periods[0])
    one_period = _BinnedPairs(x, vectors, min_scale, make_histogram)
    if period == np.inf:
        return one_period

    def make_two_periods() -> _BinnedPairs:
        targets = [np.tile(vector, 2) for vector in vectors]
        return _BinnedPairs(
            np.append(x, x + period), targets, min_scale, make_histogram
        )

    return _PeriodicPairs(one_period, period, make_two_periods)


def listed_pair_sum(
    differences: Floats, periods: Floats, weights: Floats, min_scale: float
) -> PairSum:
    """Return the sum over pairs that are given one by one.

    Parameters
    ----------
    differences : ndarray of shape (n_pairs, n_features)
        The difference between the two rows of each pair.
    periods : ndarray of shape (n_features,)
        The period of each column, or infinity.
    weights : ndarray of shape (n_pairs,)
        The weight of each pair.
    min_scale : float
        About the smallest scale that will be asked for.
    """
    if differences.shape[1] > 1:
        return _ListedPairs(differences, periods, weights)
    distance = np.abs(differences[:, 0])
    period = float(periods[0])

    def bin_distances(*distances: Floats) -> _BinnedPairs:
        # Two weightless ends give the grid a width, even if all differences are equal.
        x = np.concatenate([*distances, [0.0, min_scale]])
        target = np.append(np.tile(weights, len(distances)), [0, 0])
        return _BinnedPairs(x, [target], min_scale, _histogram_of_distances)

    def make_two_periods() -> _BinnedPairs:
        return bin_distances(distance, distance, period - distance)

    one_period = bin_distances(distance)
    if period == np.inf:
        return one_period
    return _PeriodicPairs(one_period, period, make_two_periods)


def self_pair_sum(periods: Floats) -> PairSum:
    """Return the sum for one row paired with itself, at every period shift."""
    return _SelfPair(periods)


def _univariate_sum_and_gradient(pairs: PairSum, scale: Floats) -> tuple[float, Floats]:
    """Return the sum on one column, and its derivative by the log scale.

    That derivative multiplies the kernel by ``z^2 = He_2(z) + 1``, so it is the sum of
    the kernel's second derivative plus that of the kernel itself.
    """
    value = pairs.sums(scale[None])
    return float(value[0]), value + pairs.sums(scale[None], order=2)


def _gaussian_derivative(z: Floats, order: int) -> Floats:
    """Return ``He_order(z) exp(-z^2 / 2)``, the kernel's derivative of even order."""
    kernel = np.exp(-0.5 * z * z)
    if not order:
        return np.asarray(kernel)
    hermite_coefficients = [0] * order + [1]
    return np.asarray(kernel * hermeval(z, hermite_coefficients))


def _period_shifts(periods: Floats, scale: Floats) -> Floats:
    """Return the shifts by whole periods at which a pair can have any weight.

    The shape is (n_shifts, n_features). The middle row is zero, and the rows on either
    side of it are opposites.
    """
    lengths = np.where(np.isfinite(periods), periods, 0.0)
    max_multiples = np.ceil(_MAX_REACH_IN_SCALES * scale / periods).astype(np.intp)
    multiples = [range(-limit, limit + 1) for limit in max_multiples]
    return np.array(list(product(*multiples))) * lengths


def _histogram_of_distances(grid: Grid) -> tuple[Floats, Floats]:
    """Return the nodes in reach of zero and their weights, for a grid of distances."""
    distances = grid.node_locations()
    in_reach = distances < _MAX_REACH_IN_CELLS * grid.width
    return distances[in_reach], grid.node_values[0][in_reach]
