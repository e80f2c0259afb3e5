"""Conditional distributions on one long continuous column.

They are formed only at the nodes of the grid in x. A query's distribution is then a
blend of the eight in its cell, and never passes over the rows.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..._rows.sample import Sample
from ..._rows.sorting import lexical_order, run_starts
from ..._support.threads import chunks, map_in_order
from ..._support.types import Batches, Floats, Indices, Mask
from ..mixtures import Mixtures, Support
from ..profiles import GAUSSIAN, Shape
from .column_grid import N_NODES, Grid, grid_level, lagrange_weights, usable_bandwidth
from .trust import trusted

# With fewer rows within reach of a query, its exact weights are the cheaper way.
LEAST_ROWS_IN_REACH = 1500
_CELLS_AT_ONCE = 64
_MOST_FLOATS = 2**23


class NodeMixtures:
    def __init__(self, sample: Sample, bandwidth: Floats, support: Support) -> None:
        self._order = lexical_order([sample.points[:, 0]])
        self._x = sample.points[self._order, 0]
        self._weights, self._support = sample.weights[self._order], support
        self._bandwidth = usable_bandwidth(self._x, bandwidth[0])
        level = grid_level(self._x, self._bandwidth)
        self._grid = Grid.from_rows(self._x, [self._weights], level)
        self._starts = np.append(0, self._grid.counts.cumsum())
        self._reach = self._grid.reach(self._bandwidth)

    def serves(self, queries: Floats) -> Mask:
        """Which queries the grid answers accurately, and faster than the rows would."""
        cell = self._grid.locate(queries)[0]
        cells, which = np.unique(cell, return_inverse=True)
        first, stop = self._within_reach(cells, cells)
        totals = self._grid.smooth(cells, self._bandwidth, [Shape(0)])[0, 0].min(axis=1)
        error = self._grid.error(cells, self._bandwidth, GAUSSIAN, self._weights.sum())
        crowded = self._starts[stop] - self._starts[first] >= LEAST_ROWS_IN_REACH
        return np.asarray((trusted(error, totals) & crowded)[which])

    def map(
        self,
        question: Callable[[Mixtures, Floats], Floats],
        queries: Floats,
        arguments: Floats,
        among: Indices,
        n_jobs: int | None,
    ) -> Batches:
        """Put ``question`` to the distributions, each with its row of ``arguments``."""
        width = arguments.shape[1]

        def run(group: Indices) -> tuple[Indices, Floats]:
            answers = np.empty((len(group), width))
            for part, mixtures in self._blend(queries[group], width):
                answers[part] = question(mixtures, arguments[group[part]])
            return group, answers

        order = among[lexical_order([queries[among]])]
        block = np.floor(self._grid.locate(queries[order])[0] / _CELLS_AT_ONCE)
        return map_in_order(run, np.split(order, run_starts(block)[1:]), n_jobs)

    def _blend(self, queries: Floats, width: int) -> Iterator[tuple[slice, Mixtures]]:
        """The distributions at a sorted run of nearby queries, in batches."""
        cell, position = self._grid.locate(queries)
        starts = run_starts(cell)
        stops = np.append(starts[1:], len(cell))
        first, stop = self._within_reach(cell[0], cell[-1])
        rows = self._order[self._starts[first] : self._starts[stop]]
        occupied = np.flatnonzero(np.bincount(self._support.cell_of_row[rows]))
        size = len(occupied) * self._support.n_terms
        sources = [self._bin_cell(index) for index in range(first, stop)]
        per_batch = max(2**19 // (len(occupied) + 112 * width), 1)
        for part in chunks(len(starts), max(_MOST_FLOATS // (N_NODES * size), 1)):
            at_nodes = self._smooth(cell[starts[part]], first, sources, occupied)
            for moments, low, high in zip(
                at_nodes, starts[part], stops[part], strict=True
            ):
                total = moments[:, :, 0].sum(axis=1)
                for start in range(low, high, per_batch):
                    batch = slice(start, min(start + per_batch, high))
                    blend = lagrange_weights(position[batch])
                    blend /= (blend @ total)[:, None]
                    yield batch, Mixtures(occupied, moments, blend)

    def _within_reach(self, low: Floats, high: Floats) -> tuple[Indices, Indices]:
        cells = self._grid.cells
        first = np.searchsorted(cells, low - self._reach)
        return first, np.searchsorted(cells, high + self._reach, side="right")

    def _bin_cell(self, index: int) -> tuple[Indices, Floats]:
        """The response's moments at the nodes of one occupied cell of x."""
        rows = slice(self._starts[index], self._starts[index + 1])
        shares = lagrange_weights(self._grid.locate(self._x[rows])[1])
        return self._support.spread(self._order[rows], self._weights[rows], shares.T)

    def _smooth(
        self,
        cells: Floats,
        first: Indices,
        sources: list[tuple[Indices, Floats]],
        occupied: Indices,
    ) -> Floats:
        """Kernel sums of the sources' moments at the nodes of ``cells``."""
        shape = (len(occupied), self._support.n_terms)
        sums = np.zeros((len(cells), N_NODES, *shape))
        for part in chunks(len(sources), 16):
            numbers = self._grid.cells[first + part.start : first + part.stop]
            block = np.zeros((len(numbers), N_NODES, *shape))
            for out, (used, moments) in zip(block, sources[part], strict=True):
                out[:, np.searchsorted(occupied, used)] = moments
            ends = numbers[0] - self._reach, numbers[-1] + self._reach + 1
            near = slice(*np.searchsorted(cells, ends))
            kernel = self._grid.between_nodes(cells[near], numbers, self._bandwidth)
            product = kernel @ block.reshape(kernel.shape[1], -1)
            sums[near] += product.reshape(-1, N_NODES, *shape)
        return sums
