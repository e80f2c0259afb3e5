"""Local fits on one continuous column, at a cost linear in the rows."""

from collections.abc import Callable, Sequence

import numpy as np

from ..._rows.sample import Sample
from ..._rows.sorting import (
    distinct_cells,
    is_mostly_tied,
    is_sorted,
    lexical_order,
    run_starts,
)
from ..._support.threads import chunks, map_in_order
from ..._support.types import Batches, Floats, Mask
from ..exact.sorted_column import window_sums
from ..fits import Finish, Means, Polynomials
from ..local_fit import LineFit, LocalModel, log_row_weight
from ..profiles import Shape
from .column_grid import Grid, grid_level, interpolate, usable_bandwidth, widest_unit
from .trust import trusted


class _Column:
    """Sums of the weights and of weighted ``y`` (n, k), as (shapes, 1 + k, queries)."""

    def __init__(self, sample: Sample, bandwidth: Floats, model: LocalModel) -> None:
        x, weights = sample.points[:, 0], sample.weights
        targets = [weights, *(weights * sample.y.T)]
        if not is_sorted(x):
            order = lexical_order([x])
            x, targets = x[order], [target[order] for target in targets]
        # Joining ties keeps the exact windows short where there are few values.
        if is_mostly_tied(x):
            starts = run_starts(x)
            x, targets = x[starts], [np.add.reduceat(t, starts) for t in targets]
        self._x, self._targets, self._total = x, targets, sample.total_weight
        self._model, self._h = model, usable_bandwidth(x, bandwidth[0])
        self.widths = np.array([self._h])
        self._unit = min(self._h, widest_unit(x, model.degree))
        self._grid = Grid.from_rows(
            x, targets, grid_level(x, self._unit, model.profile)
        )

    def _on_grid(self, x: Floats, shapes: Sequence[Shape]) -> tuple[Floats, Floats]:
        """The sums, and a bound on the error of the total weight."""
        grid, profile = self._grid, self._model.profile
        cell, position = grid.locate(x)
        cells, which = distinct_cells(cell)
        sums = interpolate(
            grid.smooth(cells, self._h, shapes, profile), which, position
        )
        return sums, grid.error(cells, self._h, profile, self._total)[which]

    def _mend(
        self, sums: Floats, sound: Mask, x: Floats, shapes: Sequence[Shape]
    ) -> Floats:
        """Put exact sums where they are not ``sound``, and give the log factors."""
        log_factor = np.zeros(len(x))
        if not sound.all():
            rest, profile = np.flatnonzero(~sound), self._model.profile
            rest = rest[np.argsort(x[rest])]
            centred = profile.compact or self._model.degree > 0
            rows = self._x, self._targets, self._total
            sums[:, :, rest], log_factor[rest] = window_sums(
                *rows, x[rest], self._h, shapes, profile, centred=centred
            )
        return log_factor


class ColumnMeans(_Column, Means):
    def map(
        self, finish: Finish, queries: Floats, n_jobs: int | None, tilted: bool = False
    ) -> Batches:
        shapes = [Shape(0), Shape(1, True)][: 1 + tilted]
        # A compact kernel's derivative is too rough for the grid.
        smooth = not (tilted and self._model.profile.compact)

        def run(x: Floats) -> Floats:
            sums, error = self._on_grid(x, shapes)
            log_factor = self._mend(
                sums, trusted(error, sums[0, 0]) & smooth, x, shapes
            )
            return finish(sums.transpose(0, 2, 1), log_factor)

        return _map_column(run, queries, len(self._targets), n_jobs)


class ColumnPolynomials(_Column, Polynomials):
    def __init__(self, sample: Sample, bandwidth: Floats, model: LocalModel) -> None:
        super().__init__(sample, bandwidth, model)
        self._log_row = log_row_weight(sample.weights)
        self._shapes = [Shape(power) for power in range(2 * model.degree + 1)]

    def fits(self, queries: Floats, n_jobs: int | None) -> Batches:
        width = len(self._shapes) * (3 + len(self._targets))
        return _map_column(
            lambda x: self.coefficients(x, 2).transpose(2, 0, 1), queries, width, n_jobs
        )

    def coefficients(self, x: Floats, count: int) -> Floats:
        """The first ``count`` coefficients of each local polynomial: (count, k, m)."""
        sums, error = self._on_grid(x, self._shapes)
        found = np.empty((count, sums.shape[1] - 1, len(x)))
        sound = trusted(error, sums[0, 0])
        fit = self._solve(sums if sound.all() else sums[:, :, sound], 0.0)
        found[:, :, sound] = fit.coefficients[:count]
        # A badly spread window magnifies the grid's error.
        weight = sums[0, 0, sound]
        sound[sound] = trusted(error[sound], weight, 10 * fit.health * weight)
        if not sound.all():
            log_factor = self._mend(sums, sound, x, self._shapes)
            fit = self._solve(sums[:, :, ~sound], log_factor[~sound])
            found[:, :, ~sound] = fit.coefficients[:count]
        return found / self._unit ** np.arange(count)[:, None, None]

    def hollow_means(self, x: Floats) -> Floats:
        """The fitted values (k, m), with the kernel multiplied by ``t^2``."""
        shapes = [Shape(0), *(Shape(shape.power + 2) for shape in self._shapes)]
        sums, error = self._on_grid(x, shapes)
        log_factor = self._mend(sums, trusted(error, sums[0, 0], sums[1, 0]), x, shapes)
        # A query with no row in reach is given a mean of zero.
        sums[1, 0] = np.maximum(sums[1, 0], 1e-100)
        return np.asarray(self._solve(sums[1:], log_factor, 1e-9).coefficients[0])

    def _solve(
        self, sums: Floats, log_factor: Floats | float, noise: float = 1e-14
    ) -> LineFit:
        stretch = self._h / self._unit
        return LineFit(sums, self._model, log_factor - self._log_row, stretch, noise)


def _map_column(
    function: Callable[[Floats], Floats],
    queries: Floats,
    width: int,
    n_jobs: int | None,
) -> Batches:
    """Apply ``function``, which needs ``width`` floats per query, to runs of x."""
    parts = chunks(len(queries), max(2**19 // width, 256))
    return map_in_order(lambda part: (part, function(queries[part, 0])), parts, n_jobs)
