"""Telling copied rows from ties, and merging the copies.

A row duplicated by a join or by upsampling predicts its twin perfectly, so
leave-one-out would shrink the bandwidth to nothing. Ties, such as ages in years, are
independent observations and must stay apart.
"""

from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from .._rows.groups import renumbered
from .._rows.sample import Sample
from .._rows.sorting import group_rows, lexical_order
from .._rows.statistics import tidy
from .._support.reporting import warn
from .._support.types import Floats, Indices

# Rows are copies when they agree beyond chance by this share of the most they could.
_LEAST_EXCESS = 0.9
# More identical rows than this may be a common outcome rather than one observation.
_CROWD = 10
# A typical row has at most this many times the copies of a typical value. The ratio is
# 1 for a repeated table, and under 2 for a bootstrap sample or geometric counts.
_MOST_UNEVEN = 3
# A guess is reported if it removes at least this many rows, and this share of them.
_MANY_ROWS, _MANY_SHARE = 50, 0.1


class Origin(NamedTuple):
    """Which rows were given, for those that are kept.

    ``order`` sorts the given rows, and is None if they stay as they are. ``starts`` is
    where each kept row's copies begin in that order, and is None if none were merged.
    """

    order: Indices | None = None
    starts: Indices | None = None


def canonical(sample: Sample, merge: bool | str = "auto") -> tuple[Sample, Origin]:
    """The rows sorted, with any copies merged into weighted rows.

    The order depends on neither the units, nor a circle's seam, nor the order of the
    rows given. So neither do subsamples and rounding errors. One bare line is sorted
    with no record of it.
    ``merge`` says whether identical rows are copies, or has that guessed.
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
    if len(keys) == 1 and not sample.kinds.wraps.any():
        sample, order = replace(sample, points=np.sort(sample.points, axis=0)), None
    else:
        sample = sample.take(order := lexical_order(keys))

    same_in = [*sample.points.T, *sample.y.T]
    if sample.groups is not None:
        sample = replace(sample, groups=renumbered(sample.groups))
        same_in.append(sample.times.astype(np.float64))
    if not merge:
        return sample, Origin(order)
    differs = np.zeros(len(sample) - 1, dtype=bool)
    for values in same_in:
        differs |= values[1:] != values[:-1]
        if differs.all():
            return sample, Origin(order)
    starts = np.flatnonzero(np.append(True, differs))
    distinct, counts = sample.take(starts), np.diff(starts, append=len(sample))
    if merge == "auto" and not _are_copies(distinct, counts):
        return sample, Origin(order)
    if merge == "auto" and not sample.y.size and _are_heaped(counts):
        # Only what every heap has in common can be the work of copying.
        if (common := np.gcd.reduce(counts)) == 1:
            return sample, Origin(order)
        distinct = sample.take(starts := np.arange(0, len(sample), common))
    weights = tidy(np.add.reduceat(sample.weights, starts))
    return replace(distinct, row_weights=weights), Origin(order, starts)


def warn_of_merging(n_given: int, n_kept: int) -> None:
    if n_given - n_kept >= max(_MANY_ROWS, _MANY_SHARE * n_given):
        warn(
            f"{n_given - n_kept:,} of the {n_given:,} rows look like copies of others, "
            f"as after a join or upsampling, so they were merged into {n_kept:,} "
            "weighted rows. If they are copies, say so with merge_copies=True. If they "
            "are independent observations that agree, use merge_copies=False."
        )


def _are_copies(distinct: Sample, counts: Indices) -> bool:
    """Whether equal X implies equal y, or the reverse, far beyond chance."""
    if not distinct.y.size:
        return _are_copies_without_y(distinct, counts)
    x_group, y_group = group_rows(distinct.points), group_rows(distinct.y)
    if _are_common_outcomes(distinct, counts, int(x_group.max()) + 1):
        return False
    return _implies(x_group, y_group, counts) or _implies(y_group, x_group, counts)


def _are_copies_without_y(distinct: Sample, counts: Indices) -> bool:
    """Whether most rows repeat although their values are not rounded.

    Neighbouring gaps between unrounded values typically differ threefold. Where
    rounding has made most rows tie, gaps are one or two steps.
    """
    repeated = counts[counts > 1]
    if 2 * repeated.sum() < counts.sum() or len(repeated) < _CROWD:
        return False
    gaps = (np.diff(np.unique(x)) for x in distinct.points.T)
    return any(
        len(gap) >= _CROWD and np.median(np.abs(np.diff(np.log(gap)))) > np.log(2.05)
        for gap in gaps
    )


def _are_heaped(counts: Indices) -> bool:
    """Whether a few values, such as round sums of money, hold most of the rows."""
    return bool(counts @ counts / counts.sum() > _MOST_UNEVEN * counts.mean())


def _are_common_outcomes(distinct: Sample, counts: Indices, n_points: int) -> bool:
    """Whether rows repeat because X takes few values and nearly settles y.

    New rows will then land on the same values, so predicting a twin is no cheat.
    """
    repeated = counts[counts > 1]
    typical = np.median(repeated)
    if typical > max(_CROWD, counts.sum() / 50):
        return True
    continuous = ~distinct.kinds.has_levels
    if typical <= _CROWD and (continuous & distinct.varies).any():
        return False
    log_lattice = 0.0
    for x, numeric in zip(distinct.points.T, continuous, strict=True):
        values = np.unique(x)
        if numeric and len(values) > 1:
            log_lattice += np.log(np.ptp(values) / np.diff(values).min() + 1)
        else:
            log_lattice += np.log(len(values))
    return bool(np.log(4.5 * n_points) >= log_lattice)


def _implies(first: Indices, second: Indices, counts: Indices) -> bool:
    """Whether rows that share a ``first`` group nearly always share a ``second``."""

    def pairs(size: Floats | Indices) -> Floats:
        return size * (size - 1.0)

    chance = pairs(np.bincount(second, counts)).sum() / pairs(counts.sum())
    tied = pairs(np.bincount(first, counts))
    agreeing = np.bincount(first, pairs(counts))
    # Every group has one vote, so that one huge tie cannot hide copies elsewhere.
    agreement = np.mean(agreeing[tied > 0] / tied[tied > 0])
    return bool(chance < 1 and agreement - chance >= _LEAST_EXCESS * (1 - chance))
