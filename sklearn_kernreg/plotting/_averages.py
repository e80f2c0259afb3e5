"""A model's answers at a table's own rows, summarised along one of its columns.

Holding the other columns still can lead far from any real row. Here the model is asked
only about real rows, and an adaptive estimator of one column smooths its answers.
"""

from typing import Any

import numpy as np

from .._adaptive.cdf_regressor import AdaptiveCDFRegressor
from .._adaptive.regressor import AdaptiveKernelRegressor
from .._support.reporting import holding_warnings
from .._support.types import Floats, Indices, Mask
from ._models import one_response
from ._section import Section

# The model is asked about this many rows at most, and for fewer intervals.
_MOST_ROWS, _MOST_INTERVALS = 5_000, 200
_N_DRAWS = 16


class Averages:
    """Curves on the section's grid, from the rows ``among``."""

    def __init__(self, section: Section, among: Mask) -> None:
        self._section, self._rows = section, _thinned(section, among)
        self._x = section.places_of_rows[self._rows]
        self._grid = section.places[:, None]

    def mean(self, predict: Any, band: dict[str, Any] | None, final: Any) -> Floats:
        """The mean of ``predict``, then the ends of any band that ``band`` asks for.

        The band adds the model's own error at a typical row to that of the averaging.
        Some of the first would average out, so it errs on the wide side.
        """
        if not len(self._rows):
            return np.full((3 if band else 1, len(self._grid)), np.nan)
        queries = self._section.queries_at(self._rows)
        found = one_response(predict(queries), len(self._rows))
        with holding_warnings():
            summary = self._fit(AdaptiveKernelRegressor, found)
            if not band:
                return np.array([summary.predict(self._grid)])
            mean, low, high = summary.confidence_interval(self._grid, **band)
            half = self._own_error(final, band, float(np.ptp(found)))
        below, above = np.hypot(mean - low, half), np.hypot(high - mean, half)
        return np.array([mean, mean - below, mean + above])

    def quantiles(self, final: Any, levels: Floats) -> Floats:
        """Shape (grid, levels): those of a response drawn at each row."""
        n = len(self._rows)
        if not n:
            return np.full((len(self._grid), len(levels)), np.nan)
        queries = self._section.queries_at(self._rows)
        draws = final.sample_y(queries, _N_DRAWS, random_state=0)
        draws = np.sort(one_response(draws, n, _N_DRAWS), axis=1)
        # Neighbours take draws of unlike ranks, which cancels most of their noise.
        ranks = (np.arange(n) * (5**0.5 - 1) / 2 % 1 * _N_DRAWS).astype(np.intp)
        with holding_warnings():
            summary = self._fit(AdaptiveCDFRegressor, draws[np.arange(n), ranks])
            fan = summary.predict(self._grid, levels)
            own = one_response(final.predict(queries, levels), n, len(levels))
        # A mixture's quantile lies between those of its parts.
        return np.asarray(fan.clip(own.min(axis=0), own.max(axis=0)))

    def _own_error(self, final: Any, band: dict[str, Any], widest: float) -> Floats:
        """Half the model's interval, which counts as ``widest`` if it is infinite."""
        some = slice(None, None, len(self._rows) // _MOST_INTERVALS + 1)
        queries = self._section.queries_at(self._rows[some])
        _, low, high = final.confidence_interval(queries, **band)
        halves = np.minimum(np.ravel(high - low), widest) / 2
        summary = self._fit(AdaptiveKernelRegressor, halves, some)
        return np.asarray(summary.predict(self._grid))

    def _fit(self, cls: type, values: Floats, some: slice = slice(None)) -> Any:
        section = self._section
        summary = cls(
            categorical_features=None if section.is_numeric else [0],
            periodic_features={0: section.period} if section.period < np.inf else None,
            merge_copies=False,
        )
        return summary.fit(self._x[some, None], values)


def _thinned(section: Section, among: Mask) -> Indices:
    """Rows in order along the axis. Its crowded stretches lose the most."""
    rows = section.rows_along(among)
    x = section.places_of_rows[rows]
    if len(rows) > _MOST_ROWS:
        stretch = section.places.searchsorted(x)
        chances = 1 / np.bincount(stretch)[stretch]
        kept = np.random.default_rng(0).choice(
            len(rows), _MOST_ROWS, replace=False, p=chances / chances.sum()
        )
        rows, x = rows[kept], x[kept]
    return rows[np.argsort(x, kind="stable")]
