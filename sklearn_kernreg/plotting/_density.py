"""A density with its band and a rug, or its contours in two columns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from .._density.adaptive.estimator import AdaptiveKDE
from .._density.estimator import BootstrapKDE
from .._support.parameters import reject
from .._support.types import Floats
from . import _axes
from ._contours import draw_regions
from ._models import final_estimator
from ._others import describe_cut
from ._section import Section

_MOST_TICKS = 400


class DensityDisplay:
    """A density, its confidence band, and a rug of the data; or its contours.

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
    second : ndarray, default=None
        For contours, the grid of the upright axis. ``density`` then has a row for each
        of its points, and ``rug`` is a pair with the values of both columns.
    note : str, default=""
        A caption, which says where any other columns are held.

    Attributes
    ----------
    line_, band_, rug_, contours_ : matplotlib artists
        Those that are not drawn are None.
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
        rug: Any = None,
        x_label: str = "x",
        y_label: str = "density",
        band_label: str = "band",
        second: np.ndarray | None = None,
        note: str = "",
    ) -> None:
        self.second, self.note = second, note
        self.x, self.density, self.band, self.rug = x, density, band, rug
        self.x_label, self.y_label, self.band_label = x_label, y_label, band_label

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: None = None,
        *,
        feature: str | int | Sequence[str | int] | None = None,
        confidence_level: float | None = 0.95,
        simultaneous: bool = False,
        n_resamples: int = 199,
        n_points: int = 300,
        ax: Any = None,
        **line_style: Any,
    ) -> DensityDisplay:
        """Plot along one feature or two.

        Any other columns are held at their medians, as a caption says, so the picture
        is a cut through the joint density. For a column's own density, fit it alone.
        A very long tail is left off the axis, which the caption also says.

        Parameters
        ----------
        estimator : fitted AdaptiveKDE, BootstrapKDE, pipeline or search
            The density is per unit of the feature as it is before any pipeline.
        X : data frame or array-like of shape (n_samples, n_features)
            The rows, as the estimator takes them. A rug marks at most 400.
        y : None
            Ignored.
        feature : str, int or pair of them, default=None
            The column to vary, or two for contours. By default it is the first, or
            both if X has two and the estimator is an `AdaptiveKDE`.
        confidence_level : float or None, default=0.95
            The band's level; None for no band, which is quicker on many rows. Contours
            have none.
        simultaneous : bool, default=False
            Whether the band should hold along the whole curve at once.
        n_resamples : int, default=199
            The resamples for the band.
        n_points : int, default=300
            The size of the grid along each axis.
        ax : matplotlib Axes, default=None
            Where to draw; None for a new figure.
        **line_style
            Passed to matplotlib's ``plot``, or ``contourf``.

        Returns
        -------
        DensityDisplay
        """
        final = final_estimator(estimator, AdaptiveKDE, BootstrapKDE)
        is_adaptive = isinstance(final, AdaptiveKDE)
        if feature is None and is_adaptive and np.shape(X)[1:] == (2,):
            feature = 0, 1
        features: Any = feature if is_list_like(feature) else [feature]
        sections = [Section(estimator, X, each, n_points) for each in features]
        if not 1 <= len({each.name for each in sections}) == len(sections) <= 2:
            reject("feature", "one column, or a pair of different ones", feature)
        notes = []
        for section in sections:
            trimmed = section.trim_tails()
            # A pipeline's step, such as a logarithm, may refuse values beyond the data.
            section.stretch(0.1 if section.is_direct else 0.0, n_points, is_adaptive)
            if trimmed and (lost := len(section.table) - len(section.rows_along())):
                notes.append(f"Rows beyond the {section.label} axis: {lost:,}.")
        drawn = [each.name for each in sections]
        note = describe_cut(section, [n for n in section.table if n not in drawn], {})
        note = " ".join([note, *notes]).strip()
        if len(sections) == 2:
            display = cls._across(final, *sections)
            display.note = note
            return display.plot(ax, **line_style)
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
            note=note,
        )
        if confidence_level is not None:
            _, low, high = final.confidence_interval(
                queries, confidence_level, "bootstrap", simultaneous, n_resamples, 0
            )
            display.band = low * rate, high * rate
            display.band_label = _axes.band_label(confidence_level, simultaneous)
        return display.plot(ax, **line_style)

    @classmethod
    def _across(cls, final: Any, first: Section, second: Section) -> DensityDisplay:
        rates = np.abs(np.outer(second.moved_column()[1], first.moved_column()[1]))
        (rows, x), (others, y) = first.observed(), second.observed()
        _, *shared = np.intersect1d(rows, others, return_indices=True)
        return cls(
            first.x,
            final.pdf(first.queries_across(second)).reshape(rates.shape) * rates,
            rug=(x[shared[0]], y[shared[1]]),
            x_label=first.label,
            y_label=second.label,
            second=second.x,
        )

    def plot(self, ax: Any = None, **line_style: Any) -> DensityDisplay:
        """Draw on ``ax``, or on a new figure, with a style as in `from_estimator`."""
        self.ax_ = ax = _axes.axes_or_new(ax)
        self.figure_ = ax.figure
        self.line_ = self.band_ = self.rug_ = self.contours_ = None
        if self.second is None:
            self._draw_curve(ax, **line_style)
        else:
            grids = self.x, self.second
            self.contours_ = draw_regions(ax, *grids, self.density, **line_style)
            if self.rug is not None:
                self.rug_ = _axes.draw_points(ax, self.rug[0], self.rug[1])
        _axes.label_axes(ax, self.x, self.x_label, self.y_label)
        _axes.draw_legend(ax)
        _axes.draw_note(ax, self.note)
        return self

    def _draw_curve(self, ax: Any, **line_style: Any) -> None:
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
