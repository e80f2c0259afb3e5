"""Training rows as numbers."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._support.types import Floats, Indices, Mask
from .kinds import ONE_CONTINUOUS_COLUMN, Kinds
from .statistics import mean_and_deviation, normalise_weights, weighted_quantiles


@dataclass(frozen=True)
class Sample:
    """Training rows, encoded as numbers.

    Attributes
    ----------
    kinds : Kinds
        The kind of each column of X.
    points : ndarray of shape (n_rows, n_columns)
        The encoded X.
    y : ndarray of shape (n_rows, n_outputs)
        The responses. For a density, ``n_outputs`` is 0.
    row_weights : ndarray of shape (n_rows,) or None
        Positive sample weights. None if they are all equal.
    groups : ndarray of shape (n_rows,) or None
        Codes of the groups of rows with correlated errors. None if there are none.
    """

    kinds: Kinds
    points: Floats
    y: Floats
    row_weights: Floats | None = None
    groups: Indices | None = None

    @classmethod
    def from_curve(
        cls, x: Floats, y: Floats, weights: Floats | None = None
    ) -> "Sample":
        """Return a sample of one continuous column and one response, each (n_rows,)."""
        return cls(
            ONE_CONTINUOUS_COLUMN, x[:, None], y[:, None], normalise_weights(weights)
        )

    def __len__(self) -> int:
        return len(self.points)

    @property
    def weights(self) -> Floats:
        """The weight of each row: a read-only array of ones if they are all equal."""
        if self.row_weights is None:
            return np.broadcast_to(1.0, len(self))
        return self.row_weights

    @property
    def total_weight(self) -> float:
        """The sum of `weights`."""
        return float(len(self) if self.row_weights is None else self.row_weights.sum())

    @property
    def unit_mean_weights(self) -> Floats:
        """The weights, scaled to a mean of 1."""
        return self.weights * len(self) / self.total_weight

    @property
    def leave_out_positions(self) -> Indices:
        """The position of each row for cross-validation: its group, or else its index.

        A row is left out together with all rows within ``gap`` positions of it.
        """
        return np.arange(len(self)) if self.groups is None else self.groups

    @cached_property
    def varies(self) -> Mask:
        """A mask of the columns that hold more than one value."""
        points = self.points
        # The first and last rows usually decide, which saves a pass over the data.
        ends_differ = points[0] != points[-1]
        if ends_differ.all():
            return np.asarray(ends_differ)
        return points.max(axis=0) > points.min(axis=0)

    def take(self, rows: Indices) -> "Sample":
        """Return a sample of the selected rows, with their weights normalised again."""
        weights = None if self.row_weights is None else self.row_weights[rows]
        # Taking from the transpose keeps each column contiguous.
        points = self.points.T.take(rows, axis=1).T
        groups = None if self.groups is None else self.groups[rows]
        y = self.y.take(rows, axis=0)
        return Sample(self.kinds, points, y, normalise_weights(weights), groups)

    def select_columns(self, columns: Mask) -> "Sample":
        """Return a sample of the selected columns of X."""
        if columns.all():
            return self
        points = np.asfortranarray(self.points[:, columns])
        return replace(self, kinds=self.kinds.take(columns), points=points)

    def with_y(self, y: Floats) -> "Sample":
        """Return the same rows with other responses, of shape (n_rows, n_outputs)."""
        return replace(self, y=y)

    def standardise_y(self) -> tuple["Sample", Floats, Floats]:
        """Return the sample with y standardised, and y's mean and standard deviation.

        Both have shape (n_outputs,). A constant response becomes 0.
        """
        moments = [mean_and_deviation(column, self.row_weights) for column in self.y.T]
        mean, deviation = np.transpose(moments)
        standardised_y = self.y - mean
        standardised_y /= np.where(deviation > 0, deviation, 1.0)
        return self.with_y(standardised_y), mean, deviation

    def scoring_weights(
        self, trim: float, rows: Indices | None = None
    ) -> Floats | None:
        """Return each row's weight in the cross-validation loss, or None if equal.

        Parameters
        ----------
        trim : float
            The share of each tail of every continuous column that gets zero weight.
        rows : ndarray of int, default=None
            If given, all other rows get zero weight too.
        """
        if trim == 0 and rows is None:
            return self.row_weights
        is_scored = np.zeros(len(self), dtype=bool)
        is_scored[slice(None) if rows is None else rows] = True
        if trim:
            for x in self.points.T[self.kinds.on_real_line]:
                low, high = weighted_quantiles(x, self.row_weights, [trim, 1 - trim])
                is_scored &= (low <= x) & (x <= high)
        if not is_scored.any():
            raise ValueError(
                f"trim={trim} leaves no row to score: each lies in a tail of some "
                "continuous column. Use a smaller trim."
            )
        return self.weights * is_scored
