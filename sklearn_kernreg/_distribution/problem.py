"""The bandwidth problem of a conditional distribution."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial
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
from .density_loss import MAX_TARGETS, ConditionalDensityLoss, lattice
from .loss import ThresholdLoss
from .response_kernels import Response
from .threshold_weight import ThresholdWeight

_AT_LOWER_BOUND = (
    "y is hardly smoothed. Quantiles are sound, but the density is spiky. If y takes "
    "few values, use y_smoothing='auto'."
)


class DistributionProblem(BandwidthProblem):
    """The choice of the bandwidths of X and y for a conditional distribution.

    Each smoothed response has a bandwidth too, and follows X as one more column.

    Parameters
    ----------
    sample : Sample
        The training rows.
    names : list
        The names of X's columns.
    fixed : ndarray of shape (n_columns + n_smoothed_responses,)
        The bandwidths, with NaN for those that are to be chosen.
    responses : list of Response
        How each response is smoothed.
    criterion : {"sum", "integral", "density"}
        The loss, as `KernelCDFRegressor` describes it.
    threshold_weights : list of ThresholdWeight or None, default=None
        Each response's weight M(y) in the loss.
    **options
        Passed to `BandwidthProblem`.
    """

    task = "distribution"

    def __init__(
        self,
        sample: Sample,
        names: list[Any],
        fixed: Floats,
        *,
        responses: list[Response],
        criterion: str,
        threshold_weights: list[ThresholdWeight | None] | None = None,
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
        self._responses = responses
        self._criterion = criterion
        self._threshold_weights = threshold_weights

    @property
    def X(self) -> Floats:
        return super().X[:, : self._n_columns]

    @property
    def settings(self) -> dict[str, Any]:
        return {"criterion": self._criterion}

    @property
    def smoothed_out(self) -> Floats:
        # A response cannot be removed, so its bandwidth has a finite ceiling.
        has_ceiling = self.of_response & self.continuous
        return np.where(has_ceiling, 10 * self.deviations, super().smoothed_out)

    def minimize(
        self, n_starts: int | str = "auto", shrinkage: float = 0.0
    ) -> SearchResult:
        """Return the result of a search for the bandwidths of least loss.

        With ties, X's bandwidths are chosen for the unsmoothed y, and then y's. Chosen
        together, a wide kernel on y hides the noise of windows that hold few rows, and
        the quantiles of a short table come out worse than unsmoothed ones.
        """
        has_ties = any(response.ties is not None for response in self._responses)
        if not (has_ties and self._has_two_stages):
            return super().minimize(n_starts, shrinkage)
        first = self._x_stage().minimize(n_starts, shrinkage)
        stage = self._y_stage(first.bandwidth)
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
        """Return the bandwidths after a local search from ``bandwidth``.

        X's are refined first and then y's, unless the criterion is ``"density"``.

        For a single numeric response, the CRPS replaces the ``"sum"`` criterion. Most
        observed responses lie where rows are dense, and judged at those, a long
        table's windows become too narrow for the tail of a skewed y.
        """
        problem = copy.copy(self)
        is_one_number = len(self._responses) == 1 and not self._responses[0].n_levels
        if self._criterion == "sum" and is_one_number:
            problem._criterion = "integral"
        if not self._has_two_stages:
            return BandwidthProblem.refine(problem, bandwidth, rows)
        start = self._full_bandwidth(bandwidth)[self._free]
        is_y = self.of_response
        x_bandwidth = BandwidthProblem.refine(problem._x_stage(), start[~is_y], rows)
        y_stage = problem._y_stage(x_bandwidth)
        y_bandwidth = BandwidthProblem.refine(y_stage, start[is_y], rows)
        return np.append(x_bandwidth, y_bandwidth)

    @property
    def _properties(self) -> ProblemProperties:
        cost = 8.0 if self._criterion == "density" else 4.0
        return ProblemProperties(relative_cost=cost)

    def _automatic_strategy(self) -> BandwidthStrategy:
        # The loss averages over thresholds, so it needs less shrinkage than a mean's.
        return automatic_cross_validation(self, shrinkage=0.2)

    @property
    def _has_two_stages(self) -> bool:
        """Whether X's bandwidths and y's are both open, and can be chosen in turn."""
        is_y = self.of_response
        return self._criterion != "density" and 0 < is_y.sum() < len(is_y)

    def _x_stage(self) -> "DistributionProblem":
        """Return the problem of X's bandwidths alone, with y left unsmoothed."""
        unsmoothed = [replace(response, smoothing=None) for response in self._responses]
        fixed = self.fixed[: self._n_columns]
        return self._subproblem(unsmoothed, fixed, ~self.of_response)

    def _y_stage(self, x_bandwidth: Floats) -> "DistributionProblem":
        """Return the problem of y's bandwidths alone, once X's have been chosen."""
        fixed = self.fixed
        is_y = self.of_response
        fixed[self._free[~is_y]] = x_bandwidth
        return self._subproblem(self._responses, fixed, is_y)

    def _subproblem(
        self, responses: list[Response], fixed: Floats, is_open: Mask
    ) -> "DistributionProblem":
        """Return a copy of this problem that chooses only some of its bandwidths.

        ``is_open`` marks them among this problem's open bandwidths, and they are NaN
        in ``fixed``. Columns beyond the length of ``fixed`` are dropped.
        """
        problem = copy.copy(self)
        columns = np.arange(len(self._fixed)) < len(fixed)
        problem._sample = self._sample.select_columns(columns)
        problem._responses = responses
        problem._set_free_bandwidths(fixed.copy(), list(compress(self.names, is_open)))
        # These cached properties have one entry for each open bandwidth.
        vars(problem).pop("bounds", None)
        vars(problem).update(
            deviations=self.deviations[is_open], scales=self.scales[is_open]
        )
        return problem

    def _rates(self, is_relevant: Mask) -> Floats:
        if self._criterion == "density":
            return super()._rates(is_relevant)
        # For F, y is no extra dimension, and its bandwidth shrinks like a lambda.
        is_relevant = is_relevant[: self._n_columns]
        y_rate = 2 / (4 + is_relevant.sum())
        return np.where(self.of_response, y_rate, super()._rates(is_relevant))

    @property
    def _has_normal_kernel(self) -> Mask:
        """Which open bandwidths belong to a continuous response without ties."""
        of_x = [False] * self._n_columns
        of_y = [
            response.smoothing == "continuous" and response.ties is None
            for response in self._responses
            if response.smoothing
        ]
        return np.array(of_x + of_y)[self._free]

    def _warn_of_lower_bounds(
        self, at_lower_bound: Mask, explanation: str = ""
    ) -> None:
        super()._warn_of_lower_bounds(at_lower_bound & ~self.of_response)
        super()._warn_of_lower_bounds(
            at_lower_bound & self._has_normal_kernel, _AT_LOWER_BOUND
        )

    def _find_bounds(self) -> tuple[Floats, Floats]:
        low, high = super()._find_bounds()
        if self._criterion == "density":
            for index in np.flatnonzero(self._has_normal_kernel).tolist():
                low[index] = self._widen_for_lattice(self.values(index), low[index])
        high = np.minimum(high, self.smoothed_out)
        return np.minimum(low, high / 2), high

    def _widen_for_lattice(self, y: Floats, bandwidth: float) -> float:
        """Return ``bandwidth``, raised until the density's lattice is small enough."""
        n_continuous = sum(r.smoothing == "continuous" for r in self._responses)
        n_combinations = np.prod([r.n_levels or 1 for r in self._responses])
        max_points = float(MAX_TARGETS / n_combinations) ** (1 / n_continuous)
        # The targets hold one number for each row and lattice point.
        max_entries = 2**21
        max_points = min(max_points, max(max_entries / len(y), 512))
        while len(lattice(y, bandwidth)) > max_points:
            bandwidth *= 1.5
        return bandwidth

    def _build_loss(self) -> Loss:
        max_responses = 10
        if len(self._responses) > max_responses:
            raise ValueError(
                f"The joint distribution function of {len(self._responses)} responses "
                "is almost always 0, so cross-validation takes at most "
                f"{max_responses}. Fit one model per response, or use "
                "bandwidth='normal_reference'."
            )
        is_x = np.arange(len(self._sample.kinds)) < self._n_columns
        make_loss: Callable[..., Loss]
        if self._criterion == "density":
            make_loss = ConditionalDensityLoss
        else:
            make_loss = partial(ThresholdLoss, criterion=self._criterion)
        return make_loss(
            self._sample.select_columns(is_x),
            self._responses,
            self._threshold_weights or [None] * len(self._responses),
            self._gap,
            self._trim,
            self.n_jobs,
            self._scored,
        )
