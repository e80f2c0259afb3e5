"""Binned kernel sums on one continuous column.

Linear binning shares a row between the two ends of its bin. Here a row is shared
among eight Chebyshev nodes of its cell by their Lagrange weights, which makes sums
good to about 1e-9 with cells up to half a bandwidth wide. Only occupied cells are
stored, so outliers cost nothing, and sums are direct products, not FFTs, so sparse
regions are free of the dense ones' rounding noise.

A *target* is a vector with one value per row, whose kernel sums are wanted: the weights
first, and then usually the weights times each response. The cells of a grid at *level*
``k`` are ``2 ** k`` times the range of x wide.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._rows.kinds import MAX_SCALED_DISTANCE
from ..._rows.sorting import expand_ranges, run_starts
from ..._support.threads import chunk_slices
from ..._support.types import Floats, Indices
from ..profiles import GAUSSIAN, MomentKernel, Profile
from .accuracy import TAIL_ERROR
from .interpolation import (
    N_NODES,
    NODE_BASIS,
    NODES,
    ROWS_PER_CHUNK,
    chebyshev_nodes,
    lagrange_basis,
)

# The kernel is truncated at this many bandwidths, where a Gaussian is 1e-14.
_MAX_REACH_IN_BANDWIDTHS = 8.0

# These map the nodes of a left or a right cell to those of the cell twice as wide.
_LEFT_TO_PARENT = np.vander((NODES - 1) / 2, increasing=True) @ NODE_BASIS
_RIGHT_TO_PARENT = np.vander((NODES + 1) / 2, increasing=True) @ NODE_BASIS


def _rebin_node_distances(n_distances: int = 10) -> tuple[Floats, Floats]:
    """Return a few distances that stand for the 64 between two cells' nodes.

    They are Chebyshev nodes, in cell widths. The second result holds the Lagrange
    weights on them of each pair of nodes, of shape (N_NODES ** 2, n_distances).
    """
    distances = chebyshev_nodes(n_distances)
    between_nodes = (NODES - NODES[:, None]).ravel() / 2
    powers = np.vander(between_nodes, n_distances, increasing=True)
    return distances, powers @ lagrange_basis(distances)


_DISTANCE_NODES, _PAIRS_TO_DISTANCE_NODES = _rebin_node_distances()


def clip_bandwidth(x: Floats, bandwidth: float) -> float:
    """Return a bandwidth that cannot overflow, with the same kernel on sorted ``x``.

    The two kernels differ only by rounding.
    """
    span = x[-1] - x[0]
    return float(np.clip(bandwidth, span / MAX_SCALED_DISTANCE, span * 1e9))


def max_grid_scale(x: Floats, degree: int) -> float:
    """Return the bandwidth beyond which the cells for sorted ``x`` stop widening.

    Wider cells would blur the powers of x that a local polynomial needs. The limit is
    the standard deviation of x, but at least 1/64 of its range. Degree 0 has no limit.
    """
    if not degree:
        return np.inf
    span = x[-1] - x[0]
    subsample = x[:: len(x) // 4096 + 1]
    relative_std = np.std((subsample - x[0]) / span)
    return float(span * max(relative_std, 1 / 64))


def grid_level(x: Floats, bandwidth: float, profile: Profile = GAUSSIAN) -> int:
    """Return the level whose cells are a quarter to a half of a bandwidth wide.

    No polynomial follows the corner at the edge of a compact kernel's support, so the
    cells for such a kernel are 16 times finer.
    """
    refinement = 16 if profile.compact else 1
    return int(grid_levels(x, np.asarray(bandwidth / refinement)))


def grid_levels(x: Floats, bandwidths: Floats) -> Indices:
    """Return the `grid_level` of a Gaussian kernel at each bandwidth."""
    return np.floor(np.log2(bandwidths / 2) - np.log2(x[-1] - x[0])).astype(np.intp)


@dataclass(frozen=True)
class Grid:
    """The targets of sorted rows, binned on the Chebyshev nodes of equal cells.

    Attributes
    ----------
    origin : float
        The left edge of cell number 0.
    width : float
        The width of a cell.
    cells : ndarray of shape (n_cells,)
        The increasing numbers of the occupied cells. They are floats, since the number
        of an outlier's cell may be too large for an integer.
    counts : ndarray of shape (n_cells,)
        The number of rows in each occupied cell.
    node_values : ndarray of shape (n_targets, n_cells, N_NODES)
        The binned targets.
    """

    origin: float
    width: float
    cells: Floats
    counts: Indices
    node_values: Floats

    @classmethod
    def from_rows(
        cls,
        x: Floats,
        targets: Sequence[Floats],
        level: int,
        *,
        max_rows_uncondensed: int = 2**17,
    ) -> "Grid":
        """Return the grid of sorted ``x`` at ``level``.

        If the only target is a constant weight and there are more rows than
        ``max_rows_uncondensed``, they are first condensed. `counts` then counts the
        condensed rows.
        """
        origin = x[len(x) // 2]
        width = np.ldexp(x[-1] - x[0], level)
        has_constant_target = len(targets) == 1 and targets[0].strides == (0,)
        if has_constant_target and len(x) > max_rows_uncondensed:
            x, repeats = _condense(x, width / 4)
            targets = [targets[0][0] * repeats]
        cells = []
        counts = []
        node_values = []
        for rows in chunk_slices(len(x), ROWS_PER_CHUNK):
            cell, position = _locate(x[rows], origin, width)
            starts = run_starts(cell)
            terms = np.array([target[rows] for target in targets])
            moments = np.empty((len(targets), len(starts), N_NODES))
            for power in range(N_NODES):
                if power:
                    terms *= position
                moments[:, :, power] = np.add.reduceat(terms, starts, axis=1)
            cells.append(cell[starts])
            counts.append(np.diff(starts, append=len(cell)))
            node_values.append(moments @ NODE_BASIS)
        # A cell that straddles two chunks has an entry from each.
        return cls._from_repeated_cells(
            origin,
            width,
            np.concatenate(cells),
            np.concatenate(counts),
            np.hstack(node_values),
        )

    @classmethod
    def _from_repeated_cells(
        cls,
        origin: float,
        width: float,
        cells: Floats,
        counts: Indices,
        node_values: Floats,
    ) -> "Grid":
        """Return a grid in which consecutive entries for one cell are added up."""
        starts = run_starts(cells)
        counts = np.add.reduceat(counts, starts)
        node_values = np.add.reduceat(node_values, starts, axis=1)
        return cls(origin, width, cells[starts], counts, node_values)

    def coarsen(self) -> "Grid":
        """Return the grid with cells twice as wide, without reading the rows again."""
        parents = np.floor(self.cells / 2)
        is_left = (self.cells == 2 * parents)[:, None]
        node_values = np.where(
            is_left,
            self.node_values @ _LEFT_TO_PARENT,
            self.node_values @ _RIGHT_TO_PARENT,
        )
        return self._from_repeated_cells(
            self.origin, 2 * self.width, parents, self.counts, node_values
        )

    def select_targets(self, targets: slice) -> "Grid":
        """Return the grid with only some of its targets."""
        return replace(self, node_values=self.node_values[targets])

    def locate(self, x: Floats) -> tuple[Floats, Floats]:
        """Return each value's cell number, and its position in the cell in [-1, 1]."""
        return _locate(x, self.origin, self.width)

    def error_bound(
        self, cells: Floats, bandwidth: float, profile: Profile, total_weight: float
    ) -> Floats:
        """Return a bound on the absolute error of the kernel mass in each of ``cells``.

        It matters where the mass is small beside ``total_weight``, the sum of the first
        target. Large masses are good to 1e-9. It is infinite where the grid is useless.
        """
        # Larger cell numbers leave too few bits for the position within the cell.
        max_cell = 2.0**36
        error = np.where(np.abs(cells) < max_cell, TAIL_ERROR * total_weight, np.inf)
        if self._kernel_reach(bandwidth, profile) > self._max_reach:
            farthest = np.maximum(cells - self.cells[0], self.cells[-1] - cells)
            error[farthest > self._max_reach] = np.inf
        if profile.compact:
            # This is the error of interpolating across the kernel's corner, for a cell
            # one bandwidth wide. On each side, the corner can fall in two cells.
            corner_error = 0.06
            corner = np.floor(profile.support * bandwidth / self.width)
            cumulative = np.append(0, self.node_values[0].sum(axis=1).cumsum())
            for first in (cells + corner, cells - corner - 1):
                ends = cumulative[np.searchsorted(self.cells, [first, first + 2])]
                weight_at_corner = np.abs(ends[1] - ends[0])
                error += corner_error * self.width / bandwidth * weight_at_corner
        return error

    def reach(self, bandwidth: float, profile: Profile = GAUSSIAN) -> int:
        """Return the number of cells to either side over which sums are taken."""
        return int(min(self._kernel_reach(bandwidth, profile), self._max_reach))

    def _kernel_reach(self, bandwidth: float, profile: Profile) -> float:
        """Return the radius of the truncated kernel, in whole cells."""
        radius = min(_MAX_REACH_IN_BANDWIDTHS, profile.support) * bandwidth
        return float(np.ceil(radius / self.width))

    @property
    def _max_reach(self) -> float:
        """The limit on `reach`, in cells, however wide the kernel.

        It is enough for queries up to one range of x beyond the rows.
        """
        span = self.cells[-1] - self.cells[0]
        return float(max(2 * span, 4 * _MAX_REACH_IN_BANDWIDTHS))

    def kernel_matrix(self, first: Floats, second: Floats, bandwidth: float) -> Floats:
        """Return the truncated Gaussian kernel between the nodes of two sets of cells.

        The shape is ``(len(first) * N_NODES, len(second) * N_NODES)``.
        """
        cell_offsets = (first[:, None] - second)[:, None, :, None]
        node_offsets = (NODES[:, None, None] - NODES) / 2
        t = (cell_offsets + node_offsets) * (self.width / bandwidth)
        kernel = np.exp(-0.5 * t * t) * (np.abs(cell_offsets) <= self.reach(bandwidth))
        return np.asarray(kernel.reshape(len(first) * N_NODES, len(second) * N_NODES))

    def smooth(
        self,
        cells: Floats,
        bandwidth: float,
        kernels: Sequence[MomentKernel],
        profile: Profile = GAUSSIAN,
    ) -> Floats:
        """Return the kernel sums of the targets at the nodes of ``cells``.

        At a node x, the sum for a kernel f and a target T is
        ``sum_j f((x_j - x) / bandwidth) T_j``.

        Parameters
        ----------
        cells : ndarray of shape (n_query_cells,)
            Increasing cell numbers. The cells need not be occupied.
        bandwidth : float
            In the units of x.
        kernels : sequence of Shape
            The functions f, such as ``K(t) t^power``.
        profile : Profile, default=GAUSSIAN
            The kernel K.

        Returns
        -------
        ndarray of shape (n_kernels, n_targets, n_query_cells, N_NODES)
        """
        floats_per_block = 2**16
        n_targets = len(self.node_values)
        reach = self.reach(bandwidth, profile)
        # Cells are equal, so one matrix maps any window of nodes to its middle cell.
        sources = (np.arange(-reach, reach + 1)[:, None] + NODES / 2).reshape(-1, 1)
        t = (sources - NODES / 2) * (self.width / bandwidth)
        transfer = np.hstack(list(profile.evaluate(t, kernels)))
        window_size = len(transfer)
        sums = np.empty((n_targets, len(cells), len(kernels) * N_NODES))
        for chunk in chunk_slices(len(cells), floats_per_block // (reach + 1) + 1):
            dense, starts = self._dense_layout(cells[chunk], reach)
            windows = sliding_window_view(dense, window_size, axis=1)
            for target, out in zip(windows, sums[:, chunk], strict=True):
                for block in chunk_slices(
                    len(starts), max(floats_per_block // window_size, 1)
                ):
                    np.matmul(target[starts[block]], transfer, out=out[block])
        by_kernel = sums.reshape(n_targets, len(cells), len(kernels), N_NODES)
        return by_kernel.transpose(2, 0, 1, 3)

    def node_locations(self) -> Floats:
        """Return the value of x at each node, of shape (n_cells, N_NODES)."""
        return self.origin + (self.cells[:, None] + (1 + NODES) / 2) * self.width

    def pair_histogram(self, form: Floats, reach: int) -> tuple[Floats, Floats]:
        """Return a weighted histogram of the distances between all pairs of rows.

        Parameters
        ----------
        form : ndarray of shape (n_targets, n_targets)
            A symmetric matrix. Rows whose targets are ``T_i`` and ``T_j`` make a pair
            of weight ``T_i @ form @ T_j``.
        reach : int
            Pairs more than this many cells apart are left out.

        Returns
        -------
        distances : ndarray of shape (n_bins,)
            In the units of x.
        weights : ndarray of shape (n_bins,)
            The total weight of the pairs binned at each distance.
        """
        window_size = (reach + 1) * N_NODES
        cells_per_chunk = 512
        # Blocks this small need no fresh memory.
        cells_per_block = 2**15 // window_size
        weights = np.zeros((N_NODES, window_size))
        left_values = np.einsum("pq,qcn->pcn", form, self.node_values)
        for chunk in chunk_slices(len(self.cells), cells_per_chunk):
            dense, starts = self._dense_layout(self.cells[chunk], reach)
            windows = sliding_window_view(dense, window_size, axis=1)
            for left, right in zip(left_values[:, chunk], windows, strict=True):
                for block in chunk_slices(len(starts), cells_per_block):
                    weights += left[block].T @ right[starts[block] + reach * N_NODES]
        # Pairs in different cells were counted from one side only.
        weights[:, N_NODES:] *= 2
        by_cell_offset = (
            weights.reshape(N_NODES, -1, N_NODES).swapaxes(0, 1).reshape(reach + 1, -1)
        )
        distances = np.arange(reach + 1)[:, None] + _DISTANCE_NODES
        rebinned = by_cell_offset @ _PAIRS_TO_DISTANCE_NODES
        return distances.ravel() * self.width, rebinned.ravel()

    def _dense_layout(self, cells: Floats, reach: int) -> tuple[Floats, Indices]:
        """Return the node values near ``cells``, with zeros for the empty cells.

        Long holes are shortened. The first result has shape (n_targets, n_nodes). The
        second says where along it each cell's window of ``2 * reach + 1`` cells starts.
        """
        first = np.searchsorted(self.cells, cells[0] - reach)
        stop = np.searchsorted(self.cells, cells[-1] + reach, side="right")
        sources = self.cells[first:stop]
        spacings = np.minimum(np.diff(cells, prepend=cells[0]), 2 * reach + 1)
        starts = np.cumsum(spacings.astype(np.intp))
        # A source within reach of any of the cells is placed relative to that cell.
        anchor = np.searchsorted(cells, sources - reach).clip(max=len(cells) - 1)
        offset = sources - cells[anchor]
        near = np.flatnonzero(np.abs(offset) <= reach)
        dense = np.zeros((len(self.node_values), starts[-1] + 2 * reach + 1, N_NODES))
        slots = starts[anchor[near]] + offset[near].astype(np.intp) + reach
        dense[:, slots] = self.node_values[:, first + near]
        return dense.reshape(len(dense), -1), starts * N_NODES


class GridPyramid:
    """A cache of the grids of one sorted column at every level.

    Coarse grids are made from finer ones, so the rows are read only once if the finest
    level is asked for first.
    """

    def __init__(self, x: Floats, targets: Sequence[Floats]) -> None:
        self._x = x
        self._targets = targets
        self._grids: dict[int, Grid] = {}

    def grid(self, level: int) -> Grid:
        """Return the grid at ``level``, building it if need be."""
        if not self._grids or level < min(self._grids):
            self._grids = {level: Grid.from_rows(self._x, self._targets, level)}
        for coarser in range(max(self._grids) + 1, level + 1):
            self._grids[coarser] = self._grids[coarser - 1].coarsen()
        return self._grids[level]


def _condense(
    x: Floats, max_span: float, *, run_length: int = 64
) -> tuple[Floats, Floats]:
    """Return fewer sorted values, and the number of rows that each stands for.

    A run of ``run_length`` consecutive values that spans at most ``max_span`` becomes
    two values with the same mean and variance. A run with a far shorter span is treated
    as evenly spaced, since its variance changes sums by 3e-5 at most.
    """
    n_runs, n_left_over = divmod(len(x), run_length)
    runs = x[: n_runs * run_length].reshape(-1, run_length)
    first = runs[:, 0].copy()
    last = runs[:, -1].copy()
    mean = (runs @ np.full(run_length, 1 / run_length)).clip(first, last)
    span = last - first
    # This is the standard deviation of evenly spaced values.
    std = span * np.sqrt((run_length + 1) / (run_length - 1) / 12)
    wide_runs = np.flatnonzero((span > max_span / 8) & (span <= max_span))
    runs_per_chunk = 512
    for chunk in chunk_slices(len(wide_runs), runs_per_chunk):
        selected = wide_runs[chunk]
        offset = runs.take(selected, axis=0)
        offset -= mean[selected, None]
        offset /= max_span
        variance = np.einsum("ij,ij->i", offset, offset) / run_length
        std[selected] = max_span * np.sqrt(variance)
    low = mean - std
    high = mean + std
    # The two values must lie within their run, so that the result stays sorted.
    condensed = np.flatnonzero((span <= max_span) & (low >= first) & (high <= last))
    lengths = np.append(np.full(n_runs, run_length), n_left_over)
    lengths[condensed] = 2
    values = x[expand_ranges(run_length * np.arange(len(lengths)), lengths)]
    repeats = np.ones(len(values))
    stops = lengths.cumsum()[condensed]
    values[stops - 2] = low[condensed]
    values[stops - 1] = high[condensed]
    repeats[stops - 2] = run_length / 2
    repeats[stops - 1] = run_length / 2
    return values, repeats


def _locate(x: Floats, origin: float, width: float) -> tuple[Floats, Floats]:
    """Return each value's cell number, and its position in the cell in [-1, 1]."""
    position = x - origin
    with np.errstate(over="ignore"):
        position /= width
    position.clip(-1e300, 1e300, out=position)
    cell = np.floor(position)
    position -= cell
    position *= 2.0
    position -= 1.0
    return cell, position
