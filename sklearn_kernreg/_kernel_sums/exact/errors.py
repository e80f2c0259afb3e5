"""Leave-out errors of local fits, from exact tiles."""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..._rows.sample import Sample
from ..._support.types import Floats, Indices
from ..fits import LeaveOutError
from ..profiles import GAUSSIAN, Profile
from .anchored_moments import Anchors, LeafTargets, Monomials
from .at_queries import KernelTiles, QueryTiles
from .between_rows import TiledSums
from .precision import DOUBLE, SINGLE, Precision
from .short_column import SHORT_COLUMN, ShortColumn
from .short_table import SHORT_TABLE, ShortTable, ShortTableSums
from .some_rows import ROUGH_TOLERANCE, SomeSums

# A search needs fewer digits than a prediction, and so fewer anchors.
_LOST_DIGITS = 7.0


class LeaveOutSums(Protocol):
    """See `TiledSums`."""

    @property
    def log_factor(self) -> Floats: ...

    def sums(self, targets: Floats) -> Floats: ...

    def gradient(self, left: Floats, right: Floats) -> Floats: ...


def leave_out_sums(
    sample: Sample,
    gap: int,
    n_jobs: int | None,
    profile: Profile = GAUSSIAN,
    rows: Indices | None = None,
    for_ratios: bool = True,
) -> Callable[[Floats, bool], LeaveOutSums]:
    """A function of the bandwidths, and of whether single precision will do.

    The sums are those of all the rows, or of the increasing ``rows``. If they are
    ``for_ratios``, a factor that is common to a row's sums may be dropped.
    """
    at: Callable[[Floats, Precision], LeaveOutSums]
    short_line = sample.kinds.is_line and len(sample) <= SHORT_COLUMN
    if rows is not None:
        at = partial(SomeSums, sample, rows, profile, gap, n_jobs)
    elif short_line and for_ratios and not profile.compact:
        at = ShortColumn(sample.points[:, 0], sample.times, gap).at
    else:
        at = _all_pairs(sample, gap, n_jobs, profile)
    return lambda bandwidth, rough: at(bandwidth, SINGLE if rough else DOUBLE)


def _all_pairs(
    sample: Sample, gap: int, n_jobs: int | None, profile: Profile
) -> Callable[[Floats, Precision], TiledSums | ShortTableSums]:
    # Along a single column, even a few leaves are far apart.
    most_rows = SHORT_TABLE // 4 if sample.kinds.is_line else SHORT_TABLE
    if profile.compact or len(sample) > most_rows:
        return partial(TiledSums, sample, profile, gap, n_jobs)
    return ShortTable(sample, gap).at


class ExactError(LeaveOutError):
    """If only some ``rows`` are scored, only their sums are formed."""

    def __init__(self, *args: Any, n_jobs: int | None, rows: Indices | None) -> None:
        super().__init__(*args)
        sample, model, gap = self._sample, self._model, self._gap
        self._n_jobs, self._rows = n_jobs, rows
        if model.degree:
            self._monomials = Monomials(sample, model)
            self._pairs = _all_pairs(sample, gap, n_jobs, model.profile)
        else:
            self._sums = leave_out_sums(sample, gap, n_jobs, model.profile, rows)
            self._targets = np.column_stack([np.ones(len(sample)), sample.y])
            self._targets *= sample.weights[:, None]

    def _score(self, bandwidth: Floats, gradient: bool, rough: bool) -> Floats:
        if not self._model.degree:
            return self._score_means(self._sums(bandwidth, rough), gradient)
        # Local moments cancel too much for single precision.
        anchors = Anchors(self._monomials, bandwidth, _LOST_DIGITS)
        points, rows = self._sample.points, self._rows
        groups = anchors.groups(points if rows is None else points[rows])
        if rows is None and len(groups) == 1:
            return self._score_pairs(anchors, groups[0][0], bandwidth, gradient)
        table = KernelTiles(self._sample, bandwidth, self._model.profile)
        if rows is not None:
            groups = [(anchor, rows[members]) for anchor, members in groups]
            table = table.skipping(ROUGH_TOLERANCE) if rough else table
        return self._score_groups(anchors, groups, table, gradient)

    def _score_means(self, pairs: LeaveOutSums, gradient: bool) -> Floats:
        sums = pairs.sums(self._targets).T
        fit = sums[1:] / sums[0]
        rows = slice(None) if self._rows is None else self._rows
        loss, scored = self._errors(fit, rows)
        if not gradient:
            return np.array([loss])
        # d fit_i = sum_j dK_ij s_j (y_j - fit_i) / total_i
        left = np.vstack([-np.einsum("km,km->m", scored, fit), scored]) / sums[0]
        return np.append(loss, pairs.gradient(left.T, self._targets))

    def _score_pairs(
        self, anchors: Anchors, anchor: Floats, bandwidth: Floats, gradient: bool
    ) -> Floats:
        """With one anchor for all rows, each pair is computed once."""
        sample, pairs = self._sample, self._pairs(bandwidth, DOUBLE)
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
        table: KernelTiles,
        gradient: bool,
    ) -> Floats:
        points, scores = self._sample.points, []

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
