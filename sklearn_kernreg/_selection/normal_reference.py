"""The rule of thumb."""

from __future__ import annotations

from typing import Literal

import numpy as np

from .._support.parameters import check_option, is_number, reject
from .._support.types import Floats
from .problem import BandwidthProblem
from .strategy import BandwidthStrategy, register_short_name


@register_short_name("normal_reference")
class NormalReference(BandwidthStrategy):
    """Bandwidths from each column's spread alone, with no search.

    With ``q`` continuous columns, each gets ``1.06 min(sd, IQR / 1.349) n^(-1/(4+q))``
    and each categorical column gets the lambda ``n^(-2/(4+q))``. With sample weights,
    ``n`` is Kish's effective number of rows.

    The rule is instant but never looks at y: it oversmooths a wiggly curve and keeps
    irrelevant columns. Its short name is ``"normal_reference"``.

    Parameters
    ----------
    scale : float, default=1.0
        Multiplies every bandwidth. Lambdas stop at 1.
    rule : {"robust", "scott", "silverman"}, default="robust"
        ``"robust"`` is the rule above. Scott's has the plain ``sd`` for
        ``1.06 min(sd, IQR / 1.349)``, and Silverman's multiplies that by
        ``(4 / (q + 2))^(1/(4+q))``. These two are the rules of scikit-learn's
        ``KernelDensity``, scaled to each column as SciPy scales them. `BootstrapKDE`
        takes them by name.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_kernreg import NadarayaWatsonRegressor
    >>> from sklearn_kernreg.bandwidth import NormalReference
    >>> X = np.arange(32.0).reshape(-1, 1)
    >>> model = NadarayaWatsonRegressor(bandwidth=NormalReference(scale=0.5))
    >>> model.fit(X, np.sin(X[:, 0])).bandwidth_.round(2)
    array([2.49])
    """

    def __init__(
        self,
        scale: float = 1.0,
        *,
        rule: Literal["robust", "scott", "silverman"] = "robust",
    ) -> None:
        self.scale = scale
        self.rule = rule

    def select(self, problem: BandwidthProblem) -> Floats:
        """Return the bandwidths that the rule gives."""
        bandwidth = self.scale * problem.normal_reference()
        if self.rule != "robust":
            rates = problem.rates()
            factor = problem.deviations / (1.06 * problem.scales)
            if self.rule == "silverman":
                # A continuous column's rate is 1 / (4 + q), which gives q + 2.
                factor *= (4 / np.maximum(1 / rates - 2, 1)) ** rates
            bandwidth *= np.where(problem.continuous, factor, 1.0)
        return np.minimum(bandwidth, problem.smoothed_out)

    def _check_parameters(self) -> None:
        if not (is_number(self.scale) and 0 < self.scale < np.inf):
            reject("scale", "a positive, finite number", self.scale)
        check_option("rule", self.rule, ["robust", "scott", "silverman"])
