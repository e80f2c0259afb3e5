"""The weight of each training row in each prediction, in the user's order of rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._kernel_sums import LocalModel, ResponseWeights, WeightTiles
from .._rows.sample import Sample
from .._support.types import Floats, Indices, Mask
from .base import Chosen, KernelEstimator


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

    def _keep_chosen(self, chosen: Chosen, given: Sample, present: Mask) -> None:
        """Keep the rows and their origin. ``given`` has the user's ``present``."""
        self._keep_rows(chosen.rows)
        order, starts = chosen.origin
        self._origin: dict[str, Any] | None = {
            "present": np.packbits(present),
            "n_rows": len(present),
            "order": None
            if order is None
            else order.astype(np.min_scalar_type(len(order))),
            "starts": starts,
            "weights": None if starts is None else given.row_weights,
        }

    def _sources(self) -> tuple[Indices, Floats]:
        """For each of the user's rows, the kept row that holds it, and its share."""
        origin = self._origin or {}
        rows = np.flatnonzero(np.unpackbits(origin["present"]))
        weights = np.ones(len(rows)) if origin["weights"] is None else origin["weights"]
        if origin["order"] is not None:
            rows, weights = rows[origin["order"]], weights[origin["order"]]
        kept = np.arange(len(rows))
        if origin["starts"] is not None:
            kept = origin["starts"].searchsorted(kept, side="right") - 1
        sources = np.zeros(origin["n_rows"], np.intp)
        shares = np.zeros(len(sources))
        sources[rows], shares[rows] = kept, weights / np.bincount(kept, weights)[kept]
        return sources, shares

    def _migrate(self, state: dict[str, Any], number: int) -> None:
        super()._migrate(state, number)
        if number == 1 and "bandwidth_" in state:
            state["_origin"] = None
