"""The weight of each training row in each prediction, in the user's order of rows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._kernel_sums import LocalModel, ResponseWeights, WeightTiles
from .._support.records import Record
from .._support.reporting import collect_batches
from .._support.types import Floats, Indices
from .._table.copies import RowArrangement
from .fitted_rows import FittedRows
from .training_data import TrainingData


@dataclass(frozen=True, eq=False)
class RowSources(Record):
    """Which of the user's rows went into each fitted row.

    Attributes
    ----------
    n_rows : int
        The number of rows that the user gave.
    rows : ndarray of int, or None
        The user's rows in the fitted order, before copies were merged. None if that is
        all of them, as they came.
    starts : ndarray of int, or None
        Where each fitted row's copies begin in ``rows``. None if none were merged.
    weights : ndarray or None
        The weight of each of ``rows``, if copies were merged.
    """

    n_rows: int
    rows: Indices | None
    starts: Indices | None
    weights: Floats | None

    @classmethod
    def of(cls, data: TrainingData, origin: RowArrangement) -> RowSources:
        """Record the sources of the rows that `arrange_rows` made from ``data``."""
        rows = data.sources
        weights = None
        if origin.order is not None:
            rows = origin.order if rows is None else rows[origin.order]
            if origin.starts is not None:
                weights = data.sample.weights[origin.order]
        if rows is not None:
            rows = rows.astype(np.min_scalar_type(data.n_rows))
        return cls(data.n_rows, rows, origin.starts, weights)

    @cached_property
    def shares(self) -> tuple[Indices, Floats]:
        """Return each input row's fitted row, and its share of that row's weight.

        The share is 0 for a dropped row, and above 1 for a row that was repeated.
        """
        rows = np.arange(self.n_rows) if self.rows is None else self.rows
        fitted = np.arange(len(rows))
        fractions = np.ones(len(rows))
        if self.starts is not None and self.weights is not None:
            fitted = self.starts.searchsorted(fitted, side="right") - 1
            fractions = self.weights / np.bincount(fitted, self.weights)[fitted]
        fitted_row = np.zeros(self.n_rows, np.intp)
        fitted_row[rows] = fitted
        return fitted_row, np.bincount(rows, fractions, self.n_rows).astype(np.float64)


def kernel_weights(
    rows: FittedRows,
    sources: RowSources | None,
    model: LocalModel,
    queries: Floats,
    n_jobs: int | None,
    verbose: int,
) -> Floats:
    """Return the weights of the user's rows, of shape (n_queries, n_rows)."""
    if sources is None:
        raise ValueError(
            "This model was stored by version 0.1.0, which did not record the "
            "order of its rows. Fit it again to use kernel_weights."
        )
    fitted_row, share = sources.shares

    def in_user_order(tiles: WeightTiles, batch: Indices) -> Floats:
        weights = np.zeros((len(batch), len(rows.y)))
        for tile_queries, tile_rows, tile in tiles:
            weights[tile_queries[:, None], tile_rows] = tile
        return weights[:, fitted_row] * share

    fit = ResponseWeights(rows.sample, rows.bandwidth, model)
    batches = fit.map(in_user_order, queries, n_jobs, floats_per_query=sources.n_rows)
    return collect_batches(batches, (len(queries), sources.n_rows), verbose)
