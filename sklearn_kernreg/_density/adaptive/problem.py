"""The bandwidth problem of an adaptive density, once its shape is chosen."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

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
from .cholesky import kernel_widths
from .kernel_search import max_useful_widths, optimize_widths
from .likelihood import LeaveOneOutLikelihood
from .shape import DensityShape


class LikelihoodProblem(DensityProblem):
    """The choice of an adaptive density's bandwidths by likelihood cross-validation.

    The loss is minus the mean log density of each row, given the others. ``X`` is on
    the transformed scale, with its ties spread. If widths vary, ``y`` holds the rows'
    relative widths.

    Of the shape, it stores the transformed bounds as ``_limits``, the Cholesky factor
    of the correlation as ``_root``, and the initial bandwidth as ``_start``. That suits
    ``_n_rows_at_start`` rows, and is rescaled for a subsample.
    """

    task = "likelihood"

    def __init__(self, *args: Any, shape: DensityShape, **options: Any) -> None:
        super().__init__(*args, **options)
        self._limits = shape.transform.transformed_bounds
        self._root = shape.correlation_cholesky
        self._start = shape.initial_bandwidth
        self._n_rows_at_start = self.n_samples
        self._heaped = shape.has_heaps
        self._is_clipped = shape.is_clipped

    @property
    def settings(self) -> dict[str, Any]:
        return {"heaped": self._heaped}

    @property
    def binned(self) -> bool:
        return super().binned and not self._gap

    def minimize(
        self, n_starts: int | str = "auto", shrinkage: float = 0.0
    ) -> SearchResult:
        loss = self._build_loss()
        free = np.isnan(self._fixed)
        max_widths = max_useful_widths(self._folding)
        growth = (self._n_rows_at_start / self.n_samples) ** (1 / (len(free) + 4))
        start = np.minimum(growth * self._start, max_widths)
        start = np.where(free, start, self._fixed)
        with serial_blas():
            if len(free) == 1:
                result = _scan_one_column(loss, start, max_widths)
                if self._is_clipped:
                    return _widest_within_tolerance(loss, result)
                return result
            cholesky = start[:, None] * self._root
            best = optimize_widths(
                loss.likelihood, cholesky, max_widths, free, shrinkage
            )
            bandwidth = kernel_widths(best.cholesky)
            n_evaluations = loss.likelihood.n_evaluations
            best_loss, _ = loss(bandwidth)
        at_lower_bound = np.zeros(free.sum(), dtype=bool)
        return SearchResult(
            bandwidth[free], best_loss, None, n_evaluations, at_lower_bound
        )

    @property
    def _folding(self) -> Folding:
        return Folding(self._limits, self._sample.kinds.is_periodic)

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
        # Bagging pays only if the subsamples are well short of the whole.
        is_long = self.n_samples > 1.5 * float(bagged.subsample_size)
        return bagged if is_long else search

    def _finalize_bandwidth(self, bandwidth: Floats) -> Floats:
        """Return the bandwidths unchanged, since spreading the ties undid rounding."""
        return bandwidth

    def _sample_for_automatic_gap(self) -> Sample:
        """Return the rows without y, which holds widths rather than responses."""
        return self._sample.with_y(self._sample.y[:, :0])

    def _build_loss(self) -> "NegativeLogLikelihood":
        self._check_no_trim()
        likelihood = LeaveOneOutLikelihood(self._sample, self._folding, self._gap)
        return NegativeLogLikelihood(likelihood, self._root)


class NegativeLogLikelihood(Loss):
    """Minus the mean leave-one-out log likelihood, at a fixed kernel correlation.

    Unlike other losses, it may be negative.
    """

    def __init__(
        self, likelihood: LeaveOneOutLikelihood, correlation_cholesky: Floats
    ) -> None:
        self.likelihood = likelihood
        self._correlation_cholesky = correlation_cholesky

    def __call__(
        self, bandwidth: Floats, gradient: bool = False, single_precision: bool = False
    ) -> tuple[float, Floats]:
        cholesky = bandwidth[:, None] * self._correlation_cholesky
        value, log_gradient = self.likelihood.with_width_gradient(cholesky, gradient)
        return -value, -log_gradient


def _scan_one_column(
    loss: Loss, start: Floats, max_width: Floats, precision: float = 0.02
) -> SearchResult:
    """Return the best multiple of ``start``, to ``precision`` in the log bandwidth."""
    max_multiple = max_width[0] / start[0]
    scan, grid = halving_scan(lambda multiple: loss(multiple * start)[0], max_multiple)
    result = scan.minimize(grid, precision)
    assert result.curve is not None
    result.curve[:, 0] *= start
    return result._replace(bandwidth=result.bandwidth * start)


def _widest_within_tolerance(
    loss: NegativeLogLikelihood,
    best: SearchResult,
    tolerance: float = 1.0,
    precision: float = 0.02,
) -> SearchResult:
    """Return the widest bandwidth that costs at most ``tolerance`` of log likelihood.

    Lone rows in the tails are what rules out a narrow kernel. Clipping removes them,
    and leaves the likelihood so flat that noise would decide its maximum.
    """
    assert best.curve is not None
    bandwidths, losses = best.curve.T
    max_loss = best.loss + tolerance / loss.likelihood.effective_size
    index = np.flatnonzero(losses <= max_loss)[-1]
    bandwidth = bandwidths[index : index + 1]
    if index + 1 < len(bandwidths):
        multiple = brentq(
            lambda multiple: loss(multiple * bandwidth)[0] - max_loss,
            1.0,
            bandwidths[index + 1] / bandwidths[index],
            xtol=precision,
        )
        bandwidth = multiple * bandwidth
    return best._replace(bandwidth=bandwidth, loss=loss(bandwidth)[0])
