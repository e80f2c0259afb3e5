"""Testing whether a richer model predicts better, from out-of-sample residuals."""

import numpy as np

from .._rows.sample import Sample
from .._rows.statistics import effective_sample_size
from .._support.types import Floats

# The search for a richer model makes its residuals look too small, by about the squared
# error of this many rows.
_SELECTION_BIAS = 3.0


def is_significant_improvement(
    sample: Sample, before: Floats, after: Floats, *, min_gain: float = 0.01
) -> bool:
    """Return whether the squared error falls enough, beyond its standard error.

    Parameters
    ----------
    sample : Sample
        The rows, for their weights and groups.
    before, after : ndarray of shape (n_rows,)
        The out-of-sample residuals of the simpler model and of the richer one.
    min_gain : float, default=0.01
        The share of the squared error that must be removed. A smaller gain would make
        a curve rough for nothing.
    """
    gain, standard_error = sum_with_standard_error(sample, before**2 - after**2)
    required_share = min_gain + _SELECTION_BIAS / effective_sample_size(sample.weights)
    return bool(gain - standard_error > required_share * (sample.weights @ before**2))


def sum_with_standard_error(sample: Sample, values: Floats) -> tuple[float, float]:
    """Return the weighted sum of the rows' values, and its cluster-robust error."""
    total = float(sample.weights @ values)
    deviations = sample.weights * (values - total / sample.total_weight)
    return total, float(
        np.linalg.norm(np.bincount(sample.leave_out_positions, deviations))
    )
