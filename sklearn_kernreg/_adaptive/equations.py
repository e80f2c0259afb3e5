"""Ridge regression on a basis, in time and memory that are linear in the rows.

The unknowns are the coefficients of the written-out features, then the levels of each
long column, then an offset for each group of rows. The last of those sets of levels has
a diagonal matrix, so it is *eliminated* exactly, however many levels it has. Any other
sets are left to conjugate gradients, and their errors count as independent.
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
from .._support.reporting import progress
from .._support.types import Floats, Indices
from .basis import Basis

# Up to this many features in all are kept between passes over the rows.
_KEPT_FLOATS = 2**25
_CG_TOLERANCE, _MOST_CG_STEPS = 1e-8, 200


@dataclass(frozen=True, eq=False)
class Posterior(Record):
    """The uncertainty of the coefficients.

    ``covariance`` is that of the written-out ones. An eliminated level moves by minus
    its line of ``coupling`` times their change, and has ``variances`` besides.
    """

    covariance: Floats
    coupling: Floats
    variances: Floats

    def decoupled(self, features: Floats, codes: Indices) -> Floats:
        """The features, less what each row's eliminated level would make up for."""
        if not len(self.coupling):
            return features
        return features - self.coupling[codes[-1] - len(self.variances)].T

    def variance(self, features: Floats, codes: Indices) -> Floats:
        """That of the fit at each row."""
        own = self.decoupled(features, codes)
        quadratic = np.einsum("pi,pi->i", self.covariance @ own, own).clip(min=0)
        return np.asarray(quadratic + self.variances[codes].sum(axis=0))


class Equations:
    """The normal equations of weighted rows. ``n_groups`` is 0 without ``groups``."""

    def __init__(
        self,
        basis: Basis,
        points: Floats,
        weights: Floats,
        groups: Indices | None = None,
        n_groups: int = 0,
        verbose: int = 0,
    ) -> None:
        self.basis, self.points, self.weights = basis, points, weights
        self.groups, self.n_groups, self._verbose = groups, n_groups, verbose
        self.codes, sizes = basis.long_codes(points), basis.n_levels[basis.long]
        if groups is not None:
            self.codes = np.vstack([self.codes, groups + sizes.sum()])
            sizes = np.append(sizes, n_groups)
        self._n_levels = int(sizes.sum())
        self._last = slice(int(sizes[:-1].sum()), None)
        self._kept: list[tuple[slice, Floats]] = []
        if len(points) * basis.width <= _KEPT_FLOATS:
            self._kept = list(self)
        self._counts = self._by_level(weights)
        self._gram, self._cross = self._products()

    def __iter__(self) -> Iterator[tuple[slice, Floats]]:
        """Runs of rows, and their features."""
        if self._kept:
            yield from self._kept
            return
        n = len(self.points)
        with progress(self._verbose, "Fitting terms", n, "rows", delay=0.5) as bar:
            for rows in self.basis.runs(n):
                yield rows, self.basis.features(self.points[rows])
                bar.update(rows.stop - rows.start)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and the variance of every feature."""
        total = self._gram[0, 0]
        mean = np.append(self._gram[0], self._counts) / total
        square = np.append(self._gram.diagonal(), self._counts) / total
        return mean, (square - mean**2).clip(min=0)

    def right_side(self, y: Floats) -> Floats:
        weighted = self.weights * y
        dense = sum(features @ weighted[rows] for rows, features in self)
        return np.append(dense, self._by_level(weighted))

    def times(self, unknowns: Floats) -> Floats:
        """The equations' matrix, without any penalty, times a vector."""
        dense, levels = unknowns[: len(self._gram)], unknowns[len(self._gram) :]
        if not self._n_levels:
            return self._gram @ dense
        among = self._between @ levels if len(self.codes) > 1 else self._counts * levels
        top = self._gram @ dense + levels @ self._cross
        return np.append(top, self._cross @ dense + among)

    def posterior(self, penalty: Floats) -> Posterior:
        """For noise of variance 1."""
        width = len(self._gram)
        variances = 1 / (self._counts + penalty[width:])
        cross = self._cross[self._last]
        coupling = cross * variances[self._last, None]
        matrix = self._gram - cross.T @ coupling if len(cross) else self._gram.copy()
        matrix.flat[:: width + 1] += penalty[:width]
        return Posterior(inverse(matrix), coupling, variances)

    def solve(
        self,
        right: Floats,
        penalty: Floats,
        posterior: Posterior,
        start: Floats | None = None,
    ) -> Floats:
        width, coupling = len(self._gram), posterior.coupling

        def eliminate(right: Floats) -> Floats:
            top, bottom = right[:width], right[width:]
            dense = posterior.covariance @ (top - bottom[self._last] @ coupling)
            levels = bottom * posterior.variances
            levels[self._last] -= coupling @ dense
            return np.append(dense, levels)

        if len(self.codes) < 2:
            return eliminate(right)
        shape = (len(right), len(right))
        matrix = LinearOperator(shape, lambda v: self.times(v) + penalty * v)
        steps = {"rtol": _CG_TOLERANCE, "maxiter": _MOST_CG_STEPS}
        found = cg(matrix, right, start, M=LinearOperator(shape, eliminate), **steps)
        return np.asarray(found[0])

    def variances(self, posterior: Posterior) -> Floats:
        """That of each unknown."""
        levels, coupling = posterior.variances.copy(), posterior.coupling
        spread = coupling @ posterior.covariance
        levels[self._last] += np.einsum("lp,lp->l", spread, coupling)
        return np.append(posterior.covariance.diagonal(), levels)

    def _products(self) -> tuple[Floats, Floats]:
        """Those of the features with each other, and with the levels."""
        width = self.basis.width
        gram, cross = np.zeros((width, width)), np.zeros((self._n_levels, width))
        for rows, features in self:
            rooted = features * np.sqrt(self.weights[rows])
            gram += rooted @ rooted.T
            if self._n_levels:
                add_by_level(cross, self.codes[:, rows], features * self.weights[rows])
        return gram, cross

    @cached_property
    def _between(self) -> sparse.csr_array:
        members = _membership(self.codes, self._n_levels)
        return sparse.csr_array(members.multiply(self.weights) @ members.T)

    def _by_level(self, values: Floats) -> Floats:
        each = np.tile(values, len(self.codes))
        return np.bincount(self.codes.ravel(), each, self._n_levels).astype(np.float64)


def add_by_level(sums: Floats, codes: Indices, features: Floats) -> None:
    """Add each row's features to the lines of ``sums`` that its codes name."""
    present, local = np.unique(codes, return_inverse=True)
    sums[present] += _membership(local.reshape(codes.shape), len(present)) @ features.T


def _membership(codes: Indices, n_levels: int) -> sparse.csc_array:
    starts = np.arange(0, codes.size + 1, len(codes))
    parts = np.ones(codes.size), codes.T.ravel(), starts
    return sparse.csc_array(parts, (n_levels, codes.shape[1]))


def inverse(matrix: Floats) -> Floats:
    """Of a positive definite matrix, which is overwritten. This is quicker than LU."""
    factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("The trend's equations are singular.")
    half = lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
    whole = half + half.T
    whole.flat[:: len(half) + 1] /= 2
    return np.asarray(whole)
