"""A penalty that shrinks bandwidths towards each other, or towards given ones.

Bandwidths of different columns are compared by their `Kind.mean_exponent`: how far the
log of the column's kernel falls between two rows, on average. It is ``(sd / h)^2`` for
a continuous column, and 0 for one that is smoothed out. The constants were tuned on
some of the benchmark tables, and checked on the others.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._rows.kinds import Kinds
from .._support.types import Floats, Indices, Mask
from .objective import SearchProblem

# Below this sharpness, shared evenly between the columns, p is linear rather than
# logarithmic, so that a column can be smoothed out.
_TOTAL_OFFSET = 2.0


@dataclass(frozen=True)
class ShrinkagePenalty:
    """A quadratic shrinkage penalty on bandwidths, plus a linear cost of complexity.

    With ``p = log(1 + sharpness / offset)`` for each penalised bandwidth, the penalty
    is ``sum(strength * (p - centre)^2 + complexity_cost * p) / n_rows``. It is a plain
    quadratic in p, so the class is also the `Parametrisation` of a descent.

    Attributes
    ----------
    kinds : Kinds
        The kind of each bandwidth's column.
    spreads : ndarray of shape (n_chosen,)
        Each column's `Kind.dispersion`, from which its sharpness follows.
    is_penalised : ndarray of bool, shape (n_chosen,)
        The bandwidths of X's columns, as opposed to those of y.
    n_rows : float
        The effective number of rows that the loss scores.
    strength : float
        The weight of the quadratic term.
    complexity_cost : float
        The weight of the linear term. Bandwidths that were fitted to the rows come out
        too narrow for new ones, so each unit of p has a cost, as a parameter has in
        AIC.
    centre : ndarray of shape (n_penalised,) or None
        The p to shrink towards. None means the mean of p.
    """

    kinds: Kinds
    spreads: Floats
    is_penalised: Mask
    n_rows: float
    strength: float
    complexity_cost: float
    centre: Floats | None = None

    @classmethod
    def from_problem(
        cls,
        problem: SearchProblem,
        kinds: Kinds,
        n_rows: float,
        strength: float,
        relative_cost: float = 1.0,
    ) -> ShrinkagePenalty:
        """Return the penalty that shrinks the bandwidths of X towards each other.

        ``relative_cost`` multiplies the usual weight of the linear term.
        """
        # A far outlier makes the standard deviation no guide to a column's spread.
        max_deviations = 4.0 * problem.scales
        deviations = np.minimum(problem.deviations, max_deviations)
        spreads = [
            kind.dispersion(problem.values(i), problem.sample_weight, deviations[i])
            for i, kind in enumerate(kinds)
        ]
        # The cost peaks at a strength of 1. It falls with weaker shrinkage, and also
        # with stronger, which leaves less to fit.
        peak_cost = 3.0
        usual_cost = peak_cost * 2 * strength / (1 + strength**2)
        cost = relative_cost * usual_cost
        is_penalised = ~problem.of_response
        return cls(kinds, np.array(spreads), is_penalised, n_rows, strength, cost)

    def centred_at(self, bandwidth: Floats) -> ShrinkagePenalty:
        """Return a penalty that shrinks towards ``bandwidth``, with no linear term."""
        return replace(self, complexity_cost=0.0, centre=self._penalised_p(bandwidth))

    def __call__(self, bandwidth: Floats) -> tuple[float, Floats]:
        """Return the penalty, and its derivatives by the log bandwidths."""
        p = self._penalised_p(bandwidth)
        centre = p.sum() / self._n_penalised if self.centre is None else self.centre
        centred = p - centre
        penalty = self.strength * (centred @ centred) + self.complexity_cost * p.sum()
        gradient_by_p = np.zeros(len(bandwidth))
        gradient_by_p[self.is_penalised] = (
            2 * self.strength * centred + self.complexity_cost
        )
        gradient_by_p /= self.n_rows
        return float(penalty / self.n_rows), gradient_by_p * self._p_slope(bandwidth)

    def coordinate(self, bandwidth: Floats) -> Floats:
        """Return ``p / 2``, which moves as ``-log h`` for a column that matters."""
        return np.log1p(self._sharpness(bandwidth) / self._offset) / 2

    def bandwidth_at(self, coordinate: Floats) -> Floats:
        """Return the bandwidths at the coordinates."""
        sharpness = self._offset * np.expm1(2 * coordinate)
        return self.kinds.apply("bandwidth_for_mean_exponent", sharpness, self.spreads)

    def log_slope(self, bandwidth: Floats) -> Floats:
        """Return the derivatives of the log bandwidths by the coordinates."""
        return 2 / self._p_slope(bandwidth)

    @property
    def max_bandwidth(self) -> Floats:
        """Bandwidths as good as smoothed out, however far off an outlier may lie."""
        return self.bandwidth_at(np.full(len(self.kinds), 1e-9))

    def starting_points(
        self, default: Floats, total_sharpness: tuple[float, ...] = (8.0, 200.0)
    ) -> list[Floats]:
        """Return starts at which all the penalised columns are equally sharp.

        Parameters
        ----------
        default : ndarray of shape (n_chosen,)
            The values for the bandwidths that are not penalised.
        total_sharpness : tuple of float, default=(8.0, 200.0)
            For each start, the sharpness that the columns share. The second start finds
            fine patterns in a few columns at once, if the first ends quickly.
        """
        totals = np.outer(total_sharpness, np.ones(len(default)))
        coordinates = np.log1p(totals / _TOTAL_OFFSET) / 2
        return [
            np.where(self.is_penalised, self.bandwidth_at(coordinate), default)
            for coordinate in coordinates
        ]

    def weak_columns(self, bandwidth: Floats, max_share: float = 0.25) -> Indices:
        """Return the columns that are nearly smoothed out, the weakest first.

        Their sharpness is below ``max_share`` of the mean, or of 1 if that is less.
        """
        sharpness = self._sharpness(bandwidth)[self.is_penalised]
        limit = max_share * min(sharpness.sum() / self._n_penalised, 1.0)
        is_weak = (sharpness > 0) & (sharpness < limit)
        columns = np.flatnonzero(self.is_penalised)[is_weak]
        return columns[sharpness[is_weak].argsort()]

    @cached_property
    def _n_penalised(self) -> int:
        return max(int(self.is_penalised.sum()), 1)

    @property
    def _offset(self) -> float:
        return _TOTAL_OFFSET / self._n_penalised

    def _sharpness(self, bandwidth: Floats) -> Floats:
        return self.kinds.apply("mean_exponent", bandwidth, self.spreads)

    def _penalised_p(self, bandwidth: Floats) -> Floats:
        return 2 * self.coordinate(bandwidth)[self.is_penalised]

    def _p_slope(self, bandwidth: Floats) -> Floats:
        """Return the derivatives of p by the log bandwidths."""
        slope = self.kinds.apply("mean_exponent_derivative", bandwidth, self.spreads)
        return slope / (self._sharpness(bandwidth) + self._offset)
