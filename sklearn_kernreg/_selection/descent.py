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

# A descent stops when a step lowers the objective by less than its tolerance.
TOL_COARSE = 1e-4
TOL_MEDIUM = 1e-5
TOL_FINE = 1e-6
# This tolerance needs double precision, and is for tables on which that costs little.
TOL_FINEST = 1e-10
# The typical curvature of the log of a loss. Positions are scaled by its square root,
# which makes the first step about the right length.
TYPICAL_CURVATURE = 0.1
_POSITION_SCALE = np.sqrt(TYPICAL_CURVATURE)

by_value = attrgetter("value")


class Candidate(NamedTuple):
    """A vector of bandwidths, and the objective's value there."""

    value: float
    bandwidth: Floats


class Parametrisation(Protocol):
    """The coordinates in which a descent moves. They grow as bandwidths narrow.

    Every array has shape (n_chosen,).
    """

    @property
    def kinds(self) -> Kinds:
        """The kind of each bandwidth's column."""

    def coordinate(self, bandwidth: Floats) -> Floats:
        """Return the coordinates of the bandwidths."""

    def bandwidth_at(self, coordinate: Floats) -> Floats:
        """Return the bandwidths at the coordinates."""

    def log_slope(self, bandwidth: Floats) -> Floats:
        """Return the derivatives of the log bandwidths by the coordinates."""


class KindParametrisation(NamedTuple):
    """The `Parametrisation` that each column's `Kind` defines.

    A coordinate is logarithmic in the bandwidth where the column matters. It turns
    linear beyond the column's entry of ``transitions``, so that the gradient does not
    vanish as the column is smoothed out.
    """

    kinds: Kinds
    transitions: Floats

    def coordinate(self, bandwidth: Floats) -> Floats:
        return self.kinds.apply("to_search_coordinate", bandwidth, self.transitions)

    def bandwidth_at(self, coordinate: Floats) -> Floats:
        return self.kinds.apply("from_search_coordinate", coordinate, self.transitions)

    def log_slope(self, bandwidth: Floats) -> Floats:
        return self.kinds.apply("log_bandwidth_derivative", bandwidth, self.transitions)


@dataclass(eq=False)
class Descent:
    """A minimiser of an objective over bandwidths, by L-BFGS-B from several starts.

    Parameters
    ----------
    objective : callable
        From ``(bandwidth, gradient, single_precision)`` to the value, such as the log
        of a loss, and, if ``gradient`` is true, its derivatives by the log bandwidths.
    parametrisation : Parametrisation
        The coordinates in which the search moves.
    lower, upper : ndarray of shape (n_chosen,)
        The bounds of the bandwidths.
    reported_upper : ndarray of shape (n_chosen,)
        What is reported for a bandwidth that ends on its upper bound, such as infinity.
    n_evaluations : int, default=0
        How often the objective has been computed.
    """

    objective: Callable[[Floats, bool, bool], tuple[float, Floats]]
    parametrisation: Parametrisation
    lower: Floats
    upper: Floats
    reported_upper: Floats
    n_evaluations: int = 0

    def __post_init__(self) -> None:
        self._min_position = self._to_position(self.upper)
        self._max_position = self._to_position(self.lower)

    def evaluate(self, bandwidth: Floats) -> Candidate:
        """Return the objective at ``bandwidth``, in single precision if that serves."""
        self.n_evaluations += 1
        value, _ = self.objective(bandwidth, False, True)
        return Candidate(value, bandwidth)

    def find_minima(
        self, starts: list[Floats], tolerance: float, budget: float = np.inf
    ) -> list[Candidate]:
        """Return the distinct local minima that the starts lead to, the lowest first.

        Parameters
        ----------
        starts : list of ndarray of shape (n_chosen,)
            The initial bandwidths, which are tried in order.
        tolerance : float
            A descent stops when a step lowers the objective by less than this.
        budget : float, default=inf
            The number of evaluations. The search stops at the end of the step that uses
            them up, and takes no further start with less than half of them left.
        """
        self._max_evaluations = self.n_evaluations + budget
        minima: list[Iterate] = []
        for start in starts:
            end = self._descend_from(self._to_position(start), tolerance, minima)
            duplicates = [minimum for minimum in minima if _are_close(minimum, end)]
            minima = [minimum for minimum in minima if not _are_close(minimum, end)]
            minima.append(min([*duplicates, end], key=by_value))
            if self._max_evaluations - self.n_evaluations < budget / 2:
                break
        return [self._to_candidate(minimum) for minimum in sorted(minima, key=by_value)]

    def result(self, bandwidth: Floats, loss: float) -> SearchResult:
        """Return the `SearchResult` of a search that ended at ``bandwidth``."""
        is_continuous = ~self.parametrisation.kinds.has_levels
        at_bound = is_at_bound(bandwidth, self.lower) & is_continuous
        return SearchResult(bandwidth, loss, None, self.n_evaluations, at_bound)

    @property
    def _is_over_budget(self) -> bool:
        return self.n_evaluations >= self._max_evaluations

    def _descend_from(
        self,
        position: Floats,
        tolerance: float,
        known_minima: list[Iterate],
        max_runs: int = 20,
    ) -> Iterate:
        """Return the lowest iterate of up to ``max_runs`` successive runs of L-BFGS-B.

        The descent stops early if it comes close to one of the ``known_minima``.
        """
        best = self._evaluate_position(position, tolerance)
        for _ in range(max_runs):
            best, converged = self._run_in_trust_region(best, tolerance, known_minima)
            if converged or self._is_over_budget:
                break
        return best

    def _run_in_trust_region(
        self, start: Iterate, tolerance: float, known_minima: list[Iterate]
    ) -> tuple[Iterate, bool]:
        """Return the lowest iterate of one L-BFGS-B run, and whether it converged."""
        # The loss is flat where h is tiny, so a step that overshoots to there stays.
        # The first step is therefore damped, and in one run h may only halve twice.
        halving_step = np.log(2) * _POSITION_SCALE
        damping = min(1.0, halving_step / (np.abs(start.gradient).max() + 1e-300))
        has_levels = self.parametrisation.kinds.has_levels
        trust_bound = np.where(has_levels, np.inf, start.position + 2 * halving_step)

        def should_stop(last: Iterate) -> bool:
            if self._is_over_budget:
                return True
            return any(
                _are_close(minimum, last) and minimum.value <= last.value
                for minimum in known_minima
            )

        best, final_change = run_lbfgs(
            lambda position: self._evaluate_position(position, tolerance),
            start,
            Bounds(self._min_position, np.minimum(self._max_position, trust_bound)),
            should_stop,
            damping,
            ftol=damping * tolerance,
            gtol=damping * np.sqrt(tolerance) / 3,
            maxfun=200,
            maxls=6,
            maxcor=20,
        )
        if best is start:
            return best, True
        # A line search can pass through a lower basin than the one that it ends in.
        left_lower_basin = final_change > best.value - start.value + 10 * tolerance
        hit_trust_bound = (best.position >= trust_bound).any()
        return best, not (left_lower_basin or hit_trust_bound)

    def _evaluate_position(self, position: Floats, tolerance: float) -> Iterate:
        """Return the objective and its gradient by the position, both rounded."""
        # Rounding keeps the last bits, which differ with the units, out of the path.
        bandwidth = self._to_bandwidth(position.astype(np.float32).astype(np.float64))
        single_precision = tolerance >= TOL_FINE
        value, log_gradient = self.objective(bandwidth, True, single_precision)
        self.n_evaluations += 1
        jacobian = self.parametrisation.log_slope(bandwidth)
        gradient = log_gradient * jacobian / _POSITION_SCALE
        gradient = _round_to(gradient, np.sqrt(tolerance) / 1e3)
        if not single_precision:
            # Against its bound a lambda's slope can be 1e5. Its changes would pass for
            # curvature, and stall the other bandwidths short of their minimum.
            at_bound = position >= self._max_position
            gradient = np.where(at_bound, np.maximum(gradient, -1.0), gradient)
        return Iterate(float(_round_to(value, tolerance / 100)), position, gradient)

    def _to_candidate(self, iterate: Iterate) -> Candidate:
        at_upper = iterate.position <= self._min_position + 1e-9
        bandwidth = self._to_bandwidth(iterate.position)
        bandwidth = np.where(at_upper, self.reported_upper, bandwidth)
        return Candidate(iterate.value, bandwidth)

    def _to_position(self, bandwidth: Floats) -> Floats:
        bandwidth = np.clip(bandwidth, self.lower, self.upper)
        return _POSITION_SCALE * self.parametrisation.coordinate(bandwidth)

    def _to_bandwidth(self, position: Floats) -> Floats:
        bandwidth = self.parametrisation.bandwidth_at(position / _POSITION_SCALE)
        return bandwidth.clip(self.lower, self.upper)


def _round_to(values: Floats | float, step: float) -> Floats:
    return np.asarray(np.round(values / step) * step)


def _are_close(first: Iterate, second: Iterate) -> bool:
    """Return whether no bandwidth differs by more than about a third."""
    distance = np.abs(first.position - second.position).max()
    return bool(distance < 0.3 * _POSITION_SCALE)
