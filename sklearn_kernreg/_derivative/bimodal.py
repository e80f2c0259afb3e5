"""A bandwidth for responses whose neighbouring errors are correlated."""

import numpy as np

from .._selection.problem import BandwidthProblem
from .._selection.strategy import BandwidthStrategy
from .._support.storage import public
from .._support.threads import serial_blas
from .._support.types import Floats
from .bimodal_loss import TO_GAUSSIAN, bimodal_rss
from .problem import DerivativeProblem


@public("sklearn_kernreg.bandwidth")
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
        assert isinstance(problem, DerivativeProblem)
        (low,), (high,) = problem.bounds
        grid = np.geomspace(low, high, 35)
        with serial_blas():
            losses = [
                bimodal_rss(problem._sample, problem.central_rows, h) for h in grid
            ]
        self.curve_ = np.column_stack([TO_GAUSSIAN * grid, losses])
        best = self.curve_[np.argmin(losses)]
        self.loss_ = float(best[1])
        return best[:1].copy()
