"""How many rows on either side share a row's error, in a table in time order."""

import numpy as np

from .._kernel_sums import LocalModel, leave_out_sums, make_smoother, should_bin
from .._rows.sample import Sample
from .._series.series import (
    MIN_SERIES_LENGTH,
    Series,
    is_monotonic_column,
    series_from_sample,
)
from .._support.reporting import collect_batches
from .._support.types import Floats


def automatic_gap(
    sample: Sample,
    bandwidth: Floats,
    n_jobs: int | None,
    min_autocorrelation: float = 0.05,
    max_share: float = 0.1,
) -> int:
    """Return the lag up to which the rows' errors are positively correlated.

    Parameters
    ----------
    sample : Sample
        The rows, in time order. Without a response, the autocorrelation of X is used.
    bandwidth : ndarray of shape (n_columns,)
        The bandwidths of a pilot fit, which need only be approximate.
    n_jobs : int or None
        The number of threads for that fit.
    min_autocorrelation : float, default=0.05
        Rows are left out until the autocorrelation of their errors falls below this.
    max_share : float, default=0.1
        The gap on either side is at most this share of the rows.
    """
    n_rows = len(sample)
    if n_rows < MIN_SERIES_LENGTH:
        return 0
    max_gap = int(max_share * n_rows)
    all_series = []
    if sample.y.size and is_monotonic_column(sample):
        all_series = series_from_sample(sample)
    # A series in which x has ties counts its lags in distinct values, not in rows.
    if not all_series or len(all_series[0].x) < n_rows:
        if sample.y.size:
            errors = _pilot_residuals(sample, bandwidth, max_gap // 2, n_jobs)
        else:
            errors = sample.points
        times = np.arange(n_rows, dtype=np.float64)
        all_series = [Series(times, column) for column in errors.T]
    lags = [
        series.last_correlated_lag(min_autocorrelation)
        for series in all_series
        if series.correlation_evidence.sign > 0
    ]
    return min(max(lags, default=0), max_gap)


def _pilot_residuals(
    sample: Sample, bandwidth: Floats, gap: int, n_jobs: int | None
) -> Floats:
    """Return the residuals of a local mean that has no chance to follow the noise."""
    sample = sample.standardise_y()[0]
    if should_bin("auto", sample):
        fits = make_smoother(sample, bandwidth, LocalModel(), True)
        return sample.y - collect_batches(
            fits.means(sample.points, n_jobs), sample.y.shape
        )
    # With several columns, a row's nearest neighbours are often those in time, so the
    # rows within the gap are left out.
    pairs = leave_out_sums(sample, gap, n_jobs)
    sums = pairs(bandwidth, False).sums(np.column_stack([sample.weights, sample.y]))
    return sample.y - sums[:, 1:] / sums[:, :1]
