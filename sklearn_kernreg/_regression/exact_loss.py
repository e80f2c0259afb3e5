"""Leave-out squared error of the Nadaraya-Watson estimator, on exact tiles."""

import numpy as np

from .._kernel_sums.leave_out import leave_out_sums
from .._kernel_sums.profiles import Profile
from .._rows.sample import Sample
from .._selection.loss import LEAST_ROUGH_LOSS, Loss
from .._support.types import Floats


class RegressionLoss(Loss):
    """The scored mean of ``(y_i - m_-i(x_i))^2``, each response standardised."""

    def __init__(self, sample: Sample, gap: int, trim: float) -> None:
        self._gap = gap
        self._y, _, deviation = sample.standard_y()
        with np.errstate(over="ignore"):
            self.unit = float(np.mean(deviation**2))
        self._scored = sample.scored_weights(trim)
        n_scored = len(sample) if self._scored is None else self._scored.sum()
        self._divisor = float(n_scored * (np.count_nonzero(deviation) or 1))


class ExactRegressionLoss(RegressionLoss):
    def __init__(
        self,
        sample: Sample,
        gap: int,
        trim: float,
        profile: Profile,
        n_jobs: int | None,
    ):
        super().__init__(sample, gap, trim)
        self._pairs = leave_out_sums(
            sample.kinds, sample.points, sample.weights, gap, n_jobs, profile
        )
        self._targets = np.column_stack([np.ones(len(sample)), self._y])
        self._targets *= sample.weights[:, None]

    def __call__(
        self, bandwidth: Floats, gradient: bool = False, rough: bool = False
    ) -> tuple[float, Floats | None]:
        pairs = self._pairs(bandwidth, rough)
        sums = pairs.sums(self._targets)
        total, fit = sums[:, :1], sums[:, 1:] / sums[:, :1]
        error = fit - self._y
        scored = error if self._scored is None else error * self._scored[:, None]
        loss = float(np.einsum("ik,ik->", scored, error)) / self._divisor
        if rough and loss < LEAST_ROUGH_LOSS:
            return self(bandwidth, gradient)
        if not gradient:
            return loss, None
        # d fit_i = sum_j dK_ij s_j (y_j - fit_i) / total_i
        left = np.column_stack([-np.einsum("ik,ik->i", scored, fit), scored]) / total
        return loss, pairs.gradient(left, self._targets) * (2 / self._divisor)
