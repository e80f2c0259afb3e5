"""Input warping: smooth, increasing maps that spread a column's values more evenly.

A fixed width on the warped scale is narrow where rows are dense, and wide where they
thin out. Arrays of values here have shape (n_columns, n_rows).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._rows.statistics import mean_and_deviation, robust_scale
from .._support.records import Record
from .._support.types import Floats

# The value's own contribution to the warp saturates at this many standard deviations.
_VALUE_LIMIT = 3.0


@dataclass(frozen=True, eq=False)
class Warp(Record):
    """A weighted sum of each column's value and of its smoothed rank.

    With ``s = (x - median) / deviation``, the warped value is
    ``a * rank(s) + b * saturate(s) + c``, where ``rank`` is a sum of sigmoids that
    follows the empirical distribution function.

    Attributes
    ----------
    median, deviation : ndarray of shape (n_columns, 1)
        What standardises a column. The median also stands in for a missing value.
    robust_scale : ndarray of shape (n_columns, 1)
        A spread in the column's own units, which outliers do not inflate.
    low, high : ndarray of shape (n_columns, 1)
        The range of ``s`` in the training rows.
    sigmoid_centres, sigmoid_widths : ndarray of shape (n_sigmoids, n_columns, 1)
        Where each sigmoid rises, and over what distance, in units of ``s``.
    coefficients : ndarray of shape (3, n_columns, 1)
        ``a``, ``b`` and ``c``.
    """

    median: Floats
    deviation: Floats
    robust_scale: Floats
    low: Floats
    high: Floats
    sigmoid_centres: Floats
    sigmoid_widths: Floats
    coefficients: Floats

    @classmethod
    def learn(
        cls, columns: list[Floats], *, n_sigmoids: int = 12, n_quantiles: int = 512
    ) -> Warp:
        """Return the warp of some columns.

        Parameters
        ----------
        columns : list of ndarray
            Each column's sorted values, without NaN. At least two must differ.
        n_sigmoids : int, default=12
            The sigmoids that follow the ranks. More would follow the sample's noise.
        n_quantiles : int, default=512
            The warp is standardised over this many evenly spaced order statistics.
        """
        statistics = np.array([_median_and_spreads(x) for x in columns]).reshape(-1, 3)
        median, deviation, scale = statistics.T[..., None]

        # The knots alternate between the edges of the sigmoids and their centres.
        n_knots = 2 * n_sigmoids + 1
        knots = np.reshape([_rank_knots(x, n_knots) for x in columns], (-1, n_knots))
        knots = _standardise(knots, median, deviation)
        warp = cls(
            median=median,
            deviation=deviation,
            robust_scale=scale,
            low=knots[:, :1],
            high=knots[:, -1:],
            sigmoid_centres=knots[:, 1::2].T[..., None],
            sigmoid_widths=np.diff(knots[:, ::2]).T[..., None].clip(min=1e-100),
            coefficients=np.empty(0),
        )

        by_column = [_order_statistics(x, n_quantiles) for x in columns]
        quantiles = np.reshape(by_column, (-1, n_quantiles))
        quantiles = _standardise(quantiles, median, deviation)
        components = np.array([warp._smooth_rank(quantiles), _saturate(quantiles)])
        # Ranks that are nearly linear in the values would only add their noise.
        rank_deviation = components[0].std(axis=1, keepdims=True)
        rank_weight = _non_uniformity(quantiles) / rank_deviation
        weights = np.array([rank_weight, np.ones_like(rank_weight)])
        warped = (weights * components).sum(axis=0)
        coefficients = np.array([*weights, -warped.mean(axis=1, keepdims=True)])
        coefficients /= warped.std(axis=1, keepdims=True)
        return replace(warp, coefficients=coefficients)

    def standardise(self, x: Floats) -> Floats:
        """Return the standardised values ``s``, with 0 where ``x`` is missing."""
        s = _standardise(x, self.median, self.deviation)
        s[np.isnan(s)] = 0.0
        return s

    def soft_clip(self, s: Floats) -> Floats:
        """Return ``s`` unchanged in the training range, and levelling off beyond it."""
        inside = s.clip(self.low, self.high)
        return inside + self._margin * np.tanh((s - inside) / self._margin)

    def distance_outside(self, s: Floats) -> Floats:
        """Return the signed distance of ``s`` from the training range."""
        return s - s.clip(self.low, self.high)

    def __call__(self, clipped: Floats) -> Floats:
        """Return the warp of soft-clipped values: about mean 0 and variance 1."""
        rank_weight, value_weight, shift = self.coefficients
        return np.asarray(
            rank_weight * self._smooth_rank(clipped)
            + value_weight * _saturate(clipped)
            + shift
        )

    def slopes(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the derivatives in ``x`` of the soft-clipped and the warped values."""
        s = self.standardise(x)
        clipped = self.soft_clip(s)
        clip_slope = 1 - np.tanh(self.distance_outside(s) / self._margin) ** 2
        clip_slope *= ~np.isnan(x) / self.deviation
        t = (clipped - self.sigmoid_centres) / self.sigmoid_widths
        rank_slope = ((1 + t * t) ** -1.5 / self.sigmoid_widths).sum(axis=0)
        value_slope = saturation_factor(clipped, _VALUE_LIMIT) ** 5
        rank_weight, value_weight, _ = self.coefficients
        warp_slope = rank_weight * rank_slope + value_weight * value_slope
        return clip_slope, clip_slope * warp_slope

    @property
    def _margin(self) -> Floats:
        """The most by which `soft_clip` passes the training range: a tenth of it."""
        return 0.1 * (self.high - self.low)

    def _smooth_rank(self, s: Floats) -> Floats:
        t = (s - self.sigmoid_centres) / self.sigmoid_widths
        return np.asarray((t / np.sqrt(1 + t * t)).sum(axis=0))


def saturation_factor(s: Floats, limit: float) -> Floats:
    """Return ``f = (1 + (s / limit)^4)^(-1/4)``.

    ``s * f`` follows ``s`` near 0 and levels off at ``limit``. Its slope is ``f^5``.
    """
    return np.asarray(1 / np.sqrt(np.sqrt(1 + np.square(np.square(s / limit)))))


def _saturate(s: Floats) -> Floats:
    return s * saturation_factor(s, _VALUE_LIMIT)


def _standardise(
    x: Floats, median: Floats, deviation: Floats, *, max_deviations: float = 1e6
) -> Floats:
    with np.errstate(over="ignore"):
        return ((x - median) / deviation).clip(-max_deviations, max_deviations)


def _non_uniformity(quantiles: Floats, *, midpoint: float = 0.015) -> Floats:
    """Return about 0 for each evenly spread column, and about 1 for the others.

    It is one half where the ranks leave the share ``midpoint`` of the values' variance
    unexplained. For a normal column that share is 0.045.
    """
    n_quantiles = quantiles.shape[1]
    # A uniform distribution over this range has variance 1.
    ranks = np.linspace(-(3**0.5), 3**0.5, n_quantiles)
    r_squared = (quantiles @ ranks / n_quantiles) ** 2 / quantiles.var(axis=1)
    unexplained_squared = (1 - r_squared[:, None]) ** 2
    return np.asarray(unexplained_squared / (unexplained_squared + midpoint**2))


def _median_and_spreads(
    x: Floats, *, max_ranges: float = 3.0
) -> tuple[float, float, float]:
    """Return the median, standard deviation and robust scale of sorted values.

    So that a few gross outliers inflate neither spread, the values are first winsorised
    at ``max_ranges`` ranges beyond all but the outer 0.5% at each end.
    """
    n_trimmed = len(x) // 200 + 1
    low = x[n_trimmed]
    high = x[-1 - n_trimmed]
    margin = max_ranges * (high - low)
    if margin > 0:
        x = x.clip(low - margin, high + margin)
    deviation = mean_and_deviation(x, None)[1]
    median = x[len(x) // 2] / 2 + x[(len(x) - 1) // 2] / 2
    return float(median), deviation, robust_scale(x, None, deviation)


def _rank_knots(x: Floats, n_knots: int) -> Floats:
    """Return values at evenly spaced ranks of sorted ``x``, from least to greatest.

    They are interpolated between midranks, so that ties cannot make two of them equal.
    """
    last_of_value = np.flatnonzero(np.append(x[1:] > x[:-1], True))
    midranks = last_of_value - np.diff(last_of_value, prepend=-1) / 2
    even_ranks = midranks[0] + np.arange(n_knots) / (n_knots - 1) * np.ptp(midranks)
    return np.asarray(np.interp(even_ranks, midranks, x[last_of_value]))


def _order_statistics(x: Floats, count: int) -> Floats:
    """Return ``count`` evenly spaced entries of sorted ``x``, including both ends."""
    return x[np.arange(count) * (len(x) - 1) // (count - 1)]
