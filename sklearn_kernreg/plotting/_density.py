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
from ._conditioning import describe_held_columns
from ._contours import draw_density_regions
from ._feature_grid import FeatureGrid
from ._models import final_estimator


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
        For contours, the grid of the vertical axis. ``density`` then has a row for
        each of its points, and ``rug`` is a pair with the values of both columns.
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
        self.x = x
        self.density = density
        self.band = band
        self.rug = rug
        self.x_label = x_label
        self.y_label = y_label
        self.band_label = band_label
        self.second = second
        self.note = note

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
        is a slice of the joint density. For a column's own density, fit it alone.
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
        grids = [FeatureGrid(estimator, X, column, n_points) for column in features]
        names = {grid.name for grid in grids}
        if len(grids) not in (1, 2) or len(names) != len(grids):
            reject("feature", "one column, or a pair of different ones", feature)
        tail_notes = [_set_axis_range(grid, n_points, is_adaptive) for grid in grids]
        held = [name for name in grids[-1].table if name not in names]
        held_note = describe_held_columns(grids[-1], held, {})
        note = " ".join(filter(None, [held_note, *tail_notes]))

        if len(grids) == 2:
            display = cls._from_two_grids(final, grids[0], grids[1], note)
        else:
            display = cls._from_one_grid(
                final, grids[0], note, confidence_level, simultaneous, n_resamples
            )
        return display.plot(ax, **line_style)

    @classmethod
    def _from_one_grid(
        cls,
        final: Any,
        grid: FeatureGrid,
        note: str,
        confidence_level: float | None,
        simultaneous: bool,
        n_resamples: int,
        *,
        max_rug_ticks: int = 400,
    ) -> DensityDisplay:
        """Return the display of a curve, its band and its rug, not yet drawn."""
        if not grid.has_pipeline:
            # The curve stops where the density's support does.
            grid.keep_points(np.isfinite(final.score_samples(grid.queries())))
        queries = grid.queries()
        _, jacobian = grid.final_column_and_jacobian()
        jacobian = np.abs(jacobian)
        _, observed = grid.rows_to_draw()
        display = cls(
            grid.x,
            final.pdf(queries) * jacobian,
            rug=observed[:: len(observed) // max_rug_ticks + 1],
            x_label=grid.label,
            y_label="density" if final.n_features_in_ == 1 else "joint density",
            note=note,
        )
        if confidence_level is not None:
            _, low, high = final.confidence_interval(
                queries,
                confidence_level,
                method="bootstrap",
                simultaneous=simultaneous,
                n_resamples=n_resamples,
                random_state=0,
            )
            display.band = (low * jacobian, high * jacobian)
            display.band_label = _axes.band_label(confidence_level, simultaneous)
        return display

    @classmethod
    def _from_two_grids(
        cls, final: Any, first: FeatureGrid, second: FeatureGrid, note: str
    ) -> DensityDisplay:
        """Return the display of contours, with ``second`` upwards, not yet drawn."""
        _, second_jacobian = second.final_column_and_jacobian()
        _, first_jacobian = first.final_column_and_jacobian()
        jacobian = np.abs(np.outer(second_jacobian, first_jacobian))
        x_rows, x = first.rows_to_draw()
        y_rows, y = second.rows_to_draw()
        _, x_index, y_index = np.intersect1d(x_rows, y_rows, return_indices=True)
        density = final.pdf(first.product_queries(second)).reshape(jacobian.shape)
        return cls(
            first.x,
            density * jacobian,
            rug=(x[x_index], y[y_index]),
            x_label=first.label,
            y_label=second.label,
            second=second.x,
            note=note,
        )

    def plot(self, ax: Any = None, **line_style: Any) -> DensityDisplay:
        """Draw on ``ax``, or on a new figure, with a style as in `from_estimator`."""
        ax = _axes.axes_or_new(ax)
        self.ax_ = ax
        self.figure_ = ax.figure
        self.line_ = self.band_ = self.rug_ = self.contours_ = None
        if self.second is None:
            self._draw_curve(ax, **line_style)
        else:
            self.contours_ = draw_density_regions(
                ax, self.x, self.second, self.density, **line_style
            )
            if self.rug is not None:
                self.rug_ = _axes.draw_points(ax, self.rug[0], self.rug[1])
        _axes.label_axes(ax, self.x, self.x_label, self.y_label)
        _axes.draw_legend(ax)
        _axes.draw_note(ax, self.note)
        return self

    def _draw_curve(self, ax: Any, **line_style: Any) -> None:
        """Draw the density of one feature, with its band and its rug."""
        upper = self.density if self.band is None else self.band[1]
        top = 1.2 * upper.max()
        if ax.has_data():
            top = max(top, ax.get_ylim()[1])
        self.line_ = _axes.draw_line(ax, self.x, self.density, **line_style)
        ax.set_ylim(0, top)
        self.band_ = _axes.draw_error_band(
            self.line_, self.x, self.band, self.band_label
        )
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


def _set_axis_range(grid: FeatureGrid, n_points: int, follow_data: bool) -> str:
    """Trim long tails from the grid and add a margin, and return a note on lost rows.

    The note is empty if none were lost. See `FeatureGrid.place_points` for the rest.
    """
    was_trimmed = grid.trim_tails()
    # A pipeline's step, such as a logarithm, may refuse values beyond the data.
    margin = 0.0 if grid.has_pipeline else 0.1
    grid.place_points(n_points, margin, follow_data)
    n_lost = len(grid.table) - len(grid.rows_in_range()) if was_trimmed else 0
    return f"Rows beyond the {grid.label} axis: {n_lost:,}." if n_lost else ""
