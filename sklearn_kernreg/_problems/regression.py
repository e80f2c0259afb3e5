"""The bandwidth problem of kernel regression."""

from .._criteria.binned_regression import BinnedRegressionLoss
from .._criteria.loss import Loss
from .._criteria.regression import ExactRegressionLoss
from .._engine.smoothers import should_bin
from .base import BandwidthProblem


class RegressionProblem(BandwidthProblem):
    """Its loss is the leave-out mean squared error."""

    task = "regression"

    @property
    def _binned(self) -> bool:
        sample = self._sample
        wanted = should_bin(self._algorithm, sample.kinds, len(sample))
        return wanted and bool(sample.varies.all())

    @property
    def _pair_cost(self) -> float:
        return 0.0 if self._binned else super()._pair_cost

    def _build_loss(self) -> Loss:
        if self._binned:
            return BinnedRegressionLoss(self._sample, self._gap, self._trim)
        return ExactRegressionLoss(self._sample, self._gap, self._trim, self.n_jobs)
