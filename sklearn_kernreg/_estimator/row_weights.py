"""The weight of each training row in each prediction, in the user's order of rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._kernel_sums import (
    LocalModel,
    ResponseWeights,
    WeightTiles,
    should_bin,
    should_prune,
)
from .._support.types import Floats, Indices
from .base import Chosen, KernelEstimator
from .given import Given


class RowWeightingEstimator(KernelEstimator):
    """For estimators whose predictions are weighted sums over the rows."""

    def kernel_weights(self, X: Any) -> Floats:
        """Each training row's weight in each query's prediction.

        The weights of a query add up to 1, and include the sample weights. A mean is
        ``kernel_weights(X) @ y``, and a distribution mixes the rows' responses by them.
        Those of a local polynomial can be negative.

        Parameters
        ----------
        X : data frame or array-like of shape (n_queries, n_features)
            The queries.

        Returns
        -------
        ndarray of shape (n_queries, n_samples)
            The columns are the rows as they were given to ``fit``. The array is dense,
            so on a large table ask for a few queries at a time.
        """
        queries = self._held(self._read_queries(X))
        if self._origin is None:
            raise ValueError(
                "This model was stored by version 0.1.0, which did not record the "
                "order of its rows. Fit it again to use kernel_weights."
            )
        sources, shares = self._cached(self._sources)

        def spread(tiles: WeightTiles, batch: Indices) -> Floats:
            weights = np.zeros((len(batch), len(self._y)))
            for which, rows, tile in tiles:
                weights[which[:, None], rows] = tile
            return weights[:, sources] * shares

        fit = ResponseWeights(*self._active_part(), self._model)
        batches = fit.map(spread, queries, self.n_jobs, floats_each=len(sources))
        return self._collect(batches, (len(queries), len(sources)))

    @property
    def _model(self) -> LocalModel:
        return LocalModel()

    def _held(self, queries: Floats) -> Floats:
        """The places at which the formula is evaluated for these queries."""
        return queries

    def _keep_chosen(self, chosen: Chosen, given: Given) -> None:
        """Keep the rows, and a record of which of the user's they are."""
        self._keep_rows(chosen.rows)
        (order, starts), rows, weights = chosen.origin, given.sources, None
        if order is not None:
            rows = order if rows is None else rows[order]
            weights = None if starts is None else given.sample.weights[order]
        self._origin: dict[str, Any] | None = {
            "n_rows": given.n_rows,
            "rows": rows
            if rows is None
            else rows.astype(np.min_scalar_type(given.n_rows)),
            "starts": starts,
            "weights": weights,
        }

    def _settle_algorithm(self) -> None:
        sample, bandwidth = self._active_part()
        binned = should_bin(self.algorithm, sample, self._purpose, bandwidth)
        self.algorithm_ = "binned" if binned else "exact"
        self._pruned = should_prune(self.algorithm, sample)

    def _sources(self) -> tuple[Indices, Floats]:
        """For each of the user's rows, a kept row that holds it, and how often."""
        origin = self._origin or {}
        n_rows, rows, weights = origin["n_rows"], origin["rows"], origin["weights"]
        rows = np.arange(n_rows) if rows is None else rows
        kept, parts = np.arange(len(rows)), np.ones(len(rows))
        if origin["starts"] is not None:
            kept = origin["starts"].searchsorted(kept, side="right") - 1
            parts = weights / np.bincount(kept, weights)[kept]
        sources = np.zeros(n_rows, np.intp)
        sources[rows] = kept
        return sources, np.bincount(rows, parts, n_rows).astype(np.float64)
