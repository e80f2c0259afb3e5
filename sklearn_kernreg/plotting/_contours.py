"""A density of two columns, drawn as its highest-density regions."""

from typing import Any

import numpy as np

from .._support.types import Floats
from . import _axes


def draw_density_regions(
    ax: Any, x: np.ndarray, second: np.ndarray, density: Floats, **style: Any
) -> Any:
    """Draw and return the smallest regions that hold 25%, 50%, 80% and 95% of the mass.

    ``second`` is the grid of the vertical axis, and ``density`` has shape
    (len(second), len(x)). The ``style`` goes to matplotlib's ``contourf``.
    """
    shares = np.array([0.95, 0.8, 0.5, 0.25])
    cell_heights = np.gradient(second.astype(np.float64))
    cell_widths = np.gradient(x.astype(np.float64))
    cell_mass = density * np.outer(cell_heights, cell_widths)
    densest_first = np.argsort(-density, axis=None)
    cumulative_mass = np.cumsum(cell_mass.ravel()[densest_first])
    last_cells = cumulative_mass.searchsorted(shares * cumulative_mass[-1])
    thresholds = density.ravel()[densest_first[last_cells]]
    # Where the density is flat, several shares can have the same threshold.
    thresholds, first = np.unique(thresholds, return_index=True)
    shares = shares[first]
    levels = np.append(thresholds, 2 * density.max() or 1.0)

    if "colors" not in style:
        colormap = _axes.import_pyplot().get_cmap(style.pop("cmap", "Blues"))
        style["colors"] = colormap(1 - 0.8 * shares)
    regions = ax.contourf(x, second, density, levels, zorder=0.5, **style)
    # Contours have no entry in a legend, so empty polygons stand in for them.
    for color, share in zip(regions.get_facecolor(), shares, strict=True):
        ax.fill([], [], color=color, label=f"{share:.0%} of the mass")
    _axes.format_date_ticks(ax.yaxis, second)
    return regions
