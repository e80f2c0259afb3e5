"""The search for several bandwidths: L-BFGS-B along the loss's gradient."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple, Protocol

import numpy as np
from scipy.optimize import Bounds

from .._rows.kinds import Kinds
from .._support.types import Floats
from .lbfgs import Iterate, run_lbfgs
from .result import SearchResult, is_at_bound

# A descent stops when a step gains less height than this.
# The last needs double precision, and is for tables on which that costs little.
LOOSE, FAIR, TIGHT, POLISHED = 1e-4, 1e-5, 1e-6, 1e-10
# The typical curvature of a log loss, which makes the first step about right.
CURVATURE = 0.1
_UNIT = np.sqrt(CURVATURE)
# A step that halves a bandwidth.
_STRIDE = np.log(2) * _UNIT
_MOST_LEGS = 20
VALUE = attrgetter("value")


class Point(NamedTuple):
    value: float
    bandwidth: Floats


class Chart(Protocol):
    """The coordinates in which a descent moves. They grow as bandwidths narrow."""

    @property
    def kinds(self) -> Kinds: ...

    def coordinate(self, bandwidth: Floats) -> Floats: ...

    def bandwidth_at(self, coordinate: Floats) -> Floats: ...

    def log_slope(self, bandwidth: Floats) -> Floats:
        """The derivatives of the log bandwidths by the coordinates."""


class KneeChart(NamedTuple):
    """Each `Kind`'s own search coordinate."""

    kinds: Kinds
    knees: Floats

    def coordinate(self, bandwidth: Floats) -> Floats:
        return self.kinds.apply("coordinate", bandwidth, self.knees)

    def bandwidth_at(self, coordinate: Floats) -> Floats:
        return self.kinds.apply("bandwidth_at", coordinate, self.knees)

    def log_slope(self, bandwidth: Floats) -> Floats:
        return self.kinds.apply("log_slope", bandwidth, self.knees)


@dataclass(eq=False)
class Landscape:
    """A height, such as a log loss, over the coordinates of a chart.

    ``height(bandwidth, gradient, rough)`` also gives its derivatives by the log
    bandwidths. A bandwidth that ends at ``highest`` is reported as ``ceiling``.
    """

    height: Callable[[Floats, bool, bool], tuple[float, Floats]]
    chart: Chart
    lowest: Floats
    highest: Floats
    ceiling: Floats
    n_evaluations: int = 0

    def __post_init__(self) -> None:
        self._smoothest = self._place(self.highest)
        self._roughest = self._place(self.lowest)

    def at(self, bandwidth: Floats) -> Point:
        self.n_evaluations += 1
        return Point(self.height(bandwidth, False, True)[0], bandwidth)

    def descend(
        self, starts: list[Floats], tolerance: float, budget: float = np.inf
    ) -> list[Point]:
        """The distinct minima that the starts lead to, the lowest first.

        It stops at the end of the step that uses up its ``budget`` of evaluations, and
        takes no further start with less than half of that left.
        """
        self._last_evaluation = self.n_evaluations + budget
        minima: list[Iterate] = []
        for start in starts:
            end = self._follow(self._place(start), tolerance, minima)
            rivals = [known for known in minima if _near(known, end)]
            minima = [known for known in minima if not _near(known, end)]
            minima.append(min([*rivals, end], key=VALUE))
            if self._last_evaluation - self.n_evaluations < budget / 2:
                break
        return [self._point(visit) for visit in sorted(minima, key=VALUE)]

    def result(self, bandwidth: Floats, loss: float) -> SearchResult:
        at_bound = is_at_bound(bandwidth, self.lowest) & ~self.chart.kinds.has_levels
        return SearchResult(bandwidth, loss, None, self.n_evaluations, at_bound)

    @property
    def _is_spent(self) -> bool:
        return self.n_evaluations >= self._last_evaluation

    def _follow(self, place: Floats, tolerance: float, known: list[Iterate]) -> Iterate:
        """The lowest point on the way down, which stops short of a known minimum."""
        best = self._visit(place, tolerance)
        for _ in range(_MOST_LEGS):
            best, arrived = self._leg(best, tolerance, known)
            if arrived or self._is_spent:
                break
        return best

    def _leg(
        self, start: Iterate, tolerance: float, known: list[Iterate]
    ) -> tuple[Iterate, bool]:
        """One run of L-BFGS-B: its lowest point, and whether that is the end."""
        # The loss is flat where h is tiny, so a step that overshoots to there stays.
        # The first step is therefore damped, and no h may fall far in one leg.
        damping = min(1.0, _STRIDE / (np.abs(start.gradient).max() + 1e-300))
        fence = np.where(
            self.chart.kinds.has_levels, np.inf, start.position + 2 * _STRIDE
        )

        def should_stop(last: Iterate) -> bool:
            if self._is_spent:
                return True
            return any(_near(old, last) and old.value <= last.value for old in known)

        best, change = run_lbfgs(
            lambda place: self._visit(place, tolerance),
            start,
            Bounds(self._smoothest, np.minimum(self._roughest, fence)),
            should_stop,
            damping,
            ftol=damping * tolerance,
            gtol=damping * np.sqrt(tolerance) / 3,
            maxfun=200,
            maxls=6,
            maxcor=20,
        )
        # A line search can pass through a deeper valley than the one it ends in.
        passed = change > best.value - start.value + 10 * tolerance
        return best, best is start or not (passed or (best.position >= fence).any())

    def _visit(self, place: Floats, tolerance: float) -> Iterate:
        # Rounding keeps the last bits, which differ with the units, out of the path.
        h = self._bandwidth(place.astype(np.float32).astype(np.float64))
        height, gradient = self.height(h, True, tolerance >= TIGHT)
        self.n_evaluations += 1
        stretch = self.chart.log_slope(h)
        slope = _rounded(gradient * stretch / _UNIT, np.sqrt(tolerance) / 1e3)
        if tolerance < TIGHT:
            # Against its bound a lambda's slope can be 1e5. Its changes would pass for
            # curvature, and stall the other bandwidths short of their minimum.
            slope = np.where(place >= self._roughest, np.maximum(slope, -1.0), slope)
        return Iterate(float(_rounded(height, tolerance / 100)), place, slope)

    def _point(self, visit: Iterate) -> Point:
        out = visit.position <= self._smoothest + 1e-9
        bandwidth = np.where(out, self.ceiling, self._bandwidth(visit.position))
        return Point(visit.value, bandwidth)

    def _place(self, bandwidth: Floats) -> Floats:
        return _UNIT * self.chart.coordinate(
            np.clip(bandwidth, self.lowest, self.highest)
        )

    def _bandwidth(self, place: Floats) -> Floats:
        return self.chart.bandwidth_at(place / _UNIT).clip(self.lowest, self.highest)


def _rounded(values: Floats | float, step: float) -> Floats:
    return np.asarray(np.round(values / step) * step)


def _near(first: Iterate, second: Iterate) -> bool:
    """Whether no bandwidth differs by more than about a third."""
    return bool(np.abs(first.position - second.position).max() < 0.3 * _UNIT)
