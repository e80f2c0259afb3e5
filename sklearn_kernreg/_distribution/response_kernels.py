"""How one observed response is spread out: ``C(t, y)`` and its density.

Arguments broadcast. Slopes are derivatives by the log of the bandwidth.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from .._kernel_sums import NormalSupport, StepSupport, Support
from .._rows.kinds import KINDS, Kind, between_levels
from .._rows.statistics import normal_density
from .._rows.ties import Ties
from .._support.types import Floats, Indices
from .mixed import MixedKernel


class StepKernel:
    """No smoothing."""

    def cdf(self, t: Floats, y: Floats) -> Floats:
        return (y <= t).astype(np.float64)

    def cdf_slope(self, t: Floats, y: Floats) -> Floats:
        return np.zeros(np.broadcast(t, y).shape)

    def pdf(self, t: Floats, y: Floats) -> Floats:
        return (y == t).astype(np.float64)

    def perturb(self, y: Floats, rng: np.random.RandomState) -> Floats:
        return y

    def support(self, y: Floats) -> Support:
        return StepSupport(y)


class NormalKernel:
    def __init__(self, bandwidth: float) -> None:
        self.bandwidth = bandwidth

    def cdf(self, t: Floats, y: Floats) -> Floats:
        return np.asarray(ndtr(self._z(t, y)))

    def cdf_slope(self, t: Floats, y: Floats) -> Floats:
        z = self._z(t, y)
        return -z * normal_density(z)

    def pdf(self, t: Floats, y: Floats) -> Floats:
        return normal_density(self._z(t, y)) / self.bandwidth

    def perturb(self, y: Floats, rng: np.random.RandomState) -> Floats:
        return y + self.bandwidth * rng.standard_normal(y.shape)

    def support(self, y: Floats) -> Support:
        return NormalSupport(y, self.bandwidth)

    def _z(self, t: Floats, y: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (t - y) / self.bandwidth


class LevelKernel:
    """A categorical kernel, divided by its sum over the levels.

    Responses are level numbers. A threshold may lie between them, or outside.
    """

    def __init__(self, kind: Kind, n_levels: int, bandwidth: float) -> None:
        distance = between_levels(kind, n_levels)
        weight = float(bandwidth) ** distance
        self.masses: Floats = weight / weight.sum(axis=1, keepdims=True)
        mean = (self.masses * distance).sum(axis=1, keepdims=True)
        self.mass_slopes: Floats = self.masses * (distance - mean)

    def cdf(self, t: Floats, y: Floats) -> Floats:
        return self._accumulate(self.masses, t, y)

    def cdf_slope(self, t: Floats, y: Floats) -> Floats:
        return self._accumulate(self.mass_slopes, t, y)

    def pdf(self, t: Floats, y: Floats) -> Floats:
        level = self._count_below(t) - 1
        return np.where(
            (level == t) & (t >= 0), self.masses[y.astype(np.intp), level], 0.0
        )

    def perturb(self, y: Floats, rng: np.random.RandomState) -> Floats:
        moved, chance = np.empty_like(y), rng.uniform(size=y.shape)
        for level in np.unique(y):
            steps = self.masses[int(level), :-1].cumsum()
            moved[y == level] = np.searchsorted(steps, chance[y == level])
        return moved

    def support(self, y: Floats) -> Support:
        return StepSupport(y, self.masses)

    def _count_below(self, t: Floats) -> Indices:
        return np.searchsorted(np.arange(len(self.masses)), t, side="right")

    def _accumulate(self, table: Floats, t: Floats, y: Floats) -> Floats:
        running = np.pad(table.cumsum(axis=1), ((0, 0), (1, 0)))
        return running[y.astype(np.intp), self._count_below(t)]


ResponseKernel = StepKernel | NormalKernel | LevelKernel | MixedKernel


@dataclass(frozen=True)
class Response:
    """How a response is smoothed, its number of levels if it has any, and its ties."""

    smoothing: str | None
    n_levels: int
    ties: Ties | None = None

    @property
    def has_density(self) -> bool:
        return self.smoothing is not None or self.ties is not None

    def kernel(self, bandwidth: float) -> ResponseKernel:
        if self.smoothing is None:
            return StepKernel()
        if self.ties is not None:
            return MixedKernel(self.ties, bandwidth)
        if self.smoothing == "continuous":
            return NormalKernel(bandwidth)
        return LevelKernel(KINDS[self.smoothing](), self.n_levels, bandwidth)
