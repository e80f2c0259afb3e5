"""What the kernel estimators share: reading a table, and settling its bandwidths."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from ._columns import table
from ._criteria.copies import canonical
from ._criteria.sample import Sample, tidy
from ._engine.smoothers import can_bin
from ._parameters import check_n_jobs, check_option, check_verbose
from ._problems.base import BandwidthProblem
from ._reporting import progress
from ._state import Stored
from ._typing import CONTINUOUS, Floats, Indices, Kinds, Mask
from .bandwidth import BandwidthStrategy
from .bandwidth._specification import (
    Specification,
    automatic_strategy,
    read_specification,
)

Features = Literal["from_dtype"] | Sequence[Any] | np.ndarray | None
Algorithm = Literal["auto", "exact", "binned"]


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
            self._cache: dict[str, Any] = {}

    @property
    def _engine(self) -> Any:
        # Threads that race here only build equal engines twice.
        if "engine" not in self._cache:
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

    def _read_training_rows(self, X: Any, y: Any, sample_weight: Any) -> Sample:
        series = table.split_columns(self, X, reset=True)
        response = table.read_response(self, y, len(series[0]))
        weights = table.read_weights(sample_weight, len(response))
        if weights is not None and not weights.all():
            kept = np.flatnonzero(weights)
            series = [values.iloc[kept] for values in series]
            response, weights = response[kept], weights[kept]
        self._columns, points = table.learn_table(
            series, self.categorical_features, self.ordered_features
        )
        table.check_response(response)
        self._y_is_vector = response.ndim == 1
        response = response.reshape(len(response), -1)
        return Sample(self._kinds, points, response, tidy(weights))

    def _read_queries(self, X: Any) -> Floats:
        """The queries' active columns."""
        check_is_fitted(self)
        series = table.split_columns(self, X, reset=False)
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

    def _settle_bandwidth(self, sample: Sample, pose: type[BandwidthProblem]) -> None:
        """Store the rows, and set ``bandwidth_`` and ``selector_``."""
        bandwidth, strategy = read_specification(self.bandwidth, self._columns)
        sample = self._arrange(sample, strategy)
        varies, removing = sample.varies, self._removing_bandwidth
        if (
            self.algorithm == "binned"
            and varies.any()
            and not can_bin(sample.kinds[varies])
        ):
            raise ValueError(
                "algorithm='binned' needs X to have a single, continuous column; its "
                f"columns are {sample.kinds.tolist()}. Use algorithm='auto'."
            )
        # Without variation in a column or in y, every bandwidth gives the same fit.
        moot = ~varies | (sample.y.max(axis=0) == sample.y.min(axis=0)).all()
        bandwidth = np.where(np.isnan(bandwidth) & moot, removing, bandwidth)
        free = np.isnan(bandwidth)
        used: Mask = varies & (bandwidth != removing)
        problem = pose(
            sample.of_columns(used),
            [self._columns[position]["name"] for position in np.flatnonzero(used)],
            bandwidth[used],
            algorithm=self.algorithm,
            n_jobs=self.n_jobs,
            verbose=self.verbose,
        )
        if strategy is None and free.any():
            strategy = automatic_strategy(problem)
        if strategy is not None:
            bandwidth[free] = strategy.fit(problem).bandwidth_
        self.bandwidth_, self.selector_ = bandwidth, strategy
        self._cache = {}
        self._active = varies & (bandwidth != removing)
        self._points, self._y, self._weights = (
            sample.points,
            sample.y,
            sample.row_weights,
        )

    def _collect(
        self, batches: Iterable[tuple[Indices | slice, Floats]], shape: tuple[int, ...]
    ) -> Floats:
        """Put the engine's batches of answers back in the queries' order."""
        result = np.empty(shape)
        with progress(self.verbose, "Predicting", shape[0], "rows", delay=1.0) as bar:
            for rows, answers in batches:
                result[rows] = answers
                bar.update(len(answers))
        return result
