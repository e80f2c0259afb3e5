"""What repeated values say about a response: its atoms, its limits and its rounding."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._support.types import Floats, Mask

# An atom has five rows or more. It holds a heavy share of the weight, or else a fair
# share that is far above its neighbours'.
_LEAST_ROWS, _HEAVY_SHARE, _FAR_ABOVE = 5, 0.2, 5
FAIR_SHARE = 0.05
# The least or the greatest value needs no share if it is far above its neighbour, or
# has this many rows. A tail that is merely rounded ends in fewer.
PILE_UP = 10
# Finer steps than this share of the range are those of a float, not of rounding.
_FINEST_STEP = 1e-6


class Ties(NamedTuple):
    """A response that stays within ``low`` and ``high``, which may be infinite.

    If it is rounded, ``step`` is positive and ``values`` holds those observed. Think of
    it as a *latent* number, which is then rounded to the nearest step.
    """

    atoms: Floats
    low: float
    high: float
    step: float
    values: Floats

    def is_atom(self, y: Floats) -> Mask:
        return np.isin(y, self.atoms)

    def at_limits(self) -> "Ties":
        """The same, with only the atoms that are limits."""
        return self._replace(
            atoms=self.atoms[np.isin(self.atoms, [self.low, self.high])]
        )

    def snap(self, t: Floats) -> Floats:
        """Thresholds, with any that miss a step by a float's error put onto it."""
        if not self.step:
            return t
        counts = (self.values - self.values[0]) / self.step
        single_precision = np.abs(counts - np.round(counts)).max() > 1e-9
        slack, nearest = 1e-7 if single_precision else 1e-15, self._nearest(t)
        return np.where(np.isclose(t, nearest, rtol=slack, atol=0), nearest, t)

    def observe(self, latent: Floats) -> Floats:
        """The response that a latent number gives."""
        return self._nearest(latent).clip(self.low, self.high)

    def latent_edge(self, t: Floats) -> Floats:
        """The greatest latent number whose response is at most ``t``."""
        nearest = self._nearest(t)
        edge = nearest + np.where(nearest <= t, self.step, -self.step) / 2
        return np.where(t < self.low, -np.inf, np.where(t >= self.high, np.inf, edge))

    def density(
        self,
        t: Floats,
        cdf: Callable[[Floats], Floats],
        pdf: Callable[[Floats], Floats],
    ) -> Floats:
        """From a latent ``cdf`` and ``pdf``: the chance of ``t`` if it is an atom, and
        otherwise the density, which for a rounded response is level across a step."""
        if not (self.step or len(self.atoms)):
            return pdf(t)
        nearest = self._nearest(t)
        below = np.where(nearest <= self.low, -np.inf, nearest - self.step / 2)
        above = np.where(nearest >= self.high, np.inf, nearest + self.step / 2)
        chance = cdf(above) - cdf(below)
        between = chance / self.step if self.step else pdf(t)
        inside = (self.low <= t) & (t <= self.high)
        return np.where(self.is_atom(t), chance, between) * inside

    def _nearest(self, t: Floats) -> Floats:
        if not self.step:
            return t
        # Beyond 1e15 steps a float has no digits left to round.
        with np.errstate(over="ignore"):
            count = np.ceil((t - self.values[0]) / self.step - 0.5)
        near = np.abs(count) < 1e15
        point = self.values[0] + np.where(near, count, 0.0) * self.step
        # An observed value is given back to the bit, so that it equals itself.
        seen = self.values.take(
            self.values.searchsorted(point - self.step / 2), mode="clip"
        )
        point = np.round(point, 9 - int(np.floor(np.log10(self.step))))
        return np.where(
            near, np.where(np.abs(seen - point) < self.step / 2, seen, point), t
        )


def find_ties(y: Floats, weights: Floats) -> Ties:
    values, which, counts = np.unique(y, return_inverse=True, return_counts=True)
    if len(values) == len(y):
        return NO_TIES
    shares = np.bincount(which, weights) / weights.sum()
    step = _common_step(values)
    # A neighbour's share is spread over the steps to it, but is at least one row's.
    steps_apart = np.diff(values) / step if step else 1.0
    neighbours = np.full(len(values), 1 / len(y))
    neighbours[1:] = np.maximum(neighbours[1:], shares[:-1] / steps_apart)
    neighbours[:-1] = np.maximum(neighbours[:-1], shares[1:] / steps_apart)
    least = np.clip(_FAR_ABOVE * neighbours, FAIR_SHARE, _HEAVY_SHARE)
    for end in (0, -1):
        above = min(_FAR_ABOVE * neighbours[end], _HEAVY_SHARE)
        least[end] = 0.0 if counts[end] >= PILE_UP else above
    # The slack keeps a share that is exactly at a threshold clear of rounding errors.
    is_atom = (counts >= _LEAST_ROWS) & (shares >= least * (1 - 1e-9))
    if len(values) == 2 and is_atom.any():  # A yes or a no, however rare either is.
        is_atom[:], step = True, float(values[1] - values[0])
    low = values[0] if is_atom[0] else -np.inf
    high = values[-1] if is_atom[-1] else np.inf
    if step == 1 and not is_atom[0] and values[0] >= 0 and values[0] % 1 == 0:
        low = 0.0  # Counts start there, whether or not any row does.
    return Ties(
        values[is_atom], float(low), float(high), step, values[: None if step else 0]
    )


NO_TIES = Ties(np.empty(0), -np.inf, np.inf, 0.0, np.empty(0))


def limits_of_mean(y: Floats) -> Floats:
    """A mean stays between a yes and a no, and within any end that many rows share.

    The lower and the upper limits, (2, k), of responses (n, k).
    """
    ends = np.array([y.min(axis=0), y.max(axis=0)])
    counts = np.array([(y == end).sum(axis=0) for end in ends])
    heavy = counts >= max(FAIR_SHARE * len(y), PILE_UP)
    is_limit = (heavy | (counts.sum(axis=0) == len(y))) & (ends[0] < ends[1])
    return np.where(is_limit, ends, [[-np.inf], [np.inf]])


def _common_step(values: Floats) -> float:
    """The step that separates sorted, distinct values by whole multiples, or else 0."""
    gaps, span = np.diff(values), values[-1] - values[0]
    if len(gaps) < 2:
        return 0.0
    # The least gap is only known to a float's rounding, which the range averages.
    least = (
        span / np.round(gaps / gaps.min()).sum() if gaps.min() > span / 1e12 else 0.0
    )
    # Among sparse values no two may be adjacent, so powers of ten are tried too.
    for step in (
        least,
        *10.0 ** (np.floor(np.log10(gaps.min() * 1.01)) - np.arange(4)),
    ):
        coarse = step >= _FINEST_STEP * span or (step == 1 and span < 1e12)
        if coarse and _are_whole((values - values[0]) / step):
            return float(step)
    return 0.0


def _are_whole(numbers: Floats) -> bool:
    """To within the error of a single-precision value that is many steps from 0."""
    return bool(np.abs(numbers - np.round(numbers)).max() < 1e-2)
