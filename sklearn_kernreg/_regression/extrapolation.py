"""Where a local polynomial levels off, beyond the ends of its data.

Away from the rows the ridge dominates, and shrinks the fit back to their mean. So a
line would rise for a while, and then fall. It is held at that turning point instead.
"""

import numpy as np

from .._kernel_sums import Smoother
from .._rows.sample import Sample
from .._rows.statistics import sample_deviation
from .._support.reporting import collect_batches
from .._support.types import Floats

# The distances beyond the last row at which the fit is tried. Their unit is the
# bandwidth, or the column's standard deviation if that is less.
_DISTANCES = np.append(0, np.geomspace(1 / 64, 2**14, 121))
# Far points are slow on a long column, so this many near ones are tried first.
_N_NEAR_DISTANCES = 48


class Extrapolation:
    """The turning points of a local polynomial, each found when a query first needs it.

    Parameters
    ----------
    sample : Sample
        The rows.
    bandwidth : ndarray of shape (n_columns,)
        Their bandwidths.
    fits : Smoother
        The local fits of their standardised responses.
    """

    def __init__(self, sample: Sample, bandwidth: Floats, fits: Smoother) -> None:
        self._sample = sample
        self._fits = fits
        # By column and side, which is 1 or -1: the points to try, times the side.
        self._grids: dict[tuple[int, int], Floats] = {}
        for column in np.flatnonzero(sample.kinds.on_real_line).tolist():
            x = sample.points[:, column]
            distances = min(bandwidth[column], sample_deviation(x, None)) * _DISTANCES
            self._grids[column, 1] = x.max() + distances
            self._grids[column, -1] = -x.min() + distances
        self._turning_points: dict[tuple[int, int, int], float | None] = {}

    def clamp(self, queries: Floats) -> Floats:
        """Return the queries, with each value limited by its turning points."""
        clamped = queries.copy(order="K")
        # On a table only a few rows are followed, so nothing within one unit is moved.
        first = (
            0
            if self._sample.kinds.is_one_continuous_column
            else _DISTANCES.searchsorted(1)
        )
        for (column, side), grid in self._grids.items():
            x = side * clamped[:, column]
            if x.max() <= grid[first]:
                continue
            limit = None
            if x.max() < grid[_N_NEAR_DISTANCES - 2]:
                limit = self._turning_point(column, side, _N_NEAR_DISTANCES)
            if limit is None:
                limit = self._turning_point(column, side, len(grid))
            if limit is not None:
                clamped[:, column] = side * np.minimum(x, max(limit, grid[first]))
        return clamped

    def _turning_point(self, column: int, side: int, n_points: int) -> float | None:
        """Return the first turning point among the nearest points of a grid.

        It is infinite if there is none, and None if only more points could tell.
        """
        key = (column, side, n_points)
        if key not in self._turning_points:
            grid = self._grids[column, side][:n_points]
            turns = []
            is_undecided = False
            for fit in self._partial_dependence(column, side * grid).T:
                index = _last_index_before_turn(fit)
                if index is not None:
                    turns.append(grid[index])
                elif fit[-1] not in (fit.min(), fit.max()):
                    is_undecided = n_points < len(_DISTANCES)
            first_turn = min(turns, default=np.inf)
            self._turning_points[key] = None if is_undecided else first_turn
        return self._turning_points[key]

    def _partial_dependence(self, column: int, x: Floats, n_rows: int = 16) -> Floats:
        """Return the fit (len(x), n_responses), averaged over some of the rows."""
        if self._sample.kinds.is_one_continuous_column:
            n_rows = 1
        rows = np.linspace(0, len(self._sample) - 1, n_rows).astype(np.intp)
        queries = np.tile(self._sample.points[rows], (len(x), 1))
        queries[:, column] = x.repeat(n_rows)
        shape = (len(queries), self._sample.y.shape[1])
        fits = collect_batches(self._fits.means(queries, None), shape)
        return np.asarray(fits.reshape(len(x), n_rows, -1).mean(axis=1))


def _last_index_before_turn(fit: Floats, tolerance: float = 1e-3) -> int | None:
    """Return where a sequence first turns back by more than ``tolerance``, or None."""
    rise = fit - np.minimum.accumulate(fit)
    fall = np.maximum.accumulate(fit) - fit
    has_turned = np.maximum.accumulate([rise, fall], axis=1).min(axis=0) > tolerance
    if not has_turned.any():
        return None
    before = fit[: has_turned.argmax() + 1]
    extreme = before.argmax() if before[-1] < before[-2] else before.argmin()
    # The true extreme may lie on either side of that point.
    return max(int(extreme) - 1, 0)
