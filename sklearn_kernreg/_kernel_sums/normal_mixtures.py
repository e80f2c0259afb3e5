"""Mixtures of normal distributions, whose F is a polynomial within each cell."""

from copy import copy
from functools import cache

import numpy as np
from scipy.special import ndtr

from .._support.threads import chunks
from .._support.types import Floats, Indices
from .mixtures import Mixtures, Support, first_reaching

# Cells two bandwidths wide and polynomials of degree 13 give F to about 1e-11, and
# those of degree 7 to 5e-6.
_N_TERMS, _FEW_TERMS = 14, 8
# Cells further apart than this are eight bandwidths apart, where Phi is 6e-16.
_REACH = 4


@cache
def _transfer(n_terms: int) -> Floats:
    """Phi between the nodes of two cells, as a polynomial in both positions."""
    nodes = np.cos(np.pi * (np.arange(n_terms) + 0.5) / n_terms)
    vandermonde = np.vander(nodes, increasing=True)
    offsets = 2.0 * np.arange(-_REACH, _REACH + 1)[:, None, None]
    values = ndtr(nodes - nodes[:, None] - offsets)
    by_source = np.linalg.solve(vandermonde, values).reshape(-1, n_terms)
    return np.asarray(np.linalg.solve(vandermonde, by_source.T).T)


class NormalSupport(Support):
    """Even cells, each summarised by the powers of its rows' positions in [-1, 1]."""

    n_terms = _N_TERMS

    def __init__(self, y: Floats, bandwidth: float) -> None:
        self._origin = float(np.median(y[:: len(y) // 99 + 1]))
        self._bandwidth = bandwidth
        number, self._position = self._locate(y)
        self._numbers, self.cell_of_row = np.unique(number, return_inverse=True)
        self.n_cells = len(self._numbers)

    def rough(self) -> "NormalSupport":
        support = copy(self)
        support.n_terms = _FEW_TERMS
        return support

    def quantiles(self, mixtures: Mixtures, levels: Floats) -> Floats:
        numbers, places = self._lay_out(mixtures)
        inner = np.clip(levels, 1e-14, 1 - 1e-14)
        # Smoothing moves a quantile by less than the reach, so few cells need a table.
        running = mixtures.of_queries(mixtures.moments[:, :, 0].cumsum(axis=1))
        rough = np.flatnonzero(np.bincount(first_reaching(running, inner).ravel()))
        targets = np.unique(places[rough, None] + np.arange(-_REACH, _REACH + 1))
        table = self._tabulate(mixtures, places, targets)
        index = first_reaching(mixtures.of_queries(table.sum(axis=2)), inner)
        polynomials = mixtures.pick(table, index).reshape(-1, self.n_terms)
        position = _solve(np.ascontiguousarray(polynomials.T), inner.ravel())
        start = 2 * _convert(targets, places, numbers)[index] + 1
        found = self._origin + self._bandwidth * (start + position.reshape(index.shape))
        return np.where(levels <= 0, -np.inf, np.where(levels >= 1, np.inf, found))

    def cdf(self, mixtures: Mixtures, t: Floats) -> Floats:
        if np.isinf(t).all():
            mass = mixtures.of_queries(mixtures.moments[:, :, :1].sum(axis=1))
            return np.asarray(mass * (t > 0))
        return self._evaluate(mixtures, t)[0]

    def pdf(self, mixtures: Mixtures, t: Floats) -> Floats:
        return self._evaluate(mixtures, t)[1] / self._bandwidth

    def terms(self, rows: Indices, weights: Floats) -> Floats:
        terms, position = np.empty((self.n_terms, len(rows))), self._position[rows]
        terms[0] = weights
        for power in range(1, self.n_terms):
            np.multiply(terms[power - 1], position, out=terms[power])
        return terms.T

    def _locate(self, y: Floats) -> tuple[Floats, Floats]:
        with np.errstate(over="ignore"):
            scaled = np.clip((y - self._origin) / (2 * self._bandwidth), -1e300, 1e300)
        number = np.floor(scaled)
        return number, 2 * (scaled - number) - 1

    def _lay_out(self, mixtures: Mixtures) -> tuple[Floats, Indices]:
        """The cells' numbers, and their places on a line with long gaps shortened."""
        numbers = self._numbers[mixtures.cells]
        steps = np.minimum(np.diff(numbers, prepend=-np.inf), 2 * _REACH + 2)
        return numbers, steps.astype(np.intp).cumsum()

    def _tabulate(
        self, mixtures: Mixtures, places: Indices, targets: Indices
    ) -> Floats:
        """Each measure's F in the cells at ``targets``, as polynomials."""
        moments, transfer = mixtures.moments, _transfer(self.n_terms)
        table = np.empty((len(moments), len(targets), self.n_terms))
        window = targets[:, None] + np.arange(-_REACH, _REACH + 1)
        source = np.searchsorted(places, window)
        n_below = source[:, 0].copy()
        # A place that holds no cell reads a spare one, which is empty.
        source[places.take(source, mode="clip") != window] = len(places)
        size = 256 // len(targets) + 1
        spare = np.zeros((min(size, len(moments)), len(places) + 1, self.n_terms))
        for part in chunks(len(moments), size):
            padded = spare[: part.stop - part.start]
            padded[:, :-1] = moments[part]
            near = padded.take(source, axis=1).reshape(-1, len(transfer))
            np.matmul(near, transfer, out=table[part].reshape(-1, self.n_terms))
        below = moments[:, :, 0].cumsum(axis=1)[:, n_below - 1]
        table[:, :, 0] += below * (n_below > 0)
        return table

    def _evaluate(self, mixtures: Mixtures, t: Floats) -> tuple[Floats, Floats]:
        numbers, places = self._lay_out(mixtures)
        number, position = self._locate(t)
        place = _convert(number, numbers, places).astype(np.intp)
        targets, index = np.unique(place, return_inverse=True)
        table = self._tabulate(mixtures, places, targets)
        polynomials = mixtures.pick(table, index.reshape(t.shape))
        return _horner(np.moveaxis(polynomials, -1, 0), position)


def _convert(cell: np.ndarray, source: np.ndarray, target: np.ndarray) -> Floats:
    """Renumber cells by their offset from the nearest occupied cell."""
    after = np.searchsorted(source, cell - _REACH).clip(max=len(source) - 1)
    offset = np.clip(cell - source[after], -_REACH - 1, _REACH + 1)
    return np.asarray(target[after] + offset, dtype=np.float64)


def _horner(coefficients: Floats, u: Floats) -> tuple[Floats, Floats]:
    """Polynomials and their derivatives; the first axis runs over the powers."""
    value, slope = coefficients[-1].copy(), np.zeros(u.shape)
    for coefficient in coefficients[-2::-1]:
        slope *= u
        slope += value
        value *= u
        value += coefficient
    return value, slope


def _solve(coefficients: Floats, levels: Floats) -> Floats:
    """Where increasing polynomials reach the levels in [-1, 1]: bracketed Newton."""
    roots, pending = np.empty(len(levels)), np.arange(len(levels))
    # Start where the chord between the ends reaches the level.
    even, odd = coefficients[::2].sum(axis=0), coefficients[1::2].sum(axis=0)
    u = np.clip((levels - even) / np.maximum(odd, 1e-300), -1, 1)
    low, high = np.full(len(u), -1.0), np.full(len(u), 1.0)
    for _ in range(60):
        value, slope = _horner(coefficients, u)
        value -= levels
        low, high = np.where(value < 0, u, low), np.where(value < 0, high, u)
        with np.errstate(all="ignore"):
            step = u - value / slope
        newton = (low <= step) & (step <= high)
        step = np.where(newton, step, (low + high) / 2)
        roots[pending] = step
        # The error after a Newton step is about the step's square.
        moving = np.flatnonzero(np.abs(step - u) > np.where(newton, 1e-6, 1e-11))
        if not len(moving):
            break
        # Dropping the finished ones at once keeps each root free of its companions.
        u = step
        if len(moving) < len(pending):
            coefficients = coefficients.take(moving, axis=1)
            pending, levels = pending[moving], levels[moving]
            u, low, high = u[moving], low[moving], high[moving]
    return roots
