"""Statistics of one column."""

import numpy as np

from .._support.threads import chunks
from .._support.types import Floats
from .sorting import in_order, is_mostly_tied, is_sorted


def tidy(weights: Floats | None) -> Floats | None:
    """Scale weights to a maximum of 1, or give None if they are all the same."""
    if weights is None or weights.min() == weights.max():
        return None
    return weights / weights.max()


def effective_size(weights: Floats) -> float:
    """Kish's number of equally weighted rows that would be as precise."""
    return float(weights.sum() ** 2 / np.einsum("i,i->", weights, weights))


def mean_and_deviation(x: Floats, weights: Floats | None) -> tuple[float, float]:
    """The weighted mean and standard deviation, whatever the units."""
    pivot = float(np.median(x[:: len(x) // 64 + 1]))
    with np.errstate(over="ignore", invalid="ignore"):
        scale, (mean, square) = 1.0, _moments(x, weights, pivot, 1.0)
    if not 1e-200 < square < 1e200:
        if (scale := float(np.ptp(x))) == 0:
            return float(x[0]), 0.0
        mean, square = _moments(x, weights, pivot, scale)
    variance = max(square - mean**2, 1e-16 * square)
    return float(pivot + scale * mean), float(scale * np.sqrt(variance))


def _moments(x: Floats, weights: Floats | None, pivot: float, scale: float) -> Floats:
    # Moments about a typical value cancel little, and chunks stay in the cache.
    sums = np.zeros(3)
    for rows in chunks(len(x), 2**16):
        unit = x[rows] - pivot if scale == 1 else (x[rows] - pivot) / scale
        weighted = unit if weights is None else unit * weights[rows]
        total = len(unit) if weights is None else weights[rows].sum()
        sums += total, np.einsum("i->", weighted), np.einsum("i,i->", weighted, unit)
    return sums[1:] / sums[0]


def quantiles(x: Floats, weights: Floats | None, levels: list[float]) -> Floats:
    """Weighted quantiles, which for equal weights are those of ``np.quantile``."""
    if weights is None:
        x = in_order(x)
        below, fraction = np.divmod(np.multiply(levels, len(x) - 1), 1)
        index = below.astype(np.intp)
        return x[index] + fraction * (x.take(index + 1, mode="clip") - x[index])
    if not is_sorted(x):
        order = np.argsort(x, kind="stable")
        x, weights = x[order], weights[order]
    position = np.cumsum(weights) - (weights + weights[0]) / 2
    return np.interp(np.multiply(levels, position[-1]), position, x)


def robust_scale(
    x: Floats, weights: Floats | None, deviation: float | None = None
) -> float:
    """``min(sd, IQR / 1.349)``, or the standard deviation if the IQR is zero."""
    if deviation is None:
        deviation = sample_deviation(x, weights)
    return float(
        min(deviation, np.ptp(quantiles(x, weights, [0.25, 0.75])) / 1.349 or np.inf)
    )


def sample_deviation(x: Floats, weights: Floats | None) -> float:
    """The standard deviation with divisor n - 1."""
    return mean_and_deviation(x, weights)[1] * (len(x) / max(len(x) - 1, 1)) ** 0.5


def rounding_step(x: Floats) -> float:
    """The gap between values of sorted ``x`` if most rows are tied, or else 0."""
    return typical_gap(x) if is_mostly_tied(x) else 0.0


def typical_gap(x: Floats) -> float:
    """The lower quartile of the gaps between distinct values of sorted ``x``."""
    gaps = np.diff(x)
    gaps = gaps[gaps > 0]
    if not len(gaps):
        return 0.0
    return float(np.quantile(gaps[:: len(gaps) // 4096 + 1], 0.25))


def normal_density(z: Floats) -> Floats:
    square = np.minimum(np.abs(z), 1e3) ** 2
    return np.asarray(np.exp(-0.5 * square) / np.sqrt(2 * np.pi))
