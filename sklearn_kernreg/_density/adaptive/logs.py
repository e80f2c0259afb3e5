"""The scale on which each column is smoothed: its own, or a shifted logarithm.

With ``v`` a value's height above its column's lower bound, the scale is
``unit log(1 + v / shift)``. A small shift gives the logarithm, and a large one the
value itself. Unlike a plain power's, its slope is finite at zero, as is the density.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._support.records import Record
from ..._support.types import Floats, Indices


@dataclass(frozen=True, eq=False)
class Logs(Record):
    """``bounds`` (d, 2) are in the user's units, and include any that were learnt.

    A shift is infinite for a column that keeps its own scale. ``medians`` are heights,
    at which the slope is 1. So a bandwidth on this scale is in the user's units there.
    """

    bounds: Floats
    shifts: Floats
    medians: Floats

    @classmethod
    def none(cls, bounds: Floats) -> Logs:
        return cls(bounds, np.full(len(bounds), np.inf), np.ones(len(bounds)))

    def __call__(self, points: Floats) -> Floats:
        """A value under the bound stays under it."""
        if not len(self._columns):
            return points
        heights, (shifts, units) = self._heights(points), self._parts
        found = points.copy(order="K")
        # The logarithms are taken apart, since the ratio could overflow.
        logs = np.log(heights.clip(min=0) + shifts) - np.log(shifts)
        found[:, self._columns] = np.where(heights < 0, heights, units * logs)
        return found

    def inverse(self, scaled: Floats) -> Floats:
        found, columns, (shifts, units) = scaled.copy(), self._columns, self._parts
        with np.errstate(over="ignore"):
            heights = shifts * np.expm1(scaled[:, columns] / units)
        found[:, columns] = self.bounds[columns, 0] + heights
        return found.clip(*np.nan_to_num(self.bounds.T))

    def log_slopes(self, points: Floats) -> Floats:
        """What takes a log density on this scale to one in the user's units."""
        heights, (shifts, units) = self._heights(points).clip(min=0), self._parts
        return np.asarray((np.log(units) - np.log(heights + shifts)).sum(axis=1))

    @property
    def scaled_bounds(self) -> Floats:
        return self(self.bounds.T).T

    @property
    def _columns(self) -> Indices:
        return np.flatnonzero(np.isfinite(self.shifts))

    @property
    def _parts(self) -> tuple[Floats, Floats]:
        shifts = self.shifts[self._columns]
        return shifts, shifts + self.medians[self._columns]

    def _heights(self, points: Floats) -> Floats:
        return points[:, self._columns] - self.bounds[self._columns, 0]
