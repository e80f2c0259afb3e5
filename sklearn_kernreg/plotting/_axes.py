"""Drawing that the displays share. This is the only module that imports matplotlib."""

from typing import Any

import numpy as np

from .._support.parameters import reject
from .._support.types import Floats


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


def draw_points(ax: Any, x: np.ndarray, y: Floats, label: str) -> Any:
    """Grey dots, smaller and fainter the more there are."""
    crowd = max(len(x) / 150, 1.0)
    style = {"s": 14 / crowd**0.4, "alpha": 0.7 / crowd**0.25, "linewidths": 0}
    return ax.scatter(
        x, y, color="0.4", label=label, zorder=1, rasterized=True, **style
    )


def draw_band(ax: Any, x: np.ndarray, low: Floats, high: Floats, **style: Any) -> Any:
    """A band, or bars for categories. Infinite ends run to the edge of the axes."""
    bottom, top = ax.get_ylim()
    ends = np.clip([low, high], bottom - (top - bottom), top + (top - bottom))
    if x.dtype.kind == "U":
        band = ax.vlines(x, *ends, linewidth=12, zorder=2, **style)
    else:
        band = ax.fill_between(x, *ends, linewidth=0, zorder=2, **style)
    ax.set_ylim(bottom, top)
    return band


def draw_line(ax: Any, x: np.ndarray, y: Floats, **style: Any) -> Any:
    if x.dtype.kind == "U":
        style = {"marker": "o", "linestyle": "", **style}
        ax.margins(x=0.15)
    return ax.plot(x, y, zorder=3, **{"label": "estimate", **style})[0]


def draw_band_of(line: Any, x: np.ndarray, band: Any, label: str) -> Any:
    """A line's error band, in its colour, or None if it has none."""
    if band is None:
        return None
    style = {"color": line.get_color(), "alpha": 0.3, "label": label}
    return draw_band(line.axes, x, *band, **style)


def draw_legend(ax: Any) -> None:
    ax.legend(fontsize="small", framealpha=0.6, edgecolor="none", handlelength=1.2)


def frame_values(ax: Any, whole: Floats, bulk: list[Floats]) -> None:
    """Show all of ``whole``, and each of ``bulk`` but for its wildest values."""
    ends = [whole.min(), whole.max()]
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
