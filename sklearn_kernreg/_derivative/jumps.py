"""Jumps in y, which would otherwise spoil the slope far from where they are."""

import pandas as pd

from .._rows.sample import Sample
from .._series.jumps import find_jumps
from .._series.series import sort_and_average_ties
from .._support.reporting import warn
from .._support.types import Floats
from .._table.description import Column
from .._table.reading import decode_table


def locate_jumps(column: Sample) -> tuple[Floats, Floats]:
    """Return where y jumps, midway between two rows, and by how much."""
    rows = sort_and_average_ties(column)
    x = rows.points[:, 0]
    before, sizes = find_jumps(x, rows.y[:, 0])
    return x[before] + (x[before + 1] - x[before]) / 2, sizes


def warn_of_jumps(
    places: Floats, sizes: Floats, column: Column, removed: bool, max_listed: int = 5
) -> None:
    """List the first jumps in the column's own units, and say what became of them."""
    shown = pd.DataFrame(decode_table(places[:max_listed, None], [column])).iloc[:, 0]
    listed = []
    for place, size in zip(shown, sizes, strict=False):
        where = f"{place:.6g}" if isinstance(place, float) else place.round("s")
        listed.append(f"by {size:.3g} at {where}")
    if len(places) > max_listed:
        listed.append(f"and {len(places) - max_listed} more time(s)")
    if removed:
        outcome = (
            "The derivative leaves those steps out; jumps_ lists them. Confirm that "
            "with remove_jumps=True, or count them as slope with remove_jumps=False."
        )
    else:
        outcome = (
            "That spoils the derivative around there. Leave those steps out with "
            "remove_jumps=True, or confirm them as slope with remove_jumps=False."
        )
    warn(
        f"y jumps along {column['name']!r}, as when a counter resets or an angle "
        f"wraps: {', '.join(listed)}. {outcome} An angle is best unwrapped first, "
        "by numpy.unwrap."
    )
