"""A penalty that pulls bandwidths towards each other, or towards given ones.

Bandwidths of different columns are compared by their `Kind.sharpness`, which is 0 for
a column that is smoothed out. The constants were set on the tables of
``benchmarks/tables.py``, and checked on its others.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .._rows.kinds import Kinds
from .._support.types import Floats, Indices, Mask

if TYPE_CHECKING:
    from .problem import BandwidthProblem

# A search starts with this sharpness in all, shared evenly between the columns.
_START = 8.0
# This much, shared likewise, is added before taking logs, so that a column can leave.
_OFFSET = 2.0
# Bandwidths that were fitted to the rows come out too narrow for new ones. So each
# unit of p has a price, as each parameter has in AIC.
_PRICE = 3.0
# A far outlier makes the deviation no guide to a column's spread.
_MOST_SCALES_IN_SPREAD = 4.0
# A column is faint below this share of the mean sharpness, or of 1 if that is less.
_FAINT = 0.25


@dataclass(frozen=True)
class Pull:
    """``sum_s (strength (p_s - centre_s)^2 + price p_s) / n_rows``.

    ``p = log(sharpness + offset)``, for the ``pulled`` bandwidths. Without a
    ``centre``, that is the mean of p.
    """

    kinds: Kinds
    spreads: Floats
    pulled: Mask
    n_rows: float
    strength: float
    price: float
    centre: Floats | None = None

    @classmethod
    def together(
        cls, problem: BandwidthProblem, kinds: Kinds, n_rows: float, strength: float
    ) -> Pull:
        """Pull the bandwidths of X towards each other."""
        units = np.minimum(problem.deviations, _MOST_SCALES_IN_SPREAD * problem.scales)
        spreads = [
            kind.spread(problem.values(i), problem.sample_weight, units[i])
            for i, kind in enumerate(kinds)
        ]
        pulled, price = ~problem.of_response, _PRICE * min(strength, 1.0)
        return cls(kinds, np.array(spreads), pulled, n_rows, strength, price)

    def towards(self, bandwidth: Floats) -> Pull:
        """Pull them towards ``bandwidth`` instead, at no price."""
        return replace(self, price=0.0, centre=self._place(bandwidth)[0])

    def __call__(self, bandwidth: Floats) -> tuple[float, Floats]:
        """The penalty, and its derivatives by the log bandwidths."""
        p, slope = self._place(bandwidth)
        apart = p - (p.mean() if self.centre is None else self.centre)
        penalty = self.strength * (apart @ apart) + self.price * p.sum()
        gradient = np.zeros(len(bandwidth))
        gradient[self.pulled] = (2 * self.strength * apart + self.price) * slope
        return float(penalty / self.n_rows), gradient / self.n_rows

    def even(self, others: Floats) -> Floats:
        """Bandwidths that are all as sharp, and ``others`` where none is pulled."""
        share = _START / self.pulled.sum()
        even = self.kinds.map(lambda kind, c: kind.at_sharpness(share, self.spreads[c]))
        return np.where(self.pulled, even, others)

    def faint(self, bandwidth: Floats) -> Indices:
        """The columns that are nearly smoothed out, the faintest first."""
        sharpness = self._sharpness(bandwidth)
        limit = _FAINT * min(sharpness.mean(), 1.0)
        faint = (sharpness > 0) & (sharpness < limit)
        return np.flatnonzero(self.pulled)[faint][sharpness[faint].argsort()]

    def _sharpness(self, h: Floats) -> Floats:
        every = self.kinds.map(lambda kind, c: kind.sharpness(h[c], self.spreads[c]))
        return every[self.pulled]

    def _place(self, bandwidth: Floats) -> tuple[Floats, Floats]:
        """p, and its derivatives by the log bandwidths."""
        sharpness, pulled = self._sharpness(bandwidth), self.pulled
        slope = np.where(
            self.kinds.has_levels[pulled], self.spreads[pulled], 2 * sharpness
        )
        raised = sharpness + _OFFSET / max(len(sharpness), 1)
        return np.log(raised), -slope / raised
