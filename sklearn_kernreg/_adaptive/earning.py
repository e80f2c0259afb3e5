"""Whether a richer fit earns its place, judged by out-of-sample residuals."""

import numpy as np

from .._rows.sample import Sample
from .._rows.statistics import effective_size
from .._support.types import Floats

# A gain below this share of the squared error makes a curve rough for nothing.
_LEAST_GAIN = 0.01
# The search for a richer fit flatters it, by about the squared error of so many rows.
_FLATTERY = 3.0


def earns_place(sample: Sample, before: Floats, after: Floats) -> bool:
    """Whether the gain, less its standard error, is worth having."""
    gain, error = total_and_error(sample, before**2 - after**2)
    least = _LEAST_GAIN + _FLATTERY / effective_size(sample.weights)
    return bool(gain - error > least * (sample.weights @ before**2))


def total_and_error(sample: Sample, values: Floats) -> tuple[float, float]:
    """The weighted sum of the rows' values, and its standard error, by group."""
    total = float(sample.weights @ values)
    deviations = sample.weights * (values - total / sample.total_weight)
    return total, float(np.linalg.norm(np.bincount(sample.times, deviations)))
