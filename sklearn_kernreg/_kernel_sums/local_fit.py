"""Weighted least squares at many points at once, from their local moments.

Arrays keep the points on their last axis. The first coefficient is the intercept.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from .._support.types import Floats, Indices
from .profiles import GAUSSIAN, Profile
from .ridge_share import RidgeShare

# Values from 1 to 3 did equally well on eleven public tables.
AUTO_RIDGE = 1.0
# On one column, the automatic ridge starts at twice the variance of a single row.
AUTO_RIDGE_ONSET = 2.0


@dataclass(frozen=True)
class LocalModel:
    """The polynomial that is fitted around each point, and its kernel.

    Attributes
    ----------
    profile : Profile, default=GAUSSIAN
        The kernel of the continuous columns.
    degree : int, default=0
        The degree of the polynomial. Degree 0 is Nadaraya-Watson.
    ridge : float, default=0.0
        Each slope's diagonal entry in the Gram matrix is multiplied by
        ``1 + ridge / N``, where N is the kernel mass, counted in rows at the window's
        centre. So the ridge has no units, and turns the fit into a weighted mean as the
        window empties.
    cross_terms : bool, default=True
        Whether the polynomial includes products of different columns.
    ridge_onset : float, default=0.0
        The ridge acts only where the fit without it would have a variance above this,
        as `RidgeShare` defines. Elsewhere the fit reproduces polynomials exactly. At 0,
        the ridge acts everywhere.
    """

    profile: Profile = GAUSSIAN
    degree: int = 0
    ridge: float = 0.0
    cross_terms: bool = True
    ridge_onset: float = 0.0

    @property
    def bias_order(self) -> int:
        """The power of the bandwidth in the leading term of the bias."""
        return 2 if self.degree < 2 else 4

    def exponents(self, n_columns: int) -> Indices:
        """Return the exponents of the monomials, of shape (n_terms, n_columns).

        They are in order of degree: the constant, then each column, and so on.
        """
        return np.array(
            [
                np.bincount(np.array(factors, dtype=np.intp), minlength=n_columns)
                for degree in range(self.degree + 1)
                for factors in combinations_with_replacement(range(n_columns), degree)
                if self.cross_terms or len(set(factors)) < 2
            ]
        )


def log_row_weight(weights: Floats) -> float:
    """Return the log of ``sum(w^2) / sum(w)``, the weight that counts as one row.

    In this unit the total weight is Kish's effective sample size.
    """
    return float(np.log(np.einsum("i,i->", weights, weights) / weights.sum()))


class LocalFit:
    """The solution of the ridge-penalised normal equations at each of many points.

    Every term but the intercept is called a slope. With Z the local design matrix and
    W the kernel weights, the equations are ``Z'WZ coefficients = Z'Wy``.

    Parameters
    ----------
    gram : ndarray of shape (n_terms, n_terms, n_points)
        The Gram matrices ``Z'WZ``. Their first entry is the kernel mass.
    moments : ndarray of shape (n_terms, n_outputs, n_points)
        The right-hand sides ``Z'Wy``.
    model : LocalModel
        It supplies the ridge.
    log_scale : float or ndarray of shape (n_points,)
        The log of the factor that turns ``gram[0, 0]`` into a number of rows.
    noise : float or ndarray of shape (n_terms, n_points) or (n_terms, 1)
        A diagonal entry under this share of the kernel mass is taken to be rounding
        error, and its term is dropped.
    collinearity_tolerance : float, default=1e-11
        A term is also dropped if the earlier ones explain all but this share of its
        sum of squares.

    Attributes
    ----------
    coefficients : ndarray of shape (n_terms, n_outputs, n_points)
        A dropped term has a coefficient of zero.
    conditioning : ndarray of shape (n_points,)
        The smallest relative pivot of a slope. It is near 1 if the rows are well spread
        over the window, and 0 if a term was dropped. With a ``ridge_onset`` it is that
        of the fit without the ridge, which decides the ridge's share.
    """

    def __init__(
        self,
        gram: Floats,
        moments: Floats,
        model: LocalModel,
        log_scale: Floats | float,
        noise: Floats | float,
        *,
        collinearity_tolerance: float = 1e-11,
    ) -> None:
        self._kernel_mass = gram[0, 0]
        if len(gram) == 1:
            self._inverse_first_row = 1 / gram[0]
            self.coefficients = moments / gram[0]
            self.conditioning = np.ones(len(self._kernel_mass))
            return
        slopes = np.arange(1, len(gram))
        self._slope_diagonal = gram[slopes, slopes]
        # Even with no ridge, a window that holds 1e-300 rows must not get a slope.
        log_ridge = np.log(max(model.ridge, 1e-300))
        log_n_rows = np.log(self._kernel_mass) + log_scale
        log_penalty = log_ridge - log_n_rows
        self._penalty = np.exp(np.clip(log_penalty, -600, 200))

        matrix = gram / self._kernel_mass
        diagonal = np.einsum("aam->am", matrix)
        min_pivots = np.maximum(collinearity_tolerance * diagonal, noise)
        is_usable = matrix[slopes, slopes] > min_pivots[1:]
        pivot_scale = np.maximum(matrix[slopes, slopes], 1.0)
        self._share = None
        if model.ridge_onset:
            penalties = self._penalty * is_usable
            pivots, self._share = _sweep_selectively(
                matrix, min_pivots, penalties, log_n_rows, model.ridge_onset
            )
        else:
            matrix[slopes, slopes] *= 1 + self._penalty * is_usable
            pivots = _sweep(matrix, min_pivots)
        # This leaves the inverse of the penalised Gram matrix.
        matrix /= -self._kernel_mass
        self._inverse_first_row = matrix[0]
        self.coefficients = np.einsum("abm,bkm->akm", matrix, moments)
        self.conditioning = (pivots[1:] / pivot_scale).min(axis=0)

    def leverage(self) -> Floats:
        """Return how far a row one unit away can move each intercept.

        This is relative to how far it would move a weighted mean: the norm of the first
        row of the inverse Gram matrix, times the kernel mass. The shape is (n_points,).
        """
        return np.asarray(
            np.linalg.norm(self._inverse_first_row * self._kernel_mass, axis=0)
        )

    def adjoint(self, error: Floats) -> tuple[Floats, Floats]:
        """Return the gradient of ``sum_k error_k intercept_k`` by the local moments.

        ``error`` has shape (n_outputs, n_points). The two results are the derivatives
        by ``gram`` and by ``moments``, and have their shapes.
        """
        weighted_coefficients = np.einsum("km,akm->am", error, self.coefficients)
        grad_gram = -self._inverse_first_row[:, None] * weighted_coefficients
        if len(grad_gram) > 1:
            self._add_gradient_through_ridge(grad_gram)
        return grad_gram, self._inverse_first_row[:, None] * error

    def _add_gradient_through_ridge(self, grad_gram: Floats) -> None:
        """Turn a gradient by the penalised Gram matrices into one by the plain ones."""
        slopes = np.arange(1, len(grad_gram))
        share = 1.0 if self._share is None else self._share.values
        # The ridge depends on each slope's diagonal entry and on the kernel mass.
        by_diagonal = self._penalty * grad_gram[slopes, slopes]
        by_share = (by_diagonal * self._slope_diagonal).sum(axis=0) / self._kernel_mass
        grad_gram[slopes, slopes] += share * by_diagonal
        grad_gram[0, 0] -= share * by_share
        if self._share is not None:
            partial = self._share.partial
            grad_gram[:, :, partial] += by_share[partial] * self._share.gradient()


class UnivariateFit(LocalFit):
    """Local polynomials in one column, whose Gram matrices are Hankel matrices.

    Parameters
    ----------
    sums : ndarray of shape (2 * degree + 1, 1 + n_outputs, n_points)
        For each power, the sums of ``K(t) t^power`` times the weights and weighted y.
    model : LocalModel
        It supplies the degree and the ridge.
    log_scale : float or ndarray of shape (n_points,)
        See `LocalFit`.
    t_scale : float
        The polynomial is in ``t_scale * t``. A factor above 1 keeps the moments near 1
        when the bandwidth is far wider than the data.
    noise : float
        See `LocalFit`.
    """

    def __init__(
        self,
        sums: Floats,
        model: LocalModel,
        log_scale: Floats | float,
        t_scale: float,
        noise: float,
    ) -> None:
        powers = np.arange(model.degree + 1)
        self._gram_powers = powers[:, None] + powers
        self._t_scale = t_scale
        gram, moments = self._normal_equations(sums)
        super().__init__(gram, moments, model, log_scale, noise)

    def directional_derivative(self, error: Floats, direction: Floats) -> Floats:
        """Return the derivative of ``sum_k error_k intercept_k`` at each point.

        It is taken as the sums move along ``direction``, which has their shape. An
        empty ``direction`` gives zeros.
        """
        if not len(direction):
            return np.zeros(error.shape[1])
        gradients = self.adjoint(error)
        changes = self._normal_equations(direction)
        return np.asarray(
            sum(
                np.einsum("abm,abm->m", gradient, change)
                for gradient, change in zip(gradients, changes, strict=True)
            )
        )

    def _normal_equations(self, sums: Floats) -> tuple[Floats, Floats]:
        """Return the Gram matrices and right-hand sides that ``sums`` define."""
        if self._t_scale > 1:
            sums = sums * self._t_scale ** np.arange(len(sums))[:, None, None]
        n_terms = len(self._gram_powers)
        return sums[self._gram_powers, 0], sums[:n_terms, 1:]


def _sweep_selectively(
    matrix: Floats,
    min_pivots: Floats,
    penalties: Floats,
    log_n_rows: Floats,
    onset: float,
) -> tuple[Floats, RidgeShare]:
    """Apply `_sweep` without a ridge, and again with one where that is unstable.

    ``penalties``, of shape (n_terms - 1, n_points), are the full ridge's relative
    increases of the slopes' diagonal entries. The results are the pivots without
    the ridge, and the share of the ridge that was used.
    """
    original = matrix.copy()
    pivots = _sweep(matrix, min_pivots)
    is_singular = ((pivots[1:] == 0) & (penalties > 0)).any(axis=0)
    share = RidgeShare(original, -matrix, log_n_rows, is_singular, onset)
    unstable = np.flatnonzero(share.values)
    if len(unstable):
        penalised = original[:, :, unstable]
        slopes = np.arange(1, len(matrix))
        penalised[slopes, slopes] *= 1 + (share.values * penalties)[:, unstable]
        _sweep(penalised, min_pivots[:, unstable])
        matrix[:, :, unstable] = penalised
    return pivots, share


def _sweep(matrix: Floats, min_pivots: Floats) -> Floats:
    """Turn each matrix into minus its inverse in place, and return the pivots.

    This is the sweep operator, applied to each term in turn. ``matrix`` has shape
    (n_terms, n_terms, n_points). A term whose pivot is not above ``min_pivots``, of
    shape (n_terms, n_points), gets a zero row and column.
    """
    pivots = np.empty(matrix.shape[1:])
    for k in range(len(matrix)):
        is_usable = matrix[k, k] > min_pivots[k]
        pivots[k] = matrix[k, k] * is_usable
        inverse = np.divide(1, pivots[k], out=np.zeros(len(is_usable)), where=is_usable)
        row = matrix[k] * inverse
        matrix -= matrix[k][:, None] * row
        matrix[k] = row
        matrix[:, k] = row
        matrix[k, k] = -inverse
    return pivots
