"""The basis expansion from which each column's additive term is built.

A number, a date or an ordered level has a linear feature, cosines of its warped value,
and an indicator if it is ever missing. The cosines' amplitudes fall as a Matérn
process's do, so a ridge penalty on them acts as a smoothing spline's does. A periodic
column has a `FourierBasis` instead. A category is one-hot encoded, with one more level
for any that is new.

A category with many levels is *sparse*: it stays out of the dense design matrix, and is
given by its level codes. Features that share a prior variance form a *block*.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._rows.kinds import Kinds
from .._support.records import Record
from .._support.threads import chunk_slices
from .._support.types import Floats, Indices, Mask
from .fourier import FourierBasis, matern_amplitude
from .warp import Warp, saturation_factor

# The families of blocks, within which prior variances are shrunk towards each other:
# linear features, indicators and levels; sinusoids; and the groups' random intercepts.
PARAMETRIC, SMOOTH, GROUPS = range(3)
# The design matrix of a chunk of rows fills about this many floats.
_FLOATS_PER_CHUNK = 2**19


class Blocks(NamedTuple):
    """The column, the number of features and the family of each block."""

    columns: Indices
    sizes: Indices
    families: Indices


class _Sections(NamedTuple):
    """Where each kind of feature lies in the design matrix."""

    linear: slice
    cosines: slice
    fourier: slice
    indicators: slice


@dataclass(frozen=True, eq=False)
class Basis(Record):
    """The features of the additive model, for all the columns.

    They come in the order: constant, linear features, cosines, Fourier features,
    missing indicators, levels of dense categories, levels of sparse ones. A column that
    does not vary has no features, except an indicator if it is sometimes missing.

    Attributes
    ----------
    warp : Warp
        The warp of the numeric columns.
    numeric_columns : ndarray of int, of shape (n_numeric,)
        The positions of the columns that have an order and are not periodic.
    is_ordinal : ndarray of bool, of shape (n_numeric,)
        Which of those hold ordered levels.
    n_cosines, max_cosines : ndarray of int, of shape (n_numeric,)
        The cosines in use, and the most that a column's distinct values allow.
    fourier : FourierBasis
        The features of the periodic columns.
    indicator_columns : ndarray of int
        The positions of the columns that have a missing indicator.
    dense_columns, sparse_columns : ndarray of int
        The positions of the unordered columns that are in the design matrix, and of
        those that are given by level codes.
    n_levels : ndarray of int, of shape (n_columns,)
        The levels of each unordered column, counting the spare one. 0 for the others.
    linear_limit : float
        The linear features level off at this many standard deviations.
    """

    warp: Warp
    numeric_columns: Indices
    is_ordinal: Mask
    n_cosines: Indices
    max_cosines: Indices
    fourier: FourierBasis
    indicator_columns: Indices
    dense_columns: Indices
    sparse_columns: Indices
    n_levels: Indices
    linear_limit: float

    @classmethod
    def learn(
        cls,
        kinds: Kinds,
        points: Floats,
        *,
        coarse: bool = False,
        max_dense_levels: int = 100,
    ) -> Basis:
        """Return the basis for a table.

        Parameters
        ----------
        kinds : Kinds
            The kind of each column.
        points : ndarray of shape (n_rows, n_columns)
            The training rows, with NaN for missing values.
        coarse : bool, default=False
            Whether to use half the cosines, and linear features that level off early.
        max_dense_levels : int, default=100
            A category with more levels than this is sparse.
        """
        n_rows = len(points)
        n_missing = np.isnan(points).sum(axis=0)
        has_order = np.array([kind.has_order for kind in kinds], dtype=bool)
        varies = np.fmax.reduce(points, axis=0) > np.fmin.reduce(points, axis=0)
        numeric = np.flatnonzero(has_order & varies & ~kinds.is_periodic)
        periodic = np.flatnonzero(varies & kinds.is_periodic)

        values = [np.sort(points[:, j])[: n_rows - n_missing[j]] for j in numeric]
        n_distinct = np.array(
            [1 + np.count_nonzero(x[1:] > x[:-1]) for x in values], dtype=int
        )
        max_cosines = np.where(n_distinct > 2, n_distinct + 1, 0)
        n_smooth = max(int(np.count_nonzero(max_cosines)) + len(periodic), 1)
        n_cosines = _cosines_per_column(n_smooth, coarse)
        n_harmonics = (n_cosines + 1) // 2

        is_category = ~has_order & varies
        n_levels = np.zeros(len(kinds), np.intp)
        n_levels[is_category] = points[:, is_category].max(axis=0) + 2
        is_sparse = _is_sparse(n_levels, max_dense_levels)
        return cls(
            warp=Warp.learn(values),
            numeric_columns=numeric,
            is_ordinal=kinds.has_levels[numeric],
            n_cosines=np.minimum(max_cosines, n_cosines),
            max_cosines=max_cosines,
            fourier=FourierBasis.learn(kinds, points, periodic, n_harmonics),
            indicator_columns=np.flatnonzero((n_missing > 0) & (n_missing < n_rows)),
            dense_columns=np.flatnonzero((n_levels > 0) & ~is_sparse),
            sparse_columns=np.flatnonzero(is_sparse),
            n_levels=n_levels,
            linear_limit=_linear_limit(len(numeric), coarse),
        )

    def refine(
        self, n_rows: int, *, per_root_row: float = 4.0, max_total: int = 400
    ) -> Basis | None:
        """Return a basis with far more sinusoids, or None if the data allow none.

        The columns share ``per_root_row * sqrt(n_rows)`` of them, up to ``max_total``.
        """
        total = min(per_root_row * n_rows**0.5, max_total)
        fourier = self.fourier
        n_smooth = int(np.count_nonzero(self.n_cosines)) + len(fourier.columns)
        per_column = int(total / max(n_smooth, 1))
        n_cosines = np.minimum(self.max_cosines, per_column)
        n_harmonics = np.minimum(fourier.max_harmonics, per_column // 2)
        gains_cosines = (n_cosines > 1.5 * self.n_cosines).any()
        gains_harmonics = (n_harmonics > fourier.n_harmonics).any()
        if not (gains_cosines or gains_harmonics):
            return None
        n_harmonics = np.maximum(n_harmonics, fourier.n_harmonics)
        fourier = replace(fourier, n_harmonics=n_harmonics)
        return replace(self, n_cosines=n_cosines, fourier=fourier)

    @cached_property
    def blocks(self) -> Blocks:
        """The blocks of features, in order, without the constant."""
        has_cosines = self.n_cosines > 0
        categories = np.append(self.dense_columns, self.sparse_columns)
        sections: list[tuple[Indices, Indices | int, int]] = [
            (self.numeric_columns, 1, PARAMETRIC),
            (self.numeric_columns[has_cosines], self.n_cosines[has_cosines], SMOOTH),
            (self.fourier.columns, 2, PARAMETRIC),
            (self.fourier.columns, 2 * self.fourier.n_harmonics, SMOOTH),
            (self.indicator_columns, 1, PARAMETRIC),
            (categories, self.n_levels[categories], PARAMETRIC),
        ]
        columns, sizes, families = np.hstack(
            [np.broadcast_arrays(*section) for section in sections]
        )
        return Blocks(columns, sizes, families)

    @cached_property
    def feature_columns(self) -> Indices:
        """The column of each feature, dense or sparse, and -1 for the constant."""
        return np.append(-1, np.repeat(self.blocks.columns, self.blocks.sizes))

    @property
    def n_features(self) -> int:
        """The number of features, dense or sparse, and so of coefficients."""
        return len(self.feature_columns)

    @cached_property
    def n_dense(self) -> int:
        """The number of features in the design matrix."""
        return self.n_features - int(self.n_levels[self.sparse_columns].sum())

    def row_chunks(self, n_rows: int) -> list[slice]:
        """Return slices of rows whose design matrices each take little memory."""
        return chunk_slices(n_rows, _FLOATS_PER_CHUNK // self.n_dense + 1)

    def design_matrix(self, points: Floats) -> Floats:
        """Return the transposed design matrix, of shape (n_dense, n_rows)."""
        sections = self._sections
        clipped = self._clip_numeric(points)
        design = np.zeros((self.n_dense, len(points)))
        design[0] = 1.0
        design[sections.linear] = clipped * saturation_factor(
            clipped, self.linear_limit
        )
        cosine = np.cos(self._angle(self.warp(clipped)))
        self._write_sinusoids(
            design[sections.cosines], np.ones_like(cosine), cosine, cosine
        )
        if self.fourier.n_features:
            design[sections.fourier] = self.fourier.design_matrix(points)
        design[sections.indicators] = np.isnan(points[:, self.indicator_columns].T)
        codes = self._level_codes(points, self.dense_columns)
        design[codes + sections.indicators.stop, np.arange(len(points))] = 1
        return design

    def sparse_codes(self, points: Floats) -> Indices:
        """Return the sparse columns' level codes, of shape (n_sparse, n_rows).

        The numbering runs on from each column to the next.
        """
        return self._level_codes(points, self.sparse_columns)

    def warp_points(self, points: Floats) -> Floats:
        """Return the points as kernel sums take them, of shape (n_rows, n_columns).

        A continuous column is warped, and keeps its spread. Levels and periodic values
        stay as they are. A missing value becomes the median, or the circular mean.
        """
        is_category = self.n_levels > 0
        warped = np.zeros_like(points)
        warped[:, is_category] = points[:, is_category]
        warped[:, self.fourier.columns] = self.fourier.impute(points)
        for rows in self.row_chunks(len(points)):
            x = points[rows, self.numeric_columns].T
            levels = np.where(np.isnan(x), np.floor(self.warp.median), x)
            clipped = self._clip_numeric(points[rows])
            continuous = self.warp(clipped) * self.warp.robust_scale
            numeric = np.where(self.is_ordinal[:, None], levels, continuous)
            warped[rows, self.numeric_columns] = numeric.T
        return warped

    def warp_slopes(self, points: Floats) -> Floats:
        """Return the derivative of each column of `warp_points` in that column."""
        slopes = 1.0 - np.isnan(points)
        _, numeric_slopes = self.warp.slopes(points[:, self.numeric_columns].T)
        slopes[:, self.numeric_columns] = (numeric_slopes * self.warp.robust_scale).T
        return slopes

    def term_slopes(self, points: Floats, coefficients: Floats) -> Floats:
        """Return each term's derivative, of shape (n_rows, n_columns).

        It is zero for an unordered column.
        """
        slopes = np.zeros(points.shape)
        slopes[:, self.numeric_columns] = self._numeric_slopes(points, coefficients).T
        periodic = self.fourier.slopes(points, coefficients[self._sections.fourier])
        slopes[:, self.fourier.columns] = periodic.T
        return slopes

    def _numeric_slopes(self, points: Floats, coefficients: Floats) -> Floats:
        """Return the numeric terms' derivatives, of shape (n_numeric, n_rows)."""
        linear = self._sections.linear
        cosines = self._sections.cosines
        clipped = self._clip_numeric(points)
        angle = self._angle(self.warp(clipped))

        # The derivative of cos(k * angle) in the angle is -k sin(k * angle).
        sines = np.empty((cosines.stop - cosines.start, len(points)))
        self._write_sinusoids(sines, np.zeros_like(angle), np.sin(angle), np.cos(angle))
        column = np.repeat(np.arange(len(self.numeric_columns)), self.n_cosines)
        k = np.arange(len(column)) - self._cosine_starts[column] + 1
        slope_in_angle = np.zeros_like(angle)
        np.add.at(slope_in_angle, column, -(coefficients[cosines] * k)[:, None] * sines)

        _, length = self._cosine_domain
        slope_in_warped = slope_in_angle * np.pi / length
        saturation_slope = saturation_factor(clipped, self.linear_limit) ** 5
        slope_in_clipped = coefficients[linear, None] * saturation_slope
        clip_slope, warp_slope = self.warp.slopes(points[:, self.numeric_columns].T)
        return np.asarray(slope_in_clipped * clip_slope + slope_in_warped * warp_slope)

    @cached_property
    def _sections(self) -> _Sections:
        sizes = [
            1,  # The constant.
            len(self.numeric_columns),
            self.n_cosines.sum(),
            self.fourier.n_features,
            len(self.indicator_columns),
        ]
        edges = np.cumsum(sizes).tolist()
        return _Sections(*map(slice, edges[:-1], edges[1:]))

    @cached_property
    def _cosine_starts(self) -> Indices:
        """The position of each numeric column's first cosine, among all the cosines."""
        return self.n_cosines.cumsum() - self.n_cosines

    @cached_property
    def _cosine_domain(self) -> tuple[Floats, Floats]:
        """The start and the length of the warped interval that maps to [0, pi]."""
        # A cosine is flat at its ends, so they lie this share of the range outside it.
        margin = 0.06
        low = self.warp(self.warp.low)
        high = self.warp(self.warp.high)
        return low - margin * (high - low), (1 + 2 * margin) * (high - low)

    def _clip_numeric(self, points: Floats) -> Floats:
        """Return standardised, soft-clipped values, of shape (n_numeric, n_rows)."""
        x = np.ascontiguousarray(points[:, self.numeric_columns].T)
        return self.warp.soft_clip(self.warp.standardise(x))

    def _angle(self, warped: Floats) -> Floats:
        start, length = self._cosine_domain
        return np.pi * ((warped - start) / length).clip(0, 1)

    def _write_sinusoids(
        self, out: Floats, previous: Floats, current: Floats, cosine: Floats
    ) -> None:
        """Write the cosines or sines of ``k * angle``, times their Matérn amplitudes.

        They come from Chebyshev's recurrence.

        Parameters
        ----------
        out : ndarray of shape (n_cosines.sum(), n_rows)
            Receives the values for k = 1, 2, ..., one column after another.
        previous, current : ndarray of shape (n_numeric, n_rows)
            The cosines, or the sines, for k = 0 and k = 1.
        cosine : ndarray of shape (n_numeric, n_rows)
            The cosine of the angle.
        """
        twice_cosine = 2 * cosine
        for k in range(1, self.n_cosines.max(initial=0) + 1):
            in_use = self.n_cosines >= k
            positions = self._cosine_starts[in_use] + k - 1
            out[positions] = matern_amplitude(k) * current[in_use]
            following = twice_cosine * current - previous
            previous = current
            current = following

    def _level_codes(self, points: Floats, columns: Indices) -> Indices:
        """Return the level codes of some columns, numbered on from one to the next."""
        sizes = self.n_levels[columns, None]
        # A level that is unknown is NaN, and so becomes the spare, last one.
        levels = np.fmin(points[:, columns].T, sizes - 1).astype(np.intp)
        return np.asarray(levels + sizes.cumsum(axis=0) - sizes)


def _cosines_per_column(
    n_columns: int,
    coarse: bool,
    *,
    usual: int = 20,
    reduced: int = 12,
    target_total: int = 140,
    max_total: int = 1_000,
) -> int:
    """Return how many cosines each of ``n_columns`` smooth terms gets.

    That is ``usual``, or on a wide table as few as ``reduced``, to keep their total
    within ``target_total``. It is fewer still if the total would pass ``max_total``,
    beyond which a fit costs too much.
    """
    count = min(max(target_total // n_columns, reduced), usual)
    count = min(count, max_total // n_columns)
    if coarse:
        count //= 2
    return max(count, 1)


def _linear_limit(
    n_numeric: int,
    coarse: bool,
    *,
    joint_limit: float = 22.0,
    min_limit: float = 3.5,
    coarse_limit: float = 2.5,
) -> float:
    """Return the number of standard deviations at which linear features level off.

    A row can be extreme in many columns at once, and then their linear terms add up to
    far too much. So the limit falls with the root of their number.
    """
    if coarse:
        return coarse_limit
    return float(max(joint_limit / max(n_numeric, 1) ** 0.5, min_limit))


def _is_sparse(n_levels: Indices, max_levels: int, *, max_total: int = 600) -> Mask:
    """Return which columns have too many levels for the design matrix.

    It takes ``max_levels`` of a column and ``max_total`` in all, the smallest first.
    """
    is_sparse = n_levels > max_levels
    order = np.argsort(n_levels, kind="stable")
    is_sparse[order] |= n_levels[order].cumsum() > max_total
    return is_sparse
