"""How y scatters about its centre: a scale that varies with X, and one shape."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtri

from .._rows.kinds import Continuous, Kinds
from .._rows.sample import Sample
from .._rows.statistics import effective_size
from .._support.records import Record
from .._support.types import Floats
from .basis import Basis
from .trend import Trend, TrendFitter

_N_STEPS = 3
# In a step, a residual counts as at most this many times its scale.
_MOST_EXCESS = 16.0
_LEAST_SIZE = 1e-9
# The normal scores at which a shape is tabulated. Beyond them it is a line.
_SCORES = np.linspace(-6, 6, 481)


@dataclass(frozen=True, eq=False)
class Scale(Record):
    """The log of the residuals' size is a trend, in X and in some ``clues``.

    The centre's own variance widens it, as a share of the ``noise``.
    """

    trend: Trend
    level: float
    noise: float

    @classmethod
    def learn(
        cls, sample: Sample, clues: Floats, variances: Floats
    ) -> tuple[Scale, Floats]:
        """The scale of the residuals in ``sample``, and its out-of-sample values."""
        sizes, weights = np.abs(sample.y[:, 0]).clip(min=_LEAST_SIZE), sample.weights
        # A mean of roots, which one wild residual cannot carry off.
        level = float(np.average(np.sqrt(sizes), weights=weights) ** 2)
        noise = (1.5 * level) ** 2
        usual = level * np.sqrt(1 + variances / noise)
        kinds = Kinds([*sample.kinds, *[Continuous()] * clues.shape[1]])
        sample = replace(sample, kinds=kinds, points=_joined(sample.points, clues))
        fitter = TrendFitter(Basis.learn(kinds, sample.points, rough=True), sample)
        logs: Floats = np.zeros(len(sample))
        fit = None
        # Fisher scoring of a log link, for the roots of the sizes.
        for _ in range(_N_STEPS):
            roots = np.sqrt((sizes / usual / np.exp(logs)).clip(max=_MOST_EXCESS))
            working = logs + 2 * (roots / np.average(roots, weights=weights) - 1)
            fit = fitter.fit(working, fit)
            logs = fit.trend(sample.points)
        assert fit is not None
        left_out = usual * _expected(working - fit.residuals, fit.variances)
        return cls(fit.trend, level, noise), left_out

    def __call__(self, points: Floats, clues: Floats, variances: Floats) -> Floats:
        points = _joined(points, clues)
        factor = _expected(self.trend(points), self.trend.variance(points))
        return self.level * np.sqrt(1 + variances / self.noise) * factor


@dataclass(frozen=True, eq=False)
class Shape(Record):
    """The scaled residual that goes with each normal score.

    Their quantiles are smoothed along the scores, so the smoothing widens in the tails.
    """

    values: Floats

    @classmethod
    def learn(cls, residuals: Floats, weights: Floats) -> Shape:
        order, n = np.argsort(residuals), effective_size(weights)
        residuals, shares = residuals[order], weights[order] / weights.sum()
        # The i-th of n is at i / (n + 1), the chance that a new residual lies below it.
        scores = ndtri((n * (shares.cumsum() - shares / 2) + 0.5) / (n + 1))
        values = np.interp(_SCORES, scores, residuals)
        for end in (0, -1):
            # A tail goes on as steeply as it has risen over its outer half.
            rise = residuals[end] - np.interp(scores[end] / 2, scores, residuals)
            slope = 2 * rise / scores[end] if rise else 1.0
            outside = scores[0] > _SCORES if end == 0 else scores[-1] < _SCORES
            values[outside] += slope * (_SCORES[outside] - scores[end])
        width = n ** (-1 / 3) / (_SCORES[1] - _SCORES[0])
        smooth = gaussian_filter1d(values, width, mode="nearest")
        return cls(smooth + _LEAST_SIZE * np.ptp(smooth) * _SCORES)

    def __call__(self, scores: Floats) -> Floats:
        return _along(scores, _SCORES, self.values)

    def scores(self, residuals: Floats) -> Floats:
        return _along(residuals, self.values, _SCORES)

    def slope(self, scores: Floats) -> Floats:
        slopes = np.diff(self.values) / np.diff(_SCORES)
        return slopes.take(_SCORES.searchsorted(scores) - 1, mode="clip")


def _expected(logs: Floats, variances: Floats) -> Floats:
    """A scale that is in doubt is larger on average, though not without limit."""
    return np.exp(logs + variances.clip(max=1) / 2)


def _along(x: Floats, xs: Floats, ys: Floats) -> Floats:
    """Interpolate, and go on in a straight line beyond either end."""
    first, last = (np.diff(ys) / np.diff(xs))[[0, -1]]
    under, over = (x - xs[0]).clip(max=0), (x - xs[-1]).clip(min=0)
    return np.asarray(np.interp(x, xs, ys) + first * under + last * over)


def _joined(points: Floats, clues: Floats) -> Floats:
    # A warp would magnify the rounding errors between rows that are the same.
    return np.hstack([points, clues.round(6)])
