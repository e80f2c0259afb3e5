"""Weighted difference quotients, after Liu and De Brabanter (2018)."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._rows.sample import Sample
from .._rows.sorting import is_sorted, lexical_order, run_starts
from .._support.parameters import reject
from .._support.reporting import warn
from .._support.types import Floats, Indices, Mask

# Quotients cost k operations each, so more rows than this are averaged in groups.
MAX_POINTS = 4000


@dataclass(frozen=True)
class Points:
    """The sorted points between which quotients are taken.

    Tied rows share their mean response and weight. On a long column, equal groups of
    neighbouring rows are then averaged.

    Attributes
    ----------
    x, y : ndarray of shape (n_points,)
        The points.
    weights : ndarray of shape (n_points,) or None
        The mean weight of their rows, or None if all are the same.
    n_rows : int
        The number of rows that they stand for.
    """

    x: Floats
    y: Floats
    weights: Floats | None
    n_rows: int

    @classmethod
    def of_rows(cls, rows: Sample, max_points: int = MAX_POINTS) -> Points:
        """Return the points of one column's sorted rows."""
        x = rows.points[:, 0]
        y = rows.y[:, 0]
        weights = rows.row_weights
        if weights is None:
            y = _pool_ties(x, y)
        else:
            pooled_weights = _pool_ties(x, weights)
            y = _pool_ties(x, weights * y) / pooled_weights
            weights = pooled_weights
        n_points = min(len(x), max_points)
        starts = np.arange(n_points) * len(x) // n_points
        sizes = np.diff(starts, append=len(x))
        totals = sizes if weights is None else np.add.reduceat(weights, starts)

        def group_means(values: Floats) -> Floats:
            weighted = values if weights is None else values * weights
            return np.asarray(np.add.reduceat(weighted, starts) / totals)

        # Counting from each group's first value keeps equal values exactly equal.
        mean_x = x[starts] + group_means(x - x[starts].repeat(sizes))
        mean_weights = None if weights is None else totals / sizes
        return cls(mean_x, group_means(y), mean_weights, len(x))


def _pool_ties(x: Floats, values: Floats) -> Floats:
    """Replace ``values`` by their mean within each run of equal, sorted ``x``."""
    if (x[1:] > x[:-1]).all():
        return values
    starts = run_starts(x)
    sizes = np.diff(starts, append=len(x))
    return np.asarray((np.add.reduceat(values, starts) / sizes).repeat(sizes))


class Quotients:
    """Weighted means of the slopes between each point's neighbours on either side.

    The slope between the j-th neighbours, for j up to k, has the weight that minimises
    the mean's variance: their squared distance. A neighbour beyond either end is
    replaced by the point itself.

    Parameters
    ----------
    x : ndarray of shape (n_points,)
        Sorted positions.
    k : int
        The number of neighbours on each side.
    weights : ndarray of shape (n_points,) or None
        The points' weights.

    Attributes
    ----------
    defined : ndarray of bool, shape (n_points,)
        False where all the neighbours tie, so that there is no quotient.
    centres : ndarray of shape (n_defined,)
        Where each quotient is exact for a parabola.
    precisions : ndarray of shape (n_defined,) or None
        The factor by which the weights raise each quotient's precision.
    """

    def __init__(self, x: Floats, k: int, weights: Floats | None) -> None:
        self._k = k
        self._weights = weights
        self._span = x[-1] - x[0]
        # On the unit interval, squared distances can neither overflow nor underflow.
        self._u = (x - x[0]) / self._span
        self._total = np.zeros(len(x))
        weighted_ends = np.zeros(len(x))
        unweighted_total = np.zeros(len(x))
        for before, after, weighted_distance in self._pairs():
            distance = self._u[after] - self._u[before]
            slope_weight = weighted_distance * distance
            self._total += slope_weight
            weighted_ends += slope_weight * (self._u[after] + self._u[before])
            if weights is not None:
                unweighted_total += distance**2
        self.defined: Mask = self._total > 0
        self.precisions: Floats | None = None
        if weights is not None:
            self.precisions = self._total[self.defined] / unweighted_total[self.defined]
        self._total[~self.defined] = np.inf
        midpoints = weighted_ends / self._total / 2
        self.centres: Floats = x[0] + self._span * midpoints[self.defined]

    def of(self, y: Floats) -> Floats:
        """Return the quotients of ``y``, of shape (n_defined,)."""
        sums = np.zeros(len(y))
        for before, after, weighted_distance in self._pairs():
            sums += weighted_distance * (y[after] - y[before])
        return np.asarray((sums / self._total / self._span)[self.defined])

    def _pairs(self) -> Iterator[tuple[Indices, Indices, Floats]]:
        """Yield the j-th neighbours, and their distance times their harmonic weight."""
        n = len(self._u)
        before = np.arange(n)
        after = np.arange(n)
        for j in range(1, self._k + 1):
            before[j:] -= 1
            before[j - 1] = j - 1
            after[: n - j] += 1
            after[n - j] = n - j
            distance = self._u[after] - self._u[before]
            if self._weights is not None:
                distance *= 2 / (1 / self._weights[before] + 1 / self._weights[after])
            yield before, after, distance


class QuotientFit(NamedTuple):
    """What the direct or the transform method makes of the rows.

    Attributes
    ----------
    rows : Sample
        The rows, sorted.
    k : int
        The number of neighbouring rows on each side.
    positions, quotients : ndarray of shape (n_quotients,)
        The raw slopes and their places, in the user's units.
    table_arguments : dict
        The keyword arguments of the method's ``tabulate``. A fitted model stores them.
    """

    rows: Sample
    k: int
    positions: Floats
    quotients: Floats
    table_arguments: dict[str, Any]


# From one column's rows and the class of their problem, to the arranged rows and the
# chosen bandwidth.
ChooseBandwidth = Callable[[Sample, Callable[..., Any]], tuple[Sample, float]]


def sort_by_x(sample: Sample) -> Sample:
    """Return one column's rows, sorted."""
    x = sample.points[:, 0]
    return sample if is_sorted(x) else sample.take(lexical_order([x]))


def resolve_k(
    k: int | str, points: Points, automatic: Callable[[], float]
) -> tuple[int, int]:
    """Return the number of neighbours on each side, in points and in rows.

    ``automatic`` gives the number of points for ``k="auto"``.
    """
    n_rows = points.n_rows
    n_points = len(points.x)
    max_k = (n_rows - 1) // 2
    if not isinstance(k, str) and k > max_k:
        reject("k", f"at most {max_k} for n_samples={n_rows}", k)
    wanted = automatic() if isinstance(k, str) else k * n_points / n_rows
    in_points = int(np.clip(np.round(wanted), 1, (n_points - 1) // 2))
    in_rows = min(round(in_points * n_rows / n_points), max_k)
    if k not in ("auto", in_rows):
        warn(
            f"k={k} is taken as {in_rows}, since the {n_rows} rows are averaged in "
            f"{n_points} groups, and k counts whole groups. Pass k={in_rows}, or "
            "'auto'."
        )
    return in_points, in_rows
