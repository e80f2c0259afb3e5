"""From replicates of an estimate to the multiple of its standard error that covers."""

import numpy as np
from scipy.special import ndtr, stdtrit

from .._parameters import check_count
from .._typing import Floats


def check_resamples(n_resamples: int, confidence_level: float) -> None:
    """There must be a replicate or two beyond each end of the interval."""
    check_count("n_resamples", n_resamples, 2)
    least = int(np.ceil(2 / (1 - confidence_level) - 1 - 1e-9))
    if n_resamples < least:
        raise ValueError(
            f"n_resamples={n_resamples} is too few for confidence_level="
            f"{confidence_level}, which needs at least {least}."
        )


def critical_value(
    confidence_level: float, freedom: float | Floats, maxima: Floats | None = None
) -> Floats:
    """The multiple, allowing for a standard error with ``freedom`` degrees.

    For a simultaneous band, ``maxima`` holds each replicate's largest standardised
    deviation over all the queries.
    """
    tail = (1 - confidence_level) / 2
    if maxima is not None:
        tail = min(tail, ndtr(-np.quantile(maxima, confidence_level)))
    return np.asarray(-stdtrit(freedom, max(tail, 1e-15)))
