"""Rows that share their errors, and so are left out and drawn together."""

import numpy as np

from .._support.types import Indices

# A subsample holds at least this many groups, if there are so many.
_LEAST_GROUPS = 5
# If those groups are far too long, and have more rows than this, they are thinned.
_MOST_ROWS_UNTHINNED = 2_000


def renumbered(groups: Indices, ranks: Indices | None = None) -> Indices:
    """Number the groups by their first row, or least rank, whatever their labels."""
    _, first, groups = np.unique(groups, return_index=True, return_inverse=True)
    if ranks is not None:
        first = np.full(len(first), len(groups))
        np.minimum.at(first, groups, ranks)
    return np.argsort(np.argsort(first, kind="stable"))[groups]


def draw_rows(
    n_rows: int, groups: Indices | None, size: int, rng: np.random.Generator
) -> Indices:
    """About ``size`` rows without replacement, in whole groups."""
    if groups is None:
        return rng.choice(n_rows, size, replace=False, shuffle=False)
    sizes = np.bincount(groups)
    order = rng.permutation(np.flatnonzero(sizes))
    count = max(int(sizes[order].cumsum().searchsorted(size)) + 1, _LEAST_GROUPS)
    rows = np.flatnonzero(np.isin(groups, order[:count]))
    most = max(2 * size, _MOST_ROWS_UNTHINNED)
    if len(rows) <= most:
        return rows
    # A short group keeps a row, however long the others are.
    firsts = rows[np.unique(groups[rows], return_index=True)[1]]
    return np.union1d(firsts, rng.choice(rows, most, replace=False, shuffle=False))


def rows_represented(n_rows: int, groups: Indices | None, size: int) -> int:
    """The typical rows in the groups that `draw_rows` takes, before any thinning."""
    if groups is None:
        return size
    least = _LEAST_GROUPS * n_rows // np.count_nonzero(np.bincount(groups))
    return min(max(size, int(least)), n_rows)


def runs(n_rows: int, gap: int) -> Indices:
    """Groups of consecutive rows, for errors that are correlated over ``gap`` rows."""
    return np.arange(n_rows) // min(4 * gap, max(n_rows // _LEAST_GROUPS, 1))
