"""The bandwidth problem of a conditional distribution."""

import copy
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._rows.kinds import KINDS, Kinds
from .._rows.sample import Sample
from .._selection.automatic import automatic_cross_validation
from .._selection.loss import Loss
from .._selection.problem import BandwidthProblem
from .._selection.properties import ProblemProperties
from .._selection.result import SearchResult
from .._selection.strategy import BandwidthStrategy
from .._support.types import Floats, Mask
from .density_loss import MOST_TARGETS, ConditionalDensityLoss, lattice
from .loss import ThresholdLoss
from .response_kernels import Response

_MOST_RESPONSES = 10
_AT_LOWER_BOUND = (
    "y is hardly smoothed. Quantiles are sound, but the density is spiky. If y takes "
    "few values, use y_smoothing='auto'."
)


class DistributionProblem(BandwidthProblem):
    """Each smoothed response has a bandwidth too, and follows X as one more column."""

    task = "distribution"

    def __init__(
        self,
        sample: Sample,
        names: list[Any],
        fixed: Floats,
        *,
        responses: list[Response],
        criterion: str,
        **options: Any,
    ) -> None:
        smoothed = [k for k, response in enumerate(responses) if response.smoothing]
        y_kinds = [KINDS[r.smoothing]() for r in responses if r.smoothing]
        points = np.vstack([sample.points.T, sample.y.T[smoothed]]).T
        y_names = [f"y{k}" if len(responses) > 1 else "y" for k in smoothed]
        while set(y_names) & set(names):
            y_names = [f"{name}_" for name in y_names]
        joined = replace(sample, kinds=Kinds([*sample.kinds, *y_kinds]), points=points)
        super().__init__(joined, [*names, *y_names], fixed, **options)
        self._n_columns = len(names)
        self._responses, self._criterion = responses, criterion

    @property
    def X(self) -> Floats:
        return super().X[:, : self._n_columns]

    @property
    def settings(self) -> dict[str, Any]:
        return {"criterion": self._criterion}

    @property
    def smoothed_out(self) -> Floats:
        # A response cannot be removed, so its bandwidth has a finite ceiling.
        ceiling = self.of_response & self.continuous
        return np.where(ceiling, 10 * self.deviations, super().smoothed_out)

    def minimize(
        self, n_starts: int | str = "auto", shrinkage: float = 0.0
    ) -> SearchResult:
        """With ties, X's bandwidths are chosen for the unsmoothed y, and then y's.

        Chosen together, a wide kernel on y hides the noise of windows that hold few
        rows, and the quantiles of a short table come out worse than unsmoothed ones.
        """
        tied = any(response.ties is not None for response in self._responses)
        if not (tied and self._has_stages):
            return super().minimize(n_starts, shrinkage)
        first = self._of_columns().minimize(n_starts, shrinkage)
        stage = self._of_responses(first.bandwidth)
        # The loss hardly depends on y's bandwidth, so a coarse search will do.
        stage._thorough = False
        second = stage.minimize(n_starts)
        return SearchResult(
            np.append(first.bandwidth, second.bandwidth),
            second.loss,
            None,
            first.n_evaluations + second.n_evaluations,
            np.append(first.at_lower_bound, second.at_lower_bound),
        )

    def refine(self, bandwidth: ArrayLike, rows: ArrayLike | None = None) -> Floats:
        """This too goes in two stages, and for one number it scores by the CRPS.

        Most observed responses lie where rows are crowded. Judged at those, a long
        table's windows become too narrow for the tail of a skewed y.
        """
        problem, (response, *others) = copy.copy(self), self._responses
        if self._criterion == "sum" and not (others or response.n_levels):
            problem._criterion = "integral"
        if not self._has_stages:
            return BandwidthProblem.refine(problem, bandwidth, rows)
        start, last = self._complete(bandwidth)[self._free], self.of_response
        first = BandwidthProblem.refine(problem._of_columns(), start[~last], rows)
        second = BandwidthProblem.refine(
            problem._of_responses(first), start[last], rows
        )
        return np.append(first, second)

    @property
    def _properties(self) -> ProblemProperties:
        cost = 8.0 if self._criterion == "density" else 4.0
        return ProblemProperties(relative_cost=cost)

    def _automatic_strategy(self) -> BandwidthStrategy:
        # The loss averages over thresholds, so it needs less shrinkage than a mean's.
        return automatic_cross_validation(self, shrinkage=0.2)

    @property
    def _has_stages(self) -> bool:
        last = self.of_response
        return self._criterion != "density" and 0 < last.sum() < len(last)

    def _of_columns(self) -> "DistributionProblem":
        """The choice of X's bandwidths, for responses that are not smoothed."""
        steps = [replace(response, smoothing=None) for response in self._responses]
        return self._stage(steps, self.fixed[: self._n_columns], ~self.of_response)

    def _of_responses(self, x_bandwidth: Floats) -> "DistributionProblem":
        fixed, last = self.fixed, self.of_response
        fixed[self._free[~last]] = x_bandwidth
        return self._stage(self._responses, fixed, last)

    def _stage(
        self, responses: list[Response], fixed: Floats, chosen: Mask
    ) -> "DistributionProblem":
        """This problem for the bandwidths ``chosen``, which are NaN in ``fixed``."""
        stage = copy.copy(self)
        columns = np.arange(len(self._fixed)) < len(fixed)
        stage._sample, stage._responses = self._sample.of_columns(columns), responses
        stage._leave_open(fixed.copy(), list(compress(self.names, chosen)))
        vars(stage).pop("bounds", None)
        vars(stage).update(
            deviations=self.deviations[chosen], scales=self.scales[chosen]
        )
        return stage

    def _rates(self, counted: Mask) -> Floats:
        if self._criterion == "density":
            return super()._rates(counted)
        # For F, y is no extra dimension, and its bandwidth shrinks like a lambda.
        counted = counted[: self._n_columns]
        return np.where(
            self.of_response, 2 / (4 + counted.sum()), super()._rates(counted)
        )

    @property
    def _plainly_smoothed(self) -> Mask:
        """Which bandwidths belong to a plain normal kernel of y."""
        smoothed = [response for response in self._responses if response.smoothing]
        plain = [r.smoothing == "continuous" and r.ties is None for r in smoothed]
        return np.array([False] * self._n_columns + plain)[self._free]

    def _warn_of_lower_bounds(self, lowest: Mask, meaning: str = "") -> None:
        super()._warn_of_lower_bounds(lowest & ~self.of_response)
        super()._warn_of_lower_bounds(lowest & self._plainly_smoothed, _AT_LOWER_BOUND)

    def _find_bounds(self) -> tuple[Floats, Floats]:
        low, high = super()._find_bounds()
        if self._criterion == "density":
            for index in np.flatnonzero(self._plainly_smoothed).tolist():
                low[index] = self._least_on_lattice(self.values(index), low[index])
        high = np.minimum(high, self.smoothed_out)
        return np.minimum(low, high / 2), high

    def _least_on_lattice(self, y: Floats, bandwidth: float) -> float:
        """Raise ``bandwidth`` until the criterion's lattice is of bounded size."""
        n_normal = sum(r.smoothing == "continuous" for r in self._responses)
        levels = np.prod([r.n_levels or 1 for r in self._responses])
        most = float(MOST_TARGETS / levels) ** (1 / n_normal)
        most = min(most, max(2**21 / len(y), 512))
        while len(lattice(y, bandwidth)) > most:
            bandwidth *= 1.5
        return bandwidth

    def _build_loss(self) -> Loss:
        if len(self._responses) > _MOST_RESPONSES:
            raise ValueError(
                f"The joint distribution function of {len(self._responses)} responses "
                "is almost always 0, so cross-validation takes at most "
                f"{_MOST_RESPONSES}. Fit one model per response, or use "
                "bandwidth='normal_reference'."
            )
        columns = np.arange(len(self._sample.kinds)) < self._n_columns
        sample = self._sample.of_columns(columns)
        shared = (
            sample,
            self._responses,
            self._gap,
            self._trim,
            self.n_jobs,
            self._scored,
        )
        if self._criterion == "density":
            return ConditionalDensityLoss(*shared)
        return ThresholdLoss(*shared, criterion=self._criterion)
