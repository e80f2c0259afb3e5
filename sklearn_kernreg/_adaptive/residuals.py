"""The distribution of the residuals: a scale that varies with X, and one shape."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtri

from .._rows.kinds import Continuous, Kinds
from .._rows.sample import Sample
from .._rows.statistics import effective_sample_size
from .._support.records import Record
from .._support.types import Floats
from .basis import Basis
from .trend import Trend, TrendFitter

# The least size of a residual, and the least relative slope of their quantiles.
_MIN_SCALE = 1e-9
# The normal scores at which the residuals' quantiles are tabulated.
_SCORES = np.linspace(-6, 6, 481)


@dataclass(frozen=True, eq=False)
class ResidualScale(Record):
    """A log-additive model of the size of the residuals.

    Where the centre's own prediction has variance v, the scale is
    ``baseline * sqrt(1 + v / noise_variance) * exp(log_scale)``.

    Attributes
    ----------
    log_scale : Trend
        An additive model in the columns of X, followed by some extra features.
    baseline : float
        The typical absolute residual.
    noise_variance : float
        The variance of the noise that the baseline implies.
    """

    log_scale: Trend
    baseline: float
    noise_variance: float

    @classmethod
    def learn(
        cls,
        sample: Sample,
        extra_features: Floats,
        centre_variances: Floats,
        *,
        n_iter: int = 3,
        max_ratio: float = 16.0,
    ) -> tuple[ResidualScale, Floats]:
        """Return the model, and its out-of-sample scale at each row.

        It is fitted by Fisher scoring with a log link, to the square roots of the
        absolute residuals.

        Parameters
        ----------
        sample : Sample
            The rows, whose ``y`` holds out-of-sample residuals.
        extra_features : ndarray of shape (n_rows, n_extra)
            Further continuous columns on which the scale may depend.
        centre_variances : ndarray of shape (n_rows,)
            The variance of the centre's prediction at each row.
        n_iter : int, default=3
            The number of steps of Fisher scoring.
        max_ratio : float, default=16.0
            In a step, a residual counts as at most this many times its scale.
        """
        sizes = np.abs(sample.y[:, 0]).clip(min=_MIN_SCALE)
        weights = sample.weights
        # A mean of roots is used because one outlier cannot dominate it.
        baseline = float(np.average(np.sqrt(sizes), weights=weights) ** 2)
        # For normal noise, the standard deviation is about 1.5 times that baseline.
        noise_variance = (1.5 * baseline) ** 2
        base_scale = baseline * np.sqrt(1 + centre_variances / noise_variance)

        extra_kinds = [Continuous() for _ in range(extra_features.shape[1])]
        kinds = Kinds([*sample.kinds, *extra_kinds])
        points = _append_features(sample.points, extra_features)
        sample = replace(sample, kinds=kinds, points=points)
        fitter = TrendFitter(Basis.learn(kinds, sample.points, coarse=True), sample)
        log_scale: Floats = np.zeros(len(sample))
        fit = None
        for _ in range(n_iter):
            ratios = sizes / base_scale / np.exp(log_scale)
            roots = np.sqrt(ratios.clip(max=max_ratio))
            mean_root = np.average(roots, weights=weights)
            working_response = log_scale + 2 * (roots / mean_root - 1)
            fit = fitter.fit(working_response, fit)
            log_scale = fit.trend(sample.points)
        assert fit is not None
        factor = _lognormal_mean(working_response - fit.residuals, fit.variances)
        return cls(fit.trend, baseline, noise_variance), base_scale * factor

    def __call__(
        self, points: Floats, extra_features: Floats, centre_variances: Floats
    ) -> Floats:
        """Return the scale at each row."""
        points = _append_features(points, extra_features)
        factor = _lognormal_mean(
            self.log_scale(points), self.log_scale.variance(points)
        )
        inflation = np.sqrt(1 + centre_variances / self.noise_variance)
        return np.asarray(self.baseline * inflation * factor)


@dataclass(frozen=True, eq=False)
class ResidualQuantiles(Record):
    """The quantile function of the scaled residuals, as a function of a normal score.

    This is the curve of a normal Q-Q plot. It is smoothed along the scores, so in terms
    of the residuals the smoothing widens in the tails.

    Attributes
    ----------
    values : ndarray of shape (len(_SCORES),)
        The quantile at each tabulated score. Beyond those the curve is a straight line.
    """

    values: Floats

    @classmethod
    def learn(cls, residuals: Floats, weights: Floats) -> ResidualQuantiles:
        """Return the smoothed quantile function of weighted residuals."""
        order = np.argsort(residuals)
        residuals = residuals[order]
        shares = weights[order] / weights.sum()
        n = effective_sample_size(weights)
        # The i-th of n is at i / (n + 1), the chance that a new residual lies below it.
        ranks = n * (shares.cumsum() - shares / 2) + 0.5
        scores = ndtri(ranks / (n + 1))
        values = np.interp(_SCORES, scores, residuals)
        for end, outside in [(0, scores[0] > _SCORES), (-1, scores[-1] < _SCORES)]:
            # A tail goes on as steeply as it has risen over its outer half.
            rise = residuals[end] - np.interp(scores[end] / 2, scores, residuals)
            slope = 2 * rise / scores[end] if rise else 1.0
            values[outside] += slope * (_SCORES[outside] - scores[end])
        bandwidth_in_steps = n ** (-1 / 3) / (_SCORES[1] - _SCORES[0])
        smoothed = gaussian_filter1d(values, bandwidth_in_steps, mode="nearest")
        # A slight tilt makes the curve strictly increasing, so that it has an inverse.
        return cls(smoothed + _MIN_SCALE * np.ptp(smoothed) * _SCORES)

    def __call__(self, scores: Floats) -> Floats:
        """Return the scaled residual at each normal score."""
        return _interpolate(scores, _SCORES, self.values)

    def inverse(self, residuals: Floats) -> Floats:
        """Return the normal score of each scaled residual."""
        return _interpolate(residuals, self.values, _SCORES)

    def slope(self, scores: Floats) -> Floats:
        """Return the derivative of the scaled residual at each normal score."""
        slopes = np.diff(self.values) / np.diff(_SCORES)
        return slopes.take(_SCORES.searchsorted(scores) - 1, mode="clip")


def _lognormal_mean(log_means: Floats, log_variances: Floats) -> Floats:
    """Return the mean of a lognormal scale, with its log's variance capped at 1."""
    return np.exp(log_means + log_variances.clip(max=1) / 2)


def _interpolate(x: Floats, knots: Floats, values: Floats) -> Floats:
    """Return the linear interpolant at ``x``, extrapolated beyond either end."""
    first_slope, last_slope = (np.diff(values) / np.diff(knots))[[0, -1]]
    below = (x - knots[0]).clip(max=0)
    above = (x - knots[-1]).clip(min=0)
    return np.asarray(
        np.interp(x, knots, values) + first_slope * below + last_slope * above
    )


def _append_features(points: Floats, extra_features: Floats) -> Floats:
    # A warp would magnify the rounding errors between rows that are the same.
    return np.hstack([points, extra_features.round(6)])
