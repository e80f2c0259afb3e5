"""The additive trend: a constant, and a smooth term for each column."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._rows.sample import Sample
from .._rows.statistics import effective_size
from .._support.records import Record
from .._support.types import Floats, Indices
from .basis import Basis
from .equations import Equations, Posterior, add_by_level
from .evidence import Evidence, Solution

# More groups than this share their offsets. With so many, a trend cannot follow them.
MOST_GROUPS = 20_000
_N_FOLDS = 5
# Rounding could otherwise make a row's own share in its fit reach 1.
_MOST_LEVERAGE = 1 - 1e-6
# However far from the data, a term's doubt is at most this, in variances of y.
_MOST_DOUBT = 4.0


@dataclass(frozen=True, eq=False)
class Trend(Record):
    """``means`` are the features' own. ``priors`` are the terms' prior variances."""

    basis: Basis
    coefficients: Floats
    means: Floats
    posterior: Posterior
    priors: Floats

    def __call__(self, points: Floats) -> Floats:
        def value(features: Floats, codes: Indices) -> Floats:
            return _combine(self.coefficients, features, codes)

        return self._over(points, value)

    @property
    def constant(self) -> float:
        return float(self.coefficients @ self.means)

    def terms(self, points: Floats) -> Floats:
        """Shape (rows, columns). Each has mean 0 over the training rows."""
        basis, n_columns = self.basis, points.shape[1]
        dense, levels = np.split(self.coefficients, [basis.width])
        by_column = dense * (basis.owner[: basis.width] == np.c_[:n_columns])

        def terms(features: Floats, codes: Indices) -> Floats:
            found = by_column @ features
            found[basis.long] = levels[codes]
            return found.T

        parts = (self.coefficients * self.means)[1:]
        centres = np.bincount(basis.owner[1:], parts, n_columns)
        return self._over(points, terms) - centres

    def slopes(self, points: Floats) -> Floats:
        """Shape (rows, columns), with zeros for those that have no order."""
        basis, found = self.basis, np.zeros(points.shape)
        for rows in basis.runs(len(points)):
            found[rows] = basis.slopes(points[rows], self.coefficients)
        return found

    def variance(self, points: Floats) -> Floats:
        """That of the trend's error."""
        doubt = self._doubt(points).sum(axis=1).clip(max=_MOST_DOUBT)
        return np.asarray(self._over(points, self.posterior.variance) + doubt)

    def term_variance(self, points: Floats, column: int) -> Floats:
        basis, posterior = self.basis, self.posterior
        own = basis.owner[: basis.width] == column
        covariance = posterior.covariance[np.ix_(own, own)]

        def variance(features: Floats, codes: Indices) -> Floats:
            centred = features[own] - self.means[: basis.width][own, None]
            levels = posterior.variances[codes[basis.long == column]].sum(axis=0)
            return np.asarray(((covariance @ centred) * centred).sum(axis=0) + levels)

        doubt = self._doubt(points)[:, basis.numeric == column].sum(axis=1)
        return np.asarray(self._over(points, variance) + doubt.clip(max=_MOST_DOUBT))

    def _doubt(self, points: Floats) -> Floats:
        """Beyond the data a term levels off, but the truth may go on."""
        warp, numeric = self.basis.warp, self.basis.numeric
        beyond = warp.beyond(warp.standardised(points[:, numeric].T))
        return beyond.T**2 * self.priors[numeric]

    def _over(
        self, points: Floats, function: Callable[[Floats, Indices], Floats]
    ) -> Floats:
        basis = self.basis
        parts = (points[rows] for rows in basis.runs(len(points)))
        found = [function(basis.features(p), basis.long_codes(p)) for p in parts]
        return np.concatenate(found)


class TrendFit(NamedTuple):
    """Each row's residual, and its trend's variance, with it or its group left out."""

    trend: Trend
    residuals: Floats
    variances: Floats
    solution: Solution


class TrendFitter:
    """Fits trends to any standardised response on the same rows.

    The weights are scaled to add up to the effective number of rows, which is less if
    errors are correlated over a ``gap``. Each group has a random offset, which takes
    part in the fit and not in predictions.
    """

    def __init__(
        self, basis: Basis, sample: Sample, verbose: int = 0, gap: int = 0
    ) -> None:
        # For an AR(1) series, two thirds of the gap are worth one independent row.
        size = effective_size(sample.weights) / max(2 * gap / 3, 1)
        weights = sample.weights * size / sample.total_weight
        groups, n_groups = None, 0
        if sample.groups is not None:
            groups = np.unique(sample.groups, return_inverse=True)[1] % MOST_GROUPS
            n_groups = int(groups.max()) + 1
        self.basis, self.weights = basis, weights
        rows = sample.points, weights, groups, n_groups
        self._equations = Equations(basis, *rows, verbose)
        self._evidence = Evidence(self._equations)

    def fit(self, y: Floats, start: TrendFit | None = None) -> TrendFit:
        found = self._evidence.maximise(y, start and start.solution)
        size, (column, _, _) = len(self.basis.owner), self.basis.blocks
        priors = np.zeros(len(self.basis.n_levels))
        np.add.at(priors, column, found.priors[: len(column)])
        trend = Trend(
            self.basis,
            found.coefficients[:size],
            self._equations.moments[0][:size],
            self._for_new_rows(found, found.noise * found.posterior.covariance),
            priors,
        )
        if self._equations.n_groups < 2:
            return TrendFit(trend, *self._without_row(y, found), found)
        variances = trend.variance(self._equations.points)
        return TrendFit(trend, self._without_group(y, found), variances, found)

    def for_bands(self, fit: TrendFit) -> Trend:
        """The trend with a sandwich covariance, for noise that varies or is shared.

        The penalty's part in it stands for the bias of smoothing.
        """
        equations, found, width = self._equations, fit.solution, self.basis.width
        posterior, filling = (
            found.posterior,
            np.diag(found.noise * found.penalty[:width]),
        )
        by_group = np.zeros((equations.n_groups, width))
        for rows, features in equations:
            scores = posterior.decoupled(features, equations.codes[:, rows])
            scores = scores * (equations.weights[rows] * fit.residuals[rows])
            if equations.groups is None:
                filling += scores @ scores.T
            else:
                add_by_level(by_group, equations.groups[None, rows], scores)
        if equations.groups is None and len(coupling := posterior.coupling):
            filling += found.noise * found.penalty[-1] * coupling.T @ coupling
        filling += by_group.T @ by_group
        covariance = posterior.covariance @ filling @ posterior.covariance
        return replace(fit.trend, posterior=self._for_new_rows(found, covariance))

    def prior_covariance(self, fit: TrendFit) -> Floats:
        """That of the trend between each two rows, over the noise's variance."""
        equations, priors = self._equations, _priors(fit.solution)
        dense, levels = np.split(priors, [self.basis.width])
        features = np.hstack([part for _, part in equations]) * np.sqrt(dense)[:, None]
        found = features.T @ features
        for codes in equations.codes:
            found += (codes[:, None] == codes) * levels[codes]
        return found

    def from_duals(self, fit: TrendFit, duals: Floats) -> Floats:
        """The coefficients of the trend ``prior_covariance @ duals``."""
        return _priors(fit.solution) * self._equations.right_side(duals / self.weights)

    def _for_new_rows(self, found: Solution, covariance: Floats) -> Posterior:
        """A posterior in the response's units, and without the groups."""
        n_levels = len(self.basis.owner) - self.basis.width
        coupling, variances = found.posterior.coupling, found.posterior.variances
        coupling = coupling if self._equations.groups is None else coupling[:0].copy()
        return Posterior(covariance, coupling, found.noise * variances[:n_levels])

    def _without_row(self, y: Floats, found: Solution) -> tuple[Floats, Floats]:
        equations, (fitted, spread) = self._equations, np.empty((2, len(y)))
        posterior, weights = found.posterior, equations.weights
        for rows, features in equations:
            codes = equations.codes[:, rows]
            fitted[rows] = _combine(found.coefficients, features, codes)
            spread[rows] = posterior.variance(features, codes[-1:])
        # The variances without the row add up, over the sets of levels.
        parts = np.vstack([spread, posterior.variances[equations.codes[:-1]]])
        spread = (parts / (1 - (weights * parts).clip(max=_MOST_LEVERAGE))).sum(axis=0)
        return (y - fitted) * (1 + weights * spread), found.noise * spread

    def _without_group(self, y: Floats, found: Solution) -> Floats:
        """The groups are dealt into folds, and each is fitted from the others."""
        whole, residuals = self._equations, y.copy()
        assert whole.groups is not None
        for fold in range(min(_N_FOLDS, whole.n_groups)):
            out = whole.groups % _N_FOLDS == fold
            rows = whole.points[~out], whole.weights[~out], whole.groups[~out]
            part = Equations(self.basis, *rows, whole.n_groups)
            right, posterior = part.right_side(y[~out]), part.posterior(found.penalty)
            solved = part.solve(right, found.penalty, posterior, found.coefficients)
            trend = Trend(self.basis, solved, np.empty(0), posterior, np.empty(0))
            residuals[out] -= trend(whole.points[out])
        return residuals


def _priors(found: Solution) -> Floats:
    """Each coefficient's variance over the noise's. The constant's is merely wide."""
    return np.append(1e2 / max(found.noise, 1e-6), 1 / found.penalty[1:])


def _combine(coefficients: Floats, features: Floats, codes: Indices) -> Floats:
    dense, levels = coefficients[: len(features)], coefficients[len(features) :]
    return np.asarray(dense @ features + levels[codes].sum(axis=0))
