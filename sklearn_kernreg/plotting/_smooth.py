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
from .._support.types import Floats
from .._table.reading import to_frame
from . import _axes
from ._section import Section, final_estimator, one_response, read_response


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

    Attributes
    ----------
    line_, band_, scatter_ : matplotlib artists
        The last two are None if there is nothing to draw.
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
        band: tuple[Floats, Floats] | None = None,
        data: tuple[np.ndarray, Floats] | None = None,
        x_label: str = "x",
        y_label: str = "y",
        band_label: str = "band",
    ) -> None:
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
        **line_style: Any,
    ) -> SmoothDisplay:
        """Plot along one feature, with the others at their median or mode.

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
        **line_style
            Passed to matplotlib's ``plot``.

        Returns
        -------
        SmoothDisplay
        """
        others = [DerivativeQuotientRegressor, KernelCDFRegressor, AdaptiveCDFRegressor]
        means = [LocalRegressor, AdaptiveKernelRegressor]
        final = final_estimator(estimator, *means, *([] if derivative else others))
        section = (
            _along_own_column(estimator, final._position, X, feature, n_points)
            if isinstance(final, DerivativeQuotientRegressor)
            else Section(estimator, X, feature, n_points)
        )
        response, name = read_response(y, len(section.table))
        queries, n = section.queries(), len(section.x)
        order = 1 if derivative else getattr(final, "order", 0)
        column, rate = section.moved_column() if order else (0, np.ones(n))
        if order == 2 and not np.allclose(rate, rate[0], rtol=1e-6, atol=0):
            raise ValueError(
                f"The pipeline bends {section.label}, so a second derivative in its "
                "own units cannot be drawn. Plot the last step, with transformed X."
            )
        if derivative:
            sloped = final._kinds.has_slope
            if not sloped[column]:
                raise ValueError(f"{section.label} is categorical, so it has no slope.")
            found = final.predict_gradient(queries)[:, sloped[:column].sum()]
        else:
            found = final.predict(queries)
        display = cls(
            section.x, one_response(found, n) * rate**order, x_label=section.label
        )
        display.y_label = ["", "slope of ", "second derivative of "][order] + name
        has_band = not derivative and getattr(final, "order", 1) == 1
        has_band &= hasattr(final, "confidence_interval")
        if has_band and confidence_level is not None:
            # A stretch without data shows in the picture, and needs no warning.
            with holding_warnings():
                ends = final.confidence_interval(
                    queries, confidence_level, simultaneous=simultaneous, random_state=0
                )[1:]
            low, high = np.sort([one_response(end, n) * rate for end in ends], axis=0)
            display.band = low, high
            display.band_label = _axes.band_label(confidence_level, simultaneous)
        if response is not None and order == 0:
            rows, x = section.observed()
            display.data = x, response[rows]
        return display.plot(ax, **line_style)

    def plot(self, ax: Any = None, **line_style: Any) -> SmoothDisplay:
        """Draw on ``ax``, or on a new figure. ``line_style`` goes to ``ax.plot``."""
        self.ax_ = ax = _axes.axes_or_new(ax)
        self.figure_, self.scatter_ = ax.figure, None
        earlier = [np.array(ax.get_ylim())] if ax.has_data() else []
        self.line_ = _axes.draw_line(ax, self.x, self.curve, **line_style)
        if self.data is not None:
            self.scatter_ = _axes.draw_points(ax, *self.data, "_data")
        _axes.frame_values(
            ax, self.curve, [*earlier, *(self.band or ()), *(self.data or ())[1:]]
        )
        self.band_ = _axes.draw_band_of(self.line_, self.x, self.band, self.band_label)
        _axes.label_axes(ax, self.x, self.x_label, self.y_label)
        _axes.draw_legend(ax)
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
