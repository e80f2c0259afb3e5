"""Training rows as numbers."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._support.types import Floats, Indices, Mask
from .kinds import LINE, Kinds
from .statistics import mean_and_deviation, quantiles, tidy


@dataclass(frozen=True)
class Sample:
    """``points`` (n, d) of the given ``kinds``, ``y`` (n, k) and positive weights.

    ``row_weights`` is None when all rows weigh the same. ``groups`` numbers the sets of
    rows that share their errors, and is None if there are none.
    """

    kinds: Kinds
    points: Floats
    y: Floats
    row_weights: Floats | None = None
    groups: Indices | None = None

    @classmethod
    def of_curve(cls, x: Floats, y: Floats, weights: Floats | None = None) -> "Sample":
        """One continuous column and one response."""
        return cls(LINE, x[:, None], y[:, None], tidy(weights))

    def __len__(self) -> int:
        return len(self.points)

    @property
    def weights(self) -> Floats:
        if self.row_weights is None:
            return np.broadcast_to(1.0, len(self))
        return self.row_weights

    @property
    def total_weight(self) -> float:
        return float(len(self) if self.row_weights is None else self.row_weights.sum())

    @property
    def weights_in_rows(self) -> Floats:
        """The weights, scaled to a mean of 1."""
        return self.weights * len(self) / self.total_weight

    @property
    def times(self) -> Indices:
        """A row is left out with those whose time is within a gap of its own."""
        return np.arange(len(self)) if self.groups is None else self.groups

    @cached_property
    def varies(self) -> Mask:
        """Which columns hold more than one value."""
        points = self.points
        if (at_ends := points[0] != points[-1]).all():
            return np.asarray(at_ends)
        return points.max(axis=0) > points.min(axis=0)

    def take(self, rows: Indices) -> "Sample":
        weights = None if self.row_weights is None else self.row_weights[rows]
        points = self.points.T.take(rows, axis=1).T
        groups = None if self.groups is None else self.groups[rows]
        y = self.y.take(rows, axis=0)
        return Sample(self.kinds, points, y, tidy(weights), groups)

    def of_columns(self, columns: Mask) -> "Sample":
        if columns.all():
            return self
        points = np.asfortranarray(self.points[:, columns])
        return replace(self, kinds=self.kinds.take(columns), points=points)

    def with_y(self, y: Floats) -> "Sample":
        return replace(self, y=y)

    def standardised(self) -> tuple["Sample", Floats, Floats]:
        """The rows with y of mean 0 and variance 1 (or 0), its mean, and its scale."""
        stats = [mean_and_deviation(column, self.row_weights) for column in self.y.T]
        mean, deviation = np.transpose(stats)
        standard = self.y - mean
        standard /= np.where(deviation > 0, deviation, 1.0)
        return self.with_y(standard), mean, deviation

    def scored_weights(self, trim: float, rows: Indices | None = None) -> Floats | None:
        """The weights, with zeros in each continuous column's two ``trim`` tails.

        They are also zero outside ``rows``, if those are given.
        """
        if trim == 0 and rows is None:
            return self.row_weights
        inside = np.zeros(len(self), dtype=bool)
        inside[slice(None) if rows is None else rows] = True
        for x in self.points.T[self.kinds.on_line] if trim else ():
            low, high = quantiles(x, self.row_weights, [trim, 1 - trim])
            inside &= (low <= x) & (x <= high)
        if not inside.any():
            raise ValueError(
                f"trim={trim} leaves no row to score: each lies in a tail of some "
                "continuous column. Use a smaller trim."
            )
        return self.weights * inside
