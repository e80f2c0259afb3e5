"""The residual sum of squares of a local cubic whose kernel is zero at its centre.

Nearest neighbours then have almost no say, so correlation between their errors cannot
pass for signal (De Brabanter, Cao, Gijbels and Opsomer 2018).
"""

import numpy as np

from .._kernel_sums.binned.column_grid import TRUSTED_ERROR
from .._kernel_sums.binned.column_smoother import Line
from .._kernel_sums.local_fit import LineFit
from .._kernel_sums.profiles import Shape
from .._rows.sample import Sample
from .._support.threads import chunks
from .slope_table import CUBIC

# The Gaussian bandwidth that smooths a cubic as much as a bimodal one of 1.
TO_GAUSSIAN = 1.01431


def bimodal_rss(sample: Sample, scored: slice, bandwidth: float) -> float:
    """The ``scored`` rows' mean squared residual, for the kernel t^2 exp(-t^2)."""
    x, y = sample.points[:, 0], sample.standard_y()[0]
    line = Line(x, y, sample.weights, bandwidth / np.sqrt(2), CUBIC)
    # The kernel is a Gaussian times t^2, which raises every moment's power by two.
    shapes = [Shape(power) for power in (0, *range(2, 9))]
    x, y, squares = x[scored], y[scored, 0], 0.0
    for part in chunks(len(x), 2**14):
        sums, error = line.on_grid(x[part], shapes)
        log_factor = np.zeros(len(error))
        remote = sums[1, 0] * TRUSTED_ERROR <= (error + 1e-9) * np.abs(sums[0, 0])
        if remote.any():
            sums[:, :, remote], log_factor[remote] = line.exact(x[part][remote], shapes)
        # A row with no neighbour in reach is predicted by the mean.
        sums[1, 0] = np.maximum(sums[1, 0], 1e-100)
        fit = LineFit(sums[1:], CUBIC, log_factor, line.bandwidth / line.unit, 1e-9)
        squares += float(((fit.coefficients[0, 0] - y[part]) ** 2).sum())
    return squares / len(x)
