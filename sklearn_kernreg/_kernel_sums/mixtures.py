"""One response's conditional distributions, in a form that is cheap to invert.

A query's weights over the rows are reduced, once, to a few numbers for each *cell* of
the response's range. Every quantile then costs a search and a small polynomial.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._support.types import Floats, Indices

# A level this close to a step of F counts as on it, whatever the rounding.
_STEP_TOLERANCE = 1e-10


@dataclass
class Mixtures:
    """Distributions for a batch of queries.

    ``moments`` (r, cells, terms) describes r measures on the increasing ``cells``.
    Query i's distribution is their combination ``blend[i]``, or just the i-th.
    """

    cells: Indices
    moments: Floats
    blend: Floats | None = None

    def add(self, cells: Indices, moments: Floats) -> None:
        """Add what `Support.spread` gives for more rows."""
        places = self.cells.searchsorted(cells)
        if places[-1] - places[0] < len(places):
            self.moments[:, places[0] : places[-1] + 1] += moments
        else:
            self.moments[:, places] += moments

    def of_queries(self, values: Floats) -> Floats:
        """Turn (r, k) values that are linear in the measures into (queries, k)."""
        return values if self.blend is None else self.blend @ values

    def pick(self, table: Floats, index: Indices) -> Floats:
        """`of_queries` for ``table`` (r, k, terms) at ``index`` (queries, q) only."""
        if self.blend is None:
            return table[np.arange(len(index))[:, None], index]
        by_cell = np.ascontiguousarray(table.transpose(1, 0, 2))
        return np.einsum("ir,iqrt->iqt", self.blend, by_cell[index])


class Support(ABC):
    """The cells of a response, and each row's place in them."""

    cell_of_row: Indices
    n_cells: int
    n_terms = 1

    def rough(self) -> "Support":
        """A quicker one, if there is any, whose F is off by 5e-6 at most."""
        return self

    def empty(self, rows: Indices, count: int) -> Mixtures:
        """``count`` measures on the cells of ``rows``, as yet without any weight."""
        cells = np.flatnonzero(np.bincount(self.cell_of_row[rows]))
        return Mixtures(cells, np.zeros((count, len(cells), self.n_terms)))

    def spread(
        self, rows: Indices, weights: Floats, tile: Floats
    ) -> tuple[Indices, Floats]:
        """The cells that ``rows`` occupy, and the moments of each line of ``tile``."""
        cells, local = np.unique(self.cell_of_row[rows], return_inverse=True)
        if (
            self.n_terms > 1
            and 4 * len(cells) < len(rows)
            and (np.diff(local) >= 0).all()
        ):
            return cells, self._spread_runs(self.terms(rows, weights), local, tile)
        terms = np.arange(self.n_terms)
        design = sparse.csc_array(
            (
                self.terms(rows, weights).ravel(),
                (local[:, None] * self.n_terms + terms).ravel(),
                np.arange(len(rows) + 1) * self.n_terms,
            ),
            shape=(len(cells) * self.n_terms, len(rows)),
        )
        return cells, (design @ tile.T).T.reshape(len(tile), len(cells), self.n_terms)

    def _spread_runs(self, terms: Floats, local: Indices, tile: Floats) -> Floats:
        """A dense product for each cell is several times as fast as one sparse one."""
        edges = local.searchsorted(np.arange(local[-1] + 2)).tolist()
        moments = np.empty((len(tile), len(edges) - 1, self.n_terms))
        for cell, run in enumerate(map(slice, edges, edges[1:])):
            np.matmul(tile[:, run], terms[run], out=moments[:, cell])
        return moments

    def terms(self, rows: Indices, weights: Floats) -> Floats:
        """What each row adds to the moments of its cell."""
        return weights

    @abstractmethod
    def quantiles(self, mixtures: Mixtures, levels: Floats) -> Floats:
        """``inf {t: F(t) >= level}`` for ``levels`` of shape (queries, q)."""

    @abstractmethod
    def cdf(self, mixtures: Mixtures, t: Floats) -> Floats:
        """F at thresholds of shape (queries, k)."""

    @abstractmethod
    def pdf(self, mixtures: Mixtures, t: Floats) -> Floats:
        """The density, or a level's probability, likewise."""


class StepSupport(Support):
    """Each distinct value is a cell. ``masses`` spreads levels over other levels."""

    def __init__(self, y: Floats, masses: Floats | None = None) -> None:
        self._values, self.cell_of_row = np.unique(y, return_inverse=True)
        self.n_cells, self._masses = len(self._values), masses

    def quantiles(self, mixtures: Mixtures, levels: Floats) -> Floats:
        values, mass = self._steps(mixtures)
        least = np.maximum(levels - _STEP_TOLERANCE, _STEP_TOLERANCE)
        return values[first_reaching(mixtures.of_queries(mass.cumsum(axis=1)), least)]

    def cdf(self, mixtures: Mixtures, t: Floats) -> Floats:
        values, mass = self._steps(mixtures)
        running = np.pad(mass.cumsum(axis=1), ((0, 0), (1, 0)))
        index = np.searchsorted(values, t, side="right")
        return mixtures.pick(running[:, :, None], index)[:, :, 0]

    def pdf(self, mixtures: Mixtures, t: Floats) -> Floats:
        values, mass = self._steps(mixtures)
        index = np.searchsorted(values, t).clip(max=len(values) - 1)
        return mixtures.pick(mass[:, :, None], index)[:, :, 0] * (values[index] == t)

    def _steps(self, mixtures: Mixtures) -> tuple[Floats, Floats]:
        values, mass = self._values[mixtures.cells], mixtures.moments[:, :, 0]
        if self._masses is None:
            return values, mass
        levels = np.arange(len(self._masses), dtype=np.float64)
        return levels, mass @ self._masses[values.astype(np.intp)]


def first_reaching(running: Floats, levels: Floats) -> Indices:
    """Row by row, the first index at which ``running`` reaches each level."""
    width = running.shape[1]
    start = np.arange(len(running))[:, None] * width
    index, flat = np.zeros(levels.shape, dtype=np.intp), running.ravel()
    while width > 1:
        half = width // 2
        index += half * (flat[start + index + (half - 1)] < levels)
        width -= half
    return index
