"""The leave-one-out log likelihood of a density, for any covariance of its kernel.

A row far from all others would have a likelihood of nearly zero, and would widen every
kernel for its own sake. So one row's worth of a heavy-tailed density is mixed in. The
criterion is the mean of ``log(f_-i(x_i) + p(x_i) / n)``, where ``f_-i`` is the estimate
without row i, and ``p`` is a Cauchy density.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ..._kernel_sums import VariableWidthKernels
from ..._rows.sample import Sample
from ..._rows.statistics import effective_sample_size, weighted_quantiles
from ..._support.threads import chunk_slices
from ..._support.types import Floats, Indices
from ..folding import Folding
from ..weights import cap_dominant_weight
from .centres import KernelCentres
from .cholesky import correlation_factor, inverse_factor, kernel_widths
from .neighbor_distance import evenly_spaced_rows

# Of a longer table or series, only this many rows are scored.
MAX_SCORED_ROWS = 4_096


class LeaveOneOutLikelihood:
    """The mean leave-one-out log likelihood, as a function of the kernel.

    Parameters
    ----------
    sample : Sample
        The rows. Any y holds their relative widths. A dominant weight is capped.
    folding : Folding
        The bounds and periods into which the mass is folded.
    gap : int, default=0
        The number of rows that are also left out on either side of each row.
    max_uncondensed_rows : int, default=512
        A single column with more rows, and no gap, is condensed into fewer centres.
    centres_per_width : int, default=4
        A condensed column has this many centres per kernel width, or up to twice that.
    min_batch_size : int, default=256
        Rows are scored at least this many at a time.
    image_cutoff : float, default=5.0
        Images count up to this many kernel widths beyond a limit.

    Attributes
    ----------
    scales : ndarray of shape (n_features,)
        The robust scale of each column, or 1 if it is constant.
    effective_size : float
        The number of independent rows that the mean log likelihood is worth.
    n_evaluations : int
        The number of calls so far.
    """

    def __init__(
        self,
        sample: Sample,
        folding: Folding,
        gap: int = 0,
        *,
        max_uncondensed_rows: int = 512,
        centres_per_width: int = 4,
        min_batch_size: int = 256,
        image_cutoff: float = 5.0,
    ) -> None:
        sample = cap_dominant_weight(sample)
        self._folding = folding
        self._gap = gap
        self._centres_per_width = centres_per_width
        self._min_batch_size = min_batch_size
        self._image_cutoff = image_cutoff
        self._all_centres = KernelCentres.from_sample(sample)
        self._total_weight = sample.total_weight
        self._n_effective_rows = effective_sample_size(sample.weights)
        subsample = sample.take(evenly_spaced_rows(len(sample), MAX_SCORED_ROWS))
        self.scales, self._medians = _scales_and_medians(cap_dominant_weight(subsample))
        # The cutoff for images is measured in the widths of fairly wide kernels.
        relative_widths = KernelCentres.from_sample(subsample).relative_widths
        self._large_relative_width = np.quantile(relative_widths, 0.9)
        is_long = len(sample) > max_uncondensed_rows
        self._is_condensed = is_long and len(sample.kinds) == 1 and not gap
        self._centres_by_octave: dict[int, KernelCentres] = {}
        if self._is_condensed:
            self.effective_size = self._n_effective_rows
        else:
            self.effective_size = effective_sample_size(subsample.weights)
        self.n_evaluations = 0

    def __call__(
        self, cholesky: Floats, gradient: bool = False
    ) -> tuple[float, Floats]:
        """Return the mean log likelihood, and its gradient.

        Parameters
        ----------
        cholesky : ndarray of shape (n_features, n_features)
            The lower Cholesky factor L of the kernel's covariance.
        gradient : bool, default=False
            Whether to compute the gradient, which is otherwise zero.

        Returns
        -------
        value : float
        relative_gradient : ndarray of shape (n_features, n_features)
            The matrix G such that replacing L by ``L (I + E)`` changes the value by
            ``sum(G * E)``, to first order.
        """
        self.n_evaluations += 1
        d = len(cholesky)
        centres, scored = self._centres_and_scored(cholesky[0, 0])
        whitening = inverse_factor(cholesky).T
        log_peaks = np.log(centres.weights) - d * np.log(centres.relative_widths)
        kernels = VariableWidthKernels(
            (centres.points - self._medians) @ whitening,
            centres.relative_widths,
            np.exp(log_peaks - log_peaks.max()),
        )
        # In a k-d tree's order, the rows of a tile are close, so few centres reach
        # them. A condensed column is in order already.
        if not self._is_condensed:
            tree = KDTree(kernels.points[scored], self._min_batch_size)
            scored = scored[tree.indices]
        queries = centres.take(scored)
        # A merged centre leaves out one row of typical weight, and keeps the others.
        typical_weights = queries.squared_weights / queries.weights
        kept_shares = (1 - typical_weights / queries.weights).clip(min=0)
        # A single row would keep a rounding error, which a narrow kernel magnifies.
        kept_shares[kept_shares < 1e-12] = 0.0
        log_factors = log_peaks.max() - np.log(self._weight_of_other_rows(queries))
        log_factors -= np.log(cholesky.diagonal() * np.sqrt(2 * np.pi)).sum()
        shares = queries.weights / queries.weights.sum()
        log_background = self._log_background(queries.points)
        image_bandwidth = np.minimum(
            self._large_relative_width * kernel_widths(cholesky),
            self._folding.uniform_bandwidth,
        )
        value = 0.0
        relative_gradient = np.zeros((d, d))
        tile_size = 2**16
        batch_size = max(tile_size // len(log_peaks), self._min_batch_size)
        for batch in chunk_slices(len(scored), batch_size):
            sums, scatter = self._leave_out_sums(
                kernels,
                whitening,
                image_bandwidth,
                queries.points[batch],
                scored[batch],
                kept_shares[batch],
            )
            log_densities = np.log(sums) + log_factors[batch]
            log_mixture = np.logaddexp(log_densities, log_background[batch])
            value += shares[batch] @ log_mixture
            if gradient:
                responsibilities = shares[batch] * np.exp(log_densities - log_mixture)
                relative_gradient += scatter(responsibilities / sums)
                relative_gradient -= responsibilities.sum() * np.eye(d)
            # Free this batch's tiles before the next batch builds its own.
            del scatter
        return float(value), relative_gradient

    def with_width_gradient(
        self, cholesky: Floats, gradient: bool = True
    ) -> tuple[float, Floats]:
        """Return the mean log likelihood, and its derivatives by the log bandwidths."""
        value, relative_gradient = self(cholesky, gradient)
        factor = correlation_factor(cholesky)
        inverse = np.linalg.inv(factor)
        return value, np.einsum("ts,tu,su->s", inverse, relative_gradient, factor)

    def _leave_out_sums(
        self,
        kernels: VariableWidthKernels,
        whitening: Floats,
        image_bandwidth: Floats,
        points: Floats,
        own_centres: Indices,
        kept_shares: Floats,
    ) -> tuple[Floats, Callable[[Floats], Floats]]:
        """Return the leave-out kernel sums at some centres, including their images.

        Parameters
        ----------
        kernels : VariedWidths
            The kernels of all the centres, in whitened coordinates.
        whitening : ndarray of shape (n_features, n_features)
            The matrix that takes points, less the medians, to those coordinates.
        image_bandwidth : ndarray of shape (n_features,)
            The widths in which the cutoff for images is measured.
        points : ndarray of shape (n_points, n_features)
            The centres to score.
        own_centres : ndarray of int, shape (n_points,)
            Their indices among all the centres.
        kept_shares : ndarray of shape (n_points,)
            The share of its own kernel that each keeps.

        Returns
        -------
        sums : ndarray of shape (n_points,)
            The sums, which are never zero.
        scatter : callable
            Takes a factor for each point, and returns the kernel-weighted scatter
            matrix of the whitened differences between the points and the centres.
        """
        n_points = len(points)
        image_sources, images = self._folding.nearby_images(
            points, image_bandwidth, self._image_cutoff
        )
        tiles = []
        sums = np.full(n_points, 1e-300)
        for sources, queries in (np.arange(n_points), points), (image_sources, images):
            for indices, tile in kernels.tiles((queries - self._medians) @ whitening):
                rows = sources[indices]
                tile.leave_out(own_centres[rows], self._gap, kept_shares[rows])
                sums += np.bincount(rows, tile.totals(), n_points)
                tiles.append((rows, tile))

        def scatter(factors: Floats) -> Floats:
            return np.asarray(
                sum(tile.scatter_matrix(factors[rows]) for rows, tile in tiles)
            )

        return sums, scatter

    def _weight_of_other_rows(self, centres: KernelCentres) -> Floats:
        """Return the total weight without one row of each centre, kept above zero."""
        remaining = self._total_weight - centres.squared_weights / centres.weights
        return remaining.clip(min=1e-9 * self._total_weight)

    def _centres_and_scored(self, bandwidth: float) -> tuple[KernelCentres, Indices]:
        """Return the centres for a bandwidth, and the indices of those to score."""
        if not self._is_condensed:
            n_centres = len(self._all_centres.points)
            return self._all_centres, evenly_spaced_rows(n_centres, MAX_SCORED_ROWS)
        cache = self._centres_by_octave
        octave = int(np.floor(np.log2(bandwidth / self.scales[0])))
        if octave < min(cache, default=np.inf):
            # One pass over the rows serves this octave and the next few below it.
            finest = octave - 4
            cache[finest] = self._condense(self._all_centres, finest)
        if octave not in cache:
            cache[octave] = self._condense(cache[min(cache)], octave)
        return cache[octave], np.arange(len(cache[octave].points))

    def _condense(self, centres: KernelCentres, octave: int) -> KernelCentres:
        """Return the centres merged for bandwidths from ``2 ** octave`` scales up."""
        return centres.condense(self.scales[0] * 2.0**octave / self._centres_per_width)

    def _log_background(self, points: Floats) -> Floats:
        """Return ``log(p / n)``, with p Cauchy by column, or uniform if periodic."""
        cauchy = 2 * np.log(np.hypot(1, (points - self._medians) / self.scales))
        cauchy += np.log(np.pi * self.scales)
        uniform = np.log(self._folding.lengths)
        negative_logs = np.where(self._folding.is_periodic, uniform, cauchy)
        return np.asarray(-negative_logs.sum(axis=1) - np.log(self._n_effective_rows))


def _scales_and_medians(sample: Sample) -> tuple[Floats, Floats]:
    """Return each column's robust scale, or 1 if it is constant, and its median."""
    weights = sample.row_weights
    scales, medians = np.empty((2, len(sample.kinds)))
    for column, (kind, x) in enumerate(zip(sample.kinds, sample.points.T, strict=True)):
        scales[column] = (
            kind.robust_scale(x, weights, kind.standard_deviation(x, weights)) or 1.0
        )
        medians[column] = weighted_quantiles(x, weights, [0.5])[0]
    return scales, medians
