"""The kernels that spread one observed response ``y`` over its neighbourhood.

Every kernel has these methods, whose arguments broadcast:

- ``cdf(t, y)`` is the integrated kernel ``C(t, y)``, the mass at or below ``t``.
- ``cdf_derivative(t, y)`` is its derivative by the log of the bandwidth.
- ``pdf(t, y)`` is the density at ``t``, or the probability of a level or an atom.
- ``draw(y, rng)`` is one random value from the kernel around each ``y``.
- ``support(y)`` is the `Support` on which mixtures of the kernel are inverted.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from .._kernel_sums import NormalSupport, StepSupport, Support
from .._rows.kinds import KINDS, Kind, level_distance_matrix
from .._rows.statistics import normal_density
from .._rows.ties import Ties
from .._support.types import Floats, Indices
from .mixed import MixedKernel


class StepKernel:
    """The kernel of an unsmoothed response: all the mass is at the observed value."""

    def cdf(self, t: Floats, y: Floats) -> Floats:
        return (y <= t).astype(np.float64)

    def cdf_derivative(self, t: Floats, y: Floats) -> Floats:
        return np.zeros(np.broadcast(t, y).shape)

    def pdf(self, t: Floats, y: Floats) -> Floats:
        return (y == t).astype(np.float64)

    def draw(self, y: Floats, rng: np.random.RandomState) -> Floats:
        return y

    def support(self, y: Floats) -> Support:
        return StepSupport(y)


class NormalKernel:
    """A normal kernel, whose standard deviation is the bandwidth."""

    def __init__(self, bandwidth: float) -> None:
        self.bandwidth = bandwidth

    def cdf(self, t: Floats, y: Floats) -> Floats:
        return np.asarray(ndtr(self._standardise(t, y)))

    def cdf_derivative(self, t: Floats, y: Floats) -> Floats:
        z = self._standardise(t, y)
        return -z * normal_density(z)

    def pdf(self, t: Floats, y: Floats) -> Floats:
        return normal_density(self._standardise(t, y)) / self.bandwidth

    def draw(self, y: Floats, rng: np.random.RandomState) -> Floats:
        return y + self.bandwidth * rng.standard_normal(y.shape)

    def support(self, y: Floats) -> Support:
        return NormalSupport(y, self.bandwidth)

    def _standardise(self, t: Floats, y: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (t - y) / self.bandwidth


class CategoricalKernel:
    """A categorical kernel, divided by its sum over the levels.

    Responses are level numbers. A threshold may lie between them, or outside.

    Attributes
    ----------
    masses : ndarray of shape (n_levels, n_levels)
        The probability that each observed level, by row, gives to each level. It is
        proportional to ``bandwidth ** distance``.
    mass_derivatives : ndarray of shape (n_levels, n_levels)
        The derivatives of ``masses`` by the log of the bandwidth.
    """

    def __init__(self, kind: Kind, n_levels: int, bandwidth: float) -> None:
        distance = level_distance_matrix(kind, n_levels)
        weight = float(bandwidth) ** distance
        self.masses: Floats = weight / weight.sum(axis=1, keepdims=True)
        mean_distance = (self.masses * distance).sum(axis=1, keepdims=True)
        self.mass_derivatives: Floats = self.masses * (distance - mean_distance)

    def cdf(self, t: Floats, y: Floats) -> Floats:
        return self._accumulate(self.masses, t, y)

    def cdf_derivative(self, t: Floats, y: Floats) -> Floats:
        return self._accumulate(self.mass_derivatives, t, y)

    def pdf(self, t: Floats, y: Floats) -> Floats:
        level = self._n_levels_up_to(t) - 1
        is_level = (level == t) & (t >= 0)
        return np.where(is_level, self.masses[y.astype(np.intp), level], 0.0)

    def draw(self, y: Floats, rng: np.random.RandomState) -> Floats:
        drawn = np.empty_like(y)
        uniforms = rng.uniform(size=y.shape)
        for level in np.unique(y):
            cumulative = self.masses[int(level), :-1].cumsum()
            drawn[y == level] = np.searchsorted(cumulative, uniforms[y == level])
        return drawn

    def support(self, y: Floats) -> Support:
        return StepSupport(y, self.masses)

    def _n_levels_up_to(self, t: Floats) -> Indices:
        return np.searchsorted(np.arange(len(self.masses)), t, side="right")

    def _accumulate(self, table: Floats, t: Floats, y: Floats) -> Floats:
        """Return the sum of row ``y`` of ``table`` over the levels up to ``t``."""
        cumulative = np.pad(table.cumsum(axis=1), ((0, 0), (1, 0)))
        return cumulative[y.astype(np.intp), self._n_levels_up_to(t)]


ResponseKernel = StepKernel | NormalKernel | CategoricalKernel | MixedKernel


@dataclass(frozen=True)
class Response:
    """The description of one response, from which its kernel is built.

    Attributes
    ----------
    smoothing : {"continuous", "ordered", "unordered"} or None
        The kind of kernel; None for no smoothing. A mixed response is
        ``"continuous"``, and has ``ties``.
    n_levels : int
        The number of labels, or 0 for numbers.
    ties : Ties or None
        The atoms, limits and rounding of a mixed response.
    """

    smoothing: str | None
    n_levels: int
    ties: Ties | None = None

    @property
    def has_density(self) -> bool:
        """Whether the response has a density, or probabilities that serve as one."""
        return self.smoothing is not None or self.ties is not None

    def kernel(self, bandwidth: float) -> ResponseKernel:
        """Return the response's kernel at this bandwidth."""
        if self.smoothing is None:
            return StepKernel()
        if self.ties is not None:
            return MixedKernel(self.ties, bandwidth)
        if self.smoothing == "continuous":
            return NormalKernel(bandwidth)
        return CategoricalKernel(KINDS[self.smoothing](), self.n_levels, bandwidth)
