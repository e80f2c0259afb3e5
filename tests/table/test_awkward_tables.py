"""Awkward tables and files, through every estimator that they can reach."""

import io
import itertools
import re
import warnings
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.datasets
from numpy.testing import assert_allclose

from ..estimators import (
    ADAPTIVE,
    ESTIMATORS,
    FOR_TABLES,
    WITH_BANDS,
    WITH_RESPONSE,
    answer,
    every_answer,
    make,
)
from ..tables import curve, mixed

EVERY = pytest.mark.parametrize("name", ESTIMATORS)
TABLES = pytest.mark.parametrize("name", FOR_TABLES)
X, y = mixed(90)
# Whole numbers, which every numeric dtype holds exactly.
WHOLE = pd.DataFrame(
    {"x": np.random.default_rng(0).permutation(400)[:90].astype(float)}
)
WAVE = np.sin(WHOLE.x.to_numpy() / 40) + y / 10


def answers(name, table, response, **parameters):
    return every_answer(make(name, **parameters).fit(table, response), table)


@cache
def answers_for_whole_numbers(name):
    return answers(name, WHOLE, WAVE, bandwidth="normal_reference")


def assert_answers(found, wanted):
    for method, expected in wanted.items():
        assert_allclose(found[method], expected, atol=1e-9, err_msg=method)


@TABLES
def test_however_categories_are_coded(name):
    codes = X.group.cat.codes.astype(int)
    model = make(name).fit(X, y)
    wanted = every_answer(model, X)
    for group, parameters in [
        (1000 * codes, {"categorical_features": ["group"]}),
        (np.array(["z", "a", "m"])[codes], {}),
        (X.group.where(codes > 0), {}),
    ]:
        assert_answers(answers(name, X.assign(group=group), y, **parameters), wanted)
    backwards = {
        c: X[c].cat.reorder_categories(X[c].cat.categories[::-1])
        for c in ("group", "grade")
    }
    assert_allclose(model.predict(X.assign(**backwards)), model.predict(X))


@EVERY
@pytest.mark.parametrize(
    "convert",
    [
        *(
            lambda t, d=d: t.astype(d)
            for d in ("Int64", "Float64", "int32[pyarrow]", "float32", "uint16")
        ),
        lambda table: pl.DataFrame({"x": table.x.to_numpy()}),
        lambda table: table.to_numpy().tolist(),
        lambda table: table.set_axis(range(1000, 910, -1)),
    ],
)
def test_however_numbers_are_stored(name, convert):
    found = answers(name, convert(WHOLE), WAVE, bandwidth="normal_reference")
    assert_answers(found, answers_for_whole_numbers(name))


@TABLES
def test_nullable_booleans_and_responses(name):
    flagged = WHOLE.assign(flag=y > 1)
    nullable = flagged.astype({"flag": "boolean"})
    assert_answers(answers(name, nullable, WAVE), answers(name, flagged, WAVE))
    model = make(name, bandwidth="normal_reference")
    expected = answers_for_whole_numbers(name)["predict"]
    for response in (pd.Series(WAVE, dtype="Float64"), pl.Series(WAVE), WAVE.tolist()):
        assert_allclose(model.fit(WHOLE, response).predict(WHOLE), expected)


@EVERY
@pytest.mark.parametrize(("unit", "zone"), [("s", None), ("ns", "Europe/Paris")])
def test_dates(name, unit, zone):
    dates = pd.Timestamp("2020", tz="UTC") + pd.to_timedelta(WHOLE.x, unit="D")
    table = pd.DataFrame({"x": dates.dt.as_unit(unit).dt.tz_convert(zone)})
    # No date is a zero, at which a density could end.
    days = WHOLE + 18_262 if name == "adaptive density" else WHOLE
    expected = make(name).fit(days, WAVE)
    assert_allclose(
        answer(make(name).fit(table, WAVE), table), answer(expected, days), atol=1e-6
    )
    if name != "search":
        assert (
            make(name, bandwidth=pd.Timedelta(weeks=2)).fit(table, WAVE).bandwidth_
            == 14
        )


@TABLES
@pytest.mark.filterwarnings("ignore:.*almost no data")
def test_an_unseen_level_warns_once_in_every_method(name):
    model, queries = (
        make(name).fit(X, y),
        X[:4].assign(group=["g1", "G1 ", "new", "new"]),
    )
    for method in (
        "predict",
        "confidence_interval" if name in WITH_BANDS else "sample_y",
    ):
        with pytest.warns(
            UserWarning, match="'group'.*'new'.*Did 'G1 ' mean 'g1'"
        ) as caught:
            assert not np.isnan(getattr(model, method)(queries)).any()
        assert sum("'group'" in str(w.message) for w in caught) == 1


@EVERY
@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([np.nan] * 3 + [1.0] * 87, r"'x' has 3 missing.*AdaptiveCDF.*imputer"),
        ([-np.inf] + [1.0] * 89, r"'x' has 1 infinite.*imputer"),
        (["3,14", "2,7"] * 45, "'x' is text.*'3,14'"),
        (["1 200", "7"] * 45, "'x' is text.*'1 200'"),
        (["12%", "5%"] * 45, "'x' is text.*'12%'"),
        (["2021-03-04", "2021-03-05"] * 45, "'x' is text.*'2021-03-04'"),
        (["n/a"] + ["1.5"] * 89, "'x' is text.*'n/a'"),
        ([f"row {i}" for i in range(90)], "'x' looks like an identifier"),
    ],
)
def test_bad_columns(name, values, message):
    if "density" in name and "imputer" in message:
        message = message.partition(".*")[0] + ".*Drop those rows"
    if name in ADAPTIVE and "imputer" in message:
        values, message = np.nan_to_num(values, nan=np.inf, neginf=-np.inf), "infinite"
    with pytest.raises(ValueError, match=message):
        make(name).fit(pd.DataFrame({"x": values}), y)


@pytest.mark.parametrize("name", WITH_RESPONSE)
def test_bad_responses(name):
    rows = curve(4)[0]
    with pytest.raises(ValueError, match=r"y has 2 missing.*imputer"):
        make(name).fit(rows, [1, np.nan, None, 2])
    with pytest.raises(ValueError, match=r"y .*'3,14'"):
        make(name).fit(rows, pd.Series(["3,14", "2,7", "1,0", "5,5"]))


@pytest.mark.parametrize("name", [name for name in FOR_TABLES if name not in ADAPTIVE])
def test_a_missing_ordered_level(name):
    with pytest.raises(ValueError, match=r"'grade' has .* missing.*AdaptiveKernel"):
        make(name).fit(X.assign(grade=X.grade.where(y > 1)), y)


@pytest.mark.parametrize("name", ["mean", "line", "quantile"])
def test_two_thousand_real_levels(name):
    rng = np.random.default_rng(0)
    level, effect = rng.permutation(6000) % 2000, rng.normal(size=2000)
    table = pd.DataFrame(
        {"x": rng.uniform(size=6000), "shop": [f"s{i}" for i in level]}
    )
    fixed = {"y_bandwidth": 0.1} if name == "quantile" else {}
    model = make(name, bandwidth=[1.0, 1e-6], **fixed).fit(
        table, effect[level] + rng.normal(0, 0.1, 6000)
    )
    assert np.std(model.predict(table[:300]) - effect[level[:300]]) < 0.15


def test_the_search_finds_the_lambda_of_many_levels():
    rng = np.random.default_rng(0)
    level, effect = rng.integers(2000, size=16_000), rng.normal(size=2000)
    table = pd.DataFrame({"x": rng.uniform(size=16_000), "shop": pd.Categorical(level)})
    model = make("mean").fit(table, effect[level] + rng.normal(0, 0.5, 16_000))
    # A plain mean of each level's eight rows would be off by about 0.19.
    assert np.std(model.predict(table[:500]) - effect[level[:500]]) < 0.25


@EVERY
def test_columns_reordered_or_missing_at_predict(name):
    table = X[["a", "b"]]
    model = make(name).fit(table, y)
    for other in (table[["b", "a"]], table[["a"]]):
        with pytest.raises(ValueError, match="feature names should match"):
            answer(model, other)


class TestFiles:
    """The Grunfeld investment data, as people save it, read by a plain read_csv."""

    data = statsmodels.datasets.grunfeld.load_pandas().data[:100]
    # The annual figures are given a month and day, so that spellings can differ.
    when = pd.to_datetime(
        data[["year"]].assign(month=1 + data.index % 12, day=1 + data.index % 9)
    )
    clean = data[["invest", "value", "firm"]].assign(when=when)
    text = clean.to_csv(index=False)
    FIRST_DATE = {  # noqa: RUF012
        "%d/%m/%Y": "01/01/1935",
        "%m/%d/%y": "01/01/35",
        "%d.%m.%Y": "01.01.1935",
        "%d %b %Y": "01 Jan 1935",
        "%B %d, %Y": "January 01, 1935",
        "%Y%m%d": "19350101",
        "%Y-%m-%dT%H:%M:%SZ": "1935-01-01T00:00:00Z",
    }
    FORMS = {  # noqa: RUF012
        "clean": text,
        "byte-order mark": "\ufeff" + text,
        "Windows line ends": text.replace("\n", "\r\n"),
        "blank lines": text.replace("\n", "\n\n"),
        "empty rows": text + ",,,\n,,,\n",
        "semicolons": clean.to_csv(index=False, sep=";"),
        "semicolons and decimal commas": clean.to_csv(
            index=False, sep=";", decimal=","
        ),
        "quoted decimal commas": clean.to_csv(index=False, decimal=","),
        "spaces after commas": text.replace(",", ", "),
        "stray spaces": text.replace("Chrysler,", "Chrysler ,", 3),
        "mixed case": text.replace("Chrysler", "CHRYSLER", 3),
        "thousands": clean.assign(value=clean.value.map("{:,}".format)).to_csv(
            index=False
        ),
        "a repeated header": text + text.splitlines()[0],
        "a saved index": clean.to_csv(),
        **{
            spelling: frame.to_csv(index=False, date_format=spelling)
            for frame, spelling in itertools.product([clean], FIRST_DATE)
        },
    }
    # Whatever is done about the dates. Every other form gives the clean table's model.
    REFUSED = {  # noqa: RUF012
        "empty rows": "y has 2 missing",
        "semicolons": "'invest;value;firm;when' .*separated by ';'",
        "semicolons and decimal commas": "'invest;value;firm;when' .*separated by ';'",
        "quoted decimal commas": "^y .*numbers.*'317,6'",
        "thousands": "'value' is text.*numbers.*'3,078.5'",
        "a repeated header": "^y .*numbers.*'invest'",
    }
    DOUBTED = {  # noqa: RUF012
        "stray spaces": "'firm' .*case or spaces.*'Chrysler ' and 'Chrysler'",
        "mixed case": "'firm' .*case or spaces.*'CHRYSLER' and 'Chrysler'",
        "a saved index": "'Unnamed: 0' looks like row numbers",
    }

    def predictions(self, form, dates):
        table = pd.read_csv(io.BytesIO(self.FORMS[form].encode()))
        response = table.pop("invest") if "invest" in table else self.clean.invest
        for name in table.filter(regex="^ ?when$"):
            if dates == "dropped":
                del table[name]
            elif dates == "parsed":
                table[name] = pd.to_datetime(
                    table[name].astype(str).str.strip(),
                    format=form if form in self.FIRST_DATE else "%Y-%m-%d",
                    errors="coerce",
                )
        model = make("mean", bandwidth="normal_reference")
        return model.fit(table, response).predict(table)

    @pytest.mark.parametrize("dates", ["left as read", "parsed", "dropped"])
    @pytest.mark.parametrize("form", FORMS)
    def test_the_same_model_or_a_named_cause(self, form, dates):
        if form in self.REFUSED:
            with pytest.raises(ValueError, match=self.REFUSED[form]):
                self.predictions(form, dates)
        elif (form, dates) == ("%Y%m%d", "left as read"):
            with pytest.warns(UserWarning, match="'when' looks like dates.*19350101"):
                assert np.isfinite(self.predictions(form, dates)).all()
        elif dates == "left as read":
            first = re.escape(self.FIRST_DATE.get(form, "1935-01-01"))
            with warnings.catch_warnings():
                if form in self.DOUBTED:
                    # Whether this comes before the refusal is not promised.
                    warnings.filterwarnings("ignore", f".*{self.DOUBTED[form]}")
                with pytest.raises(
                    ValueError, match=f"when' is text.*dates.*'{first}'"
                ):
                    self.predictions(form, dates)
        elif form in self.DOUBTED:
            with pytest.warns(UserWarning, match=self.DOUBTED[form]):
                assert np.isfinite(self.predictions(form, dates)).all()
        else:
            clean = self.clean[["value", "firm", *["when"] * (dates == "parsed")]]
            model = make("mean", bandwidth="normal_reference")
            expected = model.fit(clean, self.clean.invest).predict(clean)
            assert_allclose(self.predictions(form, dates), expected)
