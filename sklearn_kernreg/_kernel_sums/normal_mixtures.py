"""Mixtures of normal distributions, whose CDF F is a polynomial within each cell.

Cells of y are two bandwidths wide, and a position within one runs from -1 to 1. A
cell's *number* counts cells from the origin. Its *slot* is its number after the long
holes between occupied cells have been shortened.
"""

from copy import copy
from functools import cache

import numpy as np
from scipy.special import ndtr

from .._support.threads import chunk_slices
from .._support.types import Floats, Indices
from .binned.interpolation import chebyshev_nodes
from .mixtures import Mixtures, Support, searchsorted_rows

# Cells further apart than this are eight bandwidths apart, where Phi is 6e-16.
_MAX_REACH_IN_CELLS = 4


def _window_offsets() -> Indices:
    """Return the offsets of the cells that are within reach of a cell."""
    return np.arange(-_MAX_REACH_IN_CELLS, _MAX_REACH_IN_CELLS + 1)


@cache
def _transfer_matrix(n_terms: int) -> Floats:
    """Return the map from the moments of a window of cells to F in its middle cell.

    The normal CDF between points of two cells is interpolated at Chebyshev nodes, as a
    polynomial in both positions. The shape is (n_window_cells * n_terms, n_terms).
    """
    nodes = chebyshev_nodes(n_terms)
    vandermonde = np.vander(nodes, increasing=True)
    offsets = 2.0 * _window_offsets()[:, None, None]
    values = ndtr(nodes - nodes[:, None] - offsets)
    by_source_power = np.linalg.solve(vandermonde, values).reshape(-1, n_terms)
    return np.asarray(np.linalg.solve(vandermonde, by_source_power.T).T)


class NormalSupport(Support):
    """Equal cells for a response that is smoothed by a Gaussian kernel.

    A cell's moments are the weighted sums of the powers of its rows' positions.
    """

    # Polynomials of degree 13 give F to about 1e-11.
    n_terms = 14

    def __init__(self, y: Floats, bandwidth: float) -> None:
        subsample = y[:: len(y) // 99 + 1]
        self._origin = float(np.median(subsample))
        self._bandwidth = bandwidth
        number, self._position = self._locate(y)
        self._numbers, self.cell_of_row = np.unique(number, return_inverse=True)
        self.n_cells = len(self._numbers)

    def with_low_precision(self) -> "NormalSupport":
        support = copy(self)
        # Polynomials of degree 7 give F to 5e-6.
        support.n_terms = 8
        return support

    def quantiles(self, mixtures: Mixtures, levels: Floats) -> Floats:
        numbers, slots = self._numbers_and_slots(mixtures)
        clipped = np.clip(levels, 1e-14, 1 - 1e-14)
        # Smoothing moves a quantile by less than the reach, so F is needed only near
        # the cells that hold the unsmoothed quantiles.
        cumulative = mixtures.per_query(mixtures.moments[:, :, 0].cumsum(axis=1))
        cells = np.flatnonzero(
            np.bincount(searchsorted_rows(cumulative, clipped).ravel())
        )
        needed_slots = np.unique(slots[cells, None] + _window_offsets())
        table = self._cdf_polynomials(mixtures, slots, needed_slots)

        # The sum of a polynomial's coefficients is F at the right edge of its cell.
        index = searchsorted_rows(mixtures.per_query(table.sum(axis=2)), clipped)
        polynomials = mixtures.take_per_query(table, index).reshape(-1, self.n_terms)
        position = _invert_polynomials(
            np.ascontiguousarray(polynomials.T), clipped.ravel()
        ).reshape(index.shape)
        centre = 2 * _renumber(needed_slots, slots, numbers)[index] + 1
        quantiles = self._origin + self._bandwidth * (centre + position)
        return np.where(levels <= 0, -np.inf, np.where(levels >= 1, np.inf, quantiles))

    def cdf(self, mixtures: Mixtures, t: Floats) -> Floats:
        if np.isinf(t).all():
            mass = mixtures.per_query(mixtures.moments[:, :, :1].sum(axis=1))
            return np.asarray(mass * (t > 0))
        return self._cdf_and_derivative(mixtures, t)[0]

    def pdf(self, mixtures: Mixtures, t: Floats) -> Floats:
        return self._cdf_and_derivative(mixtures, t)[1] / self._bandwidth

    def row_moments(self, rows: Indices, weights: Floats) -> Floats:
        terms = np.empty((self.n_terms, len(rows)))
        position = self._position[rows]
        terms[0] = weights
        for power in range(1, self.n_terms):
            np.multiply(terms[power - 1], position, out=terms[power])
        return terms.T

    def _locate(self, y: Floats) -> tuple[Floats, Floats]:
        """Return each value's cell number, and its position in the cell."""
        with np.errstate(over="ignore"):
            scaled = np.clip((y - self._origin) / (2 * self._bandwidth), -1e300, 1e300)
        number = np.floor(scaled)
        return number, 2 * (scaled - number) - 1

    def _numbers_and_slots(self, mixtures: Mixtures) -> tuple[Floats, Indices]:
        """Return the numbers and the slots of the mixtures' cells."""
        numbers = self._numbers[mixtures.cells]
        max_spacing = 2 * _MAX_REACH_IN_CELLS + 2
        spacings = np.minimum(np.diff(numbers, prepend=-np.inf), max_spacing)
        return numbers, spacings.astype(np.intp).cumsum()

    def _cdf_polynomials(
        self, mixtures: Mixtures, slots: Indices, needed_slots: Indices
    ) -> Floats:
        """Return the coefficients of each measure's F in the cells at ``needed_slots``.

        ``slots`` are those of the mixtures' own cells. The result has shape
        (n_measures, n_needed_slots, n_terms).
        """
        moments = mixtures.moments
        n_measures = len(moments)
        transfer = _transfer_matrix(self.n_terms)
        table = np.empty((n_measures, len(needed_slots), self.n_terms))
        window = needed_slots[:, None] + _window_offsets()
        source = np.searchsorted(slots, window)
        n_below = source[:, 0].copy()
        # A slot that holds no cell reads an extra one at the end, which is empty.
        source[slots.take(source, mode="clip") != window] = len(slots)
        polynomials_per_chunk = 256
        chunk_size = polynomials_per_chunk // len(needed_slots) + 1
        buffer = np.zeros((min(chunk_size, n_measures), len(slots) + 1, self.n_terms))
        for chunk in chunk_slices(n_measures, chunk_size):
            padded = buffer[: chunk.stop - chunk.start]
            padded[:, :-1] = moments[chunk]
            in_window = padded.take(source, axis=1).reshape(-1, len(transfer))
            np.matmul(in_window, transfer, out=table[chunk].reshape(-1, self.n_terms))
        # Cells below the window add their whole mass to the constant term.
        mass_below = moments[:, :, 0].cumsum(axis=1)[:, n_below - 1]
        table[:, :, 0] += mass_below * (n_below > 0)
        return table

    def _cdf_and_derivative(
        self, mixtures: Mixtures, t: Floats
    ) -> tuple[Floats, Floats]:
        """Return F at ``t``, and its derivative by ``t / bandwidth``."""
        numbers, slots = self._numbers_and_slots(mixtures)
        number, position = self._locate(t)
        slot = _renumber(number, numbers, slots).astype(np.intp)
        needed_slots, index = np.unique(slot, return_inverse=True)
        table = self._cdf_polynomials(mixtures, slots, needed_slots)
        polynomials = mixtures.take_per_query(table, index.reshape(t.shape))
        return _horner(np.moveaxis(polynomials, -1, 0), position)


def _renumber(cells: np.ndarray, old: np.ndarray, new: np.ndarray) -> Floats:
    """Return ``cells`` converted from numbers to slots, or the reverse.

    ``old`` and ``new`` label the occupied cells in the two ways. Any other cell keeps
    its offset from a nearby occupied one, up to just beyond the reach.
    """
    reach = _MAX_REACH_IN_CELLS
    anchor = np.searchsorted(old, cells - reach).clip(max=len(old) - 1)
    offset = np.clip(cells - old[anchor], -reach - 1, reach + 1)
    return np.asarray(new[anchor] + offset, dtype=np.float64)


def _horner(coefficients: Floats, u: Floats) -> tuple[Floats, Floats]:
    """Return the values and derivatives of polynomials at ``u``, by Horner's rule.

    The first axis of ``coefficients`` runs over increasing powers.
    """
    value = coefficients[-1].copy()
    slope = np.zeros(u.shape)
    for coefficient in coefficients[-2::-1]:
        slope *= u
        slope += value
        value *= u
        value += coefficient
    return value, slope


def _invert_polynomials(
    coefficients: Floats,
    levels: Floats,
    *,
    max_iter: int = 60,
    newton_tolerance: float = 1e-6,
    bisection_tolerance: float = 1e-11,
) -> Floats:
    """Return the points in [-1, 1] at which increasing polynomials reach their levels.

    This is Newton's method, with bisection when a step would leave the bracket.

    Parameters
    ----------
    coefficients : ndarray of shape (n_terms, n_polynomials)
        In order of increasing power.
    levels : ndarray of shape (n_polynomials,)
        The value to be reached by each polynomial.
    max_iter : int, default=60
        The limit on the number of steps.
    newton_tolerance : float, default=1e-6
        A Newton step this short ends the search, since the error after it is about
        the step's square.
    bisection_tolerance : float, default=1e-11
        A bisection step this short ends the search.
    """
    roots = np.empty(len(levels))
    pending = np.arange(len(levels))
    # Start where the chord between the ends reaches the level.
    chord_intercept = coefficients[::2].sum(axis=0)
    chord_slope = coefficients[1::2].sum(axis=0)
    u = np.clip((levels - chord_intercept) / np.maximum(chord_slope, 1e-300), -1, 1)
    low = np.full(len(u), -1.0)
    high = np.full(len(u), 1.0)
    for _ in range(max_iter):
        value, slope = _horner(coefficients, u)
        value -= levels
        low = np.where(value < 0, u, low)
        high = np.where(value < 0, high, u)
        with np.errstate(all="ignore"):
            next_u = u - value / slope
        is_newton = (low <= next_u) & (next_u <= high)
        next_u = np.where(is_newton, next_u, (low + high) / 2)
        roots[pending] = next_u
        unconverged = np.flatnonzero(
            np.abs(next_u - u)
            > np.where(is_newton, newton_tolerance, bisection_tolerance)
        )
        if not len(unconverged):
            break
        u = next_u
        # Dropping each root as it converges keeps it independent of the others.
        if len(unconverged) < len(pending):
            coefficients = coefficients.take(unconverged, axis=1)
            pending = pending[unconverged]
            levels = levels[unconverged]
            u = u[unconverged]
            low = low[unconverged]
            high = high[unconverged]
    return roots
