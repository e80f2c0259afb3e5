"""Critical values: the number of standard errors that an interval must span."""

import numpy as np
from scipy.special import ndtr, stdtrit

from .._support.types import Floats, Mask


def critical_value(
    confidence_level: float,
    degrees_of_freedom: float | Floats,
    maxima: Floats | None = None,
) -> Floats:
    """Return the two-sided critical value of Student's t.

    Parameters
    ----------
    confidence_level : float
        The nominal coverage.
    degrees_of_freedom : float or ndarray
        Those of the standard error, which may be infinite.
    maxima : ndarray of shape (n_replicates,), default=None
        For a simultaneous band, each replicate's largest standardised deviation over
        all the queries. The normal tail beyond their quantile replaces the nominal one.
    """
    tail = (1 - confidence_level) / 2
    if maxima is not None:
        tail = min(tail, ndtr(-_replicate_quantile(maxima, confidence_level)))
    return np.asarray(-stdtrit(np.minimum(degrees_of_freedom, 1e15), max(tail, 1e-15)))


def bonferroni_critical_value(
    confidence_level: float, n_intervals: int, degrees_of_freedom: float = np.inf
) -> float:
    """Return the critical value at which that many intervals all hold at once."""
    level = 1 - (1 - confidence_level) / n_intervals
    return float(critical_value(level, degrees_of_freedom))


class ReplicateSummary:
    """A bootstrap interval, built one batch of queries at a time to bound the memory.

    A pointwise interval is the basic bootstrap one. A simultaneous band is symmetric,
    and is calibrated on each replicate's largest standardised error.
    """

    def __init__(self, confidence_level: float, simultaneous: bool) -> None:
        self._level = confidence_level
        self._simultaneous = simultaneous
        self._maxima: list[Floats] = []

    def reduce(self, errors: Floats, ignored: Mask) -> Floats:
        """Summarise the bootstrap errors of one batch of queries.

        Parameters
        ----------
        errors : ndarray of shape (n_queries, n_replicates)
            Each replicate's estimate, less the truth of the bootstrap.
        ignored : ndarray of bool, shape (n_queries,)
            The queries that a simultaneous band need not cover.

        Returns
        -------
        ndarray of shape (n_queries, 3)
            The mean error, then its upper and lower quantiles. For a simultaneous band
            both of those are the standard deviation instead.
        """
        mean = errors.mean(axis=1)
        if not self._simultaneous:
            tails = [(1 + self._level) / 2, (1 - self._level) / 2]
            return np.column_stack([mean, *_replicate_quantile(errors, tails)])
        deviation = errors.std(axis=1)
        kept = ~ignored & (deviation > 0)
        centred = errors[kept] - mean[kept, None]
        self._maxima.append(largest_deviations(centred, deviation[kept]))
        return np.column_stack([mean, deviation, deviation])

    def interval(
        self, estimate: Floats, reduced: list[Floats]
    ) -> tuple[Floats, Floats, Floats]:
        """Return the centre and both ends, from the three columns of `reduce`."""
        centre = estimate - reduced[0]
        if not self._simultaneous:
            low = estimate - reduced[1]
            high = estimate - reduced[2]
            return centre.clip(low, high), low, high
        maxima = np.max(self._maxima, axis=0)
        half_width = reduced[1] * critical_value(self._level, np.inf, maxima)
        return centre, centre - half_width, centre + half_width


def largest_deviations(errors: Floats, deviation: Floats) -> Floats:
    """Return each replicate's largest standardised error over the queries."""
    return np.asarray((np.abs(errors) / deviation[:, None]).max(axis=0, initial=0.0))


def _replicate_quantile(replicates: Floats, levels: float | list[float]) -> Floats:
    """Return the ``(B + 1) p``-th of B replicates, along the last axis.

    A new replicate exceeds it with probability 1 - p. NumPy's default would make a 95%
    interval from 199 replicates a 94% one.
    """
    return np.asarray(np.quantile(replicates, levels, axis=-1, method="weibull"))
