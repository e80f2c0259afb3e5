"""The bandwidth problem of smoothing difference quotients."""

from typing import Any

import numpy as np

from .._regression.problem import RegressionProblem
from .._rows.sample import Sample
from .._rows.sorting import in_order
from .._rows.statistics import quantiles, rounding_step
from .._selection.cross_validation import CrossValidation
from .._selection.loss import Loss
from .._support.reporting import holding_warnings
from .._support.types import Floats
from .slope_table import CUBIC

# A cubic is wild at the very edges, so this share of each tail is not scored.
_TRIM = 0.025


class DerivativeProblem(RegressionProblem):
    """Fitting a local cubic: to the responses, or if ``k`` is given, to quotients."""

    task = "derivative"
    _at_lower_bound = (
        "the curve has almost no noise, or finer detail than the quotients can follow. "
        "If x spans orders of magnitude, take its logarithm."
    )

    def __init__(self, *args: Any, k: int = 0, **options: Any) -> None:
        super().__init__(*args, model=CUBIC, **options)
        self._k_share = k / self.n_samples

    @property
    def settings(self) -> dict[str, Any]:
        return {**super().settings, "quotient_span": self._k_share}

    def _find_bounds(self) -> tuple[Floats, Floats]:
        x = in_order(self.values(0))
        span = x[-1] - x[0] or self.deviations[0]
        if self._k_share:
            low = span * np.clip(1.5 * self._k_share, 0.01, 0.4)
        else:
            gaps = np.diff(x)[:: len(x) // 4096 + 1]
            bulk = np.ptp(quantiles(x, None, [_TRIM, 1 - _TRIM]))
            step = max(np.median(gaps), rounding_step(x))
            # The second bound is the lower one only where x has long tails.
            finest = min(0.005 * bulk, 0.02 * 1.349 * self.scales[0])
            low = min(max(finest, step), span / 4)
        return np.array([low or span / 4]), np.array([span / 2])

    @property
    def smoothed_out(self) -> Floats:
        return self.bounds[1] if self.names else np.empty(0)

    def _build_loss(self) -> Loss:
        if self.n_samples >= 1 / _TRIM:
            self._trim = self._trim or _TRIM
        loss = super()._build_loss()
        # A derivative needs more smoothing than a curve, so near-ties go to the wider.
        loss.slack = 2 / self.n_samples
        return loss


def cubic_bandwidth(sample: Sample) -> Floats:
    """What the direct method would choose for one column."""
    problem = DerivativeProblem(sample, ["x"], np.array([np.nan]))
    with holding_warnings():
        return CrossValidation().fit(problem).bandwidth_
