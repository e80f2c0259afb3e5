"""A bandwidth for responses whose neighbouring errors are correlated."""

from __future__ import annotations

import numpy as np

from .._kernel_sums import ColumnPolynomials
from .._rows.kinds import ONE_CONTINUOUS_COLUMN
from .._rows.sample import Sample
from .._selection.problem import BandwidthProblem
from .._selection.scan import Scan, log_grid
from .._selection.strategy import BandwidthStrategy, register_short_name
from .._support.threads import chunk_slices, serial_blas
from .._support.types import Floats
from .slope_table import CUBIC

# The Gaussian bandwidth that smooths a cubic as much as a bimodal one of 1.
_TO_GAUSSIAN = 1.01431


@register_short_name("bimodal_rss")
class BimodalRSS(BandwidthStrategy):
    """The bandwidth for smoothing difference quotients, whose errors are correlated.

    It minimises the residual sum of squares of a local cubic with the kernel
    ``t^2 exp(-t^2)``, which gives nearest neighbours almost no weight, and multiplies
    the result by 1.01431 for the Gaussian kernel. The short name is ``"bimodal_rss"``.

    Left free, the criterion nearly always falls to the smallest bandwidth. So 35 values
    are tried, from ``1.5 k / n`` of the range (within 0.01 to 0.4) up to half of it. An
    answer at that floor is common, and does not warn.

    Attributes
    ----------
    bandwidth_ : ndarray of shape (1,)
        The Gaussian bandwidth.
    loss_ : float
        The mean squared residual there, over the variance of what is smoothed.
    curve_ : ndarray of shape (35, 2)
        Each Gaussian bandwidth tried, and that loss.

    References
    ----------
    De Brabanter, Cao, Gijbels and Opsomer (2018), Biometrika 105.

    Examples
    --------
    >>> from sklearn_kernreg import DerivativeQuotientRegressor
    >>> from sklearn_kernreg.datasets import make_curve
    >>> model = DerivativeQuotientRegressor(method="transform")
    >>> model.fit(*make_curve("cosine", 700, random_state=0)).selector_
    BimodalRSS()
    """

    tasks = ("derivative",)

    def select(self, problem: BandwidthProblem) -> Floats:
        """Return the candidate with the least residual sum of squares."""
        sample = Sample(
            ONE_CONTINUOUS_COLUMN, problem.X, problem.y, problem.sample_weight
        )
        rows, _, _ = sample.standardise_y()
        # Rows that need no boundary correction are scored, or else the middle half.
        n = problem.n_samples
        k = round(problem.settings["quotient_span"] * (n + 2))
        margin = min(max(k - 1, 0), n // 4)

        def losses(bandwidths: Floats) -> list[float]:
            return [_mean_squared_residual(rows, margin, h) for h in bandwidths]

        (low,), (high,) = problem.bounds
        scan = Scan(losses, _TO_GAUSSIAN * low)
        with serial_blas():
            result = scan.minimize(log_grid(low, high, 35), precision=None)
        self.loss_ = result.loss
        self.curve_ = result.curve
        return result.bandwidth


def _mean_squared_residual(rows: Sample, margin: int, bandwidth: float) -> float:
    """Return the bimodal fit's error, on all but ``margin`` rows at either end."""
    # The kernel t^2 exp(-t^2) is t^2 times a Gaussian of deviation 1 / sqrt(2).
    gaussian_width = np.array([bandwidth / _TO_GAUSSIAN / np.sqrt(2)])
    cubic = ColumnPolynomials(rows, gaussian_width, CUBIC)
    scored = slice(margin, len(rows) - margin)
    x = rows.points[scored, 0]
    fitted = [
        cubic.bimodal_kernel_means(x[batch])[0] for batch in chunk_slices(len(x), 2**14)
    ]
    return float(np.mean((np.concatenate(fitted) - rows.y[scored, 0]) ** 2))
