"""Weighted statistics of one column. Weights of None are equal weights."""

import numpy as np

from .._support.threads import chunk_slices
from .._support.types import Floats
from .sorting import ensure_sorted, is_mostly_tied, is_sorted


def normalise_weights(weights: Floats | None) -> Floats | None:
    """Return the weights scaled to a maximum of 1, or None if they are all equal."""
    if weights is None or weights.min() == weights.max():
        return None
    return weights / weights.max()


def effective_sample_size(weights: Floats) -> float:
    """Return Kish's effective sample size, ``sum(w) ** 2 / sum(w ** 2)``.

    This is the number of equally weighted rows whose mean would be as precise.
    """
    return float(weights.sum() ** 2 / np.einsum("i,i->", weights, weights))


def mean_and_deviation(x: Floats, weights: Floats | None) -> tuple[float, float]:
    """Return the weighted mean and standard deviation, safely at any magnitude of x."""
    pivot = float(np.median(x[:: len(x) // 64 + 1]))
    scale = 1.0
    with np.errstate(over="ignore", invalid="ignore"):
        mean, mean_square = _moments_about(x, weights, pivot, scale)
    if not 1e-200 < mean_square < 1e200:
        # The squares may have overflowed or underflowed, so rescale by the range.
        scale = float(np.ptp(x))
        if scale == 0:
            return float(x[0]), 0.0
        mean, mean_square = _moments_about(x, weights, pivot, scale)
    variance = max(mean_square - mean**2, 1e-16 * mean_square)
    return float(pivot + scale * mean), float(scale * np.sqrt(variance))


def _moments_about(
    x: Floats, weights: Floats | None, pivot: float, scale: float
) -> Floats:
    """Return the weighted mean and mean square of ``(x - pivot) / scale``."""
    # Moments about a typical value cancel little, and chunks stay in the cache.
    sums = np.zeros(3)
    for rows in chunk_slices(len(x), 2**16):
        centred = x[rows] - pivot if scale == 1 else (x[rows] - pivot) / scale
        weighted = centred if weights is None else centred * weights[rows]
        total = len(centred) if weights is None else weights[rows].sum()
        sums[0] += total
        sums[1] += np.einsum("i->", weighted)
        sums[2] += np.einsum("i,i->", weighted, centred)
    return sums[1:] / sums[0]


def weighted_quantiles(
    x: Floats, weights: Floats | None, levels: list[float]
) -> Floats:
    """Return weighted quantiles, which match ``np.quantile`` for equal weights."""
    if weights is None:
        x = ensure_sorted(x)
        below, fraction = np.divmod(np.multiply(levels, len(x) - 1), 1)
        index = below.astype(np.intp)
        return x[index] + fraction * (x.take(index + 1, mode="clip") - x[index])
    if not is_sorted(x):
        order = np.argsort(x, kind="stable")
        x = x[order]
        weights = weights[order]
    position = np.cumsum(weights) - (weights + weights[0]) / 2
    return np.interp(np.multiply(levels, position[-1]), position, x)


def robust_scale(
    x: Floats, weights: Floats | None, deviation: float | None = None
) -> float:
    """Return ``min(sd, IQR / 1.349)``, or the standard deviation if the IQR is zero.

    This is the scale in Silverman's rule of thumb: 1.349 is the interquartile range of
    the standard normal. Pass the standard deviation as `deviation` if it is known.
    """
    if deviation is None:
        deviation = sample_deviation(x, weights)
    interquartile_range = np.ptp(weighted_quantiles(x, weights, [0.25, 0.75]))
    return float(min(deviation, interquartile_range / 1.349 or np.inf))


def sample_deviation(x: Floats, weights: Floats | None) -> float:
    """Return the weighted standard deviation, with divisor n - 1."""
    return mean_and_deviation(x, weights)[1] * (len(x) / max(len(x) - 1, 1)) ** 0.5


def rounding_step(x: Floats) -> float:
    """Return the typical spacing of sorted `x` if most rows are tied, or else 0."""
    return typical_spacing(x) if is_mostly_tied(x) else 0.0


def typical_spacing(x: Floats, *, max_spacings: int = 4096) -> float:
    """Return the lower quartile of the spacings between distinct values of sorted `x`.

    It is estimated from at most `max_spacings` of them, and is 0 for a constant `x`.
    """
    spacings = np.diff(x)
    spacings = spacings[spacings > 0]
    if not len(spacings):
        return 0.0
    stride = len(spacings) // max_spacings + 1
    return float(np.quantile(spacings[::stride], 0.25))


def normal_density(z: Floats) -> Floats:
    """Return the standard normal density at `z`."""
    # The density is 0 long before the cap, which keeps the square from overflowing.
    square = np.minimum(np.abs(z), 1e3) ** 2
    return np.asarray(np.exp(-0.5 * square) / np.sqrt(2 * np.pi))
