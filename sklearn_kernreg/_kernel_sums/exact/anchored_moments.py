"""The moments that a local polynomial needs, as plain kernel sums.

Moments about each query are found from moments about a nearby *anchor*, which are plain
kernel sums of monomials and so cost one matrix product per tile. Moving them to the
query cancels digits, so anchors are closer together the higher the degree.

A periodic column's moments are taken in both of its coordinates, and are then *turned*
onto the circle's tangent at the query.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import comb

from ..._rows.kinds import Kinds
from ..._rows.sample import Sample
from ..._rows.sorting import lexical_order, run_starts
from ..._support.types import Floats, Indices
from ..local_fit import LocalFit, LocalModel, log_row_weight
from .at_queries import QueryTiles
from .leaves import Leaves

# A query is at most this many bandwidths beyond the rows; by then its fit is a mean.
_FARTHEST = 1e3


def unit_range(sample: Sample) -> Floats:
    """Clipped to this (2, columns), a bandwidth is its column's spread in a window."""
    x, ends = sample.kinds.coordinates(sample.points), np.zeros((len(sample.kinds), 2))
    low, span = x.min(axis=0), np.ptp(x, axis=0)
    span = np.where(span > 0, span, 1.0)
    found = 1e-30 * span, span * np.maximum(((x - low) / span).std(axis=0), 1e-9)
    np.maximum.at(ends, sample.kinds.owners, np.transpose(found))
    return ends.T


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
    """Those of ``model`` in the coordinates of weighted rows."""

    def __init__(self, sample: Sample, model: LocalModel) -> None:
        self.model, self.kinds = model, sample.kinds
        x = sample.kinds.coordinates(sample.points)
        self.low, self.high = x.min(axis=0), x.max(axis=0)
        self.origin = np.sort(x[:: len(x) // 64 + 1], axis=0)[min(len(x), 64) // 4]
        self.units = unit_range(sample)[:, self.kinds.owners]
        self.exponents, self.term_of, self.binomials = _in_coordinates(
            model, self.kinds
        )
        self.pairs = np.triu_indices(len(self.exponents))
        self.log_row = log_row_weight(sample.weights)
        self.pair_of = np.empty((len(self.exponents),) * 2, np.intp)
        self.pair_of[self.pairs] = self.pair_of[self.pairs[::-1]] = range(
            len(self.pairs[0])
        )
        self.divisions = _divisions(self.exponents)


def _in_coordinates(model: LocalModel, kinds: Kinds) -> tuple[Indices, Indices, Floats]:
    """The model's terms multiplied out: exponents, their terms, and their counts."""
    wraps = kinds.wraps[kinds.has_slope]
    exponents, term_of, binomials = [], [], []
    for term, powers in enumerate(model.exponents(len(wraps)).tolist()):
        shares = [
            [(power - k, k) for k in range(power + 1)] if has_two else [(power,)]
            for power, has_two in zip(powers, wraps, strict=True)
        ]
        for parts in product(*shares):
            exponents.append([power for part in parts for power in part])
            term_of.append(term)
            binomials.append(comb(powers, [part[0] for part in parts]).prod())
    return np.array(exponents), np.array(term_of), np.array(binomials)


class _Division(NamedTuple):
    """A monomial, its multiples, which monomials they are times it, and how often."""

    lower: int
    higher: Indices
    quotients: Indices
    binomials: Floats


def _divisions(exponents: Indices) -> list[_Division]:
    place = {tuple(powers): i for i, powers in enumerate(exponents.tolist())}
    found = []
    for lower, powers in enumerate(exponents):
        rest = exponents - powers
        higher = np.flatnonzero((rest >= 0).all(axis=1) & rest.any(axis=1))
        if len(higher):
            quotients = np.array([place[tuple(q)] for q in rest[higher].tolist()])
            binomials = comb(exponents[higher], powers).prod(axis=1)
            found.append(_Division(lower, higher, quotients, binomials))
    return found


class _Move:
    """Takes moments (p, k, m) about an anchor to those about the queries, in place.

    By the binomial theorem, each gains a multiple of every monomial that divides it.
    """

    def __init__(self, divisions: list[_Division], of_offsets: Floats) -> None:
        self._steps = [
            (d.lower, d.higher, d.binomials[:, None] * of_offsets[d.quotients])
            for d in divisions
        ]

    def __call__(self, moments: Floats) -> Floats:
        for lower, higher, factors in reversed(self._steps):
            for row, factor in zip(higher, factors, strict=True):
                moments[row] += factor * moments[lower]
        return moments

    def transposed(self, slopes: Floats) -> Floats:
        for lower, higher, factors in self._steps:
            slopes[lower] += np.einsum("hm,hkm->km", factors, slopes[higher])
        return slopes


class _Turn:
    """Takes moments (p, k, m) in coordinates to those along the queries' tangents."""

    def __init__(self, terms: Monomials, queries: Floats) -> None:
        self._term_of, self._factors, kinds = terms.term_of, None, terms.kinds
        if kinds.wraps.any():
            sloped = np.flatnonzero(kinds.has_slope).tolist()
            tangents = np.vstack([kinds[j].tangent(queries[:, j]) for j in sloped])
            factors = terms.binomials[:, None] * monomials(terms.exponents, tangents)
            self._factors = factors[:, None]

    def __call__(self, moments: Floats) -> Floats:
        return moments if self._factors is None else self.added(moments * self._factors)

    def added(self, parts: Floats) -> Floats:
        """The total of each term's parts."""
        return np.add.reduceat(parts, run_starts(self._term_of))

    def transposed(self, slopes: Floats) -> Floats:
        return (
            slopes if self._factors is None else slopes[self._term_of] * self._factors
        )


class Anchors:
    """Anchors at one bandwidth, spaced to cancel at most ``lost_digits``."""

    def __init__(self, terms: Monomials, bandwidth: Floats, lost_digits: float) -> None:
        self._terms, bandwidth = terms, bandwidth[terms.kinds.owners]
        self.unit = bandwidth.clip(*terms.units)
        self.slope_unit = self.unit[run_starts(terms.kinds.owners)]
        widest = 1e9 * np.maximum(terms.high - terms.low, self.unit)
        self._width = np.clip(bandwidth, self.unit, widest)
        self._spacing = 2 * 10 ** (lost_digits / (2 * terms.model.degree)) * self.unit

    def groups(self, queries: Floats) -> list[tuple[Floats, Indices]]:
        """Each anchor, and the queries nearest to it."""
        low, high, origin = self._terms.low, self._terms.high, self._terms.origin
        inside = self._terms.kinds.coordinates(queries).clip(low, high)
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
        coordinates = self._terms.kinds.coordinates(points)
        terms = self._monomials(self._offsets(anchor, coordinates))
        weighted = terms * weights
        by_y = (weighted[:, None] * y.T).reshape(-1, len(y))
        return np.vstack(
            [weighted[self._terms.pairs[0]] * terms[self._terms.pairs[1]], by_y]
        ).T

    def fit(
        self, anchor: Floats, queries: Floats, sums: Floats, log_factor: Floats
    ) -> "AnchoredFit":
        """The fits at queries whose kernel sums of `targets` are ``sums``."""
        terms, sums = self._terms, sums.T.copy()
        gram = sums[terms.pair_of]
        moments = sums[len(terms.pairs[0]) :].reshape(len(gram), -1, len(queries))
        margin = _FARTHEST * self._width
        near = terms.kinds.coordinates(queries)
        offsets = self._offsets(
            anchor, near.clip(terms.low - margin, terms.high + margin)
        )
        move = _Move(terms.divisions, self._monomials(-offsets))
        turn = _Turn(terms, queries)
        move(move(gram).swapaxes(0, 1))
        gram, moments = (
            turn(turn(gram).swapaxes(0, 1)).swapaxes(0, 1),
            turn(move(moments)),
        )
        noise = 1e-14 * turn.added(self._monomials(2 * offsets) ** 2)
        log_scale = log_factor - terms.log_row
        fit = LocalFit(gram, moments, terms.model.ridge, log_scale, noise)
        return AnchoredFit(fit, move, turn, terms.pairs)

    def _offsets(self, anchor: Floats, coordinates: Floats) -> Floats:
        return (coordinates - anchor).T / self.unit[:, None]

    def _monomials(self, offsets: Floats) -> Floats:
        return monomials(self._terms.exponents, offsets)


class AnchoredFit:
    def __init__(
        self, fit: LocalFit, move: _Move, turn: _Turn, pairs: tuple[Indices, ...]
    ) -> None:
        self._fit, self._move, self._turn, self._pairs = fit, move, turn, pairs
        self.coefficients, self.leverage = fit.coefficients, fit.leverage

    def adjoint(self, error: Floats) -> Floats:
        """Derivatives of ``sum_k error_k intercept_k`` by the sums, (m, targets)."""
        by_gram, by_moments = map(self._turn.transposed, self._fit.adjoint(error))
        by_gram = self._turn.transposed(by_gram.swapaxes(0, 1)).swapaxes(0, 1)
        by_gram, by_moments = map(self._move.transposed, (by_gram, by_moments))
        self._move.transposed(by_gram.swapaxes(0, 1))
        first, second = self._pairs
        folded = by_gram[first, second] + by_gram[second, first]
        folded[first == second] /= 2
        return np.vstack([folded, by_moments.reshape(-1, folded.shape[1])]).T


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
