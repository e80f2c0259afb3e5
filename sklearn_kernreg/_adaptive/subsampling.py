"""Repeatable subsamples, which bound the cost of a stage on a long table."""

import numpy as np

from .._support.types import Indices


def subsample_rows(n_rows: int, max_rows: int) -> Indices:
    """Return the sorted positions of at most ``max_rows`` rows.

    If there are more, they are drawn at random, but are the same on every call.
    """
    if n_rows <= max_rows:
        return np.arange(n_rows)
    return np.sort(np.random.default_rng(0).choice(n_rows, max_rows, replace=False))
