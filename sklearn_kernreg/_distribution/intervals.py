"""Confidence intervals for quantiles, from the standard error of F."""

import numpy as np
from scipy.special import ndtri

from .._support.reporting import warn
from .._support.types import Floats
from .response_kernels import Response


def bounding_levels(
    levels: Floats, squared_weights: Floats, confidence_level: float, n_claims: int
) -> Floats:
    """For each query: the levels, then those of their lower and their upper bounds."""
    p, z = levels.ravel(), -ndtri((1 - confidence_level) / 2 / n_claims)
    margin = z * np.sqrt(np.outer(squared_weights, p * (1 - p)))
    return np.hstack([p + side * margin for side in (0, -1, 1)])


def open_ends(
    found: Floats, levels: Floats, responses: list[Response], y: Floats
) -> None:
    """Where a bound's level is outside [0, 1], the data set it no limit."""
    below, above = levels < 0, levels > 1
    if not (count := np.count_nonzero((below | above).any(axis=1))):
        return
    warn(
        f"{count} of {len(found)} queries have almost no data near them, so their "
        "intervals are open at one end or both."
    )
    for k, response in enumerate(responses):
        if response.n_levels:
            found[below, k], found[above, k] = 0, response.n_levels - 1
        elif response.smoothing is None:
            found[below, k], found[above, k] = y[:, k].min(), y[:, k].max()
