"""A Box-Cox power of a positive response, with tails that keep predictions sane."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import boxcox, inv_boxcox, ndtr

from .._rows.statistics import mean_and_deviation
from .._rows.ties import limits_of_mean
from .._support.records import Record
from .._support.threads import chunks
from .._support.types import Floats

# The powers that "auto" tries, in order, for as long as they improve.
LADDER = (1.0, 0.5, 0.25, 0.0)
# Residuals are pooled between these levels, which are closer in the tails.
_POOL_EDGES = ndtr(np.linspace(-4, 4, 33)[1:-1])


@dataclass(frozen=True, eq=False)
class Power(Record):
    """A rising map from y to a standardised scale.

    ``v = (y - origin) / unit`` has a geometric mean of 1. Within the range ``low`` to
    ``high`` that v had in training, the map is Box and Cox's. Below that it is a log,
    so that y stays above its origin. Above, it is a line, so that y cannot explode.
    Without an ``origin`` the map is a line throughout.
    """

    exponent: float
    origin: float | None
    unit: float = 1.0
    low: float = 1.0
    high: float = 1.0
    centre: float = 0.0
    scale: float = 1.0

    @classmethod
    def learn(
        cls, y: Floats, weights: Floats | None, exponent: float, origin: float | None
    ) -> Power:
        power = cls(exponent, origin)
        if origin is not None:
            unit = float(np.exp(np.average(np.log(y - origin), weights=weights)))
            low, high = (np.array([y.min(), y.max()]) - origin) / unit
            power = cls(exponent, origin, unit, float(low), float(high))
        centre, scale = mean_and_deviation(power(y), weights)
        return replace(power, centre=centre, scale=scale or 1e-12 * (abs(centre) or 1))

    @property
    def size(self) -> float:
        """One unit of the standardised scale, in y's units at a typical y."""
        return self.unit * self.scale

    def __call__(self, y: Floats) -> Floats:
        if self.origin is not None:
            v, p = (y - self.origin) / self.unit, self.exponent
            with np.errstate(divide="ignore"):
                under = self.low**p * np.log(v.clip(0, self.low) / self.low)
            over = self.high ** (p - 1) * (v.clip(min=self.high) - self.high)
            y = boxcox(v.clip(self.low, self.high), p) + under + over
        return (y - self.centre) / self.scale

    def inverse(self, z: Floats) -> Floats:
        u, p = self.centre + self.scale * z, self.exponent
        if self.origin is None:
            return u
        first, last = boxcox([self.low, self.high], p)
        v = inv_boxcox(u.clip(first, last), p).clip(self.low, self.high)
        v *= np.exp((u.clip(max=first) - first) / self.low**p)
        v += (u.clip(min=last) - last) * self.high ** (1 - p)
        least = np.where(np.isfinite(z), np.nextafter(self.origin, np.inf), self.origin)
        return np.asarray(np.maximum(self.origin + self.unit * v, least))

    def stretch(self, y: Floats) -> Floats:
        """The derivative of `inverse`, where that gives ``y``."""
        if self.origin is None:
            return np.full(y.shape, self.scale)
        v = ((y - self.origin) / self.unit).clip(0, self.high)
        return np.asarray(self.size * v / v.clip(min=self.low) ** self.exponent)


@dataclass(frozen=True, eq=False)
class Link(Record):
    """The mean of y, given that of its power: Duan's smearing over pooled residuals.

    It is kept within y's ``limits``.
    """

    power: Power
    residuals: Floats
    shares: Floats
    limits: tuple[float, float] = (-np.inf, np.inf)

    @classmethod
    def learn(cls, power: Power, residuals: Floats, weights: Floats) -> Link:
        if power.origin is None:
            return cls(power, np.zeros(1), np.ones(1))
        order = np.argsort(residuals)
        mass = np.append(0, weights[order].cumsum()) / weights.sum()
        moment = np.append(0, (weights * residuals)[order].cumsum()) / weights.sum()
        edges = np.hstack([0, _POOL_EDGES, 1])
        shares = np.diff(edges)
        return cls(power, np.diff(np.interp(edges, mass, moment)) / shares, shares)

    def within_limits_of(self, y: Floats) -> Link:
        low, high = limits_of_mean(y[:, None])[:, 0]
        return replace(
            self, limits=(float(max(low, 0) if y.min() >= 0 else low), float(high))
        )

    def __call__(self, z: Floats) -> Floats:
        return self._smeared(lambda y: y, z).clip(*self.limits)

    def slope(self, z: Floats) -> Floats:
        return self._smeared(self.power.stretch, z) * ~np.isin(self(z), self.limits)

    def _smeared(self, function: Callable[[Floats], Floats], z: Floats) -> Floats:
        flat, found = z.ravel(), np.empty(z.size)
        for rows in chunks(z.size, 2**11):
            y = self.power.inverse(flat[rows, None] + self.residuals)
            found[rows] = function(y) @ self.shares
        return found.reshape(z.shape)
