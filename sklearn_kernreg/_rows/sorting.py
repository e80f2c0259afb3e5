"""Sorting rows, and working with runs of equal values."""

from collections.abc import Sequence

import numpy as np

from .._support.types import Floats, Indices


def lexical_order(keys: Sequence[Floats]) -> Indices:
    """Return the stable order of rows by their first key, then their second, and so on.

    This is a faster ``np.lexsort(keys[::-1])``. NumPy's sort is several times faster
    than its argsort, so each row's index is packed into the low bits of its first key.
    Only rows that the remaining bits cannot tell apart need a full comparison.
    """
    n_rows = len(keys[0])
    index_bits = max(n_rows - 1, 1).bit_length()
    # Floats that are not negative sort like the integers with the same bits.
    packed = np.subtract(keys[0], keys[0].min(), dtype=np.float64).view(np.int64)
    packed &= np.int64(2**63 - 2**index_bits)
    packed |= np.arange(n_rows)
    packed.sort()
    order = packed & (2**index_bits - 1)
    packed >>= index_bits
    ties_with_next = np.append(packed[1:] == packed[:-1], False)
    undecided = np.flatnonzero(ties_with_next | np.roll(ties_with_next, 1))
    rows = order[undecided]
    order[undecided] = rows[np.lexsort([key[rows] for key in reversed(keys)])]
    return order


def run_starts(values: np.ndarray) -> Indices:
    """Return the index at which each run of equal entries (or equal rows) begins."""
    is_start = np.ones(len(values), dtype=bool)
    differs = values[1:] != values[:-1]
    is_start[1:] = differs if values.ndim == 1 else differs.any(axis=1)
    return np.flatnonzero(is_start)


def expand_ranges(starts: Indices, lengths: Indices) -> Indices:
    """Return the ranges ``start, ..., start + length - 1``, concatenated."""
    shifts = starts - (lengths.cumsum() - lengths)
    return np.arange(lengths.sum()) + shifts.repeat(lengths)


def is_sorted(values: Floats) -> bool:
    """Return whether the values are in ascending order, with ties allowed."""
    return bool((values[1:] >= values[:-1]).all())


def is_mostly_tied(x: Floats) -> bool:
    """Return whether most pairs of neighbours in sorted `x` are equal."""
    n_increases = 0
    # Without ties, the first half is enough to decide.
    for half in (x[: len(x) // 2 + 1], x[len(x) // 2 :]):
        n_increases += int(np.count_nonzero(half[1:] > half[:-1]))
        if 2 * n_increases >= len(x) - 1:
            return False
    return True


def ensure_sorted(values: Floats) -> Floats:
    """Return the values in ascending order, without a copy if they already are."""
    return values if is_sorted(values) else np.sort(values)


def unique_integers(values: Floats) -> tuple[Floats, Indices]:
    """Return ``np.unique(values, return_inverse=True)`` for floats that are integers.

    Values within a narrow range are counted instead of sorted.
    """
    low = values.min()
    if values.max() - low > 4 * len(values):
        return np.unique(values, return_inverse=True)
    offset = (values - low).astype(np.intp)
    is_present = np.bincount(offset) > 0
    distinct = np.flatnonzero(is_present) + low
    ranks = np.cumsum(is_present) - 1
    return distinct, ranks[offset]


def label_distinct_rows(rows: Floats) -> Indices:
    """Return a label for each row of an (n, d) array, shared by identical rows.

    The labels count from 0 in lexicographic order.
    """
    order = lexical_order(list(rows.T))
    starts = run_starts(rows[order])
    labels = np.empty(len(rows), dtype=np.intp)
    run_lengths = np.diff(starts, append=len(rows))
    labels[order] = np.arange(len(starts)).repeat(run_lengths)
    return labels
