"""Least-squares cross-validation of a conditional density.

A row's loss is ``integral f^2 - 2 f(y)``. A normal kernel of variance h^2 is two of
variance h^2 / 2 convolved, and on a lattice finer than h the trapezoid rule does that
convolution to about 1e-6. So with ``S`` the leave-out mean of the half kernels ``g`` on
the lattice, ``f(y) = g(y) . S`` and ``integral f^2 = S' Q S``.
"""

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from .._rows.statistics import mean_and_deviation, normal_density
from .._rows.ties import NO_TIES
from .._support.types import Floats
from .loss import Design, DistributionLoss
from .response_kernels import LevelKernel, Response, StepKernel

# The lattice's spacing in bandwidths, and how many steps it extends around each value.
_SPACING, _REACH = 0.55, 7
MOST_TARGETS = 2500
# A continuous response needs this many points or cells to be resolved at all.
N_CELLS = 40


@dataclass
class _Axis:
    """One response's ``g``, observation and ``Q``, each with its slope."""

    target: tuple[Floats, Floats]
    observed: tuple[Floats, Floats]
    metric: tuple[Floats, Floats]


def lattice(y: Floats, bandwidth: float) -> Floats:
    """The lattice points near any of ``y``, in steps from its least value."""
    nearest = np.unique(np.round((y - y.min()) / (_SPACING * bandwidth)))
    return np.unique(nearest[:, None] + np.arange(-_REACH, _REACH + 1))


class ConditionalDensityLoss(DistributionLoss):
    """The loss is negative, so the search sees ``exp(asinh(loss))`` in its place."""

    def __init__(self, *args: Any) -> None:
        super().__init__(*args)
        sample, responses = self._sample, self._responses
        # Densities are per a wide span of y, which puts the loss well below -1.
        self._scales = [
            30 * mean_and_deviation(y, sample.row_weights)[1] or 1.0
            if response.smoothing == "continuous"
            else 1.0
            for y, response in zip(sample.y.T, responses, strict=True)
        ]
        self.unit = 1 / float(np.prod(self._scales))

    def __call__(
        self, bandwidth: Floats, gradient: bool = False, rough: bool = False
    ) -> tuple[float, Floats]:
        loss, slope = super().__call__(bandwidth, gradient, rough)
        value = float(np.exp(np.arcsinh(loss)))
        return value, slope * value / np.hypot(loss, 1)

    def report(self, value: float) -> tuple[float, float]:
        return (value - 1 / value) / 2 * self.unit, (1 + value**-2) / 2 * self.unit

    def _design(self, y_bandwidth: Floats, gradient: bool) -> Design:
        axes = list(
            map(_axis, self._sample.y.T, self._responses, y_bandwidth, self._scales)
        )
        varied = self._smoothed if gradient else []

        def joint(name: str, slope_of: int = -1) -> Floats:
            parts = [getattr(axis, name)[k == slope_of] for k, axis in enumerate(axes)]
            return reduce(
                lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), parts
            )

        def apply_metric(means: Floats, slope_of: int = -1) -> Floats:
            block = means.reshape(len(means), *(len(axis.metric[0]) for axis in axes))
            for k, axis in enumerate(axes):
                block = np.tensordot(block, axis.metric[k == slope_of], axes=(1, 0))
            return block.reshape(means.shape)

        def score(means: Floats) -> tuple[Floats, Floats, list[Floats]]:
            observed = joint("observed")[self._rows]
            error = apply_metric(means) - observed
            direct = [
                apply_metric(means, k) - 2 * joint("observed", k)[self._rows]
                for k in varied
            ]
            losses, *slopes = (
                np.einsum("ik,ik->i", means, part)
                for part in (error - observed, *direct)
            )
            return losses, 2 * error, slopes

        return Design(joint("target"), [joint("target", k) for k in varied], score)


def _axis(y: Floats, response: Response, bandwidth: float, scale: float) -> _Axis:
    if response.ties is not None:
        return _cell_axis(y, response, bandwidth, scale)
    kernel = response.kernel(bandwidth)
    if isinstance(kernel, LevelKernel):
        level, identity = y.astype(np.intp), np.eye(response.n_levels)
        return _Axis(
            (kernel.masses[level], kernel.mass_slopes[level]),
            (identity[level], np.zeros((len(y), response.n_levels))),
            (identity, 0 * identity),
        )
    t = _SPACING * lattice(y, bandwidth)
    z = np.sqrt(2) * (t - (y[:, None] - y.min()) / bandwidth)
    # Far tails are cut, since they would be denormal in single precision.
    half = np.sqrt(2) * _SPACING * normal_density(z.clip(-9, 9)) * (np.abs(z) < 9)
    half_slope = half * (z * z - 1)
    height, apart = scale / bandwidth, (t[:, None] - t).clip(-30, 30)
    metric = height * normal_density(apart)
    return _Axis(
        (half, half_slope),
        (half * (height / _SPACING), half_slope * (height / _SPACING)),
        (metric, metric * (apart**2 - 1)),
    )


def _cell_axis(y: Floats, response: Response, bandwidth: float, scale: float) -> _Axis:
    """A response with ties is scored as a histogram, in which each atom is one cell.

    Its exact density would reward a kernel that shrinks to nothing around each tie.
    """
    ties, kernel = response.ties or NO_TIES, response.kernel(bandwidth)
    rest = y[~ties.is_atom(y)]
    levels = np.linspace(0, 1, N_CELLS - 1)
    marks = np.quantile(rest, levels, method="inverted_cdf") if len(rest) else rest
    under_atoms = np.nextafter(ties.atoms, -np.inf)
    edges = np.unique([-np.inf, *marks, *under_atoms, *ties.atoms, np.inf])
    # An atom, or an open end, counts as a cell of typical width.
    widths = np.diff(edges).clip(min=ties.step)
    plain = np.isfinite(widths) & ~np.isin(edges[:-1], under_atoms)
    widths[~plain] = np.median(widths[plain]) if plain.any() else scale
    chances, slopes, observed = (
        np.diff(part(edges, y[:, None]))
        for part in (kernel.cdf, kernel.cdf_slope, StepKernel().cdf)
    )
    metric = np.diag(scale / widths)
    observed = observed @ metric
    return _Axis((chances, slopes), (observed, 0 * observed), (metric, 0 * metric))
