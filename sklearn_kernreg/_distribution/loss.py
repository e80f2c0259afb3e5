"""Cross-validation losses of a conditional distribution function.

Each is the cross-validation of a kernel regression with many targets, such as the
indicators ``y <= t`` at several thresholds. A subclass gives the targets and scores
their leave-out means. The base class computes the kernel sums and the gradient.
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
from .threshold_weight import ThresholdWeight, joint_weight
from .thresholds import integral_thresholds, sum_thresholds


@dataclass
class RegressionTargets:
    """The targets whose leave-out means a loss scores, at one choice of y's bandwidths.

    Attributes
    ----------
    values : ndarray of shape (n_rows, n_targets)
        The targets.
    derivatives : list of ndarray of shape (n_rows, n_targets)
        Their derivatives by each of y's log bandwidths. Empty without a gradient.
    score : callable
        Takes the leave-out means, of shape (n_scored, n_targets). Returns each scored
        row's loss, its derivatives by those means, and a list of its partial
        derivatives by each of y's log bandwidths with the means held fixed. That list
        is empty if they are all zero.
    """

    values: Floats
    derivatives: list[Floats]
    score: Callable[[Floats], tuple[Floats, Floats, list[Floats]]]


class DistributionLoss(Loss):
    """A leave-out loss of the bandwidths of X, followed by those of the smoothed y.

    Parameters
    ----------
    sample : Sample
        The training rows.
    responses : list of Response
        How each response is smoothed.
    y_weights : list of ThresholdWeight or None
        Each response's weight M(y).
    gap : int
        The leave-out window.
    trim : float
        The trimming of the scored rows, as `Sample.scoring_weights` takes it.
    n_jobs : int or None
        The number of workers.
    rows : ndarray of int, or None
        The rows to score; None for all.
    """

    def __init__(
        self,
        sample: Sample,
        responses: list[Response],
        y_weights: list[ThresholdWeight | None],
        gap: int,
        trim: float,
        n_jobs: int | None,
        rows: Indices | None,
    ) -> None:
        self._sample = sample
        self._responses = responses
        self._y_weights = y_weights
        self._weight_unit = prod(weight.unit for weight in y_weights if weight)
        self._smoothed = [k for k, r in enumerate(responses) if r.smoothing is not None]
        weights = sample.scoring_weights(trim, rows)
        if weights is None:
            weights = sample.weights
        self._scored_rows = slice(None) if rows is None else rows
        self._scored_weights = weights[self._scored_rows] / weights.sum()
        self._leave_out_sums = leave_out_sums(sample, gap, n_jobs, rows=rows)

    @abstractmethod
    def _targets(self, y_bandwidth: Floats, gradient: bool) -> RegressionTargets:
        """Return the targets for ``y_bandwidth``, of shape (n_responses,)."""

    def __call__(
        self, bandwidth: Floats, gradient: bool = False, single_precision: bool = False
    ) -> tuple[float, Floats]:
        n_columns = len(self._sample.kinds)
        if self._smoothed:
            y_bandwidth = np.zeros(len(self._responses))
            y_bandwidth[self._smoothed] = bandwidth[n_columns:]
            targets, summands = self._targets_and_summands(y_bandwidth, gradient)
        else:
            targets, summands = self._unsmoothed_targets_and_summands
        n_targets = targets.values.shape[1]

        kernel = self._leave_out_sums(bandwidth[:n_columns], single_precision)
        sums = kernel.sums(summands)
        kernel_mass = sums[:, :1]
        all_means = sums[:, 1:] / kernel_mass
        means = all_means[:, :n_targets]
        losses, by_means, partials = targets.score(means)
        loss = float(self._scored_weights @ losses)
        if not gradient:
            return loss, np.empty(0)

        # Each mean is a ratio of two kernel sums, so the quotient rule gives the
        # loss's derivatives by the kernel mass and by the sums of the targets.
        by_means *= self._scored_weights[:, None]
        by_sums = np.column_stack([-np.einsum("ik,ik->i", by_means, means), by_means])
        by_sums /= kernel_mass
        mean_derivatives = all_means[:, n_targets:].reshape(len(means), -1, n_targets)
        y_gradient = np.einsum("ik,isk->s", by_means, mean_derivatives)
        if partials:
            y_gradient += np.array(partials) @ self._scored_weights
        x_gradient = kernel.gradient(by_sums, summands[:, : n_targets + 1])
        return loss, np.append(x_gradient, y_gradient)

    def _targets_and_summands(
        self, y_bandwidth: Floats, gradient: bool
    ) -> tuple[RegressionTargets, Floats]:
        """Return the targets, and the matrix that the kernel sums are taken over.

        Its columns are 1, the targets and their derivatives, times the rows' weights.
        """
        targets = self._targets(y_bandwidth, gradient)
        ones = np.ones(len(self._sample))
        summands = np.column_stack([ones, targets.values, *targets.derivatives])
        if self._sample.row_weights is not None:
            summands *= self._sample.row_weights[:, None]
        return targets, summands

    @cached_property
    def _unsmoothed_targets_and_summands(self) -> tuple[RegressionTargets, Floats]:
        """The targets and summands if no response is smoothed, which never change."""
        y_bandwidth = np.zeros(len(self._responses))
        return self._targets_and_summands(y_bandwidth, gradient=False)


class ThresholdLoss(DistributionLoss):
    """The squared error of ``F(t | x)`` against ``y <= t``, averaged over thresholds.

    The ``criterion`` is ``"sum"``, for thresholds at the observed responses, or
    ``"integral"``, for the continuous ranked probability score (CRPS). The other
    arguments are those of `DistributionLoss`.
    """

    def __init__(self, *args: Any, criterion: str) -> None:
        super().__init__(*args)
        sample = self._sample
        if criterion == "sum":
            atoms = (self._responses[0].ties or NO_TIES).atoms
            factors = joint_weight(self._y_weights, sample.y)
            thresholds = sum_thresholds(sample.y, sample.weights, atoms, factors)
        else:
            is_continuous = [r.smoothing == "continuous" for r in self._responses]
            thresholds = integral_thresholds(sample.y, is_continuous, self._y_weights)
        if any(self._y_weights):
            _check_below_maximum(thresholds.values, sample.y)
        self._thresholds = thresholds.values
        total_weight = float(thresholds.weights.sum())
        self.unit = total_weight * self._weight_unit

        y = sample.y[self._scored_rows]
        weights = np.tile(thresholds.weights / total_weight, (len(y), 1))
        if thresholds.index_of_row is not None:
            # The sum runs over the other rows' responses, so remove each row's own.
            own_threshold = thresholds.index_of_row[self._scored_rows]
            own_share = sample.weights[self._scored_rows] / sample.weights.sum()
            mean_factor = np.average(factors, weights=sample.weights)
            own_weight = own_share * (factors[self._scored_rows] / mean_factor)
            weights[np.arange(len(y)), own_threshold] -= own_weight
            other_share = weights.sum(axis=1) + (own_weight - own_share)
            weights /= np.maximum(other_share[:, None], 1e-16)
        self._threshold_weights = weights
        is_below = (y[:, None] <= self._thresholds).all(axis=2)
        self._indicators = is_below.astype(np.float64)

    def _targets(self, y_bandwidth: Floats, gradient: bool) -> RegressionTargets:
        kernels = list(map(Response.kernel, self._responses, y_bandwidth))
        t = self._thresholds.T
        y = self._sample.y.T[:, :, None]
        factors = [kernel.cdf(t[k], y[k]) for k, kernel in enumerate(kernels)]
        derivatives = []
        if gradient:
            for k in self._smoothed:
                derivative = kernels[k].cdf_derivative(t[k], y[k])
                other_factors = factors[:k] + factors[k + 1 :]
                derivatives.append(prod(other_factors, start=derivative))
        values = prod(factors[1:], start=factors[0])
        return RegressionTargets(values, derivatives, self._score)

    def _score(self, cdf: Floats) -> tuple[Floats, Floats, list[Floats]]:
        """Return each row's squared error and its derivatives by the leave-out F."""
        error = cdf - self._indicators
        weighted_error = error * self._threshold_weights
        return np.einsum("ik,ik->i", weighted_error, error), 2 * weighted_error, []


def _check_below_maximum(thresholds: Floats, y: Floats) -> None:
    """Raise ValueError if F is 1 at all the thresholds that have any weight."""
    if (thresholds >= y.max(axis=0)).all():
        raise ValueError(
            "threshold_weight is 0 below the largest value of y, where the "
            "distribution function is always 1. To judge the chance of that value, "
            "give weight to the one before it."
        )
