"""The size of y's errors, from each row and its two neighbours along one column."""

import numpy as np

from .._support.types import Floats, Indices


def noise_variance(x: Floats, y: Floats) -> float:
    """One variance for all of ``y`` (n, k), by Hall, Kay and Titterington (1990)."""
    with np.errstate(over="ignore"):  # Beyond 1e154, infinity is the nearest float.
        return float(_squared_residuals(y[order_ignoring_ties(x)], 0.809, 0.309).mean())


def local_noise(x: Floats, y: Floats) -> Floats:
    """Each sorted row's squared distance from the line through its neighbours.

    It is scaled to the variance of one error (Gasser, Sroka and Jennen-Steinmetz 1986).
    This is noisier than `noise_variance`, but a steep slope does not inflate it.
    """
    width, after = x[2:] - x[:-2], x[2:] - x[1:-1]
    share = np.divide(after, width, out=np.full(len(width), 0.5), where=width > 0)
    share = share[:, None]
    squares = _squared_residuals(y, -share, 1 - share) / (2 + 2 * share * (share - 1))
    return np.pad(squares, ((1, 1), (0, 0)), mode="edge")


def order_ignoring_ties(x: Floats) -> Indices | slice:
    """Sort ``x``, shuffling its ties, which may have been sorted by their responses."""
    if (x[1:] > x[:-1]).all():
        return slice(None)
    shuffled = np.random.default_rng(0).permutation(len(x))
    return shuffled[np.argsort(x[shuffled], kind="stable")]


def _squared_residuals(
    y: Floats, before: Floats | float, after: Floats | float
) -> Floats:
    """The square of a weighted sum of the steps into and out of each inner row."""
    steps = np.diff(y, axis=0)
    residuals = before * steps[:-1]
    steps[1:] *= after
    residuals += steps[1:]
    return np.square(residuals, out=residuals)
