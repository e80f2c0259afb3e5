"""A kernel density estimate, reflected at any bounds."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import product
from math import prod
from typing import cast

import numpy as np
from scipy.special import ndtr

from .._kernel_sums import LocalModel, Means, Mixtures, NormalSupport, smoother
from .._rows.sample import Sample
from .._rows.sorting import in_order, lexical_order
from .._support.reporting import collect
from .._support.threads import chunks, map_in_order
from .._support.types import Batches, Floats, Indices

# An image whose share of a density is below exp(-30) is left out.
_NEGLIGIBLE = 30.0


class Density:
    """``bounds`` has shape (d, 2). If the sample has any y, `at` averages them."""

    def __init__(
        self, sample: Sample, bandwidth: Floats, bounds: Floats, binned: bool
    ) -> None:
        if sample.kinds.is_line and not sample.y.size:
            sample = _sorted(sample)
        self._points, self._weights = sample.points, sample.weights
        self._low, self._high = bounds.T
        # Between two bounds, a kernel three times as wide is already flat to 1e-19.
        self._bandwidth = np.minimum(bandwidth, 3 * (self._high - self._low))
        self._total, self._width = sample.total_weight, 1 + sample.y.shape[1]
        self._sums = cast(
            Means, smoother(sample, self._bandwidth, LocalModel(), binned)
        )

    def at(self, queries: Floats, n_jobs: int | None) -> Floats:
        """The log density, then the kernel-weighted means of y: (m, 1 + k)."""
        result = np.zeros((len(queries), self._width))
        result[:, 0] = -np.inf
        inside = ((self._low <= queries) & (queries <= self._high)).all(axis=1)
        queries = queries[inside]
        found = self._unreflected(queries, n_jobs)
        mirrors = product(*map(self._mirrors, range(len(self._low))))
        next(mirrors)
        for mirror in mirrors:
            sign, shift = np.transpose(mirror)
            images = sign * queries + shift
            gap = (images - images.clip(*self._box)) / self._bandwidth
            squares = (gap.clip(-1e100, 1e100) ** 2).sum(axis=1)
            most = np.log(self._total) - 0.5 * squares
            near = np.flatnonzero(most > found[:, 0] - _NEGLIGIBLE)
            old, new = found[near], self._unreflected(images[near], n_jobs)
            total = np.logaddexp(old[:, :1], new[:, :1])
            means = np.exp(old[:, :1] - total) * old[:, 1:]
            means += np.exp(new[:, :1] - total) * new[:, 1:]
            found[near] = np.hstack([total, means])
        log_volume = np.log(self._bandwidth * np.sqrt(2 * np.pi)).sum()
        found[:, 0] -= np.log(self._total) + log_volume
        result[inside] = found
        return result

    def cdf(self, queries: Floats, n_jobs: int | None) -> Batches:
        """Batches of the probability that every column is at most the query's."""
        queries = queries.clip(self._low, self._high)
        if queries.shape[1] == 1:
            size, cdf = 2**14, self._cdf_of_one_column
        else:
            size, cdf = 64, self._joint_cdf
        return map_in_order(
            lambda part: (part, cdf(queries[part])), chunks(len(queries), size), n_jobs
        )

    def sample(self, count: int, rng: np.random.RandomState) -> Floats:
        rows = rng.choice(len(self._points), count, p=self._weights / self._total)
        drawn = self._points[rows]
        drawn += self._bandwidth * rng.standard_normal(drawn.shape)
        for x, low, high in zip(drawn.T, self._low, self._high, strict=True):
            if np.isfinite(high - low):
                x[:] = low + (x - low) % (2 * (high - low))
            x[:] = np.where(x > high, 2 * high - x, np.where(x < low, 2 * low - x, x))
        return drawn.clip(self._low, self._high)

    def _unreflected(self, queries: Floats, n_jobs: int | None) -> Floats:
        batches = self._sums.log_totals(queries, n_jobs)
        return collect(batches, (len(queries), self._width))

    def _mirrors(self, column: int) -> list[tuple[float, float]]:
        """The maps ``x -> sign x + shift`` from a point to its images, itself first."""
        low, high = self._low[column], self._high[column]
        if not np.isfinite(high - low):
            ends = [end for end in (low, high) if np.isfinite(end)]
            return [(1.0, 0.0)] + [(-1.0, 2 * end) for end in ends]
        period = 2 * (high - low)
        count = int(9 * self._bandwidth[column] / period + 0.5) + 1
        turns = sorted(range(-count, count + 1), key=abs)
        shifted = [(1.0, k * period) for k in turns]
        return shifted + [(-1.0, 2 * low + shift) for _, shift in shifted]

    def _fold(self, column: int, x: Floats, cdf: Callable[[Floats], Floats]) -> Floats:
        """The mass that a distribution function, reflected, has from the bound to x."""
        start = self._low[column : column + 1].reshape(*[1] * x.ndim)
        masses = (
            sign * (cdf(sign * x + shift) - cdf(sign * start + shift))
            for sign, shift in self._mirrors(column)
        )
        return np.asarray(sum(masses))

    @cached_property
    def _box(self) -> tuple[Floats, Floats]:
        return self._points.min(axis=0), self._points.max(axis=0)

    @cached_property
    def _mixture(self) -> tuple[NormalSupport, Indices, Floats]:
        support = NormalSupport(self._points[:, 0], self._bandwidth[0])
        moments = np.zeros((1, support.n_cells, support.n_terms))
        for part in chunks(len(self._points), 2**15):
            rows = np.arange(part.start, part.stop)
            share = np.full((1, len(rows)), 1 / self._total)
            cells, spread = support.spread(rows, self._weights[part], share)
            moments[:, cells] += spread
        return support, np.arange(support.n_cells), moments

    def _cdf_of_one_column(self, queries: Floats) -> Floats:
        support, cells, moments = self._mixture
        mixture = Mixtures(cells, moments)
        return self._fold(0, queries[:, 0], lambda t: support.cdf(mixture, t[None])[0])

    def _joint_cdf(self, queries: Floats) -> Floats:
        def factor(column: int, rows: slice) -> Floats:
            x, h = self._points[rows, column], self._bandwidth[column]
            at = queries[:, column, None]
            with np.errstate(over="ignore"):
                return self._fold(column, at, lambda t: ndtr((t - x) / h))

        sums = np.zeros(len(queries))
        for rows in chunks(len(self._points), 1024):
            tile = prod(factor(column, rows) for column in range(queries.shape[1]))
            sums += tile @ self._weights[rows]
        return sums / self._total


def _sorted(sample: Sample) -> Sample:
    """One column in order, so that answers do not depend on how its rows are kept."""
    x = sample.points[:, 0]
    if sample.row_weights is None:
        return replace(sample, points=in_order(x)[:, None])
    return sample.take(lexical_order([x, sample.row_weights]))
