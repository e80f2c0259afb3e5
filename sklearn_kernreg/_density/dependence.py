"""Serial dependence: autocorrelations, block lengths, and pairs close in time."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from .._rows.sorting import expand_ranges
from .._rows.statistics import mean_and_deviation
from .._support.types import Floats, Indices

# Lagged pairs are thinned if their differences would hold more values than this.
_MAX_PAIR_VALUES = 2**20


def autocorrelations(x: Floats, max_lag: int) -> Floats:
    """Return the sample autocorrelations at lags 0 to ``max_lag``, with divisor n."""
    mean, deviation = mean_and_deviation(x, None)
    fft_size = fft.next_fast_len(len(x) + max_lag + 1, real=True)
    spectrum = fft.rfft((x - mean) / (deviation or 1.0), fft_size)
    lagged_products = fft.irfft(np.abs(spectrum) ** 2, fft_size)
    return np.asarray(lagged_products[: max_lag + 1] / len(x))


def automatic_block_lengths(points: Floats) -> tuple[float, int]:
    """Return the block lengths for the stationary and the moving blocks bootstrap.

    The first is a mean length. Both follow Politis and White (2004), as corrected by
    Patton (2009), for the column that needs the longest.
    """
    n_rows = len(points)
    length = max(_politis_white_length(x) for x in points.T)
    max_length = np.ceil(min(3 * np.sqrt(n_rows), n_rows / 3))
    stationary = np.clip(length, 1, max_length)
    moving = np.clip(1.5 ** (1 / 3) * length, 1, max_length)
    return float(stationary), round(moving)


def _politis_white_length(x: Floats) -> float:
    """Return the stationary bootstrap's best mean block length for one series.

    It is ``n^(1/3) |sum_k |k| w_k rho_k / sum_k w_k rho_k|^(2/3)``, where ``rho`` is
    the autocorrelation and ``w`` a flat-top lag window. The window ends at twice the
    last lag before a run of insignificant autocorrelations.
    """
    n = len(x)
    run_length = max(5, int(np.ceil(np.sqrt(np.log10(n)))))
    max_window = int(np.ceil(np.sqrt(n))) + run_length
    rho = autocorrelations(x, max_window + run_length)
    is_significant = np.abs(rho[2:]) >= 2 * np.sqrt(np.log10(n) / n)
    n_significant = np.convolve(is_significant, np.ones(run_length), "valid")
    insignificant_runs = np.flatnonzero(n_significant == 0)
    window = max_window
    if len(insignificant_runs):
        window = min(2 * (insignificant_runs[0] + 1), max_window)
    lags = np.arange(1, window + 1)
    tapered = 2 * np.minimum(1, 2 * (1 - lags / window)) * rho[lags]
    spectrum_at_zero = max(abs(1 + tapered.sum()), 1e-100)
    return float(n ** (1 / 3) * (abs(tapered @ lags) / spectrum_at_zero) ** (2 / 3))


def lagged_pairs(
    points: Floats,
    importance: Floats,
    pair_weight: Callable[[Indices, Indices], Floats],
    circular: bool = False,
) -> tuple[Floats, Floats]:
    """Return the differences and weights of the pairs of rows ``(i, i + lag)``.

    If there are too many pairs, each lag keeps an evenly spaced selection, weighted to
    stand for the rest. Such pairs are then a small part of any criterion, so the error
    is negligible.

    Parameters
    ----------
    points : ndarray of shape (n_rows, n_features)
        The rows, in order of time.
    importance : ndarray of shape (n_lags,)
        For the lags from 1 up, the proportions in which thinning keeps their pairs.
    pair_weight : callable
        Takes arrays of ``i`` and of lags, and returns the weights of those pairs.
    circular : bool, default=False
        Whether the series continues from its last row to its first.

    Returns
    -------
    differences : ndarray of shape (n_pairs, n_features)
    weights : ndarray of shape (n_pairs,)
    """
    n_rows, n_features = points.shape
    lags = np.arange(1, len(importance) + 1)
    n_available = np.full(len(lags), n_rows) if circular else n_rows - lags
    n_kept = n_available
    max_pairs = _MAX_PAIR_VALUES // n_features
    if n_available.sum() > max_pairs:
        quotas = np.ceil(max_pairs * importance / importance.sum()).astype(np.intp)
        n_kept = np.clip(quotas, 1, n_available)
    stride = (n_available / n_kept).repeat(n_kept)
    lag = lags.repeat(n_kept)
    first = ((expand_ranges(0 * n_kept, n_kept) + 0.5) * stride).astype(np.intp)
    differences = points[first] - points[(first + lag) % n_rows]
    return differences, pair_weight(first, lag) * stride
