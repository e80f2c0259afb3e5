"""Groups of rows with correlated errors, which are left out and drawn together."""

import numpy as np

from .._support.types import Indices

# A subsample holds at least this many groups, if the data have so many.
_MIN_GROUPS = 5


def renumber_groups(groups: Indices, ranks: Indices | None = None) -> Indices:
    """Return group codes 0, 1, ... that do not depend on the original labels.

    Groups are numbered in the order of their first row or, if `ranks` gives a rank to
    each row, of their lowest rank.
    """
    _, first_rows, groups = np.unique(groups, return_index=True, return_inverse=True)
    if ranks is not None:
        first_rows = np.full(len(first_rows), len(groups))
        np.minimum.at(first_rows, groups, ranks)
    return np.argsort(np.argsort(first_rows, kind="stable"))[groups]


def draw_rows(
    n_rows: int,
    groups: Indices | None,
    size: int,
    rng: np.random.Generator,
    *,
    min_rows_to_thin: int = 2_000,
) -> Indices:
    """Return the indices of about `size` rows, drawn in whole groups.

    Parameters
    ----------
    n_rows : int
        The number of rows to draw from, without replacement.
    groups : ndarray of shape (n_rows,) or None
        The group code of each row. If None, exactly `size` single rows are drawn.
    size : int
        The number of rows wanted.
    rng : Generator
        The source of randomness.
    min_rows_to_thin : int, default=2000
        The drawn groups are thinned at random if they hold more rows than this, and
        more than twice `size`.
    """
    if groups is None:
        return rng.choice(n_rows, size, replace=False, shuffle=False)
    group_sizes = np.bincount(groups)
    shuffled = rng.permutation(np.flatnonzero(group_sizes))
    n_needed = int(group_sizes[shuffled].cumsum().searchsorted(size)) + 1
    n_drawn = max(n_needed, _MIN_GROUPS)
    rows = np.flatnonzero(np.isin(groups, shuffled[:n_drawn]))
    max_rows = max(2 * size, min_rows_to_thin)
    if len(rows) <= max_rows:
        return rows
    # A short group keeps a row, however long the others are.
    first_rows = rows[np.unique(groups[rows], return_index=True)[1]]
    thinned = rng.choice(rows, max_rows, replace=False, shuffle=False)
    return np.union1d(first_rows, thinned)


def count_represented_rows(n_rows: int, groups: Indices | None, size: int) -> int:
    """Return the typical number of rows that `draw_rows` takes, before any thinning."""
    if groups is None:
        return size
    n_groups = np.count_nonzero(np.bincount(groups))
    min_rows = _MIN_GROUPS * n_rows // n_groups
    return min(max(size, int(min_rows)), n_rows)


def consecutive_groups(n_rows: int, gap: int) -> Indices:
    """Return group codes that cut a series into blocks of consecutive rows.

    The errors are taken to be correlated over `gap` rows. A block is four times as
    long, unless that would leave too few blocks for a subsample.
    """
    max_length = max(n_rows // _MIN_GROUPS, 1)
    return np.arange(n_rows) // min(4 * gap, max_length)
