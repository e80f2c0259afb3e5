"""Ridge regression on a basis, in time and memory that are linear in the rows.

The unknowns are the coefficients of the dense features, then the levels of each sparse
column, then a random intercept for each group of rows. Sparse columns and groups are
both *factors*. The last factor's block of the matrix is diagonal, so a Schur complement
eliminates it exactly, however many levels it has. Any other factors are left to
conjugate gradients, and their errors count as independent.

Throughout, ``design`` is a transposed design matrix of shape (n_dense, n_rows), and
``codes``, of shape (n_factors, n_rows), holds each row's level of each factor, numbered
on from one factor to the next.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import LinearOperator, cg

from .._support.records import Record
from .._support.reporting import progress_bar
from .._support.types import Floats, Indices
from .basis import Basis

# A design matrix of up to this many floats is kept between passes over the rows.
_MAX_CACHED_FLOATS = 2**25


@dataclass(frozen=True, eq=False)
class Posterior(Record):
    """The posterior covariance of the coefficients, in Schur complement form.

    Attributes
    ----------
    covariance : ndarray of shape (n_dense, n_dense)
        The covariance of the dense coefficients.
    coupling : ndarray of shape (n_eliminated_levels, n_dense)
        When the dense coefficients change by ``d``, the levels of the eliminated factor
        change by ``-coupling @ d``.
    level_variances : ndarray of shape (n_levels,)
        The variance of every factor's levels, given the dense coefficients.
    """

    covariance: Floats
    coupling: Floats
    level_variances: Floats

    def partial_out_levels(self, design: Floats, codes: Indices) -> Floats:
        """Return the design matrix, less what the eliminated factor absorbs."""
        if not len(self.coupling):
            return design
        # The eliminated levels come last, so they are counted from the end.
        return design - self.coupling[codes[-1] - len(self.level_variances)].T

    def prediction_variance(self, design: Floats, codes: Indices) -> Floats:
        """Return the variance of the fitted value at each row."""
        design = self.partial_out_levels(design, codes)
        dense = np.einsum("pi,pi->i", self.covariance @ design, design).clip(min=0)
        return np.asarray(dense + self.level_variances[codes].sum(axis=0))


class NormalEquations:
    """The weighted normal equations ``(X'WX + diag(penalty)) b = X'Wy``.

    ``X'WX`` is formed once, and then serves any response and any penalty.

    Parameters
    ----------
    basis : Basis
        The features that make up X.
    points : ndarray of shape (n_rows, n_columns)
        The rows.
    weights : ndarray of shape (n_rows,)
        The diagonal of W.
    groups : ndarray of int, of shape (n_rows,), default=None
        Each row's group, from 0 to ``n_groups - 1``.
    n_groups : int, default=0
        The number of random intercepts; 0 without ``groups``.
    verbose : int, default=0
        If positive, show the progress of long passes over the rows.
    """

    def __init__(
        self,
        basis: Basis,
        points: Floats,
        weights: Floats,
        groups: Indices | None = None,
        n_groups: int = 0,
        verbose: int = 0,
    ) -> None:
        self.basis = basis
        self.points = points
        self.weights = weights
        self.groups = groups
        self.n_groups = n_groups
        self._verbose = verbose

        self.codes = basis.sparse_codes(points)
        factor_sizes = basis.n_levels[basis.sparse_columns]
        if groups is not None:
            self.codes = np.vstack([self.codes, groups + factor_sizes.sum()])
            factor_sizes = np.append(factor_sizes, n_groups)
        self._n_levels = int(factor_sizes.sum())
        self._eliminated = slice(int(factor_sizes[:-1].sum()), None)

        self._cached_chunks: list[tuple[slice, Floats]] = []
        if len(points) * basis.n_dense <= _MAX_CACHED_FLOATS:
            self._cached_chunks = list(self.design_chunks())
        self._level_weights = self._sum_by_level(weights)
        self._gram, self._cross = self._cross_products()

    def design_chunks(self) -> Iterator[tuple[slice, Floats]]:
        """Yield each chunk of rows, as a slice, with its design matrix."""
        if self._cached_chunks:
            yield from self._cached_chunks
            return
        n_rows = len(self.points)
        with progress_bar(
            self._verbose, "Fitting terms", n_rows, "rows", delay=0.5
        ) as bar:
            for rows in self.basis.row_chunks(n_rows):
                yield rows, self.basis.design_matrix(self.points[rows])
                bar.update(rows.stop - rows.start)

    @cached_property
    def feature_means(self) -> Floats:
        """The weighted mean of each column of X."""
        # The first feature is the constant, so its products are plain weighted sums.
        return np.asarray(
            np.append(self._gram[0], self._level_weights) / self._gram[0, 0]
        )

    @cached_property
    def feature_variances(self) -> Floats:
        """The weighted variance of each column of X."""
        squares = np.append(self._gram.diagonal(), self._level_weights)
        mean_squares = squares / self._gram[0, 0]
        return np.asarray(mean_squares - self.feature_means**2).clip(min=0)

    def right_hand_side(self, y: Floats) -> Floats:
        """Return ``X'Wy``."""
        weighted = self.weights * y
        dense = sum(design @ weighted[rows] for rows, design in self.design_chunks())
        return np.append(dense, self._sum_by_level(weighted))

    def matvec(self, coefficients: Floats) -> Floats:
        """Return ``X'WX @ coefficients``, without any penalty."""
        dense = coefficients[: len(self._gram)]
        levels = coefficients[len(self._gram) :]
        if not self._n_levels:
            return self._gram @ dense
        if len(self.codes) > 1:
            among_levels = self._level_gram @ levels
        else:
            among_levels = self._level_weights * levels
        return np.append(
            self._gram @ dense + levels @ self._cross,
            self._cross @ dense + among_levels,
        )

    def posterior(self, penalty: Floats) -> Posterior:
        """Return the coefficients' posterior covariance, for noise of variance 1."""
        n_dense = len(self._gram)
        level_variances = 1 / (self._level_weights + penalty[n_dense:])
        cross = self._cross[self._eliminated]
        coupling = cross * level_variances[self._eliminated, None]
        schur = self._gram - cross.T @ coupling if len(cross) else self._gram.copy()
        schur.flat[:: n_dense + 1] += penalty[:n_dense]
        return Posterior(invert_positive_definite(schur), coupling, level_variances)

    def solve(
        self,
        rhs: Floats,
        penalty: Floats,
        posterior: Posterior,
        start: Floats | None = None,
        *,
        rtol: float = 1e-8,
        max_iter: int = 200,
    ) -> Floats:
        """Return the coefficients that solve the penalised equations.

        Block elimination is exact for at most one factor. With more, it is the
        preconditioner of conjugate gradients.

        Parameters
        ----------
        rhs : ndarray of shape (n_unknowns,)
            The result of `right_hand_side`.
        penalty : ndarray of shape (n_unknowns,)
            The ridge penalty of each unknown.
        posterior : Posterior
            The result of `posterior` for that penalty.
        start : ndarray of shape (n_unknowns,), default=None
            The first guess of conjugate gradients.
        rtol : float, default=1e-8
            Their relative tolerance.
        max_iter : int, default=200
            Their limit of iterations.
        """
        n_dense = len(self._gram)
        coupling = posterior.coupling

        def eliminate(vector: Floats) -> Floats:
            level_rhs = vector[n_dense:]
            dense_rhs = vector[:n_dense] - level_rhs[self._eliminated] @ coupling
            dense = posterior.covariance @ dense_rhs
            levels = level_rhs * posterior.level_variances
            levels[self._eliminated] -= coupling @ dense
            return np.append(dense, levels)

        if len(self.codes) < 2:
            return eliminate(rhs)
        shape = (len(rhs), len(rhs))
        matrix = LinearOperator(shape, lambda v: self.matvec(v) + penalty * v)
        preconditioner = LinearOperator(shape, eliminate)
        solution, _ = cg(
            matrix, rhs, start, M=preconditioner, rtol=rtol, maxiter=max_iter
        )
        return np.asarray(solution)

    def marginal_variances(self, posterior: Posterior) -> Floats:
        """Return the posterior variance of each unknown."""
        coupling = posterior.coupling
        levels = posterior.level_variances.copy()
        levels[self._eliminated] += np.einsum(
            "lp,lp->l", coupling @ posterior.covariance, coupling
        )
        return np.append(posterior.covariance.diagonal(), levels)

    def _cross_products(self) -> tuple[Floats, Floats]:
        """Return the dense-by-dense and the level-by-dense blocks of ``X'WX``."""
        n_dense = self.basis.n_dense
        gram = np.zeros((n_dense, n_dense))
        cross = np.zeros((self._n_levels, n_dense))
        for rows, design in self.design_chunks():
            scaled = design * np.sqrt(self.weights[rows])
            gram += scaled @ scaled.T
            if self._n_levels:
                add_by_level(cross, self.codes[:, rows], design * self.weights[rows])
        return gram, cross

    @cached_property
    def _level_gram(self) -> sparse.csr_array:
        """The level-by-level block of ``X'WX``."""
        indicators = _one_hot(self.codes, self._n_levels)
        return sparse.csr_array(indicators.multiply(self.weights) @ indicators.T)

    def _sum_by_level(self, values: Floats) -> Floats:
        repeated = np.tile(values, len(self.codes))
        sums = np.bincount(self.codes.ravel(), repeated, self._n_levels)
        return sums.astype(np.float64)


def add_by_level(sums: Floats, codes: Indices, design: Floats) -> None:
    """Add each row's features to its levels' ``sums``, (n_levels, n_dense)."""
    present, local_codes = np.unique(codes, return_inverse=True)
    indicators = _one_hot(local_codes.reshape(codes.shape), len(present))
    sums[present] += indicators @ design.T


def _one_hot(codes: Indices, n_levels: int) -> sparse.csc_array:
    """Return the indicators of each row's levels, of shape (n_levels, n_rows)."""
    n_factors, n_rows = codes.shape
    indptr = np.arange(0, codes.size + 1, n_factors)
    return sparse.csc_array(
        (np.ones(codes.size), codes.T.ravel(), indptr), shape=(n_levels, n_rows)
    )


def invert_positive_definite(matrix: Floats) -> Floats:
    """Return the inverse of a positive definite matrix, which is overwritten.

    It goes by Cholesky's factorisation, which is quicker than LU.
    """
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("The trend's equations are singular.")
    triangle = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    inverse = triangle + triangle.T
    inverse.flat[:: len(triangle) + 1] /= 2
    return np.asarray(inverse)
