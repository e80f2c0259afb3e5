"""Plots of one column among others that move with it."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_kernreg import (
    AdaptiveCDFRegressor,
    AdaptiveKernelRegressor,
    BootstrapKDE,
    KernelCDFRegressor,
    LocalPolynomialRegressor,
)
from sklearn_kernreg.plotting import (
    DensityDisplay,
    EffectsDisplay,
    QuantileDisplay,
    SmoothDisplay,
    _marginal,
)


def stones(n, seed=0):
    """The price follows the width, which follows the weight. Given the weight alone,
    it is normal, with a mean of 10 weight and a deviation of sqrt(1 + 0.09 + 0.01)."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"weight": rng.uniform(size=n), "polish": rng.normal(size=n)})
    X["width"] = X.weight + rng.normal(scale=0.01, size=n)
    return X, 10 * X.width + X.polish + rng.normal(scale=0.3, size=n)


X, y = stones(800)


def pixel(display, x, y):
    """How dark the picture is at a place."""
    display.figure_.canvas.draw()
    column, row = display.ax_.transData.transform((x, y)).round().astype(int)
    image = np.asarray(display.figure_.canvas.buffer_rgba())[::-1, :, :3]
    return 255 - image[row - 1 : row + 2, column].min()


@pytest.mark.parametrize("cls", [AdaptiveCDFRegressor, KernelCDFRegressor])
def test_the_default_fan_is_that_of_the_data(cls):
    shown = QuantileDisplay.from_estimator(cls().fit(X, y), X, y)
    truth = 10 * shown.x[:, None] + 1.1**0.5 * stats.norm.ppf(shown.quantiles)
    # A 5% quantile from 200 rows has a standard error of 0.16.
    assert np.abs(shown.curves[0] - truth).mean() < 0.16
    assert shown.near.all()
    assert "vary as they do in the data" in shown.ax_.texts[0].get_text()


@pytest.mark.slow
def test_the_default_curve_and_its_band_are_for_the_mean_given_the_feature():
    held = []
    for seed in range(8):
        X, y = stones(200, seed)
        shown = SmoothDisplay.from_estimator(AdaptiveKernelRegressor().fit(X, y), X)
        low, high = shown.band
        held.append(np.mean((low < 10 * shown.x) & (10 * shown.x < high)))
        assert np.median(high - low) < 0.7
    assert np.mean(held) > 0.9


def test_a_long_table_keeps_its_sparse_tail(monkeypatch):
    fewer_rows = partial(_marginal._subsample_rows, max_rows=500)
    monkeypatch.setattr(_marginal, "_subsample_rows", fewer_rows)
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"a": rng.exponential(size=12_000), "b": rng.normal(size=12_000)})
    model = AdaptiveKernelRegressor(interactions=False).fit(X, np.sin(X.a) + X.b / 4)
    shown = SmoothDisplay.from_estimator(model, X, confidence_level=None)
    assert_allclose(shown.curve, np.sin(shown.x), atol=0.1)


def test_a_slope_is_the_models_own_among_the_rows_near():
    X = pd.DataFrame(np.random.default_rng(0).uniform(size=(600, 2)), columns=[*"ab"])
    X["b"] = X.a + X.b
    model = make_pipeline(StandardScaler(), LocalPolynomialRegressor())
    model.fit(X, X.a * X.b + np.random.default_rng(1).normal(scale=0.01, size=600))
    shown = SmoothDisplay.from_estimator(model, X, derivative=True)
    # A slice at the median of b would be flat, where these rise from 0.6 to 1.4.
    step = np.array([1e-4, 0])
    slopes = (model.predict(X + step) - model.predict(X - step)) / 2e-4
    near = [slopes[abs(X.a - x) < 0.1].mean() for x in shown.x[20:-20]]
    assert_allclose(shown.curve[20:-20], near, atol=0.1)


@pytest.mark.parametrize(
    ("display", "cls"),
    [(SmoothDisplay, AdaptiveKernelRegressor), (QuantileDisplay, AdaptiveCDFRegressor)],
)
def test_a_slice_says_what_is_held_and_fades_away_from_the_rows(display, cls):
    model = cls().fit(X, y)
    shown = display.from_estimator(model, X, others={"width": 0.25})
    middle = shown.curve if display is SmoothDisplay else shown.curves[0, :, 2]
    polish = np.sort(X.polish)[400]
    queries = pd.DataFrame({"weight": shown.x, "polish": polish, "width": 0.25})
    assert_allclose(middle, model.predict(queries))
    assert shown.note == f"Held: width=0.25, polish={polish:.6g}."
    assert shown.ax_.texts[0].get_text() == shown.note
    near = np.ravel(shown.near)
    assert near[np.abs(shown.x - 0.25) < 0.1].all()
    assert not near[shown.x > 0.55].any()
    shown.ax_.get_legend().remove()
    strong, faint = (pixel(shown, shown.x[i], middle[i]) for i in (50, 150))
    assert strong > 2 * faint > 0


@pytest.mark.parametrize(
    ("values", "periods", "faded"),
    [
        (np.arange(5), None, 0),
        (np.arange(1, 5), {0: 4}, 0),
        (np.r_[0:45, 55:101], None, 0),
        (np.r_[0:31, 70:101], None, 0.3),
    ],
    ids=["whole numbers", "a seam", "a sliver", "a gap"],
)
def test_only_a_real_gap_fades_and_only_in_a_slice(values, periods, faded):
    table = np.array([(x, other) for x in values for other in (0.0, 1.0)])
    model = LocalPolynomialRegressor(3.0, periodic_features=periods)
    model.fit(table, np.random.default_rng(0).normal(size=len(table)))
    sliced, observed = (
        SmoothDisplay.from_estimator(model, table, confidence_level=None, others=others)
        for others in ("typical", "observed")
    )
    assert np.mean(~sliced.near) == pytest.approx(faded, rel=0.05)
    assert observed.near.all()


def test_a_slice_through_a_density_says_what_is_held():
    model = BootstrapKDE(0.3).fit(X)
    one, two = (
        DensityDisplay.from_estimator(model, X, feature=f, n_points=9, n_resamples=39)
        for f in ("weight", ("weight", "width"))
    )
    assert [each.note.count("=") for each in (one, two)] == [2, 1]
    assert two.ax_.texts[0].get_text().startswith("Held: polish=")


def test_a_curve_for_each_level():
    table = pd.DataFrame({"x": X.weight, "sex": np.where(X.weight > 0.7, "m", "f")})
    table.loc[::2, "sex"] = "m"
    model = LocalPolynomialRegressor().fit(table, y + 3 * (table.sex == "m"))
    shown = SmoothDisplay.from_estimator(model, table, y, by="sex")
    for line, band, dots, sex in zip(
        shown.line_, shown.band, shown.scatter_, "fm", strict=True
    ):
        queries = pd.DataFrame({"x": shown.x, "sex": sex})
        assert_allclose(line.get_ydata(), model.predict(queries))
        assert_allclose(band[0][:100], model.confidence_interval(queries[:100]).low)
        assert len(dots.get_offsets()) == (table.sex == sex).sum()
    assert shown.line_[0].get_color() != shown.line_[1].get_color()
    assert shown.near[:, -1].tolist() == [False, True]
    assert [text.get_text() for text in shown.ax_.get_legend().get_texts()] == [
        "sex = f",
        "sex = m",
        "95% pointwise band",
    ]


def test_a_level_with_one_row_or_none_along_the_axis():
    table = X[:100].assign(kind=["lone", "blank"] + ["usual"] * 98)
    table.loc[1, "weight"] = np.nan
    for display, cls in [
        (SmoothDisplay, AdaptiveKernelRegressor),
        (QuantileDisplay, AdaptiveCDFRegressor),
    ]:
        shown = display.from_estimator(cls().fit(table, y[:100]), table, by="kind")
        shown.figure_.canvas.draw()
        assert shown.near.mean(axis=1).round(1).tolist() == [0, 0.1, 1]


@pytest.mark.parametrize(
    ("others", "message"),
    [
        ("median", "others must be 'observed', 'typical' or a dict"),
        ({"weight": 1}, "cannot hold 'weight'"),
        ({"depth": 1}, "unknown column 'depth'"),
        ({"big": "yes"}, r"a level, such as \[False, True\]"),
    ],
)
def test_bad_choices_for_the_other_columns(others, message):
    table = X[:50].assign(big=X.width > 0.5)
    model = AdaptiveKernelRegressor().fit(table, y[:50])
    with pytest.raises(ValueError, match=message):
        SmoothDisplay.from_estimator(model, table, others=others)


def test_the_default_fan_stays_among_the_models_own_quantiles():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"a": -rng.lognormal(size=150), "b": rng.normal(size=150)})
    model = KernelCDFRegressor([0.5, 0.5], y_bandwidth=0.1)
    model.fit(table, table.a + rng.normal(size=150))
    shown = QuantileDisplay.from_estimator(model, table)
    own = model.predict(table, shown.quantiles)
    assert (own.min(axis=0) <= shown.curves).all()
    assert (shown.curves <= own.max(axis=0)).all()


@pytest.mark.parametrize(
    ("display", "cls"),
    [(SmoothDisplay, AdaptiveKernelRegressor), (QuantileDisplay, AdaptiveCDFRegressor)],
)
def test_a_caption_counts_the_dots_that_are_cut_off(display, cls):
    rows, clean = X[["weight"]][:100], X.weight[:100] + np.arange(100) % 2
    model = cls().fit(rows, clean)
    assert not display.from_estimator(model, rows, clean).ax_.texts
    shown = display.from_estimator(model, rows, np.append([99, -99], clean[2:]))
    assert shown.ax_.texts[0].get_text() == "Dots beyond the y axis: 2."


@pytest.mark.parametrize("unit", [1.0, pd.Timedelta(hours=1)])
def test_a_long_tail_does_not_squeeze_a_density(unit):
    values = pd.Series(stats.lognorm(2).ppf(np.linspace(0.001, 0.999, 500)))
    rows = (values * unit).to_frame("loss")
    model = BootstrapKDE(0.5 * unit).fit(rows)
    shown = DensityDisplay.from_estimator(model, rows, confidence_level=None)
    drawn = values if unit == 1.0 else values / 24
    assert shown.note.endswith(f"axis: {np.sum(drawn > shown.x.max())}.")
    assert drawn.quantile(0.95) < shown.x.max() < drawn.max() / 10


def test_a_distant_cluster_stays_on_a_densitys_axis():
    rows = np.r_[np.linspace(0, 1, 90), np.linspace(1000, 1001, 10)][:, None]
    model = BootstrapKDE(0.5).fit(rows)
    assert DensityDisplay.from_estimator(model, rows, n_resamples=39).x.max() > 1001


def test_effects_take_the_name_of_y():
    model = AdaptiveKernelRegressor().fit(X[:50], y[:50])
    shown = EffectsDisplay.from_estimator(model, X, y.rename("price"), features=[0])
    assert shown.ax_[0].get_ylabel() == "effect on price"
