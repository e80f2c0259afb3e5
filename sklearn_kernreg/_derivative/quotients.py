"""Weighted difference quotients, after Liu and De Brabanter (2018)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._rows.sorting import order_ignoring_ties, run_starts
from .._support.types import Floats, Indices, Mask

MOST_POINTS = 4000


@dataclass(frozen=True)
class Points:
    """Sorted rows as the quotients see them.

    Tied rows share their mean response. Beyond `MOST_POINTS` rows, equal groups of
    neighbours are then averaged; ``starts`` holds each group's first row.
    """

    x: Floats
    y: Floats
    starts: Indices

    @classmethod
    def of_rows(cls, x: Floats, y: Floats) -> "Points":
        count = min(len(x), MOST_POINTS)
        starts = np.arange(count) * len(x) // count
        sizes = np.diff(starts, append=len(x))
        # Counting from each group's first value keeps equal values exactly equal.
        spread = np.add.reduceat(x - x[starts].repeat(sizes), starts) / sizes
        return cls(
            x[starts] + spread, np.add.reduceat(pool_ties(x, y), starts) / sizes, starts
        )


def pool_ties(x: Floats, values: Floats) -> Floats:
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


def noise_variance(x: Floats, y: Floats) -> float:
    """Hall, Kay and Titterington's (1990) estimate, from sorted rows."""
    step = np.diff(y[order_ignoring_ties(x)])
    with np.errstate(over="ignore"):  # Beyond 1e154, infinity is the nearest float.
        return float(np.mean((0.809 * step[:-1] + 0.309 * step[1:]) ** 2))


def best_k(n: int, curvature: float, variance: float) -> int:
    """The k that minimises a bound on the squared error of quotients on uniform u."""
    k = np.arange(1.0, (n - 1) // 2 + 1)
    bias = curvature * 3 * k * (k + 1) / (4 * (n + 1) * (2 * k + 1))
    spread = 3 * variance * (n + 1) ** 2 / (k * (k + 1) * (2 * k + 1))
    return int(np.argmin(bias**2 + spread)) + 1
