"""From an estimator's ``bandwidth`` parameter to the bandwidths of its fit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._rows.sample import Sample
from .._selection.problem import BandwidthProblem
from .._selection.solving import solve
from .._selection.specification import (
    BandwidthRequest,
    Specification,
    read_specification,
)
from .._selection.strategy import BandwidthStrategy
from .._support.types import Floats, Mask
from .._table.copies import (
    RowArrangement,
    sort_and_merge_copies,
    warn_about_merged_copies,
)
from .base import KernelEstimator

# With more rows than this, a strategy may refuse them before they are sorted.
_MAX_ROWS_SORTED_UNCHECKED = 10**6


def read_bandwidth(
    estimator: KernelEstimator, bandwidth: Specification, y_is_open: bool = False
) -> BandwidthRequest:
    """Return what ``bandwidth`` asks for, as revised by any search around the fit.

    ``y_is_open`` says whether a bandwidth of y is to be chosen too.
    """
    request = read_specification(bandwidth, estimator._columns)
    if estimator._revise_bandwidth is None:
        return request
    return estimator._revise_bandwidth(request, y_is_open)


@contextmanager
def revising_bandwidth(
    estimator: KernelEstimator,
    revise: Callable[[BandwidthRequest, bool], BandwidthRequest],
) -> Iterator[None]:
    """Pass the estimator's requests through ``revise``, without setting a parameter."""
    estimator._revise_bandwidth = revise
    try:
        yield
    finally:
        del estimator._revise_bandwidth


def arrange_rows(
    sample: Sample, strategy: BandwidthStrategy | None, merge_copies: bool | str
) -> tuple[Sample, RowArrangement]:
    """Sort the rows and merge copies, unless the strategy reads their order as time."""
    if strategy is None or not strategy.uses_row_order:
        arranged, origin = sort_and_merge_copies(sample, merge_copies)
        if merge_copies == "auto":
            warn_about_merged_copies(len(sample), len(arranged))
        return arranged, origin
    is_weighted = sample.row_weights is not None
    if is_weighted or merge_copies not in ("auto", False):
        conflict = "sample_weight" if is_weighted else "merge_copies=True"
        raise ValueError(
            f"{strategy!r} reads the order of the rows as time, so it cannot be "
            f"used with {conflict}."
        )
    # y may still be the user's own array.
    return sample.with_y(sample.y.copy()), RowArrangement()


class BandwidthChoice(NamedTuple):
    """The outcome of `BandwidthChooser.choose`.

    Attributes
    ----------
    bandwidth : ndarray of shape (n_features,)
        The bandwidths of X's columns.
    y_bandwidth : ndarray of shape (n_smoothed_responses,)
        Those of y, if it is smoothed.
    selector : BandwidthStrategy or None
        The fitted strategy, or None if nothing was left to choose.
    active : ndarray of bool, shape (n_features,)
        The columns that have any effect on predictions.
    """

    bandwidth: Floats
    y_bandwidth: Floats
    selector: BandwidthStrategy | None
    active: Mask


class BandwidthChooser:
    """Decides which columns take part in a search, and runs the strategy on them.

    It is built from the rows as they came, so that a table too long for the strategy
    is refused at once. `choose` then takes the arranged rows.

    Parameters
    ----------
    estimator : KernelEstimator
        It supplies the columns' names, ``n_jobs`` and ``verbose``.
    request : BandwidthRequest
        The fixed bandwidths and the strategy.
    sample : Sample
        The rows, with all their columns.
    make_problem : callable
        A subclass of `BandwidthProblem`, or a function with its arguments.
    y_bandwidth : array-like, default=()
        The bandwidths of the smoothed responses, NaN where they are to be chosen.
    usable : ndarray of bool, default=None
        The columns that can have any effect. None means those that are not constant.
    removable : bool or ndarray of bool, default=True
        The columns that an infinite bandwidth, or a lambda of 1, removes.
    """

    def __init__(
        self,
        estimator: KernelEstimator,
        request: BandwidthRequest,
        sample: Sample,
        make_problem: Callable[..., BandwidthProblem],
        *,
        y_bandwidth: ArrayLike = (),
        usable: Mask | None = None,
        removable: Mask | bool = True,
    ) -> None:
        self._strategy = request.strategy
        self._usable = sample.varies if usable is None else usable
        self._removable = removable
        self._removing = sample.kinds.smoothed_out_bandwidths

        # Without variation in a column or in y, every bandwidth gives the same fit.
        y_is_constant = bool(sample.y.size and not np.ptp(sample.y, axis=0).any())
        is_irrelevant = np.isnan(request.fixed) & (~self._usable | y_is_constant)
        self._bandwidth = np.where(is_irrelevant, self._removing, request.fixed)
        self._used = self._active_columns(self._bandwidth)
        self._fixed = np.append(self._bandwidth[self._used], y_bandwidth)
        self._names = list(compress(estimator._names, self._used))
        self._make_problem = partial(
            make_problem, n_jobs=estimator.n_jobs, verbose=estimator.verbose
        )
        if self._strategy is not None and len(sample) > _MAX_ROWS_SORTED_UNCHECKED:
            self._strategy._check(self._problem(sample))

    def choose(self, sample: Sample) -> BandwidthChoice:
        """Run the strategy on the arranged rows, which have all their columns."""
        selector, solved = solve(self._problem(sample), self._strategy)
        n_used = self._used.sum()
        bandwidth = self._bandwidth.copy()
        bandwidth[self._used] = solved[:n_used]
        active = self._active_columns(bandwidth)
        return BandwidthChoice(bandwidth, solved[n_used:], selector, active)

    def _problem(self, sample: Sample) -> BandwidthProblem:
        used = sample.select_columns(self._used)
        return self._make_problem(used, self._names, self._fixed.copy())

    def _active_columns(self, bandwidth: Floats) -> Mask:
        is_removed = (bandwidth == self._removing) & self._removable
        return np.asarray(self._usable & ~is_removed)
