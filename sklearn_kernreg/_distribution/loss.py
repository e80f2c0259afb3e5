"""Leave-out losses of a conditional distribution function.

Each is regression cross-validation with many targets. A *design* gives the targets
and scores their leave-out means; the sums and the gradient are shared.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from math import prod

import numpy as np

from .._kernel_sums.leave_out import leave_out_sums
from .._rows.sample import Sample
from .._selection.loss import LEAST_ROUGH_LOSS, Loss
from .._support.types import CONTINUOUS, Floats
from .response_kernels import ResponseKernel, response_kernel
from .thresholds import integral_thresholds, sum_thresholds


@dataclass(frozen=True)
class Response:
    """How a response is smoothed, and its number of levels if it has any."""

    smoothing: str | None
    n_levels: int

    def kernel(self, bandwidth: float) -> ResponseKernel:
        return response_kernel(self.smoothing, self.n_levels, bandwidth)


@dataclass
class Design:
    """``targets`` (n, m), and their slopes by each of y's log bandwidths.

    ``score`` takes the targets' leave-out means to each row's loss, its derivative by
    those means, and its direct derivative by each of y's log bandwidths.
    """

    targets: Floats
    slopes: list[Floats]
    score: Callable[[Floats], tuple[Floats, Floats, list[Floats]]]


class DistributionLoss(Loss):
    """The bandwidths are X's, then those of the responses that are smoothed."""

    def __init__(
        self,
        sample: Sample,
        responses: list[Response],
        gap: int,
        trim: float,
        n_jobs: int | None,
    ) -> None:
        self._sample, self._responses = sample, responses
        self._smoothed = [k for k, r in enumerate(responses) if r.smoothing is not None]
        scored = sample.scored_weights(trim)
        scored = sample.weights if scored is None else scored
        self._scored = scored / scored.sum()
        self._pairs = leave_out_sums(
            sample.kinds, sample.points, sample.weights, gap, n_jobs
        )

    @abstractmethod
    def _design(self, y_bandwidth: Floats, gradient: bool) -> Design:
        """The design, for one bandwidth a response."""

    def __call__(
        self, bandwidth: Floats, gradient: bool = False, rough: bool = False
    ) -> tuple[float, Floats | None]:
        n_columns = len(self._sample.kinds)
        y_bandwidth = np.zeros(len(self._responses))
        y_bandwidth[self._smoothed] = bandwidth[n_columns:]
        design = self._design(y_bandwidth, gradient)
        m = design.targets.shape[1]
        targets = np.column_stack(
            [np.ones(len(self._sample)), design.targets, *design.slopes]
        )
        if self._sample.row_weights is not None:
            targets *= self._sample.row_weights[:, None]
        pairs = self._pairs(bandwidth[:n_columns], rough)
        sums = pairs.sums(targets)
        total, means = sums[:, :1], sums[:, 1:] / sums[:, :1]
        losses, error, direct = design.score(means[:, :m])
        loss = float(self._scored @ losses)
        if rough and abs(loss) < LEAST_ROUGH_LOSS:
            return self(bandwidth, gradient)
        if not gradient:
            return loss, None
        error *= self._scored[:, None]
        left = (
            np.column_stack([-np.einsum("ik,ik->i", error, means[:, :m]), error])
            / total
        )
        by_y = np.einsum("ik,isk->s", error, means[:, m:].reshape(len(error), -1, m))
        if direct:
            by_y += np.array(direct) @ self._scored
        return loss, np.append(pairs.gradient(left, targets[:, : m + 1]), by_y)


class ThresholdLoss(DistributionLoss):
    """Squared error of F against ``y <= t``, for the "sum" and "integral" criteria."""

    def __init__(
        self,
        sample: Sample,
        responses: list[Response],
        gap: int,
        trim: float,
        n_jobs: int | None,
        criterion: str,
    ) -> None:
        super().__init__(sample, responses, gap, trim, n_jobs)
        if criterion == "sum":
            thresholds = sum_thresholds(sample.y, sample.weights)
        else:
            smooth = [response.smoothing == CONTINUOUS for response in responses]
            thresholds = integral_thresholds(sample.y, smooth)
        self._t, self.unit = thresholds.values, float(thresholds.weights.sum())
        self._weights = np.tile(thresholds.weights / self.unit, (len(sample), 1))
        if thresholds.own is not None:
            # The sum runs over the other rows' responses.
            own = np.arange(len(sample)), thresholds.own
            self._weights[own] -= sample.weights / sample.weights.sum()
            self._weights /= np.maximum(self._weights.sum(axis=1, keepdims=True), 1e-16)
        self._observed = (sample.y[:, None] <= self._t).all(axis=2).astype(np.float64)

    def _design(self, y_bandwidth: Floats, gradient: bool) -> Design:
        kernels = list(map(Response.kernel, self._responses, y_bandwidth))
        arguments = list(zip(self._t.T, self._sample.y.T[:, :, None], strict=True))
        factors = [
            kernel.cdf(*at) for kernel, at in zip(kernels, arguments, strict=True)
        ]
        slopes = [
            prod(
                [*factors[:k], *factors[k + 1 :]],
                start=kernels[k].cdf_slope(*arguments[k]),
            )
            for k in (self._smoothed if gradient else ())
        ]
        return Design(prod(factors[1:], start=factors[0]), slopes, self._score)

    def _score(self, fitted: Floats) -> tuple[Floats, Floats, list[Floats]]:
        error = fitted - self._observed
        weighted = error * self._weights
        return np.einsum("ik,ik->i", weighted, error), 2 * weighted, []
