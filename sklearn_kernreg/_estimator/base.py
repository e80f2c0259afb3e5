"""What the kernel estimators share: reading a table, and settling its bandwidths."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._kernel_sums.binned.column_smoother import can_bin
from .._rows.sample import Sample, tidy
from .._selection.problem import BandwidthProblem
from .._selection.specification import (
    Specification,
    automatic_strategy,
    read_specification,
)
from .._selection.strategy import BandwidthStrategy
from .._support.parameters import check_n_jobs, check_option, check_verbose
from .._support.reporting import collect
from .._support.storage import Stored
from .._support.threads import serial_blas
from .._support.types import CONTINUOUS, Floats, Indices, Kinds, Mask
from .._table import reading as table
from .._table.copies import canonical

Features = Literal["from_dtype"] | Sequence[Any] | np.ndarray | None
Algorithm = Literal["auto", "exact", "binned"]

# With more rows than this, a strategy may refuse them before they are sorted.
_ROWS_QUICKLY_SORTED = 10**6


class KernelEstimator(Stored):
    """A model whose stored state is its training rows and its bandwidths.

    Whatever the engine derives from those lives in ``_engine``, which is built on
    first use and never stored, so stored models do not depend on how the engine works.
    """

    bandwidth: Specification
    categorical_features: Features
    ordered_features: Features
    algorithm: Algorithm
    n_jobs: int | None
    verbose: int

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
                "column": [column["name"] for column in self._columns],
                "kind": self._kinds.tolist(),
                "bandwidth": self.bandwidth_,
                "smoothed_out": ~self._active,
            }
        )

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        state.pop("_cache", None)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "bandwidth_" in state:
            self._cache: dict[Any, Any] = {}

    @property
    def _engine(self) -> Any:
        # Threads that race here only build equal engines twice.
        if "engine" not in self._cache:
            with serial_blas():
                self._cache["engine"] = self._build_engine()
        return self._cache["engine"]

    def _build_engine(self) -> Any:
        raise NotImplementedError

    @property
    def _kinds(self) -> Kinds:
        return np.array([column["kind"] for column in self._columns])

    @property
    def _sample(self) -> Sample:
        return Sample(self._kinds, self._points, self._y, self._weights)

    @property
    def _removing_bandwidth(self) -> Floats:
        return np.where(self._kinds == CONTINUOUS, np.inf, 1.0)

    def _chosen_parameters(self) -> dict[str, Any]:
        """The parameters that reproduce this fit without a search."""
        return {"bandwidth": self.bandwidth_.copy()}

    def _check_parameters(self) -> None:
        check_option("algorithm", self.algorithm, ["auto", "exact", "binned"])
        check_n_jobs(self.n_jobs)
        check_verbose(self.verbose)

    def _split_columns(self, X: Any, reset: bool) -> list[pd.Series]:
        return table.split_columns(self, X, reset=reset)

    def _read_training_rows(
        self, X: Any, y: Any, sample_weight: Any
    ) -> tuple[Sample, Indices | slice]:
        """The rows that have weight, and which of the user's rows they are."""
        series = self._split_columns(X, reset=True)
        weights = table.read_weights(sample_weight, len(series[0]))
        kept = (
            slice(None) if weights is None or weights.all() else np.flatnonzero(weights)
        )
        response = self._learn_response(y, len(series[0]), kept)
        self._columns, points = table.learn_table(
            series if isinstance(kept, slice) else [s.iloc[kept] for s in series],
            self.categorical_features,
            self.ordered_features,
        )
        weights = None if weights is None else tidy(weights[kept])
        return Sample(self._kinds, points, response, weights), kept

    def _learn_response(self, y: Any, n_rows: int, kept: Indices | slice) -> Floats:
        """The responses of the rows ``kept``, of shape (n, k)."""
        table.require_response(self, y)
        response = table.read_numbers(y, "y", n_rows)[kept]
        table.check_response(response)
        self._y_is_vector = response.ndim == 1
        return response.reshape(len(response), -1)

    def _read_queries(self, X: Any) -> Floats:
        """The queries' active columns."""
        check_is_fitted(self)
        series = self._split_columns(X, reset=False)
        points = table.encode_table(series, self._columns)
        return points if self._active.all() else points[:, self._active]

    def _arrange(self, sample: Sample, strategy: BandwidthStrategy | None) -> Sample:
        if strategy is None or not strategy.uses_row_order:
            return canonical(sample)
        if sample.row_weights is not None:
            raise ValueError(
                f"{strategy!r} reads the order of the rows as time, so it cannot be "
                "used with sample_weight."
            )
        return Sample(sample.kinds, sample.points, sample.y.copy(), None)

    def _settle_bandwidth(
        self,
        sample: Sample,
        pose: Callable[..., BandwidthProblem],
        others: ArrayLike = (),
    ) -> Floats:
        """Store the rows, and set ``bandwidth_`` and ``selector_``.

        ``others`` are bandwidths beyond the columns', NaN where they are to be chosen.
        They are returned complete.
        """
        others = np.asarray(others, dtype=np.float64)
        bandwidth, strategy = read_specification(
            self.bandwidth, self._columns, bool(np.isnan(others).any())
        )
        varies, removing = self._columns_that_count(sample), self._removing_bandwidth
        self._check_algorithm(sample.kinds[varies])
        # Without variation in a column or in y, every bandwidth gives the same fit.
        moot = ~varies | bool(sample.y.size and not np.ptp(sample.y, axis=0).any())
        bandwidth = np.where(np.isnan(bandwidth) & moot, removing, bandwidth)
        used = np.flatnonzero(varies & ~self._removes(bandwidth))
        settled = np.append(bandwidth[used], others)
        options = {
            "algorithm": self.algorithm,
            "n_jobs": self.n_jobs,
            "verbose": self.verbose,
        }
        names = [self._columns[position]["name"] for position in used]
        chosen = np.isin(np.arange(len(varies)), used)
        if strategy is not None and len(sample) > _ROWS_QUICKLY_SORTED:
            strategy._check(pose(sample.of_columns(chosen), names, settled, **options))
        sample = self._arrange(sample, strategy)
        problem = pose(sample.of_columns(chosen), names, settled.copy(), **options)
        if strategy is None and problem.names:
            strategy = automatic_strategy(problem)
        if strategy is not None:
            settled[np.isnan(settled)] = strategy.fit(problem).bandwidth_
        bandwidth[used] = settled[: len(used)]
        self.bandwidth_, self.selector_ = bandwidth, strategy
        self._active = varies & ~self._removes(bandwidth)
        self._points, self._y = sample.points, sample.y
        self._weights, self._cache = sample.row_weights, {}
        return settled[len(used) :]

    def _removes(self, bandwidth: Floats) -> Mask:
        """Which columns these bandwidths leave without any effect."""
        return np.asarray(bandwidth == self._removing_bandwidth)

    def _columns_that_count(self, sample: Sample) -> Mask:
        return sample.varies

    def _check_algorithm(self, kinds: Kinds) -> None:
        if self.algorithm == "binned" and len(kinds) and not can_bin(kinds):
            raise ValueError(
                "algorithm='binned' needs X to have a single, continuous column; its "
                f"columns are {kinds.tolist()}. Use algorithm='auto'."
            )

    def _collect(
        self, batches: Iterable[tuple[Indices | slice, Floats]], shape: tuple[int, ...]
    ) -> Floats:
        return collect(batches, shape, self.verbose, "Predicting")
