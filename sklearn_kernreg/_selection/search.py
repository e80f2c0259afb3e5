"""Minimising a problem's loss: a scan for one bandwidth, or else a descent."""

from __future__ import annotations

import numpy as np

from .._rows.sorting import ensure_sorted
from .._support.reporting import ProgressBar, progress_bar
from .._support.types import Floats
from .loss import NEGLIGIBLE_LOSS, Loss
from .multistart import multistart_search
from .objective import Objective, SearchProblem
from .result import SearchResult, convert_losses
from .scan import TIE_RTOL, Scan
from .shrinkage_search import shrinkage_search


def minimize_loss(
    problem: SearchProblem, n_starts: int | str, shrinkage: float
) -> SearchResult:
    """Return the lowest loss, by the search that suits the problem's bandwidths."""
    objective = problem._objective()
    with progress_bar(problem.verbose, "Cross-validation", None, "evaluations") as bar:
        if problem.continuous.tolist() == [True]:
            result = _scan_one_bandwidth(problem, objective, bar)
        elif shrinkage and has_several_columns(problem):
            result = shrinkage_search(problem, bar, n_starts, shrinkage)
        else:
            quick = not objective.thorough
            result = multistart_search(problem, bar, n_starts, quick)
    return convert_losses(result, lambda loss: objective.loss.to_user_units(loss)[0])


def has_several_columns(problem: SearchProblem) -> bool:
    """Return whether bandwidths are to be chosen for more than one column of X."""
    return bool(np.count_nonzero(~problem.of_response) > 1)


def _scan_one_bandwidth(
    problem: SearchProblem, objective: Objective, bar: ProgressBar
) -> SearchResult:
    def losses(bandwidths: Floats) -> list[float]:
        bar.update(len(bandwidths))
        return [objective.evaluate([h])[0] for h in bandwidths]

    if objective.thorough:
        step = np.log(2) / 2
        precision = 1e-4
    else:
        step = np.log(2)
        precision = 1e-2
    (lower,), _ = problem.bounds
    scan = Scan(losses, lower, problem.smoothed_out[0])
    grid = _build_grid(problem, scan, objective.loss, step)
    return scan.minimize(grid, precision, objective.loss.tie_rtol)


def _build_grid(
    problem: SearchProblem,
    scan: Scan,
    loss: Loss,
    step: float,
    initial_share: float = 1 / 400,
) -> list[float]:
    """Return a scan's positions, ``step`` apart, with the loss computed at each.

    The grid starts where a bandwidth holds about ``initial_share`` of the rows, and is
    extended downwards for as long as the loss may still improve.
    """
    x = ensure_sorted(problem.values(0))
    (lower,), (upper,) = problem.bounds
    stride = int(len(x) * initial_share) + 1
    narrowest = np.median(np.diff(x[::stride])) / 2
    widest = min(8 * (x[-1] - x[0]), upper)
    first = np.log(max(float(narrowest / lower), 1.0))
    last = np.log(max(widest / lower, 2.0))
    # Beyond the scale of the data the loss changes slowly, and steps can lengthen.
    long_steps_from = np.log(max(problem.scales[0] / lower, 1.0)) + 0.1
    grid = [float(min(first, last))]
    while grid[-1] < last:
        grid.append(grid[-1] + (step if grid[-1] < long_steps_from else 2 * step))
    while grid[0] > 0 and _may_improve_below(scan.losses_at(grid), loss):
        grid.insert(0, max(grid[0] - step, 0.0))
    # The bandwidth that smooths the column out is a candidate too.
    scan.losses_at([*grid, np.inf])
    return grid


def _may_improve_below(losses: Floats, loss: Loss) -> bool:
    """Return whether a finer pattern, such as days within years, may be unresolved."""
    best = losses.min()
    if losses[0] <= best * (1 + TIE_RTOL):
        return bool(best > NEGLIGIBLE_LOSS)
    # A loss 10% above the best means that windows are down to a few rows.
    return bool(losses[0] < 1.1 * best and best > loss.noise_floor)
