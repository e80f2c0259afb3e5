"""A fan of quantiles."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._adaptive.cdf_regressor import AdaptiveCDFRegressor
from .._distribution.estimator import KernelCDFRegressor
from .._support.parameters import read_levels, reject
from .._support.reporting import ThinDataWarning, without
from .._support.types import Floats
from .._table.description import position_of
from . import _axes
from ._section import (
    Section,
    distinct,
    final_estimator,
    level_label,
    one_response,
    read_response,
)

_MOST_PANELS = 12


class QuantileDisplay:
    """A fan of conditional quantiles, in one panel or one for each category.

    Make one with `from_estimator`. The parameters are kept as attributes.

    Parameters
    ----------
    x : ndarray of shape (n_points,)
        The grid.
    quantiles : ndarray of shape (n_levels,)
        The increasing levels. The outermost two make a band, and so on inwards; one
        left over in the middle is a line.
    curves : ndarray of shape (n_panels, n_points, n_levels)
        The quantiles.
    data : list of pairs of ndarray, default=None
        Each panel's points to scatter.
    titles : list of str, default=None
        Each panel's title.
    x_label, y_label : str
        The texts.

    Attributes
    ----------
    ax_ : matplotlib Axes, or an array of them if there are titles
        The axes.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from sklearn_kernreg import KernelCDFRegressor
    >>> from sklearn_kernreg.datasets import make_mixed_table
    >>> from sklearn_kernreg.plotting import QuantileDisplay
    >>> X, y = make_mixed_table(200, random_state=0)
    >>> model = KernelCDFRegressor().fit(X, y)
    >>> QuantileDisplay.from_estimator(model, X, y, feature="x1", by="u").ax_.shape
    (4,)
    """

    def __init__(
        self,
        x: np.ndarray,
        quantiles: Floats,
        curves: Floats,
        *,
        data: list[tuple[np.ndarray, Floats]] | None = None,
        titles: list[str] | None = None,
        x_label: str = "x",
        y_label: str = "y",
    ) -> None:
        self.x, self.quantiles, self.curves = x, quantiles, curves
        self.data, self.titles = data, titles
        self.x_label, self.y_label = x_label, y_label

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any = None,
        *,
        feature: str | int | None = None,
        by: str | int | None = None,
        quantiles: ArrayLike = (0.05, 0.25, 0.5, 0.75, 0.95),
        n_points: int = 200,
        ax: Any = None,
        color: Any = "C0",
    ) -> QuantileDisplay:
        """Plot along one feature, with the others at their median or mode.

        Parameters
        ----------
        estimator : fitted estimator, pipeline or search
            It must end in a `KernelCDFRegressor` or an `AdaptiveCDFRegressor`.
        X : data frame or array-like of shape (n_samples, n_features)
            The rows, as the estimator takes them.
        y : array-like of shape (n_samples,), default=None
            Their responses. At most 3,000 rows are drawn in a panel.
        feature : str or int, default=None
            The column to vary; by default the first continuous one.
        by : str or int, default=None
            A column with up to 12 values, each of which gets a panel.
        quantiles : list of float, default=(0.05, 0.25, 0.5, 0.75, 0.95)
            The levels.
        n_points : int, default=200
            The size of the grid.
        ax : matplotlib Axes or a list of them, default=None
            One for each panel; None for a new figure.
        color : matplotlib colour, default="C0"
            That of the fan.

        Returns
        -------
        QuantileDisplay
        """
        final = final_estimator(estimator, KernelCDFRegressor, AdaptiveCDFRegressor)
        section = Section(estimator, X, feature, n_points)
        table, levels = section.table, np.unique(read_levels("quantiles", quantiles))
        response, name = read_response(y, len(table))
        panels: list[tuple[dict[Any, Any], Any]] = [({}, True)]
        titles = None
        if by is not None:
            column = table.iloc[:, position_of(by, table.columns.tolist(), "by")]
            values = distinct(column)
            if len(values) > _MOST_PANELS or column.name == section.name:
                reject("by", f"another column, with at most {_MOST_PANELS} values", by)
            panels = [
                ({column.name: v}, column.isna() if pd.isna(v) else column.isin([v]))
                for v in values
            ]
            titles = [f"{by} = {level_label(value)}" for value in values]
        shape = len(section.x), len(levels)
        # The dots show where rows are few, so that needs no warning.
        with without(ThinDataWarning):
            found = [final.predict(section.queries(held), levels) for held, _ in panels]
        curves = [one_response(each, *shape) for each in found]
        data = None
        if response is not None:
            data = [
                (x, response[rows])
                for rows, x in (section.observed(among) for _, among in panels)
            ]
        display = cls(
            section.x,
            levels,
            np.array(curves),
            data=data,
            titles=titles,
            x_label=section.label,
            y_label=name,
        )
        return display.plot(ax, color=color)

    def plot(self, ax: Any = None, *, color: Any = "C0") -> QuantileDisplay:
        """Draw on ``ax``, one for each panel, or on a new figure."""
        axes = _axes.panels(len(self.curves), ax)
        points = [np.concatenate([y for _, y in self.data])] if self.data else []
        for index, (panel, curves) in enumerate(zip(axes, self.curves, strict=True)):
            self._draw_fan(panel, curves, color, points)
            if self.data:
                _axes.draw_points(panel, *self.data[index], "_data")
            _axes.label_axes(
                panel, self.x, self.x_label, self.y_label if index % 4 == 0 else ""
            )
            if self.titles:
                panel.set_title(self.titles[index])
        _axes.draw_legend(axes[0])
        self.ax_, self.figure_ = axes if self.titles else axes[0], axes[0].figure
        return self

    def _draw_fan(
        self, ax: Any, curves: Floats, color: Any, points: list[Floats]
    ) -> None:
        percent, pairs = 100 * self.quantiles, len(self.quantiles) // 2
        if len(percent) % 2:
            label = "median" if percent[pairs] == 50 else f"{percent[pairs]:g}%"
            _axes.draw_line(ax, self.x, curves[:, pairs], color=color, label=label)
        _axes.frame_values(ax, self.curves[np.isfinite(self.curves)], points)
        for low in range(pairs):
            _axes.draw_band(
                ax,
                self.x,
                curves[:, low],
                curves[:, -1 - low],
                color=color,
                alpha=(0.2 + 0.25 * low / max(pairs - 1, 1)) * min(1, 2 / pairs),
                label=f"{percent[low]:g}% to {percent[-1 - low]:g}%",
            )
