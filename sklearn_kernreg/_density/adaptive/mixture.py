"""The adaptive density as a few ordinary ones, each for a class of width.

Classes lie on a ladder of widths. A row is shared between the two on either side of its
own, so that its kernel keeps its variance, and the density has no step where classes
meet. One more row's worth is spread as a single wide normal *background*, so that a
query a little beyond the rows is unlikely, and not all but impossible.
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
from ..._rows.statistics import effective_size, mean_and_deviation
from ..._support.reporting import collect
from ..._support.threads import chunks, map_in_order
from ..._support.types import Batches, Floats, Indices
from ..folding import Folding
from ..prediction import Density, unrolled
from .centres import Centres
from .shape import DensityShape

_CLASS_RATIO = 1.5
# The background's width, in the rows' standard deviations.
_BACKGROUND = 1.5
# A long column has this many centres per width, which moves a density by under 1e-3.
_PER_WIDTH = 32
# A class is left out where it adds less than exp(-16) of the density.
_NEGLIGIBLE = 16.0
# A correlated kernel's distribution function is a count among 2 ** 17 even draws.
_LOG_DRAWS = 17


class _Class(NamedTuple):
    rows: Sample
    bandwidth: Floats
    share: float
    root: Floats | None


class Mixture:
    """``sample`` is on the shape's scale, and its y holds any relative widths.

    Queries and answers are in the user's units. See `Density` for ``targets``.
    """

    def __init__(
        self,
        sample: Sample,
        shape: DensityShape,
        bandwidth: Floats,
        targets: Floats | None,
        thresholds: AlgorithmThresholds,
    ) -> None:
        self._thresholds = thresholds
        self._logs, self._is_correlated = shape.logs, shape.is_correlated
        self._folding = Folding(shape.logs.scaled_bounds, sample.kinds.wraps)
        centres, kinds = Centres.of(sample), unrolled(sample).kinds
        is_long = len(sample) >= thresholds.min_rows_condensed
        if targets is None and len(kinds) == 1 and is_long:
            centres = centres.condensed(bandwidth[0] / _PER_WIDTH)
        y = np.empty((len(centres.points), 0)) if targets is None else targets
        spare = 1 / (1 + effective_size(sample.weights))
        middle, width = _background(centres, bandwidth, self._folding)
        wide = Sample(kinds, middle[None], np.ones((1, y.shape[1])))
        self._classes = [_Class(wide, width, spare, None)]
        root = shape.root if shape.is_correlated else None
        for factor, rows, weights in _classes(centres):
            members = Sample(
                kinds, centres.points[rows], y[rows], weights / weights.max()
            )
            share = (1 - spare) * weights.sum() / sample.total_weight
            self._classes.append(_Class(members, factor * bandwidth, share, root))

    def at(self, queries: Floats, n_jobs: int | None) -> Floats:
        """As `Density.at`."""
        scaled, (background, *densities) = self._logs(queries), self._densities
        found = background.at(scaled, n_jobs)
        found[:, 0] += np.log(self._classes[0].share)
        for density, each in zip(densities, self._classes[1:], strict=True):
            density.add_to(found, scaled, n_jobs, each.share, _NEGLIGIBLE)
        found[:, 0] += self._logs.log_slopes(queries)
        return found

    def cdf(self, queries: Floats, n_jobs: int | None) -> Batches:
        scaled = self._logs(queries)
        if self._is_correlated:
            parts = chunks(len(scaled), 16)
            return map_in_order(lambda p: (p, self._counted(scaled[p])), parts, n_jobs)
        masses = (
            each.share * collect(density.cdf(scaled, n_jobs), (len(scaled),))
            for density, each in zip(self._densities, self._classes, strict=True)
        )
        return iter([(slice(0, len(scaled)), np.asarray(sum(masses)))])

    def sample(self, count: int, rng: np.random.RandomState) -> Floats:
        normal = rng.standard_normal((count, len(self._folding.wraps)))
        return self._logs.inverse(self._drawn(rng.uniform(size=count), normal))

    @cached_property
    def _densities(self) -> list[Density]:
        return [
            Density(
                rows,
                bandwidth,
                self._folding,
                self._is_binned(rows),
                root,
                self._thresholds,
            )
            for rows, bandwidth, _, root in self._classes
        ]

    def _is_binned(self, rows: Sample) -> bool:
        if rows.kinds.is_line:
            return should_bin("auto", rows, thresholds=self._thresholds)
        # An interval has many targets and few queries, which no table's grid suits.
        return not rows.y.size

    def _drawn(self, uniform: Floats, normal: Floats) -> Floats:
        """``uniform`` picks a class and a row of it, and ``normal`` gives its noise."""
        ends = np.cumsum([each.share for each in self._classes])
        chosen, drawn = ends[:-1].searchsorted(uniform, "right"), np.empty(normal.shape)
        for index, (rows, bandwidth, share, root) in enumerate(self._classes):
            within = 1 + (uniform[own := chosen == index] - ends[index]) / share
            picked = rows.weights.cumsum()[:-1].searchsorted(within * rows.total_weight)
            noise = normal[own] if root is None else normal[own] @ root.T
            drawn[own] = (
                rows.points[picked] + np.minimum(bandwidth, self._folding.flat) * noise
            )
        return self._folding.folded(drawn)

    @cached_property
    def _even_draws(self) -> Floats:
        even = qmc.Sobol(1 + len(self._folding.wraps), scramble=False)
        uniform = even.random_base2(_LOG_DRAWS) + 0.5 ** (_LOG_DRAWS + 1)
        return self._drawn(uniform[:, 0], ndtri(uniform[:, 1:])).T.copy()

    def _counted(self, scaled: Floats) -> Floats:
        below = np.ones((len(scaled), 2**_LOG_DRAWS), dtype=bool)
        for drawn, x in zip(self._even_draws, scaled.T, strict=True):
            below &= drawn <= x[:, None]
        return np.array([np.count_nonzero(line) for line in below]) / 2**_LOG_DRAWS


def _classes(centres: Centres) -> Iterator[tuple[float, Indices, Floats]]:
    """Each class's relative width, centres and weights, the widest first."""
    below = np.floor(np.log(centres.factors) / np.log(_CLASS_RATIO))
    upper = ((centres.factors / _CLASS_RATIO**below) ** 2 - 1) / (_CLASS_RATIO**2 - 1)
    for rung in range(int(below.max()) + 1, int(below.min()) - 1, -1):
        parts = (below == rung) * (1 - upper) + (below == rung - 1) * upper
        if len(rows := np.flatnonzero(parts > 1e-12)):
            yield _CLASS_RATIO**rung, rows, parts[rows] * centres.weights[rows]


def _background(
    centres: Centres, bandwidth: Floats, folding: Folding
) -> tuple[Floats, Floats]:
    """Its centre and widths. On a circle it is flat."""
    middle, deviation = np.transpose(
        [mean_and_deviation(x, centres.weights) for x in centres.points.T]
    )
    width = np.hypot(_BACKGROUND * deviation, bandwidth)
    return middle, np.where(folding.wraps, folding.flat, width)
