"""On a long table "auto" skips rows of little weight, and still keeps its promise."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_kernreg import (
    KernelCDFRegressor,
    LocalPolynomialRegressor,
    NadarayaWatsonRegressor,
)

from .. import formulas
from ..tables import hard_column, mixed

N_ROWS = 6000
BANDWIDTH = [0.15, 1e-3, 0.2, 0.02]
LEVELS = [0, 1e-6, 0.05, 0.5, 0.95, 1]
pytestmark = pytest.mark.filterwarnings("ignore::sklearn_kernreg.ThinDataWarning")


def table(shape="normal"):
    """Rows, and queries among them, between them and far beyond them."""
    X, y = mixed(N_ROWS)
    X["a"] = hard_column(shape, N_ROWS)[0][:, 0]
    shifts = np.random.default_rng(1).standard_cauchy(120) / 3
    return X, y, X[-120:].assign(a=X.a[-120:] + shifts)


def iqr_scale(y):
    return np.ptp(np.quantile(y, [0.25, 0.75])) / 1.349


@pytest.mark.parametrize("shape", ["normal", "outlier", "rounded", "gap"])
def test_means(shape):
    X, y, queries = table(shape)
    y = np.append(y[:-1], 300.0)
    found = NadarayaWatsonRegressor(BANDWIDTH).fit(X, y).predict(queries)
    error = np.abs(found - formulas.mean(queries, X, y, BANDWIDTH))
    # Something was skipped, or this would test nothing new.
    assert 1e-9 < error.max() < 1e-3 * iqr_scale(y)


@pytest.mark.parametrize("ridge", [0, 1])
@pytest.mark.parametrize("shape", ["normal", "outlier", "rounded"])
def test_lines(shape, ridge):
    X, y, queries = table(shape)
    auto, exact = (
        LocalPolynomialRegressor(BANDWIDTH, ridge=ridge, algorithm=a).fit(X, y)
        for a in ("auto", "exact")
    )
    error = np.abs(auto.predict(queries) - exact.predict(queries))
    assert 1e-9 < error.max() < 1e-3 * iqr_scale(y)
    assert_array_equal(auto.predict_gradient(queries), exact.predict_gradient(queries))
    plain = formulas.local_fit(X[:9], X, y, BANDWIDTH, 1, ridge)[:, 0]
    assert_allclose(auto.predict(X[:9]), plain, atol=1e-3 * iqr_scale(y))


@pytest.mark.parametrize("offset", [1e-3, 0.03, 0.3])
def test_a_line_whose_slope_comes_from_faint_rows_alone(offset):
    rng = np.random.default_rng(0)
    faint = np.arange(N_ROWS) >= 300
    X = pd.DataFrame({"x": rng.normal(size=N_ROWS) * faint, "faint": faint})
    y, query = 3 * X.x.to_numpy() + rng.normal(size=N_ROWS), X[:1].assign(x=offset)
    found = LocalPolynomialRegressor([1, 1e-6], ridge=1).fit(X, y).predict(query)
    plain = formulas.local_fit(query, X, y, [1, 1e-6], 1, ridge=1)[:, 0]
    assert_allclose(found, plain, atol=1e-3 * iqr_scale(y))


@pytest.mark.parametrize("response", ["smooth", "steps", "two modes", "zeros", "two"])
def test_quantiles(response):
    X, y, queries = table()
    y = {
        "two modes": y + 50 * (np.arange(N_ROWS) % 2),
        "zeros": y.clip(min=1),
        "two": np.column_stack([y, y**2]),
    }.get(response, y)
    smoothing = {"steps": None, "zeros": "mixed"}.get(response, "continuous")
    options = {"y_smoothing": smoothing, "y_bandwidth": smoothing and 0.05}
    auto, exact = (
        KernelCDFRegressor(BANDWIDTH, algorithm=a, **options)
        .fit(X, y)
        .predict(queries, LEVELS)
        for a in ("auto", "exact")
    )
    assert_allclose(auto, exact, rtol=0, atol=1e-3 * iqr_scale(y))
    assert response == "steps" or not np.allclose(auto, exact, rtol=0, atol=1e-9)


def test_quantiles_invert_the_plain_distribution():
    X, y, queries = table()
    model = KernelCDFRegressor(BANDWIDTH, y_bandwidth=0.2).fit(X, y)
    weights = formulas.row_weights(queries, X, BANDWIDTH)
    spread = formulas.spread(y, model.predict(queries, 0.3), "continuous", 0.2)
    assert_allclose(np.einsum("ij,ji->i", weights, spread), 0.3, atol=2.5e-5)


@pytest.fixture(scope="module")
def models():
    X, y, queries = table("outlier")
    fitted = [
        NadarayaWatsonRegressor(BANDWIDTH).fit(X, y),
        LocalPolynomialRegressor(BANDWIDTH).fit(X, y),
        KernelCDFRegressor(BANDWIDTH, y_bandwidth=0.02).fit(X, y),
    ]
    return queries, [(model, model.predict(queries)) for model in fitted]


@settings(max_examples=8)
@given(rows=st.lists(st.integers(0, 119), min_size=1, max_size=9))
def test_a_prediction_does_not_depend_on_the_other_queries(models, rows):
    queries, fitted = models
    for model, together in fitted:
        assert_allclose(model.predict(queries.iloc[rows]), together[rows], rtol=1e-8)


def test_nor_on_threads_storage_or_other_levels(models):
    queries, fitted = models
    for model, together in fitted:
        again = pickle.loads(pickle.dumps(model)).set_params(n_jobs=2)
        assert_array_equal(again.predict(queries), together)
    assert_allclose(model.predict(queries, LEVELS)[:, 3], together, rtol=1e-8)
