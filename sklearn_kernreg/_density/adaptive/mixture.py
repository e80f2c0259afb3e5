"""The adaptive density, as a mixture of a few densities of fixed bandwidth.

The components' widths form a geometric sequence. A row is shared between the two on
either side of its own width, so that its kernel keeps its variance, and the density has
no step where components meet. One more row's worth is spread as a single wide normal
background, so that a query a little beyond the rows is unlikely, and not all but
impossible.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from ..._kernel_sums import AlgorithmThresholds, should_bin
from ..._rows.sample import Sample
from ..._rows.statistics import effective_sample_size, mean_and_deviation
from ..._support.reporting import collect_batches
from ..._support.threads import chunk_slices, map_in_order
from ..._support.types import Batches, Floats, Indices
from ..folding import Folding
from ..prediction import FixedBandwidthDensity, drop_periodicity
from .centres import KernelCentres
from .shape import DensityShape


class _Component(NamedTuple):
    """The rows that share one kernel, and their weight in the mixture."""

    sample: Sample
    bandwidth: Floats
    weight: float
    correlation_cholesky: Floats | None


class VariableBandwidthDensity:
    """A `DensityEstimate` on transformed columns, with a width for each row.

    Queries and results are in the user's units.

    Parameters
    ----------
    sample : Sample
        The rows on the transformed scale. Any y holds their relative widths.
    shape : DensityShape
        The transform, and the kernel's correlation.
    bandwidth : ndarray of shape (n_features,)
        The kernel's standard deviations at a relative width of 1.
    targets : ndarray of shape (n_rows, n_targets) or None
        The values that `evaluate` averages.
    thresholds : AlgorithmThresholds
        The sizes from which the rows are condensed or binned.
    centres_per_width : int, default=32
        A long column is condensed to this many centres per kernel width. The default
        moves the density by under 1e-3.
    log_tolerance : float, default=-16.0
        A component is skipped where it adds less than ``exp(log_tolerance)`` of the
        density.
    log2_n_draws : int, default=17
        A correlated kernel's CDF is a count among ``2 ** log2_n_draws`` Sobol draws.
    """

    def __init__(
        self,
        sample: Sample,
        shape: DensityShape,
        bandwidth: Floats,
        targets: Floats | None,
        thresholds: AlgorithmThresholds,
        *,
        centres_per_width: int = 32,
        log_tolerance: float = -16.0,
        log2_n_draws: int = 17,
    ) -> None:
        self._thresholds = thresholds
        self._log_tolerance = log_tolerance
        self._log2_n_draws = log2_n_draws
        self._transform = shape.transform
        self._is_correlated = shape.is_correlated
        self._folding = Folding(
            shape.transform.transformed_bounds, sample.kinds.is_periodic
        )
        centres = KernelCentres.from_sample(sample)
        kinds = drop_periodicity(sample).kinds
        is_long = len(sample) >= thresholds.min_rows_condensed
        if targets is None and len(kinds) == 1 and is_long:
            centres = centres.condense(bandwidth[0] / centres_per_width)
        y = np.empty((len(centres.points), 0)) if targets is None else targets

        background_weight = 1 / (1 + effective_sample_size(sample.weights))
        mean, width = _background_mean_and_width(centres, bandwidth, self._folding)
        background = Sample(kinds, mean[None], np.ones((1, y.shape[1])))
        self._components = [_Component(background, width, background_weight, None)]

        cholesky = shape.correlation_cholesky if shape.is_correlated else None
        for relative_width, rows, weights in _split_by_width(centres):
            members = Sample(
                kinds, centres.points[rows], y[rows], weights / weights.max()
            )
            weight = (1 - background_weight) * weights.sum() / sample.total_weight
            self._components.append(
                _Component(members, relative_width * bandwidth, weight, cholesky)
            )

    def evaluate(self, queries: Floats, n_jobs: int | None) -> Floats:
        """Return the log density and the targets' means: (n_queries, 1 + n_targets)."""
        transformed = self._transform(queries)
        background, *densities = self._densities
        values = background.evaluate(transformed, n_jobs)
        values[:, 0] += np.log(self._components[0].weight)
        for density, component in zip(densities, self._components[1:], strict=True):
            density.add_to(
                values, transformed, n_jobs, component.weight, self._log_tolerance
            )
        values[:, 0] += self._transform.log_jacobian(queries)
        return values

    def cdf(self, queries: Floats, n_jobs: int | None) -> Batches:
        """Return batches of the probability that no column exceeds the query's."""
        transformed = self._transform(queries)
        n_queries = len(queries)
        if self._is_correlated:
            batch_size = 16
            return map_in_order(
                lambda batch: (batch, self._quasi_monte_carlo_cdf(transformed[batch])),
                chunk_slices(n_queries, batch_size),
                n_jobs,
            )
        masses = (
            component.weight
            * collect_batches(density.cdf(transformed, n_jobs), (n_queries,))
            for density, component in zip(
                self._densities, self._components, strict=True
            )
        )
        return iter([(slice(0, n_queries), np.asarray(sum(masses)))])

    def sample(self, n_samples: int, rng: np.random.RandomState) -> Floats:
        """Return independent draws, of shape (n_samples, n_features)."""
        normal = rng.standard_normal((n_samples, len(self._folding.bounds)))
        uniform = rng.uniform(size=n_samples)
        return self._transform.inverse(self._draw(uniform, normal))

    @cached_property
    def _densities(self) -> list[FixedBandwidthDensity]:
        """The density of each component, with the background first."""
        return [
            FixedBandwidthDensity(
                component.sample,
                component.bandwidth,
                self._folding,
                self._should_bin(component.sample),
                component.correlation_cholesky,
                self._thresholds,
            )
            for component in self._components
        ]

    def _should_bin(self, sample: Sample) -> bool:
        if sample.kinds.is_one_continuous_column:
            return should_bin("auto", sample, thresholds=self._thresholds)
        # An interval has many targets and few queries, which no table's grid suits.
        return not sample.y.size

    def _draw(self, uniform: Floats, normal: Floats) -> Floats:
        """Return draws on the transformed scale, from uniform and normal variates.

        ``uniform``, of shape (n_draws,), picks a component and a row of it. ``normal``,
        of shape (n_draws, n_features), gives the kernel's noise.
        """
        cumulative = np.cumsum([component.weight for component in self._components])
        labels = cumulative[:-1].searchsorted(uniform, "right")
        draws = np.empty(normal.shape)
        for label, (sample, bandwidth, weight, cholesky) in enumerate(self._components):
            selected = labels == label
            # Rescaled to its component's interval, the variate is uniform again.
            quantiles = 1 + (uniform[selected] - cumulative[label]) / weight
            row_ends = sample.weights.cumsum()[:-1]
            rows = row_ends.searchsorted(quantiles * sample.total_weight)
            noise = normal[selected]
            if cholesky is not None:
                noise = noise @ cholesky.T
            widths = np.minimum(bandwidth, self._folding.uniform_bandwidth)
            draws[selected] = sample.points[rows] + widths * noise
        return self._folding.fold(draws)

    @cached_property
    def _sobol_draws(self) -> Floats:
        """Quasi-random draws on the transformed scale: (n_features, n_draws)."""
        sobol = qmc.Sobol(1 + len(self._folding.bounds), scramble=False)
        # Half a step keeps the points off zero, whose normal quantile is infinite.
        half_step = 0.5 ** (self._log2_n_draws + 1)
        uniform = sobol.random_base2(self._log2_n_draws) + half_step
        return self._draw(uniform[:, 0], ndtri(uniform[:, 1:])).T.copy()

    def _quasi_monte_carlo_cdf(self, transformed: Floats) -> Floats:
        """Return the share of the Sobol draws that exceed a query in no column."""
        n_draws = 2**self._log2_n_draws
        is_below = np.ones((len(transformed), n_draws), dtype=bool)
        for draws, x in zip(self._sobol_draws, transformed.T, strict=True):
            is_below &= draws <= x[:, None]
        counts = np.array([np.count_nonzero(row) for row in is_below])
        return np.asarray(counts / n_draws)


def _split_by_width(
    centres: KernelCentres, ratio: float = 1.5, min_share: float = 1e-12
) -> Iterator[tuple[float, Indices, Floats]]:
    """Yield each component's relative width, centres and weights, the widest first.

    The widths are the powers of ``ratio``. A centre is left out of a component that
    would get no more than ``min_share`` of its weight.
    """
    widths = centres.relative_widths
    lower_powers = np.floor(np.log(widths) / np.log(ratio))
    # Giving this share to the wider component preserves the kernel's variance.
    upper_shares = ((widths / ratio**lower_powers) ** 2 - 1) / (ratio**2 - 1)
    for power in range(int(lower_powers.max()) + 1, int(lower_powers.min()) - 1, -1):
        shares = (lower_powers == power) * (1 - upper_shares)
        shares += (lower_powers == power - 1) * upper_shares
        rows = np.flatnonzero(shares > min_share)
        if len(rows):
            yield ratio**power, rows, shares[rows] * centres.weights[rows]


def _background_mean_and_width(
    centres: KernelCentres, bandwidth: Floats, folding: Folding, spread: float = 1.5
) -> tuple[Floats, Floats]:
    """Return the mean and the standard deviations of the normal background.

    It is ``spread`` times as wide as the rows, convolved with the kernel. In a periodic
    column it is uniform.
    """
    moments = [mean_and_deviation(x, centres.weights) for x in centres.points.T]
    mean, deviation = np.transpose(moments)
    width = np.hypot(spread * deviation, bandwidth)
    return mean, np.where(folding.is_periodic, folding.uniform_bandwidth, width)
