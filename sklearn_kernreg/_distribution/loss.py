"""Leave-out losses of a conditional distribution function.

Each is regression cross-validation with many targets. A *design* gives the targets
and scores their leave-out means; the sums and the gradient are shared.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from .._kernel_sums import leave_out_sums
from .._rows.sample import Sample
from .._rows.ties import NO_TIES
from .._selection.loss import Loss
from .._support.types import Floats, Indices
from .response_kernels import Response
from .thresholds import integral_thresholds, sum_thresholds


@dataclass
class Design:
    """``targets`` (n, m), and their slopes by each of y's log bandwidths.

    ``score`` takes the scored rows' leave-out means of the targets to each row's loss,
    its derivative by those means, and its direct derivative by each of y's log
    bandwidths.
    """

    targets: Floats
    slopes: list[Floats]
    score: Callable[[Floats], tuple[Floats, Floats, list[Floats]]]


class DistributionLoss(Loss):
    """The bandwidths are X's, then those of the responses that are smoothed.

    Only ``rows`` are scored, if they are given.
    """

    def __init__(
        self,
        sample: Sample,
        responses: list[Response],
        gap: int,
        trim: float,
        n_jobs: int | None,
        rows: Indices | None,
    ) -> None:
        self._sample, self._responses = sample, responses
        self._smoothed = [k for k, r in enumerate(responses) if r.smoothing is not None]
        scored = sample.scored_weights(trim, rows)
        scored = sample.weights if scored is None else scored
        self._rows = slice(None) if rows is None else rows
        self._scored = scored[self._rows] / scored.sum()
        self._pairs = leave_out_sums(sample, gap, n_jobs, rows=rows)

    @abstractmethod
    def _design(self, y_bandwidth: Floats, gradient: bool) -> Design:
        """The design, for one bandwidth per response."""

    def __call__(
        self, bandwidth: Floats, gradient: bool = False, rough: bool = False
    ) -> tuple[float, Floats]:
        n_columns = len(self._sample.kinds)
        y_bandwidth = np.zeros(len(self._responses))
        y_bandwidth[self._smoothed] = bandwidth[n_columns:]
        design, targets = (
            self._targets(y_bandwidth, gradient) if self._smoothed else self._steps
        )
        m = design.targets.shape[1]
        pairs = self._pairs(bandwidth[:n_columns], rough)
        sums = pairs.sums(targets)
        total, means = sums[:, :1], sums[:, 1:] / sums[:, :1]
        losses, error, direct = design.score(means[:, :m])
        loss = float(self._scored @ losses)
        if not gradient:
            return loss, np.empty(0)
        error *= self._scored[:, None]
        left = np.column_stack([-np.einsum("ik,ik->i", error, means[:, :m]), error])
        left /= total
        by_y = np.einsum("ik,isk->s", error, means[:, m:].reshape(len(error), -1, m))
        if direct:
            by_y += np.array(direct) @ self._scored
        return loss, np.append(pairs.gradient(left, targets[:, : m + 1]), by_y)

    def _targets(self, y_bandwidth: Floats, gradient: bool) -> tuple[Design, Floats]:
        """The design, and the rows' weights times 1, its targets and their slopes."""
        design = self._design(y_bandwidth, gradient)
        ones = np.ones(len(self._sample))
        targets = np.column_stack([ones, design.targets, *design.slopes])
        if self._sample.row_weights is not None:
            targets *= self._sample.row_weights[:, None]
        return design, targets

    @cached_property
    def _steps(self) -> tuple[Design, Floats]:
        """If no response is smoothed, the targets never change."""
        return self._targets(np.zeros(len(self._responses)), False)


class ThresholdLoss(DistributionLoss):
    """Squared error of F against ``y <= t``, for the "sum" and "integral" criteria."""

    def __init__(self, *args: Any, criterion: str) -> None:
        super().__init__(*args)
        sample, responses = self._sample, self._responses
        if criterion == "sum":
            atoms = (responses[0].ties or NO_TIES).atoms
            thresholds = sum_thresholds(sample.y, sample.weights, atoms)
        else:
            smooth = [response.smoothing == "continuous" for response in responses]
            thresholds = integral_thresholds(sample.y, smooth)
        self._t, self.unit = thresholds.values, float(thresholds.weights.sum())
        y = sample.y[self._rows]
        self._weights = np.tile(thresholds.weights / self.unit, (len(y), 1))
        if thresholds.own is not None:
            # The sum runs over the other rows' responses.
            own = np.arange(len(y)), thresholds.own[self._rows]
            self._weights[own] -= sample.weights[self._rows] / sample.weights.sum()
            self._weights /= np.maximum(self._weights.sum(axis=1, keepdims=True), 1e-16)
        self._observed = (y[:, None] <= self._t).all(axis=2).astype(np.float64)

    def _design(self, y_bandwidth: Floats, gradient: bool) -> Design:
        kernels = list(map(Response.kernel, self._responses, y_bandwidth))
        arguments = list(zip(self._t.T, self._sample.y.T[:, :, None], strict=True))
        factors = [kernel.cdf(*arguments[k]) for k, kernel in enumerate(kernels)]
        slopes = []
        for k in self._smoothed if gradient else ():
            own = kernels[k].cdf_slope(*arguments[k])
            slopes.append(prod([*factors[:k], *factors[k + 1 :]], start=own))
        return Design(prod(factors[1:], start=factors[0]), slopes, self._score)

    def _score(self, fitted: Floats) -> tuple[Floats, Floats, list[Floats]]:
        error = fitted - self._observed
        weighted = error * self._weights
        return np.einsum("ik,ik->i", weighted, error), 2 * weighted, []
