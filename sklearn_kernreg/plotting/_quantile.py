"""A fan chart of conditional quantiles."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._adaptive.cdf_regressor import AdaptiveCDFRegressor
from .._distribution.estimator import KernelCDFRegressor
from .._support.parameters import read_probabilities
from .._support.reporting import ThinDataWarning, suppress_warnings
from .._support.types import Floats, Mask
from . import _axes
from ._conditioning import Conditioning, Others, Subgroup
from ._feature_grid import FeatureGrid
from ._marginal import MarginalCurves
from ._models import check_single_output, final_estimator, read_response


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
    near : ndarray of bool, shape (n_panels, n_points), default=None
        Where rows are near. The fan fades elsewhere.
    note : str, default=""
        A caption, which says what the other columns do.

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
        near: Mask | None = None,
        note: str = "",
    ) -> None:
        self.x = x
        self.quantiles = quantiles
        self.curves = curves
        self.data = data
        self.titles = titles
        self.x_label = x_label
        self.y_label = y_label
        self.near = near
        self.note = note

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
        others: Others = "observed",
    ) -> QuantileDisplay:
        """Plot the quantiles of y along one feature.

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
            The fan's colour.
        others : "observed", "typical" or dict, default="observed"
            What the other columns do. ``"observed"`` lets them vary as they do in X,
            so that the picture is of the model's quantiles among all the rows near x.
            ``"typical"`` holds them at their medians or modes, and a dict holds some at
            your own values. Such a slice fades where no rows like it are near.

        Returns
        -------
        QuantileDisplay
        """
        final = final_estimator(estimator, KernelCDFRegressor, AdaptiveCDFRegressor)
        grid = FeatureGrid(estimator, X, feature, n_points)
        conditioning = Conditioning(grid, others, by)
        subgroups = conditioning.subgroups
        levels = np.unique(read_probabilities("quantiles", quantiles))
        response, response_name = read_response(y, len(grid.table))

        def quantile_curves(subgroup: Subgroup) -> Floats:
            if not conditioning.is_slice:
                return MarginalCurves(grid, subgroup.mask).quantiles(final, levels)
            # The picture shows where rows are few, so that needs no warning.
            with suppress_warnings(ThinDataWarning):
                curves = final.predict(grid.queries(subgroup.held), levels)
            return check_single_output(curves, len(grid.x), len(levels))

        display = cls(
            grid.x,
            levels,
            np.array([quantile_curves(group) for group in subgroups]),
            titles=None if by is None else [group.label for group in subgroups],
            x_label=grid.label,
            y_label=response_name,
            near=np.array([conditioning.is_near_data(group) for group in subgroups]),
            note=conditioning.note,
        )
        if response is not None:
            drawn = [grid.rows_to_draw(group.mask) for group in subgroups]
            display.data = [(x, response[rows]) for rows, x in drawn]
        return display.plot(ax, color=color)

    def plot(self, ax: Any = None, *, color: Any = "C0") -> QuantileDisplay:
        """Draw on ``ax``, one for each panel, or on a new figure."""
        axes = _axes.panels_or_new(len(self.curves), ax)
        responses = [np.concatenate([y for _, y in self.data])] if self.data else []
        for index, (panel, curves) in enumerate(zip(axes, self.curves, strict=True)):
            near = None if self.near is None else self.near[index]
            self._draw_fan(panel, curves, near, color, responses)
            if self.data:
                _axes.draw_points(panel, *self.data[index])
            y_label = self.y_label if index % _axes.PANELS_PER_ROW == 0 else ""
            _axes.label_axes(panel, self.x, self.x_label, y_label)
            if self.titles:
                panel.set_title(self.titles[index])
        _axes.draw_legend(axes[0])
        bottom_left = axes[:: _axes.PANELS_PER_ROW][-1]
        _axes.draw_note(bottom_left, self.note)
        _axes.note_hidden_points(bottom_left, responses)
        self.ax_ = axes if self.titles else axes[0]
        self.figure_ = axes[0].figure
        return self

    def _draw_fan(
        self,
        ax: Any,
        curves: Floats,
        near: Mask | None,
        color: Any,
        responses: list[Floats],
    ) -> None:
        """Draw one panel's ``curves``, of shape (n_points, n_levels), as nested bands.

        The y limits suit every panel's curves, and most of the ``responses``.
        """
        percent = 100 * self.quantiles
        n_bands = len(percent) // 2
        if len(percent) % 2:
            middle = n_bands
            label = "median" if percent[middle] == 50 else f"{percent[middle]:g}%"
            _axes.draw_line(
                ax, self.x, curves[:, middle], near, color=color, label=label
            )
        _axes.set_y_limits(ax, self.curves, responses)
        for low in range(n_bands):
            high = -1 - low
            # Inner bands are darker. They overlap, so with many each one is lighter.
            alpha = (0.2 + 0.25 * low / max(n_bands - 1, 1)) * min(1, 2 / n_bands)
            label = f"{percent[low]:g}% to {percent[high]:g}%"
            band = curves[:, [low, high]].T
            _axes.draw_band(
                ax, self.x, band, near, color=color, alpha=alpha, label=label
            )
