"""The search for one bandwidth: try a grid, then refine its minima."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy.optimize import minimize_scalar

from .._support.types import Floats, Indices
from .loss import NOTHING
from .result import SearchResult, is_at_bound

# Where the loss levels off to within this, at either end, the smoother fit wins.
TIE = 1e-10


class Scan:
    """A loss along one bandwidth, remembered at each *place* ``log(h / lowest)``.

    Places keep every step free of the column's units. ``losses`` takes an array of
    bandwidths, which stop at ``ceiling``.
    """

    def __init__(
        self,
        losses: Callable[[Floats], Iterable[float]],
        lowest: float,
        ceiling: float = np.inf,
    ) -> None:
        self._losses, self._lowest, self._ceiling = losses, lowest, ceiling
        self._tried: dict[float, float] = {}

    def __call__(self, place: float) -> float:
        return float(self.along([place])[0])

    def along(self, places: Sequence[float]) -> Floats:
        if new := [place for place in places if place not in self._tried]:
            losses = self._losses(self._bandwidths(new))
            self._tried.update(zip(new, losses, strict=True))
        return np.array([self._tried[place] for place in places])

    def lowest(
        self, grid: list[float], precision: float | None, slack: float = 0.0
    ) -> SearchResult:
        """The lowest loss, refined to ``precision`` unless that is None.

        With a ``slack``, it is the widest bandwidth within that share of the lowest.
        """
        losses = self.along(grid)
        if precision is not None:
            for index in _promising(losses, _minima(losses)):
                self._refine(grid, index, precision)
        limit = min(self._tried.values()) * (1 + max(TIE, slack))
        if slack:
            self._approach(limit, grid[-1])
        places = sorted(self._tried)
        level = self.along(places) <= limit + NOTHING
        if level[0] or level[-1] or slack:
            return self._result(places[np.flatnonzero(level)[-1]], places)
        return self._result(min(places, key=self._tried.__getitem__), places)

    def dip(self, grid: list[float], precision: float, first: bool) -> SearchResult:
        """The lowest or the ``first`` inner minimum, or else the better end."""
        losses = self.along(grid)
        minima = _minima(losses)
        minima = minima[(minima > 0) & (minima < len(grid) - 1)]
        if not len(minima):
            end = min(grid[0], grid[-1], key=self)
            return self._result(end, grid)._replace(success=False)
        chosen = minima[:1] if first else _promising(losses, minima)
        bottoms = [self._refine(grid, index, precision) for index in chosen]
        return self._result(min(bottoms, key=self), grid)

    def try_parabola(self, grid: list[float]) -> None:
        """Evaluate the vertex of the parabola through the grid's best three points."""
        losses = self.along(grid)
        best = int(losses.argmin())
        if not 0 < best < len(grid) - 1:
            return
        around = slice(best - 1, best + 2)
        offsets = np.subtract(grid[around], grid[best])
        quadratic, linear, _ = np.polyfit(offsets, losses[around] - losses[best], 2)
        self(grid[best] - linear / (2 * quadratic))

    def _refine(self, grid: list[float], index: int, precision: float) -> float:
        """The place of the minimum beside a point of the grid."""
        if grid[index] == 0 and self(grid[1] / 20) >= self(0.0):
            return 0.0
        ends = grid[max(index - 1, 0)], grid[min(index + 1, len(grid) - 1)]
        options = {"xatol": precision}
        return float(minimize_scalar(self, bounds=ends, options=options).x)

    def _approach(self, limit: float, last: float) -> None:
        """Bisect towards the widest bandwidth whose loss is within ``limit``."""
        low = min(max(p for p, loss in self._tried.items() if loss <= limit), last)
        high = min([last, *(place for place in self._tried if place > low)])
        while high - low > 0.02:
            middle = (low + high) / 2
            low, high = (middle, high) if self(middle) <= limit else (low, middle)

    def _bandwidths(self, places: Sequence[float]) -> Floats:
        return np.minimum(self._lowest * np.exp(places), self._ceiling)

    def _result(self, best: float, shown: list[float]) -> SearchResult:
        bandwidth = self._bandwidths([best])
        curve = np.column_stack([self._bandwidths(shown), self.along(shown)])
        at_bound = is_at_bound(bandwidth, self._lowest)
        return SearchResult(bandwidth, self(best), curve, len(self._tried), at_bound)


def even_grid(low: float, high: float, count: int) -> list[float]:
    """Places from ``low``, which is the scan's lowest bandwidth, to ``high``."""
    return list(np.linspace(0, np.log(high / low), count))


def halving_scan(
    loss: Callable[[float], float],
    largest: float,
    patience: int = 3,
    max_halvings: int = 40,
) -> tuple[Scan, list[float]]:
    """Return a scan of a multiplier, and a grid that brackets its least loss.

    The multiplier starts at 2, or at ``largest`` if that is less. It is halved until
    ``patience`` halvings bring no gain, and then doubled for as long as that helps.
    """
    lowest = 2.0**-max_halvings
    step = np.log(2)
    scan = Scan(lambda multiples: map(loss, multiples), lowest, largest)
    top = np.log(largest / lowest)
    grid = [min(np.log(2 / lowest), top)]
    while grid[0] > step and scan.along(grid).argmin() < patience:
        grid.insert(0, grid[0] - step)
    end = min(top, 2 * max_halvings * step)
    while grid[-1] < end and scan.along(grid).argmin() == len(grid) - 1:
        grid.append(min(grid[-1] + step, top))
    return scan, grid


def _minima(losses: Floats) -> Indices:
    padded = np.pad(losses, 1, constant_values=np.inf)
    return np.flatnonzero((losses <= padded[:-2]) & (losses < padded[2:]))


def _promising(losses: Floats, minima: Indices) -> Indices:
    """Up to three of the minima that refining could turn into the lowest."""
    padded, depth = np.pad(losses, 1, constant_values=np.inf), losses[minima]
    # A parabola through three points dips by far less than its larger rise.
    rise = np.maximum(padded[minima], padded[minima + 2]) - depth
    rise[np.isinf(rise)] = 0.0
    minima = minima[depth - rise / 2 <= depth.min(initial=np.inf)]
    return minima[np.argsort(losses[minima], kind="stable")[:3]]
