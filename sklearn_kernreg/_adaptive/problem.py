"""The bandwidth problem of the interactions, and its loss."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._kernel_sums import leave_out_sums
from .._rows.sample import Sample
from .._rows.statistics import typical_spacing
from .._selection.automatic import shrinkage_strategy
from .._selection.loss import Loss
from .._selection.problem import BandwidthProblem
from .._selection.properties import ProblemProperties
from .._selection.result import SearchResult
from .._selection.strategy import BandwidthStrategy
from .._support.types import Floats, Indices

# The weights, in rows, that are tried for the trend's own vote.
_VOTES = np.array([0.1, 0.3, 1.0, 3.0])
SHRINKAGE = 1.0


class InteractionProblem(BandwidthProblem):
    """``X`` is warped. ``y`` has each row's out-of-sample residual, then its trend."""

    task = "interactions"

    @property
    def _properties(self) -> ProblemProperties:
        # The trend's vote already guards against narrow bandwidths.
        return ProblemProperties(relative_penalty=0.4)

    def _automatic_strategy(self) -> BandwidthStrategy:
        return shrinkage_strategy(self, SHRINKAGE)

    def _build_loss(self) -> Loss:
        scored = self._sample.scoring_weights(self._trim, self._scored)
        return BlendError(self._sample, self._gap, self.n_jobs, self._scored, scored)

    def _find_bounds(self) -> tuple[Floats, Floats]:
        # Under the step of a rounded column, the smooth would be a staircase. Under
        # the usual distance between rows, it would follow single ones.
        low, high = super()._find_bounds()
        for i in np.flatnonzero(self.continuous).tolist():
            spacing = 3 * self.scales[i] / self.n_samples
            low[i] = max(
                spacing, typical_spacing(self._kinds[i].sorted_values(self.values(i)))
            )
        return low, high

    def _sample_for_automatic_gap(self) -> Sample:
        return self._sample.with_y(self._sample.y[:, :1])

    def _warn_of_result(self, result: SearchResult) -> None:
        """No bound here is so low that predictions would follow single rows."""


class Blend(NamedTuple):
    """The best ``share`` and ``vote`` of `Interactions`, and its leave-out values.

    ``loss`` is the share of the squared residuals that those leave.
    """

    share: float
    vote: float
    values: Floats
    totals: Floats
    loss: float = 1.0


class BlendError(Loss):
    """The mean squared error of trend and interactions, each at its best `Blend`.

    Only ``rows`` are scored, if they are given, and by the weights ``scored``.
    """

    def __init__(
        self,
        sample: Sample,
        gap: int,
        n_jobs: int | None,
        rows: Indices | None,
        scored: Floats | None,
    ) -> None:
        self._pairs = leave_out_sums(sample, gap, n_jobs, rows=rows, ratios_only=False)
        among = slice(None) if rows is None else rows
        scored = (sample.weights if scored is None else scored)[among]
        self._scored = scored / scored.sum()
        self.unit = float(self._scored @ sample.y[among, 0] ** 2) or 1.0
        y = sample.y / self.unit**0.5
        self._residual, self._trend = y[among].T
        weights = sample.unit_mean_weights
        self._targets = np.column_stack([np.ones(len(y)), y]) * weights[:, None]

    def __call__(
        self, bandwidth: Floats, gradient: bool = False, single_precision: bool = False
    ) -> tuple[float, Floats]:
        pairs = self._pairs(bandwidth, single_precision)
        sums, factor = pairs.sums(self._targets).T, np.exp(pairs.log_factor)
        share, vote, values, totals, loss = self._best_blend(sums * factor)
        if not gradient:
            return loss, np.empty(0)
        # The blend is at its best, so its own change does not move the loss.
        pull = 2 * self._scored * (values - self._residual) * factor / (totals + vote)
        left = np.array([-(values + share * self._trend) * pull, pull, share * pull])
        return loss, pairs.gradient(left.T, self._targets)

    def blend(self, bandwidth: Floats) -> Blend:
        pairs = self._pairs(bandwidth, False)
        sums = pairs.sums(self._targets).T * np.exp(pairs.log_factor)
        found = self._best_blend(sums)
        return found._replace(values=found.values * self.unit**0.5)

    def _best_blend(self, sums: Floats) -> Blend:
        totals, scored = sums[0], self._scored
        parts = 1 / (totals + _VOTES[:, None])
        left_over = self._residual - sums[1] * parts
        pull = (sums[2] - self._trend * totals) * parts
        shares = (left_over * pull) @ scored / (pull**2 @ scored + 1e-12)
        errors = left_over - (shares := shares.clip(0, 1))[:, None] * pull
        best = np.argmin(losses := errors**2 @ scored)
        share, vote, loss = (float(each[best]) for each in (shares, _VOTES, losses))
        return Blend(share, vote, self._residual - errors[best], totals, loss)
