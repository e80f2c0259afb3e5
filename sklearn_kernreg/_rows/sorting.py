"""Sorting rows, and working with runs of equal values."""

from collections.abc import Sequence

import numpy as np

from .._support.types import Floats, Indices, Mask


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
    close = np.flatnonzero(in_runs(packed[1:] == packed[:-1]))
    rows = order[close]
    order[close] = rows[np.lexsort([key[rows] for key in reversed(keys)])]
    return order


def in_runs(same_as_next: Mask) -> Mask:
    """Mark the entries that equal a neighbour."""
    marked = np.append(same_as_next, False)
    marked[1:] |= same_as_next
    return marked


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


def order_ignoring_ties(x: Floats) -> Indices | slice:
    """Sort ``x``, shuffling its ties, which may have been sorted by their responses."""
    if (x[1:] > x[:-1]).all():
        return slice(None)
    shuffled = np.random.default_rng(0).permutation(len(x))
    return shuffled[np.argsort(x[shuffled], kind="stable")]
