"""Transients, such as an outbreak or a shower, which belong to the curve.

The spectrum of a sudden rise and a slower fall is that of autoregressive noise. But
noise goes on throughout a series, whereas a transient is confined to a few rows.
"""

import numpy as np

from .._support.types import Floats, Indices
from .jumps import MAX_OUTLIER_RUN


def find_transients(
    residuals: Floats, resolution: float, min_blocks: int = 30
) -> Indices:
    """Return the sorted rows at which transients rise or fall steeply, if any do.

    Parameters
    ----------
    residuals : ndarray of shape (n_rows,)
        The series without its fitted curve.
    resolution : float
        The step to which the series is rounded, or 0. Such a step is never a transient.
    min_blocks : int, default=30
        A transient may stand out only from the mean of several rows. So the residuals
        are averaged in blocks of 1, 2, 4, ... rows, while there are this many blocks.
    """
    block_size = 1
    means = residuals
    while len(means) >= min_blocks:
        blocks = _find_dominant_steps(means, resolution)
        if len(blocks) and _is_lasting(means, blocks):
            return (blocks + 1) * block_size
        means = (means[:-1:2] + means[1::2]) / 2
        block_size *= 2
    return np.empty(0, np.intp)


def longest_quiet_stretch(
    transient_rows: Indices, n_rows: int, margin: float = 0.1
) -> slice:
    """Return the longest run of rows without a transient.

    The share ``margin`` is cut from either end, where a transient's tail may lie.
    """
    edges = np.concatenate([[0], transient_rows, [n_rows]])
    longest = np.diff(edges).argmax()
    start, stop = edges[longest : longest + 2]
    n_cut = int(margin * (stop - start))
    return slice(start + n_cut, stop - n_cut)


def _find_dominant_steps(
    values: Floats,
    resolution: float,
    min_ratio: float = 1.5,
    max_steps: float = 15,
    min_z: float = 4.0,
) -> Indices:
    """Return the indices of the large steps, if a few hold much of the variation.

    Parameters
    ----------
    values : ndarray of shape (n_values,)
        The series.
    resolution : float
        The step to which it is rounded, or 0.
    min_ratio : float, default=1.5
        The mean square of all the steps is over this many times the variance of the
        ordinary ones, by three standard errors. It is also over this many times what
        it would be without the large ones.
    max_steps : float, default=15
        The effective number of large steps is under this. A noisy spell has more.
    min_z : float, default=4.0
        A large step is over this many standard deviations of the ordinary ones.
    """
    squares = np.diff(values) ** 2
    # A few thousand steps are enough for a median.
    sampled = squares[:: len(squares) // 4096 + 1]
    # The median of n squared normals is 0.455, with a relative error of 2.33 / sqrt(n).
    variance = max(float(np.median(sampled)) / 0.455, resolution**2 / 6)
    allowance = np.exp(3 * 2.33 / np.sqrt(len(sampled)))
    if squares.mean() <= min_ratio * allowance * variance:
        return np.empty(0, np.intp)
    large = np.flatnonzero(squares > min_z**2 * variance)
    shares = squares[large] / squares.sum()
    is_dominant = shares.sum() > 1 - 1 / min_ratio
    are_few = shares.sum() ** 2 < max_steps * (shares @ shares)
    return large if is_dominant and are_few else np.empty(0, np.intp)


def _is_lasting(
    values: Floats, steps: Indices, min_autocorrelation: float = 0.4
) -> bool:
    """Return whether the values around the largest of ``steps`` are autocorrelated.

    Those around an outlier are not, since the step up to it is undone at once.
    """
    largest = steps[np.abs(values[steps + 1] - values[steps]).argmax()]
    first = max(largest - MAX_OUTLIER_RUN, 0)
    nearby = values[first : largest + MAX_OUTLIER_RUN + 2]
    return bool(nearby[1:] @ nearby[:-1] > min_autocorrelation * (nearby @ nearby))
