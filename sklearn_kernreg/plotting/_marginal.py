"""Marginal plots: a model's predictions at a table's rows, smoothed along one column.

Holding the other columns fixed can lead far from any real row. Here the model is
evaluated only at real rows, and an adaptive estimator of one column smooths the result.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._adaptive.cdf_regressor import AdaptiveCDFRegressor
from .._adaptive.regressor import AdaptiveKernelRegressor
from .._support.reporting import record_warnings
from .._support.types import Floats, Indices, Mask
from ._feature_grid import FeatureGrid
from ._models import check_single_output


class MarginalCurves:
    """A model's mean or quantiles given one feature, over the rows in ``mask``.

    The curves are on the points of ``grid``, and are NaN if no row is in its range.
    """

    def __init__(self, grid: FeatureGrid, mask: Mask) -> None:
        self._grid = grid
        self._rows = _subsample_rows(grid, mask)
        self._x = grid.row_coordinates[self._rows]
        self._points = grid.coordinates[:, None]

    def mean(
        self,
        predict: Callable[[Any], Any],
        band_options: dict[str, Any] | None,
        interval: Callable[..., Any],
    ) -> Floats:
        """Return the mean prediction given the feature, and the ends of any band.

        The band adds the model's own error at a typical row to that of the averaging.
        Some of the first would average out, so it errs on the wide side.

        Parameters
        ----------
        predict : callable
            Takes queries to the predictions or slopes that are to be averaged.
        band_options : dict or None
            The arguments of ``confidence_interval``; None for no band.
        interval : callable
            Takes queries and ``band_options`` to the model's own interval there.

        Returns
        -------
        ndarray of shape (1, n_points), or (3, n_points) with a band
        """
        if not len(self._rows):
            return np.full((3 if band_options else 1, len(self._points)), np.nan)
        queries = self._grid.queries_at_rows(self._rows)
        predictions = check_single_output(predict(queries), len(self._rows))
        with record_warnings():
            smoother = self._fit_smoother(AdaptiveKernelRegressor, predictions)
            if not band_options:
                return np.array([smoother.predict(self._points)])
            mean, low, high = smoother.confidence_interval(self._points, **band_options)
            spread = float(np.ptp(predictions))
            model_error = self._model_half_width(interval, band_options, spread)
        below = np.hypot(mean - low, model_error)
        above = np.hypot(high - mean, model_error)
        return np.array([mean, mean - below, mean + above])

    def quantiles(self, final: Any, levels: Floats, *, n_draws: int = 16) -> Floats:
        """Return the quantiles of y given the feature, of shape (n_points, n_levels).

        They are fitted to one simulated response at each row, which is an order
        statistic of ``n_draws`` from the model ``final``.
        """
        n_rows = len(self._rows)
        if not n_rows:
            return np.full((len(self._points), len(levels)), np.nan)
        queries = self._grid.queries_at_rows(self._rows)
        draws = final.sample_y(queries, n_draws, random_state=0)
        draws = np.sort(check_single_output(draws, n_rows, n_draws), axis=1)
        # The golden-ratio sequence gives neighbouring rows draws of unlike ranks, which
        # cancels most of their noise.
        sequence = np.arange(n_rows) * (5**0.5 - 1) / 2 % 1
        ranks = (sequence * n_draws).astype(np.intp)
        simulated = draws[np.arange(n_rows), ranks]
        with record_warnings():
            smoother = self._fit_smoother(AdaptiveCDFRegressor, simulated)
            quantiles = smoother.predict(self._points, levels)
            at_rows = final.predict(queries, levels)
            at_rows = check_single_output(at_rows, n_rows, len(levels))
        # A mixture's quantile lies between those of its components.
        return np.asarray(quantiles.clip(at_rows.min(axis=0), at_rows.max(axis=0)))

    def _model_half_width(
        self,
        interval: Callable[..., Any],
        band_options: dict[str, Any],
        spread: float,
        *,
        max_intervals: int = 200,
    ) -> Floats:
        """Return half the width of the model's own interval, smoothed along the grid.

        It is computed at ``max_intervals`` rows at most. A width may be infinite, so
        each is capped at the ``spread`` of the predictions, or at the median finite
        width if that is more, as it is for a slope that hardly varies.
        """
        subset = slice(None, None, len(self._rows) // max_intervals + 1)
        queries = self._grid.queries_at_rows(self._rows[subset])
        _, low, high = interval(queries, **band_options)
        widths = np.ravel(high - low)
        finite = widths[np.isfinite(widths)]
        max_width = max(spread, float(np.median(finite))) if len(finite) else spread
        half_widths = np.minimum(widths, max_width) / 2
        smoother = self._fit_smoother(AdaptiveKernelRegressor, half_widths, subset)
        return np.asarray(smoother.predict(self._points))

    def _fit_smoother(
        self, estimator_class: type, values: Floats, subset: slice = slice(None)
    ) -> Any:
        """Return an estimator fitted to ``values`` against the feature at the rows."""
        grid = self._grid
        smoother = estimator_class(
            categorical_features=None if grid.is_numeric else [0],
            periodic_features={0: grid.period} if grid.period < np.inf else None,
            merge_copies=False,
        )
        return smoother.fit(self._x[subset, None], values)


def _subsample_rows(grid: FeatureGrid, mask: Mask, *, max_rows: int = 5_000) -> Indices:
    """Return up to ``max_rows`` of the rows in the grid's range, sorted by the feature.

    The parts of the axis where rows are densest lose the most.
    """
    rows = grid.rows_in_range(mask)
    if len(rows) > max_rows:
        bins = grid.coordinates.searchsorted(grid.row_coordinates[rows])
        weights = 1 / np.bincount(bins)[bins]
        rng = np.random.default_rng(0)
        kept = rng.choice(len(rows), max_rows, replace=False, p=weights / weights.sum())
        rows = rows[kept]
    return rows[np.argsort(grid.row_coordinates[rows], kind="stable")]
