"""A fitted curve, which every method of an error band starts from."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._kernel_sums import (
    LocalModel,
    ResponseWeights,
    leave_out_sums,
    should_bin,
    smoother,
)
from .._rows.sample import Sample
from .._support.reporting import collect, warn
from .._support.types import Floats, Mask
from .request import ConfidenceInterval, Request

# A window with less weight than this share of one row holds no data.
_LEAST_WEIGHT = 0.01
# Up to this many rows, computing each pair once beats skipping more of them.
_MOST_ROWS_IN_PAIRS = 30_000


@dataclass
class Band:
    """Ends of shape ([responses,] queries), which mean nothing where ``empty``."""

    centre: Floats
    low: Floats
    high: Floats
    empty: Mask


@dataclass(frozen=True)
class Curve:
    """The rows, on the columns that take part in the fit, and how they are fitted."""

    sample: Sample
    bandwidth: Floats
    model: LocalModel

    @property
    def y(self) -> Floats:
        """The first response, for the methods that take one at a time."""
        return self.sample.y[:, 0]

    @property
    def continuous(self) -> Mask:
        return self.sample.kinds.has_slope

    def at(self, bandwidth: Floats) -> "Curve":
        return replace(self, bandwidth=bandwidth)

    def with_y(self, y: Floats) -> "Curve":
        return replace(self, sample=self.sample.with_y(y[:, None]))

    def scaled(self, factor: float, lambda_power: float = 1.0) -> "Curve":
        """With continuous bandwidths times ``factor``, and lambdas to a power."""
        h = self.bandwidth
        return self.at(
            np.where(self.continuous, factor * h, np.minimum(h, 1) ** lambda_power)
        )

    def weights(self, slope: bool = False) -> ResponseWeights:
        return ResponseWeights(self.sample, self.bandwidth, self.model, slope)

    def predict(self, queries: Floats, request: Request) -> Floats:
        return self.predict_all(queries, request)[:, 0]

    def predict_all(self, queries: Floats, request: Request) -> Floats:
        # Errors at a compact kernel's corner would swamp differences between fits.
        binned = should_bin(
            "exact" if self.model.profile.compact else "auto", self.sample
        )
        fits = smoother(self.sample, self.bandwidth, self.model, binned)
        batches = fits.means(queries, request.n_jobs)
        shape = (len(queries), self.sample.y.shape[1])
        return collect(batches, shape, request.verbose, "Pilot fit")

    def fitted(self, request: Request) -> Floats:
        """The curve at its own rows."""
        sample = self.sample
        means_of_table = not self.model.degree and len(sample.kinds) > 1
        if not means_of_table or len(sample) > _MOST_ROWS_IN_PAIRS:
            return self.predict(sample.points, request)
        at = leave_out_sums(sample, -1, request.n_jobs, self.model.profile)
        pairs = at(self.bandwidth, False)
        sums = pairs.sums(np.column_stack([sample.weights, sample.weights * self.y]))
        return sums[:, 1] / sums[:, 0]


def is_empty(log_rows: Floats) -> Mask:
    return log_rows < np.log(_LEAST_WEIGHT)


def curve_interval(
    band_of: Callable[[Curve, Request], Band],
    curve: Curve,
    request: Request,
    predicted: Floats,
    centred: bool = True,
) -> ConfidenceInterval:
    """Arrays of shape (queries, responses), each response with a band of its own.

    ``band_of`` gets the responses standardised.
    ``predicted`` stands in where there are no data. A band that is not ``centred`` on
    y's mean is a slope's.
    """
    sample, least = curve.sample, 5 + curve.model.degree
    if len(sample) < least:
        raise ValueError(
            f"An error band needs at least {least} distinct rows; got "
            f"n_samples={len(sample)}."
        )
    standard, mean, scale = sample.standardised()
    band = band_of(replace(curve, sample=standard), request)
    empty = band.empty[:, None]
    if count := np.count_nonzero(empty):
        warn(
            f"{count} of {len(empty)} queries have no data near them, so their "
            "intervals are infinite, but for any limits that y has."
        )
    ends = np.array([band.centre.T, band.low.T, band.high.T])
    centre, low, high = np.where(empty, 0.0, ends) * scale + centred * mean
    return ConfidenceInterval(
        np.where(empty, predicted, centre),
        np.where(empty, -np.inf, low),
        np.where(empty, np.inf, high),
    )
