"""Finding outliers among the responses, for ``robust=True``.

An outlier lies over six median absolute residuals from a fit that has not seen it. That
is where lowess's weights reach zero, about four standard deviations of normal noise.
The other rows keep their full weight, so clean data lose next to nothing.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from .._kernel_sums import AUTO_RIDGE, LocalModel, make_smoother, should_bin
from .._rows.groups import draw_rows
from .._rows.sample import Sample
from .._rows.statistics import rounding_step
from .._selection.problem import BandwidthProblem
from .._series.jumps import MAX_OUTLIER_RUN
from .._series.noise import argsort_shuffling_ties
from .._support.reporting import collect_batches, record_warnings
from .._support.threads import chunk_slices, serial_blas
from .._support.types import Floats, Mask
from .._table.copies import sort_and_merge_copies
from .training_data import TrainingData

# In median absolute residuals: the size of an outlier, and the size at which a row is
# suspect enough to be left out of the first pilot fit.
_OUTLIER_THRESHOLD = 6.0
_SUSPECT_THRESHOLD = 4.0

# A pilot takes the rows and a mask of those that are trusted at first. It returns a
# function, from such a mask to each row's prediction by the other trusted rows.
Pilot = Callable[[Sample, Mask], Callable[[Mask], Floats]]


def drop_outliers(data: TrainingData, pilot: Pilot) -> tuple[TrainingData, Floats]:
    """Return the data without its outliers, and a weight for each of the user's rows.

    The weight is 0 for a row that was dropped, and otherwise 1. The outliers depend on
    neither the model's bandwidths nor the sample weights.
    """
    with serial_blas():
        is_outlier = _find_outliers(data.sample, data.merge_copies, pilot)
    robust_weights = np.ones(data.n_rows)
    robust_weights[data.rows[is_outlier]] = 0.0
    return data.without(is_outlier), robust_weights


def kernel_pilot(
    make_problem: Callable[..., BandwidthProblem],
    n_jobs: int | None,
    max_slopes: int = 10,
) -> Pilot:
    """Return a pilot that is a local fit, at bandwidths from a coarse search.

    It is a local line, or above ``max_slopes`` continuous columns a local mean.
    ``make_problem`` is the class of a regression's problem, which takes a ``model``.
    """

    def pilot(sample: Sample, trusted: Mask) -> Callable[[Mask], Floats]:
        model = LocalModel()
        if 0 < sample.kinds.has_slope.sum() <= max_slopes:
            model = LocalModel(degree=1, ridge=AUTO_RIDGE)
        make_own_problem = partial(make_problem, model=model, n_jobs=n_jobs)
        trusted_rows = sample.take(np.flatnonzero(trusted))
        bandwidth = _coarse_bandwidth(trusted_rows, make_own_problem)
        return partial(_two_fold_predictions, sample, bandwidth, model, n_jobs)

    return pilot


def _find_outliers(
    sample: Sample, merge_copies: bool | str, pilot: Pilot, min_rows: int = 12
) -> Mask:
    """Return which rows are outliers. Among fewer than ``min_rows`` there are none."""
    varying = sample.select_columns(sample.varies)
    unweighted = replace(varying, row_weights=None, groups=None)
    distinct, (order, starts) = sort_and_merge_copies(unweighted, merge_copies)
    is_outlier = np.zeros(len(sample), dtype=bool)
    if len(distinct) >= min_rows:
        among_distinct = _iterate_pilot(replace(distinct, row_weights=None), pilot)
        n_copies = 1 if starts is None else np.diff(starts, append=len(sample))
        is_outlier[order] = among_distinct.repeat(n_copies)
    return is_outlier


def _iterate_pilot(sample: Sample, pilot: Pilot, max_rounds: int = 3) -> Mask:
    """Return the outliers, by refitting the pilot without them until they settle."""
    if sample.kinds.is_one_continuous_column:
        # A running median keeps to either side of a jump, where a kernel fit does not.
        medians = _running_median(sample)
        outliers = _has_large_residual(sample, medians, _SUSPECT_THRESHOLD)
        if not outliers.any():
            return outliers
        candidates = outliers
    else:
        medians = np.broadcast_to(np.median(sample.y, axis=0), sample.y.shape)
        if not sample.kinds:
            return _has_large_residual(sample, medians, _OUTLIER_THRESHOLD)
        outliers = _has_large_residual(sample, medians, _SUSPECT_THRESHOLD)
        candidates = np.ones(len(sample), dtype=bool)
    predict = pilot(sample, ~outliers)
    for _ in range(max_rounds):
        previous = outliers
        fitted = predict(~previous)
        outliers = candidates & _has_large_residual(sample, fitted, _OUTLIER_THRESHOLD)
        if np.array_equal(previous, outliers):
            break
    return outliers


def _has_large_residual(
    sample: Sample, fitted: Floats, threshold: float, window: int = 41
) -> Mask:
    """Return which rows have a residual of over ``threshold`` times the local scale.

    The scale is the largest of the median absolute residual, and its running medians
    over ``window`` rows along each column.
    """
    is_large = np.zeros(len(sample), dtype=bool)
    by_column = [
        (argsort_shuffling_ties(x), "wrap" if wraps else "mirror")
        for x, wraps in zip(sample.points.T, sample.kinds.is_periodic, strict=True)
    ]
    for y, fit in zip(sample.y.T, fitted.T, strict=True):
        residual = np.abs(y - fit)
        # A rounded or an exact response has residuals of zero, which give no scale.
        floor = max(rounding_step(np.sort(y)) / 2, 1e-9 * np.median(np.abs(y)))
        scale = np.full(len(y), max(np.median(residual), floor))
        if not (residual > threshold * scale).any():
            continue
        orderings = list(by_column)
        if len(by_column) > 1:
            # On a table, the noise may also grow with the mean itself.
            orderings.append((argsort_shuffling_ties(fit), "mirror"))
        for order, mode in orderings:
            # SciPy 1.15.0 to 1.15.2 write out of bounds on a one-dimensional array.
            column = residual[order, None]
            local = median_filter(column, (min(window, len(y)), 1), mode=mode)
            scale[order] = np.maximum(scale[order], local[:, 0])
        is_large |= residual > threshold * scale
    return is_large


def _running_median(sample: Sample) -> Floats:
    """Return the median of each row's neighbours, too many for outliers to move it."""
    order = argsort_shuffling_ties(sample.points[:, 0])
    half = MAX_OUTLIER_RUN
    padded = np.pad(sample.y[order], ((half, half), (0, 0)), mode="reflect")
    windows = sliding_window_view(padded, 2 * half + 1, axis=0)
    sorted_medians = np.empty_like(sample.y)
    for rows in chunk_slices(len(sample), 2**14):
        neighbours = np.sort(np.delete(windows[rows], half, axis=2))
        sorted_medians[rows] = neighbours[..., half - 1 : half + 1].mean(axis=2)
    medians = np.empty_like(sample.y)
    medians[order] = sorted_medians
    return medians


def _coarse_bandwidth(
    sample: Sample, make_problem: Callable[..., BandwidthProblem], max_rows: int = 1_000
) -> Floats:
    """Return bandwidths from a quick search, on ``max_rows`` unless it is binned."""
    if not (sample.varies.any() and np.ptp(sample.y, axis=0).any()):
        return sample.kinds.smoothed_out_bandwidths
    bandwidth = np.where(sample.varies, np.nan, sample.kinds.smoothed_out_bandwidths)
    problem = make_problem(sample, list(range(len(bandwidth))), bandwidth.copy())
    size = len(sample) if problem.binned else min(len(sample), max_rows)
    rows = draw_rows(len(sample), None, size, np.random.default_rng(0))
    with record_warnings():
        result = problem.subsample(rows, quick=True).minimize(shrinkage=1.0)
    bandwidth[sample.varies] = result.bandwidth
    return bandwidth


def _two_fold_predictions(
    sample: Sample,
    bandwidth: Floats,
    model: LocalModel,
    n_jobs: int | None,
    trusted: Mask,
    max_rows: int = 10_000,
) -> Floats:
    """Predict the odd rows from the trusted even ones, and the reverse.

    A fit that is not binned is thinned to at most ``max_rows`` rows.
    """
    fitted = np.empty_like(sample.y)
    is_odd = np.arange(len(sample)) % 2 == 1
    for held_out in (is_odd, ~is_odd):
        rows = np.flatnonzero(trusted & ~held_out)
        training = sample.take(rows if len(rows) else np.flatnonzero(trusted))
        binned = should_bin("auto", training)
        if not binned:
            step = len(training) // max_rows + 1
            training = training.take(np.arange(0, len(training), step))
        training, mean, scale = training.standardise_y()
        fits = make_smoother(training, bandwidth, model, binned)
        batches = fits.means(sample.points[held_out], n_jobs)
        fitted[held_out] = mean + scale * collect_batches(
            batches, fitted[held_out].shape
        )
    return fitted
