"""The adaptive mean: an additive model plus interactions, for a transform of y."""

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
from .power_transform import AUTO_EXPONENTS, PowerTransform
from .search import MAX_SMOOTHED_ROWS, InteractionFit, Search
from .selection import Candidate, select_additive_model
from .subsampling import subsample_rows
from .trend import Trend, TrendFitter


class MeanPrediction(NamedTuple):
    """The mean, its additive part, and the rows' kernel mass, at each query."""

    mean: Floats
    trend: Floats
    kernel_mass: Floats


@dataclass(frozen=True, eq=False)
class Mean(Record):
    """The conditional mean of the transformed, standardised response.

    Attributes
    ----------
    transform : PowerTransform
        The transform of y. All predictions are on its scale.
    trend : Trend
        The additive model.
    interactions : Interactions or None
        A kernel smooth of its residuals, which is added to it.
    kriging : Kriging or None
        On a short table, a Gaussian process with which that sum is averaged.
    """

    transform: PowerTransform
    trend: Trend
    interactions: Interactions | None = None
    kriging: Kriging | None = None

    def __call__(self, points: Floats, n_jobs: int | None) -> MeanPrediction:
        """Return the prediction at each row."""
        trend = self.trend(points)
        if self.interactions is None:
            return MeanPrediction(trend, trend, np.zeros(len(trend)))
        warped = self.trend.basis.warp_points(points)
        correction, kernel_mass = self.interactions(warped, trend, n_jobs)
        mean = trend + correction
        if self.kriging is not None:
            mean = (mean + self.kriging(self.trend, points, warped, n_jobs)) / 2
        return MeanPrediction(mean, trend, kernel_mass)

    def slopes(self, points: Floats, n_jobs: int | None) -> Floats:
        """Return the gradient, (n_rows, n_columns), with 0 for unordered columns."""
        additive_slopes = self.trend.slopes(points)
        if self.interactions is None:
            return additive_slopes
        basis = self.trend.basis
        warped = basis.warp_points(points)
        # The interactions depend on x through the additive prediction, and through the
        # warped columns.
        slope_in_trend, slopes_in_warped = self.interactions.slopes(
            warped, self.trend(points), n_jobs
        )
        additive_slopes *= 1 + slope_in_trend[:, None]
        if self.kriging is not None:
            _, (_, kernel_slopes) = self.kriging.sums.with_slopes(warped, n_jobs)
            kriging_slopes = self.kriging.trend(self.trend).slopes(points)
            additive_slopes = (additive_slopes + kriging_slopes) / 2
            slopes_in_warped = (slopes_in_warped + kernel_slopes) / 2
        return additive_slopes + slopes_in_warped * basis.warp_slopes(points)

    def variance(self, points: Floats, n_jobs: int | None) -> Floats:
        """Return the variance of the estimated mean at each row."""
        variance = self.trend.variance(points)
        if self.interactions is None:
            return variance
        # The additive model took the interactions for noise, so remove that share.
        variance *= 1 - self.interactions.gain
        warped = self.trend.basis.warp_points(points)
        return variance + self.interactions.variance(warped, n_jobs)


class MeanFit(NamedTuple):
    """A fitted mean, and its out-of-sample results at some of the training rows.

    Attributes
    ----------
    mean : Mean
        The model.
    interaction_fit : InteractionFit
        The result of the search for the interactions' bandwidths.
    rows : ndarray of int, of shape (n_scored,)
        The positions of the rows that were scored.
    residuals : ndarray of shape (n_scored,)
        Their out-of-sample residuals, on the transformed scale.
    variances : ndarray of shape (n_scored,)
        The variances of their out-of-sample additive predictions.
    kernel_mass : ndarray of shape (n_scored,)
        The kernel mass of the other rows at each.
    """

    mean: Mean
    interaction_fit: InteractionFit
    rows: Indices
    residuals: Floats
    variances: Floats
    kernel_mass: Floats


def fit_mean(
    sample: Sample, search: Search, transforms: list[PowerTransform]
) -> MeanFit:
    """Return the fit of the mean, with the best transform and a sandwich covariance."""
    transform, fitter, fit = select_additive_model(
        sample, transforms, search, for_mean=True
    )
    fit = fit._replace(trend=fitter.with_sandwich_covariance(fit))
    return _add_interactions(sample, search, Candidate(transform, fitter, fit))


def fit_robust_centre(
    sample: Sample,
    search: Search,
    transforms: list[PowerTransform],
    *,
    cutoff: float = 3.0,
    max_iter: int = 6,
) -> MeanFit:
    """Return the fit of a centre for a distribution, in which outliers weigh little.

    The additive model is fitted by iteratively reweighted least squares, with weights
    that cap each squared residual at that of ``cutoff`` median absolute residuals.
    It stops after ``max_iter`` refits, or once the median falls by under a fifth.
    """
    transform, fitter, fit = select_additive_model(
        sample, transforms, search, for_mean=False
    )
    z = transform(sample.y[:, 0])
    reweighted = sample
    for _ in range(max_iter):
        limit = cutoff * np.median(np.abs(fit.residuals))
        if not limit:
            break
        robust_weights = (limit / np.abs(fit.residuals).clip(min=limit)) ** 2
        reweighted = replace(sample, row_weights=sample.weights * robust_weights)
        fitter = TrendFitter(fitter.basis, reweighted, search.verbose, search.gap)
        fit = fitter.fit(z, fit)
        if cutoff * np.median(np.abs(fit.residuals)) > 0.8 * limit:
            break
    return _add_interactions(reweighted, search, Candidate(transform, fitter, fit))


def candidate_transforms(
    sample: Sample, linear_only: bool = False
) -> list[PowerTransform]:
    """Return the transforms to try: y itself, then a positive y's roots and log."""
    y = sample.y[:, 0]
    transforms = [PowerTransform.learn(y, sample.row_weights, 1.0, origin=None)]
    if y.min() > 0 and np.ptp(y) and not linear_only:
        transforms.extend(
            PowerTransform.learn(y, sample.row_weights, exponent, origin=0.0)
            for exponent in AUTO_EXPONENTS[1:]
        )
    return transforms


def _add_interactions(
    sample: Sample, search: Search, additive: Candidate, *, max_term_rows: int = 1_000
) -> MeanFit:
    """Return the whole mean, after smoothing an additive model's residuals.

    The columns with the largest terms may interact. Their sizes are compared on at most
    ``max_term_rows`` rows.
    """
    transform, fitter, fit = additive
    trend = fit.trend
    smoothed_rows = subsample_rows(len(sample), MAX_SMOOTHED_ROWS)
    subsample = sample.take(smoothed_rows)
    term_rows = subsample_rows(len(subsample), max_term_rows)
    term_sizes = trend.terms(subsample.points[term_rows]).std(axis=0)

    z = transform(subsample.y[:, 0])
    residuals = fit.residuals[smoothed_rows]
    subsample = replace(
        subsample,
        points=trend.basis.warp_points(subsample.points),
        y=np.column_stack([residuals, z - residuals]),
    )
    interaction_fit = search(subsample, term_sizes)
    interactions = interaction_fit.interactions
    scored_rows = smoothed_rows[interaction_fit.scored]
    residuals = fit.residuals[scored_rows] - interaction_fit.blend.values

    process = None
    is_short = len(sample) <= kriging.MAX_ROWS and sample.groups is None
    if interactions is not None and is_short:
        process, process_residuals = Kriging.learn(
            fitter, fit, z, interactions.sums, interactions.gain
        )
        residuals = (residuals + process_residuals) / 2
    return MeanFit(
        mean=Mean(transform, trend, interactions, process),
        interaction_fit=interaction_fit,
        rows=scored_rows,
        residuals=residuals,
        variances=fit.variances[scored_rows],
        kernel_mass=interaction_fit.blend.totals,
    )
