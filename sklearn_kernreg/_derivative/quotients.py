"""Weighted difference quotients, after Liu and De Brabanter (2018)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._rows.sample import Sample
from .._rows.sorting import is_sorted, lexical_order, run_starts
from .._support.parameters import reject
from .._support.reporting import warn
from .._support.types import Floats, Indices, Mask

MOST_POINTS = 4000


@dataclass(frozen=True)
class Points:
    """Sorted rows as the quotients see them.

    Tied rows share their mean response. Beyond `MOST_POINTS` rows, equal groups of
    neighbours are then averaged.
    """

    x: Floats
    y: Floats
    n_rows: int

    @classmethod
    def of_rows(cls, rows: Sample) -> "Points":
        x, y = rows.points[:, 0], rows.y[:, 0]
        count = min(len(x), MOST_POINTS)
        starts = np.arange(count) * len(x) // count
        sizes = np.diff(starts, append=len(x))
        # Counting from each group's first value keeps equal values exactly equal.
        spread = np.add.reduceat(x - x[starts].repeat(sizes), starts) / sizes
        means = np.add.reduceat(_pool_ties(x, y), starts) / sizes
        return cls(x[starts] + spread, means, len(x))


def _pool_ties(x: Floats, values: Floats) -> Floats:
    """Replace ``values`` by their mean within each run of equal, sorted ``x``."""
    if (x[1:] > x[:-1]).all():
        return values
    starts = run_starts(x)
    sizes = np.diff(starts, append=len(x))
    return np.asarray((np.add.reduceat(values, starts) / sizes).repeat(sizes))


class Quotients:
    """For sorted ``u``, the slope between the j-th neighbours on either side, j <= k,
    averaged with the weights that minimise its variance.

    A neighbour beyond either end is replaced by the point itself. Each quotient is
    exact for a parabola at its centre. One whose neighbours all tie is not defined.
    """

    def __init__(self, u: Floats, k: int) -> None:
        self._k, self._span = k, u[-1] - u[0]
        self._u = (u - u[0]) / self._span
        self._total, middle = np.zeros((2, len(u)))
        for before, after in self._neighbours():
            square = (self._u[after] - self._u[before]) ** 2
            self._total += square
            middle += square * (self._u[after] + self._u[before])
        self.defined: Mask = self._total > 0
        self._total[~self.defined] = np.inf
        self.centres: Floats = (
            u[0] + self._span * (middle / self._total / 2)[self.defined]
        )

    def of(self, y: Floats) -> Floats:
        """The defined quotients of ``y``."""
        sums = np.zeros(len(y))
        for before, after in self._neighbours():
            sums += (self._u[after] - self._u[before]) * (y[after] - y[before])
        return np.asarray((sums / self._total / self._span)[self.defined])

    def _neighbours(self) -> Iterator[tuple[Indices, Indices]]:
        n = len(self._u)
        before, after = np.arange(n), np.arange(n)
        for j in range(1, self._k + 1):
            before[j:] -= 1
            before[j - 1] = j - 1
            after[: n - j] += 1
            after[n - j] = n - j
            yield before, after


class Fitted(NamedTuple):
    """What a method makes of the rows. ``stored`` holds its table's own arguments."""

    rows: Sample
    k: int
    positions: Floats
    quotients: Floats
    stored: dict[str, Any]


# Takes one column and a way to pose its problem to the arranged rows and the bandwidth.
Choose = Callable[[Sample, Callable[..., Any]], tuple[Sample, float]]


def in_order_of_x(sample: Sample) -> Sample:
    """One column's rows, sorted. A merged copy counts as one measurement."""
    x, sample = sample.points[:, 0], replace(sample, row_weights=None)
    return sample if is_sorted(x) else sample.take(lexical_order([x]))


def settle_k(
    k: int | str, points: Points, automatic: Callable[[], float]
) -> tuple[int, int]:
    """The neighbours on each side: counted in points, and in rows."""
    n, count = points.n_rows, len(points.x)
    most = (n - 1) // 2
    if not isinstance(k, str) and k > most:
        reject("k", f"at most {most} for n_samples={n}", k)
    wanted = automatic() if isinstance(k, str) else k * count / n
    span = int(np.clip(np.round(wanted), 1, (count - 1) // 2))
    used = min(round(span * n / count), most)
    if k not in ("auto", used):
        warn(
            f"k={k} is taken as {used}, since the {n} rows are averaged in {count} "
            f"groups, and k counts whole groups. Pass k={used}, or 'auto'."
        )
    return span, used
