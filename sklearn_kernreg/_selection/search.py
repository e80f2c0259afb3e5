"""Minimising a problem's loss: a scan for one bandwidth, or else a descent."""

from __future__ import annotations

import numpy as np

from .._rows.sorting import in_order
from .._support.reporting import Bar, progress
from .._support.types import Floats
from .loss import NOTHING, Loss
from .objective import Objective, SearchProblem
from .result import SearchResult, in_units
from .scan import TIE, Scan
from .short_search import shrunken_search
from .starts import descend_from_starts

# A scan starts where a bandwidth holds about this share of the rows.
_FINEST_SHARE = 1 / 400


def minimize_loss(
    problem: SearchProblem, n_starts: int | str, shrinkage: float
) -> SearchResult:
    """Return the least loss, by the search that suits the problem's bandwidths."""
    objective = problem._objective()
    with progress(problem.verbose, "Cross-validation", None, "evaluations") as bar:
        if problem.continuous.tolist() == [True]:
            found = _scan(problem, objective, bar)
        elif shrinkage and has_several_columns(problem):
            found = shrunken_search(problem, bar, n_starts, shrinkage)
        else:
            quick = not objective.thorough
            found = descend_from_starts(problem, bar, n_starts, quick)
    return in_units(found, lambda loss: objective.loss.report(loss)[0])


def has_several_columns(problem: SearchProblem) -> bool:
    return bool(np.count_nonzero(~problem.of_response) > 1)


def _scan(problem: SearchProblem, objective: Objective, bar: Bar) -> SearchResult:
    def losses(bandwidths: Floats) -> list[float]:
        bar.update(len(bandwidths))
        return [objective.evaluate([h])[0] for h in bandwidths]

    scan = Scan(losses, problem.bounds[0][0], problem.smoothed_out[0])
    step, precision = (np.log(2) / 2, 1e-4) if objective.thorough else (np.log(2), 1e-2)
    grid = _lay_grid(problem, scan, objective.loss, step)
    return scan.lowest(grid, precision, objective.loss.slack)


def _lay_grid(
    problem: SearchProblem, scan: Scan, loss: Loss, step: float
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
