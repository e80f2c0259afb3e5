"""Exact leave-out kernel sums, and the cross-validation error of local fits."""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..._rows.sample import Sample
from ..._support.types import Floats, Indices
from ..base import LeaveOutLoss
from ..profiles import GAUSSIAN, Profile
from .all_pairs import AllPairsSums
from .anchored_moments import Anchors, LeafTargets, MonomialBasis
from .precision import DOUBLE, SINGLE, Precision
from .query_tiles import KernelTiles, QueryTiles
from .row_subset import COARSE_PRUNING_TOLERANCE, RowSubsetSums
from .short_column import MAX_SHORT_COLUMN_ROWS, ShortColumn
from .short_table import MAX_SHORT_TABLE_ROWS, ShortTable


class LeaveOutSums(Protocol):
    """The sums ``sum_j K_ij T_j`` at training rows ``i``, at one bandwidth.

    They run over the rows ``j`` that are not left out with row ``i`` (see ``gap`` in
    `leave_out_sums`). Call `sums` first, and then `gradient` if it is wanted. To
    prevent underflow, each row's kernel values may be divided by a factor, which is the
    same in both.
    """

    @property
    def log_factor(self) -> Floats:
        """The log of each row's factor, which is known once `sums` has been called."""

    def sums(self, targets: Floats) -> Floats:
        """Return the sums of ``targets``, both of shape (n_rows, n_targets).

        The first target must be the rows' weights.
        """

    def gradient(self, left: Floats, right: Floats) -> Floats:
        """Return ``sum_ij (left_i . right_j) dK_ij / d log h`` for each bandwidth h.

        Both arguments have shape (n_rows, n_targets). By the chain rule, the result is
        the gradient of a loss if ``left`` holds the loss's derivatives by the sums and
        ``right`` holds the targets.
        """


def leave_out_sums(
    sample: Sample,
    gap: int,
    n_jobs: int | None,
    profile: Profile = GAUSSIAN,
    rows: Indices | None = None,
    ratios_only: bool = True,
) -> Callable[[Floats, bool], LeaveOutSums]:
    """Return a function that gives a sample's leave-out sums at any bandwidth.

    Parameters
    ----------
    sample : Sample
        The training rows.
    gap : int
        A row's sums leave out the rows within this many places of it. So 0 leaves out
        the row itself, or its group if the sample has groups, and -1 leaves out none.
    n_jobs : int or None
        The number of threads.
    profile : Profile
        The kernel of the numeric columns.
    rows : ndarray of int, optional
        The rows whose sums are wanted, in increasing order. By default, all of them.
    ratios_only : bool
        Whether only ratios of a row's sums are used. If so, a factor that is common to
        them may be dropped without being recorded in ``log_factor``.

    Returns
    -------
    callable
        It takes the bandwidths, of shape (n_columns,), and whether single precision
        will do, and returns `LeaveOutSums`.
    """
    make_sums: Callable[[Floats, Precision], LeaveOutSums]
    is_short_column = (
        sample.kinds.is_one_continuous_column and len(sample) <= MAX_SHORT_COLUMN_ROWS
    )
    if rows is not None:
        make_sums = partial(RowSubsetSums, sample, rows, profile, gap, n_jobs)
    elif is_short_column and ratios_only and not profile.compact:
        make_sums = ShortColumn(
            sample.points[:, 0], sample.leave_out_positions, gap
        ).at_bandwidth
    else:
        make_sums = _prepare_all_rows(sample, gap, n_jobs, profile)

    def sums_at(bandwidth: Floats, single_precision: bool) -> LeaveOutSums:
        return make_sums(bandwidth, SINGLE if single_precision else DOUBLE)

    return sums_at


def _prepare_all_rows(
    sample: Sample, gap: int, n_jobs: int | None, profile: Profile
) -> Callable[[Floats, Precision], LeaveOutSums]:
    """Return a function from bandwidths and a precision to the sums at all rows."""
    max_rows = MAX_SHORT_TABLE_ROWS
    if sample.kinds.is_one_continuous_column:
        # Along a single column even a few leaves are far apart, so pruning pays sooner.
        max_rows //= 4
    if profile.compact or len(sample) > max_rows:
        return partial(AllPairsSums, sample, profile, gap, n_jobs)
    return ShortTable(sample, gap).at_bandwidth


class ExactLeaveOutLoss(LeaveOutLoss):
    """The leave-out squared error of a local polynomial, from exact kernel sums.

    Parameters
    ----------
    *args
        The arguments of `LeaveOutLoss`.
    n_jobs : int or None
        The number of threads.
    rows : ndarray of int, or None
        If only some rows are scored, those rows in increasing order. Only their sums
        are then formed.
    max_lost_digits : float
        The digits that shifting local moments may cancel (see `Anchors`). A search
        needs fewer digits than a prediction, and so fewer anchors.
    """

    def __init__(
        self,
        *args: Any,
        n_jobs: int | None,
        rows: Indices | None,
        max_lost_digits: float = 7.0,
    ) -> None:
        super().__init__(*args)
        sample = self._sample
        model = self._model
        self._n_jobs = n_jobs
        self._rows = rows
        self._max_lost_digits = max_lost_digits
        if model.degree:
            self._basis = MonomialBasis(sample, model)
            self._moments_at = _prepare_all_rows(
                sample, self._gap, n_jobs, model.profile
            )
        else:
            self._sums_at = leave_out_sums(
                sample, self._gap, n_jobs, model.profile, rows
            )
            self._targets = np.column_stack([np.ones(len(sample)), sample.y])
            self._targets *= sample.weights[:, None]

    def _score(
        self, bandwidth: Floats, gradient: bool, single_precision: bool
    ) -> Floats:
        """Return the weighted sum of squares, then half its gradient if asked for."""
        if not self._model.degree:
            return self._score_means(
                self._sums_at(bandwidth, single_precision), gradient
            )
        # Local moments cancel too much for single precision, so they are always double.
        anchors = Anchors(self._basis, bandwidth, self._max_lost_digits)
        points = self._sample.points
        rows = self._rows
        groups = anchors.group_queries(points if rows is None else points[rows])
        if rows is None and len(groups) == 1:
            anchor, _ = groups[0]
            return self._score_one_anchor(anchors, anchor, bandwidth, gradient)
        tree = KernelTiles(self._sample, bandwidth, self._model.profile)
        if rows is not None:
            groups = [(anchor, rows[members]) for anchor, members in groups]
            if single_precision:
                tree = tree.with_tolerance(COARSE_PRUNING_TOLERANCE)
        return self._score_by_anchor(anchors, groups, tree, gradient)

    def _score_means(self, kernel_sums: LeaveOutSums, gradient: bool) -> Floats:
        """Return the score of Nadaraya-Watson means."""
        sums = kernel_sums.sums(self._targets).T
        kernel_mass = sums[0]
        means = sums[1:] / kernel_mass
        rows = slice(None) if self._rows is None else self._rows
        loss, errors = self._loss_and_residuals(means, rows)
        if not gradient:
            return np.array([loss])
        # For row weights w, d mean_i = sum_j dK_ij w_j (y_j - mean_i) / kernel_mass_i.
        left = np.vstack([-np.einsum("km,km->m", errors, means), errors]) / kernel_mass
        return np.append(loss, kernel_sums.gradient(left.T, self._targets))

    def _score_one_anchor(
        self, anchors: Anchors, anchor: Floats, bandwidth: Floats, gradient: bool
    ) -> Floats:
        """Return the score of local polynomials that all have the same anchor.

        All rows then sum the same targets, so each pair's kernel is computed once.
        """
        sample = self._sample
        kernel_sums = self._moments_at(bandwidth, DOUBLE)
        targets = anchors.targets(anchor, sample.points, sample.y, sample.weights)
        fit = anchors.fit(
            anchor, sample.points, kernel_sums.sums(targets), kernel_sums.log_factor
        )
        loss, errors = self._loss_and_residuals(fit.coefficients[0], slice(None))
        if not gradient:
            return np.array([loss])
        return np.append(loss, kernel_sums.gradient(fit.adjoint(errors), targets))

    def _score_by_anchor(
        self,
        anchors: Anchors,
        groups: list[tuple[Floats, Indices]],
        tree: KernelTiles,
        gradient: bool,
    ) -> Floats:
        """Return the score of local polynomials, given each anchor with its rows."""
        points = self._sample.points

        def score_batch(
            targets: LeafTargets, tiles: QueryTiles, rows: Indices
        ) -> Floats:
            fit = targets.fit(tiles, points[rows])
            loss, errors = self._loss_and_residuals(fit.coefficients[0], rows)
            if not gradient:
                return np.array([loss])
            return np.append(loss, tiles.gradient(fit.adjoint(errors), targets))

        scores = []
        for anchor, rows in groups:
            targets = LeafTargets(anchors, anchor, tree.leaves, self._sample.y)
            batches = tree.map(
                partial(score_batch, targets), points, self._n_jobs, rows, self._gap
            )
            scores += [score for _, score in batches]
        return np.asarray(sum(scores))
