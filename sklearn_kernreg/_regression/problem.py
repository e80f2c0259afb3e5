"""The bandwidth problem of kernel regression, and its loss."""

from functools import cached_property
from typing import Any

import numpy as np

from .._kernel_sums import PROFILES, LocalModel, leave_out_error, should_bin, smoother
from .._rows.sample import Sample
from .._selection.automatic import automatic_cross_validation
from .._selection.correlated import least_risk
from .._selection.loss import Loss
from .._selection.problem import BandwidthProblem
from .._selection.properties import ProblemProperties
from .._selection.result import SearchResult
from .._selection.strategy import BandwidthStrategy
from .._series.correlation import examined_rows, may_be_correlated
from .._series.noise import noise_variance
from .._series.series import LEAST_POINTS, pooled
from .._support.reporting import CorrelatedNoiseWarning, collect, warn
from .._support.types import Floats

# Leave-one-out is following the noise if the trend needs this many times its bandwidth.
_TOO_NARROW = 2.0
# A fit over fewer rows than this takes the correlation out of its own residuals.
_LEAST_WIDTH = 8


class RegressionProblem(BandwidthProblem):
    task = "regression"

    def __init__(self, sample: Sample, *args: Any, model: LocalModel, **options: Any):
        super().__init__(sample, *args, **options)
        self._model = (
            model if sample.kinds.has_slope.any() else LocalModel(model.profile)
        )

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
        return automatic_cross_validation(self, shrinkage=1.0)

    def _build_loss(self) -> Loss:
        return SquaredError(self)

    def _review(self, found: SearchResult) -> None:
        if not (wider := self._width_of_trend(found.bandwidth[0])):
            return super()._review(found)
        warn(
            f"The noise is correlated along {self.names[0]!r}, and leave-one-out "
            f"follows it: the bandwidth is {found.bandwidth[0]:.3g}, where the trend "
            f"needs about {wider:.3g}. That is right for filling gaps between these "
            "rows. For a trend or a slope, use bandwidth='correlated'.",
            CorrelatedNoiseWarning,
        )

    def _width_of_trend(self, bandwidth: float) -> float:
        """What `CorrelatedErrors` gives if ``bandwidth`` follows noise, or else 0."""
        sample = self._sample
        plain = self._thorough and not self._gap and sample.groups is None
        if not (plain and sample.kinds.is_line) or self.settings.get("quotient_span"):
            return 0.0
        if len(rows := pooled(sample)) < LEAST_POINTS:
            return 0.0
        if not _seems_correlated(rows, _TOO_NARROW * bandwidth):
            return 0.0
        if not any(each.evidence.sure for each in self._series):
            return 0.0
        (wider,) = least_risk(self, self._series).bandwidth
        return float(wider) if wider > _TOO_NARROW * bandwidth else 0.0


def _seems_correlated(rows: Sample, bandwidth: float) -> bool:
    """A cheap look at what ``bandwidth`` smooths away, to spare most a spectrum."""
    spacing = float(np.ptp(rows.points[[0, -1]])) / len(rows)
    rows = rows.take(examined_rows(len(rows)).ravel()).standardised()[0]
    width = np.array([max(bandwidth, _LEAST_WIDTH * spacing)])
    fits = smoother(rows, width, LocalModel(), should_bin("auto", rows))
    residuals = rows.y - collect(fits.means(rows.points, None), rows.y.shape)
    return any(may_be_correlated(each, spacing / bandwidth) for each in residuals.T)


class SquaredError(Loss):
    """The scored mean of ``(y_i - m_-i(x_i))^2``, each response standardised."""

    def __init__(self, problem: RegressionProblem) -> None:
        sample, gap, binned = problem._sample, problem._gap, problem.binned
        self._sample, _, deviation = sample.standardised()
        with np.errstate(over="ignore"):
            self.unit = float(np.mean(deviation**2))
        scored = sample.scored_weights(problem._trim, problem._scored)
        self._error = leave_out_error(
            self._sample,
            problem._model,
            gap,
            scored,
            binned,
            problem.n_jobs,
            problem._scored,
        )
        # Only on a grid are the narrowest bandwidths dear enough to be worth skipping.
        self._has_floor = binned and not gap

    def __call__(
        self, bandwidth: Floats, gradient: bool = False, rough: bool = False
    ) -> tuple[float, Floats]:
        return self._error(bandwidth, gradient, rough)

    @cached_property
    def floor(self) -> float:
        """The noise variance from neighbouring rows, plus three standard errors."""
        x, y = self._sample.points[:, 0], self._sample.y
        if not self._has_floor or len(x) < 3:
            return 0.0
        return float(noise_variance(x, y) * (1 + 3 / np.sqrt(len(x))))
