"""What every ``confidence_interval`` returns."""

from typing import NamedTuple

import numpy as np

from .._support.storage import public


@public("sklearn_kernreg")
class ConfidenceInterval(NamedTuple):
    """An estimate, with the lower and upper ends of its confidence interval."""

    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray
