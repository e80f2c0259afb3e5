"""The search for several bandwidths: L-BFGS-B from several starts."""

from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize
from tqdm import tqdm

from .._support.types import Floats
from .problem import BandwidthProblem
from .scan import NOTHING, Found

_N_STARTS, _MOST_STARTS = 5, 12
_SCREENING_ROWS = 320
# A descent stops when a step gains less than this share of the loss.
# The last needs double precision, and is for tables on which that costs little.
_LOOSE, _FAIR, _TIGHT, _POLISHED = 1e-4, 1e-5, 1e-6, 1e-10
# Up to three distinct minima within this share of the best are followed to their end.
_MARGIN = 0.03
# The typical curvature of the log loss, which makes the first step about right.
_CURVATURE = 0.1
# In the search's coordinates, a step that halves a bandwidth.
_STRIDE = np.log(2) * np.sqrt(_CURVATURE)
_MOST_LEGS, _MOST_HOPS = 20, 3
_HOP_FACTORS = np.array([1 / 64, 1 / 8, 1 / 2, 2])
_HOP_LAMBDAS = np.array([0.003, 0.3])
_LIMITS = {"maxfun": 200, "maxls": 6, "maxcor": 20}
_LOSS = attrgetter("loss")


class _Visit(NamedTuple):
    loss: float
    place: Floats
    slope: Floats


class _Point(NamedTuple):
    loss: float
    bandwidth: Floats


class _Landscape:
    """A problem's log loss, in coordinates that suit a quasi-Newton method.

    They are ``log(1 + (sd / h)^2) / 2`` and ``-log(lambda + offset)``: logarithmic
    where a column matters, but linear in ``1 / h^2`` and in lambda at the ends. In
    purely logarithmic ones the gradient vanishes there, and a column gets stuck.
    """

    def __init__(self, problem: BandwidthProblem, bar: tqdm) -> None:
        self.problem, self._bar = problem, bar
        self._continuous, self._deviation = problem.continuous, problem._deviations
        self._offset = 0.1 / problem._n_levels
        self._lowest, self._highest = problem.bounds
        self._smoothest = self._place(self._highest)
        self._roughest = self._place(self._lowest)
        self.n_evaluations = 0

    def at(self, bandwidth: Floats) -> _Point:
        return _Point(
            self._evaluate(bandwidth, gradient=False, rough=True)[0], bandwidth
        )

    def descend(self, starts: list[Floats], tolerance: float) -> list[_Point]:
        """The distinct minima that the starts lead to, the lowest first."""
        minima: list[_Visit] = []
        for start in starts:
            end = self._follow(self._place(start), tolerance, minima)
            rivals = [known for known in minima if _near(known, end)]
            minima = [known for known in minima if not _near(known, end)]
            minima.append(min([*rivals, end], key=_LOSS))
        return [self._point(visit) for visit in sorted(minima, key=_LOSS)]

    def finish(self, candidates: list[_Point]) -> _Point:
        ranked = sorted(candidates, key=_LOSS)[:3]
        close = [
            p.bandwidth for p in ranked if p.loss <= ranked[0].loss * (1 + _MARGIN)
        ]
        return self.descend(close, _TIGHT)[0]

    def hop(self, point: _Point) -> _Point:
        """Leave a local minimum if moving one bandwidth a long way does better."""
        reference = self.problem.normal_reference()
        for _ in range(_MOST_HOPS):
            best = point
            for column, continuous in enumerate(self._continuous):
                start = best.bandwidth
                far = reference[column] * _HOP_FACTORS if continuous else _HOP_LAMBDAS
                for value in np.clip(far, self._lowest[column], None):
                    moved = start.copy()
                    moved[column] = value
                    best = min(best, self.at(moved), key=_LOSS)
            if best.loss > point.loss * (1 - _LOOSE):
                break
            point = self.finish([best])
        return point

    def _follow(self, place: Floats, tolerance: float, known: list[_Visit]) -> _Visit:
        """The lowest point on the way down, which stops short of a known minimum."""
        best = self._visit(place, tolerance)
        for _ in range(_MOST_LEGS):
            best, arrived = self._leg(best, tolerance, known)
            if arrived:
                break
        return best

    def _leg(
        self, start: _Visit, tolerance: float, known: list[_Visit]
    ) -> tuple[_Visit, bool]:
        """One run of L-BFGS-B: its lowest point, and whether that is the end."""
        # The loss is flat where h is tiny, so a step that overshoots to there stays.
        # The first step is therefore damped, and no h may fall far in one leg.
        damping = min(1.0, _STRIDE / (np.abs(start.slope).max() + 1e-300))
        fence = np.where(self._continuous, start.place + 2 * _STRIDE, np.inf)
        visits = [start]

        def objective(place: Floats) -> tuple[float, Floats]:
            if not np.array_equal(place, visits[-1].place):
                visits.append(self._visit(place, tolerance))
            height = np.log(visits[-1].loss / start.loss)
            return damping * height, damping * visits[-1].slope

        def stop_if_known(_: Floats) -> None:
            last = visits[-1]
            if any(_near(old, last) and old.loss <= last.loss for old in known):
                raise StopIteration

        end = minimize(
            objective,
            start.place,
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(self._smoothest, np.minimum(self._roughest, fence)),
            callback=stop_if_known,
            options={
                "ftol": damping * tolerance,
                "gtol": damping * np.sqrt(tolerance) / 3,
                **_LIMITS,
            },
        )
        best = min(visits, key=_LOSS)
        # A line search can pass through a deeper valley than the one it ends in.
        passed = end.fun / damping > np.log(best.loss / start.loss) + 10 * tolerance
        return best, best is start or not (passed or (best.place >= fence).any())

    def _visit(self, place: Floats, tolerance: float) -> _Visit:
        # Rounding keeps the last bits, which differ with the units, out of the path.
        bandwidth = self._bandwidth(place.astype(np.float32).astype(np.float64))
        loss, gradient = self._evaluate(bandwidth, True, rough=tolerance >= _TIGHT)
        loss += NOTHING
        slope = _rounded(
            gradient * self._log_slope(bandwidth) / loss, np.sqrt(tolerance) / 1e3
        )
        return _Visit(
            float(np.exp(_rounded(np.log(loss), tolerance / 100))), place.copy(), slope
        )

    def _point(self, visit: _Visit) -> _Point:
        out = visit.place <= self._smoothest + 1e-9
        bandwidth = np.where(
            out, self.problem.smoothed_out, self._bandwidth(visit.place)
        )
        return _Point(max(visit.loss - NOTHING, 0.0), bandwidth)

    def _evaluate(
        self, bandwidth: Floats, gradient: bool, rough: bool
    ) -> tuple[float, Floats]:
        self.n_evaluations += 1
        self._bar.update()
        # On few rows single precision saves little, and its noise can mislead.
        rough = rough and self.problem.n_samples >= _SCREENING_ROWS
        return self.problem._evaluate(bandwidth, gradient, rough)

    def _place(self, bandwidth: Floats) -> Floats:
        bandwidth = np.clip(bandwidth, self._lowest, self._highest)
        place = np.log((1 + self._offset) / (bandwidth + self._offset))
        ratio = self._deviation[self._continuous] / bandwidth[self._continuous]
        place[self._continuous] = np.log1p(ratio**2) / 2
        return np.asarray(place * np.sqrt(_CURVATURE))

    def _bandwidth(self, place: Floats) -> Floats:
        place = place / np.sqrt(_CURVATURE)
        bandwidth = (1 + self._offset) * np.exp(-place) - self._offset
        ratio = np.sqrt(np.expm1(2 * place[self._continuous]))
        bandwidth[self._continuous] = self._deviation[self._continuous] / ratio
        return np.clip(bandwidth, self._lowest, self._highest)

    def _log_slope(self, bandwidth: Floats) -> Floats:
        """The derivative of each log bandwidth by its coordinate."""
        extra = (bandwidth / self._deviation) ** 2
        extra[~self._continuous] = (self._offset / bandwidth)[~self._continuous]
        return np.asarray(-(1 + extra) / np.sqrt(_CURVATURE))


def descend_from_starts(
    problem: BandwidthProblem, n_starts: int | str, bar: tqdm
) -> Found:
    """The best minimum found from ``n_starts`` starts, or ``"auto"``."""
    whole = part = _Landscape(problem, bar)
    if isinstance(n_starts, str) and problem.n_samples > 3 * _SCREENING_ROWS:
        part = _Landscape(problem._draw(_SCREENING_ROWS, np.random.default_rng(0)), bar)
    if not isinstance(n_starts, str):
        best = whole.descend(_starts(problem, n_starts), _TIGHT)[0]
    elif not problem._thorough:
        best = whole.descend([_candidates(whole, part, 2)[0].bandwidth], _FAIR)[0]
    elif part is whole:
        best = _explore(whole)
    else:
        best = _screen(whole, part)
    count = sum(landscape.n_evaluations for landscape in {whole, part})
    return Found(best.bandwidth, best.loss, count)


def _candidates(whole: _Landscape, part: _Landscape, n_starts: int) -> list[_Point]:
    """The minima on a subsample, carried over to all the rows, the lowest first."""
    minima = part.descend(_starts(part.problem, n_starts), _LOOSE)
    if part is whole:
        return minima
    rows = part.problem.n_samples
    carried = [whole.problem._rescale(point.bandwidth, rows) for point in minima]
    return sorted(map(whole.at, carried), key=_LOSS)


def _explore(whole: _Landscape) -> _Point:
    """Try a few starts on all the rows, and more if those disagree."""
    starts = _starts(whole.problem, _MOST_STARTS)
    minima = whole.descend(starts[:_N_STARTS], _LOOSE)
    if len(minima) > 1:
        starts = [point.bandwidth for point in minima[:3]] + starts[_N_STARTS:]
        minima = [whole.hop(whole.finish(whole.descend(starts, _LOOSE)))]
    return whole.descend([whole.finish(minima).bandwidth], _POLISHED)[0]


def _screen(whole: _Landscape, part: _Landscape) -> _Point:
    """Explore a subsample, and finish on all the rows."""
    problem = whole.problem
    candidates = _candidates(whole, part, _N_STARTS)
    best = whole.finish(candidates)
    # The subsample was a poor guide if its starts scattered, or all ended far off.
    if len(candidates) > 3 or best.loss < 0.9 * candidates[0].loss:
        rival = whole.descend(_starts(problem, 3), _LOOSE)[0]
        if rival.loss < best.loss * (1 + 10 * _LOOSE):
            best = min(best, whole.finish([rival]), key=_LOSS)
        best = whole.hop(best)
    return best


def _rounded(values: Floats, step: float) -> Floats:
    return np.asarray(np.round(values / step) * step)


def _near(first: _Visit, second: _Visit) -> bool:
    """Whether no bandwidth differs by more than about a third."""
    return bool(np.abs(first.place - second.place).max() < 0.3 * np.sqrt(_CURVATURE))


def _starts(problem: BandwidthProblem, count: int) -> list[Floats]:
    """The rule of thumb, a smoother and a rougher start, then scattered ones."""
    reference, continuous = problem.normal_reference(), problem.continuous
    starts = [
        reference,
        *(np.where(continuous, f * reference, 0.5) for f in (2.5, 1 / 3)),
    ]
    rng = np.random.default_rng(0)
    while len(starts) < count:
        share = rng.uniform(size=len(reference))
        starts.append(
            np.where(continuous, reference * np.exp(4.5 * share - 2), share**2)
        )
    return starts[:count]
