"""The bandwidth problem of a density."""

from functools import cached_property
from typing import Any

import numpy as np

from .._rows.sample import Sample, robust_scale
from .._selection.problem import BandwidthProblem, rounding_step
from .._support.parameters import is_option, reject
from .._support.reporting import warn
from .._support.types import Floats, Mask
from .criteria import Criterion, DensityCriteria


class DensityProblem(BandwidthProblem):
    """Its loss is least-squares cross-validation, ``integral f^2 - 2 mean f_-i``."""

    task = "density"

    def __init__(self, sample: Sample, names: list[Any], fixed: Floats, **options: Any):
        super().__init__(sample, names, fixed, **options)
        for name, deviation in zip(self.names, self._deviations, strict=True):
            if deviation == 0:
                raise ValueError(
                    f"Column {name!r} is constant (n_samples={len(sample)}), so "
                    "it has no density to estimate. Drop it, or give it a bandwidth."
                )

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        state.pop("criteria", None)
        return state

    @cached_property
    def criteria(self) -> DensityCriteria:
        units = self._fixed.copy()
        units[self._free] = self.scales
        return DensityCriteria(self._sample, units, self.n_jobs)

    @property
    def points(self) -> Floats:
        return self._sample.points

    @property
    def search_range(self) -> tuple[Floats, Floats]:
        """Well below a normal density's best bandwidth, and above any density's."""
        factor = self._effective_size ** -self.rates()
        return 0.1 * self.scales * factor, 4 * self._deviations * factor

    @property
    def rounding(self) -> Floats:
        """Each column's rounding step, or 0 if most of its values are distinct."""
        return np.array(
            [rounding_step(self._sorted_values(i)) for i in range(len(self.names))]
        )

    def pilot(self, rule: Any) -> Floats:
        """The pilot bandwidth of each column, fixed ones included."""
        d, size = len(self._fixed), self._effective_size
        if not is_option(rule, ["plugin", "normal"]):
            if np.shape(rule) not in ((), (d,)):
                reject("pilot", f"one number, or one for each of the {d} columns", rule)
            return np.full(d, rule, dtype=np.float64)
        pilots = np.array([self._pilot_of(column, rule) for column in range(d)])
        return np.asarray(pilots * size ** (1 / 7 - 1 / (d + 6)))

    def _pilot_of(self, column: int, rule: str) -> float:
        criteria, d = self.criteria, len(self._fixed)
        if d > 1:
            alone = self._sample.of_columns(np.arange(d) == column)
            scale = robust_scale(alone.points[:, 0], alone.row_weights)
            if scale == 0:
                return float(criteria.units[column])
            criteria = DensityCriteria(alone, np.array([scale]), None)
        if rule == "plugin":
            return criteria.plug_in_pilot()
        return float(criteria.units[0] * (0.4 / criteria.size) ** (1 / 7))

    @property
    def _pair_cost(self) -> float:
        return 0.0 if len(self._fixed) == 1 else 3 * super()._pair_cost

    @property
    def _informative(self) -> Mask:
        return self._sample.varies[self._free]

    def _admissible(self, bandwidth: Floats) -> Floats:
        """A kernel under half the rounding step would show the rounding as spikes."""
        steps = self.rounding
        for index in np.flatnonzero(bandwidth < steps / 2):
            warn(
                f"Column {self.names[index]!r} is rounded to steps of about "
                f"{steps[index]:.3g}, so its bandwidth was raised from "
                f"{bandwidth[index]:.3g} to half a step."
            )
        return np.maximum(bandwidth, steps / 2)

    def _least_rows(self, gap: int) -> int:
        """The criterion pools its pairs, so one beyond the gap is enough."""
        return gap + 2

    def _build_loss(self) -> Criterion:
        if self._trim:
            raise ValueError(
                f"trim={self._trim} is for regressions; a density's criterion has no "
                "residuals to trim."
            )
        return self.criteria.cross_validation(self._gap)
