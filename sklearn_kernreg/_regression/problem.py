"""The bandwidth problem of kernel regression."""

from typing import Any

from .._kernel_sums.binned.column_smoother import should_bin
from .._kernel_sums.local_fit import LocalModel
from .._rows.sample import Sample
from .._selection.loss import Loss
from .._selection.problem import BandwidthProblem
from .._support.types import CONTINUOUS, Floats
from .binned_loss import BinnedRegressionLoss
from .exact_loss import ExactRegressionLoss
from .polynomial_loss import ExactPolynomialLoss


class RegressionProblem(BandwidthProblem):
    """Its loss is the leave-out mean squared error."""

    task = "regression"

    def __init__(
        self,
        sample: Sample,
        names: list[Any],
        fixed: Floats,
        *,
        model: LocalModel,
        **options: Any,
    ) -> None:
        super().__init__(sample, names, fixed, **options)
        self._n_numeric = int((sample.kinds == CONTINUOUS).sum())
        self._model = model if self._n_numeric else LocalModel(model.profile)
        # The bias of a quadratic or a cubic is of order h^4.
        self._bias_order = 2 if self._model.degree < 2 else 4

    @property
    def _binned(self) -> bool:
        sample = self._sample
        wanted = should_bin(self._algorithm, sample.kinds, len(sample))
        return wanted and bool(sample.varies.all())

    @property
    def _pair_cost(self) -> float:
        if self._binned:
            return 0.0
        slopes = (2 + self._n_numeric / 2) * self._model.degree
        return super()._pair_cost * (1 + slopes + 3 * self._model.profile.compact)

    def _build_loss(self) -> Loss:
        shared, model = (self._sample, self._gap, self._trim), self._model
        if self._binned:
            return BinnedRegressionLoss(*shared, model)
        if model.degree:
            return ExactPolynomialLoss(*shared, model, self.n_jobs)
        return ExactRegressionLoss(*shared, model.profile, self.n_jobs)
