"""The displays draw what the estimators predict."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.dates import ConciseDateFormatter
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler

from sklearn_kernreg import BaggedCVSearch
from sklearn_kernreg.plotting import (
    BandwidthDisplay,
    DensityDisplay,
    EffectsDisplay,
    QuantileDisplay,
    SmoothDisplay,
)

from ..estimators import make
from ..tables import curve, mixed

X, y = curve(200)
TABLE, RESPONSE = mixed(151)


def test_a_table_is_sliced_at_its_medians_and_modes():
    model, ax = make("mean").fit(TABLE, RESPONSE), plt.subplots()[1]
    along_b = {"feature": "b", "others": "typical"}
    named = pd.Series(RESPONSE, name="yield")
    shown = SmoothDisplay.from_estimator(
        model, TABLE, named, ax=ax, color="red", **along_b
    )
    queries = pd.DataFrame(
        {
            "a": TABLE.a.median(),
            "group": TABLE.group.mode()[0],
            "b": shown.x,
            "grade": TABLE.grade.mode()[0],
        }
    )
    assert_allclose(shown.line_.get_ydata(), model.predict(queries))
    assert shown.band_ in ax.collections
    assert_allclose(shown.band, model.confidence_interval(queries)[1:])
    assert_allclose(shown.x[[0, -1]], [TABLE.b.min(), TABLE.b.max()])
    assert (shown.ax_, shown.figure_, shown.line_.get_color()) == (ax, ax.figure, "red")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("b", "yield")
    assert len(shown.scatter_.get_offsets()) == 151
    assert shown.plot().ax_ is not ax
    slope = SmoothDisplay.from_estimator(model, TABLE, derivative=True, **along_b)
    assert_allclose(slope.curve, model.predict_gradient(queries)[:, 1])
    levels = SmoothDisplay.from_estimator(model, TABLE, RESPONSE, feature="group")
    assert levels.x.tolist() == ["g0", "g1", "g2"]


@pytest.mark.parametrize(
    ("display", "name", "parameters", "attribute"),
    [
        (SmoothDisplay, "line", {}, "curve"),
        (SmoothDisplay, "derivative", {"order": 1}, "band"),
        (SmoothDisplay, "derivative", {"order": 2}, "curve"),
        (QuantileDisplay, "quantile", {}, "curves"),
        (DensityDisplay, "density", {}, "density"),
    ],
)
def test_pipelines_and_searches_are_drawn_in_the_original_units(
    display, name, parameters, attribute
):
    def bagged(estimator):
        return BaggedCVSearch(estimator, n_subsamples=3, random_state=0)

    plain = bagged(make(name, **parameters)).fit(X, y)
    for model in (
        bagged(make_pipeline(StandardScaler(), make(name, **parameters))),
        make_pipeline(StandardScaler(), bagged(make(name, **parameters))),
    ):
        shown = display.from_estimator(model.fit(X, y), X, y)
        if display is DensityDisplay:
            expected = plain.pdf(shown.x[:, None])
            assert len(shown.rug_.get_segments()) == len(X)
        else:
            expected = getattr(display.from_estimator(plain, X, y), attribute)
        assert_allclose(getattr(shown, attribute), expected, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(
    ("display", "name"),
    [
        (SmoothDisplay, "mean"),
        (QuantileDisplay, "quantile"),
        (DensityDisplay, "density"),
    ],
)
def test_dates_are_drawn_as_dates(display, name):
    when = pd.Timestamp("2024", tz="UTC") + pd.to_timedelta(400 * X[:, 0], unit="D")
    for table in (
        pd.DataFrame({"when": when}),
        pl.DataFrame({"when": when.tz_localize(None).to_numpy()}),
    ):
        shown = display.from_estimator(make(name).fit(table, y), table, y)
        shown.figure_.canvas.draw()
        assert shown.x.dtype.kind == "M"
        assert isinstance(shown.ax_.xaxis.get_major_formatter(), ConciseDateFormatter)


def test_many_rows_and_gaps_stay_legible():
    rows, response = curve(100_000)
    rows[:50_000] += 3
    rows[0], response[1] = 1e6, 1e3
    shown = SmoothDisplay.from_estimator(
        make("mean", bandwidth=0.02).fit(rows, response), rows, response
    )
    assert len(shown.scatter_.get_offsets()) <= 3000
    assert np.isinf(shown.band).any()
    assert shown.ax_.get_xlim()[1] < 5
    assert np.ptp(shown.ax_.get_ylim()) < 10


def test_a_panel_for_each_category():
    model = make("quantile").fit(TABLE, RESPONSE)
    shown = QuantileDisplay.from_estimator(
        model, TABLE, RESPONSE, by="group", quantiles=[0.9, 0.5, 0.1], others="typical"
    )
    assert [ax.get_title() for ax in shown.ax_] == [f"group = g{i}" for i in range(3)]
    queries = pd.DataFrame(
        {
            "a": shown.x,
            "group": "g2",
            "b": TABLE.b.median(),
            "grade": TABLE.grade.mode()[0],
        }
    )
    assert_allclose(shown.curves[2], model.predict(queries, [0.1, 0.5, 0.9]))
    assert_array_equal(shown.data[2][1], RESPONSE[TABLE.group == "g2"])
    with pytest.raises(ValueError, match="3 axes"):
        shown.plot(plt.subplots()[1])
    with pytest.raises(ValueError, match="at most 12 values"):
        QuantileDisplay.from_estimator(model, TABLE, by="b")


def test_bandwidths():
    model = make("mean").fit(X, y)
    shown = BandwidthDisplay.from_estimator(model)
    assert_array_equal(shown.ax_.lines[0].get_xydata(), model.selector_.curve_[:-1])
    assert shown.chosen == model.bandwidth_[0]
    for model in (make("mean", bandwidth={"b": 0.4}), make("quantile")):
        curves = BandwidthDisplay.from_estimator(
            model.fit(TABLE, RESPONSE), TABLE, RESPONSE
        ).curves
        assert_allclose(next(iter(curves.values()))[6], [1, model.selector_.loss_])
    with pytest.raises(ValueError, match="together with X and y"):
        BandwidthDisplay.from_estimator(model)
    spreads = BandwidthDisplay.from_estimator(
        make("search").fit(TABLE, RESPONSE)
    ).spreads
    assert [len(values) for values in spreads.values()] == [3] * 4


def test_misuse(monkeypatch):
    with pytest.raises(NotFittedError):
        SmoothDisplay.from_estimator(make("mean"), X, y)
    model = make("mean").fit(X, np.column_stack([y, y]))
    for display, arguments, message in [
        (QuantileDisplay, {}, "must be a fitted KernelCDFRegressor"),
        (SmoothDisplay, {}, "one numeric response"),
        (SmoothDisplay, {"feature": "z"}, "unknown column 'z'"),
    ]:
        with pytest.raises(ValueError, match=message):
            display.from_estimator(model, X, **arguments)
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        SmoothDisplay.from_estimator(model, X)


def test_a_derivative_is_drawn_along_its_own_column():
    both = np.column_stack([np.random.default_rng(0).normal(size=len(X)), X])
    bare = make("derivative", order=1, feature=1).fit(both, y)
    piped = make_pipeline(StandardScaler(), clone(bare)).fit(both, y)
    first, second = (SmoothDisplay.from_estimator(m, both) for m in (bare, piped))
    assert first.x_label == second.x_label == "x1"
    assert_allclose(second.curve, first.curve, atol=0.01)
    for model in (bare, piped):
        with pytest.raises(ValueError, match="column that the derivative was fitted"):
            SmoothDisplay.from_estimator(model, both, feature=0)


def test_a_second_derivative_is_not_drawn_through_a_bend():
    model = make_pipeline(FunctionTransformer(np.exp), make("derivative", order=2))
    with pytest.raises(ValueError, match="bends x0"):
        SmoothDisplay.from_estimator(model.fit(X, y), X)


def test_a_pipeline_is_asked_only_about_the_codes_that_it_saw():
    table = pd.DataFrame({"x": X[:, 0], "code": np.arange(len(X)) % 3 * 5})
    encode = make_column_transformer(
        (OneHotEncoder(sparse_output=False), ["code"]), remainder="passthrough"
    )
    model = make_pipeline(encode, make("mean")).fit(table, y + table.code)
    display = SmoothDisplay.from_estimator(
        model, table, feature="code", others="typical"
    )
    assert_array_equal(display.x, [0, 5, 10])
    assert_allclose(np.diff(display.curve), 5, atol=0.5)


@pytest.mark.parametrize("dtype", [object, "category", "string"])
def test_the_missing_level_is_drawn_and_can_be_the_mode(dtype):
    absent = np.arange(len(X)) % 3 > 0
    group = pd.Series(np.where(absent, None, "a"), dtype=dtype)
    table, response = pd.DataFrame({"x": X[:, 0], "g": group}), y + 10 * absent
    model = make("quantile").fit(table, response)
    assert SmoothDisplay.from_estimator(model, table, others="typical").curve.min() > 8
    display = SmoothDisplay.from_estimator(model, table, response, feature="g")
    assert display.x.tolist() == ["a", "missing"]
    assert len(display.data[0]) == len(X)
    panels = QuantileDisplay.from_estimator(model, table, response, by="g")
    assert panels.titles == ["g = a", "g = missing"]


def test_a_constant_column_is_passed_over_and_mixed_levels_are_drawn():
    table = pd.DataFrame({"one": 1.0, "x": X[:, 0], "g": [1, "a"] * (len(X) // 2)})
    model = make("mean").fit(table, y)
    assert SmoothDisplay.from_estimator(model, table).x_label == "x"
    levels = SmoothDisplay.from_estimator(model, table, feature="g").x
    assert levels.tolist() == ["1", "a"]


def test_what_cannot_be_drawn_is_named():
    model = make("mean").fit(TABLE, RESPONSE)
    with pytest.raises(ValueError, match="y holds labels"):
        SmoothDisplay.from_estimator(model, TABLE, ["low"] * len(TABLE))
    with pytest.raises(ValueError, match="estimator is expecting"):
        SmoothDisplay.from_estimator(model, TABLE.iloc[:, 1:])
    search = make("search").set_params(refit=False).fit(X, y)
    with pytest.raises(ValueError, match="refit=True"):
        BandwidthDisplay.from_estimator(search)


def test_effects_are_those_of_predict_effects():
    table = TABLE.assign(b=TABLE.b.where(TABLE.index % 9 > 0), same=1.0)
    model = make("adaptive").fit(table, RESPONSE)
    shown = EffectsDisplay.from_estimator(model, table, color="red")
    assert [ax.get_xlabel() for ax in shown.ax_] == list(shown.effects)
    assert set(shown.effects) == set(TABLE)
    for ax, (name, (x, term, (low, high), rug)) in zip(
        shown.ax_, shown.effects.items(), strict=True
    ):
        values = x.astype(int) if name == "grade" else x
        rows = table.iloc[[1] * len(x)].assign(**{name: values})
        assert_allclose(term, model.predict_effects(rows)[name], atol=1e-12)
        assert_array_equal(ax.lines[-1].get_ydata(), term)
        assert ((low < term) & (term < high)).all()
        assert len(rug) == table[name].count()


def test_effects_through_a_pipeline_and_with_many_levels():
    table, response = mixed(400, levels=40)
    model = make_pipeline(FunctionTransformer(), make("adaptive")).fit(table, response)
    shown = EffectsDisplay.from_estimator(
        model, table, features=["group"], confidence_level=None
    )
    levels, _, band, _ = shown.effects["group"]
    assert (len(levels), band) == (15, None)
    assert table.group.mode()[0] in levels
    with pytest.raises(ValueError, match="fitted AdaptiveKernelRegressor"):
        EffectsDisplay.from_estimator(make("mean").fit(X, y), X)
    with pytest.raises(ValueError, match="features must be"):
        EffectsDisplay.from_estimator(model, table, features="a")


def test_the_other_displays_draw_the_adaptive_estimators():
    table = TABLE.assign(a=TABLE.a.where(TABLE.index % 9 > 0))
    mean = make("adaptive", interactions=True).fit(table, RESPONSE * table.b)
    fan = make("adaptive quantile").fit(table, RESPONSE)
    curve_, slope = (
        SmoothDisplay.from_estimator(
            mean, table, feature="b", derivative=d, others="typical"
        )
        for d in (False, True)
    )
    assert_allclose(np.gradient(curve_.curve, curve_.x), slope.curve, atol=0.1)
    assert curve_.band is not None
    median, fans = (
        display.from_estimator(fan, table, others="typical")
        for display in (SmoothDisplay, QuantileDisplay)
    )
    assert_allclose(fans.curves[0, :, 2], median.curve)
    traced = BandwidthDisplay.from_estimator(mean, table, RESPONSE * table.b).curves
    assert len(traced) == mean.summary().interacts.sum() > 0
