"""The bandwidth problem of smoothing difference quotients."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._regression.problem import RegressionProblem
from .._rows.sample import Sample
from .._rows.sorting import ensure_sorted
from .._rows.statistics import rounding_step, weighted_quantiles
from .._selection.correlated import CorrelatedErrors
from .._selection.cross_validation import CrossValidation
from .._selection.loss import Loss
from .._selection.properties import ProblemProperties
from .._selection.strategy import BandwidthStrategy
from .._series.series import Series
from .._support.reporting import record_warnings
from .._support.types import Floats
from .bimodal import BimodalRSS
from .slope_table import CUBIC

# A cubic is unstable at the very edges, so this share of each tail is not scored.
_TRIM = 0.025


class DerivativeProblem(RegressionProblem):
    """The bandwidth of a local cubic of y, or of quotients with ``k`` neighbours."""

    task = "derivative"
    _lower_bound_explanation = (
        "the curve has almost no noise, or finer detail than the rows can show. If the "
        "rows crowd into a small part of x's range, fit that part on its own."
    )

    def __init__(self, *args: Any, k: int = 0, **options: Any) -> None:
        super().__init__(*args, model=CUBIC, **options)
        self._k_share = k / self.n_samples

    @property
    def settings(self) -> dict[str, Any]:
        return {**super().settings, "quotient_span": self._k_share}

    @property
    def _properties(self) -> ProblemProperties:
        properties = replace(super()._properties, derivative_order=1)
        if not self._k_share:
            return properties
        # Neighbouring quotients share their errors, which would mislead leave-one-out.
        return replace(properties, scores_rows=False, cross_validation=BimodalRSS)

    def _automatic_strategy(self) -> BandwidthStrategy:
        if not self._k_share and any(map(self._misleads_leave_one_out, self._series)):
            return CorrelatedErrors()
        return super()._automatic_strategy()

    def _misleads_leave_one_out(self, series: Series) -> bool:
        """Return whether cross-validation would leave the slope far too rough."""
        # A slope is ruined by correlated noise, so weak evidence of it is enough.
        if series.correlation_evidence.sign or series.is_stepped:
            return True
        # For the sake of sharp detail, it would narrow the windows to a few rows. That
        # costs a curve little where it is flat, but fills a slope with noise.
        finest = self._finest_bandwidth(series.x)
        if finest <= series.spacing:
            return False
        widths = np.geomspace(series.spacing, np.ptp(series.x), 120)
        best = widths[series.risk(widths, CUBIC.degree, 1).argmin()]
        return bool(best < 2 * finest)

    def _finest_bandwidth(self, x: Floats) -> float:
        """Return the narrowest bandwidth that a curve without fine detail may need."""
        bulk = np.ptp(weighted_quantiles(x, None, [_TRIM, 1 - _TRIM]))
        # The second bound is the lower one only where x has long tails.
        return float(min(0.005 * bulk, 0.02 * 1.349 * self.scales[0]))

    def _find_bounds(self) -> tuple[Floats, Floats]:
        x = ensure_sorted(self.values(0))
        span = x[-1] - x[0] or self.deviations[0]
        if self._k_share:
            low = span * np.clip(1.5 * self._k_share, 0.01, 0.4)
        else:
            spacings = np.diff(x)[:: len(x) // 4096 + 1]
            step = max(np.median(spacings), rounding_step(x))
            finest = self._resolving_cycles(self._finest_bandwidth(x))
            low = min(max(finest, step), span / 4)
        return np.array([low or span / 4]), np.array([span / 2])

    def _resolving_cycles(self, lowest: float, tolerance: float = 1e-3) -> float:
        """Return the lower bound ``lowest``, or less if it would hide fine detail.

        It does so if, by the spectrum, it costs over ``tolerance`` of the slope's mean
        square.
        """
        # Many subsamples would each pay for a spectrum, and hold too few rows for one.
        if not (self._thorough and lowest):
            return lowest
        for series in self._series:
            widths = np.geomspace(min(series.spacing, lowest), lowest, 60)
            with_flat_fit = np.append(widths, np.inf)
            *risks, mean_square = series.risk(with_flat_fit, CUBIC.degree, 1)
            if risks[-1] - min(risks) > tolerance * mean_square:
                return float(widths[np.argmin(risks)] / 2)
        return lowest

    @property
    def smoothed_out(self) -> Floats:
        if not self.names:
            return np.empty(0)
        return np.array([np.ptp(self.values(0)) or self.deviations[0]]) / 2

    def _build_loss(self) -> Loss:
        if self.n_samples >= 1 / _TRIM:
            self._trim = self._trim or _TRIM
        loss = super()._build_loss()
        # A derivative needs more smoothing than a curve, so near-ties go to the wider.
        loss.tie_rtol = 2 / self.n_samples
        return loss


def cubic_bandwidth(sample: Sample) -> Floats:
    """Return the direct method's bandwidth for one column with independent errors."""
    problem = DerivativeProblem(sample, ["x"], np.array([np.nan]))
    with record_warnings():
        return CrossValidation().fit(problem).bandwidth_
