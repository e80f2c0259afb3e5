"""The bandwidth problem of a density."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._selection.automatic import bagged_if_long
from .._selection.loss import Loss
from .._selection.problem import BandwidthProblem
from .._selection.properties import ProblemProperties
from .._selection.result import SearchResult
from .._selection.strategy import BandwidthStrategy
from .._support.reporting import warn
from .._support.types import Floats
from .bootstrap_strategies import SmoothedBootstrap
from .criteria import Criterion, DensityCriteria
from .search import find_minimum, rounding_steps


class DensityProblem(BandwidthProblem):
    """The choice of a density's bandwidths by least-squares cross-validation.

    The loss is ``integral f^2 - 2 mean f_-i(x_i)``, where ``f`` is the estimate and
    ``f_-i`` leaves out row i.
    """

    task = "density"

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        for name, deviation in zip(self.names, self.deviations, strict=True):
            if deviation == 0:
                raise ValueError(
                    f"Column {name!r} is constant (n_samples={self.n_samples}), so it "
                    "has no density to estimate. Drop it, or give it a bandwidth."
                )

    @property
    def binned(self) -> bool:
        return len(self._fixed) == 1

    @property
    def criteria(self) -> DensityCriteria:
        """The bandwidth criteria of this problem's rows."""
        return DensityCriteria.from_problem(self)

    def minimize(
        self, n_starts: int | str = "auto", shrinkage: float = 0.0
    ) -> SearchResult:
        return find_minimum(self, self._cross_validation(), shrinkage=shrinkage)

    def refine(self, bandwidth: ArrayLike, rows: ArrayLike | None = None) -> Floats:
        raise ValueError("A density's criterion has no errors at single rows to score.")

    @property
    def _properties(self) -> ProblemProperties:
        return ProblemProperties(
            relative_cost=3.0,
            scores_rows=False,
            is_multistart=False,
            fallback=SmoothedBootstrap,
        )

    def _automatic_strategy(self) -> BandwidthStrategy:
        return bagged_if_long(self, SmoothedBootstrap(pilot="checked"))

    def _finalize_bandwidth(self, bandwidth: Floats) -> Floats:
        """Return the bandwidths, raised with a warning to half the rounding step.

        A narrower kernel would show the rounding as spikes.
        """
        steps = rounding_steps(self)
        for index in np.flatnonzero(bandwidth < steps / 2):
            warn(
                f"Column {self.names[index]!r} is rounded to steps of about "
                f"{steps[index]:.3g}, so its bandwidth was raised from "
                f"{bandwidth[index]:.3g} to half a step."
            )
        return np.maximum(bandwidth, steps / 2)

    def _min_rows_for_gap(self, gap: int) -> int:
        """Return the rows for one pair beyond the gap, since the loss pools pairs."""
        return gap + 2

    def _build_loss(self) -> Loss:
        return self._cross_validation()

    def _cross_validation(self) -> Criterion:
        self._check_no_trim()
        return self.criteria.cross_validation(self._gap)

    def _check_no_trim(self) -> None:
        if self._trim:
            raise ValueError(
                f"trim={self._trim} is for regressions; a density's criterion has no "
                "residuals to trim."
            )
