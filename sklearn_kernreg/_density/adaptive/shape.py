"""Model selection for an adaptive density: its transform, correlation and adaptivity.

Each departure from one fixed, uncorrelated kernel adds noise. So it is kept only if it
raises the rows' leave-one-out log likelihood by more than a penalty.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..._rows.sample import Sample
from ..._rows.statistics import effective_sample_size
from ..._support.records import Record
from ..._support.types import Floats, Mask
from ..._table.bounds import MAX_BOUNDED_COLUMNS
from ..folding import Folding
from ..weights import cap_dominant_weight
from .cholesky import kernel_widths
from .kernel_search import (
    ScoredKernel,
    max_useful_widths,
    optimize_covariance,
    optimize_size,
    optimize_widths,
)
from .likelihood import LeaveOneOutLikelihood
from .log_transform import ShiftedLogTransform
from .neighbor_distance import NeighborDistanceScale, evenly_spaced_rows

# The smallest eigenvalue of a kernel's correlation, which collinear columns reach.
_MIN_EIGENVALUE = 1e-8


@dataclass(frozen=True, eq=False)
class DensityShape(Record):
    """Everything that defines an adaptive density's kernels, except the bandwidth.

    On the transformed scale, row j's kernel has the standard deviations
    ``bandwidth * r_j ** adaptivity``, where ``r_j`` is its relative neighbour distance.

    Attributes
    ----------
    transform : ShiftedLogTransform
        The scale on which the columns are smoothed.
    initial_bandwidth : ndarray of shape (n_features,)
        The point from which the bandwidth search starts.
    correlation_cholesky : ndarray of shape (n_features, n_features)
        The Cholesky factor of the kernel's correlation.
    adaptivity : float
        The power of the neighbour distance that the widths follow.
    neighbor_scale : NeighborDistanceScale or None
        The neighbour distances, or None if the adaptivity is 0.
    has_heaps : bool
        Whether the rows are one column that had heaped values.
    is_clipped : bool
        Whether the rows are one column that had a point mass at either end.
    """

    transform: ShiftedLogTransform
    initial_bandwidth: Floats
    correlation_cholesky: Floats
    adaptivity: float = 0.0
    neighbor_scale: NeighborDistanceScale | None = None
    has_heaps: bool = False
    is_clipped: bool = False

    @classmethod
    def default(cls, bounds: Floats) -> DensityShape:
        """Return the shape with no transform, no correlation and fixed widths."""
        d = len(bounds)
        return cls(ShiftedLogTransform.identity(bounds), np.ones(d), np.eye(d))

    @property
    def is_correlated(self) -> bool:
        """Whether the kernel correlates any two columns."""
        return bool(np.tril(self.correlation_cholesky, -1).any())

    @property
    def is_singular(self) -> bool:
        """Whether the rows lie on a line or a plane, and so have no joint density."""
        smallest_eigenvalue = np.linalg.norm(self.correlation_cholesky, -2) ** 2
        return bool(smallest_eigenvalue < 2 * _MIN_EIGENVALUE)

    def relative_widths(self, transformed: Floats) -> Floats:
        """Return the factor on the bandwidth at points on the transformed scale."""
        if self.neighbor_scale is None:
            return np.ones(len(transformed))
        return self.neighbor_scale.relative_widths(transformed, self.adaptivity)


class _Candidate(NamedTuple):
    """A shape, scored by its log likelihood in the user's units, less its penalties."""

    score: float
    cholesky: Floats
    transform: ShiftedLogTransform
    adaptivity: float = 0.0


@dataclass(frozen=True)
class ShapeSearch:
    """A stepwise search for the `DensityShape` of greatest penalised likelihood.

    The penalties are in units of the summed log likelihood. Those for a transform and
    for adaptivity were tuned on twelve benchmark densities.

    Attributes
    ----------
    bounds : ndarray of shape (n_features, 2)
        The limits that the user gave, and any at point masses.
    may_bound_at_zero : ndarray of bool, shape (n_features,)
        The columns that may be given a lower bound at zero.
    transform_only : bool
        Whether the kernel must stay uncorrelated and of fixed width.
    gap : int
        The number of rows that are also left out on either side of each row.
    max_column_rows, max_table_rows : int
        The size of the subsample on which one column, or several, are judged.
    min_rows_per_column : int
        With fewer rows than this for each column, nothing is tried.
    adaptivities : tuple of float
        The adaptivities that are tried in turn, for as long as each is an improvement.
    transform_penalty : float
        The penalty for each column that gets a logarithm or a bound.
    adaptivity_penalty : float
        The penalty for each step through ``adaptivities``.
    correlation_penalty, pair_penalty : float
        The penalty for any correlation, and the further one for each pair of columns.
    """

    bounds: Floats
    may_bound_at_zero: Mask
    transform_only: bool = False
    gap: int = 0
    max_column_rows: int = 1_000
    max_table_rows: int = 1_500
    min_rows_per_column: int = 5
    adaptivities: tuple[float, ...] = (0.5, 1.0)
    transform_penalty: float = 2.0
    adaptivity_penalty: float = 5.0
    correlation_penalty: float = 2.0
    pair_penalty: float = 1.0

    def __call__(self, sample: Sample) -> tuple[DensityShape, Sample]:
        """Return the best shape, and the transformed rows with any widths as y."""
        n, d = sample.points.shape
        max_rows = self.max_column_rows if d == 1 else self.max_table_rows
        subsample = sample.take(evenly_spaced_rows(n, max_rows))
        # The gap is thinned with the rows, and rounded up.
        subsample_gap = -(-self.gap * len(subsample) // n)
        best = replace(self, gap=subsample_gap)._best_candidate(subsample)
        widths = kernel_widths(best.cholesky)
        size_ratio = effective_sample_size(subsample.weights) / effective_sample_size(
            sample.weights
        )
        bandwidth = widths * size_ratio ** (1 / (d + 4))
        correlation_cholesky = _regularize_correlation(best.cholesky / widths[:, None])
        shape = DensityShape(
            best.transform, bandwidth, correlation_cholesky, best.adaptivity
        )
        sample = replace(sample, points=best.transform(sample.points))
        if not best.adaptivity:
            return shape, sample
        cholesky = bandwidth[:, None] * shape.correlation_cholesky
        neighbor_scale = NeighborDistanceScale.fit(sample, cholesky)
        relative_widths = neighbor_scale.training_widths(sample.points, best.adaptivity)
        shape = replace(shape, neighbor_scale=neighbor_scale)
        return shape, sample.with_y(relative_widths[:, None])

    def needs_lower_bound(
        self, sample: Sample, shape: DensityShape, min_gain: float = 8.0
    ) -> bool:
        """Return whether one skewed column would fit far better bounded at its minimum.

        Such a bound is not taken unasked, since a new row could fall just below it. It
        must raise the log likelihood by more than ``min_gain``. Skewed samples that
        start at zero gain under 2.
        """
        if len(self.bounds) > 1 or np.isfinite(self.bounds[0, 0]):
            return False
        subsample = sample.take(evenly_spaced_rows(len(sample), self.max_column_rows))
        x = subsample.points[:, 0]
        minimum, q10, q25, median, q90 = np.quantile(x, [0, 0.1, 0.25, 0.5, 0.9])
        is_skewed = 0 < 2 * (median - minimum) < q90 - median
        # A tail thins out towards its end, whereas rows against a bound do not.
        is_dense_at_minimum = q10 - minimum < q25 - q10
        # A learnt bound serves as well if it is close.
        is_bounded = minimum - shape.transform.bounds[0, 0] < (q10 - minimum) / 2
        if is_bounded or not (is_skewed and is_dense_at_minimum):
            return False
        bounded = _candidate_transforms(x, np.array([minimum, self.bounds[0, 1]]))[1]
        bounded_score = self._fit_kernel(subsample, bounded).score
        current_score = self._fit_kernel(subsample, shape.transform).score
        return bounded_score - current_score > min_gain

    def _best_candidate(self, sample: Sample) -> _Candidate:
        """Return the better of the best shapes with and without a transform."""
        identity = ShiftedLogTransform.identity(self.bounds)
        is_too_short = len(sample) < self.min_rows_per_column * len(self.bounds)
        if is_too_short or not sample.varies.all():
            likelihood = _KernelFitter(sample, identity, self.gap).likelihood
            return _Candidate(0.0, _reference_kernel(likelihood), identity)
        untransformed = self._fit_kernel(sample, identity)
        transform = self._choose_transform(sample)
        if transform is None:
            return untransformed
        transformed = self._fit_kernel(sample, transform)
        has_new_bound = np.any(transform.bounds != self.bounds, axis=1)
        is_changed = np.isfinite(transform.shifts) | has_new_bound
        penalty = self.transform_penalty * is_changed.sum()
        transformed = transformed._replace(score=transformed.score - penalty)
        return max(untransformed, transformed, key=attrgetter("score"))

    def _choose_transform(self, sample: Sample) -> ShiftedLogTransform | None:
        """Return each column's best transform, judged alone, or None if none helps."""
        has_bound = np.isfinite(self.bounds[:, 0]) & ~sample.kinds.is_periodic
        gains = {}
        column_transforms = {}
        for column in np.flatnonzero(self.may_bound_at_zero | has_bound).tolist():
            marginal = sample.select_columns(np.arange(len(has_bound)) == column)
            rows = evenly_spaced_rows(len(marginal), self.max_column_rows)
            marginal = marginal.take(rows)
            options = _candidate_transforms(marginal.points[:, 0], self.bounds[column])
            if len(options) == 1:
                continue
            scores = np.empty(len(options))
            for index, option in enumerate(options):
                fitter = _KernelFitter(marginal, option, self.gap)
                scores[index] = fitter.fit_size().score + fitter.log_jacobian
            gain = scores[1:].max() - scores[0]
            if gain > self.transform_penalty:
                gains[column] = gain
                column_transforms[column] = options[1 + scores[1:].argmax()]
        if not gains:
            return None
        # Only so many columns can be bounded, so those that gain most go first.
        transform = ShiftedLogTransform.identity(self.bounds.copy())
        for column in sorted(gains, key=lambda column: -gains[column]):
            bounded_columns = np.flatnonzero(np.isfinite(transform.bounds).any(axis=1))
            if column in bounded_columns or len(bounded_columns) < MAX_BOUNDED_COLUMNS:
                chosen = column_transforms[column]
                transform.bounds[column] = chosen.bounds[0]
                transform.shifts[column] = chosen.shifts[0]
                transform.medians[column] = chosen.medians[0]
        return transform

    def _fit_kernel(self, sample: Sample, transform: ShiftedLogTransform) -> _Candidate:
        """Return the best kernel on one scale: diagonal, correlated, then adaptive."""
        fitter = _KernelFitter(sample, transform, self.gap)
        kernel = fitter.fit_diagonal()
        # The offset puts a score in the user's units, and takes off the penalties.
        offset = fitter.log_jacobian
        if self.transform_only:
            return _Candidate(kernel.score + offset, kernel.cholesky, transform)
        on_line = sample.kinds.on_real_line
        may_correlate = np.zeros_like(on_line)
        n_linear = int(on_line.sum())
        if n_linear > 1:
            n_pairs = n_linear * (n_linear - 1) / 2
            penalty = self.correlation_penalty + self.pair_penalty * n_pairs
            correlated = fitter.fit_correlated(kernel)
            if correlated.score - penalty > kernel.score:
                kernel = correlated
                offset -= penalty
                may_correlate = on_line
        best = _Candidate(kernel.score + offset, kernel.cholesky, transform)
        scale = NeighborDistanceScale.fit(fitter.sample, kernel.cholesky)
        for adaptivity in self.adaptivities:
            kernel = fitter.fit_adaptive(
                scale, adaptivity, best.cholesky, may_correlate
            )
            offset -= self.adaptivity_penalty
            score = kernel.score + offset
            if score <= best.score:
                break
            best = _Candidate(score, kernel.cholesky, transform, adaptivity)
        return best


class _KernelFitter:
    """Maximum likelihood kernels of several forms, for rows under one transform.

    Attributes
    ----------
    sample : Sample
        The transformed rows.
    likelihood : LeaveOneOutLikelihood
        Their likelihood with fixed widths.
    log_jacobian : float
        The term that takes a score to the user's units.
    """

    def __init__(
        self, sample: Sample, transform: ShiftedLogTransform, gap: int
    ) -> None:
        # The Jacobian must be averaged with the weights that the likelihood uses.
        sample = cap_dominant_weight(sample)
        self.sample = replace(sample, points=transform(sample.points))
        self._gap = gap
        self._folding = Folding(transform.transformed_bounds, sample.kinds.is_periodic)
        self._max_widths = max_useful_widths(self._folding)
        self.likelihood = LeaveOneOutLikelihood(self.sample, self._folding, gap)
        log_jacobians = transform.log_jacobian(sample.points)
        mean_log_jacobian = float(np.average(log_jacobians, weights=sample.weights))
        self.log_jacobian = self.likelihood.effective_size * mean_log_jacobian

    def fit_size(self) -> ScoredKernel:
        """Return the best kernel with widths in proportion to the columns' scales."""
        reference = _reference_kernel(self.likelihood)
        return optimize_size(self.likelihood, reference, self._max_widths)

    def fit_diagonal(self) -> ScoredKernel:
        """Return the best uncorrelated kernel."""
        kernel = self.fit_size()
        n_features = len(self._max_widths)
        if n_features == 1:
            return kernel
        free = np.ones(n_features, dtype=bool)
        return optimize_widths(
            self.likelihood, kernel.cholesky, self._max_widths, free, shrinkage=1.0
        )

    def fit_correlated(self, diagonal: ScoredKernel) -> ScoredKernel:
        """Return the best correlated kernel.

        The search starts from the better of the ``diagonal`` kernel and one with the
        rows' own correlation.
        """
        reference = _correlated_reference_kernel(self.sample, self.likelihood)
        correlated = optimize_size(self.likelihood, reference, self._max_widths)
        start = max(diagonal, correlated, key=attrgetter("score"))
        return optimize_covariance(
            self.likelihood,
            start.cholesky,
            self._max_widths,
            self.sample.kinds.on_real_line,
        )

    def fit_adaptive(
        self,
        scale: NeighborDistanceScale,
        adaptivity: float,
        start: Floats,
        may_correlate: Mask,
    ) -> ScoredKernel:
        """Return the best adaptive kernel, from the Cholesky factor ``start``."""
        relative_widths = scale.relative_widths(self.sample.points, adaptivity)
        sample = self.sample.with_y(relative_widths[:, None])
        likelihood = LeaveOneOutLikelihood(sample, self._folding, self._gap)
        kernel = optimize_size(likelihood, start, self._max_widths)
        if len(may_correlate) == 1:
            return kernel
        return optimize_covariance(
            likelihood, kernel.cholesky, self._max_widths, may_correlate
        )


def _candidate_transforms(
    x: Floats,
    bounds: Floats,
    max_relative_minimum: float = 0.75,
    max_relative_median: float = 0.4,
) -> list[ShiftedLogTransform]:
    """Return the transforms to try on one column, with the identity first.

    If ``bounds`` has no lower limit, the identity with a bound at zero comes next. Then
    come logarithms with a large, a medium and a tiny shift. Only the identity is tried
    on a column far from its bound: one whose smallest excess over the bound is at least
    ``max_relative_minimum`` times the median excess. No logarithm is tried if an upper
    limit leaves no room for a long tail: if the median excess is more than
    ``max_relative_median`` times the distance between the limits.
    """
    transforms = [ShiftedLogTransform.identity(bounds[None])]
    low, high = bounds
    is_unbounded = np.isinf(low)
    if is_unbounded:
        low = 0.0
    excess = x - low
    median = float(np.median(excess))
    if excess.min() >= max_relative_minimum * median:
        return transforms
    new_bounds = np.array([[low, high]])
    if is_unbounded:
        transforms.append(ShiftedLogTransform.identity(new_bounds))
    if median > max_relative_median * (high - low):
        return transforms
    tiny_shift = min(excess[excess > 0].min() / 2, median / 100)
    tiny_shift = max(tiny_shift, 1e-30 * median)
    for shift in (median, median / 10, tiny_shift):
        transforms.append(
            ShiftedLogTransform(new_bounds, np.array([shift]), np.array([median]))
        )
    return transforms


def _reference_kernel(likelihood: LeaveOneOutLikelihood) -> Floats:
    """Return the Cholesky factor of Scott's rule, for independent, normal columns."""
    d = len(likelihood.scales)
    return np.diag(likelihood.scales * likelihood.effective_size ** (-1 / (d + 4)))


def _correlated_reference_kernel(
    sample: Sample, likelihood: LeaveOneOutLikelihood
) -> Floats:
    """Return the Cholesky factor of Scott's rule, with the rows' own correlation.

    The columns are winsorised, so that a few outliers cannot set the correlation.
    """
    d = len(sample.kinds)
    on_line = sample.kinds.on_real_line
    low, high = np.quantile(sample.points, [0.01, 0.99], axis=0)
    winsorised = sample.points.clip(low, high)
    standardised = (winsorised - winsorised.mean(axis=0)) / likelihood.scales
    covariance = (standardised.T * sample.weights) @ standardised
    covariance *= np.outer(on_line, on_line) | np.eye(d, dtype=bool)
    deviations = np.sqrt(covariance.diagonal()).clip(min=1e-100)
    correlation = covariance / np.outer(deviations, deviations)
    correlation += _MIN_EIGENVALUE * np.eye(d)
    return np.asarray(_reference_kernel(likelihood) @ np.linalg.cholesky(correlation))


def _regularize_correlation(cholesky: Floats) -> Floats:
    """Return a correlation's Cholesky factor, shrunk just enough to be invertible."""
    identity = np.eye(len(cholesky))
    if not np.tril(cholesky, -1).any():
        return identity
    shrunk = (1 - _MIN_EIGENVALUE) * cholesky @ cholesky.T + _MIN_EIGENVALUE * identity
    return np.linalg.cholesky(shrunk)
