"""The search for an interior minimum of a density's bandwidth criterion.

With tied values a criterion can fall without limit as the bandwidth shrinks, so only a
minimum away from the lower end of the range counts as an answer.
"""

from dataclasses import replace

import numpy as np

from .._rows.kinds import ONE_CONTINUOUS_COLUMN, Kinds, numeric_kind
from .._rows.statistics import effective_sample_size, rounding_step
from .._selection.descent import (
    TOL_FINEST,
    TYPICAL_CURVATURE,
    Descent,
    KindParametrisation,
)
from .._selection.problem import BandwidthProblem
from .._selection.result import SearchResult, convert_losses
from .._selection.scan import Scan, log_grid
from .._selection.shrinkage import ShrinkagePenalty
from .._support.reporting import progress_bar
from .._support.threads import serial_blas
from .._support.types import Floats
from .criteria import Criterion

# The largest bandwidth of a periodic column, as a share of its period. A wider kernel
# would keep under a ninth of any wave.
MAX_PERIOD_SHARE = 1 / 3


def search_range(problem: BandwidthProblem) -> tuple[Floats, Floats]:
    """Return the lowest and the highest bandwidth to try in each free column.

    The lowest is well below a normal density's best bandwidth, and the highest is above
    that of any density.
    """
    size_factor = _effective_size(problem) ** -problem.rates()
    periods = _free_periods(problem)
    low = 0.1 * problem.scales * size_factor
    high = 4 * problem.deviations * size_factor
    return low, np.where(periods < np.inf, MAX_PERIOD_SHARE * periods, high)


def rounding_steps(problem: BandwidthProblem) -> Floats:
    """Return each free column's rounding step, or 0 if most values are distinct."""
    steps = []
    for column, period in enumerate(_free_periods(problem)):
        sorted_values = numeric_kind(period).sorted_values(problem.values(column))
        steps.append(rounding_step(sorted_values))
    return np.array(steps)


def find_minimum(
    problem: BandwidthProblem,
    criterion: Criterion,
    first: bool = False,
    shrinkage: float = 0.0,
    grid_size: int = 100,
    precision: float = 1e-6,
) -> SearchResult:
    """Return the lowest interior local minimum of a criterion.

    Parameters
    ----------
    problem : BandwidthProblem
        The problem, which sets the range and any fixed bandwidths.
    criterion : Criterion
        The criterion to minimise.
    first : bool, default=False
        On one column, whether to take the local minimum of smallest bandwidth instead.
    shrinkage : float, default=0.0
        On several columns, the strength of a penalty on unequal bandwidths.
    grid_size : int, default=100
        On one column, the number of bandwidths in the grid. It is doubled if the range
        has to be extended downwards.
    precision : float, default=1e-6
        On one column, the tolerance in the log bandwidth.

    Returns
    -------
    SearchResult
        Its ``success`` is false if there is no such minimum.
    """
    low, high = search_range(problem)

    def search(lowest: Floats, previous: SearchResult | None) -> SearchResult:
        if len(problem.fixed) > 1:
            start = (
                problem.normal_reference() if previous is None else previous.bandwidth
            )
            return _descend(problem, criterion, shrinkage, start, lowest, high)
        scan = Scan(lambda h: criterion.evaluate_many(h[:, None]), lowest[0])
        n_points = grid_size if previous is None else 2 * grid_size
        return scan.find_interior_minimum(
            log_grid(lowest[0], high[0], n_points), precision, first
        )

    with serial_blas():
        result = search(low, None)
        if not result.success and result.at_lower_bound.any():
            # Clusters far narrower than the distance between them need a lower range.
            extended_low = np.clip(problem.bounds[0], 1e-4 * low, low)
            extended_result = search(extended_low, result)
            if extended_result.success:
                result = extended_result
        elif np.isfinite(_free_periods(problem)).all():
            # On a circle, the widest kernel is right for uniformly distributed rows.
            result = result._replace(success=True)
    return convert_losses(result, lambda loss: criterion.to_user_units(loss)[0])


def _descend(
    problem: BandwidthProblem,
    criterion: Criterion,
    shrinkage: float,
    start: Floats,
    low: Floats,
    high: Floats,
) -> SearchResult:
    """Return the minimum that L-BFGS-B reaches from ``start``, on several columns."""
    all_bandwidths = problem.fixed
    free = np.isnan(all_bandwidths)
    all_bandwidths[free] = start
    n_rows = _effective_size(problem)
    # In units of the estimate's variance at the start, the curvature is about 3.
    variance = (criterion.units / all_bandwidths / np.sqrt(4 * np.pi)).prod() / n_rows
    scale = TYPICAL_CURVATURE / (3 * variance)
    kinds = Kinds(ONE_CONTINUOUS_COLUMN * len(start))
    penalty = replace(
        ShrinkagePenalty.from_problem(problem, kinds, n_rows, shrinkage),
        complexity_cost=0.0,
    )
    # The penalty is meant for a log loss, so here it is relative to the criterion.
    penalty_weight = abs(criterion(all_bandwidths)[0]) if shrinkage else 0.0

    with progress_bar(problem.verbose, "Bandwidth search", None, "evaluations") as bar:

        def evaluate(
            bandwidth: Floats, gradient: bool, single_precision: bool
        ) -> tuple[float, Floats]:
            bar.update()
            all_bandwidths[free] = bandwidth
            loss, loss_gradient = criterion(all_bandwidths, gradient=True)
            penalty_value, penalty_gradient = penalty(bandwidth)
            value = loss + penalty_weight * penalty_value
            log_gradient = loss_gradient[free] + penalty_weight * penalty_gradient
            return scale * value, scale * log_gradient

        coordinates = KindParametrisation(kinds, problem.deviations)
        objective = Descent(evaluate, coordinates, low, high, high)
        (best,) = objective.find_minima([start], TOL_FINEST)
    best_loss = best.value / scale - penalty_weight * penalty(best.bandwidth)[0]
    result = objective.result(best.bandwidth, best_loss)
    return result._replace(success=not result.at_lower_bound.any())


def _effective_size(problem: BandwidthProblem) -> float:
    weights = problem.sample_weight
    return problem.n_samples if weights is None else effective_sample_size(weights)


def _free_periods(problem: BandwidthProblem) -> Floats:
    """Return the periods of the columns whose bandwidths are to be chosen."""
    return problem.periods[np.isnan(problem.fixed)]
