"""Local polynomials and their slopes, by either algorithm."""

from abc import ABC, abstractmethod
from functools import partial

import numpy as np

from .._support.types import CONTINUOUS, Floats, Indices, Kinds
from .binned.column_grid import TRUSTED_ERROR
from .binned.column_smoother import Line, can_bin
from .binned.table_grid import LatticeSmoother
from .exact.anchored_moments import Frames, LeafTargets
from .exact.at_queries import QueryTiles, index_rows, map_queries
from .exact.smoothers import Batches, BinnedSmoother, ExactSmoother, map_column
from .local_fit import LineFit, LocalModel, log_row_weight
from .profiles import Shape

# Of sixteen, which leaves enough for a badly spread window.
_LOST_DIGITS = 3.0
_GRID_ERROR = 1e-9


class Polynomials(ABC):
    """The interface of `ExactSmoother`, for a degree of 1 or more."""

    @abstractmethod
    def fits(self, queries: Floats, n_jobs: int | None) -> Batches:
        """Batches of the value, then the slopes: (m, 1 + continuous, k)."""

    def means(self, queries: Floats, n_jobs: int | None) -> Batches:
        return ((rows, fit[:, 0]) for rows, fit in self.fits(queries, n_jobs))

    def slopes(self, queries: Floats, n_jobs: int | None) -> Batches:
        return ((rows, fit[:, 1:]) for rows, fit in self.fits(queries, n_jobs))


class ExactPolynomials(Polynomials):
    def __init__(
        self,
        kinds: Kinds,
        bandwidth: Floats,
        points: Floats,
        y: Floats,
        weights: Floats,
        model: LocalModel,
    ) -> None:
        self._leaves = index_rows(kinds, bandwidth, points, weights, model.profile)
        self._frames = Frames(model, kinds, bandwidth, points, weights, _LOST_DIGITS)
        self._y = y

    def fits(self, queries: Floats, n_jobs: int | None) -> Batches:
        for anchor, group in self._frames.groups(queries):
            near, targets = (
                queries[group],
                LeafTargets(self._frames, anchor, self._leaves, self._y),
            )
            run = partial(self._fit, anchor, near, targets)
            width = 8 * targets.shape[1]
            for batch, fit in map_queries(
                run, self._leaves, near, n_jobs, floats_each=width
            ):
                yield group[batch], fit

    def _fit(
        self,
        anchor: Floats,
        queries: Floats,
        targets: LeafTargets,
        tiles: QueryTiles,
        batch: Indices,
    ) -> Floats:
        fit = self._frames.fit(
            anchor, queries[batch], tiles.sums(targets), tiles.log_factor
        )
        units = np.append(1.0, self._frames.unit)
        return fit.coefficients[: len(units)].transpose(2, 0, 1) / units[:, None]


class BinnedPolynomials(Polynomials):
    def __init__(
        self,
        kinds: Kinds,
        bandwidth: Floats,
        points: Floats,
        y: Floats,
        weights: Floats,
        model: LocalModel,
    ) -> None:
        x = points[:, 0]
        self._line = Line(x, y, weights, bandwidth[0], model)
        self._model, self._log_row = model, log_row_weight(weights)
        self._shapes = [Shape(power) for power in range(2 * model.degree + 1)]
        self._width = len(self._shapes) * (4 + y.shape[1])

    def fits(self, queries: Floats, n_jobs: int | None) -> Batches:
        return map_column(self._fit, queries, self._width, n_jobs)

    def _fit(self, x: Floats) -> Floats:
        sums, error = self._line.on_grid(x, self._shapes)
        coefficients = np.empty((self._model.degree + 1, sums.shape[1] - 1, len(x)))
        sound = error < TRUSTED_ERROR
        fit = self._solve(sums if sound.all() else sums[:, :, sound], 0.0)
        coefficients[:, :, sound] = fit.coefficients
        # A badly spread window magnifies the grid's error.
        sound[sound] = error[sound] + _GRID_ERROR < 10 * TRUSTED_ERROR * fit.health
        if not sound.all():
            exact = self._solve(*self._line.exact(x[~sound], self._shapes))
            coefficients[:, :, ~sound] = exact.coefficients
        return coefficients[:2].transpose(2, 0, 1) / np.array(
            [[1.0], [self._line.unit]]
        )

    def _solve(self, sums: Floats, log_factor: Floats | float) -> LineFit:
        stretch = self._line.bandwidth / self._line.unit
        return LineFit(sums, self._model, log_factor - self._log_row, stretch, 1e-14)


Smoother = Polynomials | ExactSmoother | BinnedSmoother | LatticeSmoother


def local_smoother(
    model: LocalModel,
    binned: bool,
    kinds: Kinds,
    bandwidth: Floats,
    points: Floats,
    y: Floats,
    weights: Floats,
) -> Smoother:
    """The engine for any degree."""
    table = kinds, bandwidth, points, y, weights
    if binned and not can_bin(kinds):
        return LatticeSmoother(*table)
    if model.degree and (kinds == CONTINUOUS).any():
        return (BinnedPolynomials if binned else ExactPolynomials)(*table, model)
    return (BinnedSmoother if binned else ExactSmoother)(*table, model.profile)
