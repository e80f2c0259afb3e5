"""Conditional distributions on one long continuous column.

They are formed only at the nodes of the grid in x. A query's distribution is then
interpolated from the eight in its cell, with no pass over the rows.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ..._rows.sample import Sample
from ..._rows.sorting import lexical_order, run_starts
from ..._support.threads import chunk_slices, map_in_order
from ..._support.types import Batches, Floats, Indices, Mask
from ..mixtures import Mixtures, Support
from ..profiles import GAUSSIAN, MomentKernel
from .accuracy import is_accurate
from .column_grid import Grid, clip_bandwidth, grid_level
from .interpolation import N_NODES, lagrange_weights

# With fewer rows within reach of a query, its exact weights are cheaper.
MIN_ROWS_IN_REACH = 1500


class NodeMixtures:
    """Binned conditional distributions of one response, given one continuous column.

    Both x and y are divided into cells. A "cell" is one of x unless it says otherwise.

    Parameters
    ----------
    sample : Sample
        The training rows.
    bandwidth : ndarray of shape (1,)
        The bandwidth of the Gaussian kernel in x.
    support : Support
        The cells of y.
    """

    def __init__(self, sample: Sample, bandwidth: Floats, support: Support) -> None:
        self._order = lexical_order([sample.points[:, 0]])
        self._x = sample.points[self._order, 0]
        self._weights = sample.weights[self._order]
        self._support = support
        self._bandwidth = clip_bandwidth(self._x, bandwidth[0])
        level = grid_level(self._x, self._bandwidth)
        self._grid = Grid.from_rows(self._x, [self._weights], level)
        self._row_starts = np.append(0, self._grid.counts.cumsum())
        self._reach = self._grid.reach(self._bandwidth)

    def should_use_grid(self, queries: Floats) -> Mask:
        """Return a mask of the queries for which the grid is accurate and faster.

        ``queries`` holds values of x, of shape (n_queries,).
        """
        grid = self._grid
        cell = grid.locate(queries)[0]
        cells, cell_index = np.unique(cell, return_inverse=True)
        first, stop = self._cells_in_reach(cells, cells)
        kernel_mass = grid.smooth(cells, self._bandwidth, [MomentKernel(0)])[0, 0].min(
            axis=1
        )
        error = grid.error_bound(cells, self._bandwidth, GAUSSIAN, self._weights.sum())
        n_rows_in_reach = self._row_starts[stop] - self._row_starts[first]
        is_faster = n_rows_in_reach >= MIN_ROWS_IN_REACH
        return np.asarray((is_accurate(error, kernel_mass) & is_faster)[cell_index])

    def map(
        self,
        function: Callable[[Mixtures, Floats], Floats],
        queries: Floats,
        arguments: Floats,
        query_indices: Indices,
        n_jobs: int | None,
        *,
        cells_per_task: int = 64,
    ) -> Batches:
        """Return a function of each query's distribution, in batches.

        Parameters
        ----------
        function : callable
            Takes a batch's distributions and its rows of ``arguments``, and returns an
            array of the latter's shape. `Support.quantiles` is an example.
        queries : ndarray of shape (n_queries,)
            Values of x.
        arguments : ndarray of shape (n_queries, n_arguments)
            Each query's quantile levels, or values of y.
        query_indices : ndarray of int
            The queries to answer, by index. `should_use_grid` must accept them all.
        n_jobs : int or None
            The number of threads.
        cells_per_task : int, default=64
            The queries in this many consecutive cells make one task for a thread.
        """
        n_arguments = arguments.shape[1]

        def answer_group(group: Indices) -> tuple[Indices, Floats]:
            answers = np.empty((len(group), n_arguments))
            for batch, mixtures in self._interpolate(queries[group], n_arguments):
                answers[batch] = function(mixtures, arguments[group[batch]])
            return group, answers

        order = query_indices[lexical_order([queries[query_indices]])]
        task = np.floor(self._grid.locate(queries[order])[0] / cells_per_task)
        groups = np.split(order, run_starts(task)[1:])
        return map_in_order(answer_group, groups, n_jobs)

    def _interpolate(
        self, queries: Floats, n_arguments: int
    ) -> Iterator[tuple[slice, Mixtures]]:
        """Yield the distributions at a sorted run of nearby queries, in batches."""
        cell, position = self._grid.locate(queries)
        starts = run_starts(cell)
        stops = np.append(starts[1:], len(cell))
        first, stop = self._cells_in_reach(cell[0], cell[-1])
        rows = self._order[self._row_starts[first] : self._row_starts[stop]]
        y_cells = np.flatnonzero(np.bincount(self._support.cell_of_row[rows]))
        sources = [self._bin_cell(index) for index in range(first, stop)]

        # These limit the memory for the nodes' moments, and for a batch of queries.
        max_node_floats = 2**23
        max_batch_floats = 2**19
        floats_per_cell = N_NODES * len(y_cells) * self._support.n_terms
        floats_per_query = len(y_cells) + 112 * n_arguments
        cells_per_chunk = max(max_node_floats // floats_per_cell, 1)
        batch_size = max(max_batch_floats // floats_per_query, 1)

        for chunk in chunk_slices(len(starts), cells_per_chunk):
            node_moments = self._smooth(cell[starts[chunk]], first, sources, y_cells)
            for moments, cell_start, cell_stop in zip(
                node_moments, starts[chunk], stops[chunk], strict=True
            ):
                kernel_mass = moments[:, :, 0].sum(axis=1)
                for start in range(cell_start, cell_stop, batch_size):
                    batch = slice(start, min(start + batch_size, cell_stop))
                    node_weights = lagrange_weights(position[batch])
                    node_weights /= (node_weights @ kernel_mass)[:, None]
                    yield batch, Mixtures(y_cells, moments, node_weights)

    def _cells_in_reach(self, low: Floats, high: Floats) -> tuple[Indices, Indices]:
        """Return the start and stop of the occupied cells in reach of [low, high]."""
        cells = self._grid.cells
        first = np.searchsorted(cells, low - self._reach)
        stop = np.searchsorted(cells, high + self._reach, side="right")
        return first, stop

    def _bin_cell(self, index: int) -> tuple[Indices, Floats]:
        """Return the cells of y in one occupied cell, and its nodes' moments in them.

        The moments have shape (N_NODES, n_y_cells, n_terms).
        """
        rows = slice(self._row_starts[index], self._row_starts[index + 1])
        shares = lagrange_weights(self._grid.locate(self._x[rows])[1])
        return self._support.cell_moments(
            self._order[rows], self._weights[rows], shares.T
        )

    def _smooth(
        self,
        cells: Floats,
        first_source: Indices,
        sources: list[tuple[Indices, Floats]],
        y_cells: Indices,
    ) -> Floats:
        """Return the kernel sums of the binned moments at the nodes of ``cells``.

        Parameters
        ----------
        cells : ndarray of shape (n_cells,)
            Increasing cell numbers.
        first_source : int
            The index, among the occupied cells, of the first of ``sources``.
        sources : list of tuple
            The results of `_bin_cell` for consecutive occupied cells.
        y_cells : ndarray of shape (n_y_cells,)
            All the cells of y that occur in the sources.

        Returns
        -------
        ndarray of shape (n_cells, N_NODES, n_y_cells, n_terms)
        """
        sources_per_chunk = 16
        cell_shape = (N_NODES, len(y_cells), self._support.n_terms)
        sums = np.zeros((len(cells), *cell_shape))
        for chunk in chunk_slices(len(sources), sources_per_chunk):
            source_cells = self._grid.cells[first_source:][chunk]
            block = np.zeros((len(source_cells), *cell_shape))
            for out, (own_y_cells, moments) in zip(block, sources[chunk], strict=True):
                out[:, np.searchsorted(y_cells, own_y_cells)] = moments
            low = source_cells[0] - self._reach
            high = source_cells[-1] + self._reach + 1
            start, stop = np.searchsorted(cells, (low, high))
            kernel = self._grid.kernel_matrix(
                cells[start:stop], source_cells, self._bandwidth
            )
            product = kernel @ block.reshape(kernel.shape[1], -1)
            sums[start:stop] += product.reshape(-1, *cell_shape)
        return sums
