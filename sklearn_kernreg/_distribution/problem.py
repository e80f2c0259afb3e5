"""The bandwidth problem of a conditional distribution."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._rows.sample import Sample
from .._selection.loss import Loss
from .._selection.problem import BandwidthProblem
from .._support.types import CONTINUOUS, Floats, Mask
from .density_loss import (
    MOST_TARGETS,
    ConditionalDensityLoss,
    lattice,
)
from .loss import Response, ThresholdLoss

_MOST_RESPONSES = 10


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
        kinds = np.array(
            [*sample.kinds, *(responses[k].smoothing for k in smoothed)], str
        )
        points = np.vstack([sample.points.T, sample.y.T[smoothed]]).T
        y_names = [f"y{k}" if len(responses) > 1 else "y" for k in smoothed]
        while set(y_names) & set(names):
            y_names = [f"{name}_" for name in y_names]
        super().__init__(
            replace(sample, kinds=kinds, points=points),
            [*names, *y_names],
            fixed,
            **options,
        )
        self._n_columns = len(names)
        self._responses, self._criterion = responses, criterion

    @property
    def of_response(self) -> Mask:
        return self._free >= self._n_columns

    @property
    def smoothed_out(self) -> Floats:
        # A response cannot be removed, so its bandwidth has a finite ceiling.
        ceiling = self.of_response & self.continuous
        return np.where(ceiling, 10 * self._deviations, super().smoothed_out)

    def rates(self, bandwidth: ArrayLike | None = None) -> Floats:
        full = self._fixed if bandwidth is None else self._complete(bandwidth)
        counted = (self._sample.kinds == CONTINUOUS) & ~np.isinf(full)
        if self._criterion == "density":
            return np.where(self.continuous, 1.0, 2.0) / (4 + counted.sum())
        slow = self.continuous & ~self.of_response
        return np.where(slow, 1.0, 2.0) / (4 + counted[: self._n_columns].sum())

    @property
    def _pair_cost(self) -> float:
        return super()._pair_cost * (8 if self._criterion == "density" else 4)

    def _find_bounds(self) -> tuple[Floats, Floats]:
        low, high = super()._find_bounds()
        if self._criterion == "density":
            for index in np.flatnonzero(self.of_response & self.continuous):
                low[index] = self._least_on_lattice(self._values(index), low[index])
        high = np.minimum(high, self.smoothed_out)
        return np.minimum(low, high / 2), high

    def _least_on_lattice(self, y: Floats, bandwidth: float) -> float:
        """Raise ``bandwidth`` until the criterion's lattice is of bounded size."""
        n_normal = sum(r.smoothing == CONTINUOUS for r in self._responses)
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
                f"{_MOST_RESPONSES}. Fit one model a response, or use "
                "bandwidth='normal_reference'."
            )
        columns = np.arange(len(self._sample.kinds)) < self._n_columns
        shared = (
            self._sample.of_columns(columns),
            self._responses,
            self._gap,
            self._trim,
        )
        if self._criterion == "density":
            return ConditionalDensityLoss(*shared, self.n_jobs)
        return ThresholdLoss(*shared, self.n_jobs, self._criterion)
