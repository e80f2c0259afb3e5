"""Leave-out squared error of the Nadaraya-Watson estimator, on a grid.

With N and M the kernel sums of the weights and of weighted y, a row of unit weight
has the leave-one-out residual ``(y N - M) / (N - 1)``. Its square is a smooth function
of x times 1, y and y^2, so a crowded cell is scored from those three binned sums.
Other rows are scored one by one, and exactly where the subtraction would be noise.
"""

from functools import cached_property

import numpy as np

from .._engine.grid import N_NODES, Grid, Pyramid, grid_level, interpolate
from .._engine.smoothers import usable_bandwidth
from .._engine.sorting import expand_ranges, is_sorted, lexical_order, run_starts
from .._engine.threads import chunks
from .._engine.windows import LeftOut, window_sums
from .._typing import Floats, Indices
from .regression import RegressionLoss
from .sample import Sample

# Sums are good to 1e-9, so what is left without the row itself must be well above that.
_LEAST_REMAINDER = 1e-4
# Below this share of y's variance, expanding the squares loses too many digits.
_LEAST_BINNED_LOSS = 1e-7


class BinnedRegressionLoss(RegressionLoss):
    """`ExactRegressionLoss` for one continuous column, at a cost linear in the rows."""

    def __init__(self, sample: Sample, gap: int, trim: float) -> None:
        x = sample.points[:, 0]
        self._time = None if is_sorted(x) and not gap else lexical_order([x])
        if self._time is not None:
            sample = sample.take(self._time)
            self._place = np.argsort(self._time)
        super().__init__(sample, gap, trim)
        self._x, self._total = sample.points[:, 0], float(sample.weights.sum())
        # With uneven weights or a gap, what a row leaves out is not a function of x.
        self._by_cell = sample.row_weights is None and not gap
        weighted = (
            self._y.T if sample.row_weights is None else sample.weights * self._y.T
        )
        self._targets = [sample.weights, *weighted]
        self._pyramid = Pyramid(self._x, self._binned_targets())

    def __call__(
        self, bandwidth: Floats, gradient: bool = False, rough: bool = False
    ) -> tuple[float, Floats | None]:
        h = usable_bandwidth(self._x, bandwidth[0])
        # The derivative of K by log h is K t^2.
        powers = [0, 2] if gradient else [0]
        score = self._score(h, powers, self._by_cell)
        if self._by_cell and score[0] < _LEAST_BINNED_LOSS * self._divisor:
            score = self._score(h, powers, by_cell=False)
        score /= self._divisor
        return float(score[0]), score[1:] if gradient else None

    @cached_property
    def floor(self) -> float:
        """The noise variance from neighbouring rows, plus three standard errors."""
        if self._gap:
            return 0.0
        n, y = len(self._x), self._y
        if (self._x[1:] > self._x[:-1]).all():
            step = np.diff(y, axis=0)
            squares = np.einsum("ik,ik->", step, step) / 2
        else:
            # Ties are sorted by y, so within them only deviations from the mean serve.
            starts = run_starts(self._x)
            size = np.diff(starts, append=n)[:, None]
            mean = np.add.reduceat(y, starts) / size
            between = np.diff(mean, axis=0) ** 2 / (1 / size[1:] + 1 / size[:-1])
            squares = (y * y).sum() - (size * mean**2).sum() + between.sum()
        return float(squares / ((n - 1) * y.shape[1]) * (1 + 3 / np.sqrt(n)))

    def _score(self, h: float, powers: list[int], by_cell: bool) -> Floats:
        """The sum of scored squared residuals, followed by its derivative if asked."""
        grid = self._pyramid.at(grid_level(self._x, h))
        n_targets = len(self._targets)
        sums = grid.of_targets(slice(n_targets)).smooth(grid.cells, h, powers)
        crowded = by_cell & (grid.counts >= N_NODES) & grid.resolves(grid.cells, 1, 0)
        score = np.zeros(len(powers))
        if crowded.any():
            scored = grid.nodes[-n_targets - 1 :, crowded]
            score += _score_cells(sums[:, :, crowded], scored[:-1], scored[-1])
        sparse = np.flatnonzero(~crowded)
        first, counts = (
            (grid.counts.cumsum() - grid.counts)[sparse],
            grid.counts[sparse],
        )
        rows, cell = expand_ranges(first, counts), sparse.repeat(counts)
        for part in chunks(len(rows), max(2**16 // n_targets, 256)):
            low, high = cell[part][[0, -1]]
            position = grid.locate(self._x[rows[part]])[1]
            at_rows = interpolate(
                sums[:, :, low : high + 1], cell[part] - low, position
            )
            self._leave_out(
                at_rows, rows[part], grid.cells[cell[part]], grid, h, powers
            )
            score += self._score_rows(at_rows, rows[part])
        return score

    def _binned_targets(self) -> list[Floats]:
        """The targets; for scoring by cell, then any trimmed ones, and y^2."""
        if not self._by_cell:
            return self._targets
        squares = np.einsum("ik,ik->i", self._y, self._y)
        if self._scored is None:
            return [*self._targets, squares]
        return [*self._targets, *(self._scored * t for t in (*self._targets, squares))]

    def _leave_out(
        self,
        sums: Floats,
        rows: Indices,
        cells: Floats,
        grid: Grid,
        h: float,
        powers: list[int],
    ) -> None:
        """Take each row, and its neighbours in time, out of its own sums."""
        whole = sums[0, 0].copy()
        sums[0] -= [target[rows] for target in self._targets]
        for lag in (*range(-self._gap, 0), *range(1, self._gap + 1)):
            assert self._time is not None
            time = self._time[rows] + lag
            other = self._place.take(time, mode="clip")
            t = (self._x[other] - self._x[rows]) / h
            kernel = np.exp(-0.5 * t * t) * ((time >= 0) & (time < len(self._x)))
            terms = np.array([target[other] for target in self._targets]) * kernel
            sums -= [terms * t**power for power in powers]
        sound = grid.resolves(cells, sums[0, 0], self._total)
        alone = np.flatnonzero(~sound | (sums[0, 0] < _LEAST_REMAINDER * whole))
        if len(alone):
            own = rows[alone]
            sums[:, :, alone] = window_sums(
                self._x,
                self._targets,
                self._total,
                self._x[own],
                h,
                powers,
                LeftOut(own, self._time, self._gap),
            )

    def _score_rows(self, sums: Floats, rows: Indices) -> Floats:
        total, fit = sums[0, 0], sums[0, 1:] / sums[0, 0]
        error = fit - self._y[rows].T
        scored = error if self._scored is None else error * self._scored[rows]
        slopes = [2 * (scored * (d[1:] - fit * d[0]) / total).sum() for d in sums[1:]]
        return np.array([(scored * error).sum(), *slopes])


def _score_cells(sums: Floats, binned: Floats, squares: Floats) -> Floats:
    """Score crowded cells from their binned counts, y and y^2."""
    total, fit = sums[0, 0], sums[0, 1:] / sums[0, 0]
    inflation = total / (total - 1)
    error = binned[0] * fit - binned[1:]
    residual = squares + (fit * (error - binned[1:])).sum(axis=0)
    score = [(inflation**2 * residual).sum()]
    for d in sums[1:]:
        through_fit = (error * (d[1:] - fit * d[0])).sum(axis=0)
        through_inflation = residual * d[0] / (total - 1)
        score.append(
            2 * (inflation**2 * (through_fit - through_inflation) / total).sum()
        )
    return np.array(score)
