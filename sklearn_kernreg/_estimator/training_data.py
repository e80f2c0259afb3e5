"""Reading the arguments of ``fit`` into rows of numbers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.utils.validation import column_or_1d

from .._rows.sample import Sample
from .._rows.statistics import normalise_weights
from .._support.types import Floats, Indices, Mask
from .._table import numbers, reading
from .._table.description import Column, kinds_of
from .._table.groups import read_groups, repeat_rows_by_count
from .base import KernelEstimator


@dataclass(frozen=True)
class TrainingData:
    """The rows that take part in a fit, and their relation to the user's table.

    Attributes
    ----------
    columns : list of Column
        What was learnt about each column of X.
    sample : Sample
        The rows, as numbers.
    sources : ndarray of shape (len(sample),) or None
        The user's row for each of the sample's. None if they are the same rows.
    n_rows : int
        The number of rows that the user gave.
    merge_copies : "auto" or bool
        Whether identical rows are copies of one observation.
    """

    columns: list[Column]
    sample: Sample
    sources: Indices | None
    n_rows: int
    merge_copies: bool | str

    @property
    def rows(self) -> Indices:
        """The user's row for each of the sample's."""
        return np.arange(self.n_rows) if self.sources is None else self.sources

    def without(self, dropped: Mask) -> TrainingData:
        """Return the data without the sample's rows that are marked."""
        if not dropped.any():
            return self
        kept = np.flatnonzero(~dropped)
        return replace(self, sample=self.sample.take(kept), sources=self.rows[kept])


class TableReader:
    """Reads X, the weights and the groups, as an estimator's parameters describe them.

    Constructing it checks the shape of X and sets the estimator's ``n_features_in_``.
    The estimator then turns its y into numbers, and passes them to `read`.

    Attributes
    ----------
    n_rows : int
        The number of rows in X.
    names : list
        The names of its columns.
    kept : ndarray of int, or slice
        The rows whose weight is not zero. Nothing is learnt from the others.
    """

    def __init__(self, estimator: KernelEstimator, X: Any, sample_weight: Any) -> None:
        self._estimator = estimator
        self._series = reading.split_columns(estimator, X, reset=True)
        self.n_rows = len(self._series[0])
        self.names = [values.name for values in self._series]
        self._given_weights = sample_weight
        self._weights = numbers.read_weights(sample_weight, self.n_rows)
        self.kept: Indices | slice = slice(None)
        if self._weights is not None and not self._weights.all():
            self.kept = np.flatnonzero(self._weights)
            self._series = [values.iloc[self.kept] for values in self._series]

    def isolate_column(self, position: int) -> None:
        """Replace every other column by zeros, so that nothing in it can matter."""
        self._series = reading.isolate_column(self._series, position)

    def read_response(self, y: Any) -> Floats:
        """Return a numeric y at the kept rows, of shape (n,) or (n, n_outputs)."""
        numbers.require_response(self._estimator, y)
        response = numbers.read_numbers(y, "y", self.n_rows)[self.kept]
        numbers.check_response(response)
        return response

    def read_single_response(self, y: Any) -> Floats:
        """Return a numeric y at the kept rows, of shape (n,)."""
        response = self.read_response(y)
        if response.ndim > 1 and response.shape[1] > 1:
            raise ValueError(
                f"{type(self._estimator).__name__} takes one response, but y has "
                f"{response.shape[1]}. Wrap it in sklearn's MultiOutputRegressor."
            )
        return response if response.ndim == 1 else column_or_1d(response, warn=True)

    def read(self, response: Floats | None, groups: Any = None) -> TrainingData:
        """Describe and encode the columns, and repeat rows whose weights are counts.

        Parameters
        ----------
        response : ndarray of shape (n,) or (n, n_outputs), or None
            The numbers that stand for y at the kept rows. None for a density.
        groups : array-like of shape (n_rows,), default=None
            As the user gave them.
        """
        estimator = self._estimator
        columns, points = reading.describe_and_encode_table(
            self._series,
            estimator,
            allow_nan=estimator._allow_nan,
            imputable=response is not None,
        )
        if response is None:
            response = np.empty((len(points), 0))
        elif response.ndim == 1:
            response = response[:, None]
        weights = (
            None
            if self._weights is None
            else normalise_weights(self._weights[self.kept])
        )
        codes = read_groups(groups, self.n_rows, self.kept)
        sample = Sample(kinds_of(columns), points, response, weights, codes)

        sources = None if isinstance(self.kept, slice) else self.kept
        if estimator.frequency_weights and self._given_weights is not None:
            counts = self._given_weights
            sample, rows = repeat_rows_by_count(sample, counts, self.n_rows, self.kept)
            sources = rows if sources is None else sources[rows]
        merge_copies = False if estimator.frequency_weights else estimator.merge_copies
        return TrainingData(columns, sample, sources, self.n_rows, merge_copies)
