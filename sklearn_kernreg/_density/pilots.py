"""The wider bandwidths from which a strategy learns how rough a density is."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._rows.kinds import Kinds, numeric_kind
from .._rows.sample import Sample
from .._selection.problem import BandwidthProblem
from .._support.parameters import is_option, reject
from .._support.threads import serial_blas
from .._support.types import Floats
from .adaptive.likelihood import MOST_SCORED, Likelihood
from .adaptive.widths import evenly
from .criteria import DensityCriteria
from .folding import Folding
from .heaps import spread_ties
from .search import WIDEST_ON_CIRCLE, find_minimum

Pilot = Literal["plugin", "normal"] | ArrayLike


def check_pilot(pilot: Any, *other_names: str) -> None:
    if is_option(pilot, names := ["plugin", *other_names, "normal"]):
        return
    values = np.asarray(pilot)
    if values.dtype.kind not in "iuf" or not ((values > 0) & (values < np.inf)).all():
        reject("pilot", f"{', '.join(map(repr, names))} or a positive number", pilot)


def pilot_bandwidths(criteria: DensityCriteria, rule: Any) -> Floats:
    """One for each column, fixed ones included."""
    d = len(criteria.units)
    if not isinstance(rule, str):
        if np.shape(rule) not in ((), (d,)):
            reject("pilot", f"one number, or one for each of the {d} columns", rule)
        return np.full(d, rule, dtype=np.float64)
    pilots = np.array([_pilot_of(criteria, column, rule) for column in range(d)])
    pilots *= criteria.size ** (1 / 7 - 1 / (d + 6))
    return np.minimum(pilots, WIDEST_ON_CIRCLE * criteria.periods)


def sharper_pilot(
    problem: BandwidthProblem, criteria: DensityCriteria, bandwidth: Floats
) -> Floats | None:
    """A pilot from cross-validation, if that shows ``bandwidth`` to be far too wide."""
    kinds, n = Kinds(map(numeric_kind, problem.periods)), problem.n_samples
    rows = Sample(kinds, criteria.points, problem.y, criteria.weights)
    some, d = rows.take(evenly(n, MOST_SCORED)), len(kinds)
    wide, free = problem.fixed, np.isnan(problem.fixed)
    wide[free] = bandwidth
    half = np.where(free, wide / 2, wide)
    if not _gains_by_halving(some, criteria.units, wide, half):
        return None
    spread = _spread_criteria(rows, criteria.units, problem.n_jobs)
    if not (found := find_minimum(problem, spread.cross_validation(0))).success:
        return None
    narrow, growth = wide.copy(), (n / len(some)) ** (1 / (d + 4))
    narrow[free] = found.bandwidth
    # The search may have dived into one pole, at the cost of all the other rows.
    suited = np.minimum(growth * narrow, np.maximum(narrow, half))
    if not _is_more_likely(_spread(some), suited, wide):
        return None
    # This is the ratio of the best pilot to the best bandwidth for a normal density.
    return np.asarray(0.83 * narrow * criteria.size ** (1 / (d + 4) - 1 / (d + 6)))


def _gains_by_halving(rows: Sample, units: Floats, wide: Floats, half: Floats) -> bool:
    """Whether that removes more error than all the variance that there is then.

    For a smooth density of one column, that takes 1.7 times the best bandwidth. A
    squared error may gain it all at heaps, or at one edge, so the distinct rows must
    become more likely too.
    """
    criteria = _spread_criteria(rows, units, None)
    loss = criteria.cross_validation(0)
    if loss(wide)[0] - loss(half)[0] <= criteria.variance()(half)[0]:
        return False
    distinct = np.unique(rows.points, axis=0, return_index=True)[1]
    return _is_more_likely(rows.take(distinct), half, wide)


def _spread(rows: Sample) -> Sample:
    return spread_ties(rows, Folding.of_periods(rows.kinds.periods))


def _spread_criteria(
    rows: Sample, units: Floats, n_jobs: int | None
) -> DensityCriteria:
    points, periods = _spread(rows).points, rows.kinds.periods
    return DensityCriteria(points, periods, rows.row_weights, units, n_jobs)


def _is_more_likely(rows: Sample, first: Floats, second: Floats) -> bool:
    """Whether left-out rows favour the first bandwidths over the second."""
    likelihood = Likelihood(rows, Folding.of_periods(rows.kinds.periods))
    with serial_blas():
        return likelihood(np.diag(first))[0] > likelihood(np.diag(second))[0]


def _pilot_of(criteria: DensityCriteria, column: int, rule: str) -> float:
    period = criteria.periods[column]
    if len(criteria.units) > 1:
        x, weights = criteria.points[:, column], criteria.weights
        kind = numeric_kind(period)
        if (scale := kind.scale(x, weights, kind.deviation(x, weights))) == 0:
            return float(criteria.units[column])
        criteria = DensityCriteria(
            x[:, None], np.array([period]), weights, np.array([scale]), None
        )
    unit, size = criteria.units[0], criteria.size
    if rule == "normal":
        return float(unit * (0.4 / size) ** (1 / 7))
    # Wand and Jones's (1995) two stages, from a normal density's roughness.
    roughness = 945 / (64 * np.sqrt(np.pi))
    for k, kernel_at_zero in ((4, 105), (3, 15)):
        ratio = 2 * kernel_at_zero / (np.sqrt(2 * np.pi) * size * roughness)
        scale = min(unit * ratio ** (1 / (2 * k + 3)), WIDEST_ON_CIRCLE * period)
        # Rows that go evenly round a circle have none, but for rounding errors.
        roughness = max(criteria.roughness(k, scale, True), 1e-12)
    return float(unit * (3 / (8 * np.sqrt(np.pi) * size * roughness)) ** (1 / 7))
