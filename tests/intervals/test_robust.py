"""The default error band, against its formula and its coverage."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_kernreg import (
    LocalPolynomialRegressor,
    NadarayaWatsonRegressor,
)
from sklearn_kernreg._intervals import noise as band_noise

from ..formulas import intercept_weights, plain_robust
from ..tables import curve, mixed

X, y = curve(300)
X, y = np.sort(X, axis=0), y[np.argsort(X[:, 0])]
GRID, H = np.linspace(0.1, 0.9, 17)[:, None], 0.03
MODEL = NadarayaWatsonRegressor(H).fit(X, y)


def test_a_worked_example():
    model = NadarayaWatsonRegressor(1.0).fit(
        np.arange(10)[:, None], [1, 3, 2, 5, 4, 6, 9, 7, 8, 10]
    )
    assert_allclose(
        np.ravel(model.confidence_interval([[4.5]])),
        [5.487715, 3.317775, 7.657655],
        atol=1e-6,
    )


@pytest.mark.parametrize(
    ("degree", "wide", "higher"), [(0, 1.25, 2), (1, 1.25, 2), (3, 1, 4)]
)
def test_robust_is_its_formula(degree, wide, higher):
    model = LocalPolynomialRegressor(H, degree=degree).fit(X, y)
    expected = plain_robust(X[:, 0], y, GRID, H, wide, higher, stats.norm.ppf(0.95))
    assert_allclose(model.confidence_interval(GRID, 0.9), expected, atol=1e-7)


def test_a_band_uses_the_quantile_of_the_largest_error():
    L = intercept_weights(GRID, X[:, 0], 1.25 * H, 2)
    errors = (L / np.linalg.norm(L, axis=1, keepdims=True)) @ np.random.default_rng(
        0
    ).normal(size=(300, 20_000))
    multiple = np.quantile(np.abs(errors).max(axis=0), 0.95)
    band = MODEL.confidence_interval(
        GRID, simultaneous=True, n_resamples=20_000, random_state=0
    )
    # 1% of the multiple, which is four standard errors of the two simulations.
    assert_allclose(
        band, plain_robust(X[:, 0], y, GRID, H, 1.25, 2, multiple), atol=0.004
    )


def test_grouping_a_long_column_changes_nothing_that_matters(monkeypatch):
    model = NadarayaWatsonRegressor(0.02).fit(*curve(40_000))
    grouped = model.confidence_interval(GRID)
    monkeypatch.setattr(band_noise, "_MAX_UNBINNED_ROWS", np.inf)
    whole = model.confidence_interval(GRID)
    assert_allclose(grouped, whole, atol=0.01 * np.mean(whole.high - whole.low))


@pytest.mark.slow
@pytest.mark.parametrize("meaning", ["precision", "sampling"])
def test_robust_covers_on_a_weighted_table(meaning):
    inside, queries = [], mixed(40, seed=99)[0].assign(a=lambda table: table.a / 2)

    def truth(table):
        return np.sin(2 * table.a) + table.b**2 / 2 + table.group.cat.codes

    for seed in range(12):
        table, rng = mixed(800, seed)[0], np.random.default_rng(seed + 100)
        weights = rng.choice([1.0, 6.0], 800)
        noise = rng.normal(size=800) / (
            np.sqrt(weights) if meaning == "precision" else 2
        )
        model = NadarayaWatsonRegressor([0.3, 0.02, 0.4, 1]).fit(
            table, truth(table) + noise, weights
        )
        _, low, high = model.confidence_interval(queries, 0.9)
        inside.append((low < truth(queries)) & (truth(queries) < high))
    assert 0.85 < np.mean(inside) < 0.96


@pytest.mark.filterwarnings("ignore:.*(lower bound|no data near)")
@settings(max_examples=20)
@given(
    st.integers(6, 60),
    st.integers(0, 10**6),
    st.sampled_from([1e-8, 1, 1e8]),
    st.integers(0, 1),
)
def test_a_band_holds_the_pointwise_interval_and_has_width(n, seed, scale, degree):
    rows, response = curve(n, seed)
    rows = rows.round(1) * scale
    model = LocalPolynomialRegressor(degree=degree).fit(rows, response)
    point, band = (
        model.confidence_interval(rows, simultaneous=s, random_state=0)
        for s in (False, True)
    )
    assert (band.low <= point.low).all()
    assert (point.low < point.high).all()
    assert (point.high <= band.high).all()
