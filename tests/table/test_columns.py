"""Reading tables, in the forms that users bring."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_kernreg import NadarayaWatsonRegressor

from ..estimators import make
from ..tables import curve, mixed

X, y = mixed(120)
BANDWIDTH = [0.4, 0.2, 0.5, 0.3]
EXPECTED = NadarayaWatsonRegressor(BANDWIDTH).fit(X, y).predict(X)
CODES = np.column_stack([X.a, X.group.cat.codes * 1e3, X.b, X.grade.cat.codes**2])
POLARS = pl.DataFrame({name: X[name].tolist() for name in X}).with_columns(
    pl.col("grade").cast(pl.String).cast(pl.Enum(list("0123")))
)
BY_POSITION = {"categorical_features": [1], "ordered_features": [-1]}
FORMS = {
    "object": (X.astype({"a": object, "group": object}), {}),
    "nullable": (X.astype({"a": "Float64", "group": "string"}), {}),
    "arrow": (
        X.astype({"a": "double[pyarrow]", "group": pd.ArrowDtype(pa.string())}),
        {},
    ),
    "polars": (POLARS, {}),
    "polars categorical": (POLARS.cast({"group": pl.Categorical}), {}),
    "names": (
        pd.DataFrame(CODES, columns=X.columns),
        {"categorical_features": ["group"], "ordered_features": ["grade"]},
    ),
    "positions": (CODES, BY_POSITION),
    "masks": (
        CODES,
        {
            "categorical_features": np.arange(4) == 1,
            "ordered_features": [False] * 3 + [True],
        },
    ),
    "lists": (X.to_numpy().tolist(), {"ordered_features": [3]}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_table_gives_one_model(form):
    table, declared = FORMS[form]
    model = NadarayaWatsonRegressor(BANDWIDTH, **declared).fit(table, y)
    assert_allclose(model.predict(table), EXPECTED, rtol=1e-12)


def test_kinds_from_dtypes():
    table = X.assign(
        flag=X.a > 0,
        nullable=(X.b > 0).astype("boolean"),
        count=pd.array(range(120), dtype="Int64"),
        when=pd.date_range("2020", periods=120),
        wait=pd.to_timedelta(range(120), unit="h"),
    )
    summary = NadarayaWatsonRegressor("normal_reference").fit(table, y).summary()
    assert summary.columns.tolist() == ["column", "kind", "bandwidth", "smoothed_out"]
    assert summary.column.tolist() == table.columns.tolist()
    assert "".join(kind[0] for kind in summary.kind) == "cucouuccc"


def test_levels_are_matched_by_label_at_predict():
    model = NadarayaWatsonRegressor(BANDWIDTH).fit(X, y)
    shuffled = X.assign(
        group=X.group.cat.reorder_categories(["g2", "g0", "g1"]),
        grade=X.grade.astype(float),
    )
    assert_array_equal(model.predict(shuffled), EXPECTED)


def test_unused_levels_keep_their_rank():
    grade = pd.Categorical(["low", "high"], ["low", "mid", "high"], ordered=True)
    model = NadarayaWatsonRegressor([0.5]).fit(pd.DataFrame({"g": grade}), [0.0, 1.0])
    assert_allclose(model.predict(pd.DataFrame({"g": ["low", "mid"]})), [0.2, 0.5])


@pytest.mark.parametrize("levels", [3, 40])
@pytest.mark.parametrize(("name", "value"), [("group", " G1"), ("grade", 9)])
def test_an_unseen_level_is_ignored_with_one_warning(name, value, levels):
    table, response = mixed(700, levels=levels)
    model = NadarayaWatsonRegressor(BANDWIDTH).fit(table, response)
    queries = table[:6].astype({name: object})
    queries.loc[:2, name] = value
    with pytest.warns(UserWarning, match=f"'{name}'.*{value}") as caught:
        predicted = model.predict(queries)
    assert len(caught) == 1
    assert ("mean 'g1'" in str(caught[0].message)) == (name == "group")
    without = {**dict(zip(table, BANDWIDTH, strict=True)), name: 1.0}
    ignoring = NadarayaWatsonRegressor(without).fit(table, response)
    assert_allclose(
        predicted, [*ignoring.predict(table[:3]), *model.predict(table[3:6])]
    )


def test_a_missing_category_is_a_level():
    table = X.assign(group=X.group.where(X.group != "g0"))
    model = NadarayaWatsonRegressor(BANDWIDTH).fit(table, y)
    assert_allclose(model.predict(table.astype({"group": object})), EXPECTED)


@pytest.mark.parametrize(
    "convert",
    [
        lambda dates: dates.as_unit("s"),
        lambda dates: dates.as_unit("ns"),
        lambda dates: dates.tz_localize("UTC").tz_convert("Asia/Tokyo"),
        lambda dates: dates.date,
        lambda dates: dates.to_period("D"),
        lambda dates: pd.array(dates, dtype="timestamp[us][pyarrow]"),
        lambda dates: dates - dates[0],
    ],
)
def test_dates_and_durations_count_in_days(convert):
    days = np.arange(0.0, 240, 2)[:, None]
    table = pd.DataFrame({"t": convert(pd.date_range("2021", periods=120, freq="2D"))})
    model = NadarayaWatsonRegressor(pd.Timedelta(hours=60)).fit(table, y)
    plain = NadarayaWatsonRegressor(2.5).fit(days, y)
    assert_allclose(model.predict(table[50:]), plain.predict(days[50:]))
    assert_allclose(model.predict_gradient(table), plain.predict_gradient(days))


def spoil(name, values):
    table = X.astype({name: object}) if isinstance(values[0], str) else X.copy()
    table.loc[: len(values) - 1, name] = values
    return table


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (spoil("a", [np.nan] * 2), r"'a' has 2 missing \(NaN\).*imputer"),
        (spoil("b", [np.inf]), "'b' has 1 infinite"),
        (spoil("b", [1e300]), "'b' reaches 1e"),
        (spoil("grade", [np.nan]), "'grade' has 1 missing"),
        (spoil("a", ["n/a"]), "'a' is text.*numbers.*'n/a'"),
        (X.assign(a=["3,14", "2,5"] * 60), "'a' is text.*numbers.*'3,14'"),
        (X.assign(a=["1 200", "12%"] * 60), "'a' is text.*numbers"),
        (X.assign(a=["2021-03-04", "4 Mar 2021"] * 60), "'a' is text.*dates"),
        (X.assign(a=pd.to_datetime(["2021", None] * 60)), "'a' has 60 missing"),
        (X.assign(a=[f"id{i}" for i in range(120)]), "'a' looks like an identifier"),
        (X.set_axis(list("aabc"), axis=1), "more than one column named"),
        (X[:0], "at least one row"),
        (np.ma.masked_greater(CODES, 1500), "Column 1 has .* missing"),
    ],
)
def test_a_bad_column_is_named(table, message):
    with pytest.raises(ValueError, match=message):
        NadarayaWatsonRegressor().fit(table, y)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (spoil("a", [np.nan]), "'a' has 1 missing"),
        (spoil("a", ["3,14"]), "'a' held numbers.*'3,14'"),
        (X.assign(a=pd.Timestamp("2020")), "'a' held numbers.*date"),
        (X[X.columns[::-1]], "same order"),
    ],
)
def test_a_bad_column_is_named_at_predict(table, message):
    with pytest.raises(ValueError, match=message):
        NadarayaWatsonRegressor(BANDWIDTH).fit(X, y).predict(table)


def test_declaring_overrides_what_text_looks_like():
    table = X.assign(group=X.group.cat.codes.astype(str))
    model = NadarayaWatsonRegressor(BANDWIDTH, categorical_features=["group"])
    assert_allclose(model.fit(table, y).predict(table), EXPECTED)


@pytest.mark.parametrize("label", ["G1 ", "g\u200b1", "<b>g1</b>", "\x1b[31mg1\x1b[0m"])
def test_suspicious_levels_warn(label):
    with pytest.warns(UserWarning, match="'group'.*case or spaces"):
        NadarayaWatsonRegressor(BANDWIDTH).fit(spoil("group", [label]), y)


def test_text_declared_ordered_warns():
    declared = NadarayaWatsonRegressor(BANDWIDTH, ordered_features=["group", "grade"])
    with pytest.warns(UserWarning, match="'group'.*alphabetical"):
        declared.fit(X, y)


@pytest.mark.parametrize(
    ("response", "weights", "message"),
    [
        ([np.nan, 1, 2], None, "y has 1 missing"),
        (["a", "b", "c"], None, "y must be an array of numbers"),
        (pd.Series(pd.date_range("2020", periods=3)), None, "y holds dates"),
        ([1, 2], None, "X and y have inconsistent"),
        ([1, 2, 3], [1, -1, 1], "sample_weight must not be negative"),
        ([1, 2, 3], [1, np.inf, 1], "sample_weight has 1 infinite"),
    ],
)
def test_bad_responses_and_weights(response, weights, message):
    with pytest.raises(ValueError, match=message):
        NadarayaWatsonRegressor().fit(curve(3)[0], response, weights)


@pytest.mark.parametrize("dtype", [object, "string"])
def test_text_that_is_missing_in_every_training_row_is_ignored_later(dtype):
    fees = pd.Series([None] * 30 + ["low"], dtype=dtype)
    X = pd.DataFrame({"x": np.arange(31.0), "fee": fees})
    model = make("mean", bandwidth={"x": 3}).fit(X[:30], np.sqrt(X.x[:30]))
    with pytest.warns(UserWarning, match="not seen in fit"):
        found = model.predict(X[30:])
    assert found == pytest.approx(model.predict(X[:1].assign(x=30.0)))
    with pytest.raises(ValueError, match="'fee' has only missing"):
        make("density").fit(X[:30])
