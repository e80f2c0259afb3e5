"""Criteria for a density's bandwidths, as sums of normal densities over pairs of rows.

With ``N(d; v)`` the normal density of variance ``v`` at ``d``, and ``h`` the bandwidth,
every criterion is made of terms ``c sum_ij W_ij N(x_i - x_j; a h^2 + b)``. All are free
of units, since lengths count in each column's own scale. On a periodic column, N is
wrapped around the circle.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._kernel_sums import PairSum, bilinear_pair_sum, listed_pair_sum, self_pair_sum
from .._rows.statistics import effective_sample_size
from .._selection.loss import Loss
from .._selection.problem import BandwidthProblem
from .._support.types import Floats, Indices
from .dependence import lagged_pairs


@dataclass
class PairTerm:
    """One term ``c sum_ij W_ij N(x_i - x_j; a h^2 + b)`` of a criterion.

    Attributes
    ----------
    coefficient : float
        The factor ``c``.
    pairs : Pairs
        The pairs of rows, and their weights ``W``.
    variance_factor : float
        The factor ``a``. It is 2 where the kernel is convolved with itself.
    extra_width : float or ndarray of shape (n_features,)
        The square root of ``b``.
    derivative : int
        If positive, N is replaced by this derivative, in units of its standard
        deviation.
    """

    coefficient: float
    pairs: PairSum
    variance_factor: float
    extra_width: Floats | float = 0.0
    derivative: int = 0


class Criterion(Loss):
    """A sum of `PairTerm` and a constant. Unlike other losses, it may be negative.

    ``units`` holds the length in which each column is measured.
    """

    def __init__(
        self, terms: list[PairTerm], units: Floats, constant: float = 0.0
    ) -> None:
        self._terms = terms
        self._constant = constant
        self.units = units
        # The clip keeps the exponential within the range of a float.
        log_volume = np.log(units).sum().clip(-700, 700)
        self.unit = float(np.exp(-log_volume))

    def __call__(
        self, bandwidth: Floats, gradient: bool = False, single_precision: bool = False
    ) -> tuple[float, Floats]:
        if not gradient:
            return float(self.evaluate_many(bandwidth[None])[0]), np.empty(0)
        value = 0.0
        log_gradient = np.zeros(len(bandwidth))
        for term in self._terms:
            width, factor = self._width_and_factor(term, bandwidth)
            total, total_gradient = term.pairs.sum_and_gradient(width)
            value += float(factor * total)
            # This is the derivative of the log width by the log bandwidth.
            elasticity = term.variance_factor * (bandwidth / width) ** 2
            log_gradient += factor * (total_gradient - total) * elasticity
        return float(value) + self._constant, log_gradient

    def evaluate_many(self, bandwidths: Floats) -> Floats:
        """Return the criterion at each row of an array (n_candidates, n_features)."""
        values = np.full(len(bandwidths), self._constant)
        for term in self._terms:
            widths, factors = self._width_and_factor(term, bandwidths)
            values += factors * term.pairs.sums(widths, term.derivative)
        return values

    def _width_and_factor(
        self, term: PairTerm, bandwidth: Floats
    ) -> tuple[Floats, Floats]:
        """Return N's standard deviations, and ``c`` times its normalising constant."""
        width = np.hypot(np.sqrt(term.variance_factor) * bandwidth, term.extra_width)
        normalisers = self.units / width / np.sqrt(2 * np.pi)
        return width, term.coefficient * normalisers.prod(axis=-1)


class DensityCriteria:
    """A factory for the bandwidth criteria of one sample.

    Criteria with a gap or with blocks read the order of the rows as time.

    Parameters
    ----------
    points : ndarray of shape (n_rows, n_features)
        The rows.
    periods : ndarray of shape (n_features,)
        The period of each column, which is infinite unless it wraps around.
    weights : ndarray of shape (n_rows,) or None
        The weights of the rows.
    units : ndarray of shape (n_features,)
        The length in which each column is measured.
    n_jobs : int or None
        The number of workers.

    Attributes
    ----------
    effective_size : float
        The number of equally weighted rows that the sample is worth.
    """

    def __init__(
        self,
        points: Floats,
        periods: Floats,
        weights: Floats | None,
        units: Floats,
        n_jobs: int | None,
    ) -> None:
        self.points = points
        self.periods = periods
        self.weights = weights
        self.units = units
        self._n_jobs = n_jobs
        self._self_pair = self_pair_sum(periods)
        n_rows = len(points)
        equal_shares = np.broadcast_to(1 / n_rows, n_rows)
        self._row_shares = equal_shares if weights is None else weights / weights.sum()
        self.effective_size = (
            n_rows if weights is None else effective_sample_size(weights)
        )
        # Binned sums start from a grid that resolves a rule-of-thumb bandwidth.
        self._resolution = units[0] * n_rows**-0.2

    @classmethod
    def from_problem(cls, problem: BandwidthProblem) -> "DensityCriteria":
        """Return the criteria of a problem, in units of scales or fixed bandwidths."""
        units = problem.fixed
        units[np.isnan(units)] = problem.scales
        return cls(
            problem.X, problem.periods, problem.sample_weight, units, problem.n_jobs
        )

    def cross_validation(self, gap: int) -> Criterion:
        """Return least-squares cross-validation, ``integral f^2 - 2 mean f_-i(x_i)``.

        ``f_-i`` leaves out row i, and ``gap`` rows on either side of it.
        """
        squared_density = PairTerm(1, self._all_pairs, variance_factor=2)
        leave_out = self._leave_out_terms(-2, gap, variance_factor=1)
        return Criterion([squared_density, *leave_out], self.units)

    def modified_cross_validation(self, gap: int) -> Criterion:
        """Return Stute's modified cross-validation, which scores with ``K + K''/2``."""
        terms = [
            self._variance_term(),
            *self._leave_out_terms(1, 0, variance_factor=2),
            *self._leave_out_terms(-1, gap, variance_factor=1),
            *self._leave_out_terms(-0.5, gap, variance_factor=1, derivative=2),
        ]
        return Criterion(terms, self.units)

    def iid_mise(self, pilot: Floats) -> Criterion:
        """Return the MISE under the smoothed bootstrap of independent rows."""
        resample_pairs = [(1 - 1 / self.effective_size, self._all_pairs)]
        return self._bootstrap_mise(pilot, resample_pairs, self._all_pairs)

    def stationary_mise(
        self, pilot: Floats, restart_probability: float, tolerance: float = 1e-12
    ) -> Criterion:
        """Return the MISE under the smoothed stationary bootstrap.

        Lags that a block reaches with a probability below ``tolerance`` are ignored.
        """
        n = len(self.points)
        max_lag = 0
        if restart_probability < 1:
            max_lag = int(np.log(tolerance) / np.log1p(-restart_probability))
        lags = np.arange(1, min(n, max_lag + 1))
        # The share of pairs of positions that are this far apart within one block.
        same_block = 2 * (n - lags) * (1 - restart_probability) ** lags / n**2
        resample_pairs = [(1 - 1 / n - same_block.sum(), self._all_pairs)]
        if len(lags):
            differences, weights = lagged_pairs(
                self.points,
                same_block,
                lambda _, lag: same_block[lag - 1] / n,
                circular=True,
            )
            resample_pairs.append((1.0, self._listed_pairs(differences, weights)))
        return self._bootstrap_mise(pilot, resample_pairs, self._all_pairs)

    def moving_blocks_mise(self, pilot: Floats, block_length: int) -> Criterion:
        """Return the MISE under the smoothed moving blocks bootstrap."""
        n = len(self.points)
        n_blocks, remainder = divmod(n, block_length)
        n_starts = n - block_length + 1

        def inclusion(first: Indices, lag: Indices | int, length: int) -> Floats:
            """Return the chance that a block's first ``length`` rows include a pair."""
            earliest = np.maximum(first + lag - length + 1, 0)
            latest = np.minimum(first, n_starts - 1)
            return np.maximum(latest - earliest + 1, 0) / n_starts

        def same_block_weight(first: Indices, lag: Indices) -> Floats:
            in_full_blocks = n_blocks * inclusion(first, lag, block_length)
            in_last_block = inclusion(first, lag, remainder)
            return 2 * (in_full_blocks + in_last_block) / n**2

        # Each row's weight in the sample, in a full block, and in the last, short one.
        row_weights = [
            self._row_shares,
            inclusion(np.arange(n), 0, block_length),
            inclusion(np.arange(n), 0, remainder),
        ]
        blocks_per_row = np.array([0, n_blocks, 1]) / n
        across = np.outer(blocks_per_row, blocks_per_row) - np.diag(blocks_per_row) / n
        resample_pairs = [(1.0, self._product_pairs(row_weights, across))]
        if block_length > 1:
            importance = np.arange(block_length - 1.0, 0, -1)
            differences, weights = lagged_pairs(
                self.points, importance, same_block_weight
            )
            resample_pairs.append((1.0, self._listed_pairs(differences, weights)))
        one_sided = np.outer([1, 0, 0], blocks_per_row)
        cross_pairs = self._product_pairs(row_weights, (one_sided + one_sided.T) / 2)
        return self._bootstrap_mise(pilot, resample_pairs, cross_pairs)

    def integrated_variance(self) -> Criterion:
        """Return the leading term of the integrated variance, for independent rows."""
        return Criterion([self._variance_term()], self.units)

    def roughness(self, k: int, bandwidth: float, include_diagonal: bool) -> float:
        """Return the integral of the squared k-th derivative of one column's density.

        It is a kernel estimate at ``bandwidth``, in the column's ``units``. With
        ``include_diagonal``, each row is paired with itself too.
        """
        if include_diagonal:
            terms = [PairTerm(1, self._all_pairs, variance_factor=1, derivative=2 * k)]
        else:
            terms = self._leave_out_terms(1, 0, variance_factor=1, derivative=2 * k)
        value, _ = Criterion(terms, self.units)(np.array([bandwidth]))
        return float((-1) ** k * value * (self.units[0] / bandwidth) ** (2 * k))

    @cached_property
    def _all_pairs(self) -> PairSum:
        """All pairs of rows, with weights that add up to 1."""
        return self._product_pairs([self._row_shares], np.ones((1, 1)))

    def _product_pairs(self, vectors: list[Floats], form: Floats) -> PairSum:
        """Return all pairs, with ``W = V' form V`` for the rows ``vectors`` of V."""
        return bilinear_pair_sum(
            self.points, self.periods, vectors, form, self._resolution, self._n_jobs
        )

    def _listed_pairs(self, differences: Floats, weights: Floats) -> PairSum:
        return listed_pair_sum(differences, self.periods, weights, self._resolution)

    def _variance_term(self) -> PairTerm:
        """Return the term ``integral K_h^2 / n``."""
        return PairTerm(1 / self.effective_size, self._self_pair, variance_factor=2)

    def _leave_out_terms(
        self, coefficient: float, gap: int, variance_factor: float, derivative: int = 0
    ) -> list[PairTerm]:
        """Return terms for ``coefficient`` times the mean over pairs beyond the gap.

        They sum over all pairs, and subtract those at most ``gap`` rows apart.
        """
        n = len(self.points)
        if gap:
            coefficient /= (n - gap) * (n - gap - 1) / n**2
        else:
            coefficient /= 1 - 1 / self.effective_size
        weighted_pairs = [
            (coefficient, self._all_pairs),
            (-coefficient / self.effective_size, self._self_pair),
        ]
        if gap:
            differences, weights = lagged_pairs(
                self.points, np.ones(gap), lambda i, _: np.full(len(i), 2 / n**2)
            )
            within_gap = self._listed_pairs(differences, weights)
            weighted_pairs.append((-coefficient, within_gap))
        return [
            PairTerm(weight, pairs, variance_factor, derivative=derivative)
            for weight, pairs in weighted_pairs
        ]

    def _bootstrap_mise(
        self,
        pilot: Floats,
        resample_pairs: list[tuple[float, PairSum]],
        cross_pairs: PairSum,
    ) -> Criterion:
        """Return the mean integrated squared error (MISE) of a smoothed bootstrap.

        It is ``E integral (f*_h - f_g)^2``, where ``f*_h`` is the estimate from a
        resample, and ``f_g`` the estimate from the sample at the pilot bandwidth.

        Parameters
        ----------
        pilot : ndarray of shape (n_features,)
            The pilot bandwidths ``g``.
        resample_pairs : list of (float, Pairs)
            The expected pairs of rows at distinct positions of a resample, as a
            weighted sum.
        cross_pairs : Pairs
            The expected pairs of a resampled row with an original one.
        """
        extra_width = np.sqrt(2) * pilot
        terms = [self._variance_term()]
        for weight, pairs in resample_pairs:
            terms.append(PairTerm(weight, pairs, 2, extra_width))
        terms.append(PairTerm(-2, cross_pairs, 1, extra_width))
        squared_density = Criterion([PairTerm(1, self._all_pairs, 2)], self.units)
        constant, _ = squared_density(pilot)
        return Criterion(terms, self.units, constant)
