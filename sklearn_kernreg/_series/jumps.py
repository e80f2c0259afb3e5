"""Sudden and lasting shifts of level, such as a counter's reset or an angle's wrap.

Step ``i`` is the change in y from row ``i`` to the next. A noisy angle wraps back and
forth before it settles. Such steps, close together, similar in size and opposite in
sign, are a *burst*. A lone step is a burst of one.
"""

from itertools import compress

import numpy as np

from .._support.types import Floats, Indices, Mask

# A shift that is undone within this many rows is a run of outliers, not a jump.
MAX_OUTLIER_RUN = 5


def find_jumps(x: Floats, y: Floats) -> tuple[Indices, Floats]:
    """Return the rows after which y jumps, and the size of each jump.

    ``x`` and ``y`` have shape (n_rows,), and ``x`` is strictly increasing.
    """
    steps = np.diff(y)
    bursts = _find_bursts(x, steps)
    # A burst of an even number of steps ends where it began. It is a run of outliers,
    # unless y also makes a lasting jump of that size.
    lasting_sizes = np.abs(steps[[burst[0] for burst in bursts if len(burst) % 2]])
    bursts = [
        burst
        for burst in bursts
        if _are_similar(abs(steps[burst[0]]), lasting_sizes).any()
    ]
    if not bursts:
        return np.empty(0, np.intp), np.empty(0)
    # The bursts cut the series into segments, with one on either side of each.
    segment_starts = np.array([-1, *(burst[-1] for burst in bursts)])
    segment_ends = np.array([*(burst[0] for burst in bursts), len(x) - 1])
    lengths = segment_ends - segment_starts
    sizes = [
        _estimate_jump_sizes(x, y, burst, min(lengths[i : i + 2]))
        for i, burst in enumerate(bursts)
    ]
    return np.concatenate(bursts), np.concatenate(sizes)


def cumulative_jumps(x: Floats, locations: Floats, sizes: Floats) -> Floats:
    """Return the sum of the jumps before each ``x``, whose ``locations`` are sorted."""
    return np.append(0.0, sizes.cumsum())[locations.searchsorted(x)]


def _are_similar(first: Floats, second: Floats, min_ratio: float = 2 / 3) -> Mask:
    """Return where the smaller size is at least ``min_ratio`` of the larger."""
    smaller = np.minimum(first, second)
    return np.asarray(smaller >= min_ratio * np.maximum(first, second))


def _find_bursts(
    x: Floats,
    steps: Floats,
    min_ratio_to_nearby: float = 3.0,
    min_ratio_to_quartile: float = 8.0,
) -> list[Indices]:
    """Return the indices of the steps in each burst.

    Parameters
    ----------
    x : ndarray of shape (n_rows,)
        Strictly increasing values.
    steps : ndarray of shape (n_rows - 1,)
        The differences of y.
    min_ratio_to_nearby : float, default=3.0
        A jump is over this many times any nearby step that is not of a similar size.
    min_ratio_to_quartile : float, default=8.0
        It is also over this many times the upper quartile of all the steps. With normal
        noise that is about 13 standard deviations.
    """
    window = MAX_OUTLIER_RUN
    sizes = np.abs(steps)
    # A few thousand steps are enough for a quartile.
    sampled = sizes[:: len(x) // 4096 + 1]
    sampled = sampled[sampled > 0]
    if len(sampled) <= 2 * window:
        return []
    quartile = np.quantile(sampled, 0.75, method="lower")
    is_large = sizes > min_ratio_to_quartile * quartile
    rows = window + np.flatnonzero(is_large[window:-window])

    offsets = np.arange(1, window + 1)
    nearby = rows[:, None] + np.append(-offsets, offsets)
    is_similar = _are_similar(sizes[rows, None], sizes[nearby])
    # Over a long hole in x, the curve itself may move far.
    nearby_spacing = (x[nearby + 1] - x[nearby]).mean(axis=1)
    relative_spacing = (x[rows + 1] - x[rows]) / nearby_spacing
    largest_nearby = (sizes[nearby] * ~is_similar).max(axis=1)
    ordinary_size = largest_nearby * np.maximum(relative_spacing, 1)
    stands_out = sizes[rows] > min_ratio_to_nearby * ordinary_size
    if not stands_out.any():
        return []
    rows = rows[stands_out]
    nearby = nearby[stands_out]
    is_similar = is_similar[stands_out]

    # The step up to an outlier must not pass for a jump because the step back is
    # missed. So every similar step nearby must stand out too, and signs must alternate.
    is_valid = (np.isin(nearby, rows) | ~is_similar).all(axis=1)
    starts_burst = np.diff(rows) > window
    changes_sign = np.diff(np.sign(steps[rows])) != 0
    is_valid[1:] &= starts_burst | changes_sign
    splits = 1 + np.flatnonzero(starts_burst)
    burst_is_valid = np.logical_and.reduceat(is_valid, np.append(0, splits))
    return list(compress(np.split(rows, splits), burst_is_valid))


def _estimate_jump_sizes(
    x: Floats, y: Floats, burst: Indices, n_available: int, max_window: int = 320
) -> Floats:
    """Return the sizes of a burst's steps, which are equal and alternate in sign.

    The size is fitted with a parabola to a window of rows on either side, of which
    ``n_available`` lie before the next burst. The window doubles, up to ``max_window``,
    for as long as its estimate agrees with all the earlier ones to two standard errors.
    This is the rule of the intersection of confidence intervals.
    """
    max_window = min(max(n_available, MAX_OUTLIER_RUN), max_window)
    window = MAX_OUTLIER_RUN
    low = -np.inf
    high = np.inf
    size = 0.0
    while window <= max_window:
        rows = np.arange(burst[0] + 1 - window, burst[-1] + 1 + window)
        is_shifted = burst.searchsorted(rows) % 2
        estimate, standard_error = _fit_level_shift(x[rows], y[rows], is_shifted)
        low = max(low, estimate - 2 * standard_error)
        high = min(high, estimate + 2 * standard_error)
        if low > high:
            break
        size = estimate
        window *= 2
    return size * (-1.0) ** np.arange(len(burst))


def _fit_level_shift(x: Floats, y: Floats, is_shifted: Indices) -> tuple[float, float]:
    """Return the offset of the shifted rows from a parabola, and its standard error.

    It is the least-squares coefficient of ``is_shifted``, which holds 0 or 1.
    """
    u = (x - x.mean()) / np.ptp(x)
    design = np.column_stack([is_shifted, np.vander(u, 3)])
    pseudoinverse = np.linalg.pinv(design)
    coefficients = pseudoinverse @ (y - y[0])
    residuals = y - y[0] - design @ coefficients
    noise_variance = residuals @ residuals / (len(x) - design.shape[1])
    variance = noise_variance * (pseudoinverse[0] @ pseudoinverse[0])
    return float(coefficients[0]), float(np.sqrt(variance))
