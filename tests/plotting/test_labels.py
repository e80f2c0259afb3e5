"""Unusual columns are drawn, and their names stay text."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from sklearn_kernreg import (
    AdaptiveKernelRegressor,
    BaggedCVSearch,
    BootstrapKDE,
    DerivativeQuotientRegressor,
    KernelCDFRegressor,
    NadarayaWatsonRegressor,
)
from sklearn_kernreg.plotting import (
    BandwidthDisplay,
    DensityDisplay,
    EffectsDisplay,
    QuantileDisplay,
    SmoothDisplay,
)

N = 90
x = np.random.default_rng(0).uniform(size=N)
LEVEL = np.arange(N) % 3
y = 3 * x + LEVEL + np.random.default_rng(1).normal(scale=0.3, size=N)
LABELS = np.array(["$", "$$", "_$a^$"])[LEVEL]
COLUMNS = {
    "periods": pd.period_range("2020-01", periods=N, freq="M"),
    "durations": pd.to_timedelta(np.arange(N), unit="h"),
    "dollars": LABELS,
    "arrow dictionary": pd.arrays.ArrowExtensionArray(
        pa.array(LABELS).dictionary_encode()
    ),
    "nullable": pd.array(np.arange(N) % 30, dtype="Int64"),
    "booleans": LEVEL > 0,
}


def legend(display):
    display.figure_.canvas.draw()
    return [text.get_text() for text in display.ax_.get_legend().get_texts()]


@pytest.mark.parametrize("name", COLUMNS)
def test_a_column_can_be_the_axis_or_one_of_the_others(name):
    table = pd.DataFrame({"odd": COLUMNS[name], "x": x})
    model = make_pipeline(KernelCDFRegressor("normal_reference")).fit(table, y)
    for feature, fitted, others in [
        ("odd", model, "typical"),
        ("odd", model[-1], "observed"),
        ("x", model[-1], "observed"),
        ("x", model[-1], "typical"),
    ]:
        shown = QuantileDisplay.from_estimator(
            fitted, table, y, feature=feature, others=others, n_points=20
        )
        assert len(shown.data[0][0]) == N
        assert y.min() < shown.curves[..., 2].mean() < y.max()
    shown.figure_.canvas.draw()


def test_periods_have_a_density_and_an_arrow_table_has_effects():
    months = pd.DataFrame({"month": COLUMNS["periods"]})
    shown = DensityDisplay.from_estimator(BootstrapKDE(90).fit(months), months)
    assert shown.x.dtype.kind == "M"
    table = pa.table({"x": x, "$a$": pa.array(LABELS).dictionary_encode()})
    effects = EffectsDisplay.from_estimator(
        AdaptiveKernelRegressor().fit(table, y), table
    )
    effects.figure_.canvas.draw()
    assert effects.effects[r"\$a\$"].x.tolist() == ["$", "$$", "_$a^$"]


def test_names_are_neither_formulas_nor_hidden():
    table = pd.DataFrame({"_x $^$": x, "_cost": LABELS})
    model, named = NadarayaWatsonRegressor().fit(table, y), pd.Series(y, name="$_$")
    curves = SmoothDisplay.from_estimator(model, table, named, by="_cost")
    assert legend(curves)[:3] == ["_cost = $", r"_cost = \$\$", r"_cost = _\$a^\$"]
    losses = legend(BandwidthDisplay.from_estimator(model, table, y))
    assert [label[:3] for label in losses] == ["_x ", "_co", "cho"]
    search = BaggedCVSearch(n_subsamples=2, random_state=0).fit(table, y)
    BandwidthDisplay.from_estimator(search).figure_.canvas.draw()


def test_a_single_dollar_sign_in_each_of_two_names_is_no_formula():
    table = pd.DataFrame({"x": x, "in $": np.array(["^$", "_$", "$"])[LEVEL]})
    model = NadarayaWatsonRegressor().fit(table, y)
    assert legend(SmoothDisplay.from_estimator(model, table, by="in $"))[0] == (
        r"in \$ = \$"
    )
    sliced = SmoothDisplay.from_estimator(model, table, others={"in $": "^$"})
    sliced.figure_.canvas.draw()
    assert sliced.note == r"Held: in \$=^\$."


def test_a_category_takes_matplotlibs_short_names():
    table = pd.DataFrame({"level": LABELS})
    model = NadarayaWatsonRegressor().fit(table, y)
    shown = SmoothDisplay.from_estimator(model, table, y, ls="--", c="red", zorder=9)
    shown.figure_.canvas.draw()
    assert (shown.line_.get_linestyle(), shown.line_.get_color()) == ("--", "red")


@pytest.mark.parametrize(
    ("order", "label"),
    [(0, "y"), (1, "slope of y per day"), (2, "second derivative of y per day²")],
)
def test_a_slope_against_dates_has_its_unit(order, label):
    dates = pd.DataFrame({"when": pd.date_range("2020", periods=N, freq="W")})
    model = DerivativeQuotientRegressor(60, order=order).fit(dates, np.arange(N))
    shown = SmoothDisplay.from_estimator(model, dates, confidence_level=None)
    assert shown.ax_.get_ylabel() == label
    if order == 1:
        assert_allclose(shown.curve, 1 / 7)


def test_the_manual_calls_a_slice_what_the_code_does():
    page = Path(__file__).parents[2] / "doc" / "plotting.rst"
    if not page.exists():
        pytest.skip("The manual is not beside the tests.")
    for text in (page.read_text("utf-8"), SmoothDisplay.from_estimator.__doc__):
        words = set(re.findall(r"\w+", text.lower()))
        assert "slice" in words
        assert not words & {"cut", "cuts"}
