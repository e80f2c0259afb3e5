"""The search for a density's bandwidths, which must lie inside their range.

With tied values a criterion can fall without limit as h shrinks, so only a minimum
away from the lower end counts as an answer.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize, minimize_scalar

from .._support.reporting import progress
from .._support.threads import serial_blas
from .._support.types import Floats
from .criteria import Criterion
from .problem import DensityProblem

_N_POINTS = 100


@dataclass
class Valley:
    """If nothing was ``found``, ``bandwidth`` is the better end of the range."""

    bandwidth: Floats
    loss: float
    found: bool
    curve: Floats | None
    n_evaluations: int


def find_valley(
    problem: DensityProblem, criterion: Criterion, first: bool = False
) -> Valley:
    """The lowest local minimum, or on one column the ``first`` if that is asked."""
    with serial_blas():
        if problem.points.shape[1] > 1:
            return _descend(problem, criterion)
        (low,), (high,) = problem.search_range
        valley = _scan(criterion, np.geomspace(low, high, _N_POINTS), first)
        if valley.found or valley.bandwidth[0] > low:
            return valley
        # Clusters far narrower than the distance between them need a finer bandwidth.
        lowest = max(problem.bounds[0][0], 1e-4 * low)
        finer = _scan(
            criterion, np.geomspace(min(lowest, low), high, 2 * _N_POINTS), first
        )
        return finer if finer.found else valley


def _scan(criterion: Criterion, grid: Floats, first: bool) -> Valley:
    values = criterion.along(grid[:, None])
    dips = (
        np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:])) + 1
    )
    step, count = np.log(grid[1] / grid[0]), len(grid)
    candidates = []
    for centre in grid[dips[:1] if first else dips]:
        end = minimize_scalar(
            lambda u, centre=centre: criterion(np.array([centre * np.exp(u)]))[0],
            bounds=(-step, step),
            method="bounded",
            options={"xatol": 1e-6},
        )
        candidates.append((end.fun, centre * np.exp(end.x)))
        count += end.nfev
    loss, best = min(candidates or [(values[end], grid[end]) for end in (0, -1)])
    curve = np.column_stack([grid, values * criterion.unit])
    return Valley(
        np.array([best]), float(loss * criterion.unit), bool(candidates), curve, count
    )


def _descend(problem: DensityProblem, criterion: Criterion) -> Valley:
    start, (low, high) = problem.normal_reference(), problem.search_range
    full = problem._complete(start)
    # The estimate's variance at the start, in which unit the curvature is near 1.
    height = (
        problem.criteria.units / full / np.sqrt(4 * np.pi)
    ).prod() / problem.criteria.size

    with progress(problem.verbose, "Bandwidth search", None, "evaluations") as bar:

        def objective(place: Floats) -> tuple[float, Floats]:
            value, slope = criterion(
                problem._complete(start * np.exp(place)), gradient=True
            )
            assert slope is not None
            bar.update()
            return value / height, slope[problem._free] / height

        end = minimize(
            objective,
            np.zeros(len(start)),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(np.log(low / start), np.log(high / start)),
            options={"ftol": 1e-13, "gtol": 1e-5, "maxfun": 100},
        )
    bandwidth = start * np.exp(end.x)
    found = bool((bandwidth > low * (1 + 1e-6)).all())
    return Valley(
        bandwidth, float(end.fun * height * criterion.unit), found, None, end.nfev
    )
