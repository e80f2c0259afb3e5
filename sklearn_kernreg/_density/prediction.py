"""A kernel density estimate, folded into its limits."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import product
from math import prod
from typing import Protocol, cast

import numpy as np
from scipy.special import ndtr

from .._kernel_sums import (
    AlgorithmThresholds,
    LocalModel,
    Means,
    Mixtures,
    NormalSupport,
    has_small_grid,
    smoother,
)
from .._rows.kinds import FARTHEST, LINE, Kinds
from .._rows.sample import Sample
from .._rows.sorting import in_order, lexical_order
from .._support.reporting import collect
from .._support.threads import chunks, map_in_order
from .._support.types import Batches, Floats, Indices
from .folding import Folding

# An image whose share of a density is below exp(-30) is left out.
_NEGLIGIBLE = 30.0


class Estimate(Protocol):
    """What an estimator asks of its density. `Density` describes the answers."""

    def at(self, queries: Floats, n_jobs: int | None) -> Floats: ...

    def cdf(self, queries: Floats, n_jobs: int | None) -> Batches: ...

    def sample(self, count: int, rng: np.random.RandomState) -> Floats: ...


class Density:
    """If the sample has any y, `at` averages them.

    ``root`` is the Cholesky factor of the kernel's correlation, if it has any. Only
    `at` heeds it. A table that is to be ``binned`` is so only where that pays.
    """

    def __init__(
        self,
        sample: Sample,
        bandwidth: Floats,
        folding: Folding,
        binned: bool,
        root: Floats | None = None,
        thresholds: AlgorithmThresholds | None = None,
    ) -> None:
        sample = unrolled(sample)
        if sample.kinds.is_line and not sample.y.size:
            sample = _sorted(sample)
        self._points, self._weights = sample.points, sample.weights
        self._folding, self._root = folding, root
        self._bandwidth = bandwidth = np.minimum(bandwidth, folding.flat)
        self._total, self._width = sample.total_weight, 1 + sample.y.shape[1]
        self._log_divisor = np.log(bandwidth * np.sqrt(2 * np.pi)).sum() + np.log(
            self._total
        )
        # Correlation makes the kernel reach up to this many times as far.
        self._stretch = 1.0
        if root is not None:
            self._log_divisor += np.log(root.diagonal()).sum()
            self._stretch = float(np.linalg.norm(root, 2))
            sample = replace(sample, points=self._rounded(sample.points))
            bandwidth = np.ones(len(root))
        if binned and len(bandwidth) > 1:
            binned = has_small_grid(sample, bandwidth, thresholds)
        self._sums = cast(Means, smoother(sample, bandwidth, LocalModel(), binned))

    def at(self, queries: Floats, n_jobs: int | None) -> Floats:
        """The log density, then the kernel-weighted means of y: (m, 1 + k)."""
        found = np.zeros((len(queries), self._width))
        found[:, 0] = -np.inf
        self.add_to(found, queries, n_jobs)
        return found

    def add_to(
        self,
        found: Floats,
        queries: Floats,
        n_jobs: int | None,
        share: float = 1.0,
        negligible: float = _NEGLIGIBLE,
    ) -> None:
        """Add a ``share`` of this density to the answers of `at` for another.

        An image is left out if it adds less than ``exp(-negligible)`` of what is there.
        """
        inside = np.flatnonzero(self._folding.holds(queries))
        queries, log_factor = queries[inside], np.log(share) - self._log_divisor
        mirrors = map(self._folding.mirrors, range(queries.shape[1]), self._bandwidth)
        for turn, mirror in enumerate(product(*mirrors)):
            sign, shift = np.transpose(mirror)
            images, rows = sign * queries + shift if turn else queries, inside
            if is_added := turn or not np.isneginf(found[:, 0]).all():
                near = self._most(images) + log_factor > found[inside, 0] - negligible
                images, rows = images[near], inside[near]
            if len(rows):
                new = self._unfolded(images, n_jobs)
                new[:, 0] += log_factor
                found[rows] = _joined(found[rows], new) if is_added else new

    def cdf(self, queries: Floats, n_jobs: int | None) -> Batches:
        """Batches of the probability that every column is at most the query's."""
        queries = queries.clip(*self._folding.bounds.T)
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
        return self._folding.folded(drawn)

    def _unfolded(self, queries: Floats, n_jobs: int | None) -> Floats:
        batches = self._sums.log_totals(self._rounded(queries), n_jobs)
        return collect(batches, (len(queries), self._width))

    def _rounded(self, points: Floats) -> Floats:
        """The coordinates of the sums, in which a correlated kernel is round."""
        if self._root is None:
            return points
        with np.errstate(over="ignore"):
            scaled = (points - self._points[len(self._points) // 2]) / self._bandwidth
        return np.asarray(
            np.einsum(
                "is,ts->it", scaled.clip(-FARTHEST, FARTHEST), np.linalg.inv(self._root)
            )
        )

    def _most(self, queries: Floats) -> Floats:
        """A bound on the log of the total weight, from the nearest place of any row."""
        if queries.shape[1] == 1 and self._width == 1:
            after = self._points[:, 0].searchsorted(queries[:, 0])
            sides = self._points.take([after - 1, after], axis=0, mode="clip")
            gap = np.abs(sides - queries).min(axis=0)
        else:
            gap = np.abs(queries - queries.clip(*self._box))
        with np.errstate(over="ignore"):
            gap /= self._stretch * self._bandwidth
        return np.asarray(
            np.log(self._total) - (gap.clip(max=FARTHEST) ** 2).sum(1) / 2
        )

    def _fold(self, column: int, x: Floats, cdf: Callable[[Floats], Floats]) -> Floats:
        return self._folding.mass_up_to(column, self._bandwidth[column], x, cdf)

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


def unrolled(sample: Sample) -> Sample:
    """With each circle laid out on a line, since it is images that close it."""
    return replace(sample, kinds=Kinds(LINE * len(sample.kinds)))


def _joined(old: Floats, new: Floats) -> Floats:
    """Two answers of `Density.at` as one."""
    total = np.logaddexp(old[:, :1], new[:, :1])
    if old.shape[1] == 1:
        return np.asarray(total)
    means = sum(np.exp(part[:, :1] - total) * part[:, 1:] for part in (old, new))
    return np.hstack([total, means])


def _sorted(sample: Sample) -> Sample:
    """One column in order, so that answers do not depend on how its rows are kept."""
    x = sample.points[:, 0]
    if sample.row_weights is None:
        return replace(sample, points=in_order(x)[:, None])
    return sample.take(lexical_order([x, sample.row_weights]))
