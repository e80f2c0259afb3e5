"""Each column's term in an adaptive regression."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._adaptive.regressor import AdaptiveKernelRegressor
from .._support.parameters import reject
from .._support.types import Floats
from .._table.description import position_of
from . import _axes
from ._models import final_estimator, final_rows, read_response
from ._section import Section

_MOST_PANELS, _MOST_LEVELS = 12, 15


class Effect(NamedTuple):
    x: np.ndarray
    term: Floats
    band: tuple[Floats, Floats] | None
    rug: np.ndarray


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
        self.effects, self.band_label, self.y_label = effects, band_label, y_label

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
            category shows its 15 most common levels.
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
        X, effects = final_rows(estimator, X), {}
        for position in _positions(final, X, features):
            section = Section(final, X, position, n_points)
            rug = section.observed()[1]
            if not section.is_numeric:
                section.keep_to_common(_MOST_LEVELS)
            level = 0.5 if confidence_level is None else confidence_level
            term, *ends = final._term_interval(section.queries(), position, level)
            band = None if confidence_level is None else (ends[0], ends[1])
            effects[section.label] = Effect(section.x, term, band, rug)
        label = _axes.band_label(confidence_level or 0, simultaneous=False)
        y_label = f"effect on {read_response(y, len(X))[1]}"
        return cls(effects, band_label=label, y_label=y_label).plot(ax, **line_style)

    def plot(self, ax: Any = None, **line_style: Any) -> EffectsDisplay:
        """Draw on ``ax``, one for each column, or on a new figure."""
        axes = _axes.panels(len(self.effects), ax)
        effects = [Effect(*each) for each in self.effects.values()]
        terms = np.concatenate([effect.term for effect in effects])
        ends = [end for effect in effects for end in effect.band or ()]
        for index, (label, effect) in enumerate(
            zip(self.effects, effects, strict=True)
        ):
            panel = axes[index]
            panel.axhline(0, color="0.8", linewidth=0.8, zorder=0)
            style = {"label": "_term", **line_style}
            line = _axes.draw_line(panel, effect.x, effect.term, **style)
            _axes.frame_values(panel, terms, [np.concatenate([terms, *ends])])
            _axes.draw_band_of(line, effect.x, effect.band, self.band_label)
            _draw_rug(panel, effect)
            _axes.label_axes(panel, effect.x, label, "" if index % 4 else self.y_label)
        if ends:
            _axes.draw_legend(axes[0])
        self.ax_, self.figure_ = axes, axes[0].figure
        return self


def _positions(final: Any, X: Any, features: Sequence[str | int] | None) -> list[int]:
    names = final._names
    if features is None:
        points = final._encode(X)
        terms = final._mean.trend.terms(points[:: len(points) // 2_000 + 1])
        sizes = np.abs(terms).mean(axis=0)
        largest = np.argsort(-sizes, kind="stable")[:_MOST_PANELS]
        return largest[: max(np.count_nonzero(sizes), 1)].tolist()
    if np.ndim(features) != 1 or not len(features):
        reject("features", "None, or a list of names or of positions", features)
    return [position_of(feature, names, "features") for feature in features]


def _draw_rug(ax: Any, effect: Effect) -> None:
    """Ticks along a number. Under each level, a bar for how common it is."""
    style = {"color": "0.3", "transform": ax.get_xaxis_transform()}
    if effect.x.dtype.kind != "U":
        faint = min(1.0, 8 / max(len(effect.rug), 1) ** 0.5)
        ax.vlines(effect.rug, 0, 0.035, linewidth=0.6, alpha=faint, **style)
        return
    counts = pd.Series(effect.rug).value_counts().reindex(effect.x, fill_value=0)
    heights = 0.06 * counts / max(counts.max(), 1)
    ax.vlines(_axes.drawn(effect.x), 0, heights, linewidth=5, **style)
