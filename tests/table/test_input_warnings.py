"""A table that is not what it seems gets a message with the cause and the cure."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from ..estimators import ESTIMATORS, WITH_RESPONSE, make
from ..tables import mixed

X, y = mixed(60)


def fit(values, **parameters):
    table = pd.DataFrame({"x": np.resize(values, 60)})
    return make("mean", bandwidth="normal_reference", **parameters).fit(table, y)


@pytest.mark.parametrize(
    "values",
    [
        ["37.6 mm", "40.1 mm"],
        [f"{mass}kg" for mass in range(20)],
        ["3.5 m", "40 cm", "7 mm"],
        ["21,5 °C", "-3 °C"],
        [f"{count} people" for count in range(20)],
        ["50.5 km/h", "n/a", "30 km/h"],
        ["EUR 12.50", "EUR 3.00"],
    ],
)
def test_numbers_with_a_unit_are_refused_unless_declared(values):
    with pytest.raises(ValueError, match=f"'x' is text.*unit.*{re.escape(values[0])}"):
        fit(values)
    assert fit(values, categorical_features=["x"]).summary().kind[0] == "unordered"


def test_labels_that_differ_by_an_html_entity():
    with pytest.warns(UserWarning, match="differ only by.*'R&amp;D&nbsp;'"):
        fit(["R&D", "R&amp;D&nbsp;", "Sales"])


def test_the_advice_on_thousands_is_the_cure():
    text = 'x\n"1,200.5"\n"2,400.5"\n'
    with pytest.raises(ValueError, match="thousands="):
        fit(pd.read_csv(io.StringIO(text)).x)
    model = fit(pd.read_csv(io.StringIO(text), thousands=",").x)
    assert model.summary().kind[0] == "continuous"


def test_an_empty_column_is_called_one():
    with pytest.raises(ValueError, match=r"'x' has 60 missing.*empty column"):
        fit([np.nan])
    with pytest.raises(ValueError, match=r"y has 60 missing.*empty column"):
        make("mean").fit(X, y * np.nan)


def test_a_few_whole_amounts_stay_labels_with_a_warning():
    with pytest.warns(UserWarning, match="'x' is text.*unit.*'0mg'"):
        assert fit(["0mg", "10mg", "placebo"]).summary().kind[0] == "unordered"


@pytest.mark.parametrize(
    "labels",
    [
        ["1st", "2nd", "3rd"],
        [f"{rank}th" for rank in range(4, 20)],
        ["4wd", "2wd"],
        ["36 months", "60 months"],
        ["1Story", "2Story", "1.5Fin", "2.5Fin", "SLvl"],
        ["1a", "1b", "2b"],
        ["3.NL", "1.SP", "5.NL", "6.SP"],
        ["water", "1.5HCl", "3.0HCl"],
        [f"{code}A" for code in range(20)],
        ["18-24", "25-34", "65+"],
    ],
)
def test_labels_that_start_with_a_digit_stay_labels(labels):
    assert fit(labels).summary().kind[0] == "unordered"


@pytest.mark.parametrize(
    "twins",
    [
        ["caf\u00e9", "cafe\u0301"],
        ["ABC", "\uff21\uff22\uff23"],
        ["Acme Inc", "Acme Inc."],
    ],
)
def test_levels_that_are_spelt_alike(twins):
    with pytest.warns(UserWarning, match="'x' has levels that differ only by"):
        fit(twins)
    with pytest.warns(UserWarning, match="Did .* mean"):
        fit([twins[0], "other"]).predict(pd.DataFrame({"x": twins[1:]}))


@pytest.mark.parametrize("name", WITH_RESPONSE)
def test_a_file_read_as_one_column_that_is_also_y(name):
    table = pd.read_csv(io.StringIO(X.assign(y=y).to_csv(sep=";", index=False)))
    column = table.iloc[:, 0]
    for data in [(table, column), (table, column.to_numpy()), (X[["a"]], column)]:
        with pytest.raises(ValueError, match="separated by ';'"):
            make(name).fit(*data)
    with pytest.raises(ValueError, match="separator"):
        make(name).fit(table.iloc[:, :-1], column)


def test_one_error_lists_every_bad_column():
    bad = X.assign(
        a=X.a.mask(y > 3),
        b=X.b.mask(y < 0, np.inf),
        grade=X.grade.mask(y > 3),
        price="3,14",
    )
    with pytest.raises(ValueError, match="4 columns of X") as caught:
        make("mean").fit(bad, y)
    for fault in [
        "'a' has .* missing",
        "'b' has .* infinite",
        "'grade' has",
        "'price' is text",
    ]:
        assert re.search(fault, str(caught.value))
    with pytest.raises(ValueError, match="3 columns of X"):
        make("mean").fit(X, y).predict(bad[X.columns])


@pytest.mark.parametrize("text", [False, True])
def test_the_advice_for_missing_numbers_runs_as_written(text):
    table = X.assign(a=X.a.mask(y > 3), b=X.b.mask(y < 0), group=X.group.astype(str))
    table = table if text else table[["a", "b"]]
    with pytest.raises(ValueError, match="with the imputer") as caught:
        make("mean").fit(table, y)
    known = {
        "SimpleImputer": SimpleImputer,
        "make_column_transformer": make_column_transformer,
    }
    imputer = eval(str(caught.value).rpartition("the imputer ")[2], known)
    model = make_pipeline(imputer, make("mean", bandwidth="normal_reference")).fit(
        table, y
    )
    kinds = ["continuous"] * 2 + ["unordered", "ordered"] * text
    assert model[-1].summary().kind.tolist() == kinds


@pytest.mark.parametrize("name", ESTIMATORS)
def test_sparse_one_hot_columns(name):
    with pytest.raises(TypeError, match=r"sparse.*pass the categories as they are"):
        make(name).fit(OneHotEncoder().fit_transform(X[["group"]]), y)


def test_columns_named_by_other_columns_positions():
    table = pd.DataFrame({1: X.a, 2: X.group.cat.codes, 3: X.b})
    with pytest.warns(UserWarning, match="bandwidth, 1 could be.*as the name.*rename"):
        assert make("mean", bandwidth={1: 0.7}).fit(table, y).bandwidth_[0] == 0.7
    with pytest.warns(UserWarning, match="features, 1 could be.*as the position"):
        model = make("mean", categorical_features=[1]).fit(table, y)
    assert model.summary().kind[1] == "unordered"
    # Nothing is in doubt with names of text, with 0, or with 3.
    named = make("mean", categorical_features=["2"]).fit(table.rename(columns=str), y)
    assert_array_equal(named.bandwidth_, model.bandwidth_)
    assert_array_equal(
        make("mean", bandwidth={0: 0.7, 3: 0.9}).fit(table, y).bandwidth_[::2],
        [0.7, 0.9],
    )


def test_the_row_numbers_of_a_table_from_r_warn():
    X = pd.DataFrame({"rownames": np.arange(1, 31)})
    with pytest.warns(UserWarning, match="'rownames' looks like row numbers"):
        make("mean", bandwidth=1.0).fit(X, np.sqrt(X.rownames))
