"""What every ``confidence_interval`` takes, and what it returns."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import check_random_state

from .._support import parameters as check
from .._support.reporting import collect_batches
from .._support.storage import reduce_by_public_name
from .._support.types import Batches, Floats


class ConfidenceInterval(NamedTuple):
    """An estimate, with the lower and upper ends of its confidence interval."""

    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def __reduce_ex__(self, protocol: Any) -> Any:
        return reduce_by_public_name(self, protocol)


def interval_containing(
    estimate: Floats, low: Floats, high: Floats
) -> ConfidenceInterval:
    """Return the interval, widened if need be to contain the estimate."""
    low = np.minimum(low, estimate)
    high = np.maximum(high, estimate)
    return ConfidenceInterval(estimate, low, high)


@dataclass(frozen=True)
class IntervalRequest:
    """The checked arguments of a call, with the queries as numbers."""

    queries: Floats
    confidence_level: float
    simultaneous: bool
    n_resamples: int
    seed: int
    n_jobs: int | None
    verbose: int

    def collect(self, batches: Batches, width: int) -> Floats:
        """Return batches of answers as one array, of shape (width, n_queries)."""
        shape = (len(self.queries), width)
        return collect_batches(batches, shape, self.verbose, "Error band").T

    def rng(self, *stream: int) -> np.random.Generator:
        """Return the generator of one stream, which is the same on any thread."""
        return np.random.default_rng([self.seed, *stream])


def read_request(
    estimator: Any,
    queries: Floats,
    confidence_level: float,
    simultaneous: bool,
    n_resamples: int,
    random_state: Any,
    bootstrap: bool = False,
) -> IntervalRequest:
    """Check the arguments that every ``confidence_interval`` has.

    The estimator supplies ``n_jobs`` and ``verbose``. ``bootstrap`` says that the
    method resamples even for a pointwise interval. Otherwise only a simultaneous band
    draws from ``random_state``.
    """
    check.check_confidence_level(confidence_level)
    check.check_flag("simultaneous", simultaneous)
    check.check_seed(random_state)
    seed = 0
    if bootstrap or simultaneous:
        _check_resamples(n_resamples, confidence_level)
        seed = check_random_state(random_state).randint(np.iinfo(np.int32).max)
    return IntervalRequest(
        queries,
        confidence_level,
        simultaneous,
        n_resamples,
        seed,
        estimator.n_jobs,
        estimator.verbose,
    )


def _check_resamples(n_resamples: int, confidence_level: float) -> None:
    """Raise ValueError unless a replicate can lie beyond each end of the interval."""
    check.check_count("n_resamples", n_resamples, 2)
    needed = int(np.ceil(2 / (1 - confidence_level) - 1 - 1e-9))
    if n_resamples < needed:
        raise ValueError(
            f"n_resamples={n_resamples} is too few for confidence_level="
            f"{confidence_level}, which needs at least {needed}."
        )
