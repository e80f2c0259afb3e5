"""The adaptive mean: a trend plus interactions, on the scale of a power of y."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._rows.sample import Sample
from .._support.records import Record
from .._support.types import Floats, Indices
from . import kriging
from .interactions import Interactions
from .kriging import Kriging
from .power import LADDER, Power
from .search import MOST_ROWS, Found, Search, some_rows
from .selection import Candidate, best_trend
from .trend import Trend, TrendFitter

# The most rows on which the sizes of the terms are compared.
_ROWS_FOR_SIZES = 1_000
# A resistant fit caps each squared residual at this many median absolute ones, squared.
_RESISTED, _MOST_ROUNDS = 3.0, 6


class Values(NamedTuple):
    """At some rows: the mean, its trend alone, and the weight of the rows near."""

    mean: Floats
    trend: Floats
    crowd: Floats


@dataclass(frozen=True, eq=False)
class Mean(Record):
    """Its values are on the standardised scale of ``power``."""

    power: Power
    trend: Trend
    interactions: Interactions | None = None
    kriging: Kriging | None = None

    def __call__(self, points: Floats, n_jobs: int | None) -> Values:
        trend = self.trend(points)
        if self.interactions is None:
            return Values(trend, trend, np.zeros(len(trend)))
        places = self.trend.basis.warped(points)
        extra, crowd = self.interactions(places, trend, n_jobs)
        mean = trend + extra
        if self.kriging is not None:
            mean = (mean + self.kriging(self.trend, points, places, n_jobs)) / 2
        return Values(mean, trend, crowd)

    def slopes(self, points: Floats, n_jobs: int | None) -> Floats:
        """Shape (rows, columns), with zeros for those that have no order."""
        direct = self.trend.slopes(points)
        if self.interactions is None:
            return direct
        basis, trend = self.trend.basis, self.trend(points)
        places = basis.warped(points)
        by_trend, by_place = self.interactions.slopes(places, trend, n_jobs)
        direct *= 1 + by_trend[:, None]
        if self.kriging is not None:
            _, (_, of_sum) = self.kriging.sums.with_slopes(places, n_jobs)
            direct = (direct + self.kriging.trend(self.trend).slopes(points)) / 2
            by_place = (by_place + of_sum) / 2
        return direct + by_place * basis.warped_slopes(points)

    def variance(self, points: Floats, n_jobs: int | None) -> Floats:
        variance = self.trend.variance(points)
        if self.interactions is None:
            return variance
        # The trend took the interactions for noise, and they make up for that part.
        variance *= 1 - self.interactions.gain
        places = self.trend.basis.warped(points)
        return variance + self.interactions.variance(places, n_jobs)


class MeanFit(NamedTuple):
    """A mean, and what it gives at some ``rows`` when they are left out."""

    mean: Mean
    found: Found
    rows: Indices
    residuals: Floats
    variances: Floats
    crowd: Floats


def fit_mean(sample: Sample, search: Search, powers: list[Power]) -> MeanFit:
    """The mean of y, at the best of the ``powers``, with a covariance for bands."""
    power, fitter, fit = best_trend(sample, powers, search, for_mean=True)
    fit = fit._replace(trend=fitter.for_bands(fit))
    return _with_interactions(sample, search, Candidate(power, fitter, fit))


def fit_centre(sample: Sample, search: Search, powers: list[Power]) -> MeanFit:
    """A centre for a distribution, in which wild responses have little weight."""
    power, fitter, fit = best_trend(sample, powers, search, for_mean=False)
    given, z = sample, power(sample.y[:, 0])
    for _ in range(_MOST_ROUNDS):
        if not (limit := _RESISTED * np.median(np.abs(fit.residuals))):
            break
        trust = (limit / np.abs(fit.residuals).clip(min=limit)) ** 2
        sample = replace(given, row_weights=given.weights * trust)
        fitter = TrendFitter(fitter.basis, sample, search.verbose, search.gap)
        fit = fitter.fit(z, fit)
        if _RESISTED * np.median(np.abs(fit.residuals)) > 0.8 * limit:
            break
    return _with_interactions(sample, search, Candidate(power, fitter, fit))


def powers_of_mean(sample: Sample, additive: bool = False) -> list[Power]:
    """Those to try: y itself, and if it is positive and may be, its roots and log."""
    y, weights = sample.y[:, 0], sample.row_weights
    roots = LADDER[1:] if y.min() > 0 and np.ptp(y) and not additive else ()
    plain = Power.learn(y, weights, 1.0, None)
    return [plain, *(Power.learn(y, weights, p, 0.0) for p in roots)]


def _with_interactions(sample: Sample, search: Search, best: Candidate) -> MeanFit:
    (power, fitter, fit), rows = best, some_rows(len(sample), MOST_ROWS)
    part, residuals, trend = sample.take(rows), fit.residuals[rows], fit.trend
    z, probes = power(part.y[:, 0]), part.points[some_rows(len(part), _ROWS_FOR_SIZES)]
    y = np.column_stack([residuals, z - residuals])
    part = replace(part, points=trend.basis.warped(part.points), y=y)
    found = search(part, trend.terms(probes).std(axis=0))
    rows, second = rows[found.scored], None
    residuals = fit.residuals[rows] - found.blend.values
    is_short = len(sample) <= kriging.MOST_ROWS and sample.groups is None
    if (local := found.interactions) is not None and is_short:
        second, others = Kriging.learn(fitter, fit, z, local.sums, local.gain)
        residuals = (residuals + others) / 2
    mean, crowd = Mean(power, trend, local, second), found.blend.totals
    return MeanFit(mean, found, rows, residuals, fit.variances[rows], crowd)
