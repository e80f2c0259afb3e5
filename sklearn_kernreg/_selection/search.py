"""Minimising a problem's loss: a scan for one bandwidth, or else a descent."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._rows.kinds import Kinds
from .._rows.sorting import in_order
from .._support.reporting import Bar, progress
from .._support.types import Floats
from .descent import FAIR, LOOSE, TIGHT, KneeChart, Landscape
from .loss import NOTHING, Loss, from_log
from .result import SearchResult, in_units
from .scan import TIE, Scan
from .short_search import search_briefly, without_faint
from .shrinkage import Pull
from .starts import SCREENING_ROWS, descend_from_starts, screening_rows, starting_points

if TYPE_CHECKING:
    from .problem import BandwidthProblem

# A scan starts where a bandwidth holds about this share of the rows.
_FINEST_SHARE = 1 / 400
# The evaluations that a descent may take, with shrinkage and when it refines.
_BUDGET, _REFINING_BUDGET = 30, 12
# On more rows, a shrunken search starts from its own result on a fifth of them.
_MOST_ROWS_FROM_SCRATCH = 1_500


class Objective(NamedTuple):
    """What a problem tells only its search. ``evaluate`` fills in fixed bandwidths."""

    evaluate: Callable[..., tuple[float, Floats]]
    loss: Loss
    kinds: Kinds
    thorough: bool
    # The effective number of rows that are scored.
    n_rows: float


def minimize_loss(
    problem: BandwidthProblem,
    objective_of: Callable[[BandwidthProblem], Objective],
    n_starts: int | str,
    shrinkage: float,
) -> SearchResult:
    objective = objective_of(problem)
    with progress(problem.verbose, "Cross-validation", None, "evaluations") as bar:

        def landscape_of(part: BandwidthProblem) -> Landscape:
            return _log_loss(part, objective_of(part), bar)

        if problem.continuous.tolist() == [True]:
            found = _scan(problem, objective, bar)
        elif shrinkage and has_several_columns(problem):
            found = _shrunken(problem, objective_of, bar, n_starts, shrinkage)
        else:
            quick = not objective.thorough
            found = descend_from_starts(problem, landscape_of, n_starts, quick)
    return in_units(found, lambda loss: objective.loss.report(loss)[0])


def has_several_columns(problem: BandwidthProblem) -> bool:
    return bool(np.count_nonzero(~problem.of_response) > 1)


def refine_bandwidth(
    problem: BandwidthProblem, objective: Objective, start: Floats
) -> Floats:
    """A short descent, held near its start against the noise of a sample of rows."""
    pull = Pull.together(problem, objective.kinds, objective.n_rows, 1.0).towards(start)
    with progress(problem.verbose, "Refining", None, "evaluations") as bar:
        landscape = _log_loss(problem, objective, bar, pull)
        # A step that gains no more than this may be following the sample's noise.
        tolerance = max(3 / objective.n_rows, LOOSE)
        return search_briefly(
            problem, landscape, pull, [start], tolerance, _REFINING_BUDGET
        ).bandwidth


def _shrunken(
    problem: BandwidthProblem,
    objective_of: Callable[[BandwidthProblem], Objective],
    bar: Bar,
    n_starts: int | str,
    shrinkage: float,
) -> SearchResult:
    """The least of the log loss plus a pull of the bandwidths towards each other."""
    objective = objective_of(problem)
    pull = Pull.together(problem, objective.kinds, objective.n_rows, shrinkage)
    whole = _log_loss(problem, objective, bar, pull)
    starts = pull.starts(problem.normal_reference())
    if not isinstance(n_starts, str):
        starts = [*starts, *starting_points(problem, n_starts)][:n_starts]
        best = without_faint(problem, whole, pull, whole.descend(starts, TIGHT)[0])
    else:
        tolerance = FAIR if objective.thorough else LOOSE
        if problem.n_samples > _MOST_ROWS_FROM_SCRATCH:
            few, size = screening_rows(problem, problem.n_samples // 5)
            first = _shrunken(few, objective_of, bar, n_starts, shrinkage)
            whole.n_evaluations += first.n_evaluations
            starts, tolerance = [problem.rescale(first.bandwidth, size)], LOOSE
        best = search_briefly(problem, whole, pull, starts, tolerance, _BUDGET)
    return whole.result(best.bandwidth, from_log(best.height))


def _log_loss(
    problem: BandwidthProblem, objective: Objective, bar: Bar, pull: Pull | None = None
) -> Landscape:
    def height(bandwidth: Floats, gradient: bool, rough: bool) -> tuple[float, Floats]:
        bar.update()
        # On few rows single precision saves little, and its noise can mislead.
        rough = rough and problem.n_samples >= SCREENING_ROWS
        loss, slope = objective.evaluate(bandwidth, gradient, rough)
        penalty, pulled = pull(bandwidth) if pull else (0.0, np.zeros(len(slope)))
        slope = slope / (loss + NOTHING) + pulled[: len(slope)]
        return np.log(loss + NOTHING) + penalty, slope

    chart = pull or _knee_chart(problem, objective.kinds)
    return Landscape(height, chart, *problem.bounds, problem.smoothed_out)


def _knee_chart(problem: BandwidthProblem, kinds: Kinds) -> KneeChart:
    deviations = problem.deviations
    knees = [
        kind.knee(problem.values(i), deviations[i]) for i, kind in enumerate(kinds)
    ]
    return KneeChart(kinds, np.array(knees))


def _scan(problem: BandwidthProblem, objective: Objective, bar: Bar) -> SearchResult:
    def losses(bandwidths: Floats) -> list[float]:
        bar.update(len(bandwidths))
        return [objective.evaluate([h])[0] for h in bandwidths]

    scan = Scan(losses, problem.bounds[0][0], problem.smoothed_out[0])
    step, precision = (np.log(2) / 2, 1e-4) if objective.thorough else (np.log(2), 1e-2)
    grid = _lay_grid(problem, scan, objective.loss, step)
    return scan.lowest(grid, precision, objective.loss.slack)


def _lay_grid(
    problem: BandwidthProblem, scan: Scan, loss: Loss, step: float
) -> list[float]:
    """Places ``step`` apart, from as far down as the loss may still improve."""
    x, ((lowest,), (highest,)) = in_order(problem.values(0)), problem.bounds
    spacing = np.median(np.diff(x[:: int(len(x) * _FINEST_SHARE) + 1])) / 2
    first = np.log(max(float(spacing / lowest), 1.0))
    # Beyond the bulk of the data the loss changes slowly, and steps can lengthen.
    bulk = np.log(max(problem.scales[0] / lowest, 1.0))
    last = np.log(max(min(8 * (x[-1] - x[0]), highest) / lowest, 2.0))
    grid = [float(min(first, last))]
    while grid[-1] < last:
        grid.append(grid[-1] + (step if grid[-1] < bulk + 0.1 else 2 * step))
    while grid[0] > 0 and _may_improve_below(scan.along(grid), loss):
        grid.insert(0, max(grid[0] - step, 0.0))
    # The ceiling, which may be infinite, is a candidate too.
    scan.along([*grid, np.inf])
    return grid


def _may_improve_below(losses: Floats, loss: Loss) -> bool:
    """Whether a finer pattern, such as days within years, could still be unresolved."""
    best = losses.min()
    if losses[0] <= best * (1 + TIE):
        return bool(best > NOTHING)
    # A loss 10% above the best means that windows are down to a few rows.
    return bool(losses[0] < 1.1 * best and best > loss.floor)
