"""How much of the ridge a local fit needs in order to be stable."""

import numpy as np

from .._support.types import Floats, Mask


class RidgeShare:
    """The share of the ridge that each window gets, from 0 to 1.

    The intercept's variance inflation factor over the kernel mass bounds the variance
    of the fitted value, in units of one row's. At a training row it is the leverage, so
    at most 1. The share rises smoothly as that bound goes from ``onset`` to four times
    as much.

    Parameters
    ----------
    gram, inverse : ndarray of shape (n_terms, n_terms, n_points)
        The Gram matrices over their first entries, without a ridge, and their inverses.
    log_n_rows : ndarray of shape (n_points,)
        The log of the kernel mass, in rows.
    is_singular : ndarray of bool, shape (n_points,)
        Where a term was dropped as collinear, so that its variance is infinite.
    onset : float
        The bound at which the ridge starts to act.
    slope_weight : float, default=0.01
        The slopes' factors count at this weight. That catches an isolated row, whose
        value is known although its slope is not.

    Attributes
    ----------
    values : ndarray of shape (n_points,)
        The shares.
    partial : ndarray of int, shape (n_partial,)
        The points whose share is strictly between 0 and 1.
    """

    def __init__(
        self,
        gram: Floats,
        inverse: Floats,
        log_n_rows: Floats,
        is_singular: Mask,
        onset: float,
        slope_weight: float = 0.01,
    ) -> None:
        self._term_weights = np.append(1.0, np.full(len(gram) - 1, slope_weight))
        inflation = np.einsum("a,aam,aam->m", self._term_weights, gram, inverse)
        inflation = np.maximum(inflation, 1.0)
        log_range = np.log(4.0)
        position = (np.log(inflation / onset) - log_n_rows) / log_range
        position = np.where(is_singular, 1.0, position.clip(0.0, 1.0))
        self.values: Floats = position**2 * (3 - 2 * position)

        self.partial = np.flatnonzero((position > 0) & (position < 1))
        self._steepness = (6 * position * (1 - position) / log_range)[self.partial]
        self._inflation = inflation[self.partial]
        self._diagonal = np.einsum("aam->am", gram)[:, self.partial]
        self._inverse = inverse[:, :, self.partial]

    def gradient(self) -> Floats:
        """Return each partial share's gradient by its Gram matrix, times its mass.

        The shape is (n_terms, n_terms, n_partial).
        """
        inverse = self._inverse
        weights = self._term_weights[:, None]
        terms = np.arange(len(inverse))
        scaled = inverse * (weights * self._diagonal)[:, None]
        gradient = -np.einsum("abm,acm->bcm", scaled, inverse)
        gradient[terms, terms] += weights * inverse[terms, terms]
        gradient /= self._inflation
        # The bound is also divided by the kernel mass.
        gradient[0, 0] -= 1
        return np.asarray(self._steepness * gradient)
