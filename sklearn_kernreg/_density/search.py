"""Minimising a density's criterion, whose answer must lie inside its range.

With tied values a criterion can fall without limit as h shrinks, so only a minimum
away from the lower end counts as an answer.
"""

from dataclasses import replace

import numpy as np

from .._rows.kinds import LINE, Kinds, numeric_kind
from .._rows.statistics import effective_size, rounding_step
from .._selection.descent import CURVATURE, POLISHED, KneeChart, Landscape
from .._selection.problem import BandwidthProblem
from .._selection.result import SearchResult, in_units
from .._selection.scan import Scan, even_grid
from .._selection.shrinkage import Pull
from .._support.reporting import progress
from .._support.threads import serial_blas
from .._support.types import Floats
from .criteria import Criterion

# As a share of the period. A wider kernel would keep under a ninth of any wave.
WIDEST_ON_CIRCLE = 1 / 3


def search_range(problem: BandwidthProblem) -> tuple[Floats, Floats]:
    """Well below a normal density's best bandwidth, and above any density's."""
    factor = _size(problem) ** -problem.rates()
    periods = _periods(problem)
    high = np.where(
        periods < np.inf, WIDEST_ON_CIRCLE * periods, 4 * problem.deviations * factor
    )
    return 0.1 * problem.scales * factor, high


def rounding_steps(problem: BandwidthProblem) -> Floats:
    """Each column's rounding step, or 0 if most of its values are distinct."""
    kinds = enumerate(map(numeric_kind, _periods(problem)))
    return np.array([rounding_step(k.in_order(problem.values(i))) for i, k in kinds])


def find_minimum(
    problem: BandwidthProblem,
    criterion: Criterion,
    first: bool = False,
    shrinkage: float = 0.0,
) -> SearchResult:
    """The lowest local minimum, or on one column the ``first`` if that is asked."""
    low, high = search_range(problem)

    def search(lowest: Floats, before: SearchResult | None) -> SearchResult:
        if len(problem.fixed) > 1:
            start = problem.normal_reference() if before is None else before.bandwidth
            return _descend(problem, criterion, shrinkage, start, lowest, high)
        scan = Scan(lambda bandwidths: criterion.along(bandwidths[:, None]), lowest[0])
        grid = even_grid(lowest[0], high[0], 100 if before is None else 200)
        return scan.dip(grid, 1e-6, first)

    with serial_blas():
        found = search(low, None)
        if not found.success and found.at_lower_bound.any():
            # Clusters far narrower than the distance between them need a finer range.
            finer = search(np.clip(problem.bounds[0], 1e-4 * low, low), found)
            found = finer if finer.success else found
        elif np.isfinite(_periods(problem)).all():
            # On a circle, the widest kernel is right for rows that go evenly round.
            found = found._replace(success=True)
    return in_units(found, lambda loss: criterion.report(loss)[0])


def _descend(
    problem: BandwidthProblem,
    criterion: Criterion,
    shrinkage: float,
    start: Floats,
    low: Floats,
    high: Floats,
) -> SearchResult:
    full, free = problem.fixed, np.isnan(problem.fixed)
    full[free] = start
    # In units of the estimate's variance at the start, the curvature is about 3.
    variance = (criterion.units / full / np.sqrt(4 * np.pi)).prod() / _size(problem)
    scale = CURVATURE / (3 * variance)
    kinds = Kinds(LINE * len(start))
    pull = replace(Pull.together(problem, kinds, _size(problem), shrinkage), price=0.0)
    # A pull is meant for a log loss, so here it counts as a share of the criterion.
    size = abs(criterion(full)[0]) if shrinkage else 0.0

    with progress(problem.verbose, "Bandwidth search", None, "evaluations") as bar:

        def height(bandwidth: Floats, gradient: bool, _: bool) -> tuple[float, Floats]:
            bar.update()
            full[free] = bandwidth
            value, slope = criterion(full, gradient=True)
            penalty, pulled = pull(bandwidth)
            return scale * (value + size * penalty), scale * (
                slope[free] + size * pulled
            )

        landscape = Landscape(
            height, KneeChart(kinds, problem.deviations), low, high, high
        )
        (best,) = landscape.descend([start], POLISHED)
    loss = best.value / scale - size * pull(best.bandwidth)[0]
    found = landscape.result(best.bandwidth, loss)
    return found._replace(success=not found.at_lower_bound.any())


def _size(problem: BandwidthProblem) -> float:
    weights = problem.sample_weight
    return problem.n_samples if weights is None else effective_size(weights)


def _periods(problem: BandwidthProblem) -> Floats:
    return problem.periods[np.isnan(problem.fixed)]
