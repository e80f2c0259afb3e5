"""Confidence intervals for a density.

At the best bandwidth an estimate's bias is half its standard error, so an interval
around it under-covers. The bias-corrected estimate ``2 f_h - f_{h sqrt 2}`` has a bias
of higher order, and its variance comes from resampling. That variance is nearly
proportional to the density, so the interval is every ``f`` with
``(estimate - f)^2 <= z^2 dispersion f``, as in Wilson's interval for a proportion. It
is never negative, and never of zero width.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from .. import resampling
from .._intervals.critical import critical_value, largest_deviations
from .._intervals.request import IntervalRequest
from .._support.reporting import ProgressBar, progress_bar
from .._support.threads import chunk_slices
from .._support.types import Floats, Indices
from .dependence import automatic_block_lengths
from .prediction import DensityEstimate


@dataclass
class ResamplingPlan:
    """A way to resample the rows, and what is needed to scale its variance.

    Attributes
    ----------
    draw : callable
        ``draw(rows, random_state=)`` yields the resamples, as arrays of row numbers.
    n_resamples : int
        The number of resamples that it yields.
    block_length : float
        The effective number of consecutive rows that are drawn together.
    sample_fraction : float
        The size of a resample, as a share of all the rows.
    """

    draw: Callable[..., Iterator[np.ndarray]]
    n_resamples: int
    block_length: float = 1.0
    sample_fraction: float = 1.0


def bootstrap_plan(selector: Any, points: Floats, n_resamples: int) -> ResamplingPlan:
    """Return a block bootstrap if the fitted strategy is for a series, else an iid one.

    The blocks are the strategy's own, or else stationary ones of automatic length.
    """
    if selector is None or not selector.uses_row_order:
        draw = partial(resampling.iid_bootstrap, n_resamples=n_resamples)
        return ResamplingPlan(draw, n_resamples)
    block_length = getattr(selector, "block_length_", 0)
    if block_length:
        draw = partial(
            resampling.moving_blocks_bootstrap,
            block_length=block_length,
            n_resamples=n_resamples,
        )
        return ResamplingPlan(draw, n_resamples, block_length)
    restart_probability = getattr(selector, "restart_probability_", 0)
    if not restart_probability:
        mean_length, _ = automatic_block_lengths(points)
        restart_probability = 1 / max(min(mean_length, len(points) / 4), 1)
    draw = partial(
        resampling.stationary_bootstrap,
        restart_probability=restart_probability,
        n_resamples=n_resamples,
    )
    # Geometric blocks share rows as fixed ones of nearly twice the length would.
    return ResamplingPlan(draw, n_resamples, 2 / restart_probability - 1)


def subsampling_plan(max_resamples: int, n_rows: int, shuffle: bool) -> ResamplingPlan:
    """Return a plan of evenly spaced blocks of ``sqrt(n_rows)`` consecutive rows."""
    block_length = round(np.sqrt(n_rows))
    n_starts = n_rows - block_length + 1
    step = -(-n_starts // max_resamples)

    def draw(rows: Indices, random_state: int) -> Iterator[np.ndarray]:
        if shuffle:
            rows = np.random.default_rng(random_state).permutation(rows)
        return resampling.block_subsamples(rows, block_length, step=step)

    n_resamples = (n_rows - block_length) // step + 1
    return ResamplingPlan(draw, n_resamples, block_length, block_length / n_rows)


def saturating_exp(log_density: Floats) -> Floats:
    """Return the density, which is infinite where it passes the largest float."""
    with np.errstate(over="ignore"):
        return np.exp(log_density)


@dataclass
class DensityBand:
    """The confidence band of a density at some queries.

    Attributes
    ----------
    build_density : callable
        ``build_density(factor, targets)`` returns the estimate at ``factor`` times the
        bandwidth, which also averages any ``targets`` of shape (n_rows, n_targets).
    log_volumes : ndarray of shape (n_queries,)
        The log of the product of the kernel's widths at each query.
    weights : ndarray of shape (n_rows,)
        The weights of the rows.
    plan : ResamplingPlan
        How the rows are resampled.
    request : Request
        The queries, the confidence level and the other options.
    adaptivity : float
        The power of the distance to a row's neighbours that its width follows.
    n_neighbors : float
        The number of those neighbours.
    max_batch_size : int
        The number of floats that an array over the resamples may hold.
    """

    build_density: Callable[[float, Floats | None], DensityEstimate]
    log_volumes: Floats
    weights: Floats
    plan: ResamplingPlan
    request: IntervalRequest
    adaptivity: float = 0.0
    n_neighbors: float = 1.0
    max_batch_size: int = 2**22

    def bounds(self) -> tuple[Floats, Floats]:
        """Return the lower and the upper end of the interval at each query."""
        log_units = self._log_units()
        corrected, dispersion, max_deviations = self._resample(log_units)
        z = critical_value(
            self.request.confidence_level,
            self._degrees_of_freedom(),
            max_deviations if self.request.simultaneous else None,
        )
        corrected = corrected.clip(min=0)
        shift = z**2 * dispersion / 2
        high = corrected + shift + np.sqrt(shift * (2 * corrected + shift))
        # The product of the quadratic's roots gives the lower without cancellation.
        low = corrected**2 / high
        with np.errstate(divide="ignore"):
            log_low = np.log(low) + log_units
        return saturating_exp(log_low), saturating_exp(np.log(high) + log_units)

    def _resample(self, log_units: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the estimate and its variability, in the units of `_log_units`.

        Returns
        -------
        corrected : ndarray of shape (n_queries,)
            The bias-corrected estimate.
        dispersion : ndarray of shape (n_queries,)
            The ratio of its variance to the density.
        max_deviations : ndarray of shape (n_resamples,)
            Each resample's largest standardised deviation over the queries.
        """
        plan = self.plan
        queries = self.request.queries
        corrected, dispersion = np.empty((2, len(queries)))
        max_deviations = np.zeros(plan.n_resamples)
        # This scales the variance of the resamples to that of the whole sample.
        block_fraction = plan.block_length / len(self.weights)
        variance_ratio = plan.sample_fraction / (1 - block_fraction)
        batches = chunk_slices(
            len(queries), max(self.max_batch_size // plan.n_resamples, 1)
        )
        total = len(batches) * plan.n_resamples
        with progress_bar(
            self.request.verbose, "Resampling", total, "resamples"
        ) as bar:
            for batch in batches:
                batch_log_units = log_units[batch, None]
                estimates = self._estimates(queries[batch], None, batch_log_units)
                density, corrected[batch] = estimates[:, :, 0]
                replicates = self._replicates(queries[batch], batch_log_units, bar)
                deviations = np.hstack(list(replicates))
                deviations -= deviations.mean(axis=1, keepdims=True)
                deviations *= np.sqrt(variance_ratio)
                # One row's worth is added to both the variance and the density, which
                # keeps their ratio sensible where there are no rows.
                variance = np.mean(deviations**2, axis=1) + 1
                inflation = self._adaptive_inflation(density)
                dispersion[batch] = variance / (density + 1) * inflation**2
                largest = largest_deviations(deviations, np.sqrt(variance))
                np.maximum(max_deviations, largest, out=max_deviations)
        return corrected, dispersion, max_deviations

    def _degrees_of_freedom(self) -> float:
        """Return the degrees of freedom of a variance from overlapping blocks."""
        n_independent = len(self.weights) / self.plan.block_length - 1
        if self.plan.sample_fraction < 1:
            n_independent = min(n_independent, self.plan.n_resamples)
        return 1.5 * n_independent

    def _adaptive_inflation(self, n_local_rows: Floats) -> Floats:
        """Return the factor by which noise in the widths raises the standard error.

        Rows that cluster by chance get narrow kernels, which raise the estimate
        further. Resamples keep the widths, and so miss this. It fades if the widths
        come from far more rows than the ``n_local_rows`` under the kernel.
        """
        return 1 + self.adaptivity * n_local_rows / (n_local_rows + self.n_neighbors)

    def _log_units(self) -> Floats:
        """Return the log of ``integral K^2 / (n prod h)``, for the corrected kernel K.

        That is one row's typical contribution to the variance at each query. In these
        units, a density is the effective number of rows under the kernel.
        """
        d = self.request.queries.shape[1]
        roughness = 4 * 2 ** (-d / 2) - 4 * 3 ** (-d / 2) + 4 ** (-d / 2)
        roughness /= (2 * np.pi) ** (d / 2)
        inverse_size = (self.weights**2).sum() / self.weights.sum() ** 2
        return np.asarray(np.log(roughness * inverse_size) - self.log_volumes)

    def _replicates(
        self, queries: Floats, log_units: Floats, bar: ProgressBar
    ) -> Iterator[Floats]:
        """Yield the resamples' corrected estimates, in arrays (n_queries, n_in_batch).

        A resample's density is the sample's, times the kernel-weighted mean of how
        often each row was drawn. So one pass over the kernel serves a whole batch.
        """
        n_rows = len(self.weights)
        batch_size = max(self.max_batch_size // n_rows, 1)
        resamples = self.plan.draw(np.arange(n_rows), random_state=self.request.seed)
        while batch := list(islice(resamples, batch_size)):
            counts = np.array(
                [np.bincount(rows, minlength=n_rows) for rows in batch], float
            ).T
            counts *= self.weights.sum() / (self.weights @ counts)
            yield self._estimates(queries, counts, log_units)[1]
            bar.update(len(batch))

    def _estimates(
        self, queries: Floats, counts: Floats | None, log_units: Floats
    ) -> Floats:
        """Return the ordinary and the bias-corrected estimate, stacked.

        The shape is (2, n_queries, n_resamples), for ``counts`` of shape
        (n_rows, n_resamples). Without counts, the one resample is the sample itself.
        """
        estimates = []
        for factor in (1, np.sqrt(2)):
            values = self.build_density(factor, counts).evaluate(
                queries, self.request.n_jobs
            )
            density = np.exp(values[:, :1] - log_units)
            estimates.append(density if counts is None else density * values[:, 1:])
        ordinary, wider = estimates
        return np.array([ordinary, 2 * ordinary - wider])
