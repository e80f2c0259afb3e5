"""Sorting the training rows, telling copied rows from ties, and merging the copies.

A row duplicated by a join or by upsampling predicts its duplicate perfectly, so
leave-one-out would shrink the bandwidth to nothing. Ties, such as ages in years, are
independent observations and must stay apart.
"""

from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from .._rows.groups import renumber_groups
from .._rows.sample import Sample
from .._rows.sorting import label_distinct_rows, lexical_order
from .._rows.statistics import normalise_weights
from .._support.reporting import warn
from .._support.types import Floats, Indices

# More identical rows than this may be a common outcome rather than one observation.
_MAX_TYPICAL_COPIES = 10


class RowArrangement(NamedTuple):
    """The mapping from sorted and merged rows back to the input rows.

    Attributes
    ----------
    order : ndarray of shape (n_input_rows,) or None
        The indices that sort the input rows. None if the rows were left in place, or
        if their order was not recorded.
    starts : ndarray of shape (n_merged_rows,) or None
        Where the copies of each merged row begin in that order. None if no rows were
        merged.
    """

    order: Indices | None = None
    starts: Indices | None = None


def sort_and_merge_copies(
    sample: Sample, merge: bool | str = "auto"
) -> tuple[Sample, RowArrangement]:
    """Return the rows in a canonical order, with copies merged into weighted rows.

    The order does not depend on the units, on where a periodic column wraps around, or
    on the order of the input. So neither do subsamples and rounding errors.

    Parameters
    ----------
    sample : Sample
        The input rows.
    merge : "auto" or bool, default="auto"
        Whether identical rows are copies of one observation. "auto" guesses.

    Returns
    -------
    sample : Sample
        The sorted and merged rows.
    origin : Origin
        Their relation to the input rows.
    """
    sample, order = _sort_rows(sample)
    if not merge:
        return sample, RowArrangement(order)
    starts = _find_identical_runs(sample)
    if starts is None:
        return sample, RowArrangement(order)
    distinct = sample.take(starts)
    counts = np.diff(starts, append=len(sample))
    if merge == "auto" and not _are_copies(distinct, counts):
        return sample, RowArrangement(order)
    if merge == "auto" and not sample.y.size and _are_heaped(counts):
        # With heaping, only a factor that all the counts share can be due to copying.
        common_factor = np.gcd.reduce(counts)
        if common_factor == 1:
            return sample, RowArrangement(order)
        starts = np.arange(0, len(sample), common_factor)
        distinct = sample.take(starts)
    weights = normalise_weights(np.add.reduceat(sample.weights, starts))
    return replace(distinct, row_weights=weights), RowArrangement(order, starts)


def _sort_rows(sample: Sample) -> tuple[Sample, Indices | None]:
    """Return the sorted sample, with its groups renumbered, and the sorting indices.

    A single non-periodic column with no y, weights or groups is sorted by value, which
    is faster, and then the indices are None.
    """
    columns = [
        kind.sort_key(x) for kind, x in zip(sample.kinds, sample.points.T, strict=True)
    ]
    has_levels = sample.kinds.has_levels
    keys = [
        *compress(columns, ~has_levels),
        *sample.y.T,
        *compress(columns, has_levels),
    ]
    if sample.row_weights is not None:
        keys.append(sample.row_weights)
    if sample.groups is not None:
        keys.append(sample.groups.astype(np.float64))
    if len(keys) == 1 and not sample.kinds.is_periodic.any():
        return replace(sample, points=np.sort(sample.points, axis=0)), None
    order = lexical_order(keys)
    sample = sample.take(order)
    if sample.groups is not None:
        sample = replace(sample, groups=renumber_groups(sample.groups))
    return sample, order


def _find_identical_runs(sample: Sample) -> Indices | None:
    """Return where each run of identical sorted rows begins, or None if all differ.

    Rows are identical if they agree in X, in y and in their group.
    """
    columns = [*sample.points.T, *sample.y.T]
    if sample.groups is not None:
        columns.append(sample.groups.astype(np.float64))
    differs = np.zeros(len(sample) - 1, dtype=bool)
    for values in columns:
        differs |= values[1:] != values[:-1]
        if differs.all():
            return None
    return np.flatnonzero(np.append(True, differs))


def warn_about_merged_copies(
    n_input: int, n_kept: int, *, min_rows: int = 50, min_share: float = 0.1
) -> None:
    """Warn if merging removed at least `min_rows` rows and `min_share` of the input."""
    if n_input - n_kept >= max(min_rows, min_share * n_input):
        warn(
            f"{n_input - n_kept:,} of the {n_input:,} rows look like copies of others, "
            f"as after a join or upsampling, so they were merged into {n_kept:,} "
            "weighted rows. If they are copies, say so with merge_copies=True. If they "
            "are independent observations that agree, use merge_copies=False."
        )


def _are_copies(distinct: Sample, counts: Indices) -> bool:
    """Return whether equal X implies equal y, or the reverse, far beyond chance.

    `distinct` holds the distinct rows, and `counts` how often each occurs.
    """
    if not distinct.y.size:
        return _are_copies_without_y(distinct, counts)
    x_group = label_distinct_rows(distinct.points)
    y_group = label_distinct_rows(distinct.y)
    if _are_common_outcomes(distinct, counts, int(x_group.max()) + 1):
        return False
    return _implies(x_group, y_group, counts) or _implies(y_group, x_group, counts)


def _are_copies_without_y(
    distinct: Sample, counts: Indices, *, min_values: int = 10
) -> bool:
    """Return whether most rows repeat although their values are not rounded.

    Neighbouring spacings of unrounded values typically differ threefold. Where
    rounding has made most rows tie, spacings are one or two steps, and so differ at
    most twofold. The test needs `min_values` repeated rows, and as many spacings.
    """
    repeated = counts[counts > 1]
    if 2 * repeated.sum() < counts.sum() or len(repeated) < min_values:
        return False
    for x in distinct.points.T:
        spacings = np.diff(np.unique(x))
        if len(spacings) >= min_values:
            log_ratios = np.abs(np.diff(np.log(spacings)))
            if np.median(log_ratios) > np.log(2.05):
                return True
    return False


def _are_heaped(counts: Indices, *, max_ratio: float = 3) -> bool:
    """Return whether a few values, such as round sums of money, hold most of the rows.

    They do if the mean count over rows exceeds `max_ratio` times the mean count over
    distinct values. The ratio is 1 for a repeated table, and under 2 for a bootstrap
    sample or geometric counts.
    """
    mean_count_over_rows = counts @ counts / counts.sum()
    return bool(mean_count_over_rows > max_ratio * counts.mean())


def _are_common_outcomes(distinct: Sample, counts: Indices, n_points: int) -> bool:
    """Return whether rows repeat because X takes few values and nearly determines y.

    New rows will then land on the same values, so predicting a row from an identical
    one is no leak. `n_points` is the number of distinct rows of X.
    """
    repeated = counts[counts > 1]
    median_count = np.median(repeated)
    if median_count > max(_MAX_TYPICAL_COPIES, counts.sum() / 50):
        return True
    is_numeric = ~distinct.kinds.has_levels
    if median_count <= _MAX_TYPICAL_COPIES and (is_numeric & distinct.varies).any():
        return False
    # The rows fill a regular design if they occupy enough of the cells in the smallest
    # regular grid that could hold them.
    log_n_cells = 0.0
    for x, numeric in zip(distinct.points.T, is_numeric, strict=True):
        values = np.unique(x)
        if numeric and len(values) > 1:
            log_n_cells += np.log(np.ptp(values) / np.diff(values).min() + 1)
        else:
            log_n_cells += np.log(len(values))
    max_cells_per_point = 4.5
    return bool(np.log(max_cells_per_point * n_points) >= log_n_cells)


def _implies(
    first: Indices, second: Indices, counts: Indices, *, min_excess: float = 0.9
) -> bool:
    """Return whether rows with the same `first` label nearly always share a `second`.

    Agreement is measured over pairs of rows. It must exceed chance by `min_excess` of
    the most that it could, as in Cohen's kappa. `counts` is how often each row occurs.
    """

    def count_pairs(size: Floats | Indices) -> Floats:
        return size * (size - 1.0)

    all_pairs = count_pairs(counts.sum())
    by_chance = count_pairs(np.bincount(second, counts)).sum() / all_pairs
    tied_pairs = count_pairs(np.bincount(first, counts))
    agreeing_pairs = np.bincount(first, count_pairs(counts))
    # Every group has equal weight, so that one huge tie cannot hide copies elsewhere.
    agreement = np.mean(agreeing_pairs[tied_pairs > 0] / tied_pairs[tied_pairs > 0])
    return bool(by_chance < 1 and agreement - by_chance >= min_excess * (1 - by_chance))
