"""Widening bandwidths that would leave the clusters of a column unconnected.

Where a column's values are replicated or clustered, cross-validation scores only those
places. A bandwidth far below their spacing then loses nothing, although the curve
between them is a staircase, and the slope within a cluster is noise.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .._rows.groups import draw_rows
from .._rows.replicates import (
    Replicates,
    average_runs,
    find_replicates,
    spacing_within_groups,
)
from .._selection.loss import NEGLIGIBLE_LOSS
from .._selection.problem import BandwidthProblem
from .._support.types import Floats, Indices


def bridge_clusters(
    problem: BandwidthProblem, bandwidth: Floats, n_neighbours: int
) -> Floats:
    """Return the bandwidths, each widened to span its column's clusters if it can be.

    It can be if the loss does not clearly rise, so detail within the clusters is kept.
    ``n_neighbours`` is the number of other clusters that the fit needs at an end of the
    column.
    """
    comparison = _LossComparison(problem, bandwidth)
    widened = bandwidth.copy()
    for column in np.flatnonzero(problem.continuous & np.isfinite(bandwidth)).tolist():
        proposals = _proposals(problem, column, bandwidth[column], n_neighbours)
        trials = []
        for candidate, allowance in sorted(proposals, reverse=True):
            trial = widened.copy()
            trial[column] = min(candidate, problem.smoothed_out[column])
            if trial[column] > bandwidth[column]:
                trials.append((trial, allowance))
        widened = comparison.first_acceptable(trials, default=widened)
    return widened


def _proposals(
    problem: BandwidthProblem,
    column: int,
    chosen: float,
    n_neighbours: int,
    max_rows: int = 4_000,
    max_relative_deviation: float = 1 / 12,
) -> Iterator[tuple[float, float]]:
    """Yield bandwidths to try, each with the rise in the loss that it is worth.

    The clusters are found among at most ``max_rows`` rows. If their standard deviation
    is over ``max_relative_deviation`` of their spacing, they show slopes of their own.
    The loss then judges a bandwidth well, and they need no other.
    """
    groups = problem.groups
    stride = problem.n_samples // max_rows + 1
    x = problem.values(column)[::stride]
    order = np.argsort(x, kind="stable")
    for replicates in find_replicates(x[order], min_hole=chosen / 5):
        relative_deviations = replicates.pair_deviations / replicates.pair_distances
        if np.median(relative_deviations) > max_relative_deviation:
            continue
        allowance = 0.0
        if _can_trade_for_interpolation(problem, replicates, chosen):
            allowance = _staircase_error(replicates, problem.y[::stride][order])
        for candidate in _candidates(replicates, n_neighbours, groups is not None):
            yield candidate, allowance
    if groups is not None:
        # Visits may be too irregular to form clusters. A window that is narrower than
        # their spacing still compares one subject with another, and not with itself.
        spacing = spacing_within_groups(problem.values(column), groups)
        yield n_neighbours * spacing, 0.0
        if problem._properties.derivative_order:
            # Quotients stop half a visit short of the ends, and must be extrapolated.
            yield 2 * n_neighbours * spacing, 0.0


def _candidates(
    replicates: Replicates, n_neighbours: int, has_groups: bool
) -> list[float]:
    """Return a range of bandwidths that span the holes between clusters.

    The widest spans the holes beside 90% of the rows. The narrowest spans the median
    hole, as if the clusters had no width. With groups their width always counts, since
    a slope within one compares subjects whose levels may differ greatly.
    """
    distances = replicates.pair_distances
    sizes = replicates.pair_sizes
    # At this kernel weight, a neighbouring cluster of exact replicates keeps the fit
    # stable all the way across the hole.
    tied_weight = 2.5e-3 / sizes
    # A cluster's own spread gives a noisy slope. Its effect falls as the neighbour's
    # weight over the relative spread, so at this weight it is about a tenth as large
    # as the noise of the difference between the clusters.
    spread_weight = 10 * replicates.pair_deviations / distances
    weight = np.clip(spread_weight, tied_weight, np.exp(-0.5))
    reach = n_neighbours * distances
    widest = _quantile_of_rows(_width_at(reach, weight), sizes, 0.9)
    least_weight = weight if has_groups else tied_weight
    narrowest = _quantile_of_rows(_width_at(distances, least_weight), sizes, 0.5)
    n_candidates = 1 + int(np.ceil(2 * np.log2(widest / narrowest)))
    return list(np.geomspace(widest, narrowest, n_candidates))


def _quantile_of_rows(values: Floats, sizes: Indices, level: float) -> float:
    """Return a quantile of the values, each counted ``sizes`` times."""
    return float(np.quantile(values.repeat(sizes), level, method="inverted_cdf"))


def _width_at(distance: Floats, weight: Floats) -> Floats:
    """Return the bandwidth at which a Gaussian kernel has that weight that far away."""
    return np.asarray(distance / np.sqrt(-2 * np.log(weight)))


def _can_trade_for_interpolation(
    problem: BandwidthProblem, replicates: Replicates, chosen: float
) -> bool:
    """Return whether error at the rows may be traded for less between them.

    That needs a single column, a fit with a slope, and a ``chosen`` bandwidth that
    found no detail within the clusters.
    """
    is_curve = problem.X.shape[1] == 1 and problem.settings["degree"] > 0
    return bool(is_curve and chosen >= 2 * replicates.pair_deviations.max())


def _staircase_error(replicates: Replicates, y: Floats) -> float:
    """Return the mean squared error of steps between the clusters, as a share of var y.

    A step at the middle of a hole misses a straight line by a twelfth of the squared
    rise, on average.
    """
    errors = []
    for response in y.T:
        unit = np.ptp(response) or 1.0
        scaled = (response - response[0]) / unit
        means = average_runs(scaled, replicates.starts, replicates.sizes)
        rises = means[replicates.right] - means[replicates.left]
        error = np.average(rises**2, weights=replicates.pair_sizes) / 12
        errors.append(error / (scaled.var() or 1.0))
    return float(np.mean(errors))


class _LossComparison:
    """Compares the loss at other bandwidths with that at the chosen ones.

    A problem that is not binned is judged on ``max_rows`` of its rows.
    """

    def __init__(
        self, problem: BandwidthProblem, chosen: Floats, max_rows: int = 2_000
    ) -> None:
        self._whole = problem
        self._chosen = chosen
        self._max_rows = max_rows

    def first_acceptable(
        self, trials: list[tuple[Floats, float]], default: Floats
    ) -> Floats:
        """Return the first bandwidths whose loss rises by no more than chance.

        Each trial holds bandwidths, and a further rise that they are worth, as a share
        of y's variance.
        """
        losses = []
        for bandwidth, allowance in trials:
            losses.append(self._evaluate(bandwidth) - allowance)
            if losses[-1] <= self._max_loss(self._problem.n_samples):
                return bandwidth
        groups = self._problem.groups if losses else None
        # Rows that share their errors can gain more by chance. That wider margin would
        # also hide real bias, so it is open only to the best of the trials.
        if groups is not None and min(losses) <= self._max_loss(len(np.unique(groups))):
            return trials[int(np.argmin(losses))][0]
        return default

    @cached_property
    def _problem(self) -> BandwidthProblem:
        problem = self._whole
        if problem.binned or problem.n_samples <= self._max_rows:
            return problem
        rng = np.random.default_rng(0)
        return problem.subsample(
            draw_rows(problem.n_samples, problem.groups, self._max_rows, rng)
        )

    @cached_property
    def _chosen_loss(self) -> float:
        return self._evaluate(self._chosen)

    def _max_loss(self, n_independent: int) -> float:
        # A search over a flat loss gains a few parts in n by chance alone.
        tolerance = min(10 / n_independent, 0.25)
        return self._chosen_loss * (1 + tolerance) + NEGLIGIBLE_LOSS

    def _evaluate(self, bandwidth: Floats) -> float:
        """Return the loss as a share of y's variance."""
        return self._problem._objective().evaluate(bandwidth)[0]
