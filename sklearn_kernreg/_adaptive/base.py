"""What the adaptive estimators of a response share: reading a table with gaps."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, column_or_1d

from .._estimator.base import KernelEstimator
from .._estimator.given import Given
from .._rows.groups import runs
from .._support.threads import chunks, serial_blas
from .._support.types import Floats, Indices
from .gaps import with_gaps, without_gaps
from .search import Found, Search, some_rows

MOST_COLUMNS, MOST_LEVELS = 1_000, 50_000
# Queries are answered this many at a time.
_RUN = 2**15
# The rows on which `summary` shuffles each column.
_N_PROBES = 400


class AdaptiveEstimator(RegressorMixin, KernelEstimator, ABC):
    """Its stored state is made of `Record` objects, which a pickle holds as dicts."""

    algorithm = "auto"
    _takes_gaps = True

    def summary(self) -> pd.DataFrame:
        """Describe how much each column matters.

        Returns
        -------
        DataFrame of shape (n_features, 6)
            ``column``, ``kind``, ``importance``, ``bandwidth``, ``interacts`` and
            ``smoothed_out``. The importance is the standard deviation of the
            predictions that is due to the column, alone or with others, in y's units.
            It is found by shuffling the column among 400 of the training rows, and is
            NaN around a ``location``. A column is smoothed out if it is zero.
        """
        check_is_fitted(self)
        importance = self._cached(self._importance)
        return pd.DataFrame(
            {
                "column": self._names,
                "kind": self._kinds.names,
                "importance": importance,
                "bandwidth": self.bandwidth_,
                "interacts": self.bandwidth_ < self._kinds.removing,
                "smoothed_out": importance == 0,
            }
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._takes_gaps
        return tags

    @abstractmethod
    def _typical_answers(self, points: Floats) -> Floats:
        """The predictions by which `summary` judges a column."""

    def _importance(self) -> Floats:
        probes, found = self._probes, np.zeros(self.n_features_in_)
        before = self._typical_answers(probes)
        unit = float(np.ptp(before)) or 1.0
        cycle = np.random.default_rng(0).permutation(len(probes))
        for column in range(len(found)):
            shuffled = probes.copy(order="K")
            shuffled[cycle, column] = probes[np.roll(cycle, 1), column]
            change = (self._typical_answers(shuffled) - before) / unit
            found[column] = unit * np.sqrt(np.mean(change**2) / 2)
        return found

    def _split_columns(self, X: Any, reset: bool) -> list[pd.Series]:
        series = super()._split_columns(X, reset)
        if len(series) > MOST_COLUMNS:
            raise ValueError(
                f"{type(self).__name__} takes at most {MOST_COLUMNS:,} columns; got "
                f"{len(series):,}. If they are one-hot, pass the categories as they "
                "are. Otherwise select some, or reduce them (with PCA, say)."
            )
        return series

    def _learn_response(self, y: Any, n_rows: int, kept: Indices | slice) -> Floats:
        response = super()._learn_response(y, n_rows, kept)
        if response.shape[1] > 1:
            raise ValueError(
                f"{type(self).__name__} takes one response, but y has "
                f"{response.shape[1]}. Wrap it in sklearn's MultiOutputRegressor."
            )
        if not self._y_is_vector:
            column_or_1d(response, warn=True)
        return response

    def _read_training_rows(
        self, X: Any, y: Any, sample_weight: Any, groups: Any = None
    ) -> Given:
        given = super()._read_training_rows(X, y, sample_weight, groups)
        counts = {
            column["name"]: len(column["levels"])
            for column, kind in zip(self._columns, self._kinds, strict=True)
            if not kind.has_order
        }
        if (total := sum(counts.values())) > MOST_LEVELS:
            name = max(counts, key=counts.__getitem__)
            raise ValueError(
                f"{type(self).__name__} takes at most {MOST_LEVELS:,} levels in all; "
                f"got {total:,}, of which column {name!r} has {counts[name]:,}. Give "
                "its rare levels one label, or drop it."
            )
        return given

    def _prepare(self, given: Given, **options: Any) -> tuple[Given, Search]:
        """The rows in their final order, with copies merged, and what to search for."""
        fixed, strategy = self._read_choice(others_open=False)
        filled, stand_ins = without_gaps(given.sample)
        filled, (order, starts) = self._arranged(filled, strategy)
        rows = given.rows if order is None else given.rows[order]
        options |= {"n_jobs": self.n_jobs, "verbose": self.verbose}
        search = Search(self._names, fixed, strategy, **options)
        if search.in_order:
            search = search.with_gap(filled)
        if search.gap:
            # The trend leaves out runs of rows, where the kernel leaves out a gap.
            filled = replace(filled, groups=runs(len(filled), search.gap))
        sample = with_gaps(filled, stand_ins)
        self._probes = sample.points[some_rows(len(sample), _N_PROBES)]
        rows = rows if starts is None else rows[starts]
        return Given(sample, rows, given.n_rows), search

    def _keep_search(self, found: Found) -> None:
        self.bandwidth_, self.selector_ = found.bandwidth, found.selector
        self._cache = {}

    def _answer(self, function: Callable[[slice], Floats], *shape: int) -> Floats:
        """Gather what ``function`` gives for each run of the queries."""
        with serial_blas():
            batches = ((rows, function(rows)) for rows in chunks(shape[0], _RUN))
            return self._collect(batches, shape)
