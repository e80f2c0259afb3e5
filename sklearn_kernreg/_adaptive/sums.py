"""Plain kernel sums of one target, at warped queries."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from .._kernel_sums import (
    AlgorithmThresholds,
    LocalConstantSmoother,
    LocalModel,
    make_smoother,
    should_bin,
    should_prune,
)
from .._rows.kinds import KINDS, Kinds
from .._rows.sample import Sample
from .._support.records import Record
from .._support.reporting import collect_batches
from .._support.types import Floats, Indices


@dataclass(frozen=True, eq=False)
class Sums(Record):
    """``columns`` are those of the table that take part, and that ``points`` has."""

    columns: Indices
    kinds: list[tuple[str, Any]]
    bandwidth: Floats
    points: Floats
    targets: Floats
    weights: Floats
    groups: Indices | None
    thresholds: AlgorithmThresholds

    @classmethod
    def of(cls, sample: Sample, columns: Indices, bandwidth: Floats) -> Sums:
        kinds = [(kind.name, kind.setting) for kind in sample.kinds]
        rows = sample.points, sample.y, sample.unit_mean_weights, sample.groups
        return cls(columns, kinds, bandwidth, *rows, AlgorithmThresholds.current())

    def __call__(self, warped: Floats, n_jobs: int | None) -> Floats:
        """The sums of the weights and of the weighted target: (2, queries)."""
        return self._collect(warped, n_jobs, 1)[..., 0]

    def with_slopes(self, warped: Floats, n_jobs: int | None) -> tuple[Floats, Floats]:
        """Those sums, and their derivatives: (2, queries, all the table's columns)."""
        sloped = self.columns[self.sample.kinds.has_slope]
        found = self._collect(warped, n_jobs, 1 + len(sloped))
        slopes = np.zeros((2, *warped.shape))
        slopes[..., sloped] = found[..., 1:] / self._means.bandwidths
        return found[..., 0], slopes

    @cached_property
    def sample(self) -> Sample:
        kinds = Kinds(KINDS[name](setting) for name, setting in self.kinds)
        return Sample(kinds, self.points, self.targets, self.weights, self.groups)

    def _collect(self, warped: Floats, n_jobs: int | None, count: int) -> Floats:
        def finish(sums: Floats, log_factor: Floats) -> Floats:
            return np.asarray(sums * np.exp(log_factor)[:, None]).transpose(1, 2, 0)

        batches = self._means.map(finish, warped[:, self.columns], n_jobs, count > 1)
        return collect_batches(batches, (len(warped), 2, count)).swapaxes(0, 1)

    @cached_property
    def _means(self) -> LocalConstantSmoother:
        sample, bandwidth = self.sample, self.bandwidth
        # A grid pays only on a long table, and a short one's targets may cancel.
        is_long = should_prune("auto", sample, self.thresholds)
        binned = is_long and should_bin(
            "auto", sample, "means", bandwidth, self.thresholds
        )
        return cast(
            LocalConstantSmoother,
            make_smoother(sample, bandwidth, LocalModel(), binned, is_long),
        )
