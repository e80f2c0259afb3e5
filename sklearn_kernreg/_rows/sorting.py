"""Sorting rows, and working with runs of equal values."""

from collections.abc import Sequence

import numpy as np

from .._support.types import Floats, Indices


def lexical_order(keys: Sequence[Floats]) -> Indices:
    """The stable order of rows by their first key, then their second, and so on.

    NumPy sorts values several times faster than it finds their order, so each row's
    number rides in the low bits of its first key. Only rows that the remaining bits
    cannot tell apart need a full comparison.
    """
    n = len(keys[0])
    bits = max(n - 1, 1).bit_length()
    # Floats that are not negative sort like the integers with the same bits.
    packed = np.subtract(keys[0], keys[0].min(), dtype=np.float64).view(np.int64)
    packed &= np.int64(2**63 - 2**bits)
    packed |= np.arange(n)
    packed.sort()
    order = packed & (2**bits - 1)
    packed >>= bits
    like_next = np.append(packed[1:] == packed[:-1], False)
    close = np.flatnonzero(like_next | np.roll(like_next, 1))
    rows = order[close]
    order[close] = rows[np.lexsort([key[rows] for key in reversed(keys)])]
    return order


def run_starts(values: np.ndarray) -> Indices:
    """Where each run of equal entries (or equal rows) begins."""
    changes = np.ones(len(values), dtype=bool)
    differs = values[1:] != values[:-1]
    changes[1:] = differs if values.ndim == 1 else differs.any(axis=1)
    return np.flatnonzero(changes)


def expand_ranges(starts: Indices, lengths: Indices) -> Indices:
    """The ranges ``start, ..., start + length - 1``, end to end."""
    shifts = starts - (lengths.cumsum() - lengths)
    return np.arange(lengths.sum()) + shifts.repeat(lengths)


def is_sorted(values: Floats) -> bool:
    return bool((values[1:] >= values[:-1]).all())


def is_mostly_tied(x: Floats) -> bool:
    """Whether most neighbours in sorted ``x`` are equal."""
    n_rises = 0
    # Without ties, the first half settles it.
    for part in (x[: len(x) // 2 + 1], x[len(x) // 2 :]):
        n_rises += int(np.count_nonzero(part[1:] > part[:-1]))
        if 2 * n_rises >= len(x) - 1:
            return False
    return True


def in_order(values: Floats) -> Floats:
    return values if is_sorted(values) else np.sort(values)


def distinct_cells(cells: Floats) -> tuple[Floats, Indices]:
    """``np.unique`` of whole numbers, with its inverse, sorting only if need be."""
    low = cells.min()
    if cells.max() - low > 4 * len(cells):
        return np.unique(cells, return_inverse=True)
    offset = (cells - low).astype(np.intp)
    present = np.bincount(offset) > 0
    return np.flatnonzero(present) + low, (np.cumsum(present) - 1)[offset]


def group_rows(rows: Floats) -> Indices:
    """Number the distinct rows."""
    order = lexical_order(list(rows.T))
    starts = run_starts(rows[order])
    group = np.empty(len(rows), dtype=np.intp)
    group[order] = np.arange(len(starts)).repeat(np.diff(starts, append=len(rows)))
    return group
