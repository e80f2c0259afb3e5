"""Difference-based estimates of the variance of y's errors along one column."""

import numpy as np

from .._support.types import Floats, Indices


def noise_variance(x: Floats, y: Floats) -> float:
    """Return one error variance for all of ``y``, of shape (n_rows, n_outputs).

    It uses the optimal second-order differences of Hall, Kay and Titterington (1990).
    ``x`` need not be sorted.
    """
    y = y[argsort_shuffling_ties(x)]
    with np.errstate(over="ignore"):  # Beyond 1e154, infinity is the nearest float.
        return float(_squared_pseudo_residuals(y, 0.809, 0.309).mean())


def local_noise_variance(x: Floats, y: Floats) -> Floats:
    """Return an error variance for each entry of ``y``, of shape (n_rows, n_outputs).

    It is the row's squared distance from the line through its neighbours in the sorted
    ``x``, scaled to the variance of one error (Gasser, Sroka and Jennen-Steinmetz
    1986). This is noisier than `noise_variance`, but a steep slope does not inflate it.
    """
    width = x[2:] - x[:-2]
    to_next = x[2:] - x[1:-1]
    # The line's value at the row gives this weight to the previous row.
    weight = np.divide(to_next, width, out=np.full(len(width), 0.5), where=width > 0)
    weight = weight[:, None]
    variances = _squared_pseudo_residuals(y, -weight, 1 - weight)
    variances /= 2 + 2 * weight * (weight - 1)
    return np.pad(variances, ((1, 1), (0, 0)), mode="edge")


def argsort_shuffling_ties(x: Floats) -> Indices | slice:
    """Return an index that sorts ``x``, with its ties in a seeded random order.

    Ties may have been sorted by their responses, which would hide their noise.
    """
    if (x[1:] > x[:-1]).all():
        return slice(None)
    shuffled = np.random.default_rng(0).permutation(len(x))
    return shuffled[np.argsort(x[shuffled], kind="stable")]


def _squared_pseudo_residuals(
    y: Floats, weight_in: Floats | float, weight_out: Floats | float
) -> Floats:
    """Return the squared weighted sum of the steps into and out of each inner row."""
    steps = np.diff(y, axis=0)
    residuals = weight_in * steps[:-1]
    steps[1:] *= weight_out
    residuals += steps[1:]
    return np.square(residuals, out=residuals)
