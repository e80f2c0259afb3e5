"""Choosing the interactions' bandwidths, and whether there are to be any."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from .._rows.sample import Sample
from .._selection.cross_validation import CrossValidation
from .._selection.refinement import MAX_REFINEMENT_ROWS, N_SCORED_ROWS
from .._selection.solving import solve
from .._selection.strategy import BandwidthStrategy
from .._support.types import Floats, Indices
from .interactions import Interactions
from .problem import SHRINKAGE, Blend, BlendError, InteractionProblem
from .significance import is_significant_improvement
from .subsampling import subsample_rows

# The rows that are smoothed, which bounds the cost of a prediction.
MAX_SMOOTHED_ROWS = MAX_REFINEMENT_ROWS
# The columns that may interact: those with the largest terms.
MOST_COLUMNS = 40


class InteractionFit(NamedTuple):
    """``blend`` is at the rows ``scored``, and is zero without interactions."""

    bandwidth: Floats
    selector: BandwidthStrategy | None
    interactions: Interactions | None
    blend: Blend
    scored: Indices


@dataclass(frozen=True)
class Search:
    """What the estimator's parameters ask for. ``fixed`` is NaN where it is open."""

    names: list[Any]
    fixed: Floats
    strategy: BandwidthStrategy | None = None
    interactions: bool | str = "auto"
    n_jobs: int | None = None
    verbose: int = 0
    n_scored: int = N_SCORED_ROWS
    gap: int = 0

    @classmethod
    def among(cls, n_columns: int, **options: Any) -> Search:
        """What ``"auto"`` asks for."""
        return cls(list(range(n_columns)), np.full(n_columns, np.nan), **options)

    def automatic(self) -> Search:
        """For another response on the same rows."""
        gapped = CrossValidation(self.gap, shrinkage=SHRINKAGE)
        strategy = gapped if self.gap else None
        return replace(self, fixed=np.full(len(self.fixed), np.nan), strategy=strategy)

    @property
    def in_order(self) -> bool:
        return self.strategy is not None and self.strategy.uses_row_order

    def with_gap(self, sample: Sample) -> Search:
        """For a strategy that reads the rows as time. The trend needs its gap too."""
        assert self.strategy is not None
        varying = sample.select_columns(sample.varies)
        open_ = np.full(len(varying.kinds), np.nan)
        problem = InteractionProblem(varying, list(range(len(open_))), open_)
        self.strategy._check_suitable(problem)
        gap = problem.leaving_out(getattr(self.strategy, "gap", 0)).gap
        return replace(self, gap=gap)

    def without_interactions(self, sample: Sample) -> InteractionFit:
        """Any strategy is still fitted, to nothing, so that it can be reported."""
        return replace(self, interactions=False)(sample, np.zeros(len(self.fixed)))

    def __call__(self, sample: Sample, sizes: Floats) -> InteractionFit:
        """``sample`` is as in `InteractionProblem`. ``sizes`` are the terms'."""
        if self.gap:
            sample = replace(sample, groups=None)
        selector, bandwidth = self._choose(sample, sizes)
        removing = sample.kinds.smoothed_out_bandwidths
        scored = subsample_rows(len(sample), self.n_scored)
        none = Blend(0.0, 1.0, *np.zeros((2, len(scored))))
        if not (active := bandwidth < removing).any():
            return InteractionFit(removing, selector, None, none, scored)
        sample, gap = sample.select_columns(active), getattr(selector, "gap_", 0)
        rows = None if len(scored) == len(sample) else scored
        error = BlendError(sample, gap, self.n_jobs, rows, sample.row_weights)
        blend = error.blend(bandwidth[active])
        must_earn = self.interactions == "auto" and np.isnan(self.fixed).all()
        before, after = sample.y[scored, 0], sample.y[scored, 0] - blend.values
        if must_earn and not is_significant_improvement(
            sample.take(scored), before, after
        ):
            return InteractionFit(removing, selector, None, none, scored)
        made = Interactions.of(sample, np.flatnonzero(active), bandwidth[active], blend)
        return InteractionFit(bandwidth, selector, made, blend, scored)

    def _choose(
        self, sample: Sample, sizes: Floats
    ) -> tuple[BandwidthStrategy | None, Floats]:
        bandwidth = sample.kinds.smoothed_out_bandwidths
        usable = sample.varies & bool(self.interactions and _can_leave_out(sample))
        is_large = np.argsort(np.argsort(-sizes * usable, kind="stable")) < MOST_COLUMNS
        used = usable & np.where(np.isnan(self.fixed), is_large, self.fixed < bandwidth)
        names = list(compress(self.names, used))
        posed = sample.select_columns(used), names, self.fixed[used]
        problem = InteractionProblem(*posed, n_jobs=self.n_jobs, verbose=self.verbose)
        selector, bandwidth[used] = solve(problem, self.strategy)
        return selector, bandwidth


def _can_leave_out(sample: Sample) -> bool:
    """Whether there are residuals to smooth, and other rows to predict them from."""
    return bool(
        np.ptp(sample.leave_out_positions) and np.abs(sample.y[:, 0]).max() > 1e-9
    )
