"""No answer depends on where a periodic column starts."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sklearn_kernreg import bandwidth as bw

from ..estimators import DENSITIES, FOR_TABLES, WITH_BANDS, make

PERIODIC = [*FOR_TABLES, *DENSITIES]
DAY = {"periodic_features": {0: 24}}
AROUND_MIDNIGHT = np.linspace(-1.5, 1.5, 7)[:, None]


def night(n, d=1):
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(0, 4, n) % 24, rng.normal(size=n)])[:, :d]
    return X, np.sin(X[:, 0] * np.pi / 12) + rng.normal(0.3 * X[:, 1:].sum(1), 0.2)


def curve(model, X):
    return model.pdf(X) if hasattr(model, "pdf") else model.predict(X)


@pytest.mark.parametrize("d", [1, 2])
@pytest.mark.parametrize("name", PERIODIC)
def test_a_whole_fit_moves_with_the_seam(name, d):
    (X, y), shift = night(150, d), np.array([7.3, 0])[:d]
    first, second = (make(name, **DAY).fit(X + s, y) for s in (0, shift))
    expected = curve(first, X)
    found = curve(second, X + shift + np.array([48, 0])[:d])
    assert_allclose(found, expected, atol=2e-3 * expected.std())


@given(st.floats(-100, 100), st.floats(0.1, 20), st.sampled_from(["line", "density"]))
def test_any_seam_and_bandwidth(shift, h, name):
    X, y = night(60)
    first, second = (make(name, bandwidth=h, **DAY).fit(X + s, y) for s in (0, shift))
    assert_allclose(curve(second, X + shift), curve(first, X), atol=1e-7)


@pytest.mark.parametrize("name", ["mean", "adaptive"])
def test_slopes_across_the_seam(name):
    model, at = make(name, **DAY).fit(*night(300)), AROUND_MIDNIGHT
    slopes = (model.predict(at + 1e-4) - model.predict(at - 1e-4)) / 2e-4
    assert_allclose(model.predict_gradient(at)[:, 0], slopes, atol=1e-6)
    assert_allclose(slopes, np.pi / 12, atol=0.12)


@pytest.mark.parametrize("name", [name for name in PERIODIC if name in WITH_BANDS])
def test_bands_close_at_the_seam(name):
    model, ends = make(name, **DAY).fit(*night(200)), [[1e-9], [24 - 1e-9]]
    estimate, low, high = model.confidence_interval(ends, random_state=0)
    assert_allclose(low[0], low[1], atol=1e-5)
    assert_allclose(high[0], high[1], atol=1e-5)
    truth = 1 / (4 * np.sqrt(2 * np.pi)) if name in DENSITIES else 0.0
    assert 0 < high[0] - low[0] < 0.4
    assert abs(estimate[0] - truth) < high[0] - low[0]


@pytest.mark.parametrize("method", ["robust", "plugin", "wild", "smoothed"])
def test_every_kind_of_band_moves_with_the_seam(method):
    X, y = night(120)
    bands = (
        make("mean", bandwidth=1.5, **DAY)
        .fit(X + shift, y)
        .confidence_interval(AROUND_MIDNIGHT + shift, method=method, random_state=0)
        for shift in (0, 9)
    )
    assert_allclose(*bands, atol=1e-6)


@pytest.mark.parametrize("name", DENSITIES)
def test_a_density_keeps_its_mass_on_the_circle(name):
    model, grid = make(name, **DAY).fit(night(400)[0]), np.linspace(0, 24, 2401)
    pdf, cdf = model.pdf(grid[:, None]), model.cdf(grid[:, None])
    assert_allclose(cdf[1:], np.cumsum(pdf[1:] + pdf[:-1]) / 200, atol=1e-4)
    assert_allclose(cdf[[0, -1]], [0, 1], atol=1e-9)
    drawn = np.sort(model.sample(20_000, random_state=0)[:, 0])
    assert 0 <= drawn[0] < drawn[-1] <= 24
    assert_allclose(drawn.searchsorted(grid) / 20_000, cdf, atol=0.015)


@pytest.mark.parametrize("name", ["mean", "density", "adaptive density"])
def test_bagging_sees_no_seam(name):
    (X, y), bagged = night(400), bw.BaggedCV(None, 3, 150, random_state=0)
    models = (make(name, bandwidth=bagged, **DAY).fit(X + s, y) for s in (0, 12))
    assert_allclose(*(model.bandwidth_ for model in models), rtol=1e-3)


@pytest.mark.parametrize("name", ["line", "adaptive", "adaptive density"])
def test_dates_take_a_duration(name):
    X, y = night(200)
    days = pd.to_timedelta(np.arange(200) + X[:, 0] / 24, unit="D")
    dated = pd.DataFrame({"when": pd.Timestamp("2024") + days})
    model = make(name, periodic_features={"when": pd.Timedelta("1D")}).fit(dated, y)
    expected = curve(make(name, **DAY).fit(X, y), X) * (24 if name in DENSITIES else 1)
    assert_allclose(curve(model, dated), expected, atol=2e-3 * expected.std())


@pytest.mark.parametrize(
    ("periods", "message"),
    [
        *(({"hour": p}, "positive, finite") for p in (0, -24, np.nan, np.inf, "24")),
        ({"hour": pd.Timedelta("1D")}, "neither dates nor durations"),
        ({"shop": 7}, "categorical"),
        ({"absent": 7}, "absent"),
        (["hour"], "periodic_features"),
    ],
)
@pytest.mark.parametrize("name", PERIODIC)
def test_bad_periods(name, periods, message):
    X = pd.DataFrame({"hour": np.arange(20.0), "shop": ["a", "b"] * 10})
    with pytest.raises(ValueError, match=message):
        make(name, periodic_features=periods).fit(X, X.hour)


@pytest.mark.parametrize("name", DENSITIES)
def test_a_circle_has_no_bounds(name):
    with pytest.raises(ValueError, match="periodic, so it has no ends"):
        make(name, bounds=(0, 24), **DAY).fit(night(20)[0])
