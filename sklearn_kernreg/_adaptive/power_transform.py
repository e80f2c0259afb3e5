"""The Box-Cox transform of the response, and the way back to the mean of y."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import boxcox, inv_boxcox, ndtr

from .._rows.statistics import mean_and_deviation
from .._rows.ties import limits_of_mean
from .._support.records import Record
from .._support.threads import chunk_slices
from .._support.types import Floats

# The exponents that "auto" tries, in order, for as long as they improve the fit.
AUTO_EXPONENTS = (1.0, 0.5, 0.25, 0.0)


@dataclass(frozen=True, eq=False)
class PowerTransform(Record):
    """A standardised Box-Cox transform, with tails that keep predictions sane.

    It acts on ``v = (y - origin) / geometric_mean``. Within the training range of v it
    is Box and Cox's. Below that it is a log, so that y stays above its origin. Above,
    it is linear, so that y cannot explode.

    Attributes
    ----------
    exponent : float
        The Box-Cox exponent, with 0 for the log.
    origin : float or None
        The value from which y is measured. If None, y is only standardised.
    geometric_mean : float
        The geometric mean of ``y - origin`` in training.
    low, high : float
        The training range of v.
    centre, scale : float
        The mean and the standard deviation that standardise the result.
    """

    exponent: float
    origin: float | None
    geometric_mean: float = 1.0
    low: float = 1.0
    high: float = 1.0
    centre: float = 0.0
    scale: float = 1.0

    @classmethod
    def learn(
        cls, y: Floats, weights: Floats | None, exponent: float, origin: float | None
    ) -> PowerTransform:
        """Return the transform of this exponent that standardises y."""
        transform = cls(exponent, origin)
        if origin is not None:
            mean_log = np.average(np.log(y - origin), weights=weights)
            geometric_mean = float(np.exp(mean_log))
            low, high = (np.array([y.min(), y.max()]) - origin) / geometric_mean
            transform = cls(exponent, origin, geometric_mean, float(low), float(high))
        centre, scale = mean_and_deviation(transform(y), weights)
        if not scale:
            # A constant y still needs a scale to divide by.
            scale = 1e-12 * (abs(centre) or 1)
        return replace(transform, centre=centre, scale=scale)

    @property
    def scale_in_y(self) -> float:
        """One unit of the transformed scale, in y's units at its geometric mean."""
        return self.geometric_mean * self.scale

    def __call__(self, y: Floats) -> Floats:
        """Return the transformed and standardised values of y."""
        if self.origin is not None:
            v = (y - self.origin) / self.geometric_mean
            p = self.exponent
            with np.errstate(divide="ignore"):
                lower_tail = self.low**p * np.log(v.clip(0, self.low) / self.low)
            upper_tail = self.high ** (p - 1) * (v.clip(min=self.high) - self.high)
            y = boxcox(v.clip(self.low, self.high), p) + lower_tail + upper_tail
        return (y - self.centre) / self.scale

    def inverse(self, z: Floats) -> Floats:
        """Return the values of y whose transform is ``z``."""
        u = self.centre + self.scale * z
        if self.origin is None:
            return u
        p = self.exponent
        u_low, u_high = boxcox([self.low, self.high], p)
        v = inv_boxcox(u.clip(u_low, u_high), p).clip(self.low, self.high)
        v *= np.exp((u.clip(max=u_low) - u_low) / self.low**p)
        v += (u.clip(min=u_high) - u_high) * self.high ** (1 - p)
        # Only an infinite z may reach the origin itself, whatever the rounding.
        floor = np.where(np.isfinite(z), np.nextafter(self.origin, np.inf), self.origin)
        return np.asarray(np.maximum(self.origin + self.geometric_mean * v, floor))

    def inverse_slope(self, y: Floats) -> Floats:
        """Return the derivative of `inverse`, at the points where it gives ``y``."""
        if self.origin is None:
            return np.full(y.shape, self.scale)
        v = ((y - self.origin) / self.geometric_mean).clip(0, self.high)
        return np.asarray(self.scale_in_y * v / v.clip(min=self.low) ** self.exponent)


@dataclass(frozen=True, eq=False)
class Smearing(Record):
    """Duan's smearing estimate of the mean of y, from the mean z of its transform.

    It is the weighted mean of ``transform.inverse(z + residual)`` over the residuals.

    Attributes
    ----------
    transform : PowerTransform
        The transform of y.
    residuals, weights : ndarray of shape (n_bins,)
        The mean of each bin of the sorted residuals, and its share of the weight.
    limits : tuple of float
        The estimate is clipped to this range.
    """

    transform: PowerTransform
    residuals: Floats
    weights: Floats
    limits: tuple[float, float] = (-np.inf, np.inf)

    @classmethod
    def learn(
        cls,
        transform: PowerTransform,
        residuals: Floats,
        weights: Floats,
        *,
        n_bins: int = 32,
    ) -> Smearing:
        """Return the estimate for these residuals, which are pooled in ``n_bins``."""
        if transform.origin is None:
            return cls(transform, np.zeros(1), np.ones(1))
        order = np.argsort(residuals)
        total = weights.sum()
        cumulative_weight = np.append(0, weights[order].cumsum()) / total
        cumulative_sum = np.append(0, (weights * residuals)[order].cumsum()) / total
        # The edges are evenly spaced normal scores, so the tails have the finest bins.
        scores = np.linspace(-4, 4, n_bins + 1)[1:-1]
        edges = np.hstack([0, ndtr(scores), 1])
        bin_weights = np.diff(edges)
        bin_sums = np.diff(np.interp(edges, cumulative_weight, cumulative_sum))
        return cls(transform, bin_sums / bin_weights, bin_weights)

    def with_limits_of(self, y: Floats) -> Smearing:
        """Return a copy that keeps within y's limits, and non-negative if y is."""
        low, high = limits_of_mean(y[:, None])[:, 0]
        if y.min() >= 0:
            low = max(low, 0)
        return replace(self, limits=(float(low), float(high)))

    def __call__(self, z: Floats) -> Floats:
        """Return the mean of y, in the shape of ``z``."""
        return self._average(lambda y: y, z).clip(*self.limits)

    def slope(self, z: Floats) -> Floats:
        """Return the derivative of the mean of y in ``z``: zero where it is clipped."""
        is_clipped = np.isin(self(z), self.limits)
        return self._average(self.transform.inverse_slope, z) * ~is_clipped

    def _average(
        self, function: Callable[[Floats], Floats], z: Floats, chunk_size: int = 2**11
    ) -> Floats:
        """Return the mean of ``function(y)`` over the residuals, at each ``z``."""
        flat = z.ravel()
        averages = np.empty(z.size)
        for rows in chunk_slices(z.size, chunk_size):
            y = self.transform.inverse(flat[rows, None] + self.residuals)
            averages[rows] = function(y) @ self.weights
        return averages.reshape(z.shape)
