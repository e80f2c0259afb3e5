"""The bandwidth problem of kernel regression, and its loss."""

from functools import cached_property
from typing import Any

import numpy as np

from .._kernel_sums import PROFILES, LocalModel, leave_out_error, should_bin
from .._rows.noise import noise_variance
from .._rows.sample import Sample
from .._selection.loss import Loss
from .._selection.problem import BandwidthProblem
from .._support.types import Floats


class RegressionProblem(BandwidthProblem):
    task = "regression"

    def __init__(self, sample: Sample, *args: Any, model: LocalModel, **options: Any):
        super().__init__(sample, *args, **options)
        self._model = model if sample.kinds.on_line.any() else LocalModel(model.profile)

    @property
    def settings(self) -> dict[str, Any]:
        return {
            "kernel": next(k for k in PROFILES if PROFILES[k] == self._model.profile),
            "degree": self._model.degree,
            "n_continuous": int(self._sample.kinds.on_line.sum()),
        }

    @property
    def binned(self) -> bool:
        return should_bin(self._algorithm, self._sample)

    @property
    def bias_order(self) -> int:
        return self._model.bias_order

    def _build_loss(self) -> Loss:
        return SquaredError(self)


class SquaredError(Loss):
    """The scored mean of ``(y_i - m_-i(x_i))^2``, each response standardised."""

    def __init__(self, problem: RegressionProblem) -> None:
        sample, gap, binned = problem._sample, problem._gap, problem.binned
        self._sample, _, deviation = sample.standardised()
        with np.errstate(over="ignore"):
            self.unit = float(np.mean(deviation**2))
        scored = sample.scored_weights(problem._trim)
        self._error = leave_out_error(
            self._sample, problem._model, gap, scored, binned, problem.n_jobs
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
