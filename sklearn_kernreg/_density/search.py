"""Minimising a density's criterion, whose answer must lie inside its range.

With tied values a criterion can fall without limit as h shrinks, so only a minimum
away from the lower end counts as an answer.
"""

from dataclasses import replace

import numpy as np

from .._rows.kinds import LINE, Kinds
from .._rows.sorting import in_order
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


def search_range(problem: BandwidthProblem) -> tuple[Floats, Floats]:
    """Well below a normal density's best bandwidth, and above any density's."""
    factor = _size(problem) ** -problem.rates()
    return 0.1 * problem.scales * factor, 4 * problem.deviations * factor


def rounding_steps(problem: BandwidthProblem) -> Floats:
    """Each column's rounding step, or 0 if most of its values are distinct."""
    columns = map(problem.values, range(len(problem.names)))
    return np.array([rounding_step(in_order(x)) for x in columns])


def find_minimum(
    problem: BandwidthProblem,
    criterion: Criterion,
    first: bool = False,
    shrinkage: float = 0.0,
) -> SearchResult:
    """The lowest local minimum, or on one column the ``first`` if that is asked."""
    with serial_blas():
        if len(problem.fixed) > 1:
            found = _descend(problem, criterion, shrinkage)
        else:
            found = _scan(problem, criterion, first)
    return in_units(found, lambda loss: criterion.report(loss)[0])


def _scan(problem: BandwidthProblem, criterion: Criterion, first: bool) -> SearchResult:
    (low,), (high,) = search_range(problem)

    def scan_from(lowest: float, count: int) -> SearchResult:
        scan = Scan(lambda bandwidths: criterion.along(bandwidths[:, None]), lowest)
        return scan.dip(even_grid(lowest, high, count), 1e-6, first)

    found = scan_from(low, 100)
    if found.success or not found.at_lower_bound[0]:
        return found
    # Clusters far narrower than the distance between them need a finer bandwidth.
    finer = scan_from(np.clip(problem.bounds[0][0], 1e-4 * low, low), 200)
    return finer if finer.success else found


def _descend(
    problem: BandwidthProblem, criterion: Criterion, shrinkage: float
) -> SearchResult:
    start, (low, high) = problem.normal_reference(), search_range(problem)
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
    loss = best.height / scale - size * pull(best.bandwidth)[0]
    found = landscape.result(best.bandwidth, loss)
    return found._replace(success=not found.at_lower_bound.any())


def _size(problem: BandwidthProblem) -> float:
    weights = problem.sample_weight
    return problem.n_samples if weights is None else effective_size(weights)
