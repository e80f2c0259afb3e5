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
from .._support.reporting import holding_warnings
from .._support.types import Floats, Mask
from .._table.reading import to_frame
from . import _axes
from ._curves import Curves
from ._models import final_estimator, read_response
from ._others import Others, View
from ._section import Section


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
        self.near, self.note, self.labels = near, note, labels
        self.x, self.curve, self.band, self.data = x, curve, band, data
        self.x_label, self.y_label, self.band_label = x_label, y_label, band_label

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
            Whether to show ``predict_gradient``, which has no band, for the curve.
        confidence_level : float or None, default=0.95
            The band's level; None for no band. A textbook estimator's is centred on a
            bias-corrected fit. An `AdaptiveCDFRegressor` has none.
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
            so that the picture is of the model's mean answer at the rows near x.
            ``"typical"`` holds them at their medians or modes, and a dict holds some at
            your own values. Such a cut fades where no rows like it are near.
        **line_style
            Passed to matplotlib's ``plot``.

        Returns
        -------
        SmoothDisplay
        """
        means = [LocalRegressor, AdaptiveKernelRegressor]
        rest = [DerivativeQuotientRegressor, KernelCDFRegressor, AdaptiveCDFRegressor]
        final = final_estimator(estimator, *means, *([] if derivative else rest))
        if isinstance(final, DerivativeQuotientRegressor):
            section = _along_own_column(
                estimator, final._position, X, feature, n_points
            )
            view = View(section, others, by, ignored=True)
        else:
            section = Section(estimator, X, feature, n_points)
            view = View(section, others, by)
        response, name = read_response(y, len(section.table))
        curves = Curves(final, section, derivative, confidence_level, simultaneous)
        found = [curves.of(strand, view.is_cut) for strand in view.strands]

        def each(entries: list[Any]) -> Any:
            return entries[0] if by is None else entries

        display = cls(
            section.x,
            np.array(each([curve for curve, *_ in found])),
            x_label=section.label,
            y_label=curves.label(name),
            near=np.array(each([view.near(strand) for strand in view.strands])),
            note=view.note,
            labels=None if by is None else [strand.label for strand in view.strands],
        )
        if curves.band and confidence_level is not None:
            display.band = each([(low, high) for _, low, high in found])
            display.band_label = _axes.band_label(confidence_level, simultaneous)
        if response is not None and curves.order == 0:
            seen = (section.observed(strand.among) for strand in view.strands)
            display.data = each([(x, response[rows]) for rows, x in seen])
        return display.plot(ax, **line_style)

    def plot(self, ax: Any = None, **line_style: Any) -> SmoothDisplay:
        """Draw on ``ax``, or on a new figure. ``line_style`` goes to ``ax.plot``."""
        self.ax_ = ax = _axes.axes_or_new(ax)
        self.figure_, labels = ax.figure, self.labels
        framed = [np.array(ax.get_ylim())] if ax.has_data() else []
        parts: Any = self.curve, self.band, self.data, self.near
        strands: list[Any] = (
            [parts]
            if labels is None
            else [
                tuple(None if part is None else part[index] for part in parts)
                for index in range(len(labels))
            ]
        )
        lines, dots, bands = [], [], []
        for index, (curve, band, data, near) in enumerate(strands):
            named = {} if labels is None else {"label": _axes.in_legend(labels[index])}
            lines.append(_axes.draw_line(ax, self.x, curve, near, **line_style | named))
            color = "0.4" if labels is None else lines[-1].get_color()
            dots.append(data and _axes.draw_points(ax, data[0], data[1], color))
            framed += [*(() if band is None else band), *(data or ())[1:]]
        _axes.frame_values(ax, self.curve, framed)
        for line, (_, band, _, near) in zip(lines, strands, strict=True):
            label = self.band_label if line is lines[-1] else "_band"
            bands.append(_axes.draw_band_of(line, self.x, band, label, near))
        self.line_, self.scatter_, self.band_ = (
            artists[0] if labels is None else artists
            for artists in (lines, dots, bands)
        )
        _axes.label_axes(ax, self.x, self.x_label, self.y_label)
        _axes.draw_legend(ax)
        _axes.draw_note(ax, self.note)
        _axes.note_hidden(ax, [data[1] for _, _, data, _ in strands if data])
        return self


def _along_own_column(
    estimator: Any, column: int, X: Any, feature: Any, n_points: int
) -> Section:
    """The cut along the feature that becomes a one-column estimator's ``column``."""
    for candidate in to_frame(X).columns if feature is None else [feature]:
        with holding_warnings() if feature is None else nullcontext():
            section = Section(estimator, X, candidate, n_points)
        if section.moves(column):
            return section
    reject("feature", "the column that the derivative was fitted on", feature)
