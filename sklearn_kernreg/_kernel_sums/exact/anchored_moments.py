"""The moments that a local polynomial needs, as plain kernel sums.

Moments about each query are found from moments about a nearby *anchor*, which are plain
kernel sums of monomials and so cost one matrix product a tile. Moving them to the query
cancels digits, so anchors are closer together the higher the degree.
"""

import numpy as np
from scipy.special import comb

from ..._rows.sample import Sample
from ..._rows.sorting import lexical_order, run_starts
from ..._support.types import Floats, Indices
from ..local_fit import LocalFit, LocalModel, log_row_weight
from .at_queries import QueryTiles
from .leaves import Leaves

# A query is at most this many bandwidths beyond the rows; by then its fit is a mean.
_FARTHEST = 1e3


def unit_range(x: Floats) -> tuple[Floats, Floats]:
    """Clipped to this, a column's bandwidth is its spread within a window."""
    low, span = x.min(axis=0), np.ptp(x, axis=0)
    span = np.where(span > 0, span, 1.0)
    return 1e-30 * span, span * np.maximum(((x - low) / span).std(axis=0), 1e-9)


def monomials(exponents: Indices, offsets: Floats) -> Floats:
    """Shape (p, ...) from ``offsets`` (columns, ...). Each extends an earlier one."""
    terms = np.empty((len(exponents), *offsets.shape[1:]))
    terms[0], known = 1.0, exponents.tolist()
    for out, powers in zip(terms[1:], exponents[1:].tolist(), strict=True):
        column = next(index for index, power in enumerate(powers) if power)
        powers[column] -= 1
        np.multiply(terms[known.index(powers)], offsets[column], out=out)
    return terms


class Monomials:
    """Those of ``model`` in the continuous columns of weighted rows."""

    def __init__(self, sample: Sample, model: LocalModel) -> None:
        self.model, self.numeric = model, np.flatnonzero(sample.kinds.on_line)
        x = sample.points[:, self.numeric]
        self.low, self.high = x.min(axis=0), x.max(axis=0)
        self.origin = np.sort(x[:: len(x) // 64 + 1], axis=0)[min(len(x), 64) // 4]
        self.units = unit_range(x)
        self.exponents = model.exponents(len(self.numeric))
        self.pairs = np.triu_indices(len(self.exponents))
        self.log_row = log_row_weight(sample.weights)
        higher, lower = self.exponents[:, None], self.exponents[None]
        self.binomials = comb(higher, lower).prod(axis=2)
        # Which monomial is the quotient of two, where there is one.
        place = {tuple(powers): i for i, powers in enumerate(self.exponents.tolist())}
        quotients = (higher - lower).clip(min=0).tolist()
        self.quotient = np.array([[place[tuple(q)] for q in row] for row in quotients])


class Anchors:
    """Anchors at one bandwidth, spaced to cancel at most ``lost_digits``."""

    def __init__(self, terms: Monomials, bandwidth: Floats, lost_digits: float) -> None:
        self._terms, bandwidth = terms, bandwidth[terms.numeric]
        self.unit = bandwidth.clip(*terms.units)
        widest = 1e9 * np.maximum(terms.high - terms.low, self.unit)
        self._width = np.clip(bandwidth, self.unit, widest)
        self._spacing = 2 * 10 ** (lost_digits / (2 * terms.model.degree)) * self.unit

    def groups(self, queries: Floats) -> list[tuple[Floats, Indices]]:
        """Each anchor, and the queries nearest to it."""
        low, high, origin = self._terms.low, self._terms.high, self._terms.origin
        inside = queries[:, self._terms.numeric].clip(low, high)
        steps = np.round((inside - origin) / self._spacing)
        if not steps.any():
            return [(origin, np.arange(len(queries)))]
        order = lexical_order(list(steps.T))
        return [
            ((origin + steps[members[0]] * self._spacing).clip(low, high), members)
            for members in np.split(order, run_starts(steps[order])[1:])
        ]

    def targets(
        self, anchor: Floats, points: Floats, y: Floats, weights: Floats
    ) -> Floats:
        """Weights times the products of two monomials, then times monomials and y."""
        terms = self._monomials(self._offsets(anchor, points))
        weighted = terms * weights
        by_y = (weighted[:, None] * y.T).reshape(-1, len(y))
        return np.vstack(
            [weighted[self._terms.pairs[0]] * terms[self._terms.pairs[1]], by_y]
        ).T

    def fit(
        self, anchor: Floats, queries: Floats, sums: Floats, log_factor: Floats
    ) -> "AnchoredFit":
        """The fits at queries whose kernel sums of `targets` are ``sums``."""
        p, (first, second) = len(self._terms.exponents), self._terms.pairs
        gram = np.empty((len(sums), p, p))
        gram[:, first, second] = gram[:, second, first] = sums[:, : len(first)]
        moments = sums[:, len(first) :].reshape(len(sums), p, -1)
        near = queries.copy()
        margin = _FARTHEST * self._width
        near[:, self._terms.numeric] = near[:, self._terms.numeric].clip(
            self._terms.low - margin, self._terms.high + margin
        )
        offsets = self._offsets(anchor, near)
        move = (
            self._terms.binomials * self._monomials(-offsets).T[:, self._terms.quotient]
        )
        noise = 1e-14 * self._monomials(2 * offsets) ** 2
        gram = (move @ gram @ move.transpose(0, 2, 1)).transpose(1, 2, 0).copy()
        moments = (move @ moments).transpose(1, 2, 0)
        fit = LocalFit(
            gram,
            moments,
            self._terms.model.ridge,
            log_factor - self._terms.log_row,
            noise,
        )
        return AnchoredFit(fit, move, self._terms.pairs)

    def _offsets(self, anchor: Floats, points: Floats) -> Floats:
        return (points[:, self._terms.numeric] - anchor).T / self.unit[:, None]

    def _monomials(self, offsets: Floats) -> Floats:
        return monomials(self._terms.exponents, offsets)


class AnchoredFit:
    def __init__(self, fit: LocalFit, move: Floats, pairs: tuple[Indices, ...]) -> None:
        self._fit, self._move, self._pairs = fit, move, pairs
        self.coefficients, self.leverage = fit.coefficients, fit.leverage

    def adjoint(self, error: Floats) -> Floats:
        """Derivatives of ``sum_k error_k intercept_k`` by the sums, (m, targets)."""
        by_gram, by_moments = (
            part.transpose(2, 0, 1) for part in self._fit.adjoint(error)
        )
        back, (first, second) = self._move.transpose(0, 2, 1), self._pairs
        by_gram = back @ by_gram @ self._move
        folded = by_gram[:, first, second]
        folded += by_gram[:, second, first] * (first != second)
        return np.hstack([folded, (back @ by_moments).reshape(len(back), -1)])


class LeafTargets:
    """`Anchors.targets`, computed only for the leaves that a batch asks for."""

    def __init__(
        self, anchors: Anchors, anchor: Floats, leaves: Leaves, y: Floats
    ) -> None:
        self._anchors, self._anchor, self._leaves, self._y = anchors, anchor, leaves, y
        self.shape = (len(y), self[slice(1)].shape[1])

    def __getitem__(self, rows: slice) -> Floats:
        leaves = self._leaves
        y = self._y[leaves.order[rows]]
        return self._anchors.targets(
            self._anchor, leaves.points[rows], y, leaves.weights[rows]
        )

    def fit(self, tiles: QueryTiles, queries: Floats) -> AnchoredFit:
        sums = tiles.sums(self)
        return self._anchors.fit(self._anchor, queries, sums, tiles.log_factor)
