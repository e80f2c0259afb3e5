"""Resampling plans for independent and for dependent rows.

Each function gives an iterator of arrays, resampled along the first axis. To get row
numbers instead, pass ``np.arange(n)``.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pandas.api.types import infer_dtype
from sklearn.utils import check_random_state

from ._support import parameters as check
from ._support.types import Indices
from ._table.frames import to_array

__all__ = [
    "block_subsamples",
    "iid_bootstrap",
    "moving_blocks_bootstrap",
    "stationary_bootstrap",
]

# What pandas calls the contents of its nullable numeric columns, as Python objects.
_NUMBERS = ("integer", "floating", "mixed-integer-float")


def iid_bootstrap(
    X: ArrayLike,
    n_resamples: int = 999,
    *,
    bandwidth: ArrayLike = 0.0,
    random_state: Any = None,
) -> Iterator[np.ndarray]:
    """Draw rows independently, with replacement.

    Parameters
    ----------
    X : array-like of shape (n_samples, ...)
        The rows.
    n_resamples : int, default=999
        How many resamples to give.
    bandwidth : float or array-like of shape (n_features,), default=0.0
        If positive, the plan is *smoothed*: normal noise of this standard deviation
        is added to every value.
    random_state : int, RandomState or None, default=None
        The seed.

    Returns
    -------
    iterator of ndarray, each shaped as X

    Examples
    --------
    >>> from sklearn_kernreg.resampling import iid_bootstrap
    >>> next(iid_bootstrap([10, 20, 30], random_state=0))
    array([10, 20, 10])
    """
    rows = _read(X)
    n = len(rows)
    return _repeat(
        rows, lambda rng: rng.randint(n, size=n), n_resamples, bandwidth, random_state
    )


def moving_blocks_bootstrap(
    X: ArrayLike,
    n_resamples: int = 999,
    *,
    block_length: int = 20,
    bandwidth: ArrayLike = 0.0,
    random_state: Any = None,
) -> Iterator[np.ndarray]:
    """Join random runs of consecutive rows, cutting the last to fit (Künsch 1989).

    Parameters
    ----------
    X, n_resamples, bandwidth, random_state
        As for `iid_bootstrap`.
    block_length : int, default=20
        The rows in a run.

    Returns
    -------
    iterator of ndarray, each shaped as X

    Examples
    --------
    >>> from sklearn_kernreg.resampling import moving_blocks_bootstrap
    >>> next(moving_blocks_bootstrap(range(8), block_length=3, random_state=0))
    array([4, 5, 6, 5, 6, 7, 0, 1])
    """
    rows = _read(X)
    n = len(rows)
    check.check_block_length(block_length, n)

    def draw(rng: np.random.RandomState) -> Indices:
        starts = rng.randint(n - block_length + 1, size=-(-n // block_length))
        return (starts[:, None] + np.arange(block_length)).ravel()[:n]

    return _repeat(rows, draw, n_resamples, bandwidth, random_state)


def stationary_bootstrap(
    X: ArrayLike,
    n_resamples: int = 999,
    *,
    restart_probability: float = 0.05,
    bandwidth: ArrayLike = 0.0,
    random_state: Any = None,
) -> Iterator[np.ndarray]:
    """Walk the rows in a circle, now and then jumping (Politis and Romano 1994).

    Parameters
    ----------
    X, n_resamples, bandwidth, random_state
        As for `iid_bootstrap`.
    restart_probability : float, default=0.05
        The chance of a jump to a random row: one over the mean length of a run.

    Returns
    -------
    iterator of ndarray, each shaped as X

    Examples
    --------
    >>> from sklearn_kernreg.resampling import stationary_bootstrap
    >>> next(stationary_bootstrap(range(5), restart_probability=1e-9, random_state=0))
    array([1, 2, 3, 4, 0])
    """
    rows = _read(X)
    n = len(rows)
    check.check_restart_probability(restart_probability)

    def draw(rng: np.random.RandomState) -> Indices:
        run = np.append(0, np.cumsum(rng.uniform(size=n - 1) < restart_probability))
        return np.asarray((rng.randint(n, size=run[-1] + 1)[run] + np.arange(n)) % n)

    return _repeat(rows, draw, n_resamples, bandwidth, random_state)


def block_subsamples(
    X: ArrayLike, block_length: int, *, step: int = 1
) -> Iterator[np.ndarray]:
    """Yield every run of consecutive rows, in order (Politis and Romano 1994).

    Parameters
    ----------
    X : array-like of shape (n_samples, ...)
        The rows.
    block_length : int
        The rows in a run.
    step : int, default=1
        How far each run starts after the one before.

    Returns
    -------
    iterator of ndarray of shape (block_length, ...)

    Examples
    --------
    >>> from sklearn_kernreg.resampling import block_subsamples
    >>> list(block_subsamples([10, 20, 30], 2))
    [array([10, 20]), array([20, 30])]
    """
    rows = _read(X)
    check.check_block_length(block_length, len(rows))
    check.check_count("step", step, 1)
    starts = range(0, len(rows) - block_length + 1, step)
    return (rows[start : start + block_length].copy() for start in starts)


def _read(X: ArrayLike) -> np.ndarray:
    rows = X if isinstance(X, np.ma.MaskedArray) else to_array(X)
    if rows.ndim == 0 or not len(rows):
        check.reject("X", "an array with at least one row", X)
    return rows


def _repeat(
    rows: np.ndarray,
    draw: Callable[[np.random.RandomState], Indices],
    n_resamples: int,
    bandwidth: ArrayLike,
    random_state: Any,
) -> Iterator[np.ndarray]:
    """Check the shared arguments, and return resamples of the rows ``draw`` picks."""
    check.check_count("n_resamples", n_resamples, 1)
    check.check_seed(random_state)
    rng = check_random_state(random_state)
    noise = np.asarray(bandwidth)
    allowed_shapes = [(), rows.shape[1:] or (1,)]
    is_well_formed = noise.dtype.kind in "iuf" and noise.shape in allowed_shapes
    if not is_well_formed or not ((noise >= 0) & (noise < np.inf)).all():
        check.reject(
            "bandwidth", "a finite number of at least 0, or one per column", bandwidth
        )
    if not noise.any():
        return (rows[draw(rng)] for _ in range(n_resamples))
    if rows.dtype == object and infer_dtype(rows.ravel()) in _NUMBERS:
        rows = rows.astype(np.float64)
    if rows.dtype.kind not in "iuf":
        raise ValueError(
            f"A bandwidth adds noise, so X must be numbers; got {rows.dtype}."
        )
    return (
        rows[draw(rng)] + noise * rng.standard_normal(rows.shape)
        for _ in range(n_resamples)
    )
