"""A density of two columns, as the smallest regions that hold shares of its mass."""

from typing import Any

import numpy as np

from .._support.types import Floats
from . import _axes

_SHARES = np.array([0.95, 0.8, 0.5, 0.25])


def draw_regions(
    ax: Any, x: np.ndarray, second: np.ndarray, density: Floats, **style: Any
) -> Any:
    """Filled contours of ``density``, which has a row for each of ``second``."""
    areas = np.outer(*(np.gradient(v.astype(np.float64)) for v in (second, x)))
    order = np.argsort(-density, axis=None)
    mass = np.cumsum((density * areas).ravel()[order])
    heights = density.ravel()[order[mass.searchsorted(_SHARES * mass[-1])]]
    # A flat stretch can give several shares one height.
    heights, first = np.unique(heights, return_index=True)
    levels = np.append(heights, 2 * density.max() or 1.0)
    if "colors" not in style:
        shades = _axes.pyplot().get_cmap(style.pop("cmap", "Blues"))
        style["colors"] = shades(1 - 0.8 * _SHARES[first])
    regions = ax.contourf(x, second, density, levels, zorder=0.5, **style)
    for colour, share in zip(regions.get_facecolor(), _SHARES[first], strict=True):
        ax.fill([], [], color=colour, label=f"{share:.0%} of the mass")
    _axes.tick_dates(ax.yaxis, second)
    return regions
