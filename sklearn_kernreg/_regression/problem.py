"""The bandwidth problem of kernel regression, and its loss."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._kernel_sums import (
    PROFILES,
    LocalModel,
    make_leave_out_loss,
    make_smoother,
    should_bin,
)
from .._rows.sample import Sample
from .._selection.automatic import automatic_cross_validation
from .._selection.correlated import minimize_risk
from .._selection.cross_validation import CrossValidation
from .._selection.loss import Loss
from .._selection.problem import BandwidthProblem
from .._selection.properties import ProblemProperties
from .._selection.result import SearchResult
from .._selection.strategy import BandwidthStrategy
from .._series.correlation import may_be_correlated, segment_rows
from .._series.noise import noise_variance
from .._series.series import MIN_SERIES_LENGTH, sort_and_average_ties
from .._support.reporting import CorrelatedNoiseWarning, collect_batches, warn
from .._support.types import Floats
from .bridging import bridge_clusters

# Leave-one-out is following the noise if the trend needs this many times its bandwidth.
_MIN_TREND_RATIO = 2.0


class RegressionProblem(BandwidthProblem):
    """The choice of bandwidths for a local polynomial ``model``, by squared error."""

    task = "regression"

    def __init__(
        self, sample: Sample, *args: Any, model: LocalModel, **options: Any
    ) -> None:
        super().__init__(sample, *args, **options)
        n_slopes = sample.kinds.has_slope.sum()
        self._model = model if n_slopes else LocalModel(model.profile)
        if n_slopes > 1:
            # On public tables, a ridge on every slope chose better bandwidths, sooner.
            self._model = replace(model, ridge_onset=0.0)

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "kernel": next(k for k in PROFILES if PROFILES[k] == self._model.profile),
            "degree": self._model.degree,
            "n_continuous": int(self._sample.kinds.has_slope.sum()),
        }

    @property
    def binned(self) -> bool:
        # A grid can take a row out of its sums, but not a whole group.
        return self._sample.groups is None and should_bin(self._algorithm, self._sample)

    @property
    def bias_order(self) -> int:
        return self._model.bias_order

    @property
    def _properties(self) -> ProblemProperties:
        settings = self.settings
        cost = 1.0 if settings["kernel"] == "gaussian" else 4.0
        if not settings["degree"]:
            return ProblemProperties(relative_cost=cost)
        cost += settings["degree"] * (2 + settings["n_continuous"] / 2)
        # A local line costs more, and further evaluations were not seen to improve it.
        return ProblemProperties(relative_cost=cost, max_evaluations=20)

    def _automatic_strategy(self) -> BandwidthStrategy:
        strategy = automatic_cross_validation(self, shrinkage=1.0)
        if isinstance(strategy, CrossValidation) and self._should_skip_end_rows():
            return CrossValidation(trim=0.5 / self.n_samples)
        return strategy

    def _should_skip_end_rows(self, min_rows: int = 10) -> bool:
        """Return whether the automatic search should not score a curve's two end rows.

        Left out, each is predicted by extrapolation, which the automatic ridge shrinks.
        With little noise, those two errors alone would decide the bandwidth.
        """
        is_curve = self._sample.kinds.is_one_continuous_column
        return is_curve and self._model.ridge_onset > 0 and self.n_samples >= min_rows

    def _bridging_bandwidth(self, bandwidth: Floats) -> Floats:
        if not self._properties.scores_rows:
            return bandwidth
        # A derivative takes its slopes from quotients, so its degree does not count.
        degree = 1 if self._properties.derivative_order else self._model.degree
        return bridge_clusters(self, bandwidth, n_neighbours=max(degree, 1))

    def _build_loss(self) -> Loss:
        return SquaredError(self)

    def _warn_of_result(self, result: SearchResult) -> None:
        wider = self._trend_bandwidth(result.bandwidth[0])
        if wider is None:
            super()._warn_of_result(result)
            return
        warn(
            f"The noise is correlated along {self.names[0]!r}, and leave-one-out "
            f"follows it: the bandwidth is {result.bandwidth[0]:.3g}, where the trend "
            f"needs about {wider:.3g}. That is right for filling gaps between these "
            "rows. For a trend or a slope, use bandwidth='correlated'.",
            CorrelatedNoiseWarning,
        )

    def _trend_bandwidth(self, bandwidth: float) -> float | None:
        """Return the choice of `CorrelatedErrors` if ``bandwidth`` follows noise."""
        sample = self._sample
        is_leave_one_out = not self._gap and sample.groups is None
        if not (
            self._thorough
            and is_leave_one_out
            and sample.kinds.is_one_continuous_column
        ):
            return None
        if self.settings.get("quotient_span"):
            return None
        rows = sort_and_average_ties(sample)
        if len(rows) < MIN_SERIES_LENGTH:
            return None
        if not _seems_correlated(rows, _MIN_TREND_RATIO * bandwidth):
            return None
        if not any(series.correlation_evidence.is_strong for series in self._series):
            return None
        (wider,) = minimize_risk(self, self._series).bandwidth
        return float(wider) if wider > _MIN_TREND_RATIO * bandwidth else None


def _seems_correlated(rows: Sample, bandwidth: float, min_window_rows: int = 8) -> bool:
    """Return whether the residuals at ``bandwidth`` may be correlated.

    This cheap test spares most fits a spectrum. A fit over fewer rows than
    ``min_window_rows`` would take the correlation out of its own residuals.
    """
    spacing = float(np.ptp(rows.points[[0, -1]])) / len(rows)
    rows, _, _ = rows.take(segment_rows(len(rows)).ravel()).standardise_y()
    width = np.array([max(bandwidth, min_window_rows * spacing)])
    fits = make_smoother(rows, width, LocalModel(), should_bin("auto", rows))
    residuals = rows.y - collect_batches(fits.means(rows.points, None), rows.y.shape)
    return any(may_be_correlated(column, spacing / bandwidth) for column in residuals.T)


class SquaredError(Loss):
    """The mean of ``(y_i - m_-i(x_i))^2`` over the scored rows, for standardised y."""

    def __init__(self, problem: RegressionProblem) -> None:
        self._sample, _, deviation = problem._sample.standardise_y()
        with np.errstate(over="ignore"):
            self.unit = float(np.mean(deviation**2))
        scored_weights = problem._sample.scoring_weights(problem._trim, problem._scored)
        self._error = make_leave_out_loss(
            self._sample,
            problem._model,
            problem.gap,
            scored_weights,
            problem.binned,
            problem.n_jobs,
            problem._scored,
        )
        # Only on a grid are the narrowest bandwidths slow enough to be worth skipping.
        self._has_floor = problem.binned and not problem.gap

    def __call__(
        self, bandwidth: Floats, gradient: bool = False, single_precision: bool = False
    ) -> tuple[float, Floats]:
        return self._error(bandwidth, gradient, single_precision)

    @cached_property
    def noise_floor(self) -> float:
        """The noise variance from neighbouring rows, plus three standard errors."""
        x = self._sample.points[:, 0]
        if not self._has_floor or len(x) < 3:
            return 0.0
        return float(noise_variance(x, self._sample.y) * (1 + 3 / np.sqrt(len(x))))
