"""A penalty that pulls bandwidths towards each other, or towards given ones.

Bandwidths of different columns are compared by their `Kind.sharpness`, which is 0 for
a column that is smoothed out. The constants were set on the tables of
``benchmarks/tables.py``, and checked on its others.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._rows.kinds import Kinds
from .._support.types import Floats, Indices, Mask
from .objective import SearchProblem

# A search starts with this sharpness in all, shared evenly between the columns. The
# second start finds fine patterns in a few columns at once, if the first is quick.
_STARTS = (8.0, 200.0)
# Below this, shared likewise, p is linear rather than a log, so a column can leave.
_OFFSET = 2.0
# Bandwidths that were fitted to the rows come out too narrow for new ones. So each
# unit of p has a price, as each parameter has in AIC. This is the price at a strength
# of 1. It falls with a weaker pull, and with a stronger one, which leaves less to fit.
_PRICE = 3.0
# A far outlier makes the deviation no guide to a column's spread.
_MOST_SCALES_IN_SPREAD = 4.0
# A column is faint below this share of the mean sharpness, or of 1 if that is less.
_FAINT = 0.25


@dataclass(frozen=True)
class Pull:
    """``sum_s (strength (p_s - centre_s)^2 + price p_s) / n_rows``.

    ``p = log(1 + sharpness / offset)``, for the ``pulled`` bandwidths. Without a
    ``centre``, that is the mean of p. It is also the `Chart` for a search: in p the
    penalty is a plain bowl.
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
        cls,
        problem: SearchProblem,
        kinds: Kinds,
        n_rows: float,
        strength: float,
        price: float = 1.0,
    ) -> Pull:
        """Pull the bandwidths of X towards each other, at a share of the price."""
        units = np.minimum(problem.deviations, _MOST_SCALES_IN_SPREAD * problem.scales)
        spreads = [
            kind.spread(problem.values(i), problem.sample_weight, units[i])
            for i, kind in enumerate(kinds)
        ]
        price *= _PRICE * 2 * strength / (1 + strength**2)
        return cls(
            kinds, np.array(spreads), ~problem.of_response, n_rows, strength, price
        )

    def towards(self, bandwidth: Floats) -> Pull:
        """Pull them towards ``bandwidth`` instead, at no price."""
        return replace(
            self, price=0.0, centre=2 * self.coordinate(bandwidth)[self.pulled]
        )

    def __call__(self, bandwidth: Floats) -> tuple[float, Floats]:
        """The penalty, and its derivatives by the log bandwidths."""
        p = 2 * self.coordinate(bandwidth)[self.pulled]
        apart = p - (p.sum() / self._count if self.centre is None else self.centre)
        penalty = self.strength * (apart @ apart) + self.price * p.sum()
        by_p = np.zeros(len(bandwidth))
        by_p[self.pulled] = (2 * self.strength * apart + self.price) / self.n_rows
        return float(penalty / self.n_rows), by_p * self._p_slope(bandwidth)

    def coordinate(self, bandwidth: Floats) -> Floats:
        """Half of p, so that for a column that matters it moves as ``-log h`` does."""
        return np.log1p(self._sharpness(bandwidth) / self._offset) / 2

    def bandwidth_at(self, coordinate: Floats) -> Floats:
        sharpness = self._offset * np.expm1(2 * coordinate)
        return self.kinds.apply("at_sharpness", sharpness, self.spreads)

    def log_slope(self, bandwidth: Floats) -> Floats:
        return 2 / self._p_slope(bandwidth)

    @property
    def widest(self) -> Floats:
        """Bandwidths as good as smoothed out, however far off an outlier may lie."""
        return self.bandwidth_at(np.full(len(self.kinds), 1e-9))

    def starts(self, others: Floats) -> list[Floats]:
        """Bandwidths that are all as sharp, and ``others`` where none is pulled."""
        places = np.log1p(np.outer(_STARTS, np.ones(len(others))) / _OFFSET) / 2
        return [np.where(self.pulled, self.bandwidth_at(u), others) for u in places]

    def faint(self, bandwidth: Floats) -> Indices:
        """The columns that are nearly smoothed out, the faintest first."""
        sharpness = self._sharpness(bandwidth)[self.pulled]
        limit = _FAINT * min(sharpness.sum() / self._count, 1.0)
        faint = (sharpness > 0) & (sharpness < limit)
        return np.flatnonzero(self.pulled)[faint][sharpness[faint].argsort()]

    @cached_property
    def _count(self) -> int:
        return max(int(self.pulled.sum()), 1)

    @property
    def _offset(self) -> float:
        return _OFFSET / self._count

    def _sharpness(self, bandwidth: Floats) -> Floats:
        return self.kinds.apply("sharpness", bandwidth, self.spreads)

    def _p_slope(self, bandwidth: Floats) -> Floats:
        slope = self.kinds.apply("sharpness_slope", bandwidth, self.spreads)
        return slope / (self._sharpness(bandwidth) + self._offset)
