"""Binned kernel sums on one continuous column.

Linear binning shares a row between the two ends of its bin. Here a row is shared
among eight Chebyshev nodes of its cell by their Lagrange weights, which makes sums
good to about 1e-9 with cells up to half a bandwidth wide. Only occupied cells are
stored, so outliers cost nothing, and sums are direct products, not FFTs, so sparse
regions are free of the dense ones' rounding noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial.polynomial import polyfromroots

from ..._rows.kinds import FARTHEST
from ..._rows.sorting import expand_ranges, run_starts
from ..._support.threads import chunks
from ..._support.types import Floats, Indices
from ..profiles import GAUSSIAN, Profile, Shape
from .trust import TAIL_ERROR


def lagrange_basis(nodes: np.ndarray) -> Floats:
    """The coefficients (powers, nodes) of each node's Lagrange polynomial.

    Inverting a Vandermonde matrix would make their last bits depend on BLAS's threads.
    """
    others = [np.delete(nodes, index) for index in range(len(nodes))]
    heights = np.prod(nodes[:, None] - others, axis=1)
    return np.asarray(np.transpose(list(map(polyfromroots, others))) / heights)


N_NODES = 8
_NODES = np.cos(np.pi * (np.arange(N_NODES) + 0.5) / N_NODES)
# Takes values at the nodes to coefficients of powers of the position in [-1, 1].
_TO_POWERS = lagrange_basis(_NODES)
# Takes the nodes of a left or a right cell to those of the cell twice as wide.
_TO_PARENT = [
    np.vander((_NODES + side) / 2, increasing=True) @ _TO_POWERS for side in (-1, 1)
]
# Takes the 64 distances between two cells' nodes to ten that stand for them.
_GAP_NODES = np.cos(np.pi * (np.arange(10) + 0.5) / 10)
_GAPS = (_NODES - _NODES[:, None]).ravel() / 2
_TO_GAPS = np.vander(_GAPS, 10, increasing=True) @ lagrange_basis(_GAP_NODES)
# In bandwidths. The kernel is 1e-14 there.
_REACH = 8.0
# The error of interpolating across a kernel's corner, for a cell one bandwidth wide.
_CORNER_ERROR = 0.06
# Cell numbers beyond this leave too few bits for the position within the cell.
_LAST_CELL = 2.0**36
_ROWS_IN_CACHE = 2**14


def usable_bandwidth(x: Floats, bandwidth: float) -> float:
    """The same kernel on sorted ``x``, to rounding, but safe from overflow."""
    span = x[-1] - x[0]
    return float(np.clip(bandwidth, span / FARTHEST, span * 1e9))


def widest_unit(x: Floats, degree: int) -> float:
    """Cells follow the bandwidth only up to this, or they would blur x's powers."""
    if not degree:
        return np.inf
    span = x[-1] - x[0]
    return float(span * max(np.std((x[:: len(x) // 4096 + 1] - x[0]) / span), 1 / 64))


def grid_level(x: Floats, bandwidth: float, profile: Profile = GAUSSIAN) -> int:
    """The level whose cells are between a quarter and a half of a bandwidth wide.

    For a compact kernel, whose corner no polynomial follows, they are 16 times finer.
    """
    return int(grid_levels(x, np.asarray(bandwidth / (16 if profile.compact else 1))))


def grid_levels(x: Floats, bandwidths: Floats) -> Indices:
    """`grid_level` of a Gaussian kernel at each bandwidth."""
    return np.floor(np.log2(bandwidths / 2) - np.log2(x[-1] - x[0])).astype(np.intp)


@dataclass(frozen=True)
class Grid:
    """Targets of sorted rows, binned on the nodes of equal cells.

    ``cells`` numbers the occupied cells, ``counts`` gives their rows, and ``nodes``
    has shape (targets, cells, `N_NODES`).
    """

    origin: float
    width: float
    cells: Floats
    counts: Indices
    nodes: Floats

    @classmethod
    def from_rows(cls, x: Floats, targets: Sequence[Floats], level: int) -> "Grid":
        """Bin rows in cells of ``2 ** level`` times the range of sorted ``x``.

        A long column of equal weights alone is condensed first, and so are its counts.
        """
        origin, width = x[len(x) // 2], np.ldexp(x[-1] - x[0], level)
        if len(targets) == 1 and targets[0].strides == (0,) and len(x) > 2**17:
            x, repeats = _condense(x, width / 4)
            targets = [targets[0][0] * repeats]
        cells, counts, moments = [], [], []
        for rows in chunks(len(x), _ROWS_IN_CACHE):
            cell, position = _locate(x[rows], origin, width)
            starts = run_starts(cell)
            terms = np.array([target[rows] for target in targets])
            moment = np.empty((len(targets), len(starts), N_NODES))
            for power in range(N_NODES):
                if power:
                    terms *= position
                moment[:, :, power] = np.add.reduceat(terms, starts, axis=1)
            cells.append(cell[starts])
            counts.append(np.diff(starts, append=len(cell)))
            moments.append(moment @ _TO_POWERS)
        parts = np.concatenate(cells), np.concatenate(counts), np.hstack(moments)
        return cls(origin, width, *_join_cells(*parts))

    def coarser(self) -> "Grid":
        """The grid of the next level, without going back to the rows."""
        parents = np.floor(self.cells / 2)
        is_left = (self.cells == 2 * parents)[:, None]
        nodes = np.where(is_left, *(self.nodes @ side for side in _TO_PARENT))
        joined = _join_cells(parents, self.counts, nodes)
        return Grid(self.origin, 2 * self.width, *joined)

    def of_targets(self, which: slice) -> "Grid":
        return replace(self, nodes=self.nodes[which])

    def locate(self, x: Floats) -> tuple[Floats, Floats]:
        """Each value's cell number, and its position in the cell from -1 to 1."""
        return _locate(x, self.origin, self.width)

    def error(
        self, cells: Floats, bandwidth: float, profile: Profile, total: float
    ) -> Floats:
        """A bound on the error of the first target's sums, which add up to ``total``.

        It is for sums that are small beside the total; large ones are good to 1e-9.
        """
        error = np.where(np.abs(cells) < _LAST_CELL, TAIL_ERROR * total, np.inf)
        if self._full_reach(bandwidth, profile) > self._longest_reach:
            farthest = np.maximum(cells - self.cells[0], self.cells[-1] - cells)
            error[farthest > self._longest_reach] = np.inf
        if profile.compact:
            # Rows in the cells that the corner of the kernel can fall in.
            corner = np.floor(profile.support * bandwidth / self.width)
            running = np.append(0, self.nodes[0].sum(axis=1).cumsum())
            for first in (cells + corner, cells - corner - 1):
                ends = running[np.searchsorted(self.cells, [first, first + 2])]
                at_corner = np.abs(ends[1] - ends[0])
                error += _CORNER_ERROR * self.width / bandwidth * at_corner
        return error

    def reach(self, bandwidth: float, profile: Profile = GAUSSIAN) -> int:
        """How many cells away the kernel still counts."""
        return int(min(self._full_reach(bandwidth, profile), self._longest_reach))

    def _full_reach(self, bandwidth: float, profile: Profile) -> float:
        return float(np.ceil(min(_REACH, profile.support) * bandwidth / self.width))

    @property
    def _longest_reach(self) -> float:
        """Enough for queries up to a range beyond the rows, however wide the kernel."""
        return float(max(2 * (self.cells[-1] - self.cells[0]), 4 * _REACH))

    def between_nodes(self, first: Floats, second: Floats, bandwidth: float) -> Floats:
        """The kernel between all nodes of the ``first`` cells and of the ``second``."""
        apart = (first[:, None] - second)[:, None, :, None]
        t = (apart + (_NODES[:, None, None] - _NODES) / 2) * (self.width / bandwidth)
        kernel = np.exp(-0.5 * t * t) * (np.abs(apart) <= self.reach(bandwidth))
        return np.asarray(kernel.reshape(len(first) * N_NODES, len(second) * N_NODES))

    def smooth(
        self,
        cells: Floats,
        bandwidth: float,
        shapes: Sequence[Shape],
        profile: Profile = GAUSSIAN,
    ) -> Floats:
        """``sum_j shape(t) T_j``, ``t = (x_j - x) / h``, at the nodes of ``cells``.

        ``cells`` is increasing. The result is (shapes, targets, cells, `N_NODES`).
        """
        reach = self.reach(bandwidth, profile)
        sources = (np.arange(-reach, reach + 1)[:, None] + _NODES / 2).reshape(-1, 1)
        t = (sources - _NODES / 2) * (self.width / bandwidth)
        transfer = np.hstack(list(profile.shapes(t, shapes)))
        sums = np.empty((len(self.nodes), len(cells), len(shapes) * N_NODES))
        for part in chunks(len(cells), 2**16 // (reach + 1) + 1):
            line, starts = self._lay_out(cells[part], reach)
            windows = sliding_window_view(line, len(transfer), axis=1)
            for target, out in zip(windows, sums[:, part], strict=True):
                for block in chunks(len(starts), 2**16 // len(transfer)):
                    np.matmul(target[starts[block]], transfer, out=out[block])
        return sums.reshape(*sums.shape[:2], len(shapes), N_NODES).transpose(2, 0, 1, 3)

    def node_places(self) -> Floats:
        """Where the nodes lie, of shape (cells, `N_NODES`)."""
        return self.origin + (self.cells[:, None] + (1 + _NODES) / 2) * self.width

    def pair_histogram(self, form: Floats, reach: int) -> tuple[Floats, Floats]:
        """Distances between nodes up to ``reach`` cells apart, and the total over all
        such pairs of ``targets' @ form @ targets``. ``form`` is symmetric."""
        weights = np.zeros((N_NODES, (reach + 1) * N_NODES))
        mixed = np.einsum("pq,qcn->pcn", form, self.nodes)
        for part in chunks(len(self.cells), 512):
            line, starts = self._lay_out(self.cells[part], reach)
            windows = sliding_window_view(line, weights.shape[1], axis=1)
            for left, right in zip(mixed[:, part], windows, strict=True):
                # Small blocks need no fresh memory.
                for block in chunks(len(starts), 2**15 // weights.shape[1]):
                    weights += left[block].T @ right[starts[block] + reach * N_NODES]
        # Pairs in different cells were met from one side only.
        weights[:, N_NODES:] *= 2
        by_offset = (
            weights.reshape(N_NODES, -1, N_NODES).swapaxes(0, 1).reshape(reach + 1, -1)
        )
        places = np.arange(reach + 1)[:, None] + _GAP_NODES
        return places.ravel() * self.width, (by_offset @ _TO_GAPS).ravel()

    def _lay_out(self, cells: Floats, reach: int) -> tuple[Floats, Indices]:
        """Put the nodes near ``cells`` on an even line, with long gaps shortened.

        Returns the line and where on it each cell's window starts.
        """
        first = np.searchsorted(self.cells, cells[0] - reach)
        last = np.searchsorted(self.cells, cells[-1] + reach, side="right")
        sources = self.cells[first:last]
        steps = np.minimum(np.diff(cells, prepend=cells[0]), 2 * reach + 1)
        places = np.cumsum(steps.astype(np.intp))
        # A source within reach of any of the cells is placed beside that cell.
        anchor = np.searchsorted(cells, sources - reach).clip(max=len(cells) - 1)
        offset = sources - cells[anchor]
        near = np.flatnonzero(np.abs(offset) <= reach)
        line = np.zeros((len(self.nodes), places[-1] + 2 * reach + 1, N_NODES))
        slots = places[anchor[near]] + offset[near].astype(np.intp) + reach
        line[:, slots] = self.nodes[:, first + near]
        return line.reshape(len(line), -1), places * N_NODES


class Pyramid:
    """Grids of any level. Asking for the finest first reads the rows only once."""

    def __init__(self, x: Floats, targets: Sequence[Floats]) -> None:
        self._x, self._targets = x, targets
        self._grids: dict[int, Grid] = {}

    def at(self, level: int) -> Grid:
        if not self._grids or level < min(self._grids):
            self._grids = {level: Grid.from_rows(self._x, self._targets, level)}
        for coarser in range(max(self._grids) + 1, level + 1):
            self._grids[coarser] = self._grids[coarser - 1].coarser()
        return self._grids[level]


def interpolate(values: Floats, cell: Indices, position: Floats) -> Floats:
    """Evaluate node values (..., cells, `N_NODES`) at points, giving (..., points)."""
    flat = values.reshape(np.prod(values.shape[:-2]), *values.shape[-2:])
    coefficients = _TO_POWERS @ flat.transpose(0, 2, 1)
    result = np.empty((len(flat), len(cell)))
    for part in chunks(len(cell), _ROWS_IN_CACHE):
        for table, out in zip(coefficients, result[:, part], strict=True):
            out[:] = table[-1].take(cell[part], mode="clip")
            for row in table[-2::-1]:
                out *= position[part]
                out += row.take(cell[part], mode="clip")
    return result.reshape(*values.shape[:-2], len(cell))


def lagrange_weights(position: Floats) -> Floats:
    """Each point's shares among its cell's nodes, of shape (points, `N_NODES`)."""
    powers = np.ones((N_NODES, len(position)))
    for power in range(1, N_NODES):
        np.multiply(powers[power - 1], position, out=powers[power])
    return np.asarray(powers.T @ _TO_POWERS)


def _condense(x: Floats, span: float) -> tuple[Floats, Floats]:
    """Fewer sorted values, and how many rows each stands for.

    A run of 64 within ``span`` becomes two of the same mean and variance. A far shorter
    run counts as evenly spaced, since its variance changes sums by 3e-5 at most.
    """
    runs = x[: len(x) // 64 * 64].reshape(-1, 64)
    first, last = runs[:, 0].copy(), runs[:, -1].copy()
    mean, width = (runs @ np.full(64, 1 / 64)).clip(first, last), last - first
    deviation = width * np.sqrt(65 / 63 / 12)
    longer = np.flatnonzero((width > span / 8) & (width <= span))
    for part in chunks(len(longer), _ROWS_IN_CACHE // 32):
        offset = runs.take(which := longer[part], axis=0)
        offset -= mean[which, None]
        offset /= span
        deviation[which] = span * np.sqrt(np.einsum("ij,ij->i", offset, offset) / 64)
    low, high = mean - deviation, mean + deviation
    tight = np.flatnonzero((width <= span) & (low >= first) & (high <= last))
    lengths = np.append(np.full(len(runs), 64), len(x) % 64)
    lengths[tight] = 2
    kept = x[expand_ranges(64 * np.arange(len(lengths)), lengths)]
    repeats, places = np.ones(len(kept)), lengths.cumsum()[tight]
    kept[places - 2] = low[tight]
    kept[places - 1] = high[tight]
    repeats[places - 2] = repeats[places - 1] = 32
    return kept, repeats


def _locate(x: Floats, origin: float, width: float) -> tuple[Floats, Floats]:
    position = x - origin
    with np.errstate(over="ignore"):
        position /= width
    position.clip(-1e300, 1e300, out=position)
    cell = np.floor(position)
    position -= cell
    position *= 2.0
    position -= 1.0
    return cell, position


def _join_cells(
    cells: Floats, counts: Indices, nodes: Floats
) -> tuple[Floats, Indices, Floats]:
    """Add up consecutive entries that belong to one cell."""
    starts = run_starts(cells)
    counts = np.add.reduceat(counts, starts)
    return cells[starts], counts, np.add.reduceat(nodes, starts, axis=1)
