"""What the other columns do while one is drawn: stay as observed, or be held."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from .._support.parameters import is_option, reject
from .._support.types import Floats, Indices, Mask
from .._table.description import position_of
from ._axes import as_text
from ._section import Section, column_label, distinct, level_label

Others = Literal["observed", "typical"] | Mapping[Any, Any]

_MOST_LEVELS, _MOST_NAMED = 12, 8
# A place is near a row that lies within this share of the axis.
_NEAR = 0.05
# A cut is judged by the 3 sqrt(n) rows that are most like it, or at least this many.
_FEWEST_ALIKE = 30


class Strand(NamedTuple):
    """The rows of one curve or panel, and the columns that are held for it."""

    label: str
    among: Mask
    held: dict[Any, Any]


class View:
    """One `Strand` for each level of ``by``, or a single one.

    It is a *cut* if the other columns are held, if none of them varies, or if they are
    ``ignored`` by the model.
    """

    def __init__(
        self, section: Section, others: Others, by: Any, ignored: bool = False
    ) -> None:
        self._section, table = section, section.table
        names = table.columns.tolist()
        self._by = None if by is None else names[position_of(by, names, "by")]
        self._varying = [
            name
            for name in ([] if ignored else names)
            if name not in (section.name, self._by)
            and table[name].nunique(dropna=False) > 1
        ]
        self._held = self._read_held(others)
        self.is_cut = not (self._varying and is_option(others, ["observed"]))
        self.strands = [Strand("estimate", np.ones(len(table), bool), self._held)]
        if by is not None:
            self.strands = self._split(by)

    @property
    def note(self) -> str:
        """A caption that says what became of the other columns."""
        if not self.is_cut:
            return "The other columns vary as they do in the data."
        return describe_cut(self._section, self._varying, self._held)

    def near(self, strand: Strand) -> Mask:
        """The points of the grid that have rows near them, like the strand's own."""
        section = self._section
        rows, grid = section.rows_along(strand.among), section.places
        places = section.places_of_rows[rows]
        holds = self.is_cut and bool(self._varying)
        alike = places[self._most_alike(rows)] if holds and len(rows) else places
        if not (section.is_numeric and len(rows)):
            return np.isin(grid, alike)
        if section.period < np.inf:
            turns = np.ptp(grid) * np.array([[-1], [0], [1]])
            places, alike = (places + turns).ravel(), alike + turns
        reach = _NEAR * float(np.ptp(grid))
        # The alike rows are few and leave gaps by chance, so only their ends count.
        near = (alike.min() - reach <= grid) & (grid <= alike.max() + reach)
        # If nothing is held, the dots and the band show a gap well enough.
        return near & ~_in_wide_gap(grid, np.unique(places), reach) if holds else near

    def _most_alike(self, rows: Indices) -> Mask:
        distances = self._unlikeness()[rows]
        count = min(max(int(3 * len(rows) ** 0.5), _FEWEST_ALIKE), len(rows))
        return np.asarray(distances <= np.partition(distances, count - 1)[count - 1])

    def _unlikeness(self) -> np.ndarray:
        """Each row's squared distance from the held values.

        Numbers count by their standardised ranks, and a different level counts 1.
        """
        section = self._section
        total, held = np.zeros(len(section.table)), section.typical | self._held
        for name in self._varying:
            values, value = section.table[name], held[name]
            if section.numeric[name] and not pd.isna(value):
                both = pd.concat([values, pd.Series([value])])
                ranks = both.rank(pct=True).to_numpy(float, na_value=np.nan)
                total += np.nan_to_num(12 * (ranks[:-1] - ranks[-1]) ** 2, nan=1.0)
            else:
                total += ~_has_level(values, value)
        return total

    def _read_held(self, others: Others) -> dict[Any, Any]:
        if is_option(others, ["observed", "typical"]):
            return {}
        if not isinstance(others, Mapping):
            reject("others", "'observed', 'typical' or a dict by column", others)
        section, names = self._section, self._section.table.columns.tolist()
        held = {names[position_of(k, names, "others")]: v for k, v in others.items()}
        for name, value in held.items():
            if name in (section.name, self._by):
                raise ValueError(f"others cannot hold {name!r}, which the plot varies.")
            values = section.table[name]
            if not (section.numeric[name] or _has_level(values, value).any()):
                levels = distinct(values).tolist()[:_MOST_LEVELS]
                reject(f"In others, {name!r}", f"a level, such as {levels}", value)
        return held

    def _split(self, by: Any) -> list[Strand]:
        column = self._section.table[self._by]
        values = distinct(column)
        if len(values) > _MOST_LEVELS or self._by == self._section.name:
            reject("by", f"another column, with at most {_MOST_LEVELS} values", by)
        return [
            Strand(
                as_text(f"{column_label(self._by)} = {level_label(value)}"),
                _has_level(column, value),
                self._held | {self._by: value},
            )
            for value in values
        ]


def _in_wide_gap(grid: Floats, places: Floats, reach: float) -> Mask:
    """The points that are out of ``reach`` between two of the sorted places.

    A narrow gap would fade as a sliver, and the usual one between whole numbers as
    stripes, so neither counts.
    """
    gaps = np.diff(places)
    usual = float(np.quantile(gaps, 0.5, method="lower")) if len(gaps) > 1 else 0.0
    wide = gaps > max(3 * reach, 1.5 * usual)
    starts, ends = places[:-1][wide, None] + reach, places[1:][wide, None] - reach
    return np.asarray(((starts < grid) & (grid < ends)).any(axis=0))


def describe_cut(section: Section, names: list[Any], held: dict[Any, Any]) -> str:
    """Say where the columns ``names`` are: at ``held``, or else at typical values."""
    values, names = section.typical | held, list(dict.fromkeys([*held, *names]))
    count = max(_MOST_NAMED, len(held))
    parts = [
        f"{column_label(name)}={_in_brief(values[name])}" for name in names[:count]
    ]
    if names[count:]:
        parts.append(f"and {len(names) - count} more at their medians or modes")
    return as_text(f"Held: {', '.join(parts)}.") if parts else ""


def _in_brief(value: Any) -> str:
    if isinstance(value, float | np.floating) and not np.isnan(value):
        return f"{value:.6g}"
    return level_label(value).removesuffix(" 00:00:00")


def _has_level(values: pd.Series, level: Any) -> Mask:
    found = values.isna() if pd.isna(level) else values.isin([level])
    return np.asarray(found, dtype=bool)
