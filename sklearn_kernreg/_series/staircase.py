"""Readings that repeat, because a sensor holds each one or rounds it coarsely.

The stairs that they form are noise, though they may be as regular as a cycle.
"""

from typing import NamedTuple

import numpy as np

from .._support.types import Floats, Indices


class Staircase(NamedTuple):
    """The size of the stairs that a series' repeated values form.

    Attributes
    ----------
    length : int
        The median number of rows in a stair. It is 1 if there are no stairs.
    hold : int
        The fewest rows for which a value is repeated.
    resolution : float
        The smallest change between neighbouring rows, or 0 if no value repeats.
    """

    length: int = 1
    hold: int = 1
    resolution: float = 0.0


def measure_staircase(y: Floats, min_levels: int = 4) -> Staircase:
    """Return the stairs of ``y``, which has none with under ``min_levels`` values."""
    steps = np.diff(y)
    changes = np.flatnonzero(steps)
    if not min_levels - 1 <= len(changes) < len(steps):
        return Staircase()
    steps = steps[changes]
    resolution = float(np.abs(steps).min())
    # Rare counts and labels repeat too, but climb no stairs.
    if np.ptp(y) < (min_levels - 1.5) * resolution:
        return Staircase(resolution=resolution)
    run_lengths = np.diff(changes)
    length = _lower_median(run_lengths)
    climbs = changes[_find_climbs(steps, resolution)]
    if len(np.unique(y[climbs])) >= min_levels - 2:
        length = max(length, _lower_median(np.diff(climbs)))
    return Staircase(length, int(run_lengths.min()), resolution)


def _find_climbs(steps: Floats, resolution: float, min_share: float = 0.9) -> Indices:
    """Return the indices of the ``steps`` that go the same way as the one before.

    A rounded reading flickers between two levels before it climbs to a third. There
    are no climbs unless ``min_share`` of the steps, all nonzero, are of one level.
    """
    if np.mean(np.abs(steps) < 1.5 * resolution) < min_share:
        return np.empty(0, np.intp)
    return 1 + np.flatnonzero(np.diff(np.sign(steps)) == 0)


def _lower_median(lengths: Indices) -> int:
    return int(np.quantile(lengths, 0.5, method="lower"))
