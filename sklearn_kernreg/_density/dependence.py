"""Serial dependence: autocorrelations, block lengths, and pairs close in time."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from .._rows.sorting import expand_ranges
from .._rows.statistics import mean_and_deviation
from .._support.types import Floats, Indices

# More pairs than this (or values, on several columns) are thinned.
_MOST_PAIRS = 2**20


def autocorrelations(x: Floats, most_lag: int) -> Floats:
    """Lags 0 to ``most_lag``, with divisor n."""
    mean, deviation = mean_and_deviation(x, None)
    size = fft.next_fast_len(len(x) + most_lag + 1, real=True)
    spectrum = fft.rfft((x - mean) / (deviation or 1.0), size)
    return np.asarray(fft.irfft(np.abs(spectrum) ** 2, size)[: most_lag + 1] / len(x))


def automatic_block_lengths(points: Floats) -> tuple[float, int]:
    """The mean run of the stationary bootstrap, and the moving block, for the column
    that needs the longest: Politis and White (2004), as corrected by Patton (2009)."""
    n = len(points)
    length = max(_politis_white(x) for x in points.T)
    cap = np.ceil(min(3 * np.sqrt(n), n / 3))
    run, block = np.clip([length, 1.5 ** (1 / 3) * length], 1, cap)
    return float(run), round(block)


def _politis_white(x: Floats) -> float:
    n = len(x)
    window = max(5, int(np.ceil(np.sqrt(np.log10(n)))))
    top = int(np.ceil(np.sqrt(n))) + window
    rho = autocorrelations(x, top + window)
    large = np.abs(rho[2:]) >= 2 * np.sqrt(np.log10(n) / n)
    quiet = np.flatnonzero(np.convolve(large, np.ones(window), "valid") == 0)
    span = min(2 * (quiet[0] + 1) if len(quiet) else top, top)
    lag = np.arange(1, span + 1)
    tapered = 2 * np.minimum(1, 2 * (1 - lag / span)) * rho[lag]
    spectrum = abs(1 + tapered.sum())
    return float(n ** (1 / 3) * (abs(tapered @ lag) / max(spectrum, 1e-100)) ** (2 / 3))


def lagged_pairs(
    points: Floats,
    importance: Floats,
    weight: Callable[[Indices, Indices], Floats],
    circular: bool = False,
) -> tuple[Floats, Floats]:
    """Differences and weights of the pairs ``(i, i + lag)``, for lags from 1 up.

    ``weight`` takes ``i`` and the lag. If there are too many pairs, each lag keeps an
    even selection, in proportion to its ``importance``, which stands for the rest. They
    are then a small part of any criterion, so the error is negligible.
    """
    n, lags = len(points), np.arange(1, len(importance) + 1)
    available = np.full(len(lags), n) if circular else n - lags
    kept, budget = available, _MOST_PAIRS // points.shape[1]
    if available.sum() > budget:
        share = np.ceil(budget * importance / importance.sum()).astype(np.intp)
        kept = np.clip(share, 1, available)
    stride, lag = (available / kept).repeat(kept), lags.repeat(kept)
    first = ((expand_ranges(0 * kept, kept) + 0.5) * stride).astype(np.intp)
    return points[first] - points[(first + lag) % n], weight(first, lag) * stride
