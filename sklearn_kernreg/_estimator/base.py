"""What the kernel estimators share: reading a table, and settling its bandwidths."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from itertools import compress
from typing import Any, ClassVar, Literal, NamedTuple, TypeVar, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._kernel_sums import Purpose, check_algorithm
from .._rows.groups import runs
from .._rows.kinds import Kinds
from .._rows.sample import Sample
from .._rows.statistics import tidy
from .._selection.problem import BandwidthProblem
from .._selection.solving import solve
from .._selection.specification import Choice, Specification, read_specification
from .._selection.strategy import BandwidthStrategy
from .._series.series import is_in_order
from .._support import storage
from .._support.parameters import (
    check_flag,
    check_flag_or_auto,
    check_n_jobs,
    check_option,
    check_verbose,
)
from .._support.reporting import collect
from .._support.threads import serial_blas
from .._support.types import Batches, Floats, Indices, Mask
from .._table import numbers, reading
from .._table.copies import Origin, canonical, warn_of_merging
from .._table.description import kinds_of
from .._table.groups import read_groups, written_out
from .given import Given

Features = Literal["from_dtype"] | Sequence[Any] | np.ndarray | None
Periods = Mapping[Any, float | timedelta | np.timedelta64] | None
AutoOrFlag = bool | Literal["auto"]
Algorithm = Literal["auto", "exact", "binned"]
Built = TypeVar("Built")
# Changes a choice, given whether there are bandwidths to choose beyond the columns'.
Revision = Callable[[Choice, bool], Choice]

# With more rows than this, a strategy may refuse them before they are sorted.
_ROWS_QUICKLY_SORTED = 10**6


class Chosen(NamedTuple):
    """The rows as the strategy saw them, and any bandwidths beyond the columns'."""

    rows: Sample
    origin: Origin
    others: Floats


class KernelEstimator(BaseEstimator):
    """A model whose stored state is its training rows and its bandwidths.

    Whatever is derived from those goes through `_cached`. It is built on first use and
    never stored, so stored models do not depend on how kernel sums work.
    """

    bandwidth: Specification
    algorithm: Algorithm
    n_jobs: int | None
    verbose: int
    # These also serve a stored model, or a subclass, that is older than the parameters.
    frequency_weights: bool = False
    merge_copies: AutoOrFlag = "auto"
    periodic_features: Periods = None
    _groups: Indices | None = None
    _revision: Revision | None = None
    # Whether X may have missing values.
    _takes_gaps: ClassVar[bool] = False

    def summary(self) -> pd.DataFrame:
        """Describe how each column is used.

        Returns
        -------
        DataFrame of shape (n_features, 4)
            ``column``, ``kind``, ``bandwidth``, and ``smoothed_out``, which is true
            for a column that has no effect on predictions.
        """
        check_is_fitted(self)
        return pd.DataFrame(
            {
                "column": self._names,
                "kind": self._kinds.names,
                "bandwidth": self.bandwidth_,
                "smoothed_out": ~self._active,
            }
        )

    __reduce_ex__ = storage.reduce_by_public_name

    def __getstate__(self) -> dict[str, Any]:
        state = storage.get_estimator_state(self)
        state.pop("_cache", None)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        storage.set_estimator_state(self, state)
        if "bandwidth_" in state:
            self._cache: dict[Any, Any] = {}

    def _cached(self, build: Callable[..., Built], *arguments: Any) -> Built:
        """What one of the model's methods gives for these arguments, computed once."""
        # Threads that race here only build equal things twice.
        if (key := (build.__name__, *arguments)) not in self._cache:
            with serial_blas():
                self._cache[key] = build(*arguments)
        return cast(Built, self._cache[key])

    @property
    def _names(self) -> list[Any]:
        return [column["name"] for column in self._columns]

    @property
    def _kinds(self) -> Kinds:
        return kinds_of(self._columns)

    @property
    def _purpose(self) -> Purpose:
        return "fits"

    def _active_part(self) -> tuple[Sample, Floats]:
        """The rows and the bandwidths, for the columns that have any effect."""
        sample = Sample(self._kinds, self._points, self._y, self._weights, self._groups)
        return sample.of_columns(self._active), self.bandwidth_[self._active]

    def _dependent_part(self, along_column: bool = False) -> tuple[Sample, Floats]:
        """`_active_part` for a band: rows that a gap kept apart count as groups.

        A band that reads correlation ``along_column`` needs none for a column in order.
        """
        sample, bandwidth = self._active_part()
        gap = getattr(self.selector_, "gap_", 0)
        if gap and not (along_column and is_in_order(sample)):
            sample = replace(sample, groups=runs(len(sample), gap))
        return sample, bandwidth

    def _chosen_parameters(self) -> dict[str, Any]:
        """The parameters that reproduce this fit without a search."""
        return {"bandwidth": self.bandwidth_.copy()}

    def _check_parameters(self) -> None:
        check_option("algorithm", self.algorithm, ["auto", "exact", "binned"])
        check_n_jobs(self.n_jobs)
        check_verbose(self.verbose)
        check_flag("frequency_weights", self.frequency_weights)
        check_flag_or_auto("merge_copies", self.merge_copies)
        if self.frequency_weights and self.merge_copies not in ("auto", False):
            raise ValueError(
                "frequency_weights=True says that identical rows are independent, and "
                "merge_copies=True that they are not. Set only one of them."
            )

    @property
    def _merge(self) -> bool | str:
        """Whether identical rows are copies of one observation, or ``"auto"``."""
        return False if self.frequency_weights else self.merge_copies

    def _split_columns(self, X: Any, reset: bool) -> list[pd.Series]:
        return reading.split_columns(self, X, reset=reset)

    def _read_training_rows(
        self, X: Any, y: Any, sample_weight: Any, groups: Any = None
    ) -> Given:
        """The rows that have weight, each as often as it counts."""
        series = self._split_columns(X, reset=True)
        n_rows, sources = len(series[0]), None
        weights = numbers.read_weights(sample_weight, n_rows)
        if weights is not None and not weights.all():
            sources = np.flatnonzero(weights)
            series = [values.iloc[sources] for values in series]
        kept = slice(None) if sources is None else sources
        response = self._learn_response(y, n_rows, kept)
        self._columns, points = reading.learn_table(series, self, self._takes_gaps)
        weights = None if weights is None else tidy(weights[kept])
        codes = read_groups(groups, n_rows, kept)
        sample = Sample(self._kinds, points, response, weights, codes)
        if self.frequency_weights and sample_weight is not None:
            sample, rows = written_out(sample, sample_weight, n_rows, kept)
            sources = rows if sources is None else sources[rows]
        return Given(sample, sources, n_rows)

    def _learn_response(self, y: Any, n_rows: int, kept: Indices | slice) -> Floats:
        """The responses of the rows ``kept``, of shape (n, k)."""
        numbers.require_response(self, y)
        response = numbers.read_numbers(y, "y", n_rows)[kept]
        numbers.check_response(response)
        self._y_is_vector = response.ndim == 1
        return response.reshape(len(response), -1)

    def _read_queries(self, X: Any) -> Floats:
        """The queries' active columns."""
        points = self._encode(X)
        return points if self._active.all() else points[:, self._active]

    def _encode(self, X: Any) -> Floats:
        check_is_fitted(self)
        series = self._split_columns(X, reset=False)
        return reading.encode_table(series, self._columns, self._takes_gaps)

    @contextmanager
    def _revising_choice(self, revision: Revision) -> Iterator[None]:
        """Let a search around this estimator have a say in its next fits."""
        self._revision = revision
        try:
            yield
        finally:
            del self._revision

    def _specification(self) -> Specification:
        return self.bandwidth

    def _read_choice(self, others_open: bool) -> Choice:
        choice = read_specification(self._specification(), self._columns)
        return choice if self._revision is None else self._revision(choice, others_open)

    def _choose_bandwidth(
        self,
        sample: Sample,
        pose: Callable[..., BandwidthProblem],
        others: ArrayLike = (),
        prepare: Callable[[Sample], Sample] | None = None,
    ) -> Chosen:
        """Set ``bandwidth_``, ``selector_`` and the active columns.

        ``others`` are bandwidths beyond the columns', NaN where they are to be chosen.
        ``prepare`` may change the responses, once the rows are in their final order.
        """
        bandwidth, strategy = self._read_choice(bool(np.isnan(others).any()))
        counted = self._columns_that_count(sample)
        check_algorithm(self.algorithm, sample.kinds.take(counted), self._purpose)
        # Without variation in a column or in y, every bandwidth gives the same fit.
        moot = ~counted | bool(sample.y.size and not np.ptp(sample.y, axis=0).any())
        bandwidth = np.where(
            np.isnan(bandwidth) & moot, sample.kinds.removing, bandwidth
        )
        used = counted & ~self._removes(bandwidth)
        wanted = np.append(bandwidth[used], others)

        if strategy is not None and len(sample) > _ROWS_QUICKLY_SORTED:
            strategy._check(self._problem(pose, sample, used, wanted))
        sample, origin = self._arranged(sample, strategy)
        sample = sample if prepare is None else prepare(sample)
        problem = self._problem(pose, sample, used, wanted)
        strategy, wanted = solve(problem, strategy)

        bandwidth[used], settled = np.split(wanted, [used.sum()])
        self.bandwidth_, self.selector_ = bandwidth, strategy
        self._active: Mask = counted & ~self._removes(bandwidth)
        return Chosen(sample, origin, settled)

    def _arranged(
        self, sample: Sample, strategy: BandwidthStrategy | None
    ) -> tuple[Sample, Origin]:
        """The rows sorted, with copies merged, unless their order is read as time."""
        if strategy is None or not strategy.uses_row_order:
            rows, origin = canonical(sample, self._merge)
            if self._merge == "auto":
                warn_of_merging(len(sample), len(rows))
            return rows, origin
        if sample.row_weights is not None or self._merge not in ("auto", False):
            what = (
                "merge_copies=True" if sample.row_weights is None else "sample_weight"
            )
            raise ValueError(
                f"{strategy!r} reads the order of the rows as time, so it cannot be "
                f"used with {what}."
            )
        return sample.with_y(sample.y.copy()), Origin()

    def _problem(
        self,
        pose: Callable[..., BandwidthProblem],
        sample: Sample,
        used: Mask,
        fixed: Floats,
    ) -> BandwidthProblem:
        names = list(compress(self._names, used))
        options = {
            name: getattr(self, name) for name in ("algorithm", "n_jobs", "verbose")
        }
        return pose(sample.of_columns(used), names, fixed.copy(), **options)

    def _keep_rows(self, sample: Sample) -> None:
        self._points, self._y = sample.points, sample.y
        self._weights, self._groups, self._cache = sample.row_weights, sample.groups, {}

    def _removes(self, bandwidth: Floats) -> Mask:
        """Which columns these bandwidths leave without any effect."""
        return np.asarray(bandwidth == self._kinds.removing)

    def _columns_that_count(self, sample: Sample) -> Mask:
        return sample.varies

    def _collect(self, batches: Batches, shape: tuple[int, ...]) -> Floats:
        return collect(batches, shape, self.verbose, "Predicting")
