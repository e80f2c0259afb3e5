"""The centres of an adaptive density's kernels, and how a long column needs fewer."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._rows.sample import Sample
from ..._rows.sorting import is_sorted, lexical_order, run_starts
from ..._support.types import Floats, Indices


class Centres(NamedTuple):
    """Each stands for one row or several. ``squares`` adds up their squared weights."""

    points: Floats
    factors: Floats
    weights: Floats
    squares: Floats

    @classmethod
    def of(cls, sample: Sample) -> Centres:
        """The sample's y, if it has one, holds the rows' relative widths."""
        factors = sample.y[:, 0] if sample.y.size else np.broadcast_to(1.0, len(sample))
        squares = sample.weights if sample.row_weights is None else sample.weights**2
        return cls(sample.points, factors, sample.weights, squares)

    def take(self, rows: Indices) -> Centres:
        return Centres(*(part[rows] for part in self))

    def condensed(self, step: float) -> Centres:
        """One column, merging the centres that lie within ``step`` times a factor."""
        x = self.points[:, 0]
        if not is_sorted(x):
            return self.take(lexical_order([x])).condensed(step)
        # Each gap counts as one step at most, so that an outlier costs no digits.
        places = np.diff(x, prepend=x[0])
        places /= self.factors
        np.cumsum(np.minimum(places, step, out=places), out=places)
        places /= step
        starts = run_starts(np.floor(places, out=places))
        weights, squares = (np.add.reduceat(w, starts) for w in self[2:])
        x, factors = (
            np.add.reduceat(np.multiply(part, self.weights, out=places), starts)
            / weights
            for part in (x, self.factors)
        )
        return Centres(x[:, None], factors, weights, squares)
