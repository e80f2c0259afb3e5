"""The scale on which each column is smoothed: its own, or a shifted logarithm.

With ``v`` a value's excess over its column's lower bound, the transform is
``(shift + median) log(1 + v / shift)``. A small shift gives the logarithm, and a large
one the value itself. Unlike a plain power's, its slope is finite at the bound, and so
the density is too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._support.records import Record
from ..._support.types import Floats, Indices


@dataclass(frozen=True, eq=False)
class ShiftedLogTransform(Record):
    """A shifted logarithm of some columns, which leaves the others as they are.

    Attributes
    ----------
    bounds : ndarray of shape (n_features, 2)
        The limits of the density in the user's units, including any that were learnt.
    shifts : ndarray of shape (n_features,)
        The shift in each logarithm, or infinity for a column that is not transformed.
    medians : ndarray of shape (n_features,)
        The median excess over the lower bound. The slope there is 1, so that a
        bandwidth on this scale is in the user's units at the median.
    """

    bounds: Floats
    shifts: Floats
    medians: Floats

    @classmethod
    def identity(cls, bounds: Floats) -> ShiftedLogTransform:
        """Return the transform that changes no column."""
        return cls(bounds, np.full(len(bounds), np.inf), np.ones(len(bounds)))

    def __call__(self, points: Floats) -> Floats:
        """Return the transformed points. A value under its bound stays under it."""
        if not len(self._log_columns):
            return points
        excess = self._excess_over_bound(points)
        shifts, scales = self._shifts_and_scales
        # The logarithms are taken separately, since the ratio could overflow.
        logs = np.log(excess.clip(min=0) + shifts) - np.log(shifts)
        transformed = points.copy(order="K")
        transformed[:, self._log_columns] = np.where(excess < 0, excess, scales * logs)
        return transformed

    def inverse(self, transformed: Floats) -> Floats:
        """Return the points in the user's units, finite and within the bounds."""
        columns = self._log_columns
        shifts, scales = self._shifts_and_scales
        with np.errstate(over="ignore"):
            excess = shifts * np.expm1(transformed[:, columns] / scales)
        points = transformed.copy()
        points[:, columns] = self.bounds[columns, 0] + excess
        low, high = np.nan_to_num(self.bounds.T)
        return np.asarray(points.clip(low, high))

    def log_jacobian(self, points: Floats) -> Floats:
        """Return the log Jacobian determinant at each point, of shape (n_points,).

        Adding it takes a log density on the transformed scale to the user's units.
        """
        excess = self._excess_over_bound(points).clip(min=0)
        shifts, scales = self._shifts_and_scales
        return np.asarray((np.log(scales) - np.log(excess + shifts)).sum(axis=1))

    @property
    def transformed_bounds(self) -> Floats:
        """The bounds on the transformed scale, of shape (n_features, 2)."""
        return self(self.bounds.T).T

    @property
    def _log_columns(self) -> Indices:
        return np.flatnonzero(np.isfinite(self.shifts))

    @property
    def _shifts_and_scales(self) -> tuple[Floats, Floats]:
        """The shift inside each logarithm, and the factor in front of it."""
        shifts = self.shifts[self._log_columns]
        return shifts, shifts + self.medians[self._log_columns]

    def _excess_over_bound(self, points: Floats) -> Floats:
        return points[:, self._log_columns] - self.bounds[self._log_columns, 0]
