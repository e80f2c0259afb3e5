"""Kernel sums on one continuous column: on a grid if it can be trusted, else exact."""

from collections.abc import Sequence

import numpy as np

from ..._rows.sorting import is_sorted, lexical_order, run_starts
from ..._support.types import CONTINUOUS, Floats, Kinds
from ..exact.product_kernel import FARTHEST
from ..exact.short_column import MOST_ROWS
from ..exact.sorted_column import window_sums
from ..local_fit import LocalModel
from ..profiles import Shape
from .column_grid import Grid, distinct_cells, grid_level, interpolate


def can_bin(kinds: Kinds) -> bool:
    return kinds.tolist() == [CONTINUOUS]


def should_bin(algorithm: str, kinds: Kinds, n_rows: int) -> bool:
    """Settle ``algorithm`` for the columns that take part in the kernel."""
    wanted = n_rows > MOST_ROWS if algorithm == "auto" else algorithm != "exact"
    return wanted and can_bin(kinds)


def usable_bandwidth(x: Floats, bandwidth: float) -> float:
    """The same kernel on sorted ``x``, to rounding, but safe from overflow."""
    span = x[-1] - x[0]
    return float(np.clip(bandwidth, span / FARTHEST, span * 1e9))


def widest_unit(x: Floats, model: LocalModel) -> float:
    """Cells follow the bandwidth only up to this, or they would blur x's powers."""
    if not model.degree:
        return np.inf
    span = x[-1] - x[0]
    return float(span * max(np.std((x[:: len(x) // 4096 + 1] - x[0]) / span), 1 / 64))


class Line:
    """Sums of the weights and of weighted ``y`` (n, k), as (shapes, 1 + k, queries)."""

    def __init__(
        self, x: Floats, y: Floats, weights: Floats, bandwidth: float, model: LocalModel
    ) -> None:
        targets = [weights, *(weights * y.T)]
        if not is_sorted(x):
            order = lexical_order([x])
            x, targets = x[order], [target[order] for target in targets]
        # Joining ties keeps the exact windows short where there are few values.
        if 2 * np.count_nonzero(x[1:] == x[:-1]) > len(x):
            starts = run_starts(x)
            x, targets = x[starts], [np.add.reduceat(t, starts) for t in targets]
        self._x, self._targets, self._total = x, targets, float(weights.sum())
        self.bandwidth, self._profile = usable_bandwidth(x, bandwidth), model.profile
        self.unit = min(self.bandwidth, widest_unit(x, model))
        self._grid = Grid.from_rows(x, targets, grid_level(x, self.unit, model.profile))

    def on_grid(
        self, queries: Floats, shapes: Sequence[Shape]
    ) -> tuple[Floats, Floats]:
        """The sums, and a bound on their error as a share of the total weight."""
        grid = self._grid
        cell, position = grid.locate(queries)
        cells, which = distinct_cells(cell)
        at_nodes = grid.smooth(cells, self.bandwidth, shapes, self._profile)
        sums = interpolate(at_nodes, which, position)
        error = grid.error(cells, self.bandwidth, self._profile, self._total)[which]
        return sums, error / np.maximum(sums[0, 0], 1e-100 * self._total)

    def exact(
        self, queries: Floats, shapes: Sequence[Shape], centred: bool = True
    ) -> tuple[Floats, Floats]:
        """See `window_sums`."""
        order = np.argsort(queries)
        sums, log_factor = window_sums(
            self._x,
            self._targets,
            self._total,
            queries[order],
            self.bandwidth,
            shapes,
            self._profile,
            centred=centred,
        )
        back = np.argsort(order)
        return sums[:, :, back], log_factor[back]
