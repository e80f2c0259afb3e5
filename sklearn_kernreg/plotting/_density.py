"""A density with its band and a rug."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._density.estimator import BootstrapKDE
from .._support.types import Floats
from . import _axes
from ._section import Section, final_estimator

_MOST_TICKS = 400


class DensityDisplay:
    """A density, its confidence band, and a rug of the data.

    Make one with `from_estimator`. The parameters are kept as attributes.

    Parameters
    ----------
    x, density : ndarray of shape (n_points,)
        The grid, and the density on it.
    band : pair of ndarray of shape (n_points,), default=None
        The lower and upper ends.
    rug : ndarray, default=None
        The values to mark along the axis.
    x_label, y_label, band_label : str
        The texts.

    Attributes
    ----------
    line_, band_, rug_ : matplotlib artists
        The last two are None if there is nothing to draw.
    ax_ : matplotlib Axes
        The axes.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from sklearn_kernreg import BootstrapKDE
    >>> from sklearn_kernreg.datasets import make_series
    >>> from sklearn_kernreg.plotting import DensityDisplay
    >>> X = make_series("bimodal", 300, random_state=0)
    >>> DensityDisplay.from_estimator(BootstrapKDE().fit(X), X).ax_.get_ylabel()
    'density'
    """

    def __init__(
        self,
        x: np.ndarray,
        density: Floats,
        *,
        band: tuple[Floats, Floats] | None = None,
        rug: np.ndarray | None = None,
        x_label: str = "x",
        y_label: str = "density",
        band_label: str = "band",
    ) -> None:
        self.x, self.density, self.band, self.rug = x, density, band, rug
        self.x_label, self.y_label, self.band_label = x_label, y_label, band_label

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: None = None,
        *,
        feature: str | int | None = None,
        confidence_level: float | None = 0.95,
        simultaneous: bool = False,
        n_resamples: int = 199,
        n_points: int = 300,
        ax: Any = None,
        **line_style: Any,
    ) -> DensityDisplay:
        """Plot along one feature. With others, held at their median, it is a cut
        through the joint density.

        Parameters
        ----------
        estimator : fitted BootstrapKDE, pipeline or search
            The density is per unit of the feature as it is before any pipeline.
        X : data frame or array-like of shape (n_samples, n_features)
            The rows, as the estimator takes them. At most 400 are marked.
        y : None
            Ignored.
        feature : str or int, default=None
            The column to vary; by default the first.
        confidence_level : float or None, default=0.95
            The band's level; None for no band, which is quicker on many rows.
        simultaneous : bool, default=False
            Whether the band should hold along the whole curve at once.
        n_resamples : int, default=199
            The resamples for the band.
        n_points : int, default=300
            The size of the grid.
        ax : matplotlib Axes, default=None
            Where to draw; None for a new figure.
        **line_style
            Passed to matplotlib's ``plot``.

        Returns
        -------
        DensityDisplay
        """
        final = final_estimator(estimator, BootstrapKDE)
        section = Section(estimator, X, feature, n_points)
        # A pipeline's step, such as a logarithm, may refuse values beyond the data.
        section.stretch(0.1 if section.is_direct else 0.0, n_points)
        if section.is_direct:
            section.keep(np.isfinite(final.score_samples(section.queries())))
        queries, rate = section.queries(), np.abs(section.moved_column()[1])
        marks = section.observed()[1]
        display = cls(
            section.x,
            final.pdf(queries) * rate,
            rug=marks[:: len(marks) // _MOST_TICKS + 1],
            x_label=section.label,
            y_label="density" if final.n_features_in_ == 1 else "joint density",
        )
        if confidence_level is not None:
            _, low, high = final.confidence_interval(
                queries, confidence_level, "bootstrap", simultaneous, n_resamples, 0
            )
            display.band = low * rate, high * rate
            display.band_label = _axes.band_label(confidence_level, simultaneous)
        return display.plot(ax, **line_style)

    def plot(self, ax: Any = None, **line_style: Any) -> DensityDisplay:
        """Draw on ``ax``, or on a new figure. ``line_style`` goes to ``ax.plot``."""
        self.ax_ = ax = _axes.axes_or_new(ax)
        self.figure_, self.rug_ = ax.figure, None
        top = 1.2 * (self.density if self.band is None else self.band[1]).max()
        top = max(top, ax.get_ylim()[1]) if ax.has_data() else top
        self.line_ = _axes.draw_line(ax, self.x, self.density, **line_style)
        ax.set_ylim(0, top)
        self.band_ = _axes.draw_band_of(self.line_, self.x, self.band, self.band_label)
        if self.rug is not None:
            self.rug_ = ax.vlines(
                self.rug,
                0,
                0.03,
                transform=ax.get_xaxis_transform(),
                color="0.3",
                alpha=0.4,
                linewidth=0.6,
            )
        _axes.label_axes(ax, self.x, self.x_label, self.y_label)
        _axes.draw_legend(ax)
        return self
