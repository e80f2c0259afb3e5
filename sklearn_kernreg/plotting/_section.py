"""A cut through a table: one feature varies, and the others stay at typical values."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._estimator.base import KernelEstimator
from .._support.parameters import check_count, reject
from .._support.pipelines import inside_searches, last_step, through_steps
from .._support.types import Floats, Indices, Mask
from .._table.contents import contents
from .._table.description import position_of
from .._table.frames import to_pandas
from .._table.reading import to_frame
from .._table.times import as_dates, as_durations, in_days
from ._axes import pyplot

# More dots than this only hide each other, so a random selection is drawn.
_MOST_POINTS = 3000


def unwrap(estimator: Any) -> Any:
    """The fitted estimator or pipeline inside any searches around it."""
    check_is_fitted(estimator)
    if getattr(estimator, "refit", True) is False:
        raise ValueError("A plot needs the search's fitted estimator: use refit=True.")
    return inside_searches(estimator)


def final_estimator(estimator: Any, *classes: type) -> Any:
    """The estimator of this package at the end of any pipelines and searches."""
    pyplot()
    final = unwrap(last_step(unwrap(estimator))[1])
    final = final_estimator(final) if last_step(final)[0] else final
    if not isinstance(final, classes or KernelEstimator):
        names = " or ".join(cls.__name__ for cls in classes)
        names = names.replace("LocalRegressor", "kernel regressor")
        names = names or "estimator of sklearn_kernreg"
        reject(
            "estimator", f"a fitted {names}, or a pipeline or search around one", final
        )
    return final


def final_rows(estimator: Any, X: Any) -> Any:
    """X as it reaches `final_estimator`."""
    model = unwrap(estimator)
    while last_step(model)[0]:
        X, model = through_steps(model, X), unwrap(last_step(model)[1])
    return X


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
            self._numeric = (~self._model._kinds.has_levels).tolist()
        else:
            self._numeric = [
                contents(v) in ("number", "date", "duration")
                for _, v in self.table.items()
            ]
        self.position = self._first_feature()
        if feature is not None:
            self.position = position_of(feature, names, "feature")
        self.name = names[self.position]
        self.label = column_label(self.name)
        self.is_numeric = self._numeric[self.position]
        values = self.table[self.name].dropna()
        if self.is_numeric:
            self._lay_grid(values, n_points)
        else:
            self._grid = distinct(self.table[self.name])
        if contents(values) == "duration":
            self.label += " (days)"

    def _lay_grid(self, values: pd.Series, n_points: int) -> None:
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
        self._wraps = self.is_direct and self._model._kinds.wraps[self.position]
        if self._wraps:
            period = self._model._kinds.periods[self.position]
            values, self.ends = _in_one_turn(values, period)
            self.table[self.name] = values
        self._values = values
        self.stretch(0.0, n_points)
        if not self.is_direct and contents(values) == "number":
            self._keep_to_codes(values.to_numpy())

    def _first_feature(self) -> int:
        """The first continuous column that varies."""
        columns = zip(self.table.items(), self._numeric, strict=True)
        varying = (
            position
            for position, ((_, values), numeric) in enumerate(columns)
            if numeric and values.nunique() > 1
        )
        return next(varying, int(np.argmax(self._numeric)))

    def _keep_to_codes(self, values: Floats) -> None:
        """A pipeline may take whole numbers for categories, with nothing in between."""
        if (values == np.round(values)).all():
            seen = np.unique(values)
            nearest = np.searchsorted(seen, self._grid).clip(max=len(seen) - 1)
            self._grid = pd.Series(seen[np.unique(nearest)])

    def stretch(self, margin: float, n_points: int, crowded: bool = False) -> None:
        """Lay the grid, beyond the data by ``margin`` times their range.

        If ``crowded``, up to half of its points go where the rows are.
        """
        (low, high), margin = self.ends, 0.0 if self._wraps else margin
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

    def _rows(
        self, grid: pd.Series, held: dict[Any, Any], moved: dict[Any, Any] | None = None
    ) -> Any:
        typical = {}
        for (name, values), numeric in zip(
            self.table.items(), self._numeric, strict=True
        ):
            present = values.dropna()
            if numeric and name != self.name and len(present):
                typical[name] = present.sort_values().iloc[len(present) // 2]
            elif name != self.name:
                codes = values.factorize(use_na_sentinel=False)[0]
                typical[name] = values.iloc[np.argmax(np.bincount(codes)[codes])]
        rows = pd.DataFrame({**typical, **held}, index=grid.index)
        rows = rows.astype({name: self.table[name].dtype for name in rows})
        rows.insert(self.position, self.name, grid)
        for name, values in (moved or {}).items():
            rows[name] = values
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
        values = self.table[self.name]
        rows = np.flatnonzero((values.notna() | (not self.is_numeric)) & among)
        if len(rows) > _MOST_POINTS:
            rows = np.random.default_rng(0).choice(rows, _MOST_POINTS, replace=False)
        x, grid = self._drawn(values.iloc[rows]), self.x
        if not self.is_numeric:
            return rows, x
        slack = (grid[-1] - grid[0]) / 1000
        shown = (x >= grid[0] - slack) & (x <= grid[-1] + slack)
        return rows[shown], x[shown]

    def _drawn(self, values: pd.Series) -> np.ndarray:
        if not self.is_numeric:
            return np.array([level_label(value) for value in values])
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
    return name if isinstance(name, str) else f"x{name}"


def level_label(value: Any) -> str:
    return "missing" if pd.isna(value) else str(value)


def read_response(y: Any, n_rows: int) -> tuple[Floats | None, str]:
    """One response as numbers, and its name."""
    if y is None:
        return None, "y"
    try:
        values = np.asarray(to_pandas(y), dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError("A plot shows a numeric y, but y holds labels.") from error
    if values.size != n_rows:
        reject(
            "The shape of y", f"({n_rows},): a plot shows one response", values.shape
        )
    return values.ravel(), str(getattr(y, "name", None) or "y")


def one_response(values: np.ndarray, *shape: int) -> Floats:
    """An estimator's answer in the shape that it has for a single response."""
    if values.size != np.prod(shape) or values.dtype.kind not in "iuf":
        raise ValueError("A plot shows an estimator of one numeric response.")
    return values.reshape(shape).astype(np.float64)


def _as_numbers(values: pd.Series) -> Floats:
    read = {"date": as_dates, "duration": as_durations}.get(contents(values))
    return np.asarray(values, dtype=float) if read is None else in_days(read(values))
