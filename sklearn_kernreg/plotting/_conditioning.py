"""What the other columns do while one is drawn: vary as observed, or be held fixed."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from .._support.parameters import is_option, reject
from .._support.types import Floats, Indices, Mask
from .._table.description import find_column_position
from ._axes import escape_mathtext
from ._feature_grid import FeatureGrid, column_label, level_label, sorted_levels

Others = Literal["observed", "typical"] | Mapping[Any, Any]

# The limit on the levels of ``by``, and on those that an error message lists.
_MAX_LEVELS = 12


class Subgroup(NamedTuple):
    """The data of one curve or panel.

    Attributes
    ----------
    label : str
        The text for the legend or the title.
    mask : ndarray of bool of shape (n_samples,)
        The rows of the table that belong to it.
    held : dict
        By name, the values at which the user holds columns, including ``by``.
    """

    label: str
    mask: Mask
    held: dict[Any, Any]


class Conditioning:
    """The meaning of a display's ``others`` and ``by`` for one table.

    Parameters
    ----------
    grid : FeatureGrid
        The feature that is drawn, and its table.
    others : "observed", "typical" or dict
        Whether the other columns vary as in the data, or where they are held.
    by : str, int or None
        The column whose levels split the rows into subgroups.
    ignores_others : bool, default=False
        Whether the model depends on the drawn feature alone.

    Attributes
    ----------
    subgroups : list of Subgroup
        One for each level of ``by``, or a single one.
    is_slice : bool
        Whether the model is evaluated on the grid with the other columns fixed. That is
        so if they are held, if none of them varies, or if the model ignores them.
        Otherwise its predictions at the table's rows are averaged.
    """

    def __init__(
        self, grid: FeatureGrid, others: Others, by: Any, ignores_others: bool = False
    ) -> None:
        self._grid = grid
        table = grid.table
        names = table.columns.tolist()
        self._by = None if by is None else names[find_column_position(by, names, "by")]
        self._varying = []
        if not ignores_others:
            self._varying = [
                name
                for name in names
                if name not in (grid.name, self._by)
                and table[name].nunique(dropna=False) > 1
            ]
        self._held = self._read_held(others)
        self.is_slice = not (self._varying and is_option(others, ["observed"]))
        if by is None:
            all_rows = np.ones(len(table), bool)
            self.subgroups = [Subgroup("estimate", all_rows, self._held)]
        else:
            self.subgroups = self._split(by)

    @property
    def note(self) -> str:
        """A caption that says what became of the other columns."""
        if not self.is_slice:
            return "The other columns vary as they do in the data."
        return describe_held_columns(self._grid, self._varying, self._held)

    def is_near_data(self, subgroup: Subgroup, *, max_distance: float = 0.05) -> Mask:
        """Return which points of the grid have rows of the subgroup near them.

        A row is near within ``max_distance`` times the length of the axis. If columns
        are held, the points must also be in the range of the rows most like the slice.
        """
        grid = self._grid
        points = grid.coordinates
        rows = grid.rows_in_range(subgroup.mask)
        x = grid.row_coordinates[rows]
        holds_columns = self.is_slice and bool(self._varying)
        similar_x = x[self._is_similar(rows)] if holds_columns and len(rows) else x
        if not (grid.is_numeric and len(rows)):
            return np.isin(points, similar_x)
        if grid.period < np.inf:
            shifts = np.ptp(points) * np.array([[-1], [0], [1]])
            x = (x + shifts).ravel()
            similar_x = similar_x + shifts
        radius = max_distance * float(np.ptp(points))
        # The similar rows are few and leave holes by chance, so only their ends count.
        low = similar_x.min() - radius
        high = similar_x.max() + radius
        is_near: Mask = (low <= points) & (points <= high)
        # If nothing is held, the dots and the band show a hole well enough.
        if holds_columns:
            is_near &= ~_is_in_wide_hole(points, np.unique(x), radius)
        return is_near

    def _is_similar(self, rows: Indices, *, min_rows: int = 30) -> Mask:
        """Return which of the n ``rows`` are nearest to the held values.

        These are the nearest ``3 sqrt(n)``, or ``min_rows`` if that is more.
        """
        distances = self._squared_distances()[rows]
        count = min(max(int(3 * len(rows) ** 0.5), min_rows), len(rows))
        return np.asarray(distances <= np.partition(distances, count - 1)[count - 1])

    def _squared_distances(self) -> np.ndarray:
        """Return each row's squared distance from the held values.

        Numbers count by their standardised ranks, and a different level counts 1.
        """
        grid = self._grid
        held = grid.typical_values | self._held
        distances = np.zeros(len(grid.table))
        for name in self._varying:
            values = grid.table[name]
            if grid.column_is_numeric[name] and not pd.isna(held[name]):
                with_held = pd.concat([values, pd.Series([held[name]])])
                ranks = with_held.rank(pct=True).to_numpy(float, na_value=np.nan)
                # Ranks are uniform on [0, 1], so their variance is 1 / 12.
                distances += np.nan_to_num(12 * (ranks[:-1] - ranks[-1]) ** 2, nan=1.0)
            else:
                distances += ~_has_level(values, held[name])
        return distances

    def _read_held(self, others: Others) -> dict[Any, Any]:
        """Return the checked values that ``others`` gives, by the columns' names."""
        if is_option(others, ["observed", "typical"]):
            return {}
        if not isinstance(others, Mapping):
            reject("others", "'observed', 'typical' or a dict by column", others)
        grid = self._grid
        names = grid.table.columns.tolist()
        held = {
            names[find_column_position(k, names, "others")]: v
            for k, v in others.items()
        }
        for name, value in held.items():
            if name in (grid.name, self._by):
                raise ValueError(f"others cannot hold {name!r}, which the plot varies.")
            values = grid.table[name]
            if not (grid.column_is_numeric[name] or _has_level(values, value).any()):
                levels = sorted_levels(values).tolist()[:_MAX_LEVELS]
                reject(f"In others, {name!r}", f"a level, such as {levels}", value)
        return held

    def _split(self, by: Any) -> list[Subgroup]:
        """Return one subgroup for each level of the column ``by``."""
        column = self._grid.table[self._by]
        levels = sorted_levels(column)
        if len(levels) > _MAX_LEVELS or self._by == self._grid.name:
            reject("by", f"another column, with at most {_MAX_LEVELS} values", by)
        return [
            Subgroup(
                escape_mathtext(f"{column_label(self._by)} = {level_label(level)}"),
                _has_level(column, level),
                self._held | {self._by: level},
            )
            for level in levels
        ]


def _is_in_wide_hole(points: Floats, x: Floats, radius: float) -> Mask:
    """Return which points lie between two of the sorted ``x``, ``radius`` from both.

    A narrow hole would fade as a sliver, and the usual spacing of whole numbers as
    stripes, so neither counts.
    """
    spacings = np.diff(x)
    usual_spacing = 0.0
    if len(spacings) > 1:
        usual_spacing = float(np.quantile(spacings, 0.5, method="lower"))
    is_wide = spacings > max(3 * radius, 1.5 * usual_spacing)
    starts = x[:-1][is_wide, None] + radius
    ends = x[1:][is_wide, None] - radius
    return np.asarray(((starts < points) & (points < ends)).any(axis=0))


def describe_held_columns(
    grid: FeatureGrid, names: list[Any], held: dict[Any, Any], *, max_listed: int = 8
) -> str:
    """Return a caption with the values at which the other columns are held.

    It lists all of ``held``, and then the columns ``names`` at their typical values,
    up to ``max_listed`` in all. It is empty if there are no columns.
    """
    values = grid.typical_values | held
    names = list(dict.fromkeys([*held, *names]))
    n_listed = max(max_listed, len(held))
    entries = [
        f"{column_label(name)}={_format_value(values[name])}"
        for name in names[:n_listed]
    ]
    if len(names) > n_listed:
        entries.append(f"and {len(names) - n_listed} more at their medians or modes")
    return escape_mathtext(f"Held: {', '.join(entries)}.") if entries else ""


def _format_value(value: Any) -> str:
    """Return a short text for a value: six digits, and no time of day at midnight."""
    if isinstance(value, float | np.floating) and not np.isnan(value):
        return f"{value:.6g}"
    return level_label(value).removesuffix(" 00:00:00")


def _has_level(values: pd.Series, level: Any) -> Mask:
    """Return which of the values equal ``level``, which may be missing."""
    matches = values.isna() if pd.isna(level) else values.isin([level])
    return np.asarray(matches, dtype=bool)
