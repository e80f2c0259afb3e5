"""Sudden and lasting shifts of level, such as a counter's reset or an angle's wrap.

A noisy angle wraps back and forth before it settles. Such steps, close together, alike
in size and opposite in sign, are a burst. A lone step is a burst of one.
"""

from itertools import compress

import numpy as np

from .._support.types import Floats, Indices, Mask

# A shift that is undone within this many rows is a run of wild readings, not a jump.
LONGEST_WILD_RUN = 5
# A jump is this many times any other step nearby, and the upper quartile of all steps.
# With normal noise that is about 13 standard deviations.
_ABOVE_NEARBY, _ABOVE_QUARTILE = 3.0, 8.0
# Steps are alike if the smaller is this share of the larger.
_ALIKE = 2 / 3
_MOST_ROWS_PER_SIDE = 320


def find_jumps(x: Floats, y: Floats) -> tuple[Indices, Floats]:
    """The rows after which y jumps, and by how much. ``x`` is strictly increasing."""
    steps = np.diff(y)
    bursts = _bursts(x, steps)
    lasting = np.abs(steps[[rows[0] for rows in bursts if len(rows) % 2]])
    # A burst that ends where it began is a wild reading, unless y also jumps that far.
    bursts = [rows for rows in bursts if _alike(abs(steps[rows[0]]), lasting).any()]
    if not bursts:
        return np.empty(0, np.intp), np.empty(0)
    after = np.array([-1, *(rows[-1] for rows in bursts)])
    room = np.array([*(rows[0] for rows in bursts), len(x) - 1]) - after
    sizes = [_sizes(x, y, rows, min(room[i : i + 2])) for i, rows in enumerate(bursts)]
    return np.concatenate(bursts), np.concatenate(sizes)


def shifts(x: Floats, places: Floats, sizes: Floats) -> Floats:
    """The sum of the jumps, at increasing ``places``, that lie before each ``x``."""
    return np.append(0.0, sizes.cumsum())[places.searchsorted(x)]


def _alike(first: Floats, second: Floats) -> Mask:
    return np.asarray(np.minimum(first, second) >= _ALIKE * np.maximum(first, second))


def _bursts(x: Floats, steps: Floats) -> list[Indices]:
    sizes = np.abs(steps)
    moves = sizes[:: len(x) // 4096 + 1]
    if len(moves := moves[moves > 0]) <= 2 * LONGEST_WILD_RUN:
        return []
    large = sizes > _ABOVE_QUARTILE * np.quantile(moves, 0.75, method="lower")
    rows = LONGEST_WILD_RUN + np.flatnonzero(large[LONGEST_WILD_RUN:-LONGEST_WILD_RUN])
    offsets = np.arange(1, LONGEST_WILD_RUN + 1)
    near = rows[:, None] + np.append(-offsets, offsets)
    twins = _alike(sizes[rows, None], sizes[near])
    # Over a long gap, the curve itself may move far.
    longer = (x[rows + 1] - x[rows]) / (x[near + 1] - x[near]).mean(axis=1)
    usual = (sizes[near] * ~twins).max(axis=1) * np.maximum(longer, 1)
    if not (stands := sizes[rows] > _ABOVE_NEARBY * usual).any():
        return []
    rows, near, twins = rows[stands], near[stands], twins[stands]
    # Half of a wild reading must not pass for a jump because the other half is missed.
    sound = (np.isin(near, rows) | ~twins).all(axis=1)
    apart = np.diff(rows) > LONGEST_WILD_RUN
    sound[1:] &= apart | (np.diff(np.sign(steps[rows])) != 0)
    cuts = 1 + np.flatnonzero(apart)
    whole = np.logical_and.reduceat(sound, np.append(0, cuts))
    return list(compress(np.split(rows, cuts), whole))


def _sizes(x: Floats, y: Floats, rows: Indices, room: int) -> Floats:
    """A burst's steps, from as many rows on either side as a parabola can follow."""
    count, low, high, size = LONGEST_WILD_RUN, -np.inf, np.inf, 0.0
    while count <= min(max(room, LONGEST_WILD_RUN), _MOST_ROWS_PER_SIDE):
        near = np.arange(rows[0] + 1 - count, rows[-1] + 1 + count)
        found, error = _offset(x[near], y[near], rows.searchsorted(near) % 2)
        # Longer runs are taken for as long as they agree with all shorter ones.
        low, high = max(low, found - 2 * error), min(high, found + 2 * error)
        if low > high:
            break
        size, count = found, 2 * count
    return size * (-1.0) ** np.arange(len(rows))


def _offset(x: Floats, y: Floats, shifted: Indices) -> tuple[float, float]:
    """How far the ``shifted`` rows lie from the others' parabola, and its error."""
    u = (x - x.mean()) / np.ptp(x)
    design = np.column_stack([shifted, np.vander(u, 3)])
    weights = np.linalg.pinv(design)
    coefficients = weights @ (y - y[0])
    residuals = y - y[0] - design @ coefficients
    variance = residuals @ residuals / (len(x) - 4) * (weights[0] @ weights[0])
    return float(coefficients[0]), float(np.sqrt(variance))
