"""The bandwidth problem of smoothing difference quotients."""

from typing import Any

import numpy as np

from .._regression.problem import RegressionProblem
from .._rows.sample import Sample, quantiles
from .._selection.loss import Loss
from .._selection.problem import rounding_step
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

    def __init__(
        self,
        sample: Sample,
        names: list[Any],
        fixed: Floats,
        *,
        k: int = 0,
        **options: Any,
    ):
        super().__init__(sample, names, fixed, model=CUBIC, **options)
        self._k_share = k / len(sample)

    @property
    def correlated(self) -> bool:
        """Whether neighbouring rows share their errors, as quotients do."""
        return self._k_share > 0

    @property
    def central_rows(self) -> slice:
        """The rows that need no boundary correction, or at least the middle half."""
        margin = min(
            max(round(self._k_share * (self.n_samples + 2)) - 1, 0), self.n_samples // 4
        )
        return slice(margin, self.n_samples - margin)

    @property
    def _slack(self) -> float:
        # A derivative needs more smoothing than a curve, so near-ties go to the wider.
        return 2 / self.n_samples

    def _find_bounds(self) -> tuple[Floats, Floats]:
        x = self._sorted_values(0)
        span = x[-1] - x[0] or self._deviations[0]
        if self.correlated:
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
        return super()._build_loss()
