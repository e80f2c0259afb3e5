"""Drawing that the displays share. This is the only module that imports matplotlib.

``x`` is the horizontal coordinate: floats, dates, or strings for a category's levels.
``near`` is a mask of the points of ``x`` that have data near them. A line or a band
fades at the others, and None means that it does not fade.
"""

import math
import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np

from .._support.parameters import reject
from .._support.types import Floats, Mask
from ._labels import shorten_labels

PANELS_PER_ROW = 4
POINT_STYLE = {"marker": "o", "linestyle": ""}
# matplotlib keeps a label that starts with "_" out of the legend, unless this is first.
_ZERO_WIDTH_SPACE = "\N{ZERO WIDTH SPACE}"


def import_pyplot() -> Any:
    """Return ``matplotlib.pyplot``, or say how to install it."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib, which comes with the 'plot' extra. From the clone, "
            "run: pip install '.[plot]'"
        ) from error
    return plt


def axes_or_new(ax: Any) -> Any:
    """Return ``ax``, or the axes of a new figure if it is None."""
    if ax is None:
        _, ax = import_pyplot().subplots(layout="constrained")
    return ax


def panels_or_new(n_panels: int, ax: Any) -> np.ndarray:
    """Return the given axes as a flat array, or new ones that share a y axis."""
    if ax is not None:
        if np.size(ax) != n_panels:
            reject("ax", f"{n_panels} axes, one for each panel", ax)
        return np.ravel(ax)
    n_rows = math.ceil(n_panels / PANELS_PER_ROW)
    n_columns = min(n_panels, PANELS_PER_ROW)
    figsize = (1 + 3 * n_columns, 0.4 + 3.2 * n_rows) if n_panels > 1 else None
    _, axes = import_pyplot().subplots(
        n_rows, n_columns, sharey=True, figsize=figsize, layout="constrained"
    )
    for unused in np.ravel(axes)[n_panels:]:
        unused.remove()
    return np.ravel(axes)[:n_panels]


def escape_mathtext(name: str) -> str:
    """Return a name from the data so that matplotlib does not read it as a formula."""
    unescaped = name.replace(r"\$", "$")
    return unescaped.replace("$", r"\$") if unescaped.count("$") > 1 else name


def legend_label(label: str) -> str:
    """Return a label that the legend shows even if it starts with an underscore."""
    return _ZERO_WIDTH_SPACE + label if label.startswith("_") else label


def is_categorical(x: np.ndarray) -> bool:
    """Return whether ``x`` holds the labels of a category's levels."""
    return x.dtype.kind == "U"


def escape_levels(x: np.ndarray) -> np.ndarray:
    """Return ``x``, with `escape_mathtext` applied if it holds labels."""
    if not is_categorical(x):
        return x
    return np.array([escape_mathtext(label) for label in x], dtype=str)


def draw_points(ax: Any, x: np.ndarray, y: Floats, color: Any = "0.4") -> Any:
    """Draw and return a scatter, whose dots get smaller and fainter beyond 150."""
    crowding = max(len(x) / 150, 1.0)
    return ax.scatter(
        escape_levels(x),
        y,
        color=color,
        zorder=1,
        rasterized=True,
        s=14 / crowding**0.4,
        alpha=0.7 / crowding**0.25,
        linewidths=0,
    )


def draw_band(
    ax: Any,
    x: np.ndarray,
    band: Any,
    near: Mask | None = None,
    *,
    as_bars: bool = False,
    **style: Any,
) -> Any:
    """Draw and return a band, without moving the y limits.

    ``band`` holds the lower and the upper ends. Infinite ones run off the axes. It is
    drawn as a bar at each point if ``as_bars`` is true, or x is a category.
    """
    bottom, top = ax.get_ylim()
    height = top - bottom
    low, high = np.clip(band, bottom - height, top + height)

    def draw(is_shown: Mask, /, **style: Any) -> Any:
        ends = [_hide(end, is_shown) for end in (low, high)]
        if as_bars or is_categorical(x):
            return ax.vlines(escape_levels(x), *ends, linewidth=12, zorder=2, **style)
        return ax.fill_between(x, *ends, linewidth=0, zorder=2, **style)

    artist = _draw_with_fading(draw, x, near, style)
    ax.set_ylim(bottom, top)
    return artist


def draw_line(
    ax: Any, x: np.ndarray, y: Floats, near: Mask | None = None, /, **style: Any
) -> Any:
    """Draw and return a line, or markers for a category."""

    def draw(is_shown: Mask, /, **style: Any) -> Any:
        return ax.plot(escape_levels(x), _hide(y, is_shown), **style)[0]

    defaults = {"label": "estimate", "zorder": 3}
    if is_categorical(x):
        defaults |= POINT_STYLE
        ax.margins(x=0.15)
    return _draw_with_fading(draw, x, near, defaults | normalize_line_style(style))


def normalize_line_style(style: dict[str, Any]) -> dict[str, Any]:
    """Return a line's style under its full names, such as "linestyle" for "ls"."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    return dict(normalize_kwargs(style, Line2D))


def draw_error_band(
    line: Any,
    x: np.ndarray,
    band: Any,
    label: str,
    near: Mask | None = None,
    *,
    as_bars: bool = False,
) -> Any:
    """Draw and return a band in the colour of ``line``, unless ``band`` is None."""
    if band is None:
        return None
    style = {"color": line.get_color(), "alpha": 0.3, "label": label}
    return draw_band(line.axes, x, band, near, as_bars=as_bars, **style)


def _draw_with_fading(
    draw: Callable[..., Any],
    x: np.ndarray,
    near: Mask | None,
    style: dict[str, Any],
    *,
    faded_opacity: float = 0.25,
) -> Any:
    """Return the artist ``draw(near, **style)``, which shows the points ``near`` data.

    A second one, whose alpha is multiplied by ``faded_opacity``, covers the rest of x.
    Clip paths would not do: in SVG, one replaces the clipping to the axes.
    """
    if near is None:
        near = np.ones(len(x), bool)
    artist = draw(near, **style)
    if near.all():
        return artist
    is_faded = ~near
    if not is_categorical(x):
        # The faded part runs on to the next point, to meet the rest.
        is_faded[1:] |= ~near[:-1]
        is_faded[:-1] |= ~near[1:]
    faded_style = style | {
        "alpha": faded_opacity * (style.get("alpha") or 1),
        "label": "_faint",
        "color": style["color"] if "color" in style else artist.get_color(),
    }
    draw(is_faded, **faded_style)
    return artist


def _hide(values: Floats, is_shown: Mask) -> Floats:
    """Return the values, masked wherever they are not to be drawn."""
    return values if is_shown.all() else np.ma.masked_array(values, ~is_shown)


def draw_legend(ax: Any) -> None:
    """Draw the legend, and remove from its texts what `legend_label` added."""
    legend = ax.legend(
        fontsize="small", framealpha=0.6, edgecolor="none", handlelength=1.2
    )
    for text in legend.get_texts():
        text.set_text(text.get_text().removeprefix(_ZERO_WIDTH_SPACE))


def draw_note(ax: Any, note: str) -> Any:
    """Draw and return a caption under the x axis, and under any earlier caption.

    The result is None if the note is empty or is there already.
    """
    earlier = [text for text in ax.texts if text.get_gid() == "note"]
    width_in_inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    if not note or any(text.get_text().split() == note.split() for text in earlier):
        return None
    characters_per_line = max(int(16 * width_in_inches), 30)
    return ax.annotate(
        textwrap.fill(note, characters_per_line),
        (0.5, 0),
        (0, -3),
        xycoords=earlier[-1] if earlier else ax.xaxis.label,
        textcoords="offset points",
        ha="center",
        va="top",
        fontsize="small",
        color="0.35",
        gid="note",
    )


def note_hidden_points(ax: Any, values: list[Floats]) -> None:
    """Say in a caption how many of the ``values`` lie beyond the y limits, if any."""
    bottom, top = ax.get_ylim()
    n_hidden = sum(int(((y < bottom) | (y > top)).sum()) for y in values)
    if n_hidden:
        draw_note(ax, f"Dots beyond the y axis: {n_hidden}.")


def set_y_limits(ax: Any, show_all: Floats, show_most: list[Floats]) -> None:
    """Set y limits that hold ``show_all``, and each of ``show_most`` but its outliers.

    An outlier lies beyond the central 90% of its array by more than half that range.
    Values that are not finite are ignored.
    """
    finite = show_all[np.isfinite(show_all)]
    ends = [finite.min(), finite.max()] if len(finite) else [0.0]
    for values in show_most:
        finite = values[np.isfinite(values)]
        if len(finite):
            low, high = np.quantile(finite, [0.05, 0.95])
            ends.append(max(finite.min(), low - (high - low) / 2))
            ends.append(min(finite.max(), high + (high - low) / 2))
    margin = 0.05 * np.ptp(ends) or 0.5
    # The extra space above is for the legend.
    ax.set_ylim(min(ends) - margin, max(ends) + 3 * margin)


def label_axes(ax: Any, x: np.ndarray, x_label: str, y_label: str) -> None:
    """Label both axes, and keep the tick labels of ``x`` from overlapping."""
    ax.set(xlabel=x_label, ylabel=y_label)
    format_date_ticks(ax.xaxis, x)
    if x.dtype.kind == "f" and ax.get_xscale() == "linear" and np.abs(x).max() >= 1e4:
        ax.locator_params(axis="x", nbins=4)  # Long labels would run together.
    # Longer labels than this, in all, do not fit side by side under a panel.
    max_characters = 28
    if is_categorical(x) and len(x) * max(map(len, x)) > max_characters:
        ax.tick_params(axis="x", labelrotation=90, labelsize="small")
        _shorten_level_ticks(ax.xaxis)


def _shorten_level_ticks(axis: Any) -> None:
    """Shorten the labels of all the levels on the axis, if any is too long."""
    from matplotlib.category import StrCategoryConverter

    defaults = StrCategoryConverter.axisinfo(axis.get_units(), axis)
    positions = defaults.majloc()
    labels = defaults.majfmt.format_ticks(positions)
    names = [label.replace(r"\$", "$") for label in labels]
    shortened = shorten_labels(names)
    if shortened != names:
        axis.set_ticks(positions, [escape_mathtext(name) for name in shortened])


def format_date_ticks(axis: Any, values: np.ndarray) -> None:
    """Give the axis concise date ticks, if ``values`` are dates."""
    if values.dtype.kind == "M":
        from matplotlib import dates

        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        formatter = dates.ConciseDateFormatter(locator)
        axis.set(major_locator=locator, major_formatter=formatter)


def band_label(confidence_level: float, simultaneous: bool) -> str:
    """Return the legend's text for a confidence band."""
    kind = "simultaneous" if simultaneous else "pointwise"
    return f"{100 * confidence_level:g}% {kind} band"
