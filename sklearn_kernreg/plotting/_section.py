"""One feature of a table as the axis of a plot, and the rows that lie along it."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._estimator.base import KernelEstimator
from .._support.parameters import check_count
from .._support.types import Floats, Indices, Mask
from .._table.contents import contents
from .._table.description import position_of
from .._table.encoding import level_numbers
from .._table.reading import to_frame
from .._table.times import as_dates, as_durations, in_days
from ._axes import as_text
from ._models import final_rows, unwrap

# More dots than this only hide each other, so a random selection is drawn.
_MOST_POINTS = 3000
# A trimmed axis reaches this many interquartile ranges beyond the quartiles.
_MOST_SPREADS = 8


class Section:
    """``x`` is the feature's grid as it is drawn, and `queries` the rows along it."""

    def __init__(self, estimator: Any, X: Any, feature: Any, n_points: int) -> None:
        check_count("n_points", n_points, 2)
        self._model = unwrap(estimator)
        self.table = to_frame(X).reset_index(drop=True)
        self._as_array = not hasattr(X, "columns")
        names = self.table.columns.tolist()
        self.is_direct = isinstance(self._model, KernelEstimator)
        expected = getattr(self._model, "n_features_in_", len(names))
        if len(names) != expected:
            raise ValueError(
                f"X has {len(names)} features, but the estimator is expecting "
                f"{expected} features as input."
            )
        if self.is_direct:
            numeric = (~self._model._kinds.has_levels).tolist()
        else:
            numeric = [
                contents(v) in ("number", "date", "duration")
                for _, v in self.table.items()
            ]
        self.numeric = dict(zip(names, numeric, strict=True))
        self.position = self._first_feature()
        if feature is not None:
            self.position = position_of(feature, names, "feature")
        self.name = names[self.position]
        self.label = column_label(self.name)
        self.is_numeric = self.numeric[self.name]
        self.period = np.inf
        if self.is_direct:
            self.period = self._model._kinds.periods[self.position]
        values = _uncoded(self.table[self.name].dropna())
        self.is_in_days = self.is_numeric and contents(values) in ("date", "duration")
        if self.is_numeric:
            self._lay_grid(values, n_points)
        else:
            self._grid = distinct(self.table[self.name])
        if self.is_in_days and contents(values) == "duration":
            self.label += " (days)"

    def _lay_grid(self, values: pd.Series, n_points: int) -> None:
        if not len(values):
            raise ValueError(f"Column {self.name!r} has no values to draw.")
        if contents(values) in ("number", "boolean"):
            values = values.astype(float)
        elif contents(values) == "date":
            # Microseconds span any dates, where nanoseconds overflow.
            values = values.infer_objects()
            if values.dtype.kind != "M":
                values = pd.Series(as_dates(values))
            values = values.dt.as_unit("us")
        elif contents(values) == "duration":
            values = pd.Series(as_durations(values))
        # A few far rows must not squeeze the rest into a corner.
        tail = 0.001 * (len(values) > _MOST_POINTS)
        self.ends = values.quantile(tail), values.quantile(1 - tail)
        if self.period < np.inf:
            values, self.ends = _in_one_turn(values, self.period)
            self.table[self.name] = values
        self._values = values
        self.stretch(0.0, n_points)
        if not self.is_direct and contents(values) == "number":
            self._keep_to_codes(values.to_numpy())

    def _first_feature(self) -> int:
        """The first continuous column that varies."""
        numeric = list(self.numeric.values())
        varying = (
            position
            for position, (_, values) in enumerate(self.table.items())
            if numeric[position] and values.nunique() > 1
        )
        return next(varying, int(np.argmax(numeric)))

    def _keep_to_codes(self, values: Floats) -> None:
        """A pipeline may take whole numbers for categories, with nothing in between."""
        if (values == np.round(values)).all():
            seen = np.unique(values)
            nearest = np.searchsorted(seen, self._grid).clip(max=len(seen) - 1)
            self._grid = pd.Series(seen[np.unique(nearest)])

    def trim_tails(self) -> bool:
        """Shorten any tail that would squeeze the bulk, and say if there was one."""
        x = self.places_of_rows[~np.isnan(self.places_of_rows)]
        least, lower, upper, most = np.quantile(x, [0.05, 0.25, 0.75, 0.95])
        reach = _MOST_SPREADS * (upper - lower)
        wanted = np.array([min(least, lower - reach), max(most, upper + reach)])
        first, last = self.places[[0, -1]]
        kept = wanted.clip(first, last)
        if self.period < np.inf or np.ptp(kept) in (0, last - first):
            return False
        low, high = self.ends
        start, end = low + (high - low) * pd.Series((kept - first) / (last - first))
        self.ends = start, end
        return True

    def stretch(self, margin: float, n_points: int, crowded: bool = False) -> None:
        """Lay the grid, beyond the data by ``margin`` times their range.

        If ``crowded``, up to half of its points go where the rows are.
        """
        (low, high), margin = self.ends, margin * (self.period == np.inf)
        places = np.linspace(-margin, 1 + margin, n_points)
        if crowded and high > low:
            rows = ((self._values - low) / (high - low)).clip(0, 1)
            knots = np.union1d(places, np.quantile(rows, np.linspace(0, 1, n_points)))
            steps = np.linspace(0, len(knots) - 1, n_points)
            places = np.interp(steps, np.arange(len(knots)), knots)
        self._grid = pd.Series(low + (high - low) * places)

    def keep(self, points: Mask) -> None:
        """Drop the rest of the grid."""
        self._grid = self._grid[points].reset_index(drop=True)

    def keep_to_common(self, count: int) -> None:
        """Drop all but a category's most common levels."""
        labels = pd.Series(self._drawn(self.table[self.name]))
        self.keep(np.isin(self.x, labels.value_counts().index[:count]))

    @property
    def x(self) -> np.ndarray:
        return self._drawn(self._grid)

    def queries(self, held: dict[Any, Any] | None = None) -> Any:
        """The grid's rows as the final estimator takes them. ``held`` sets columns."""
        return self._rows(self._grid, held or {})

    def queries_across(self, other: "Section") -> Any:
        """Those rows again for each point of the ``other`` feature's grid."""
        pairs = np.divmod(np.arange(len(other.x) * len(self.x)), len(self.x))
        second, first = (
            section._grid.take(places).reset_index(drop=True)
            for section, places in zip((other, self), pairs, strict=True)
        )
        return self._rows(first, {}, {other.name: second})

    def queries_at(self, rows: Indices) -> Any:
        """Some of the table's own rows, as the final estimator takes them."""
        return self._final(self.table.iloc[rows])

    @cached_property
    def typical(self) -> dict[Any, Any]:
        """The median or the mode of each of the other columns."""
        typical = {}
        for name, values in self.table.drop(columns=[self.name]).items():
            present = values.dropna()
            if self.numeric[name] and len(present):
                typical[name] = present.sort_values().iloc[len(present) // 2]
            else:
                codes = values.factorize(use_na_sentinel=False)[0]
                typical[name] = values.iloc[np.argmax(np.bincount(codes)[codes])]
        return typical

    def _rows(
        self, grid: pd.Series, held: dict[Any, Any], moved: dict[Any, Any] | None = None
    ) -> Any:
        rows = pd.DataFrame(self.typical | held, index=grid.index)
        # A column of whole numbers may be held between two of them.
        cast = (name for name in rows if not (name in held and self.numeric[name]))
        rows = rows.astype({name: self.table[name].dtype for name in cast})
        rows.insert(self.position, self.name, grid)
        for name, values in (moved or {}).items():
            rows[name] = values
        return self._final(rows)

    def _final(self, rows: pd.DataFrame) -> Any:
        return final_rows(self._model, rows.to_numpy() if self._as_array else rows)

    def moved_column(self) -> tuple[int, Floats]:
        """Which of the final estimator's columns the feature moves, and how fast.

        Slopes and densities are multiplied by that, to be in the feature's own units.
        """
        if self.is_direct:
            return self.position, np.ones(len(self._grid))
        rows = to_frame(self.queries())
        moved = np.flatnonzero(rows.nunique() > 1)
        if len(moved) != 1:
            raise ValueError(
                f"The pipeline turns {self.label} into {len(moved)} varying columns, "
                "so a slope or a density in its own units cannot be drawn."
            )
        after, before = (_as_numbers(v) for v in (rows.iloc[:, moved[0]], self._grid))
        return int(moved[0]), np.gradient(after, before)

    def moves(self, column: int) -> bool:
        """Whether the feature changes this column of the final estimator."""
        return bool(to_frame(self.queries()).iloc[:, column].nunique() > 1)

    def observed(self, among: Any = True) -> tuple[Indices, np.ndarray]:
        """Some rows of ``among`` that lie along the grid, and their x as drawn."""
        rows = self.rows_along(among)
        if len(rows) > _MOST_POINTS:
            rows = np.random.default_rng(0).choice(rows, _MOST_POINTS, replace=False)
        return rows, self._drawn(self.table[self.name].iloc[rows])

    def rows_along(self, among: Any = True) -> Indices:
        """All the rows of ``among`` that lie along the grid."""
        low, high = self.places[[0, -1]]
        slack, x = (high - low) / 1000, self.places_of_rows
        return np.flatnonzero((x >= low - slack) & (x <= high + slack) & among)

    @property
    def places(self) -> Floats:
        """The grid as numbers: days for times, and positions for levels."""
        if self.is_numeric:
            return _as_numbers(self._grid)
        return np.arange(len(self._grid), dtype=np.float64)

    @cached_property
    def places_of_rows(self) -> Floats:
        values = self.table[self.name]
        if self.is_numeric:
            return _as_numbers(values)
        return level_numbers(values, [None if pd.isna(v) else v for v in self._grid])

    def _drawn(self, values: pd.Series) -> np.ndarray:
        if not self.is_numeric:
            return np.array([level_label(value) for value in values])
        values = _uncoded(values)
        return as_dates(values) if contents(values) == "date" else _as_numbers(values)


def _in_one_turn(values: pd.Series, period: float) -> tuple[pd.Series, tuple[Any, Any]]:
    """A periodic column's values within one turn, and the ends of that.

    It starts at 0, unless they are dates, or already span one other turn at most.
    """
    start = values.min()
    turn = period if contents(values) == "number" else pd.Timedelta(days=period)
    if contents(values) != "date":
        within = 0 * turn <= start and values.max() <= turn
        start = 0 * turn if within or values.max() - start > turn else start
    ends = start, start + turn
    return values.where(values.between(*ends), start + (values - start) % turn), ends


def distinct(values: pd.Series) -> pd.Series:
    """A category's levels in order, with the missing one last."""
    levels = values[~pd.Series(values.factorize()[0]).duplicated().to_numpy()]
    try:
        return levels.sort_values().reset_index(drop=True)
    except TypeError:  # Numbers among text.
        return levels.iloc[np.argsort(levels.map(str))].reset_index(drop=True)


def column_label(name: Any) -> str:
    return as_text(name) if isinstance(name, str) else f"x{name}"


def level_label(value: Any) -> str:
    return "missing" if pd.isna(value) else str(value)


def _uncoded(values: pd.Series) -> pd.Series:
    """A categorical as its values, since an estimator may take those for numbers."""
    is_coded = contents(values) == "category"
    return values.astype(object).infer_objects() if is_coded else values


def _as_numbers(values: pd.Series) -> Floats:
    values = _uncoded(values)
    read = {"date": as_dates, "duration": as_durations}.get(contents(values))
    if read is None:
        return np.asarray(values.to_numpy(dtype=float, na_value=np.nan))
    return in_days(read(values))
