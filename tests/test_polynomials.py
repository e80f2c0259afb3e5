"""Estimators of slopes and curvatures reproduce the polynomials of their degree."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_kernreg import (
    DerivativeQuotientRegressor,
    LocalPolynomialRegressor,
    NadarayaWatsonRegressor,
)

# Data without noise put the least loss at the narrowest bandwidth, and what a fit
# leaves of them is smooth.
pytestmark = [
    pytest.mark.filterwarnings("ignore:Cross-validation ended on the lower bound"),
    pytest.mark.filterwarnings("ignore:The noise is correlated"),
]
# Without noise, replicates are identical rows.
REPLICATES = {"merge_copies": False}


@st.composite
def designs(draw):
    """Return sorted x, and "auto" or a bandwidth of at least its longest step."""
    rng = np.random.default_rng(draw(st.integers(0, 2**31)))
    n_rows = draw(st.sampled_from([30, 100, 250, 1000]))
    layout = draw(st.sampled_from(["even", "random", "clustered", "replicated"]))
    if layout == "even":
        x = np.linspace(0, 1, n_rows)
    elif layout == "random":
        x = rng.uniform(size=n_rows)
    else:
        n_clusters = draw(st.integers(6, 12))
        jitter = 0.0 if layout == "replicated" else draw(st.floats(0.001, 0.05))
        x = np.arange(n_rows) % n_clusters + rng.normal(scale=jitter, size=n_rows)
    scale = draw(st.sampled_from([1e-3, 1.0, 1e4]))
    x = scale * (np.sort(x) + draw(st.sampled_from([0, -5, 100])))
    n_steps = draw(st.sampled_from([None, 1, 3, 10, 1000]))
    return x, "auto" if n_steps is None else n_steps * np.diff(x).max()


def draw_polynomial(data, degree, x):
    """Return a polynomial whose terms are all of size 0.2 to 3 over the range of x."""
    sizes = st.floats(0.2, 3) | st.floats(-3, -0.2)
    coefficients = [data.draw(sizes) for _ in range(degree + 1)]
    return Polynomial(coefficients, domain=x[[0, -1]])


def assert_reproduces(found, truth, order, queries, tolerance):
    """Compare a derivative with the truth, in units of half the range of x."""
    unit = (np.ptp(truth.domain) / 2) ** order
    expected = truth.deriv(order)(queries)
    assert_allclose(np.ravel(found) * unit, expected * unit, rtol=0, atol=tolerance)


def at_and_between(x):
    return np.append(x, np.linspace(x[0], x[-1], 101))


@given(designs())
def test_the_local_mean_of_a_constant_has_no_slope(design):
    x, bandwidth = design
    model = NadarayaWatsonRegressor(bandwidth, **REPLICATES).fit(
        x[:, None], np.full(len(x), 7.0)
    )
    slopes = model.predict_gradient(at_and_between(x)[:, None])
    assert_allclose(slopes * np.ptp(x), 0, atol=1e-9)


@pytest.mark.parametrize("degree", [1, 2, 3])
@given(design=designs(), data=st.data())
def test_a_local_polynomial(degree, design, data):
    x, bandwidth = design
    truth = draw_polynomial(data, degree, x)
    if bandwidth != "auto":
        # The window at an end must span one more place than the degree.
        bandwidth *= degree
    model = LocalPolynomialRegressor(bandwidth, degree=degree, **REPLICATES).fit(
        x[:, None], truth(x)
    )
    queries = at_and_between(x)
    tolerance = 1e-6 if model.algorithm_ == "exact" else 1e-2
    assert_reproduces(model.predict(queries[:, None]), truth, 0, queries, tolerance)
    slopes = model.predict_gradient(queries[:, None])
    assert_reproduces(slopes, truth, 1, queries, tolerance)


@given(st.integers(0, 2**31), st.sampled_from(["auto", 0.2, 1.0, np.inf]))
def test_a_local_plane(seed, bandwidth):
    rng = np.random.default_rng(seed)
    X = np.column_stack([rng.uniform(size=200), rng.integers(6, size=200) / 5])
    slopes = rng.uniform(0.5, 3, size=2) * rng.choice([-1, 1], size=2)
    model = LocalPolynomialRegressor(bandwidth).fit(X, X @ slopes)
    queries = np.vstack([X, rng.uniform(0.05, 0.95, size=(50, 2))])
    assert_allclose(model.predict_gradient(queries) / slopes, 1, atol=1e-6)


@pytest.mark.parametrize("degree", [1, 2])
@given(design=designs(), data=st.data())
def test_the_direct_derivative(degree, design, data):
    x, bandwidth = design
    truth = draw_polynomial(data, degree, x)
    model = DerivativeQuotientRegressor(bandwidth, **REPLICATES).fit(
        x[:, None], truth(x)
    )
    queries = at_and_between(x)
    for order in (0, 1, 2):
        found = model.set_params(order=order).predict(queries[:, None])
        # The curve and its derivatives are interpolated in a table.
        assert_reproduces(found, truth, order, queries, 1e-3)


@given(design=designs(), data=st.data())
def test_the_transformed_derivative_of_a_line_on_a_known_design(design, data):
    x, bandwidth = design
    truth = draw_polynomial(data, 1, x)
    model = DerivativeQuotientRegressor(
        bandwidth if bandwidth == "auto" else bandwidth / np.ptp(x),
        method="transform",
        design_density=stats.uniform(x[0], 1.001 * np.ptp(x)),
        **REPLICATES,
    ).fit(x[:, None], truth(x))
    queries = at_and_between(x)
    for order in (0, 1, 2):
        found = model.set_params(order=order).predict(queries[:, None])
        assert_reproduces(found, truth, order, queries, 1e-3)


@pytest.mark.parametrize("bandwidth", [1.0, 3.0, 10.0, "auto"])
def test_the_curvature_of_a_parabola_at_unit_steps(bandwidth):
    X = np.arange(100.0)[:, None]
    model = DerivativeQuotientRegressor(bandwidth, order=2).fit(X, X[:, 0] ** 2)
    assert_allclose(model.predict(X), 2, rtol=1e-9)


@pytest.mark.parametrize("bandwidth", [0.5, 1.0, 3.0, "auto"])
def test_the_slope_of_a_line_at_unit_steps(bandwidth):
    X = np.arange(100.0)[:, None]
    model = LocalPolynomialRegressor(bandwidth).fit(X, 3 * X[:, 0])
    assert_allclose(model.predict_gradient(X), 3, rtol=1e-9)


def test_the_default_slope_of_a_short_sine():
    X = np.linspace(0, 2 * np.pi, 50)[:, None]
    model = LocalPolynomialRegressor().fit(X, np.sin(X[:, 0]))
    assert_allclose(model.predict_gradient(X), np.cos(X), atol=0.01)
    # Between two rows the slope is their chord's, and so good to half a step.
    queries = at_and_between(X[:, 0])[:, None]
    half_step = X[1, 0] / 2
    assert_allclose(model.predict_gradient(queries), np.cos(queries), atol=half_step)
