"""The centres of an adaptive density's kernels, which a long column can merge."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._rows.sample import Sample
from ..._rows.sorting import is_sorted, lexical_order, run_starts
from ..._support.types import Floats, Indices


class KernelCentres(NamedTuple):
    """The centres of the kernels, each of which stands for one row or several.

    Attributes
    ----------
    points : ndarray of shape (n_centres, n_features)
        The positions.
    relative_widths : ndarray of shape (n_centres,)
        The factor on the bandwidth at each centre.
    weights : ndarray of shape (n_centres,)
        The sum of the weights of each centre's rows.
    squared_weights : ndarray of shape (n_centres,)
        The sum of their squared weights.
    """

    points: Floats
    relative_widths: Floats
    weights: Floats
    squared_weights: Floats

    @classmethod
    def from_sample(cls, sample: Sample) -> KernelCentres:
        """Return a centre for each row. Any y of the sample holds relative widths."""
        widths = sample.y[:, 0] if sample.y.size else np.broadcast_to(1.0, len(sample))
        squares = sample.weights if sample.row_weights is None else sample.weights**2
        return cls(sample.points, widths, sample.weights, squares)

    def take(self, indices: Indices) -> KernelCentres:
        """Return the centres at these indices."""
        return KernelCentres(*(field[indices] for field in self))

    def condense(self, bin_width: float) -> KernelCentres:
        """Return one column's centres, sorted, and merged into their means by bin.

        A bin spans ``bin_width`` times the relative width of the centres in it.
        """
        x = self.points[:, 0]
        if not is_sorted(x):
            return self.take(lexical_order([x])).condense(bin_width)
        # One buffer holds the spacings, then the bin numbers, and then each product.
        buffer = np.diff(x, prepend=x[0])
        buffer /= self.relative_widths
        # A spacing counts as one bin at most, so that an outlier costs no digits.
        np.minimum(buffer, bin_width, out=buffer)
        np.cumsum(buffer, out=buffer)
        buffer /= bin_width
        np.floor(buffer, out=buffer)
        starts = run_starts(buffer)
        weights = np.add.reduceat(self.weights, starts)
        squared_weights = np.add.reduceat(self.squared_weights, starts)

        def bin_means(values: Floats) -> Floats:
            np.multiply(values, self.weights, out=buffer)
            return np.asarray(np.add.reduceat(buffer, starts) / weights)

        points = bin_means(x)[:, None]
        relative_widths = bin_means(self.relative_widths)
        return KernelCentres(points, relative_widths, weights, squared_weights)
