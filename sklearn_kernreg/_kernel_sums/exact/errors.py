"""Leave-out errors of local fits, from exact tiles."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._rows.sample import Sample
from ..._support.types import Floats, Indices
from ..fits import LeaveOutError
from ..profiles import GAUSSIAN, Profile
from .anchored_moments import Anchors, LeafTargets
from .at_queries import KernelTiles, QueryTiles
from .between_rows import TiledSums
from .short_column import SHORT_COLUMN, ShortColumn, ShortSums

# A search needs fewer digits than a prediction, and so fewer anchors.
_LOST_DIGITS = 7.0


def leave_out_sums(
    sample: Sample, gap: int, n_jobs: int | None, profile: Profile = GAUSSIAN
) -> Callable[[Floats, bool], TiledSums | ShortSums]:
    """A function of the bandwidths, and of whether single precision will do."""
    if sample.kinds.is_line and len(sample) <= SHORT_COLUMN and not profile.compact:
        column = ShortColumn(sample.points[:, 0], sample.times, gap)
        return lambda bandwidth, rough: column.at(bandwidth[0])
    return lambda bandwidth, rough: TiledSums(
        sample, bandwidth, profile, gap, n_jobs, np.float32 if rough else np.float64
    )


class ExactError(LeaveOutError):
    def __init__(self, *args: Any, n_jobs: int | None) -> None:
        super().__init__(*args)
        sample, model = self._sample, self._model
        self._n_jobs = n_jobs
        if not model.degree:
            self._sums = leave_out_sums(sample, self._gap, n_jobs, model.profile)
            self._targets = np.column_stack([np.ones(len(sample)), sample.y])
            self._targets *= sample.weights[:, None]

    def _score(self, bandwidth: Floats, gradient: bool, rough: bool) -> Floats:
        if not self._model.degree:
            return self._score_means(self._sums(bandwidth, rough), gradient)
        # Local moments cancel too much for single precision.
        anchors = Anchors(self._sample, bandwidth, self._model, _LOST_DIGITS)
        groups = list(anchors.groups(self._sample.points))
        if len(groups) == 1:
            return self._score_pairs(anchors, groups[0][0], bandwidth, gradient)
        return self._score_groups(anchors, groups, bandwidth, gradient)

    def _score_means(self, pairs: TiledSums | ShortSums, gradient: bool) -> Floats:
        sums = pairs.sums(self._targets).T
        fit = sums[1:] / sums[0]
        loss, scored = self._errors(fit, slice(None))
        if not gradient:
            return np.array([loss])
        # d fit_i = sum_j dK_ij s_j (y_j - fit_i) / total_i
        left = np.vstack([-np.einsum("km,km->m", scored, fit), scored]) / sums[0]
        return np.append(loss, pairs.gradient(left.T, self._targets))

    def _score_pairs(
        self, anchors: Anchors, anchor: Floats, bandwidth: Floats, gradient: bool
    ) -> Floats:
        """With one anchor for all rows, each pair is computed once."""
        sample, profile = self._sample, self._model.profile
        pairs = TiledSums(sample, bandwidth, profile, self._gap, self._n_jobs)
        targets = anchors.targets(anchor, sample.points, sample.y, sample.weights)
        fit = anchors.fit(anchor, sample.points, pairs.sums(targets), pairs.log_factor)
        loss, scored = self._errors(fit.coefficients[0], slice(None))
        if not gradient:
            return np.array([loss])
        return np.append(loss, pairs.gradient(fit.adjoint(scored), targets))

    def _score_groups(
        self,
        anchors: Anchors,
        groups: list[tuple[Floats, Indices]],
        bandwidth: Floats,
        gradient: bool,
    ) -> Floats:
        points, scores = self._sample.points, []
        table = KernelTiles(self._sample, bandwidth, self._model.profile)

        def score(targets: LeafTargets, tiles: QueryTiles, rows: Indices) -> Floats:
            fit = targets.fit(tiles, points[rows])
            loss, scored = self._errors(fit.coefficients[0], rows)
            if not gradient:
                return np.array([loss])
            return np.append(loss, tiles.gradient(fit.adjoint(scored), targets))

        for anchor, rows in groups:
            run = partial(
                score, LeafTargets(anchors, anchor, table.leaves, self._sample.y)
            )
            batches = table.map(run, points, self._n_jobs, rows, self._gap)
            scores += [part for _, part in batches]
        return np.asarray(sum(scores))
