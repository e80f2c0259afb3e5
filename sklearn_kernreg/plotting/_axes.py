"""Drawing that the displays share. This is the only module that imports matplotlib."""

import textwrap
from typing import Any

import numpy as np

from .._support.parameters import reject
from .._support.types import Floats, Mask

# Longer labels than this, in all, do not fit side by side under a panel.
_ROOM_FOR_LABELS = 28
# The strength of a curve where no rows are near it.
_FAINT = 0.25
# matplotlib keeps a label that starts with "_" out of the legend, unless this is first.
_UNSEEN = "\N{ZERO WIDTH SPACE}"


def pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib, which comes with the 'plot' extra. From the clone, "
            "run: pip install '.[plot]'"
        ) from error
    return plt


def axes_or_new(ax: Any) -> Any:
    return pyplot().subplots(layout="constrained")[1] if ax is None else ax


def panels(count: int, ax: Any) -> np.ndarray:
    """The axes that were given, or new ones that share a y axis, four in a row."""
    if ax is not None:
        if np.size(ax) != count:
            reject("ax", f"{count} axes, one for each panel", ax)
        return np.ravel(ax)
    rows, columns = -(-count // 4), min(count, 4)
    size = (1 + 3 * columns, 0.4 + 3.2 * rows) if count > 1 else None
    axes = pyplot().subplots(
        rows, columns, sharey=True, figsize=size, layout="constrained"
    )[1]
    for spare in np.ravel(axes)[count:]:
        spare.remove()
    return np.ravel(axes)[:count]


def as_text(name: str) -> str:
    """A name from the data, which matplotlib must not take for a formula."""
    plain = name.replace(r"\$", "$")
    return plain.replace("$", r"\$") if plain.count("$") > 1 else name


def in_legend(label: str) -> str:
    return _UNSEEN + label if label.startswith("_") else label


def drawn(x: np.ndarray) -> np.ndarray:
    return np.array([as_text(v) for v in x], dtype=str) if x.dtype.kind == "U" else x


def draw_points(ax: Any, x: np.ndarray, y: Floats, color: Any = "0.4") -> Any:
    """Dots, smaller and fainter the more there are."""
    crowd = max(len(x) / 150, 1.0)
    style = {"s": 14 / crowd**0.4, "alpha": 0.7 / crowd**0.25, "linewidths": 0}
    return ax.scatter(drawn(x), y, color=color, zorder=1, rasterized=True, **style)


def draw_band(
    ax: Any, x: np.ndarray, band: Any, near: Mask | None = None, **style: Any
) -> Any:
    """A band, or bars for categories. Infinite ends run to the edge of the axes."""
    bottom, top = ax.get_ylim()
    ends = np.clip(band, bottom - (top - bottom), top + (top - bottom))

    def draw(**style: Any) -> Any:
        if x.dtype.kind == "U":
            return ax.vlines(drawn(x), *ends, linewidth=12, zorder=2, **style)
        return ax.fill_between(x, *ends, linewidth=0, zorder=2, **style)

    artist = _faded(draw, x, near, style)
    ax.set_ylim(bottom, top)
    return artist


def draw_line(
    ax: Any, x: np.ndarray, y: Floats, near: Mask | None = None, /, **style: Any
) -> Any:
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    plain = {"label": "estimate", "zorder": 3}
    if x.dtype.kind == "U":
        plain |= {"marker": "o", "linestyle": ""}
        ax.margins(x=0.15)
    style = plain | normalize_kwargs(style, Line2D)
    return _faded(lambda **style: ax.plot(drawn(x), y, **style)[0], x, near, style)


def draw_band_of(
    line: Any, x: np.ndarray, band: Any, label: str, near: Mask | None = None
) -> Any:
    """A line's error band, in its colour, or None if it has none."""
    if band is None:
        return None
    style = {"color": line.get_color(), "alpha": 0.3, "label": label}
    return draw_band(line.axes, x, band, near, **style)


def _faded(draw: Any, x: np.ndarray, near: Mask | None, style: dict[str, Any]) -> Any:
    """Draw at full strength where x is ``near`` rows, and faintly elsewhere."""
    artist = draw(**style)
    if near is not None and not near.all():
        faint = {"alpha": _FAINT * (style.get("alpha") or 1), "label": "_faint"}
        color = artist.get_color() if "color" not in style else style["color"]
        _clip(artist, x, near)
        _clip(draw(**style | faint | {"color": color}), x, ~near)
    return artist


def _clip(artist: Any, x: np.ndarray, shown: Mask) -> None:
    from matplotlib.path import Path

    ax = artist.axes
    places = np.asarray(ax.convert_xunits(drawn(x)), dtype=np.float64)
    room = np.ptp(places) or 1.0
    middles = (places[1:] + places[:-1]) / 2
    edges = np.hstack([places[0] - room, middles, places[-1] + room])
    runs = edges[np.flatnonzero(np.diff(shown, prepend=False, append=False))]
    corners = [[(a, 0), (b, 0), (b, 1), (a, 1)] for a, b in runs.reshape(-1, 2)]
    boxes = Path.make_compound_path_from_polys(np.reshape(corners, (-1, 4, 2)))
    artist.set_clip_path(boxes, ax.get_xaxis_transform())
    artist.set_visible(bool(shown.any()))


def draw_legend(ax: Any) -> None:
    style = {"framealpha": 0.6, "edgecolor": "none", "handlelength": 1.2}
    for text in ax.legend(fontsize="small", **style).get_texts():
        text.set_text(text.get_text().removeprefix(_UNSEEN))


def draw_note(ax: Any, note: str) -> Any:
    """A caption under the x axis and under any earlier one, or None if it is empty."""
    notes = [text for text in ax.texts if text.get_gid() == "note"]
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    if not note or any(text.get_text().split() == note.split() for text in notes):
        return None
    return ax.annotate(
        textwrap.fill(note, max(int(16 * inches), 30)),
        (0.5, 0),
        (0, -3),
        xycoords=notes[-1] if notes else ax.xaxis.label,
        textcoords="offset points",
        ha="center",
        va="top",
        fontsize="small",
        color="0.35",
        gid="note",
    )


def note_hidden(ax: Any, values: list[Floats]) -> None:
    """Own up to the dots that `frame_values` left out."""
    bottom, top = ax.get_ylim()
    count = sum(int(((y < bottom) | (y > top)).sum()) for y in values)
    if count:
        draw_note(ax, f"Dots beyond the y axis: {count}.")


def frame_values(ax: Any, whole: Floats, bulk: list[Floats]) -> None:
    """Show all of ``whole``, and each of ``bulk`` but for its wildest values."""
    whole = whole[np.isfinite(whole)]
    ends = [whole.min(), whole.max()] if len(whole) else [0.0]
    for values in bulk:
        if len(finite := values[np.isfinite(values)]):
            low, high = np.quantile(finite, [0.05, 0.95])
            ends += [
                max(finite.min(), low - (high - low) / 2),
                min(finite.max(), high + (high - low) / 2),
            ]
    margin = 0.05 * np.ptp(ends) or 0.5
    # The extra room above is for the legend.
    ax.set_ylim(min(ends) - margin, max(ends) + 3 * margin)


def label_axes(ax: Any, x: np.ndarray, x_label: str, y_label: str) -> None:
    ax.set(xlabel=x_label, ylabel=y_label)
    tick_dates(ax.xaxis, x)
    if x.dtype.kind == "f" and ax.get_xscale() == "linear" and np.abs(x).max() >= 1e4:
        ax.locator_params(axis="x", nbins=4)  # Long labels would run together.
    if x.dtype.kind == "U" and len(x) * max(map(len, x)) > _ROOM_FOR_LABELS:
        ax.tick_params(axis="x", labelrotation=90, labelsize="small")


def tick_dates(axis: Any, values: np.ndarray) -> None:
    if values.dtype.kind == "M":
        from matplotlib import dates

        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        axis.set(
            major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator)
        )


def band_label(confidence_level: float, simultaneous: bool) -> str:
    kind = "simultaneous" if simultaneous else "pointwise"
    return f"{100 * confidence_level:g}% {kind} band"
