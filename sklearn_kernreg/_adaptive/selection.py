"""Choosing the power of y on which a trend is fitted, and how fine that may be."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._rows.sample import Sample
from .._rows.statistics import effective_size
from .._support.types import Floats
from .basis import Basis
from .earning import earns_place, total_and_error
from .power import Link, Power
from .search import Search, some_rows
from .trend import TrendFit, TrendFitter

# The choices are made on this many rows at most.
_MOST_ROWS = 20_000


class Candidate(NamedTuple):
    power: Power
    fitter: TrendFitter
    fit: TrendFit


def best_trend(
    sample: Sample, powers: list[Power], search: Search, for_mean: bool
) -> Candidate:
    def fitted(rows: Sample, power: Power, basis: Basis) -> Candidate:
        fitter = TrendFitter(basis, rows, search.verbose, search.gap)
        return Candidate(power, fitter, fitter.fit(power(rows.y[:, 0])))

    part = sample.take(some_rows(len(sample), _MOST_ROWS))
    basis = Basis.learn(part.kinds, part.points)
    best = _best_power(part, fitted(part, powers[0], basis), powers[1:], for_mean)
    if (finer := basis.finer(len(part))) is not None:
        other = fitted(part, best.power, finer)
        if earns_place(part, best.fit.residuals, other.fit.residuals):
            best = other
    if len(part) == len(sample):
        return best
    whole = Basis.learn(sample.kinds, sample.points)
    if best.fitter.basis is finer:
        whole = whole.finer(len(sample)) or whole
    return fitted(sample, best.power, whole)


def _best_power(
    sample: Sample, best: Candidate, powers: list[Power], for_mean: bool
) -> Candidate:
    """Step down the powers while the trend's residuals become more likely.

    A mean on another scale can be biased, so it must not clearly lose on y's own.
    """
    fitter, margin = best.fitter, 1 + 1 / effective_size(sample.weights)
    for power in powers:
        other = Candidate(power, fitter, fitter.fit(power(sample.y[:, 0]), best.fit))
        if _absolute_error(sample, other) * margin >= _absolute_error(sample, best):
            break
        if for_mean:
            losses = [_squared_errors(sample, each) for each in (other, best)]
            loss, error = total_and_error(sample, losses[0] - losses[1])
            if loss > 2 * error:
                break
        best = other
    return best


def _absolute_error(sample: Sample, candidate: Candidate) -> float:
    power, _, fit = candidate
    return float(power.size * (sample.weights @ np.abs(fit.residuals)))


def _squared_errors(sample: Sample, candidate: Candidate) -> Floats:
    y, (power, _, fit) = sample.y[:, 0], candidate
    link = Link.learn(power, fit.residuals, sample.weights)
    return np.asarray(((y - link(power(y) - fit.residuals)) / y.max()) ** 2)
