"""The bandwidth problem of kernel regression."""

from .._criteria.binned_regression import BinnedRegressionLoss
from .._criteria.loss import Loss
from .._criteria.regression import ExactRegressionLoss
from .._engine.smoothers import should_bin
from .base import BandwidthProblem


class RegressionProblem(BandwidthProblem):
    """Its loss is the leave-out mean squared error."""

    task = "regression"

    def _build_loss(self) -> Loss:
        sample = self._sample
        if (
            should_bin(self._algorithm, sample.kinds, len(sample))
            and sample.varies.all()
        ):
            return BinnedRegressionLoss(sample, self._gap, self._trim)
        return ExactRegressionLoss(sample, self._gap, self._trim, self.n_jobs)
