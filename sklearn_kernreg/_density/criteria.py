"""Criteria for a density's bandwidths, as sums of normal densities over pairs of rows.

With ``N(d; v)`` the normal density of variance ``v``, every criterion is made of terms
``c sum_ij W_ij N(x_i - x_j; a h^2 + b)``. All are free of units: lengths count in each
column's ``unit``. On a periodic column, N is wrapped around the circle.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._kernel_sums import Pairs, listed_pairs, own_pair, product_pairs
from .._rows.statistics import effective_size
from .._selection.loss import Loss
from .._selection.problem import BandwidthProblem
from .._support.types import Floats, Indices
from .dependence import lagged_pairs

_ROOT_TWO_PI = np.sqrt(2 * np.pi)


@dataclass
class Term:
    """``base`` is ``sqrt(b)``.

    ``order`` replaces N by that derivative, in units of its standard deviation.
    """

    coefficient: float
    pairs: Pairs
    multiple: float
    base: Floats | float = 0.0
    order: int = 0


class Criterion(Loss):
    """A sum of terms. Unlike other losses, it may be negative."""

    def __init__(self, terms: list[Term], units: Floats) -> None:
        self._terms, self.units, self.constant = terms, units, 0.0
        self.unit = float(np.exp(-np.log(units).sum().clip(-700, 700)))

    def __call__(
        self, bandwidth: Floats, gradient: bool = False, rough: bool = False
    ) -> tuple[float, Floats]:
        if not gradient:
            return float(self.along(bandwidth[None])[0]), np.empty(0)
        value, slope = 0.0, np.zeros(len(bandwidth))
        for term in self._terms:
            scale, height = self._shape(term, bandwidth)
            total, by_scale = term.pairs.with_gradient(scale)
            value += float(height * total)
            share = term.multiple * (bandwidth / scale) ** 2
            slope += height * (by_scale - total) * share
        return float(value) + self.constant, slope

    def along(self, bandwidths: Floats) -> Floats:
        """The criterion at each row of ``bandwidths``."""
        values = np.full(len(bandwidths), self.constant)
        for term in self._terms:
            scales, heights = self._shape(term, bandwidths)
            values += heights * term.pairs.sums(scales, term.order)
        return values

    def _shape(self, term: Term, bandwidth: Floats) -> tuple[Floats, Floats]:
        scale = np.hypot(np.sqrt(term.multiple) * bandwidth, term.base)
        heights = self.units / scale / _ROOT_TWO_PI
        return scale, term.coefficient * heights.prod(axis=-1)


class DensityCriteria:
    """The criteria of one sample. Those with a gap or blocks take rows as time."""

    def __init__(
        self,
        points: Floats,
        periods: Floats,
        weights: Floats | None,
        units: Floats,
        n_jobs: int | None,
    ) -> None:
        self.points, self.periods, self.weights = points, periods, weights
        self._itself = own_pair(periods)
        self.units, self._n_jobs, n = units, n_jobs, len(points)
        even = np.broadcast_to(1 / n, n)
        self._shares = even if weights is None else weights / weights.sum()
        self.size = n if weights is None else effective_size(weights)
        self._finest = units[0] * n**-0.2

    @classmethod
    def of(cls, problem: BandwidthProblem) -> "DensityCriteria":
        units = problem.fixed
        units[np.isnan(units)] = problem.scales
        return cls(
            problem.X, problem.periods, problem.sample_weight, units, problem.n_jobs
        )

    def cross_validation(self, gap: int) -> Criterion:
        return self._criterion([Term(1, self._all, 2), *self._far(-2, gap, 1)])

    def modified_cross_validation(self, gap: int) -> Criterion:
        """Stute's, which scores with the kernel K + K''/2."""
        far = [*self._far(-1, gap, 1), *self._far(-0.5, gap, 1, order=2)]
        return self._criterion(
            [Term(1 / self.size, self._itself, 2), *self._far(1, 0, 2), *far]
        )

    def iid_mise(self, pilot: Floats) -> Criterion:
        return self._mise(pilot, [(1 - 1 / self.size, self._all)], self._all)

    def stationary_mise(self, pilot: Floats, restart: float) -> Criterion:
        n = len(self.points)
        lag = np.arange(1, n if restart < 1 else 1)
        if restart < 1:
            lag = lag[: int(np.log(1e-12) / np.log1p(-restart))]
        # The share of pairs of positions that are this far apart within one run.
        joined = 2 * (n - lag) * (1 - restart) ** lag / n**2
        parts = [(1 - 1 / n - joined.sum(), self._all)]
        if len(lag):
            runs = lagged_pairs(
                self.points, joined, lambda _, t: joined[t - 1] / n, True
            )
            parts.append((1.0, self._listed(*runs)))
        return self._mise(pilot, parts, self._all)

    def moving_blocks_mise(self, pilot: Floats, length: int) -> Criterion:
        n = len(self.points)
        n_blocks, rest = divmod(n, length)
        n_starts = n - length + 1

        def covers(first: Indices, lag: Indices | int, size: int) -> Floats:
            """The chance that a block's first ``size`` rows include both of a pair."""
            earliest = np.maximum(first + lag - size + 1, 0)
            latest = np.minimum(first, n_starts - 1)
            return np.maximum(latest - earliest + 1, 0) / n_starts

        def together(first: Indices, lag: Indices) -> Floats:
            blocks = n_blocks * covers(first, lag, length) + covers(first, lag, rest)
            return 2 * blocks / n**2

        vectors = [
            self._shares,
            *(covers(np.arange(n), 0, size) for size in (length, rest)),
        ]
        share = np.array([0, n_blocks, 1]) / n
        across = np.outer(share, share) - np.diag(share) / n
        parts = [(1.0, self._products(vectors, across))]
        if length > 1:
            within = lagged_pairs(self.points, np.arange(length - 1.0, 0, -1), together)
            parts.append((1.0, self._listed(*within)))
        one_sided = np.outer([1, 0, 0], share)
        return self._mise(
            pilot, parts, self._products(vectors, (one_sided + one_sided.T) / 2)
        )

    def variance(self) -> Criterion:
        """The integrated variance of an estimate from independent rows, nearly."""
        return self._criterion([Term(1 / self.size, self._itself, 2)])

    def roughness(self, k: int, scale: float, diagonal: bool) -> float:
        """The integral of the squared k-th derivative of one column's density."""
        pairs = [Term(1, self._all, 1, order=2 * k)]
        if not diagonal:
            pairs = self._far(1, 0, 1, 2 * k)
        value = self._criterion(pairs)(np.array([scale]))[0]
        return float((-1) ** k * value * (self.units[0] / scale) ** (2 * k))

    @cached_property
    def _all(self) -> Pairs:
        """The weighted mean over all pairs."""
        return self._products([self._shares], np.ones((1, 1)))

    def _products(self, vectors: list[Floats], form: Floats) -> Pairs:
        return product_pairs(
            self.points, self.periods, vectors, form, self._finest, self._n_jobs
        )

    def _listed(self, differences: Floats, weights: Floats) -> Pairs:
        return listed_pairs(differences, self.periods, weights, self._finest)

    def _far(
        self, coefficient: float, gap: int, multiple: float, order: int = 0
    ) -> list[Term]:
        """``coefficient`` times the mean over pairs more than ``gap`` rows apart."""
        n = len(self.points)
        coefficient /= (n - gap) * (n - gap - 1) / n**2 if gap else 1 - 1 / self.size
        terms = [
            Term(coefficient, self._all, multiple, order=order),
            Term(-coefficient / self.size, self._itself, multiple, order=order),
        ]
        if gap:
            near = lagged_pairs(
                self.points, np.ones(gap), lambda i, _: np.full(len(i), 2 / n**2)
            )
            pairs = self._listed(*near)
            terms.append(Term(-coefficient, pairs, multiple, order=order))
        return terms

    def _mise(
        self, pilot: Floats, distinct: list[tuple[float, Pairs]], mean: Pairs
    ) -> Criterion:
        """The bootstrap MISE, from the expected pairs of distinct positions in a
        resample, and the expected pairs of a resampled row with an original one."""
        base = np.sqrt(2) * pilot
        terms = [Term(weight, pairs, 2, base) for weight, pairs in distinct]
        criterion = self._criterion(
            [Term(1 / self.size, self._itself, 2), *terms, Term(-2, mean, 1, base)]
        )
        criterion.constant = self._criterion([Term(1, self._all, 2)])(pilot)[0]
        return criterion

    def _criterion(self, terms: list[Term]) -> Criterion:
        return Criterion(terms, self.units)
