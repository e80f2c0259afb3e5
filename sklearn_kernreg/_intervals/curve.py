"""A fitted curve and a request for its error band: what every method starts from."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from .._kernel_sums.binned.column_smoother import should_bin
from .._kernel_sums.exact.between_rows import LeaveOutSums
from .._kernel_sums.exact.response_weights import LinearSmoother
from .._kernel_sums.local_fit import LocalModel
from .._kernel_sums.smoothing import local_smoother
from .._rows.sample import Sample
from .._support.reporting import collect
from .._support.types import CONTINUOUS, Floats, Indices, Mask

# A window with less weight than this share of one row holds no data.
_LEAST_ROWS = 0.01
# Up to this many rows, computing each pair once beats skipping more of them.
_MOST_ROWS_IN_PAIRS = 30_000


@dataclass(frozen=True)
class Request:
    queries: Floats
    confidence_level: float
    simultaneous: bool
    n_resamples: int
    seed: int
    n_jobs: int | None
    verbose: int

    def collect(
        self, batches: Iterable[tuple[Indices | slice, Floats]], width: int
    ) -> Floats:
        """Batches of answers as (width, queries)."""
        return collect(
            batches, (len(self.queries), width), self.verbose, "Error band"
        ).T

    def rng(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *stream])


@dataclass
class Band:
    """Ends of shape ([responses,] queries), which mean nothing where ``empty``."""

    centre: Floats
    low: Floats
    high: Floats
    empty: Mask


@dataclass(frozen=True)
class Curve:
    """Standardised responses, on the columns that take part in the fit."""

    sample: Sample
    bandwidth: Floats
    model: LocalModel

    @property
    def y(self) -> Floats:
        """The first response, for the methods that take one at a time."""
        return self.sample.y[:, 0]

    @property
    def continuous(self) -> Mask:
        return np.asarray(self.sample.kinds == CONTINUOUS)

    def at(self, bandwidth: Floats) -> "Curve":
        return replace(self, bandwidth=bandwidth)

    def scaled(self, factor: float, lambda_power: float = 1.0) -> "Curve":
        """With continuous bandwidths times ``factor``, and lambdas to a power."""
        h = self.bandwidth
        return self.at(
            np.where(self.continuous, factor * h, np.minimum(h, 1) ** lambda_power)
        )

    def linear(self, slope: bool = False) -> LinearSmoother:
        sample = self.sample
        return LinearSmoother(
            self.model,
            sample.kinds,
            self.bandwidth,
            sample.points,
            sample.weights,
            slope,
        )

    def predict(self, queries: Floats, request: Request) -> Floats:
        sample = self.sample
        binned = (
            should_bin("auto", sample.kinds, len(sample))
            and not self.model.profile.compact
        )
        smoother = local_smoother(
            self.model,
            binned,
            sample.kinds,
            self.bandwidth,
            sample.points,
            sample.y,
            sample.weights,
        )
        batches = smoother.means(queries, request.n_jobs)
        return collect(batches, (len(queries), 1), request.verbose, "Pilot fit")[:, 0]

    def fitted(self, request: Request) -> Floats:
        """The curve at its own rows."""
        sample = self.sample
        if (
            self.model.degree
            or len(sample.kinds) < 2
            or len(sample) > _MOST_ROWS_IN_PAIRS
        ):
            return self.predict(sample.points, request)
        pairs = LeaveOutSums(
            sample.kinds,
            self.bandwidth,
            sample.points,
            sample.weights,
            -1,
            n_jobs=request.n_jobs,
            profile=self.model.profile,
        )
        sums = pairs.sums(np.column_stack([sample.weights, sample.weights * self.y]))
        return sums[:, 1] / sums[:, 0]


def is_empty(log_rows: Floats) -> Mask:
    return log_rows < np.log(_LEAST_ROWS)
