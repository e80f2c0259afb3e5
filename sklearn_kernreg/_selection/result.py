"""What a search finds."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._support.storage import reduce_by_public_name


class SearchResult(NamedTuple):
    """The outcome of `BandwidthProblem.minimize`.

    Attributes
    ----------
    bandwidth : ndarray of shape (n_chosen,)
        The best bandwidths.
    loss : float
        The loss there.
    curve : ndarray of shape (n_points, 2) or None
        For a single continuous bandwidth, the values tried and their losses.
    n_evaluations : int
        How often the loss was computed.
    at_lower_bound : ndarray of bool, shape (n_chosen,)
        The continuous bandwidths that ended on the lower end of their range.
    success : bool
        False if the loss has no minimum that counts, as can happen to a density.
    """

    bandwidth: np.ndarray
    loss: float
    curve: np.ndarray | None
    n_evaluations: int
    at_lower_bound: np.ndarray
    success: bool = True

    def __reduce_ex__(self, protocol: Any) -> Any:
        return reduce_by_public_name(self, protocol)


def convert_losses(
    result: SearchResult, convert: Callable[[float], float]
) -> SearchResult:
    """Return the result with its losses converted. The curve is changed in place."""
    if result.curve is not None:
        result.curve[:, 1] = [convert(loss) for loss in result.curve[:, 1]]
    return result._replace(loss=convert(result.loss))


def is_at_bound(
    bandwidth: np.ndarray, lower: np.ndarray | float, rtol: float = 1e-3
) -> np.ndarray:
    """Return which bandwidths are on their lower bound, to within ``rtol``."""
    return np.asarray(bandwidth <= lower * (1 + rtol))
