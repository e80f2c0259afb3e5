"""A fitted curve, which every method of a confidence band starts from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._kernel_sums import (
    LocalModel,
    ResponseWeights,
    leave_out_sums,
    make_smoother,
    should_bin,
)
from .._rows.sample import Sample
from .._support.reporting import collect_batches, warn
from .._support.types import Floats, Mask
from .request import ConfidenceInterval, IntervalRequest


@dataclass
class Band:
    """A band's centre and ends, each of shape ([n_responses,] n_queries).

    They mean nothing at the queries that are ``empty``, which have no data near them.
    """

    centre: Floats
    low: Floats
    high: Floats
    empty: Mask


@dataclass(frozen=True)
class Curve:
    """A local polynomial fit: the rows in their active columns, and the smoothing.

    ``jumps`` are as for `ResponseWeights`, and only `weights` allows for them.
    """

    sample: Sample
    bandwidth: Floats
    model: LocalModel
    jumps: Floats | None = None

    @property
    def y(self) -> Floats:
        """The first response, for the methods that take one at a time."""
        return self.sample.y[:, 0]

    @property
    def continuous(self) -> Mask:
        """Which columns are continuous or periodic."""
        return self.sample.kinds.has_slope

    def with_bandwidth(self, bandwidth: Floats) -> Curve:
        """Return the fit of the same rows at other bandwidths."""
        return replace(self, bandwidth=bandwidth)

    def with_y(self, y: Floats) -> Curve:
        """Return the fit of another response, of shape (n_rows,)."""
        return replace(self, sample=self.sample.with_y(y[:, None]))

    def scaled(self, factor: float, lambda_power: float = 1.0) -> Curve:
        """Return the fit with each h times ``factor``, and each lambda to a power."""
        widths = factor * self.bandwidth
        lambdas = np.minimum(self.bandwidth, 1) ** lambda_power
        return self.with_bandwidth(np.where(self.continuous, widths, lambdas))

    def weights(
        self, order: int = 0, column: int = 0, step: float = 1.0
    ) -> ResponseWeights:
        """Return the equivalent kernel of the fit, or of a derivative per ``step``."""
        return ResponseWeights(
            self.sample, self.bandwidth, self.model, order, column, step, self.jumps
        )

    def predict(self, queries: Floats, request: IntervalRequest) -> Floats:
        """Return the fit of the first response, of shape (n_queries,)."""
        return self.predict_all(queries, request)[:, 0]

    def predict_all(self, queries: Floats, request: IntervalRequest) -> Floats:
        """Return the fit of every response, of shape (n_queries, n_responses)."""
        # Errors at a compact kernel's corner would swamp differences between fits.
        algorithm = "exact" if self.model.profile.compact else "auto"
        binned = should_bin(algorithm, self.sample)
        fits = make_smoother(self.sample, self.bandwidth, self.model, binned)
        batches = fits.means(queries, request.n_jobs)
        shape = (len(queries), self.sample.y.shape[1])
        return collect_batches(batches, shape, request.verbose, "Pilot fit")

    def fitted_values(
        self, request: IntervalRequest, max_paired_rows: int = 30_000
    ) -> Floats:
        """Return the fit of the first response at the rows themselves.

        Up to ``max_paired_rows``, a local mean of several columns computes each pair of
        rows once. On more rows it is quicker to skip the distant pairs.
        """
        sample = self.sample
        is_mean_of_table = not self.model.degree and len(sample.kinds) > 1
        if not is_mean_of_table or len(sample) > max_paired_rows:
            return self.predict(sample.points, request)
        # A gap of -1 leaves no row out.
        pairs_at = leave_out_sums(sample, -1, request.n_jobs, self.model.profile)
        targets = np.column_stack([sample.weights, sample.weights * self.y])
        sums = pairs_at(self.bandwidth, False).sums(targets)
        return sums[:, 1] / sums[:, 0]


def is_empty(log_kernel_mass: Floats, min_kernel_mass: float = 0.01) -> Mask:
    """Return which windows hold no data, given their log weight in units of one row."""
    return log_kernel_mass < np.log(min_kernel_mass)


def min_band_rows(degree: int) -> int:
    """Return the fewest rows on which a local polynomial has a band."""
    return 5 + degree


def curve_interval(
    compute_band: Callable[[Curve, IntervalRequest], Band],
    curve: Curve,
    request: IntervalRequest,
    predicted: Floats,
    is_derivative: bool = False,
) -> ConfidenceInterval:
    """Return a band in y's units, with infinite ends where there are no data.

    Parameters
    ----------
    compute_band : callable
        The method. It receives the curve with its responses standardised.
    curve : Curve
        The fit.
    request : Request
        The queries, and the arguments of ``confidence_interval``.
    predicted : ndarray of shape (n_queries, n_responses)
        The estimate for the queries that have no data near them.
    is_derivative : bool, default=False
        Whether the band is that of a derivative, to which y's mean adds nothing.

    Returns
    -------
    ConfidenceInterval
        Arrays of shape (n_queries, n_responses).
    """
    min_rows = min_band_rows(curve.model.degree)
    if len(curve.sample) < min_rows:
        raise ValueError(
            f"An error band needs at least {min_rows} distinct rows; got "
            f"n_samples={len(curve.sample)}."
        )
    standardised, mean, scale = curve.sample.standardise_y()
    band = compute_band(replace(curve, sample=standardised), request)
    empty = band.empty[:, None]
    if empty.any():
        warn(
            f"{np.count_nonzero(empty)} of {len(empty)} queries have no data near "
            "them, so their intervals are infinite, but for any limits that y has."
        )
    values = np.array([band.centre.T, band.low.T, band.high.T])
    offset = 0.0 if is_derivative else mean
    centre, low, high = np.where(empty, 0.0, values) * scale + offset
    return ConfidenceInterval(
        np.where(empty, predicted, centre),
        np.where(empty, -np.inf, low),
        np.where(empty, np.inf, high),
    )
