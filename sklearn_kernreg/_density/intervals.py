"""Confidence intervals for a density.

At the best bandwidth an estimate's bias is half its standard error, so an interval
around it under-covers. ``2 f_h - f_{h sqrt 2}`` has a bias of higher order, and its
variance comes from resampling. That variance is nearly proportional to the density,
so the interval is every ``f`` with ``(estimate - f)^2 <= z^2 kappa f``, as in Wilson's
interval for a proportion. It is never negative, and never of zero width.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from .. import resampling
from .._intervals.critical import critical_value, largest_deviations
from .._intervals.request import Request
from .._support.reporting import Bar, progress
from .._support.threads import chunks
from .._support.types import Floats, Indices
from .dependence import automatic_block_lengths
from .prediction import Estimate

_MOST_FLOATS = 2**22


@dataclass
class Plan:
    """``draw(rows, random_state=)`` gives ``count`` resamples of row numbers.

    They come in runs of ``run`` rows on average, and hold ``share`` of all the rows.
    """

    draw: Callable[..., Iterator[np.ndarray]]
    count: int
    run: float = 1.0
    share: float = 1.0


def bootstrap_plan(selector: Any, points: Floats, count: int) -> Plan:
    """Runs of rows if the fitted strategy is one for a series, and else single rows."""
    if selector is None or not selector.uses_row_order:
        return Plan(partial(resampling.iid_bootstrap, n_resamples=count), count)
    if length := getattr(selector, "block_length_", 0):
        draw = partial(resampling.moving_blocks_bootstrap, block_length=length)
        return Plan(partial(draw, n_resamples=count), count, length)
    if not (restart := getattr(selector, "restart_probability_", 0)):
        restart = 1 / max(min(automatic_block_lengths(points)[0], len(points) / 4), 1)
    draw = partial(resampling.stationary_bootstrap, restart_probability=restart)
    # Geometric runs share rows as fixed ones of nearly twice the length would.
    return Plan(partial(draw, n_resamples=count), count, 2 / restart - 1)


def subsampling_plan(count: int, n_rows: int, shuffle: bool) -> Plan:
    """At most ``count`` evenly spaced runs of sqrt(n) rows."""
    length = round(np.sqrt(n_rows))
    step = -(-(n_rows - length + 1) // count)

    def draw(rows: Indices, random_state: int) -> Iterator[np.ndarray]:
        if shuffle:
            rows = np.random.default_rng(random_state).permutation(rows)
        return resampling.block_subsamples(rows, length, step=step)

    return Plan(draw, (n_rows - length) // step + 1, length, length / n_rows)


@dataclass
class DensityBand:
    """``build(factor, targets)`` makes the density at a multiple of the bandwidth.

    ``log_volumes`` has the log of the product of the kernel's widths at each query.
    Widths may follow the distance to some ``neighbours``, to the power ``adaptivity``.
    """

    build: Callable[[float, Floats | None], Estimate]
    log_volumes: Floats
    weights: Floats
    plan: Plan
    request: Request
    adaptivity: float = 0.0
    neighbours: float = 1.0

    def bounds(self) -> tuple[Floats, Floats]:
        n, plan, request = len(self.weights), self.plan, self.request
        queries = request.queries
        # Densities count in units of one row's typical contribution to the variance.
        log_unit = self._log_unit()
        centre, kappa = np.empty((2, len(queries)))
        maxima = np.zeros(plan.count)
        parts = chunks(len(queries), max(_MOST_FLOATS // plan.count, 1))
        total = len(parts) * plan.count
        with progress(request.verbose, "Resampling", total, "resamples") as bar:
            for part in parts:
                near, units = queries[part], log_unit[part, None]
                plain, centre[part] = self._estimates(near, None, units)[:, :, 0]
                deviations = np.hstack(list(self._replicates(near, units, bar)))
                deviations -= deviations.mean(axis=1, keepdims=True)
                deviations *= np.sqrt(plan.share / (1 - plan.run / n))
                # One row's worth of each keeps the ratio sane where there are no rows.
                variance = np.mean(deviations**2, axis=1) + 1
                kappa[part] = variance / (plain + 1) * self._widening(plain) ** 2
                largest = largest_deviations(deviations, np.sqrt(variance))
                np.maximum(maxima, largest, out=maxima)
        freedom = 1.5 * min(n / plan.run - 1, plan.count if plan.share < 1 else np.inf)
        drawn = maxima if request.simultaneous else None
        z = critical_value(request.confidence_level, freedom, drawn)
        centre, half = centre.clip(min=0), z**2 * kappa / 2
        high = centre + half + np.sqrt(half * (2 * centre + half))
        return centre**2 / high * np.exp(log_unit), high * np.exp(log_unit)

    def _widening(self, rows: Floats) -> Floats:
        """What noise in the widths does to the error, with ``rows`` under the kernel.

        Rows that crowd by chance get narrow kernels, which raise the estimate further.
        Resamples keep the widths and so miss this. It fades if the widths come from far
        more rows than the kernel covers.
        """
        return 1 + self.adaptivity * rows / (rows + self.neighbours)

    def _log_unit(self) -> Floats:
        """The log of ``integral K^2 / (n prod h)`` for the corrected kernel K."""
        d = self.request.queries.shape[1]
        roughness = 4 * 2 ** (-d / 2) - 4 * 3 ** (-d / 2) + 4 ** (-d / 2)
        roughness /= (2 * np.pi) ** (d / 2)
        squares = (self.weights**2).sum() / self.weights.sum() ** 2
        return np.asarray(np.log(roughness * squares) - self.log_volumes)

    def _replicates(
        self, queries: Floats, log_unit: Floats, bar: Bar
    ) -> Iterator[Floats]:
        """Corrected estimates on the resamples, which are extra target columns."""
        n = len(self.weights)
        resamples = self.plan.draw(np.arange(n), random_state=self.request.seed)
        while batch := list(islice(resamples, max(_MOST_FLOATS // n, 1))):
            counts = np.array([np.bincount(r, minlength=n) for r in batch], float).T
            counts *= self.weights.sum() / (self.weights @ counts)
            yield self._estimates(queries, counts, log_unit)[1]
            bar.update(len(batch))

    def _estimates(
        self, queries: Floats, counts: Floats | None, log_unit: Floats
    ) -> Floats:
        """The plain and the corrected estimate: (2, queries, columns of counts)."""
        estimates = []
        for factor in (1, np.sqrt(2)):
            found = self.build(factor, counts).at(queries, self.request.n_jobs)
            density = np.exp(found[:, :1] - log_unit)
            estimates.append(density if counts is None else density * found[:, 1:])
        return np.array([estimates[0], 2 * estimates[0] - estimates[1]])
