"""Weighted difference quotients, after Liu and De Brabanter (2018)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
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

    Tied rows share their mean response and weight. Beyond ``most`` rows, equal groups
    of neighbours are then averaged. ``weights`` is None if all are the same.
    """

    x: Floats
    y: Floats
    weights: Floats | None
    n_rows: int

    @classmethod
    def of_rows(cls, rows: Sample, most: int = MOST_POINTS) -> "Points":
        x, y, weights = rows.points[:, 0], rows.y[:, 0], rows.row_weights
        count = min(len(x), most)
        starts = np.arange(count) * len(x) // count
        sizes = np.diff(starts, append=len(x))
        if weights is not None:
            pooled = _pool_ties(x, weights)
            y, weights = _pool_ties(x, weights * y) / pooled, pooled
        else:
            y = _pool_ties(x, y)
        totals = sizes if weights is None else np.add.reduceat(weights, starts)

        def means(values: Floats) -> Floats:
            weighted = values if weights is None else values * weights
            return np.asarray(np.add.reduceat(weighted, starts) / totals)

        # Counting from each group's first value keeps equal values exactly equal.
        places = x[starts] + means(x - x[starts].repeat(sizes))
        return cls(
            places, means(y), None if weights is None else totals / sizes, len(x)
        )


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
    If the points have weights, ``precisions`` says how far they raise each quotient's.
    """

    def __init__(self, u: Floats, k: int, weights: Floats | None) -> None:
        self._k, self._span, self._weights = k, u[-1] - u[0], weights
        self._u = (u - u[0]) / self._span
        self._total, middle, plain = np.zeros((3, len(u)))
        for before, after, weighted in self._pairs():
            square = weighted * (self._u[after] - self._u[before])
            self._total += square
            middle += square * (self._u[after] + self._u[before])
            if weights is not None:
                plain += (self._u[after] - self._u[before]) ** 2
        self.defined: Mask = self._total > 0
        self.precisions: Floats | None = None
        if weights is not None:
            self.precisions = self._total[self.defined] / plain[self.defined]
        self._total[~self.defined] = np.inf
        self.centres: Floats = (
            u[0] + self._span * (middle / self._total / 2)[self.defined]
        )

    def of(self, y: Floats) -> Floats:
        """The defined quotients of ``y``."""
        sums = np.zeros(len(y))
        for before, after, weighted in self._pairs():
            sums += weighted * (y[after] - y[before])
        return np.asarray((sums / self._total / self._span)[self.defined])

    def _pairs(self) -> Iterator[tuple[Indices, Indices, Floats]]:
        """Each j's neighbours, and their distance times their harmonic mean weight."""
        n, weights = len(self._u), self._weights
        before, after = np.arange(n), np.arange(n)
        for j in range(1, self._k + 1):
            before[j:] -= 1
            before[j - 1] = j - 1
            after[: n - j] += 1
            after[n - j] = n - j
            distance = self._u[after] - self._u[before]
            if weights is not None:
                distance *= 2 / (1 / weights[before] + 1 / weights[after])
            yield before, after, distance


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
    """One column's rows, sorted."""
    x = sample.points[:, 0]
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
