"""A grid along one feature of a table, and the rows that lie within its range."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._estimator.base import KernelEstimator
from .._support.parameters import check_count
from .._support.types import Floats, Indices, Mask
from .._table.datetimes import as_dates, as_durations, to_days
from .._table.description import find_column_position
from .._table.encoding import to_level_codes
from .._table.reading import to_frame
from .._table.value_types import infer_value_type
from ._axes import escape_mathtext
from ._models import fitted_model, transform_for_final

# More dots than this only hide each other, so a random selection is drawn.
_MAX_SCATTER_POINTS = 3000


class FeatureGrid:
    """The points along one feature at which a plot evaluates a model.

    The points come in three forms: `x` for matplotlib, `coordinates` for arithmetic,
    and `queries` for the final estimator.

    Parameters
    ----------
    estimator : fitted estimator, pipeline or search
        The model.
    X : data frame or array-like of shape (n_samples, n_features)
        The rows, as ``estimator`` takes them.
    feature : str, int or None
        The column; None for the first continuous one that varies.
    n_points : int
        The size of the grid for a numeric feature. A category has one for each level.

    Attributes
    ----------
    table : DataFrame
        X, with the feature wrapped into one period if it is periodic.
    has_pipeline : bool
        Whether X passes through a pipeline before it reaches the kernel estimator.
    column_is_numeric : dict of bool
        By name, whether each column holds numbers, dates or durations.
    position, name, label
        The feature's position in X, its name there, and the text for its axis.
    is_numeric : bool
        The feature's entry in ``column_is_numeric``.
    is_in_days : bool
        Whether it holds dates or durations, which are measured in days.
    period : float
        Its period, or infinity.
    """

    def __init__(self, estimator: Any, X: Any, feature: Any, n_points: int) -> None:
        check_count("n_points", n_points, 2)
        self._model = fitted_model(estimator)
        self.table = to_frame(X).reset_index(drop=True)
        self._takes_array = not hasattr(X, "columns")
        self.has_pipeline = not isinstance(self._model, KernelEstimator)
        names = self.table.columns.tolist()
        n_expected = getattr(self._model, "n_features_in_", len(names))
        if len(names) != n_expected:
            raise ValueError(
                f"X has {len(names)} features, but the estimator is expecting "
                f"{n_expected} features as input."
            )
        self.column_is_numeric = dict(zip(names, self._find_numeric(), strict=True))

        self.position = self._default_position()
        if feature is not None:
            self.position = find_column_position(feature, names, "feature")
        self.name = names[self.position]
        self.label = column_label(self.name)
        self.is_numeric = self.column_is_numeric[self.name]
        self.period = np.inf
        if not self.has_pipeline:
            self.period = self._model._kinds.periods[self.position]

        values = _decode_categorical(self.table[self.name].dropna())
        self.is_in_days = self.is_numeric and infer_value_type(values) in (
            "date",
            "duration",
        )
        if self.is_numeric:
            self._init_numeric_grid(values, n_points)
        else:
            self._points = sorted_levels(self.table[self.name])
        if self.is_in_days and infer_value_type(values) == "duration":
            self.label += " (days)"

    def _find_numeric(self) -> list[bool]:
        """Return whether each column is numeric, by the estimator or else its dtype."""
        if self.has_pipeline:
            return [
                infer_value_type(values) in ("number", "date", "duration")
                for _, values in self.table.items()
            ]
        return list((~self._model._kinds.has_levels).tolist())

    def _default_position(self) -> int:
        """Return the position of the first continuous column that varies."""
        is_numeric = list(self.column_is_numeric.values())
        for position, (_, values) in enumerate(self.table.items()):
            if is_numeric[position] and values.nunique() > 1:
                return position
        return int(np.argmax(is_numeric))

    def _init_numeric_grid(self, values: pd.Series, n_points: int) -> None:
        """Set the limits of the axis from the observed ``values``, and fill it."""
        if not len(values):
            raise ValueError(f"Column {self.name!r} has no values to draw.")
        if infer_value_type(values) in ("number", "boolean"):
            values = values.astype(float)
        elif infer_value_type(values) == "date":
            # Microseconds span any dates, where nanoseconds overflow.
            values = values.infer_objects()
            if values.dtype.kind != "M":
                values = pd.Series(as_dates(values))
            values = values.dt.as_unit("us")
        elif infer_value_type(values) == "duration":
            values = pd.Series(as_durations(values))
        # A few far rows must not squeeze the rest into a corner.
        tail = 0.001 if len(values) > _MAX_SCATTER_POINTS else 0.0
        self._low = values.quantile(tail)
        self._high = values.quantile(1 - tail)
        if self.period < np.inf:
            values, self._low, self._high = _wrap_to_one_period(values, self.period)
            self.table[self.name] = values
        self._values = values
        self.place_points(n_points)
        if self.has_pipeline and infer_value_type(values) == "number":
            self._snap_to_observed_integers(values.to_numpy())

    def _snap_to_observed_integers(self, values: Floats) -> None:
        """Keep the grid to observed values, if all of them are whole numbers.

        A pipeline may take such numbers for categories, with nothing in between.
        """
        if (values == np.round(values)).all():
            observed = np.unique(values)
            index = np.searchsorted(observed, self._points).clip(max=len(observed) - 1)
            self._points = pd.Series(observed[np.unique(index)])

    def snap_to_discrete_values(self, max_values: int) -> None:
        """Keep a numeric grid off the values that a discrete feature cannot take.

        A feature that repeats up to ``max_values`` values is evaluated at those alone.
        Otherwise one of whole numbers is evaluated at whole numbers.
        """
        observed = self._values.drop_duplicates().sort_values(ignore_index=True)
        if len(observed) <= min(max_values, len(self._values) / 2):
            self._points = observed
        elif infer_value_type(observed) == "number" and (observed % 1 == 0).all():
            self._points = self._points.round().drop_duplicates(ignore_index=True)

    def trim_tails(self, *, max_iqrs: float = 8) -> bool:
        """Shorten any very long tail of the axis, and return whether there was one.

        The axis then ends ``max_iqrs`` interquartile ranges beyond the quartiles, but
        still covers 90% of the rows. The points move at the next `place_points`.
        """
        x = self.row_coordinates[~np.isnan(self.row_coordinates)]
        q05, q25, q75, q95 = np.quantile(x, [0.05, 0.25, 0.75, 0.95])
        whisker = max_iqrs * (q75 - q25)
        first, last = self.coordinates[[0, -1]]
        limits = np.array([min(q05, q25 - whisker), max(q95, q75 + whisker)])
        limits = limits.clip(first, last)
        if self.period < np.inf or np.ptp(limits) in (0, last - first):
            return False
        # Fractions of the range convert back to the feature's type, which may be dates.
        fractions = pd.Series((limits - first) / (last - first))
        self._low, self._high = self._low + (self._high - self._low) * fractions
        return True

    def place_points(
        self, n_points: int, margin: float = 0.0, follow_data: bool = False
    ) -> None:
        """Place the points of a numeric grid between the limits of the axis.

        Parameters
        ----------
        n_points : int
            The number of points.
        margin : float, default=0.0
            How far the grid extends beyond each limit, as a share of their range. A
            periodic feature has no margin.
        follow_data : bool, default=False
            Whether up to half of the points go where the rows are dense. Otherwise they
            are evenly spaced.
        """
        if self.period < np.inf:
            margin = 0.0
        span = self._high - self._low
        fractions = np.linspace(-margin, 1 + margin, n_points)
        if follow_data and self._high > self._low:
            of_rows = ((self._values - self._low) / span).clip(0, 1)
            quantiles = np.quantile(of_rows, np.linspace(0, 1, n_points))
            knots = np.union1d(fractions, quantiles)
            steps = np.linspace(0, len(knots) - 1, n_points)
            fractions = np.interp(steps, np.arange(len(knots)), knots)
        self._points = pd.Series(self._low + span * fractions)

    def keep_points(self, is_kept: Mask) -> None:
        """Drop the points of the grid where ``is_kept`` is false."""
        self._points = self._points[is_kept].reset_index(drop=True)

    def keep_common_levels(self, n_levels: int) -> None:
        """Drop all but a category's ``n_levels`` most common levels."""
        labels = pd.Series(self._for_matplotlib(self.table[self.name]))
        self.keep_points(np.isin(self.x, labels.value_counts().index[:n_levels]))

    @property
    def x(self) -> np.ndarray:
        """The grid as it is drawn: floats, dates, or the labels of levels."""
        return self._for_matplotlib(self._points)

    @property
    def coordinates(self) -> Floats:
        """The grid as numbers: days for times, and positions for levels."""
        if self.is_numeric:
            return _as_numbers(self._points)
        return np.arange(len(self._points), dtype=np.float64)

    @cached_property
    def row_coordinates(self) -> Floats:
        """The feature in every row of the table, on the scale of `coordinates`."""
        values = self.table[self.name]
        if self.is_numeric:
            return _as_numbers(values)
        levels = [None if pd.isna(level) else level for level in self._points]
        return to_level_codes(values, levels)

    @cached_property
    def typical_values(self) -> dict[Any, Any]:
        """The median or the mode of each of the other columns, by name."""
        typical = {}
        for name, values in self.table.drop(columns=[self.name]).items():
            present = values.dropna()
            if self.column_is_numeric[name] and len(present):
                typical[name] = present.sort_values().iloc[len(present) // 2]
            else:
                codes, _ = values.factorize(use_na_sentinel=False)
                typical[name] = values.iloc[np.argmax(np.bincount(codes)[codes])]
        return typical

    def queries(self, held: dict[Any, Any] | None = None) -> Any:
        """Return one row for each point of the grid, as the final estimator takes it.

        The other columns have their values in ``held``, or else their typical values.
        """
        return self._transform(self._make_rows(self._points, held or {}))

    def product_queries(self, other: "FeatureGrid") -> Any:
        """Return queries for all pairs of points of two grids, this one the faster."""
        n_pairs = len(other.x) * len(self.x)
        other_index, own_index = np.divmod(np.arange(n_pairs), len(self.x))
        rows = self._make_rows(self._points.take(own_index).reset_index(drop=True), {})
        rows[other.name] = other._points.take(other_index).reset_index(drop=True)
        return self._transform(rows)

    def queries_at_rows(self, rows: Indices) -> Any:
        """Return some of the table's own rows, as the final estimator takes them."""
        return self._transform(self.table.iloc[rows])

    def _make_rows(self, points: pd.Series, held: dict[Any, Any]) -> pd.DataFrame:
        """Return a table with the feature at ``points``, and the rest constant."""
        rows = pd.DataFrame(self.typical_values | held, index=points.index)
        # A column of whole numbers may be held between two of them, so it is not cast.
        dtypes = {
            name: self.table[name].dtype
            for name in rows
            if not (name in held and self.column_is_numeric[name])
        }
        rows = rows.astype(dtypes)
        rows.insert(self.position, self.name, points)
        return rows

    def _transform(self, rows: pd.DataFrame) -> Any:
        """Return ``rows`` after any pipeline, which gets an array if X was one."""
        X = rows.to_numpy() if self._takes_array else rows
        return transform_for_final(self._model, X)

    def final_column_and_jacobian(self) -> tuple[int, Floats]:
        """Return the final estimator's column for the feature, and its derivative.

        The derivative is by the feature, at each point of the grid. Slopes and
        densities are multiplied by it, to be in the feature's own units.
        """
        if not self.has_pipeline:
            return self.position, np.ones(len(self._points))
        rows = to_frame(self.queries())
        varying = np.flatnonzero(rows.nunique() > 1)
        if len(varying) != 1:
            raise ValueError(
                f"The pipeline turns {self.label} into {len(varying)} varying columns, "
                "so a slope or a density in its own units cannot be drawn."
            )
        column = int(varying[0])
        transformed = _as_numbers(rows.iloc[:, column])
        return column, np.gradient(transformed, _as_numbers(self._points))

    def changes_final_column(self, column: int) -> bool:
        """Return whether the feature changes this column of the final estimator."""
        return bool(to_frame(self.queries()).iloc[:, column].nunique() > 1)

    def rows_in_range(self, mask: Any = True) -> Indices:
        """Return the rows in ``mask`` whose feature lies within the grid's range."""
        low, high = self.coordinates[[0, -1]]
        tolerance = (high - low) / 1000
        x = self.row_coordinates
        return np.flatnonzero((x >= low - tolerance) & (x <= high + tolerance) & mask)

    def rows_to_draw(self, mask: Any = True) -> tuple[Indices, np.ndarray]:
        """Return `rows_in_range`, subsampled if there are many, and their x to draw."""
        rows = self.rows_in_range(mask)
        if len(rows) > _MAX_SCATTER_POINTS:
            rng = np.random.default_rng(0)
            rows = rng.choice(rows, _MAX_SCATTER_POINTS, replace=False)
        return rows, self._for_matplotlib(self.table[self.name].iloc[rows])

    def _for_matplotlib(self, values: pd.Series) -> np.ndarray:
        """Return values of the feature as floats, dates, or the labels of levels."""
        if not self.is_numeric:
            return np.array([level_label(value) for value in values])
        values = _decode_categorical(values)
        return (
            as_dates(values)
            if infer_value_type(values) == "date"
            else _as_numbers(values)
        )


def _wrap_to_one_period(values: pd.Series, period: float) -> tuple[pd.Series, Any, Any]:
    """Return a periodic column's values within one period, and its start and end.

    The period starts at 0, unless the values are dates, or already fit within one that
    starts elsewhere. Then it starts at the least value.
    """
    length = (
        period if infer_value_type(values) == "number" else pd.Timedelta(days=period)
    )
    start = values.min()
    if infer_value_type(values) != "date":
        zero = 0 * length
        is_in_first_period = zero <= start and values.max() <= length
        if is_in_first_period or values.max() - start > length:
            start = zero
    end = start + length
    wrapped = start + (values - start) % length
    return values.where(values.between(start, end), wrapped), start, end


def sorted_levels(values: pd.Series) -> pd.Series:
    """Return a category's distinct levels in order, with the missing one last."""
    codes, _ = values.factorize()
    levels = values[~pd.Series(codes).duplicated().to_numpy()]
    try:
        return levels.sort_values().reset_index(drop=True)
    except TypeError:  # Numbers among text cannot be compared.
        return levels.iloc[np.argsort(levels.map(str))].reset_index(drop=True)


def column_label(name: Any) -> str:
    """Return the text for a column, such as "x0" if its name is a position."""
    return escape_mathtext(name) if isinstance(name, str) else f"x{name}"


def level_label(value: Any) -> str:
    """Return the text for a category's level."""
    return "missing" if pd.isna(value) else str(value)


def _decode_categorical(values: pd.Series) -> pd.Series:
    """Return a categorical as its values, which an estimator may take for numbers."""
    if infer_value_type(values) == "category":
        return values.astype(object).infer_objects()
    return values


def _as_numbers(values: pd.Series) -> Floats:
    """Return a numeric column as floats, with dates and durations in days."""
    values = _decode_categorical(values)
    kind = infer_value_type(values)
    if kind == "date":
        return to_days(as_dates(values))
    if kind == "duration":
        return to_days(as_durations(values))
    return np.asarray(values.to_numpy(dtype=float, na_value=np.nan))
