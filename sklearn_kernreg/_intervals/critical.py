"""From replicates of an estimate to the multiple of its standard error that covers."""

import numpy as np
from scipy.special import ndtr, stdtrit

from .._support.types import Floats, Mask


def critical_value(
    confidence_level: float, freedom: float | Floats, maxima: Floats | None = None
) -> Floats:
    """The multiple, allowing for a standard error with ``freedom`` degrees.

    For a simultaneous band, ``maxima`` holds each replicate's largest standardised
    deviation over all the queries.
    """
    tail = (1 - confidence_level) / 2
    if maxima is not None:
        tail = min(tail, ndtr(-_quantile(maxima, confidence_level)))
    return np.asarray(-stdtrit(np.minimum(freedom, 1e15), max(tail, 1e-15)))


def bonferroni_multiple(
    confidence_level: float, n_claims: int, freedom: float = np.inf
) -> float:
    """The multiple at which that many intervals all hold, however they are related."""
    return float(critical_value(1 - (1 - confidence_level) / n_claims, freedom))


class ReplicateSummary:
    """Bootstrap errors, reduced a batch of queries at a time so that few are held."""

    def __init__(self, confidence_level: float, simultaneous: bool) -> None:
        self._level, self._simultaneous = confidence_level, simultaneous
        self._maxima: list[Floats] = []

    def reduce(self, errors: Floats, ignored: Mask) -> Floats:
        """Three numbers per query, from ``errors`` of shape (queries, replicates)."""
        mean = errors.mean(axis=1)
        if not self._simultaneous:
            tails = [(1 + self._level) / 2, (1 - self._level) / 2]
            return np.column_stack([mean, *_quantile(errors, tails)])
        deviation = errors.std(axis=1)
        kept = ~ignored & (deviation > 0)
        centred = errors[kept] - mean[kept, None]
        self._maxima.append(largest_deviations(centred, deviation[kept]))
        return np.column_stack([mean, deviation, deviation])

    def ends(
        self, estimate: Floats, reduced: list[Floats]
    ) -> tuple[Floats, Floats, Floats]:
        """The centre and both ends, once every batch has been reduced."""
        mean, first, second = reduced
        centre = estimate - mean
        if not self._simultaneous:
            low, high = estimate - first, estimate - second
            return centre.clip(low, high), low, high
        half = first * critical_value(self._level, np.inf, np.max(self._maxima, axis=0))
        return centre, centre - half, centre + half


def largest_deviations(errors: Floats, deviation: Floats) -> Floats:
    """Each replicate's largest standardised error, over the queries."""
    return np.asarray((np.abs(errors) / deviation[:, None]).max(axis=0, initial=0.0))


def _quantile(replicates: Floats, levels: float | list[float]) -> Floats:
    """The ``(B + 1) p``-th of B replicates, which a new one exceeds with chance 1 - p.

    NumPy's default would make a 95% interval from 199 replicates a 94% one.
    """
    return np.asarray(np.quantile(replicates, levels, axis=-1, method="weibull"))
