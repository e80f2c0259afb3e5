"""Finding wild responses, for ``robust=True``.

A response is wild if it lies over six median absolute residuals from a fit that has not
seen it. That is where lowess's weights reach zero, about four standard deviations of
normal noise. The other rows keep their full weight, so clean data lose next to nothing.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from .._kernel_sums import AUTO_RIDGE, LocalModel, should_bin, smoother
from .._rows.groups import draw_rows
from .._rows.sample import Sample
from .._rows.statistics import rounding_step
from .._selection.problem import BandwidthProblem
from .._series.jumps import LONGEST_WILD_RUN
from .._series.noise import order_ignoring_ties
from .._support.reporting import collect, holding_warnings
from .._support.threads import chunks, serial_blas
from .._support.types import Floats, Mask
from .._table.copies import canonical
from .training_data import TrainingData

# In median absolute residuals: beyond doubt, and enough to be kept from the first fit.
_WILD, _SUSPECT = 6.0, 4.0
# The rows in a running median of residuals. With fewer in all, none is judged.
_SCALE_ROWS, _LEAST_ROWS = 41, 12
# A table's pilot is chosen on this many rows, and averages over this many.
_SEARCH_ROWS, _MOST_FITTED_ROWS = 1_000, 10_000
# With more continuous columns, the pilot is a local mean rather than a line.
_MOST_SLOPES = 10
_MOST_ROUNDS = 3

Pose = Callable[..., BandwidthProblem]
# From the rows and those first trusted, a function that predicts each row from the
# others that are trusted.
Pilot = Callable[[Sample, Mask], Callable[[Mask], Floats]]


def drop_outliers(data: TrainingData, pilot: Pilot) -> tuple[TrainingData, Floats]:
    """Return the data without the rows that a pilot fit misses by far, and weights.

    The weights are 0 for each of the user's rows that was dropped, and otherwise 1.
    """
    with serial_blas():
        is_outlier = find_wild(data.sample, data.merge_copies, pilot)
    robust_weights = np.ones(data.n_rows)
    robust_weights[data.rows[is_outlier]] = 0.0
    return data.without(is_outlier), robust_weights


def find_wild(given: Sample, merge: bool | str, pilot: Pilot) -> Mask:
    """The answer depends on neither the model's bandwidths nor the rows' weights."""
    plain = replace(given.of_columns(given.varies), row_weights=None, groups=None)
    sample, (order, starts) = canonical(plain, merge)
    wild = np.zeros(len(given), dtype=bool)
    if len(sample) >= _LEAST_ROWS:
        found = _judge(replace(sample, row_weights=None), pilot)
        copies = 1 if starts is None else np.diff(starts, append=len(given))
        wild[order] = found.repeat(copies)
    return wild


def _judge(sample: Sample, pilot: Pilot) -> Mask:
    if sample.kinds.is_line:
        # A running median keeps to either side of a jump, where a kernel fit does not.
        suspects = accused = _far(sample, _running_median(sample), _SUSPECT)
        if not suspects.any():
            return suspects
    else:
        centre = np.broadcast_to(np.median(sample.y, axis=0), sample.y.shape)
        suspects, accused = _far(sample, centre, _SUSPECT), np.ones(len(sample), bool)
    if not sample.kinds:
        return _far(sample, centre, _WILD)
    predict = pilot(sample, ~suspects)
    for _ in range(_MOST_ROUNDS):
        fitted = predict(~suspects)
        before, suspects = suspects, accused & _far(sample, fitted, _WILD)
        if np.array_equal(before, suspects):
            break
    return suspects


def _far(sample: Sample, fitted: Floats, multiple: float) -> Mask:
    """Which rows miss by more than a multiple of the typical miss of rows like them."""
    far = np.zeros(len(sample), dtype=bool)
    ends = np.where(sample.kinds.wraps, "wrap", "mirror")
    by_column = list(zip(map(order_ignoring_ties, sample.points.T), ends, strict=True))
    for y, fit in zip(sample.y.T, fitted.T, strict=True):
        miss = np.abs(y - fit)
        # A rounded or an exact response has misses of zero, which are no measure.
        least = max(rounding_step(np.sort(y)) / 2, 1e-9 * np.median(np.abs(y)))
        scale = np.full(len(y), max(np.median(miss), least))
        if not (miss > multiple * scale).any():
            continue
        # Noise may grow along any column, and on a table with the mean itself.
        by_mean = [(order_ignoring_ties(fit), "mirror")] * (len(by_column) > 1)
        for order, end in by_column + by_mean:
            local = median_filter(miss[order], min(_SCALE_ROWS, len(y)), mode=end)
            scale[order] = np.maximum(scale[order], local)
        far |= miss > multiple * scale
    return far


def _running_median(sample: Sample) -> Floats:
    """Each row's neighbours' median, which no run of wild rows can carry off."""
    order, reach = order_ignoring_ties(sample.points[:, 0]), LONGEST_WILD_RUN
    padded = np.pad(sample.y[order], ((reach, reach), (0, 0)), mode="reflect")
    windows = sliding_window_view(padded, 2 * reach + 1, axis=0)
    medians = np.empty_like(sample.y)
    medians[order] = np.concatenate(
        [
            np.sort(np.delete(windows[part], reach, axis=2))[..., reach - 1 : reach + 1]
            for part in chunks(len(sample), 2**14)
        ]
    ).mean(axis=2)
    return medians


def kernel_pilot(pose: Pose, n_jobs: int | None) -> Pilot:
    """A local fit at coarse bandwidths. ``pose`` takes a ``model``."""

    def pilot(sample: Sample, kept: Mask) -> Callable[[Mask], Floats]:
        slopes = int(0 < sample.kinds.has_slope.sum() <= _MOST_SLOPES)
        model = LocalModel(degree=slopes, ridge=AUTO_RIDGE * slopes)
        bandwidth = _coarse(sample.take(np.flatnonzero(kept)), pose, model, n_jobs)
        return lambda kept: _cross_fitted(sample, kept, bandwidth, model, n_jobs)

    return pilot


def _coarse(
    sample: Sample, pose: Pose, model: LocalModel, n_jobs: int | None
) -> Floats:
    """Bandwidths from a coarse search."""
    bandwidth = np.where(sample.varies, np.nan, sample.kinds.removing)
    if not (sample.varies.any() and np.ptp(sample.y, axis=0).any()):
        return sample.kinds.removing
    names = list(range(len(bandwidth)))
    problem = pose(sample, names, bandwidth.copy(), model=model, n_jobs=n_jobs)
    n = len(sample)
    size = n if problem.binned else min(n, _SEARCH_ROWS)
    rows = draw_rows(n, None, size, np.random.default_rng(0))
    with holding_warnings():
        found = problem.subsample(rows, quick=True).minimize(shrinkage=1.0)
    bandwidth[sample.varies] = found.bandwidth
    return bandwidth


def _cross_fitted(
    sample: Sample, kept: Mask, bandwidth: Floats, model: LocalModel, n_jobs: int | None
) -> Floats:
    """Every other row is predicted from the rest that are ``kept``."""
    fitted, odd = np.empty_like(sample.y), np.arange(len(sample)) % 2 == 1
    for asked in (odd, ~odd):
        rows = np.flatnonzero(kept & ~asked)
        known = sample.take(rows if len(rows) else np.flatnonzero(kept))
        if not (binned := should_bin("auto", known)):
            known = known.take(
                np.arange(0, len(known), len(known) // _MOST_FITTED_ROWS + 1)
            )
        known, mean, scale = known.standardised()
        fits = smoother(known, bandwidth, model, binned)
        batches = fits.means(sample.points[asked], n_jobs)
        fitted[asked] = mean + scale * collect(batches, fitted[asked].shape)
    return fitted
