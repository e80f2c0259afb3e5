"""How many rows on either side share a row's error, in a table in time order."""

import numpy as np

from .._kernel_sums import LocalModel, leave_out_sums, should_bin, smoother
from .._rows.sample import Sample
from .._series.series import LEAST_POINTS, Series, is_in_order, series_of
from .._support.reporting import collect
from .._support.types import Floats

# Rows are left out until the autocorrelation of their errors falls below this.
_HARMLESS = 0.05
# The gap on either side is at most this share of the rows.
_MOST_GAP = 0.1


def automatic_gap(sample: Sample, bandwidth: Floats, n_jobs: int | None) -> int:
    """``bandwidth`` need only be rough. Without a response, X's own memory counts."""
    n = len(sample)
    if n < LEAST_POINTS:
        return 0
    found = []
    if sample.y.size and is_in_order(sample):
        found = series_of(sample)
    # A series in which x has ties counts its memory in distinct values, not in rows.
    if not found or len(found[0].x) < n:
        errors = (
            _residuals(sample, bandwidth, n_jobs) if sample.y.size else sample.points
        )
        found = [Series(np.arange(n, dtype=np.float64), error) for error in errors.T]
    gaps = (each.memory(_HARMLESS) for each in found if each.evidence.likely > 0)
    return min(max(gaps, default=0), int(_MOST_GAP * n))


def _residuals(sample: Sample, bandwidth: Floats, n_jobs: int | None) -> Floats:
    """Those of a mean that has no chance to follow the noise."""
    sample = sample.standardised()[0]
    if should_bin("auto", sample):
        fits = smoother(sample, bandwidth, LocalModel(), True)
        return sample.y - collect(fits.means(sample.points, n_jobs), sample.y.shape)
    # With several columns, a row's nearest neighbours are often those in time.
    pairs = leave_out_sums(sample, int(_MOST_GAP * len(sample) / 2), n_jobs)
    sums = pairs(bandwidth, False).sums(np.column_stack([sample.weights, sample.y]))
    return sample.y - sums[:, 1:] / sums[:, :1]
