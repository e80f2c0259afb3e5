"""pandas, polars and Arrow give the same model, in every dtype that they have."""

import datetime as dt
from contextlib import nullcontext
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, RegressorMixin

from sklearn_kernreg import BootstrapKDE, KernelCDFRegressor, NadarayaWatsonRegressor
from sklearn_kernreg.plotting import SmoothDisplay

from ..estimators import ESTIMATORS, WITH_RESPONSE, answer, make
from ..tables import mixed

GRADES = ["low", "medium", "high"]
WIDTHS = (8, 16, 32, 64)
UNITS = ("s", "ms", "us", "ns")
ZONE = "Europe/Paris"


def pandas(*dtypes):
    return [
        lambda values, d=d: pd.Series(values, dtype=object).astype(d) for d in dtypes
    ]


def polars(*dtypes):
    return [lambda values, d=d: pl.Series(values).cast(d) for d in dtypes]


def arrow(*types):
    return [lambda values, t=t: pa.array(values).cast(t) for t in types]


def dictionary(ordered, index_type):
    def build(values):
        codes = [None if value is None else GRADES.index(value) for value in values]
        return pa.DictionaryArray.from_arrays(
            pa.array(codes, index_type), GRADES, ordered=ordered
        )

    return build


def in_chunks(values):
    """Each chunk has its own dictionary."""
    return pa.chunked_array(
        [
            pa.array(part, pa.string()).dictionary_encode()
            for part in (values[:7], values[7:])
        ]
    )


# By what a column means: its values from whole numbers k, and every way to hold them.
NUMBERS = [
    *pandas(
        *(
            f"{name}{width}"
            for name in ("int", "uint", "Int", "UInt")
            for width in WIDTHS
        )
    ),
    *pandas("float16", "float32", "float64", "Float32", "Float64", object),
    lambda values: pd.Series(list(map(Decimal, values))),
    *polars(
        *(getattr(pl, f"{name}{width}") for name in ("Int", "UInt") for width in WIDTHS)
    ),
    *polars(pl.Int128, pl.Float32, pl.Float64, pl.Decimal(20, 1)),
    *arrow(*(f"{name}{width}" for name in ("int", "uint") for width in WIDTHS)),
    *arrow("float32", "float64", pa.decimal128(25, 1), pa.decimal256(45, 1)),
    lambda values: pa.array(np.array(values, np.float16)),
]
MEANINGS = {
    "number": (int, NUMBERS),
    "flag": (
        lambda k: bool(k % 2),
        [*pandas(bool, "boolean", object), *polars(pl.Boolean), *arrow("bool")],
    ),
    "label": (
        lambda k: [*GRADES, None][k % 4],
        [
            *pandas(object, "string", "category"),
            *polars(pl.String, pl.Categorical),
            *arrow("string", "large_string"),
            dictionary(False, "uint32"),
            in_chunks,
        ],
    ),
    "bytes": (
        lambda k: GRADES[k % 3].encode(),
        [*pandas(object), *polars(pl.Binary), *arrow("binary")],
    ),
    "grade": (
        lambda k: GRADES[k % 3],
        [
            *pandas(pd.CategoricalDtype(GRADES, ordered=True)),
            *polars(pl.Enum(GRADES)),
            dictionary(True, "int8"),
            dictionary(True, "uint8"),
        ],
    ),
    "date": (
        lambda k: dt.date(1700 + 3 * int(k), 1, 1),
        [
            *pandas(object, *(f"M8[{unit}]" for unit in UNITS)),
            lambda values: pd.Series(pd.to_datetime(values, utc=True)).dt.tz_convert(
                ZONE
            ),
            lambda values: pd.Series(pd.PeriodIndex(values, freq="D")),
            lambda values: pd.Series(pd.PeriodIndex(values, freq="D")).astype(object),
            *polars(pl.Date, *map(pl.Datetime, UNITS[1:]), pl.Datetime("us", ZONE)),
            *arrow(
                "date32", "date64", *map(pa.timestamp, UNITS), pa.timestamp("s", ZONE)
            ),
        ],
    ),
    "duration": (
        lambda k: dt.timedelta(minutes=int(k)),
        [
            *pandas(object, *(f"m8[{unit}]" for unit in UNITS)),
            *polars(*map(pl.Duration, UNITS[1:])),
            *arrow(*map(pa.duration, UNITS)),
        ],
    ),
    "time": (
        lambda k: dt.time(*divmod(int(k), 60)),
        [*pandas(object), *polars(pl.Time), *arrow(pa.time32("s"), pa.time64("ns"))],
    ),
}


def containers(column):
    """Tables of this one column; an Arrow one also goes inside pandas."""
    if isinstance(column, pd.Series):
        return [pd.DataFrame({"x": column})]
    if isinstance(column, pl.Series):
        return [pl.DataFrame({"x": column})]
    return [
        pa.table({"x": column}),
        pd.DataFrame({"x": pd.arrays.ArrowExtensionArray(column)}),
    ]


@pytest.mark.parametrize("meaning", MEANINGS)
def test_every_dtype_of_x_gives_the_same_model(meaning):
    rng = np.random.default_rng(0)
    k = np.append([0, 1, 2, 110], rng.integers(110, size=30))
    value_of, builders = MEANINGS[meaning]
    values, y = [value_of(each) for each in k], rng.normal(k % 3 + k / 30)
    tables = [table for build in builders for table in containers(build(values))]
    first = NadarayaWatsonRegressor("normal_reference").fit(tables[0], y)
    expected = first.predict(tables[0])
    for table in tables:
        model = NadarayaWatsonRegressor("normal_reference").fit(table, y)
        assert model.summary().kind.tolist() == first.summary().kind.tolist(), table
        assert_allclose(model.bandwidth_, first.bandwidth_)
        assert_allclose(model.predict(table), expected, atol=1e-9)
        dtypes = table.dtypes if isinstance(table, pd.DataFrame) else table.schema
        has_zone = ZONE in str(dtypes)
        with pytest.warns(match="has no time zone") if has_zone else nullcontext():
            assert_allclose(first.predict(table), expected, atol=1e-9)


@pytest.mark.parametrize("name", ["mean", "quantile"])
def test_every_dtype_of_y_and_weights_gives_the_same_model(name):
    rng = np.random.default_rng(0)
    X, (y, weights) = rng.normal(size=(30, 1)), rng.integers(100, size=(2, 30)).tolist()
    model = make(name, bandwidth="normal_reference")
    expected = model.fit(X, y, weights).predict(X), model.score(X, y, weights)
    for build in NUMBERS:
        model.fit(X, build(y), build(weights))
        assert_allclose(model.predict(X), expected[0])
        for table in containers(build(y)):
            assert_allclose(model.fit(X, table, weights).predict(X)[:, 0], expected[0])


@pytest.mark.parametrize("smoothing", ["auto", "ordered", None])
def test_ordered_labels_of_y_keep_their_order(smoothing):
    X, values = np.arange(90.0)[:, None], np.repeat(GRADES, 30).tolist()
    columns = [build(values) for build in MEANINGS["grade"][1]]
    tables = [table for column in columns for table in containers(column)]
    for y in (columns[0].array, pd.CategoricalIndex(columns[0]), *columns, *tables):
        model = KernelCDFRegressor(2.0, y_smoothing=smoothing).fit(X, y)
        assert np.ravel(model.y_levels_).tolist() == GRADES
        assert_allclose(model.predict_cdf([[5], [85]], "low"), [1, 0], atol=1e-3)


@pytest.mark.parametrize("name", WITH_RESPONSE)
@pytest.mark.parametrize("meaning", ["duration", "date", "time"])
def test_times_are_refused_as_y_or_weights_even_with_a_null(name, meaning):
    X, values = np.arange(9.0)[:, None], [None, *map(MEANINGS[meaning][0], range(8))]
    for column in (pd.Series(values), pl.Series(values), pa.array(values), values):
        with pytest.raises(ValueError, match="y holds dates or durations"):
            make(name).fit(X, column)
        with pytest.raises(ValueError, match="sample_weight holds dates or durations"):
            make("mean").fit(X, X[:, 0], column)


@pytest.mark.parametrize("value", [1, 1.5, True, Decimal(2)])
def test_a_null_in_y_is_missing(value):
    values = [value, None, value]
    for y in (pd.Series(values).convert_dtypes(), pl.Series(values), pa.array(values)):
        for name in ("mean", "quantile"):
            with pytest.raises(ValueError, match="y has 1 missing"):
                make(name).fit([[0], [1], [2]], y)


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize("library", [pl.DataFrame, pa.table])
def test_swapped_columns_are_refused(name, library):
    X, y = mixed(50)
    a, b = X.a.to_numpy(), X.b.to_numpy()
    model = make(name).fit(library({"a": a, "b": b}), y)
    assert model.feature_names_in_.tolist() == ["a", "b"]
    with pytest.raises(ValueError, match="feature names should match"):
        answer(model, library({"b": b, "a": a}))


@pytest.mark.parametrize("unit", UNITS)
def test_dates_centuries_apart(unit):
    years = pd.to_datetime([f"{year}-01-01" for year in range(1700, 2009)])
    X = pd.DataFrame({"year": years.as_unit(unit)})
    found = BootstrapKDE(3000.0).fit(X).cdf(X)
    days = np.array([(day.date() - dt.date(1700, 1, 1)).days for day in years])[:, None]
    assert_allclose(found, BootstrapKDE(3000.0).fit(days).cdf(days))
    assert found[-1] > 0.97
    model = NadarayaWatsonRegressor(3000.0).fit(X, days[:, 0])
    assert (
        np.diff(SmoothDisplay.from_estimator(model, X, confidence_level=None).curve) > 0
    ).all()


def test_dates_before_those_that_nanoseconds_hold():
    days = [dt.date(year, 1, 1) for year in range(1400, 1440)]
    found = [
        NadarayaWatsonRegressor(900.0).fit(X, np.arange(40)).predict(X)
        for X in (
            pd.DataFrame({"x": days}),
            pl.DataFrame({"x": days}),
            pa.table({"x": days}),
        )
    ]
    assert_array_equal(found[1:], [found[0]] * 2)


def test_a_time_of_day_counts_from_midnight():
    X = pd.DataFrame({"at": [dt.time(hour, 30) for hour in range(24)]})
    model = NadarayaWatsonRegressor(pd.Timedelta(hours=1)).fit(X, np.arange(24))
    assert_allclose(model.predict(pd.DataFrame({"at": [dt.time(12)]})), 11.5)
    display = SmoothDisplay.from_estimator(
        model, X, np.arange(24), confidence_level=None
    )
    assert_allclose(display.x[[0, -1]], np.array([0.5, 23.5]) / 24)


def test_a_lazy_frame_is_refused_by_name():
    with pytest.raises(TypeError, match=r"LazyFrame.*collect\(\)"):
        NadarayaWatsonRegressor().fit(pl.LazyFrame({"x": [1.0, 2.0]}), [1, 2])


class FirstColumn(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        self.container_ = type(X)
        return self

    def predict(self, X):
        return np.asarray(X["x"])


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_location_gets_the_users_own_container(library):
    x = np.linspace(0, 50, 60)
    X = library({"x": x})
    model = KernelCDFRegressor(location=FirstColumn()).fit(X, x + np.sin(x**2))
    assert model.location_.container_ is type(X)
    assert_allclose(model.predict(X), x, atol=1)
