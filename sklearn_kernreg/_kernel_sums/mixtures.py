"""One response's conditional distributions, in a form that is cheap to invert.

A query's weights over the rows are reduced, once, to a few moments for each *cell* of
the response's range. Every quantile then costs a search and a small polynomial. F is
the cumulative distribution function.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from .._support.types import Floats, Indices


@dataclass
class Mixtures:
    """The conditional distributions of a batch of queries.

    Attributes
    ----------
    cells : ndarray of shape (n_cells,)
        The increasing indices of the cells of y that may have any mass.
    moments : ndarray of shape (n_measures, n_cells, n_terms)
        The moments of some measures in each of those cells. The first is the mass.
    measure_weights : ndarray of shape (n_queries, n_measures), default=None
        Each query's distribution as a linear combination of the measures. None means
        that the i-th measure is the i-th query's distribution.
    """

    cells: Indices
    moments: Floats
    measure_weights: Floats | None = None

    def add(self, cells: Indices, moments: Floats) -> None:
        """Add the moments of more rows, from `Support.cell_moments`, in place."""
        index = self.cells.searchsorted(cells)
        is_contiguous = index[-1] - index[0] < len(index)
        if is_contiguous:
            self.moments[:, index[0] : index[-1] + 1] += moments
        else:
            self.moments[:, index] += moments

    def per_query(self, values: Floats) -> Floats:
        """Return each query's value of quantities that are linear in the measures.

        ``values`` has shape (n_measures, n_values), and the result (n_queries,
        n_values).
        """
        return values if self.measure_weights is None else self.measure_weights @ values

    def take_per_query(self, table: Floats, index: Indices) -> Floats:
        """Return each query's value of selected entries of a table.

        Parameters
        ----------
        table : ndarray of shape (n_measures, n_entries, n_terms)
            Quantities that are linear in the measures.
        index : ndarray of shape (n_queries, n_selected)
            The entries that each query needs.

        Returns
        -------
        ndarray of shape (n_queries, n_selected, n_terms)
        """
        if self.measure_weights is None:
            return table[np.arange(len(index))[:, None], index]
        by_entry = np.ascontiguousarray(table.transpose(1, 0, 2))
        return np.einsum("ir,iqrt->iqt", self.measure_weights, by_entry[index])


class Support(ABC):
    """A division of a response's range into cells, on which `Mixtures` are defined.

    Attributes
    ----------
    cell_of_row : ndarray of shape (n_rows,)
        The index of the cell that holds each training row's y.
    n_cells : int
        The number of occupied cells.
    n_terms : int
        The number of moments kept for each cell.
    """

    cell_of_row: Indices
    n_cells: int
    n_terms = 1

    def with_low_precision(self) -> "Support":
        """Return a faster version, if there is one, whose F is off by 5e-6 at most."""
        return self

    def empty_mixtures(self, rows: Indices, count: int) -> Mixtures:
        """Return ``count`` measures with no mass yet, on the cells of ``rows``."""
        cells = np.flatnonzero(np.bincount(self.cell_of_row[rows]))
        return Mixtures(cells, np.zeros((count, len(cells), self.n_terms)))

    def cell_moments(
        self, rows: Indices, weights: Floats, tile: Floats
    ) -> tuple[Indices, Floats]:
        """Return the cells that some rows occupy, and their kernel-weighted moments.

        Parameters
        ----------
        rows : ndarray of shape (n_rows,)
            Indices of training rows.
        weights : ndarray of shape (n_rows,)
            Their sample weights.
        tile : ndarray of shape (n_measures, n_rows)
            Their kernel weights in each measure.

        Returns
        -------
        cells : ndarray of shape (n_cells,)
        moments : ndarray of shape (n_measures, n_cells, n_terms)
        """
        cells, cell_index = np.unique(self.cell_of_row[rows], return_inverse=True)
        has_long_runs = self.n_terms > 1 and 4 * len(cells) < len(rows)
        if has_long_runs and (np.diff(cell_index) >= 0).all():
            return cells, self._sum_runs(
                self.row_moments(rows, weights), cell_index, tile
            )
        term_index = np.arange(self.n_terms)
        design = sparse.csc_array(
            (
                self.row_moments(rows, weights).ravel(),
                (cell_index[:, None] * self.n_terms + term_index).ravel(),
                np.arange(len(rows) + 1) * self.n_terms,
            ),
            shape=(len(cells) * self.n_terms, len(rows)),
        )
        return cells, (design @ tile.T).T.reshape(len(tile), len(cells), self.n_terms)

    def _sum_runs(self, terms: Floats, cell_index: Indices, tile: Floats) -> Floats:
        """Return the moments for `cell_moments` when the rows are sorted by cell.

        A dense product for each cell is several times as fast as a single sparse one.
        """
        edges = cell_index.searchsorted(np.arange(cell_index[-1] + 2)).tolist()
        moments = np.empty((len(tile), len(edges) - 1, self.n_terms))
        for cell, (start, stop) in enumerate(pairwise(edges)):
            np.matmul(tile[:, start:stop], terms[start:stop], out=moments[:, cell])
        return moments

    def row_moments(self, rows: Indices, weights: Floats) -> Floats:
        """Return what each row adds to the moments of its cell.

        The shape is (n_rows, n_terms), or (n_rows,) if there is only the mass.
        """
        return weights

    @abstractmethod
    def quantiles(self, mixtures: Mixtures, levels: Floats) -> Floats:
        """Return the quantiles ``inf {t: F(t) >= level}``.

        ``levels`` and the result have shape (n_queries, n_levels).
        """

    @abstractmethod
    def cdf(self, mixtures: Mixtures, t: Floats) -> Floats:
        """Return F at thresholds ``t`` of shape (n_queries, n_thresholds)."""

    @abstractmethod
    def pdf(self, mixtures: Mixtures, t: Floats) -> Floats:
        """Return the density at ``t``, of shape (n_queries, n_values).

        For a discrete response it is the probability of each value.
        """


class StepSupport(Support):
    """A cell for each distinct value of y, which makes F a step function.

    Parameters
    ----------
    y : ndarray of shape (n_rows,)
        The response, or its level numbers if it is categorical.
    masses : ndarray of shape (n_levels, n_levels), default=None
        A categorical response's kernel: the share of each level's mass that goes to
        each level. None means no smoothing.
    """

    def __init__(self, y: Floats, level_kernel: Floats | None = None) -> None:
        self._values, self.cell_of_row = np.unique(y, return_inverse=True)
        self.n_cells = len(self._values)
        self._level_kernel = level_kernel

    def quantiles(self, mixtures: Mixtures, levels: Floats) -> Floats:
        # A level this close to a step of F counts as on it, whatever the rounding.
        tolerance = 1e-10
        values, mass = self._atoms(mixtures)
        lowered = np.maximum(levels - tolerance, tolerance)
        index = searchsorted_rows(mixtures.per_query(mass.cumsum(axis=1)), lowered)
        return values[index]

    def cdf(self, mixtures: Mixtures, t: Floats) -> Floats:
        values, mass = self._atoms(mixtures)
        cumulative = np.pad(mass.cumsum(axis=1), ((0, 0), (1, 0)))
        index = np.searchsorted(values, t, side="right")
        return mixtures.take_per_query(cumulative[:, :, None], index)[:, :, 0]

    def pdf(self, mixtures: Mixtures, t: Floats) -> Floats:
        values, mass = self._atoms(mixtures)
        index = np.searchsorted(values, t).clip(max=len(values) - 1)
        return mixtures.take_per_query(mass[:, :, None], index)[:, :, 0] * (
            values[index] == t
        )

    def _atoms(self, mixtures: Mixtures) -> tuple[Floats, Floats]:
        """Return the values at which F can jump, and each measure's mass at them."""
        values = self._values[mixtures.cells]
        mass = mixtures.moments[:, :, 0]
        if self._level_kernel is None:
            return values, mass
        levels = np.arange(len(self._level_kernel), dtype=np.float64)
        return levels, mass @ self._level_kernel[values.astype(np.intp)]


def searchsorted_rows(cumulative: Floats, levels: Floats) -> Indices:
    """Return, row by row, the first index at which ``cumulative`` reaches each level.

    This is a binary search in all the rows at once. ``cumulative`` has shape
    (n_queries, n_values) and increases along each row. ``levels`` and the result have
    shape (n_queries, n_levels). A level that is never reached gets the last index.
    """
    n_candidates = cumulative.shape[1]
    row_start = np.arange(len(cumulative))[:, None] * n_candidates
    index = np.zeros(levels.shape, dtype=np.intp)
    flat = cumulative.ravel()
    while n_candidates > 1:
        half = n_candidates // 2
        index += half * (flat[row_start + index + (half - 1)] < levels)
        n_candidates -= half
    return index
