"""A bandwidth for responses whose neighbouring errors are correlated."""

from __future__ import annotations

import numpy as np

from .._kernel_sums import ColumnPolynomials
from .._rows.kinds import LINE
from .._rows.sample import Sample
from .._selection.problem import BandwidthProblem
from .._selection.scan import Scan, even_grid
from .._selection.strategy import BandwidthStrategy, short_name
from .._support.threads import chunks, serial_blas
from .._support.types import Floats
from .slope_table import CUBIC

# The Gaussian bandwidth that smooths a cubic as much as a bimodal one of 1.
_TO_GAUSSIAN = 1.01431


@short_name("bimodal_rss")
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
        """Try each candidate."""
        given = Sample(LINE, problem.X, problem.y, problem.sample_weight)
        rows, _, _ = given.standardised()
        # Rows that need no boundary correction are scored, or else the middle half.
        n, span = problem.n_samples, problem.settings["quotient_span"]
        margin = min(max(round(span * (n + 2)) - 1, 0), n // 4)
        (low,), (high,) = problem.bounds
        scan = Scan(
            lambda hs: [_residual(rows, margin, h) for h in hs], _TO_GAUSSIAN * low
        )
        with serial_blas():
            found = scan.lowest(even_grid(low, high, 35), precision=None)
        self.loss_, self.curve_ = found.loss, found.curve
        return found.bandwidth


def _residual(rows: Sample, margin: int, bandwidth: float) -> float:
    """The mean squared residual of all but ``margin`` rows at either end."""
    # The kernel t^2 exp(-t^2) is t^2 times a Gaussian of deviation 1 / sqrt(2).
    h = np.array([bandwidth / _TO_GAUSSIAN / np.sqrt(2)])
    cubic, scored = ColumnPolynomials(rows, h, CUBIC), slice(margin, len(rows) - margin)
    x, y = rows.points[scored, 0], rows.y[scored, 0]
    fitted = [cubic.hollow_means(x[part])[0] for part in chunks(len(x), 2**14)]
    return float(np.mean((np.concatenate(fitted) - y) ** 2))
