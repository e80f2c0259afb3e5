"""Binned weighted means on a small table: one or two continuous columns, few levels.

Rows are shared among the six nearest points of an even lattice along each continuous
column, by Lagrange weights. The lattice is smoothed one axis at a time, and queries are
interpolated from it in the same way. Whatever it cannot vouch for gets exact sums.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import product
from math import prod

import numpy as np
from scipy.ndimage import correlate1d

from ..._support.reporting import collect
from ..._support.threads import chunks, map_in_order
from ..._support.types import CONTINUOUS, ORDERED, Floats, Indices, Kinds
from ..exact.smoothers import Batches, ExactSmoother

# With fewer rows, exact sums at as many queries cost little more than the lattice.
LEAST_ROWS = 30_000
_MOST_FLOATS = 2**24
_STEPS_A_BANDWIDTH, _REACH = 5, 40
_STENCIL = np.arange(-2, 4)
_TO_WEIGHTS = np.linalg.inv(np.vander(_STENCIL, increasing=True))
# Two interpolations along one axis err by under this times exp(-t^2 / 4) for each row.
_ERROR = 3e-5
_TRUSTED_ERROR = 5e-4


def suits_lattice(kinds: Kinds) -> bool:
    return int((kinds == CONTINUOUS).sum()) in (1, 2)


def lattice_box(
    kinds: Kinds, bandwidth: Floats, points: Floats, width: int
) -> tuple[Floats, Indices] | None:
    """The first point and the size of each axis, or None if the lattice is too large.

    ``width`` is the number of responses. A continuous axis leaves out far outliers.
    """
    if not suits_lattice(kinds):
        return None
    step = np.where(kinds == CONTINUOUS, bandwidth / _STEPS_A_BANDWIDTH, 1.0)
    low, high = np.quantile(
        points[:: len(points) // 20_000 + 1], [0.001, 0.999], axis=0
    )
    margin = (high - low) / 2 + _REACH * step
    low = np.maximum(points.min(axis=0), low - margin) - 3 * step
    high = np.minimum(points.max(axis=0), high + margin) + 4 * step
    sizes = np.where(
        kinds == CONTINUOUS, np.ceil((high - low) / step) + 1, points.max(axis=0) + 1
    )
    if (
        np.log(sizes).sum() > np.log(_MOST_FLOATS / (2 + width))
        or (sizes[kinds != CONTINUOUS] > 64).any()
    ):
        return None
    return np.where(kinds == CONTINUOUS, low, 0.0), sizes.astype(np.intp)


class LatticeSmoother:
    """`ExactSmoother`, with means from a lattice for which `lattice_box` has room."""

    def __init__(
        self,
        kinds: Kinds,
        bandwidth: Floats,
        points: Floats,
        y: Floats,
        weights: Floats,
    ) -> None:
        self._table = kinds, bandwidth, points, y, weights
        box = lattice_box(kinds, bandwidth, points, y.shape[1])
        assert box is not None
        self._low, self._shape = box
        self._continuous = kinds == CONTINUOUS
        self._step = np.where(self._continuous, bandwidth / _STEPS_A_BANDWIDTH, 1.0)
        self._strides = np.append(self._shape[:0:-1].cumprod()[::-1], 1)
        # Near an edge beyond which rows were left out, the lattice lacks their weight.
        first, last = (
            (end - self._low) / self._step for end in (points.min(0), points.max(0))
        )
        self._first = np.where(self._continuous, np.where(first < 2, _REACH + 3, 2), 0)
        cut = np.where(last >= self._shape - 3, _REACH + 4, 3)
        self._stop = self._shape - np.where(self._continuous, cut, 0)
        self._sums = self._smooth(self._bin(points, y, weights)).reshape(
            2 + y.shape[1], -1
        )
        self._least = 1e-9 * float(weights.sum())

    def means(self, queries: Floats, n_jobs: int | None) -> Batches:
        remote = []
        parts = chunks(len(queries), 2**14)
        for part, means in zip(
            parts,
            map_in_order(lambda p: self._means(queries[p]), parts, n_jobs),
            strict=True,
        ):
            numbers, found = np.arange(part.start, part.stop), ~np.isnan(means[:, 0])
            remote.append(numbers[~found])
            yield numbers[found], means[found]
        if len(rest := np.concatenate(remote)):
            shape = (len(rest), len(self._sums) - 2)
            yield rest, collect(self._exact.means(queries[rest], n_jobs), shape)

    def slopes(self, queries: Floats, n_jobs: int | None) -> Batches:
        return self._exact.slopes(queries, n_jobs)

    @cached_property
    def _exact(self) -> ExactSmoother:
        return ExactSmoother(*self._table)

    def _means(self, queries: Floats) -> Floats:
        """NaN where the lattice cannot be trusted."""
        with np.errstate(over="ignore"):
            place = (queries - self._low) / self._step
        inside = np.flatnonzero(
            ((place >= self._first) & (place < self._stop)).all(axis=1)
        )
        sums = np.zeros((len(self._sums), len(inside)))
        for index, share in self._stencil(place[inside]):
            sums += share * self._sums.take(index, axis=1)
        error = _ERROR * self._continuous.sum() * sums[0]
        sound = (error < _TRUSTED_ERROR * sums[1]) & (sums[1] > self._least)
        means = np.full((len(queries), len(sums) - 2), np.nan)
        means[inside[sound]] = (sums[2:, sound] / sums[1, sound]).T
        return means

    def _stencil(self, place: Floats) -> Iterator[tuple[Indices, Floats]]:
        """The lattice points around each place, and their Lagrange weights."""
        below = np.floor(place)
        corner = below.astype(np.intp) @ self._strides
        axes = [
            zip(
                _STENCIL * stride,
                _TO_WEIGHTS.T @ np.vander(fraction, 6, increasing=True).T,
                strict=True,
            )
            for stride, fraction in zip(
                self._strides[self._continuous],
                (place - below).T[self._continuous],
                strict=True,
            )
        ]
        for point in product(*axes):
            offsets, shares = zip(*point, strict=True)
            yield corner + sum(offsets), prod(shares[1:], start=shares[0])

    def _bin(self, points: Floats, y: Floats, weights: Floats) -> Floats:
        """Each lattice point's plain weight, then its shares of the weights and y."""
        binned = np.zeros((2 + y.shape[1], self._shape.prod()))
        margin = np.where(self._continuous, [[2], [3]], 0)
        for part in chunks(len(points), 2**15):
            place = (points[part] - self._low) / self._step
            inside = ((place >= margin[0]) & (place < self._shape - margin[1])).all(
                axis=1
            )
            place, weight = place[inside], weights[part][inside]
            np.add.at(binned[0], place.round().astype(np.intp) @ self._strides, weight)
            targets = [weight, *(weight * y[part][inside].T)]
            for index, share in self._stencil(place):
                for out, target in zip(binned[1:], targets, strict=True):
                    np.add.at(out, index, share * target)
        return binned.reshape(-1, *self._shape)

    def _smooth(self, binned: Floats) -> Floats:
        """Apply the kernel, and to the plain weights its error's wider envelope."""
        kinds, bandwidth = self._table[:2]
        square = (np.arange(-_REACH, _REACH + 1) / _STEPS_A_BANDWIDTH) ** 2
        for axis, (kind, size) in enumerate(zip(kinds, self._shape, strict=True)):
            apart = (
                np.abs(np.arange(size)[:, None] - np.arange(size))
                if kind != CONTINUOUS
                else None
            )
            for index, layer in enumerate(binned):
                if apart is None:
                    layer[:] = correlate1d(
                        layer,
                        np.exp(-square / (2 if index else 4)),
                        axis,
                        mode="constant",
                    )
                else:
                    kernel = bandwidth[axis] ** (
                        apart if kind == ORDERED else apart > 0
                    )
                    layer[:] = np.moveaxis(
                        np.tensordot(kernel, layer, (1, axis)), 0, axis
                    )
        return binned
