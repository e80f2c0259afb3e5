"""A curve or its derivative, with the data and an error band."""

from __future__ import annotations

from contextlib import nullcontext
from typing import Any

import numpy as np

from .._adaptive.cdf_regressor import AdaptiveCDFRegressor
from .._adaptive.regressor import AdaptiveKernelRegressor
from .._derivative.estimator import DerivativeQuotientRegressor
from .._distribution.estimator import KernelCDFRegressor
from .._regression.base import LocalRegressor
from .._support.parameters import reject
from .._support.reporting import record_warnings
from .._support.types import Floats, Mask
from .._table.reading import to_frame
from . import _axes
from ._conditioning import Conditioning, Others
from ._curves import CurveEvaluator
from ._feature_grid import FeatureGrid
from ._models import final_estimator, read_response


class SmoothDisplay:
    """A fitted curve or derivative, its confidence band, and the data.

    Make one with `from_estimator`. The parameters are kept as attributes.

    Parameters
    ----------
    x, curve : ndarray of shape (n_points,)
        The grid, and the curve on it.
    band : pair of ndarray of shape (n_points,), default=None
        The lower and upper ends.
    data : pair of ndarray, default=None
        The points to scatter.
    x_label, y_label, band_label : str
        The texts.
    near : ndarray of bool, shape (n_points,), default=None
        Where rows are near. The curve fades elsewhere.
    note : str, default=""
        A caption, which says what the other columns do.
    labels : list of str, default=None
        The names of several curves. ``curve``, ``band``, ``data`` and ``near`` then
        have an entry for each.

    Attributes
    ----------
    line_, band_, scatter_ : matplotlib artists
        The last two are None if there is nothing to draw. With ``labels``, each is a
        list.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from sklearn_kernreg import LocalPolynomialRegressor
    >>> from sklearn_kernreg.datasets import make_curve
    >>> from sklearn_kernreg.plotting import SmoothDisplay
    >>> X, y = make_curve("sine", 300, random_state=0)
    >>> model = LocalPolynomialRegressor().fit(X, y)
    >>> SmoothDisplay.from_estimator(model, X, y).ax_.get_xlabel()
    'x0'
    """

    def __init__(
        self,
        x: np.ndarray,
        curve: Floats,
        *,
        band: Any = None,
        data: Any = None,
        x_label: str = "x",
        y_label: str = "y",
        band_label: str = "band",
        near: Mask | None = None,
        note: str = "",
        labels: list[str] | None = None,
    ) -> None:
        self.x = x
        self.curve = curve
        self.band = band
        self.data = data
        self.x_label = x_label
        self.y_label = y_label
        self.band_label = band_label
        self.near = near
        self.note = note
        self.labels = labels

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any = None,
        *,
        feature: str | int | None = None,
        derivative: bool = False,
        confidence_level: float | None = 0.95,
        simultaneous: bool = False,
        n_points: int = 200,
        ax: Any = None,
        by: str | int | None = None,
        others: Others = "observed",
        **line_style: Any,
    ) -> SmoothDisplay:
        """Plot the prediction, or its slope, along one feature.

        Parameters
        ----------
        estimator : fitted regressor, pipeline or search
            A `DerivativeQuotientRegressor` shows the derivative of its ``order``.
        X : data frame or array-like of shape (n_samples, n_features)
            The rows, as the estimator takes them.
        y : array-like of shape (n_samples,), default=None
            Their responses. At most 3,000 rows are drawn, and none beside a derivative.
        feature : str or int, default=None
            The column to vary; by default the first continuous one, or the one that a
            `DerivativeQuotientRegressor` was fitted on.
        derivative : bool, default=False
            Whether to show ``predict_gradient`` in place of the curve. The slope of an
            `AdaptiveKernelRegressor` has no band, since that model does not estimate
            how its errors at nearby points are related. Nor does the slope of 0 along
            a column that was smoothed out.
        confidence_level : float or None, default=0.95
            The band's level; None for no band. A textbook estimator's is centred on a
            bias-corrected fit. An `AdaptiveCDFRegressor` has none, and nor has a
            textbook fit of too few rows for ``confidence_interval``.
        simultaneous : bool, default=False
            Whether the band should hold along the whole curve at once.
        n_points : int, default=200
            The size of the grid.
        ax : matplotlib Axes, default=None
            Where to draw; None for a new figure.
        by : str or int, default=None
            A column with up to 12 values, each of which gets a curve.
        others : "observed", "typical" or dict, default="observed"
            What the other columns do. ``"observed"`` lets them vary as they do in X,
            so that the picture is of the model's mean prediction at the rows near x.
            ``"typical"`` holds them at their medians or modes, and a dict holds some at
            your own values. Such a slice fades where no rows like it are near.
        **line_style
            Passed to matplotlib's ``plot``.

        Returns
        -------
        SmoothDisplay
        """
        final = _final_regressor(estimator, needs_gradient=derivative)
        if isinstance(final, DerivativeQuotientRegressor):
            grid = _grid_for_column(estimator, final._position, X, feature, n_points)
            conditioning = Conditioning(grid, others, by, ignores_others=True)
        else:
            grid = FeatureGrid(estimator, X, feature, n_points)
            conditioning = Conditioning(grid, others, by)
        subgroups = conditioning.subgroups
        response, response_name = read_response(y, len(grid.table))
        curve = CurveEvaluator(final, grid, derivative, confidence_level, simultaneous)
        results = [curve.evaluate(group, conditioning.is_slice) for group in subgroups]
        near = [conditioning.is_near_data(group) for group in subgroups]

        def one_or_all(entries: list[Any]) -> Any:
            return entries[0] if by is None else entries

        display = cls(
            grid.x,
            np.array(one_or_all([result[0] for result in results])),
            x_label=grid.label,
            y_label=curve.y_label(response_name),
            near=np.array(one_or_all(near)),
            note=conditioning.note,
            labels=None if by is None else [group.label for group in subgroups],
        )
        if curve.band_options and confidence_level is not None:
            display.band = one_or_all([(low, high) for _, low, high in results])
            display.band_label = _axes.band_label(confidence_level, simultaneous)
        if response is not None and curve.order == 0:
            drawn = [grid.rows_to_draw(group.mask) for group in subgroups]
            display.data = one_or_all([(x, response[rows]) for rows, x in drawn])
        return display.plot(ax, **line_style)

    def plot(self, ax: Any = None, **line_style: Any) -> SmoothDisplay:
        """Draw on ``ax``, or on a new figure. ``line_style`` goes to ``ax.plot``."""
        ax = _axes.axes_or_new(ax)
        self.ax_ = ax
        self.figure_ = ax.figure
        curves = self._per_curve(self.curve)
        bands = self._per_curve(self.band)
        points = self._per_curve(self.data)
        near = self._per_curve(self.near)

        # What is on the axes already stays in view.
        in_view = [np.array(ax.get_ylim())] if ax.has_data() else []
        lines = []
        scatters = []
        for k, (curve, data) in enumerate(zip(curves, points, strict=True)):
            style = dict(line_style)
            if self.labels is not None:
                style["label"] = _axes.legend_label(self.labels[k])
            line = _axes.draw_line(ax, self.x, curve, near[k], **style)
            lines.append(line)
            color = "0.4" if self.labels is None else line.get_color()
            scatters.append(data and _axes.draw_points(ax, data[0], data[1], color))
            if bands[k] is not None:
                in_view.extend(bands[k])
            if data:
                in_view.extend(data[1:])
        _axes.set_y_limits(ax, self.curve, in_view)

        # Bands are clipped by the y limits, so they come after those. The legend shows
        # only the last of them.
        fills = []
        for k, line in enumerate(lines):
            label = self.band_label if line is lines[-1] else "_band"
            fills.append(_axes.draw_error_band(line, self.x, bands[k], label, near[k]))
        self.line_ = lines[0] if self.labels is None else lines
        self.scatter_ = scatters[0] if self.labels is None else scatters
        self.band_ = fills[0] if self.labels is None else fills
        _axes.label_axes(ax, self.x, self.x_label, self.y_label)
        _axes.draw_legend(ax)
        _axes.draw_note(ax, self.note)
        _axes.note_hidden_points(ax, [data[1] for data in points if data])
        return self

    def _per_curve(self, attribute: Any) -> list[Any]:
        """Return ``curve``, ``band``, ``data`` or ``near`` as a list over curves."""
        if self.labels is None:
            return [attribute]
        n_curves = len(self.labels)
        return [None if attribute is None else attribute[k] for k in range(n_curves)]


def _final_regressor(estimator: Any, needs_gradient: bool) -> Any:
    """Return the final estimator, if it has the kind of curve that is asked for."""
    with_gradient = [LocalRegressor, AdaptiveKernelRegressor]
    if needs_gradient:
        return final_estimator(estimator, *with_gradient)
    others = [DerivativeQuotientRegressor, KernelCDFRegressor, AdaptiveCDFRegressor]
    return final_estimator(estimator, *with_gradient, *others)


def _grid_for_column(
    estimator: Any, column: int, X: Any, feature: Any, n_points: int
) -> FeatureGrid:
    """Return the grid of the feature that becomes the final estimator's ``column``."""
    candidates = to_frame(X).columns if feature is None else [feature]
    for candidate in candidates:
        with record_warnings() if feature is None else nullcontext():
            grid = FeatureGrid(estimator, X, candidate, n_points)
        if grid.changes_final_column(column):
            return grid
    reject("feature", "the column that the derivative was fitted on", feature)
