"""The additive model, or *trend*: a constant, and a smooth term for each column."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._rows.sample import Sample
from .._rows.statistics import effective_sample_size
from .._support.records import Record
from .._support.types import Floats, Indices
from .basis import Basis
from .marginal_likelihood import MarginalLikelihood, RidgeSolution
from .normal_equations import NormalEquations, Posterior, add_by_level

# However far a query is from the data, extrapolation adds at most this many variances
# of y to the variance of a prediction.
_MAX_EXTRAPOLATION_VARIANCE = 4.0


@dataclass(frozen=True, eq=False)
class Trend(Record):
    """A fitted additive model of a standardised response.

    Attributes
    ----------
    basis : Basis
        The features.
    coefficients : ndarray of shape (n_features,)
        Their coefficients.
    feature_means : ndarray of shape (n_features,)
        Their weighted means over the training rows, which centre the terms.
    posterior : Posterior
        The covariance of the coefficients.
    prior_variances : ndarray of shape (n_columns,)
        The prior variance of each column's term.
    """

    basis: Basis
    coefficients: Floats
    feature_means: Floats
    posterior: Posterior
    prior_variances: Floats

    def __call__(self, points: Floats) -> Floats:
        """Return the additive prediction at each row."""
        return _predict(self.basis, self.coefficients, points)

    @property
    def constant(self) -> float:
        """The mean prediction over the training rows, to which `terms` add."""
        return float(self.coefficients @ self.feature_means)

    def terms(self, points: Floats) -> Floats:
        """Return each column's term, of shape (n_rows, n_columns).

        Each term has mean 0 over the training rows.
        """
        basis = self.basis
        n_columns = points.shape[1]
        dense, levels = np.split(self.coefficients, [basis.n_dense])
        dense_columns = basis.feature_columns[: basis.n_dense]
        by_column = dense * (dense_columns == np.arange(n_columns)[:, None])

        def uncentred_terms(design: Floats, codes: Indices) -> Floats:
            terms = by_column @ design
            terms[basis.sparse_columns] = levels[codes]
            return terms.T

        contributions = (self.coefficients * self.feature_means)[1:]
        term_means = np.bincount(basis.feature_columns[1:], contributions, n_columns)
        return _map_chunks(uncentred_terms, basis, points) - term_means

    def slopes(self, points: Floats) -> Floats:
        """Return the gradient, (n_rows, n_columns), with 0 for unordered columns."""
        slopes = np.zeros(points.shape)
        for rows in self.basis.row_chunks(len(points)):
            slopes[rows] = self.basis.term_slopes(points[rows], self.coefficients)
        return slopes

    def variance(self, points: Floats) -> Floats:
        """Return the variance of the additive prediction at each row."""
        extrapolation = self._extrapolation_variance(points).sum(axis=1)
        extrapolation = extrapolation.clip(max=_MAX_EXTRAPOLATION_VARIANCE)
        estimation = _map_chunks(self.posterior.prediction_variance, self.basis, points)
        return np.asarray(estimation + extrapolation)

    def term_variance(self, points: Floats, column: int) -> Floats:
        """Return the variance of one column's centred term at each row."""
        basis = self.basis
        in_term = basis.feature_columns[: basis.n_dense] == column
        covariance = self.posterior.covariance[np.ix_(in_term, in_term)]
        means = self.feature_means[: basis.n_dense][in_term, None]

        def estimation_variance(design: Floats, codes: Indices) -> Floats:
            centred = design[in_term] - means
            dense = ((covariance @ centred) * centred).sum(axis=0)
            term_codes = codes[basis.sparse_columns == column]
            levels = self.posterior.level_variances[term_codes].sum(axis=0)
            return np.asarray(dense + levels)

        by_column = self._extrapolation_variance(points)
        extrapolation = by_column[:, basis.numeric_columns == column].sum(axis=1)
        extrapolation = extrapolation.clip(max=_MAX_EXTRAPOLATION_VARIANCE)
        estimation = _map_chunks(estimation_variance, basis, points)
        return np.asarray(estimation + extrapolation)

    def _extrapolation_variance(self, points: Floats) -> Floats:
        """Return each numeric term's extra variance, of shape (n_rows, n_numeric).

        Beyond the data a term levels off, but the truth may go on. So the variance is
        that of a straight continuation, whose slope has the term's prior variance.
        """
        warp = self.basis.warp
        numeric = self.basis.numeric_columns
        distance = warp.distance_outside(warp.standardise(points[:, numeric].T))
        return distance.T**2 * self.prior_variances[numeric]


class TrendFit(NamedTuple):
    """An additive model, and its out-of-sample results at the training rows.

    Attributes
    ----------
    trend : Trend
        The model.
    residuals : ndarray of shape (n_rows,)
        Each row's residual when it, or its fold of groups, is left out.
    variances : ndarray of shape (n_rows,)
        The variance of the prediction at each row: without that row, or as for a new
        group if there are groups.
    solution : RidgeSolution
        The regression behind the model, including any groups' intercepts.
    """

    trend: Trend
    residuals: Floats
    variances: Floats
    solution: RidgeSolution


class TrendFitter:
    """Fits additive models to any standardised response on the same rows.

    Parameters
    ----------
    basis : Basis
        The features.
    sample : Sample
        The rows. Each group gets a random intercept, which takes part in the fit and
        not in predictions.
    verbose : int, default=0
        If positive, show the progress of long passes over the rows.
    gap : int, default=0
        The number of rows over which errors are correlated.
    max_groups : int, default=20_000
        More groups than this share their intercepts. With so many, an additive model
        cannot follow single groups anyway.

    Attributes
    ----------
    weights : ndarray of shape (n_rows,)
        The rows' weights, scaled to add up to the effective number of independent rows.
    """

    def __init__(
        self,
        basis: Basis,
        sample: Sample,
        verbose: int = 0,
        gap: int = 0,
        *,
        max_groups: int = 20_000,
    ) -> None:
        # For an AR(1) series, two thirds of the gap are worth one independent row.
        n_independent = effective_sample_size(sample.weights) / max(2 * gap / 3, 1)
        self.basis = basis
        self.weights = sample.weights * n_independent / sample.total_weight
        groups = None
        n_groups = 0
        if sample.groups is not None:
            groups = np.unique(sample.groups, return_inverse=True)[1] % max_groups
            n_groups = int(groups.max()) + 1
        self._equations = NormalEquations(
            basis, sample.points, self.weights, groups, n_groups, verbose
        )
        self._likelihood = MarginalLikelihood(self._equations)

    def fit(self, y: Floats, start: TrendFit | None = None) -> TrendFit:
        """Return the additive fit to y. The variances of ``start`` are a warm start."""
        basis = self.basis
        warm_start = None if start is None else start.solution
        solution = self._likelihood.maximise(y, warm_start)

        # Any groups come last, among the blocks and the unknowns, and are cut off here.
        block_columns = basis.blocks.columns
        block_priors = solution.prior_variances[: len(block_columns)]
        term_priors = np.zeros(len(basis.n_levels))
        np.add.at(term_priors, block_columns, block_priors)
        covariance = solution.noise_variance * solution.posterior.covariance
        trend = Trend(
            basis=basis,
            coefficients=solution.coefficients[: basis.n_features],
            feature_means=self._equations.feature_means[: basis.n_features],
            posterior=self._posterior_for_new_rows(solution, covariance),
            prior_variances=term_priors,
        )
        if self._equations.n_groups < 2:
            residuals, variances = self._leave_one_out(y, solution)
        else:
            variances = trend.variance(self._equations.points)
            residuals = self._group_k_fold_residuals(y, solution)
        return TrendFit(trend, residuals, variances, solution)

    def with_sandwich_covariance(self, fit: TrendFit) -> Trend:
        """Return the model with a covariance robust to uneven or clustered noise.

        It is ``B M B``, where B is the inverse of the penalised normal equations. The
        "meat" M sums the outer products of the scores of rows, or of whole groups. It
        also includes the penalty, which stands for the bias of smoothing.
        """
        equations = self._equations
        n_dense = self.basis.n_dense
        _, posterior, penalty, _, noise_variance = fit.solution
        meat = np.diag(noise_variance * penalty[:n_dense])
        group_scores = np.zeros((equations.n_groups, n_dense))
        for rows, design in equations.design_chunks():
            scores = posterior.partial_out_levels(design, equations.codes[:, rows])
            scores = scores * (equations.weights[rows] * fit.residuals[rows])
            if equations.groups is None:
                meat += scores @ scores.T
            else:
                add_by_level(group_scores, equations.groups[None, rows], scores)
        coupling = posterior.coupling
        if equations.groups is None and len(coupling):
            meat += noise_variance * penalty[-1] * coupling.T @ coupling
        meat += group_scores.T @ group_scores
        covariance = posterior.covariance @ meat @ posterior.covariance
        robust = self._posterior_for_new_rows(fit.solution, covariance)
        return replace(fit.trend, posterior=robust)

    def prior_covariance(self, fit: TrendFit) -> Floats:
        """Return the model's prior covariance between rows, over the noise variance.

        This is the additive model as a Gaussian process kernel, (n_rows, n_rows).
        """
        equations = self._equations
        priors = _coefficient_priors(fit.solution)
        dense, levels = np.split(priors, [self.basis.n_dense])
        scaled = np.hstack([design for _, design in equations.design_chunks()])
        scaled *= np.sqrt(dense)[:, None]
        covariance = scaled.T @ scaled
        for codes in equations.codes:
            covariance += (codes[:, None] == codes) * levels[codes]
        return covariance

    def coefficients_from_duals(self, fit: TrendFit, duals: Floats) -> Floats:
        """Return the coefficients that predict ``prior_covariance @ duals``."""
        feature_sums = self._equations.right_hand_side(duals / self.weights)
        return _coefficient_priors(fit.solution) * feature_sums

    def _posterior_for_new_rows(
        self, solution: RidgeSolution, covariance: Floats
    ) -> Posterior:
        """Return a posterior scaled by the noise, without the groups."""
        coupling = solution.posterior.coupling
        if self._equations.groups is not None:
            coupling = coupling[:0].copy()
        n_levels = self.basis.n_features - self.basis.n_dense
        variances = solution.posterior.level_variances[:n_levels]
        return Posterior(covariance, coupling, solution.noise_variance * variances)

    def _leave_one_out(
        self, y: Floats, solution: RidgeSolution
    ) -> tuple[Floats, Floats]:
        """Return each row's leave-one-out residual, and its prediction's variance.

        A row of weight w whose fitted value has variance v has leverage ``h = w v``.
        Leaving it out divides both its residual and v by ``1 - h``.
        """
        # Rounding could otherwise make a leverage reach 1.
        max_leverage = 1 - 1e-6
        equations = self._equations
        posterior = solution.posterior
        fitted = np.empty(len(y))
        fitted_variance = np.empty(len(y))
        for rows, design in equations.design_chunks():
            codes = equations.codes[:, rows]
            fitted[rows] = _linear_predictor(solution.coefficients, design, codes)
            fitted_variance[rows] = posterior.prediction_variance(design, codes[-1:])
        # The factors that were not eliminated count as independent, so their
        # leave-one-out variances add to that of the rest.
        components = np.vstack(
            [fitted_variance, posterior.level_variances[equations.codes[:-1]]]
        )
        leverages = (self.weights * components).clip(max=max_leverage)
        variances = (components / (1 - leverages)).sum(axis=0)
        residuals = (y - fitted) * (1 + self.weights * variances)
        return residuals, solution.noise_variance * variances

    def _group_k_fold_residuals(
        self, y: Floats, solution: RidgeSolution, *, n_folds: int = 5
    ) -> Floats:
        """Return out-of-fold residuals, with whole groups dealt into the folds."""
        equations = self._equations
        assert equations.groups is not None
        residuals = y.copy()
        for fold in range(min(n_folds, equations.n_groups)):
            test = equations.groups % n_folds == fold
            train = ~test
            fold_equations = NormalEquations(
                self.basis,
                equations.points[train],
                equations.weights[train],
                equations.groups[train],
                equations.n_groups,
            )
            coefficients = fold_equations.solve(
                fold_equations.right_hand_side(y[train]),
                solution.penalty,
                fold_equations.posterior(solution.penalty),
                start=solution.coefficients,
            )
            residuals[test] -= _predict(
                self.basis, coefficients, equations.points[test]
            )
        return residuals


def _coefficient_priors(solution: RidgeSolution) -> Floats:
    """Return each coefficient's prior variance, over the noise variance."""
    # The constant has no penalty, so it is given a prior that is merely wide.
    constant_prior = 1e2 / max(solution.noise_variance, 1e-6)
    return np.append(constant_prior, 1 / solution.penalty[1:])


def _predict(basis: Basis, coefficients: Floats, points: Floats) -> Floats:
    return _map_chunks(partial(_linear_predictor, coefficients), basis, points)


def _linear_predictor(coefficients: Floats, design: Floats, codes: Indices) -> Floats:
    """Return ``X @ coefficients``, from the dense features and the level codes."""
    dense = coefficients[: len(design)]
    levels = coefficients[len(design) :]
    return np.asarray(dense @ design + levels[codes].sum(axis=0))


def _map_chunks(
    function: Callable[[Floats, Indices], Floats], basis: Basis, points: Floats
) -> Floats:
    """Return ``function(design, codes)`` for each chunk of rows, concatenated."""
    chunks = (points[rows] for rows in basis.row_chunks(len(points)))
    return np.concatenate(
        [
            function(basis.design_matrix(chunk), basis.sparse_codes(chunk))
            for chunk in chunks
        ]
    )
