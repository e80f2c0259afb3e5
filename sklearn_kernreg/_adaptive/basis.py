"""The features from which each column's term is built.

A number, a date or an ordered level has a line, cosine *waves* along its warped value,
and a flag if it is ever missing. The waves' amplitudes fall as a Matérn process's do,
so a ridge penalty on them acts as a smoothing spline's does. A periodic column has
`Harmonics` in their place. A category has one feature for each level, and one more for
any level that is new.

Features that share a prior variance form a *block*. The features of a category with
many levels are never written out: such a *long* column is given by its level numbers.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._rows.kinds import Kinds
from .._support.records import Record
from .._support.threads import chunks
from .._support.types import Floats, Indices, Mask
from .harmonics import Harmonics, amplitude
from .warp import Warp, easing

# The kinds of block. Those of one family have prior variances that resemble each other.
PLAIN, WAVES, GROUPS = range(3)
# Each column has this many waves. On a wide table it has fewer, down to the second
# number, to keep their total within the third; and fewer still, to keep it affordable.
_USUAL_WAVES, _FEW_WAVES, _USUAL_TOTAL, _MOST_IN_TOTAL = 20, 12, 140, 1_000
# A finer basis has this many waves in all for each root of a row, up to a limit.
_FINE_PER_ROOT_ROW, _FINE_TOTAL = 4.0, 400
# A cosine is flat at its ends, so those lie this share of the range beyond the data.
_OVERHANG = 0.06
# A row can be extreme in many columns at once, and then their lines add up to far too
# much. So each levels off at this many deviations, over the root of their count.
_JOINT_REACH, _LEAST_REACH, _ROUGH_REACH = 22.0, 3.5, 2.5
# Levels are written out up to this many in a column, and this many in all.
_MOST_LEVELS, _MOST_LEVELS_IN_ALL = 100, 600
# The features of a run of rows fill about this many floats.
_RUN_FLOATS = 2**19


@dataclass(frozen=True, eq=False)
class Basis(Record):
    """Features come in the order: constant, lines, waves, harmonics, flags, levels.

    ``numeric``, ``flagged``, ``short`` and ``long`` are positions of columns. One that
    does not vary is in none of them. ``n_levels`` has an entry for every column.
    ``ranked`` marks the numeric columns that are ordered levels.
    """

    warp: Warp
    numeric: Indices
    ranked: Mask
    n_waves: Indices
    most_waves: Indices
    harmonics: Harmonics
    flagged: Indices
    short: Indices
    long: Indices
    n_levels: Indices
    reach: float

    @classmethod
    def learn(cls, kinds: Kinds, points: Floats, rough: bool = False) -> Basis:
        """A ``rough`` basis has half the waves, and lines that level off early."""
        missing = np.isnan(points).sum(axis=0)
        ordered = np.array([kind.has_order for kind in kinds], dtype=bool)
        varies = np.fmax.reduce(points, axis=0) > np.fmin.reduce(points, axis=0)
        numeric = np.flatnonzero(ordered & varies & ~kinds.wraps)
        periodic = np.flatnonzero(varies & kinds.wraps)
        values = [np.sort(points[:, j])[: len(points) - missing[j]] for j in numeric]
        distinct = np.array([1 + np.count_nonzero(x[1:] > x[:-1]) for x in values], int)
        limits = np.where(distinct > 2, distinct + 1, 0)
        count = max(int(np.count_nonzero(limits)) + len(periodic), 1)
        each = np.clip(_USUAL_TOTAL // count, _FEW_WAVES, _USUAL_WAVES)
        each = max(min(each, _MOST_IN_TOTAL // count) // (1 + rough), 1)
        reach = max(_JOINT_REACH / max(len(numeric), 1) ** 0.5, _LEAST_REACH)
        n_levels = np.zeros(len(kinds), np.intp)
        n_levels[~ordered & varies] = points[:, ~ordered & varies].max(axis=0) + 2
        is_long = _is_long(n_levels)
        return cls(
            Warp.learn(values),
            numeric,
            kinds.has_levels[numeric],
            np.minimum(limits, each),
            limits,
            Harmonics.learn(kinds, points, periodic, -(-each // 2)),
            np.flatnonzero((missing > 0) & (missing < len(points))),
            np.flatnonzero((n_levels > 0) & ~is_long),
            np.flatnonzero(is_long),
            n_levels,
            _ROUGH_REACH if rough else reach,
        )

    def finer(self, n_rows: int) -> Basis | None:
        """The same with far more waves, if the rows and their values allow that."""
        total = min(_FINE_PER_ROOT_ROW * n_rows**0.5, _FINE_TOTAL)
        usual = self.harmonics
        each = int(
            total / max(int(np.count_nonzero(self.n_waves)) + len(usual.columns), 1)
        )
        n_waves = np.minimum(self.most_waves, each)
        counts = np.minimum(usual.most, each // 2)
        if not ((n_waves > 1.5 * self.n_waves).any() or (counts > usual.counts).any()):
            return None
        harmonics = replace(usual, counts=np.maximum(counts, usual.counts))
        return replace(self, n_waves=n_waves, harmonics=harmonics)

    @cached_property
    def blocks(self) -> tuple[Indices, Indices, Indices]:
        """The column, the size and the family of each block, without the constant."""
        wavy, levelled = self.n_waves > 0, np.append(self.short, self.long)
        parts: list[tuple[Indices, Indices | int, int]] = [
            (self.numeric, 1, PLAIN),
            (self.numeric[wavy], self.n_waves[wavy], WAVES),
            (self.harmonics.columns, 2, PLAIN),
            (self.harmonics.columns, 2 * self.harmonics.counts, WAVES),
            (self.flagged, 1, PLAIN),
            (levelled, self.n_levels[levelled], PLAIN),
        ]
        column, size, family = np.hstack([np.broadcast_arrays(*p) for p in parts])
        return column, size, family

    @cached_property
    def owner(self) -> Indices:
        """The column of each coefficient, and -1 for the constant."""
        return np.append(-1, np.repeat(*self.blocks[:2]))

    @cached_property
    def width(self) -> int:
        """How many features are written out."""
        return len(self.owner) - int(self.n_levels[self.long].sum())

    def runs(self, n_rows: int) -> list[slice]:
        return chunks(n_rows, _RUN_FLOATS // self.width + 1)

    def features(self, points: Floats) -> Floats:
        """Shape (width, rows)."""
        held = self._held(points)
        found = np.zeros((self.width, len(points)))
        lines, waves, harmonics, flags = self._sections
        found[0], found[lines] = 1.0, held * easing(held, self.reach)
        cosine = np.cos(self._angle(self.warp(held)))
        self._write_waves(found[waves], np.ones_like(cosine), cosine, cosine)
        if self.harmonics.width:
            found[harmonics] = self.harmonics.features(points)
        found[flags] = np.isnan(points[:, self.flagged].T)
        found[self._codes(points, self.short) + flags.stop, np.arange(len(points))] = 1
        return found

    def long_codes(self, points: Floats) -> Indices:
        """Shape (long columns, rows). Levels are numbered on from column to column."""
        return self._codes(points, self.long)

    def warped(self, points: Floats) -> Floats:
        """The points as kernel sums take them, with the median in each gap.

        A continuous column is warped, and keeps its spread. Levels and periodic values
        stay as they are.
        """
        found, levelled = np.zeros_like(points), self.n_levels > 0
        found[:, levelled] = points[:, levelled]
        found[:, self.harmonics.columns] = self.harmonics.filled(points)
        for rows in self.runs(len(points)):
            x = points[rows, self.numeric].T
            levels = np.where(np.isnan(x), np.floor(self.warp.median), x)
            bent = self.warp(self._held(points[rows])) * self.warp.unit
            found[rows, self.numeric] = np.where(self.ranked[:, None], levels, bent).T
        return found

    def warped_slopes(self, points: Floats) -> Floats:
        """The derivatives of `warped`, each by its own column."""
        found = 1.0 - np.isnan(points)
        rates = self.warp.slopes(points[:, self.numeric].T)[1] * self.warp.unit
        found[:, self.numeric] = rates.T
        return found

    def slopes(self, points: Floats, coefficients: Floats) -> Floats:
        """The derivative of each column's term, with zeros for a category's."""
        found, of_harmonics = np.zeros(points.shape), coefficients[self._sections[2]]
        found[:, self.numeric] = self._numeric_slopes(points, coefficients).T
        found[:, self.harmonics.columns] = self.harmonics.slopes(points, of_harmonics).T
        return found

    def _numeric_slopes(self, points: Floats, coefficients: Floats) -> Floats:
        (lines, waves, *_), held = self._sections, self._held(points)
        angle = self._angle(self.warp(held))
        sines = np.empty((waves.stop - waves.start, len(points)))
        self._write_waves(sines, np.zeros_like(angle), np.sin(angle), np.cos(angle))
        column = np.repeat(np.arange(len(self.numeric)), self.n_waves)
        order = np.arange(len(column)) - self._wave_starts[column] + 1
        by_angle = np.zeros_like(angle)
        np.add.at(by_angle, column, -(coefficients[waves] * order)[:, None] * sines)
        of_held, of_warped = self.warp.slopes(points[:, self.numeric].T)
        by_warped = by_angle * np.pi / self._span[1]
        by_held = coefficients[lines, None] * easing(held, self.reach) ** 5
        return np.asarray(by_held * of_held + by_warped * of_warped)

    @cached_property
    def _sections(self) -> list[slice]:
        sizes = [1, len(self.numeric), self.n_waves.sum()]
        sizes += [self.harmonics.width, len(self.flagged)]
        ends = np.cumsum(sizes).tolist()
        return list(map(slice, ends[:-1], ends[1:]))

    @cached_property
    def _wave_starts(self) -> Indices:
        return self.n_waves.cumsum() - self.n_waves

    @cached_property
    def _span(self) -> tuple[Floats, Floats]:
        """Where the first half-wave starts on the warped scale, and its length."""
        low, high = self.warp(self.warp.low), self.warp(self.warp.high)
        return low - _OVERHANG * (high - low), (1 + 2 * _OVERHANG) * (high - low)

    def _held(self, points: Floats) -> Floats:
        x = np.ascontiguousarray(points[:, self.numeric].T)
        return self.warp.held(self.warp.standardised(x))

    def _angle(self, warped: Floats) -> Floats:
        start, length = self._span
        return np.pi * ((warped - start) / length).clip(0, 1)

    def _write_waves(
        self, out: Floats, before: Floats, wave: Floats, cosine: Floats
    ) -> None:
        """Cosines or sines of each multiple of an angle, from those of 0 and 1."""
        twice = 2 * cosine
        for order in range(1, self.n_waves.max(initial=0) + 1):
            wanted = self.n_waves >= order
            out[self._wave_starts[wanted] + order - 1] = amplitude(order) * wave[wanted]
            before, wave = wave, twice * wave - before

    def _codes(self, points: Floats, columns: Indices) -> Indices:
        sizes = self.n_levels[columns, None]
        # A level that is unknown is NaN, and so becomes the spare, last one.
        levels = np.fmin(points[:, columns].T, sizes - 1).astype(np.intp)
        return np.asarray(levels + sizes.cumsum(axis=0) - sizes)


def _is_long(n_levels: Indices) -> Mask:
    order, is_long = np.argsort(n_levels, kind="stable"), n_levels > _MOST_LEVELS
    is_long[order] |= n_levels[order].cumsum() > _MOST_LEVELS_IN_ALL
    return is_long
