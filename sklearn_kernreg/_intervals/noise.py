"""The variance of the errors near each query, from squared residuals."""

from dataclasses import dataclass

import numpy as np

from .._kernel_sums import LocalModel, WeightTiles
from .._rows.sample import Sample
from .._rows.sorting import run_starts
from .._rows.statistics import normalise_weights
from .._series.noise import argsort_shuffling_ties, local_noise_variance
from .._series.series import Series
from .._support.reporting import collect_batches
from .._support.types import Floats, Indices
from .curve import Curve
from .dependence import Variance
from .linear_estimates import linear_sums
from .request import IntervalRequest

# Beyond this many rows, a single column is first averaged in narrow bins.
_MAX_UNBINNED_ROWS = 20_000


@dataclass
class SquaredResiduals:
    """Unbiased estimates of the errors' variance at some rows.

    Attributes
    ----------
    sample : Sample
        The rows, with the estimates as their y.
    inverse_counts : ndarray of shape (n_rows,)
        One over the number of rows that each estimate averages.
    degrees_of_freedom : float
        Those of one squared residual.
    """

    sample: Sample
    inverse_counts: Floats
    degrees_of_freedom: float

    @property
    def mean(self) -> Floats:
        """The mean variance of each response, of shape (n_responses,)."""
        return np.asarray(np.average(self.sample.y, 0, self.sample.weights))


def difference_residuals(
    sample: Sample, bandwidth: float
) -> tuple[Sample, SquaredResiduals]:
    """Return one column's sorted rows, and residuals from each row's two neighbours.

    On a long column both are averaged in bins a fiftieth of the bandwidth wide.
    """
    order = argsort_shuffling_ties(sample.points[:, 0])
    x = sample.points[order, 0]
    y = sample.y[order]
    squares = local_noise_variance(x, y).T
    y = y.T
    counts = np.ones(len(x))
    if len(x) > _MAX_UNBINNED_ROWS:
        span = x[-1] - x[0]
        bin_width = max(min(bandwidth, span / 50) / 50, 1e-15 * span)
        starts = run_starts(np.floor((x - x[len(x) // 2]) / bin_width))
        counts = np.diff(starts, append=len(x)).astype(np.float64)
        x = np.add.reduceat(x, starts) / counts
        y = np.add.reduceat(y, starts, axis=1) / counts
        squares = np.add.reduceat(squares, starts, axis=1) / counts
    rows = Sample(sample.kinds, x[:, None], y.T, normalise_weights(counts))
    # Neighbouring residuals share responses, so each has less than one degree.
    residuals = SquaredResiduals(rows.with_y(squares.T), 1 / counts, 18 / 35)
    return rows, residuals


def leave_one_out_residuals(
    curve: Curve, request: IntervalRequest, max_rows: int = 3000
) -> SquaredResiduals:
    """Return the leave-one-out residuals of up to ``max_rows`` evenly spread rows."""
    sample = curve.sample
    step = -(-len(sample) // max_rows)
    scored = np.arange(0, len(sample), step)

    def of_batch(tiles: WeightTiles, batch: Indices) -> Floats:
        residual = sample.y[batch]
        # A residual has the variance of one error times 1 + sum_j L_j^2.
        inflation = np.ones(len(batch))
        for queries, rows, tile in tiles:
            residual[queries] -= tile @ sample.y[rows]
            inflation[queries] += np.einsum("ij,ij->i", tile, tile)
        return np.asarray(residual**2 / inflation[:, None])

    weights = curve.weights()
    batches = weights.map(of_batch, sample.points, request.n_jobs, scored, gap=0)
    renumbered = ((rows // step, values) for rows, values in batches)
    squares = collect_batches(
        renumbered, sample.y[scored].shape, request.verbose, "Residuals"
    )
    # A row's variance counts by its squared weight, whatever the weights mean.
    squared_weights = normalise_weights(np.maximum(sample.weights[scored] ** 2, 1e-200))
    rows = Sample(sample.kinds, sample.points[scored], squares, squared_weights)
    return SquaredResiduals(rows, np.ones(len(scored)), 1.0)


def smooth_squared_residuals(
    curve: Curve,
    residuals: SquaredResiduals,
    request: IntervalRequest,
    series: list[Series | None],
    min_series_rows: int = 20,
) -> Variance:
    """Return a local mean of the squared residuals, in wider windows than the fit's.

    A bandwidth that follows correlated noise spans too few rows to learn from. So for
    any of ``series`` it is raised to the spacing of ``min_series_rows`` rows.
    """
    has_one_column = np.count_nonzero(curve.continuous) == 1
    bandwidth = curve.scaled(3 if has_one_column else 2).bandwidth
    for response in filter(None, series):
        bandwidth = np.maximum(bandwidth, min_series_rows * response.spacing)
    weights = Curve(residuals.sample, bandwidth, LocalModel()).weights()
    sums = linear_sums(weights, residuals.sample.y, residuals.inverse_counts, request)
    # A few equal responses prove no certainty, so at least one row counts as typical.
    floor = np.outer(residuals.mean, sums.variance)
    degrees_of_freedom = residuals.degrees_of_freedom / sums.variance
    return Variance(np.maximum(sums.means, floor), degrees_of_freedom)
