"""The normal equations of local polynomials, from ordinary kernel sums.

A local polynomial needs weighted moments of the rows about each query. Moments about a
fixed point, an *anchor*, are kernel sums of monomials that do not depend on the query,
so they cost one matrix product per tile. The binomial theorem then shifts them from the
anchor to each query near it. That cancels digits, so the higher the degree, the closer
together the anchors are.

A periodic column has two coordinates, on a circle. Its moments are taken in both, and
are then projected onto the circle's tangent at the query. So there can be more
*monomials* in the coordinates than there are *terms* in the local polynomial.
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
from .kd_tree import Leaves
from .query_tiles import QueryTiles


def unit_bounds(sample: Sample) -> Floats:
    """Return bounds, of shape (2, n_columns), on the unit that offsets are measured in.

    The unit is the bandwidth clipped to these, which is about the spread of the column
    within a kernel window. The upper bound is the column's standard deviation. Both
    bounds are 0 for a categorical column.
    """
    x = sample.kinds.embed(sample.points)
    low = x.min(axis=0)
    span = np.ptp(x, axis=0)
    span = np.where(span > 0, span, 1.0)
    # The two floors keep the unit positive, even for a constant column.
    min_unit = 1e-30 * span
    max_unit = span * np.maximum(((x - low) / span).std(axis=0), 1e-9)
    # A periodic column takes the larger bounds of its two coordinates.
    bounds = np.zeros((len(sample.kinds), 2))
    np.maximum.at(
        bounds, sample.kinds.embedding_columns, np.transpose([min_unit, max_unit])
    )
    return bounds.T


def evaluate_monomials(exponents: Indices, offsets: Floats) -> Floats:
    """Return the value of each monomial, at one multiplication for each.

    Parameters
    ----------
    exponents : ndarray of int, of shape (n_monomials, n_variables)
        The first monomial is the constant. Each of the others must be an earlier one
        times its own first variable.
    offsets : ndarray of shape (n_variables, ...)
        The values of the variables.

    Returns
    -------
    ndarray of shape (n_monomials, ...)
    """
    values = np.empty((len(exponents), *offsets.shape[1:]))
    values[0] = 1.0
    all_powers = exponents.tolist()
    for out, powers in zip(values[1:], exponents[1:].tolist(), strict=True):
        variable = next(index for index, power in enumerate(powers) if power)
        powers[variable] -= 1
        np.multiply(values[all_powers.index(powers)], offsets[variable], out=out)
    return values


class MonomialBasis:
    """The monomials of a local polynomial, and all else that no bandwidth affects.

    Attributes
    ----------
    low, high : ndarray of shape (n_coordinates,)
        The range of the rows' coordinates.
    origin : ndarray of shape (n_coordinates,)
        The origin of the lattice of anchors, which lies in the bulk of the rows.
    unit_bounds : ndarray of shape (2, n_coordinates)
        The `unit_bounds` of each coordinate's column.
    exponents, term_of_monomial, binomials : ndarray
        The monomials, as `_expand_terms` returns them.
    pairs : tuple of two ndarrays of int, of shape (n_pairs,)
        The indices of the upper triangle of the Gram matrix.
    pair_index : ndarray of int, of shape (n_monomials, n_monomials)
        The index in ``pairs`` of each entry of the Gram matrix.
    multiples : list of _Multiples
        The multiples of each monomial that has any.
    log_row_weight : float
        The log of the weight that counts as one row.
    """

    def __init__(self, sample: Sample, model: LocalModel) -> None:
        self.model = model
        self.kinds = sample.kinds
        x = sample.kinds.embed(sample.points)
        self.low = x.min(axis=0)
        self.high = x.max(axis=0)
        # This rank is between the lower quartile and the median of the subsample.
        max_subsample = 64
        stride = len(x) // max_subsample + 1
        rank = min(len(x), max_subsample) // 4
        self.origin = np.sort(x[::stride], axis=0)[rank]
        self.unit_bounds = unit_bounds(sample)[:, self.kinds.embedding_columns]
        self.log_row_weight = log_row_weight(sample.weights)

        self.exponents, self.term_of_monomial, self.binomials = _expand_terms(
            model, self.kinds
        )
        n_monomials = len(self.exponents)
        self.pairs = np.triu_indices(n_monomials)
        first, second = self.pairs
        self.pair_index = np.empty((n_monomials, n_monomials), np.intp)
        self.pair_index[first, second] = np.arange(len(first))
        self.pair_index[second, first] = np.arange(len(first))
        self.multiples = _find_multiples(self.exponents)


def _expand_terms(model: LocalModel, kinds: Kinds) -> tuple[Indices, Indices, Floats]:
    """Return the local polynomial's terms, expanded as monomials in the coordinates.

    An offset along a periodic column's tangent is a sum over two coordinates, so its
    powers expand by the binomial theorem. Any other term is a single monomial.

    Returns
    -------
    exponents : ndarray of int, of shape (n_monomials, n_coordinates)
    term_of_monomial : ndarray of int, of shape (n_monomials,)
        The term in whose expansion each monomial is. It never decreases.
    binomials : ndarray of shape (n_monomials,)
        The coefficient of each monomial in that expansion.
    """
    periodic = kinds.is_periodic[kinds.has_slope]
    exponents = []
    term_of_monomial = []
    binomials = []
    for term, powers in enumerate(model.exponents(len(periodic)).tolist()):
        # These are the ways to split each column's power among its coordinates.
        column_splits = [
            [(power - k, k) for k in range(power + 1)] if is_periodic else [(power,)]
            for power, is_periodic in zip(powers, periodic, strict=True)
        ]
        for splits in product(*column_splits):
            exponents.append([power for split in splits for power in split])
            term_of_monomial.append(term)
            binomials.append(comb(powers, [split[0] for split in splits]).prod())
    return np.array(exponents), np.array(term_of_monomial), np.array(binomials)


class _Multiples(NamedTuple):
    """The monomials that one monomial divides. Each is given by its index.

    Attributes
    ----------
    divisor : int
        The monomial that divides the others.
    multiples : ndarray of int, of shape (n_multiples,)
        The monomials of higher degree that it divides.
    quotients : ndarray of int, of shape (n_multiples,)
        Each multiple divided by the divisor.
    binomials : ndarray of shape (n_multiples,)
        The coefficient of ``divisor(a) quotient(b)`` in ``multiple(a + b)``.
    """

    divisor: int
    multiples: Indices
    quotients: Indices
    binomials: Floats


def _find_multiples(exponents: Indices) -> list[_Multiples]:
    """Return the multiples of each monomial that has any, in the monomials' order."""
    index_of = {tuple(powers): index for index, powers in enumerate(exponents.tolist())}
    records = []
    for divisor, powers in enumerate(exponents):
        excess = exponents - powers
        multiples = np.flatnonzero((excess >= 0).all(axis=1) & excess.any(axis=1))
        if len(multiples):
            quotient_powers = excess[multiples].tolist()
            quotients = np.array([index_of[tuple(row)] for row in quotient_powers])
            binomials = comb(exponents[multiples], powers).prod(axis=1)
            records.append(_Multiples(divisor, multiples, quotients, binomials))
    return records


class _BinomialShift:
    """The linear map from moments about an anchor to moments about each query.

    By the binomial theorem, each moment gains a multiple of the moment of every
    monomial that divides its own. Both methods work in place, along the first axis of
    an array of shape (n_monomials, k, n_queries).

    Parameters
    ----------
    multiples : list of _Multiples
        The `MonomialBasis.multiples`.
    shift_monomials : ndarray of shape (n_monomials, n_queries)
        The monomials of the anchor's offset from each query.
    """

    def __init__(self, multiples: list[_Multiples], shift_monomials: Floats) -> None:
        self._steps = [
            (divisor, indices, binomials[:, None] * shift_monomials[quotients])
            for divisor, indices, quotients, binomials in multiples
        ]

    def apply(self, moments: Floats) -> Floats:
        """Shift the moments to the queries, and return them."""
        # Divisors of high degree go first, so that each is read before it is changed.
        for divisor, multiples, factors in reversed(self._steps):
            for multiple, factor in zip(multiples, factors, strict=True):
                moments[multiple] += factor * moments[divisor]
        return moments

    def apply_transpose(self, derivatives: Floats) -> Floats:
        """Turn derivatives by the shifted moments into those by the unshifted ones."""
        for divisor, multiples, factors in self._steps:
            derivatives[divisor] += np.einsum(
                "hm,hkm->km", factors, derivatives[multiples]
            )
        return derivatives


class _TangentProjection:
    """The linear map from moments of the monomials to moments of the terms.

    It projects each periodic column's coordinates onto the tangent at the query, and is
    the identity if no column is periodic. It acts along the first axis of an array of
    shape (n_monomials, k, n_queries).
    """

    def __init__(self, basis: MonomialBasis, queries: Floats) -> None:
        self._term_of_monomial = basis.term_of_monomial
        self._factors = None
        kinds = basis.kinds
        if kinds.is_periodic.any():
            numeric_columns = np.flatnonzero(kinds.has_slope).tolist()
            tangents = np.vstack(
                [
                    kinds[column].tangent(queries[:, column])
                    for column in numeric_columns
                ]
            )
            binomials = basis.binomials[:, None]
            factors = binomials * evaluate_monomials(basis.exponents, tangents)
            self._factors = factors[:, None]

    def apply(self, moments: Floats) -> Floats:
        """Return the moments of the terms, of shape (n_terms, k, n_queries)."""
        if self._factors is None:
            return moments
        return self.sum_by_term(moments * self._factors)

    def sum_by_term(self, values: Floats) -> Floats:
        """Return the sum over each term's monomials, along the first axis."""
        return np.add.reduceat(values, run_starts(self._term_of_monomial))

    def apply_transpose(self, derivatives: Floats) -> Floats:
        """Turn derivatives by the terms' moments into those by the monomials'."""
        if self._factors is None:
            return derivatives
        return derivatives[self._term_of_monomial] * self._factors


class Anchors:
    """The lattice of anchors at one bandwidth, and the local fits that it gives.

    Parameters
    ----------
    basis : MonomialBasis
        The monomials of the local polynomial.
    bandwidth : ndarray of shape (n_columns,)
        The bandwidth of each column.
    max_lost_digits : float
        The most decimal digits that shifting a moment from an anchor may cancel.
    max_extrapolation : float
        A query counts as at most this many bandwidths beyond the rows. By then its fit
        is a weighted mean.

    Attributes
    ----------
    unit : ndarray of shape (n_coordinates,)
        The unit in which each coordinate's offsets are measured.
    slope_unit : ndarray of shape (n_numeric_columns,)
        The same for each numeric column. A linear coefficient over this is a slope.
    """

    def __init__(
        self,
        basis: MonomialBasis,
        bandwidth: Floats,
        max_lost_digits: float,
        max_extrapolation: float = 1e3,
    ) -> None:
        self._basis = basis
        bandwidth = bandwidth[basis.kinds.embedding_columns]
        self.unit = bandwidth.clip(*basis.unit_bounds)
        self.slope_unit = self.unit[run_starts(basis.kinds.embedding_columns)]
        # The margin stays finite even if the bandwidth is infinite.
        max_width = 1e9 * np.maximum(basis.high - basis.low, self.unit)
        self._margin = max_extrapolation * np.clip(bandwidth, self.unit, max_width)
        # The Gram matrix holds powers up to twice the degree, so a shift by d units
        # magnifies rounding errors by d ** (2 * degree).
        max_shift = 10 ** (max_lost_digits / (2 * basis.model.degree))
        self._spacing = 2 * max_shift * self.unit

    def group_queries(self, queries: Floats) -> list[tuple[Floats, Indices]]:
        """Return each anchor in use, with the indices of the queries nearest to it."""
        low = self._basis.low
        high = self._basis.high
        origin = self._basis.origin
        coordinates = self._basis.kinds.embed(queries).clip(low, high)
        steps = np.round((coordinates - origin) / self._spacing)
        if not steps.any():
            return [(origin, np.arange(len(queries)))]
        order = lexical_order(list(steps.T))
        groups = []
        for members in np.split(order, run_starts(steps[order])[1:]):
            anchor = origin + steps[members[0]] * self._spacing
            groups.append((anchor.clip(low, high), members))
        return groups

    def targets(
        self, anchor: Floats, points: Floats, y: Floats, weights: Floats
    ) -> Floats:
        """Return the values whose kernel sums are the moments about an anchor.

        Parameters
        ----------
        anchor : ndarray of shape (n_coordinates,)
            The point about which the monomials are taken.
        points : ndarray of shape (n_rows, n_columns)
            Some training rows.
        y : ndarray of shape (n_rows, n_responses)
            Their responses.
        weights : ndarray of shape (n_rows,)
            Their weights.

        Returns
        -------
        ndarray of shape (n_rows, n_pairs + n_monomials * n_responses)
            The weight times each product of two monomials, for the Gram matrix. Then
            the weight times each monomial and response, for the right-hand side.
        """
        coordinates = self._basis.kinds.embed(points)
        monomials = self._monomials(self._offsets(anchor, coordinates))
        weighted = monomials * weights
        response_targets = (weighted[:, None] * y.T).reshape(-1, len(y))
        first, second = self._basis.pairs
        return np.vstack([weighted[first] * monomials[second], response_targets]).T

    def fit(
        self, anchor: Floats, queries: Floats, sums: Floats, log_factor: Floats
    ) -> "AnchoredFit":
        """Return the local polynomials at the queries of one anchor.

        Parameters
        ----------
        anchor : ndarray of shape (n_coordinates,)
            The point about which the moments were taken.
        queries : ndarray of shape (n_queries, n_columns)
            The points at which to fit.
        sums : ndarray of shape (n_queries, n_targets)
            The kernel sums of `targets` at the queries.
        log_factor : ndarray of shape (n_queries,)
            The log of the factor by which each query's sums were divided.
        """
        basis = self._basis
        sums = sums.T.copy()
        n_pairs = len(basis.pairs[0])
        gram = sums[basis.pair_index]
        moments = sums[n_pairs:].reshape(len(gram), -1, len(queries))
        coordinates = basis.kinds.embed(queries)
        low = basis.low - self._margin
        high = basis.high + self._margin
        offsets = self._offsets(anchor, coordinates.clip(low, high))
        shift = _BinomialShift(basis.multiples, self._monomials(-offsets))
        projection = _TangentProjection(basis, queries)

        # Both axes of the Gram matrix run over monomials, so each map acts on both.
        shift.apply(gram)
        shift.apply(gram.swapaxes(0, 1))
        gram = projection.apply(gram)
        gram = projection.apply(gram.swapaxes(0, 1)).swapaxes(0, 1)
        moments = projection.apply(shift.apply(moments))

        # The rounding error on the diagonal grows with the powers of the shift.
        relative_error = 1e-14
        noise = relative_error * projection.sum_by_term(
            self._monomials(2 * offsets) ** 2
        )
        log_scale = log_factor - basis.log_row_weight
        fit = LocalFit(gram, moments, basis.model, log_scale, noise)
        return AnchoredFit(fit, shift, projection, basis.pairs)

    def _offsets(self, anchor: Floats, coordinates: Floats) -> Floats:
        """Return offsets from the anchor in units, as (n_coordinates, n_points)."""
        return (coordinates - anchor).T / self.unit[:, None]

    def _monomials(self, offsets: Floats) -> Floats:
        return evaluate_monomials(self._basis.exponents, offsets)


class AnchoredFit:
    """A `LocalFit`, with the linear maps that made its equations from kernel sums.

    Attributes
    ----------
    coefficients : ndarray of shape (n_terms, n_responses, n_queries)
        The coefficients of offsets in `Anchors.unit`. The first is the fitted value.
    leverage : callable
        The method `LocalFit.leverage` of the fit.
    """

    def __init__(
        self,
        fit: LocalFit,
        shift: _BinomialShift,
        projection: _TangentProjection,
        pairs: tuple[Indices, ...],
    ) -> None:
        self._fit = fit
        self._shift = shift
        self._projection = projection
        self._pairs = pairs
        self.coefficients = fit.coefficients
        self.leverage = fit.leverage

    def adjoint(self, error: Floats) -> Floats:
        """Return the derivatives of ``sum_k error_k intercept_k`` by the kernel sums.

        This is reverse-mode differentiation of `Anchors.fit`. ``error`` has shape
        (n_responses, n_queries), and the result (n_queries, n_targets).
        """
        shift = self._shift
        projection = self._projection
        d_gram, d_moments = self._fit.adjoint(error)
        d_gram = projection.apply_transpose(d_gram)
        d_moments = projection.apply_transpose(d_moments)
        d_gram = projection.apply_transpose(d_gram.swapaxes(0, 1)).swapaxes(0, 1)
        shift.apply_transpose(d_gram)
        shift.apply_transpose(d_gram.swapaxes(0, 1))
        shift.apply_transpose(d_moments)
        # A pair's sum fills two entries of the Gram matrix, or one on its diagonal.
        first, second = self._pairs
        d_pairs = d_gram[first, second] + d_gram[second, first]
        d_pairs[first == second] /= 2
        return np.vstack([d_pairs, d_moments.reshape(-1, d_pairs.shape[1])]).T


class LeafTargets:
    """The `Anchors.targets` of one anchor in k-d order, computed a leaf at a time.

    Only the leaves that a batch of queries needs are ever computed. ``y`` is in the
    sample's own order.
    """

    def __init__(
        self, anchors: Anchors, anchor: Floats, leaves: Leaves, y: Floats
    ) -> None:
        self._anchors = anchors
        self._anchor = anchor
        self._leaves = leaves
        self._y = y
        n_targets = self[:1].shape[1]
        self.shape = (len(y), n_targets)

    def __getitem__(self, leaf: slice) -> Floats:
        leaves = self._leaves
        y = self._y[leaves.order[leaf]]
        return self._anchors.targets(
            self._anchor, leaves.points[leaf], y, leaves.weights[leaf]
        )

    def fit(self, tiles: QueryTiles, queries: Floats) -> AnchoredFit:
        """Return the local polynomials at a batch of queries, given their tiles."""
        sums = tiles.sums(self)
        return self._anchors.fit(self._anchor, queries, sums, tiles.log_factor)
