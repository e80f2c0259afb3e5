"""The bandwidth problem of an adaptive density, once its shape is chosen."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._rows.sample import Sample
from ..._selection.bagging import BaggedCV
from ..._selection.cross_validation import CrossValidation
from ..._selection.loss import Loss
from ..._selection.properties import ProblemProperties
from ..._selection.result import SearchResult
from ..._selection.scan import halving_scan
from ..._selection.strategy import BandwidthStrategy
from ..._support.threads import serial_blas
from ..._support.types import Floats
from ..folding import Folding
from ..problem import DensityProblem
from .ascent import best_widths, widest
from .likelihood import Likelihood
from .shape import DensityShape


class LikelihoodProblem(DensityProblem):
    """Its loss is minus the mean log density of each row, given the others.

    ``X`` is on the smoothing scale, with its ties spread. If widths vary, ``y`` holds
    the rows' relative ones.
    """

    task = "likelihood"

    def __init__(self, *args: Any, shape: DensityShape, **options: Any) -> None:
        super().__init__(*args, **options)
        self._limits, self._root = shape.logs.scaled_bounds, shape.root
        self._start, self._n_rows_at_start = shape.start, self.n_samples
        self._heaped = shape.heaped

    @property
    def settings(self) -> dict[str, Any]:
        return {"heaped": self._heaped}

    @property
    def binned(self) -> bool:
        return super().binned and not self._gap

    def minimize(
        self, n_starts: int | str = "auto", shrinkage: float = 0.0
    ) -> SearchResult:
        loss, free = self._build_loss(), np.isnan(self._fixed)
        limits = widest(self._folding)
        growth = (self._n_rows_at_start / self.n_samples) ** (1 / (len(free) + 4))
        start = np.where(free, np.minimum(growth * self._start, limits), self._fixed)
        with serial_blas():
            if len(free) == 1:
                scan, grid = halving_scan(
                    lambda k: loss(k * start)[0], limits[0] / start[0]
                )
                found = scan.lowest(grid, 0.02)
                assert found.curve is not None
                found.curve[:, 0] *= start
                return found._replace(bandwidth=found.bandwidth * start)
            root = start[:, None] * self._root
            root = best_widths(loss.likelihood, root, limits, free, shrinkage).root
            best = np.linalg.norm(root, axis=1)
            counted = loss.likelihood.n_evaluations
            return SearchResult(best[free], loss(best)[0], None, counted, ~free[free])

    @property
    def _folding(self) -> Folding:
        return Folding(self._limits, self._sample.kinds.wraps)

    @property
    def _properties(self) -> ProblemProperties:
        return replace(super()._properties, relative_cost=1.0)

    def _automatic_strategy(self) -> BandwidthStrategy:
        search = CrossValidation(shrinkage=1.0)
        if self._heaped:
            # Spreading heaps leaves ripples, which only a long column would resolve.
            bagged = BaggedCV(search, 10, subsample_size=500, random_state=0)
        elif self.binned:
            return search
        else:
            bagged = BaggedCV(search, 5, subsample_size=2_500, random_state=0)
        is_long = self.n_samples > 1.5 * float(bagged.subsample_size)
        return bagged if is_long else search

    def _accept(self, bandwidth: Floats) -> Floats:
        """No rounding is left to show."""
        return bandwidth

    def _with_errors(self) -> Sample:
        return self._sample.with_y(self._sample.y[:, :0])

    def _build_loss(self) -> "LogLoss":
        self._refuse_trim()
        return LogLoss(Likelihood(self._sample, self._folding, self._gap), self._root)


class LogLoss(Loss):
    """Unlike other losses, it may be negative."""

    def __init__(self, likelihood: Likelihood, root: Floats) -> None:
        self.likelihood, self._root = likelihood, root

    def __call__(
        self, bandwidth: Floats, gradient: bool = False, rough: bool = False
    ) -> tuple[float, Floats]:
        value, slope = self.likelihood.by_widths(
            bandwidth[:, None] * self._root, gradient
        )
        return -value, -slope
