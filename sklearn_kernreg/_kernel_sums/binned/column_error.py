"""Leave-out squared error of a local polynomial, on a grid.

For rows of equal weight, the fit without a row is ``fit(x) - influence(x) y``, where
``fit`` uses the row's response but not its weight. The squared residual is then a
smooth function of x times 1, y and y^2, so a crowded cell is scored from those three
binned sums. Other rows are scored one by one, and exactly where the subtraction would
be noise.
"""

import numpy as np

from ..._rows.sample import Sample
from ..._rows.sorting import expand_ranges, is_sorted, lexical_order
from ..._support.threads import chunks
from ..._support.types import Floats, Indices, Mask
from ..exact.sorted_column import LeftOut, window_sums
from ..fits import LeaveOutError
from ..local_fit import LineFit, LocalModel, log_row_weight
from ..profiles import Shape
from .column_grid import (
    N_NODES,
    Pyramid,
    grid_level,
    interpolate,
    usable_bandwidth,
    widest_unit,
)
from .trust import trusted

# Below this share of y's variance, expanding the squares loses too many digits.
_LEAST_BINNED_LOSS = 1e-7
# Errors at a compact kernel's corner average out over the rows, to this share.
_AVERAGED_ERROR = 0.02
# A local moment under this share of the weight may be the grid's error.
_NOISE = 1e-7
# In a window that is spread less well than this, the fit is not smooth across a cell.
_LEAST_HEALTH = 1e-3


class ColumnError(LeaveOutError):
    """For one continuous column, at a cost linear in the rows."""

    def __init__(
        self, sample: Sample, model: LocalModel, gap: int, scored: Floats | None
    ) -> None:
        x = sample.points[:, 0]
        self._time = None if is_sorted(x) and not gap else lexical_order([x])
        if self._time is not None:
            sample = sample.take(self._time)
            scored = None if scored is None else scored[self._time]
            self._place = np.argsort(self._time)
        super().__init__(sample, model, gap, scored)
        self._x, self._total = sample.points[:, 0], float(sample.weights.sum())
        even = sample.row_weights is None
        # With uneven weights or a gap, what a row leaves out is not a function of x.
        self._by_cell = even and not gap
        weighted = sample.y.T if even else sample.weights * sample.y.T
        self._targets = [sample.weights, *weighted]
        self._n_powers = 2 * model.degree + 1
        self._log_row = log_row_weight(sample.weights) if model.degree else 0.0
        self._widest = widest_unit(self._x, model.degree)
        self._pyramid = Pyramid(self._x, self._binned_targets())

    def _score(self, bandwidth: Floats, gradient: bool, rough: bool) -> Floats:
        h = usable_bandwidth(self._x, bandwidth[0])
        shapes = [Shape(power) for power in range(self._n_powers)]
        if gradient:
            shapes += [Shape(power + 2, True) for power in range(self._n_powers)]
        score = self._score_grid(h, shapes, self._by_cell)
        if self._by_cell and score[0] < _LEAST_BINNED_LOSS * self._divisor:
            score = self._score_grid(h, shapes, by_cell=False)
        return score

    def _score_grid(self, h: float, shapes: list[Shape], by_cell: bool) -> Floats:
        profile, n_targets = self._model.profile, len(self._targets)
        grid = self._pyramid.at(grid_level(self._x, min(h, self._widest), profile))
        sums = grid.of_targets(slice(n_targets)).smooth(grid.cells, h, shapes, profile)
        error = grid.error(grid.cells, h, profile, self._total)
        # A compact kernel's cells are narrow, so only its window need be crowded.
        crowded = by_cell & (sums[0, 0].min(axis=1) >= 2 * N_NODES) & np.isfinite(error)
        crowded &= profile.compact | (grid.counts >= N_NODES)
        score = np.zeros(2)
        if crowded.any():
            binned = grid.nodes[-n_targets - 1 :, crowded]
            parts, sound = self._score_cells(sums[:, :, crowded], binned, h)
            score += parts[:, sound].sum(axis=1)
            crowded[crowded] = sound
        sparse = np.flatnonzero(~crowded)
        counts = grid.counts[sparse]
        rows = expand_ranges(grid.counts.cumsum()[sparse] - counts, counts)
        cells = sparse.repeat(counts)
        for part in chunks(len(rows), max(2**16 // n_targets // len(shapes), 256)):
            own, cell = rows[part], cells[part]
            position = grid.locate(self._x[own])[1]
            at_rows = interpolate(
                sums[:, :, cell[0] : cell[-1] + 1], cell - cell[0], position
            )
            log_factor = self._leave_out(at_rows, own, error[cell], h, shapes)
            score += self._score_rows(at_rows, own, log_factor, h)
        return score

    def _binned_targets(self) -> list[Floats]:
        """The targets; for scoring by cell, then any trimmed ones, and y^2."""
        if not self._by_cell:
            return self._targets
        squares = np.einsum("ik,ik->i", self._sample.y, self._sample.y)
        if self._scored is None:
            return [*self._targets, squares]
        return [*self._targets, *(self._scored * t for t in (*self._targets, squares))]

    def _leave_out(
        self, sums: Floats, rows: Indices, error: Floats, h: float, shapes: list[Shape]
    ) -> Floats:
        """Take rows and their neighbours in time out of the sums; give log factors."""
        profile, whole = self._model.profile, sums[0, 0].copy()
        sums[0] -= [target[rows] for target in self._targets]
        for lag in (*range(-self._gap, 0), *range(1, self._gap + 1)):
            assert self._time is not None
            time = self._time[rows] + lag
            other = self._place.take(time, mode="clip")
            t = np.clip((self._x[other] - self._x[rows]) / h, -30, 30)
            terms = np.array([target[other] for target in self._targets])
            terms *= (time >= 0) & (time < len(self._x))
            sums -= [terms * shape for shape in profile.shapes(t, shapes)]
        error = error * (_AVERAGED_ERROR if profile.compact else 1.0)
        alone = np.flatnonzero(~trusted(error, whole, sums[0, 0]))
        log_factor = np.zeros(len(rows))
        if len(alone):
            left_out = LeftOut(rows[alone], self._time, self._gap)
            column = self._x, self._targets, self._total
            sums[:, :, alone], log_factor[alone] = window_sums(
                *column, self._x[left_out.own], h, shapes, profile, left_out
            )
        return log_factor

    def _fit(self, sums: Floats, log_factor: Floats | float, h: float) -> LineFit:
        unit = min(h, self._widest)
        return LineFit(sums, self._model, log_factor - self._log_row, h / unit, _NOISE)

    def _score_rows(
        self, sums: Floats, rows: Indices, log_factor: Floats, h: float
    ) -> Floats:
        fit = self._fit(sums[: self._n_powers], log_factor, h)
        loss, scored = self._errors(fit.coefficients[0], rows)
        return np.array([loss, fit.change(scored, sums[self._n_powers :]).sum()])

    def _score_cells(
        self, sums: Floats, binned: Floats, h: float
    ) -> tuple[Floats, Mask]:
        """Each cell's score from its binned counts, y and y^2, and if it is sound."""
        # A further response that is 1 for the row alone has the influence as its fit.
        sums = sums.reshape(*sums.shape[:2], -1)
        sums = np.concatenate([sums, np.zeros_like(sums[:, :1])], axis=1)
        sums[0, 0] -= 1
        sums[0, -1] = 1
        fit = self._fit(sums[: self._n_powers], 0.0, h)
        value, gain = fit.coefficients[0, :-1], 1 + fit.coefficients[0, -1]
        binned = binned.reshape(len(binned), -1)
        by_value = binned[0] * value - gain * binned[1:-1]
        by_gain = gain * binned[-1] - (value * binned[1:-1]).sum(axis=0)
        loss = (by_value * value).sum(axis=0) + by_gain * gain
        slope = fit.change(np.vstack([by_value, by_gain]), sums[self._n_powers :])
        sound = fit.health.reshape(-1, N_NODES).min(axis=1) >= _LEAST_HEALTH
        return np.array([loss, slope]).reshape(2, -1, N_NODES).sum(axis=2), sound
