"""The term of each column in the additive model of an adaptive regression."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._adaptive.regressor import AdaptiveKernelRegressor
from .._support.parameters import reject
from .._support.types import Floats
from .._table.description import find_column_position
from . import _axes
from ._feature_grid import FeatureGrid
from ._labels import wrap_label
from ._models import final_estimator, read_response, transform_for_final

# The most points with bars that a panel has room for.
_MAX_LEVELS = 15


class Effect(NamedTuple):
    """One column's panel, as `EffectsDisplay` describes its ``effects``."""

    x: np.ndarray
    term: Floats
    band: tuple[Floats, Floats] | None
    rug: np.ndarray

    @property
    def is_discrete(self) -> bool:
        """Whether x is a category's levels, or the few values that the rows take."""
        if _axes.is_categorical(self.x):
            return True
        is_few = len(self.x) <= _MAX_LEVELS and len(self.rug) > 0
        return is_few and bool(np.isin(self.rug, self.x).all())


class EffectsDisplay:
    """Each column's term, with its confidence band and a rug, on one scale.

    Make one with `from_estimator`. The parameters are kept as attributes.

    Parameters
    ----------
    effects : dict of tuple
        By label: ``(x, term, band, rug)``. ``x`` is a grid or a category's levels, and
        ``band`` is None or the lower and upper ends. ``rug`` holds x as observed.
    band_label, y_label : str
        The texts.

    Attributes
    ----------
    ax_ : ndarray of matplotlib Axes
        One for each column.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from sklearn_kernreg import AdaptiveKernelRegressor
    >>> from sklearn_kernreg.datasets import make_mixed_table
    >>> from sklearn_kernreg.plotting import EffectsDisplay
    >>> X, y = make_mixed_table(200, random_state=0)
    >>> model = AdaptiveKernelRegressor().fit(X, y)
    >>> list(EffectsDisplay.from_estimator(model, X, features=["x1", "u"]).effects)
    ['x1', 'u']
    """

    def __init__(
        self,
        effects: dict[str, Any],
        *,
        band_label: str = "band",
        y_label: str = "effect on y",
    ) -> None:
        self.effects = effects
        self.band_label = band_label
        self.y_label = y_label

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        y: Any = None,
        *,
        features: Sequence[str | int] | None = None,
        confidence_level: float | None = 0.95,
        n_points: int = 200,
        ax: Any = None,
        **line_style: Any,
    ) -> EffectsDisplay:
        """Plot the terms of ``predict_effects``, which leave out any interactions.

        Parameters
        ----------
        estimator : fitted AdaptiveKernelRegressor, pipeline or search
            For a pipeline, the columns are those that reach its last step.
        X : data frame or array-like of shape (n_samples, n_features)
            The rows, as the estimator takes them. They give the ranges and the rugs.
        y : array-like of shape (n_samples,), default=None
            The responses. Only their name is used, for the axis.
        features : list of str or int, default=None
            The columns to show; by default up to 12, with the largest terms first. A
            category shows its 15 most common levels. These are points with bars, as
            are the values of a numeric column that has 15 at most.
        confidence_level : float or None, default=0.95
            The pointwise bands' level; None for no bands.
        n_points : int, default=200
            The size of each grid.
        ax : matplotlib Axes or a list of them, default=None
            One for each column; None for a new figure.
        **line_style
            Passed to matplotlib's ``plot``.

        Returns
        -------
        EffectsDisplay
        """
        final = final_estimator(estimator, AdaptiveKernelRegressor)
        X = transform_for_final(estimator, X)
        effects = {}
        for position in _select_columns(final, X, features):
            grid = FeatureGrid(final, X, position, n_points)
            _, rug = grid.rows_to_draw()
            if grid.is_numeric:
                # Between a discrete column's values, no row supports the term.
                grid.snap_to_discrete_values(_MAX_LEVELS)
            else:
                grid.keep_common_levels(_MAX_LEVELS)
            # Without a band, any level gives the term.
            level = 0.5 if confidence_level is None else confidence_level
            term, low, high = final._term_interval(grid.queries(), position, level)
            band = None if confidence_level is None else (low, high)
            effects[grid.label] = Effect(grid.x, term, band, rug)
        band_label = _axes.band_label(confidence_level or 0, simultaneous=False)
        _, name = read_response(y, len(X))
        display = cls(effects, band_label=band_label, y_label=f"effect on {name}")
        return display.plot(ax, **line_style)

    def plot(self, ax: Any = None, **line_style: Any) -> EffectsDisplay:
        """Draw on ``ax``, one for each column, or on a new figure."""
        axes = _axes.panels_or_new(len(self.effects), ax)
        effects = {label: Effect(*fields) for label, fields in self.effects.items()}
        terms = np.concatenate([effect.term for effect in effects.values()])
        band_ends = [end for effect in effects.values() for end in effect.band or ()]
        for index, (label, effect) in enumerate(effects.items()):
            panel = axes[index]
            panel.axhline(0, color="0.8", linewidth=0.8, zorder=0)
            style = {"label": "_term"} | _axes.normalize_line_style(line_style)
            if effect.is_discrete:
                style = _axes.POINT_STYLE | style
                panel.margins(x=0.15)
            line = _axes.draw_line(panel, effect.x, effect.term, **style)
            if effect.is_discrete and effect.x.dtype.kind == "f":
                panel.locator_params(axis="x", integer=(effect.x % 1 == 0).all())
            _axes.set_y_limits(panel, terms, [np.concatenate([terms, *band_ends])])
            _axes.draw_error_band(
                line, effect.x, effect.band, self.band_label, as_bars=effect.is_discrete
            )
            _draw_rug(panel, effect)
            y_label = self.y_label if index % _axes.PANELS_PER_ROW == 0 else ""
            _axes.label_axes(panel, effect.x, wrap_label(label), wrap_label(y_label))
        if band_ends:
            _axes.draw_legend(axes[0])
        self.ax_ = axes
        self.figure_ = axes[0].figure
        return self


def _select_columns(
    final: Any,
    X: Any,
    features: Sequence[str | int] | None,
    *,
    max_panels: int = 12,
    max_rows: int = 2_000,
) -> list[int]:
    """Return the positions of ``features``, or of the columns with the largest terms.

    In the second case there are at least one and at most ``max_panels``. A term's size
    is its mean absolute value over at most ``max_rows`` of X.
    """
    if features is None:
        points = final._encode(X)
        step = len(points) // max_rows + 1
        terms = final._mean.trend.terms(points[::step])
        sizes = np.abs(terms).mean(axis=0)
        largest = np.argsort(-sizes, kind="stable")[:max_panels]
        return largest[: max(np.count_nonzero(sizes), 1)].tolist()
    if np.ndim(features) != 1 or not len(features):
        reject("features", "None, or a list of names or of positions", features)
    return [
        find_column_position(feature, final._names, "features") for feature in features
    ]


def _draw_rug(ax: Any, effect: Effect) -> None:
    """Draw a tick at each observed number, or a bar for each level's frequency."""
    style = {"color": "0.3", "transform": ax.get_xaxis_transform()}
    if not effect.is_discrete:
        alpha = min(1.0, 8 / max(len(effect.rug), 1) ** 0.5)
        ax.vlines(effect.rug, 0, 0.035, linewidth=0.6, alpha=alpha, **style)
        return
    counts = pd.Series(effect.rug).value_counts().reindex(effect.x, fill_value=0)
    heights = 0.06 * counts / max(counts.max(), 1)
    ax.vlines(_axes.escape_levels(effect.x), 0, heights, linewidth=5, **style)
