"""Pilot bandwidths, at which a strategy estimates how rough a density is."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._rows.kinds import Kinds, numeric_kind
from .._rows.sample import Sample
from .._selection.problem import BandwidthProblem
from .._support.parameters import is_option, reject
from .._support.threads import serial_blas
from .._support.types import Floats
from .adaptive.likelihood import MAX_SCORED_ROWS, LeaveOneOutLikelihood
from .adaptive.neighbor_distance import evenly_spaced_rows
from .criteria import DensityCriteria
from .folding import Folding
from .search import MAX_PERIOD_SHARE, find_minimum
from .ties import spread_ties

Pilot = Literal["plugin", "normal"] | ArrayLike


def check_pilot(pilot: Any, *other_names: str) -> None:
    """Raise unless ``pilot`` names a rule, or holds positive, finite numbers."""
    names = ["plugin", *other_names, "normal"]
    if is_option(pilot, names):
        return
    values = np.asarray(pilot)
    if values.dtype.kind not in "iuf" or not ((values > 0) & (values < np.inf)).all():
        reject("pilot", f"{', '.join(map(repr, names))} or a positive number", pilot)


def pilot_bandwidths(criteria: DensityCriteria, rule: Any) -> Floats:
    """Return a pilot bandwidth for every column, including those that are fixed.

    ``rule`` is a strategy's ``pilot``. A named rule is applied to each column alone,
    and rescaled from the rate ``n^(-1/7)`` to the rate ``n^(-1/(d+6))`` of d columns.
    """
    d = len(criteria.units)
    if not isinstance(rule, str):
        if np.shape(rule) not in ((), (d,)):
            reject("pilot", f"one number, or one for each of the {d} columns", rule)
        return np.full(d, rule, dtype=np.float64)
    pilots = np.array([_column_pilot(criteria, column, rule) for column in range(d)])
    pilots *= criteria.effective_size ** (1 / 7 - 1 / (d + 6))
    return np.minimum(pilots, MAX_PERIOD_SHARE * criteria.periods)


def cross_validated_pilot(
    problem: BandwidthProblem, criteria: DensityCriteria, bandwidth: Floats
) -> Floats | None:
    """Return a narrower pilot if cross-validation shows that ``bandwidth`` oversmooths.

    ``bandwidth`` holds the free columns' bandwidths. The result has a value for every
    column, or is None unless they are far too wide.
    """
    kinds = Kinds(map(numeric_kind, problem.periods))
    n = problem.n_samples
    d = len(kinds)
    sample = Sample(kinds, criteria.points, problem.y, criteria.weights)
    subsample = sample.take(evenly_spaced_rows(n, MAX_SCORED_ROWS))
    current = problem.fixed
    free = np.isnan(current)
    current[free] = bandwidth
    halved = np.where(free, current / 2, current)
    if not _halving_improves(subsample, criteria.units, current, halved):
        return None
    untied_criteria = _criteria_without_ties(sample, criteria.units, problem.n_jobs)
    result = find_minimum(problem, untied_criteria.cross_validation(0))
    if not result.success:
        return None
    narrow = current.copy()
    narrow[free] = result.bandwidth
    # The search may have fitted one pole of the density at the cost of all the other
    # rows, so its answer is rescaled to the subsample and checked by likelihood.
    growth = (n / len(subsample)) ** (1 / (d + 4))
    rescaled = np.minimum(growth * narrow, np.maximum(narrow, halved))
    if not _is_more_likely(_without_ties(subsample), rescaled, current):
        return None
    # This is the ratio of the best pilot to the best bandwidth for a normal density.
    size_factor = criteria.effective_size ** (1 / (d + 4) - 1 / (d + 6))
    return np.asarray(0.83 * narrow * size_factor)


def _halving_improves(
    sample: Sample, units: Floats, current: Floats, halved: Floats
) -> bool:
    """Return whether ``halved`` removes more error than its whole integrated variance.

    For a smooth density of one column, that needs ``current`` to be 1.7 times the best
    bandwidth. The squared error may gain it all at heaps, or at one edge, so the
    distinct rows must become more likely too.
    """
    criteria = _criteria_without_ties(sample, units, None)
    loss = criteria.cross_validation(0)
    improvement = loss(current)[0] - loss(halved)[0]
    variance, _ = criteria.integrated_variance()(halved)
    if improvement <= variance:
        return False
    _, distinct_rows = np.unique(sample.points, axis=0, return_index=True)
    return _is_more_likely(sample.take(distinct_rows), halved, current)


def _without_ties(sample: Sample) -> Sample:
    return spread_ties(sample, Folding.from_periods(sample.kinds.periods))


def _criteria_without_ties(
    sample: Sample, units: Floats, n_jobs: int | None
) -> DensityCriteria:
    points = _without_ties(sample).points
    periods = sample.kinds.periods
    return DensityCriteria(points, periods, sample.row_weights, units, n_jobs)


def _is_more_likely(sample: Sample, first: Floats, second: Floats) -> bool:
    """Return whether the first bandwidths have the higher leave-one-out likelihood."""
    folding = Folding.from_periods(sample.kinds.periods)
    likelihood = LeaveOneOutLikelihood(sample, folding)
    with serial_blas():
        return likelihood(np.diag(first))[0] > likelihood(np.diag(second))[0]


def _column_pilot(criteria: DensityCriteria, column: int, rule: str) -> float:
    """Return the pilot ``(3 / (8 sqrt(pi) n I_3))^(1/7)`` of one column taken alone.

    ``I_k`` is the roughness, or the integral of the squared k-th derivative. The rule
    ``"normal"`` takes it from a normal density. Any other estimates it by the two-stage
    plug-in method of Wand and Jones (1995).
    """
    period = criteria.periods[column]
    if len(criteria.units) > 1:
        x = criteria.points[:, column]
        weights = criteria.weights
        kind = numeric_kind(period)
        scale = kind.robust_scale(x, weights, kind.standard_deviation(x, weights))
        if scale == 0:
            return float(criteria.units[column])
        criteria = DensityCriteria(
            x[:, None], np.array([period]), weights, np.array([scale]), None
        )
    unit = criteria.units[0]
    n = criteria.effective_size
    if rule == "normal":
        return float(unit * (0.4 / n) ** (1 / 7))
    # The stages start from a normal density's I_5. The kernel's derivative of order 2k
    # at zero has the size (2k - 1)!! / sqrt(2 pi).
    roughness = 945 / (64 * np.sqrt(np.pi))
    for k, double_factorial in ((4, 105), (3, 15)):
        ratio = 2 * double_factorial / (np.sqrt(2 * np.pi) * n * roughness)
        bandwidth = min(unit * ratio ** (1 / (2 * k + 3)), MAX_PERIOD_SHARE * period)
        roughness = criteria.roughness(k, bandwidth, include_diagonal=True)
        # Rows that are uniform on a circle have no roughness, but for rounding errors.
        roughness = max(roughness, 1e-12)
    return float(unit * (3 / (8 * np.sqrt(np.pi) * n * roughness)) ** (1 / 7))
