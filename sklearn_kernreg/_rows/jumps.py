"""Sudden and lasting shifts of level, such as a counter's reset or an angle's wrap."""

import numpy as np

from .._support.types import Floats, Indices

# A shift that is undone within this many rows is a run of wild readings, not a jump.
LONGEST_WILD_RUN = 5
# A jump is this many times any other step nearby, and the upper decile of all steps.
# With normal noise that is about ten standard deviations.
_ABOVE_NEARBY, _ABOVE_DECILE = 3.0, 4.0
_MOST_ROWS_A_SIDE = 320


def find_jumps(x: Floats, y: Floats) -> tuple[Indices, Floats]:
    """The rows after which y jumps, and by how much. ``x`` is strictly increasing."""
    steps = np.abs(np.diff(y))
    moves = steps[:: len(y) // 4096 + 1]
    if len(moves := moves[moves > 0]) <= 2 * LONGEST_WILD_RUN:
        return np.empty(0, np.intp), np.empty(0)
    large = steps > _ABOVE_DECILE * np.quantile(moves, 0.9, method="lower")
    rows = LONGEST_WILD_RUN + np.flatnonzero(large[LONGEST_WILD_RUN:-LONGEST_WILD_RUN])
    offsets = np.arange(1, LONGEST_WILD_RUN + 1)
    near = rows[:, None] + np.append(-offsets, offsets)
    # Over a long gap, the curve itself may move far.
    longer = (x[rows + 1] - x[rows]) / (x[near + 1] - x[near]).mean(axis=1)
    usual = steps[near].max(axis=1) * np.maximum(longer, 1)
    rows = rows[steps[rows] > _ABOVE_NEARBY * usual]
    return rows, _sizes(x, y, rows)


def shifts(x: Floats, places: Floats, sizes: Floats) -> Floats:
    """The sum of the jumps, at increasing ``places``, that lie before each ``x``."""
    return np.append(0.0, sizes.cumsum())[places.searchsorted(x)]


def _sizes(x: Floats, y: Floats, rows: Indices) -> Floats:
    """Each jump, from as many rows on either side as a parabola can follow."""
    sizes = np.empty(len(rows))
    room = np.diff([-1, *rows, len(x) - 1])
    for i, row in enumerate(rows):
        most = max(min(room[i], room[i + 1], _MOST_ROWS_A_SIDE), LONGEST_WILD_RUN)
        count, low, high = LONGEST_WILD_RUN, -np.inf, np.inf
        while count <= most:
            near = slice(row + 1 - count, row + 1 + count)
            size, error = _step_between_halves(x[near], y[near])
            # Longer runs are taken for as long as they agree with all shorter ones.
            low, high = max(low, size - 2 * error), min(high, size + 2 * error)
            if low > high:
                break
            sizes[i], count = size, 2 * count
    return sizes


def _step_between_halves(x: Floats, y: Floats) -> tuple[float, float]:
    """The step in a parabola with a step at its middle, and its standard error."""
    u = (x - x.mean()) / np.ptp(x)
    design = np.column_stack([np.arange(len(x)) >= len(x) // 2, np.vander(u, 3)])
    weights = np.linalg.pinv(design)
    coefficients = weights @ (y - y[0])
    residuals = y - y[0] - design @ coefficients
    variance = residuals @ residuals / (len(x) - 4) * (weights[0] @ weights[0])
    return float(coefficients[0]), float(np.sqrt(variance))
