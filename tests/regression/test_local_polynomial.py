"""Local polynomials and compact kernels, against plain least squares."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import trapezoid
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_kernreg import (
    BaggedCVSearch,
    LocalPolynomialRegressor,
    NadarayaWatsonRegressor,
)

from .. import formulas
from ..grids import every_pair
from ..np_tables import NP, np_table
from ..tables import HARD_SHAPES, curve, hard_column, mixed, problem_of

KERNELS = ["gaussian", "epanechnikov", "biweight"]
BOTH = pytest.mark.parametrize("algorithm", ["exact", "binned"])
NOISELESS = pytest.mark.filterwarnings(
    "ignore:Cross-validation ended on the lower bound"
)


@NOISELESS
@parametrize_with_checks([LocalPolynomialRegressor()])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("name", NP)
def test_values_and_slopes_are_those_of_np(name):
    X, y = np_table(name)
    expected = NP[name]["fixed"]
    model = LocalPolynomialRegressor(expected["bandwidth"], ridge=0).fit(X, y)
    assert_allclose(model.predict(X[:5]), expected["local_linear"], rtol=1e-9)
    slopes = model.predict_gradient(X[:5])[:, 0]
    assert_allclose(slopes, expected["local_linear_slope_first_column"], rtol=1e-9)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("ridge", [0, 2.0])
@pytest.mark.parametrize("degree", [0, 1])
def test_mixed_table(degree, ridge, kernel):
    X, y = mixed(1200)
    h, weights, queries = (
        [0.6, 0.2, 0.3, 0.5],
        np.linspace(1, 9, 1200),
        mixed(40, seed=1)[0],
    )
    model = LocalPolynomialRegressor(h, degree=degree, ridge=ridge, kernel=kernel)
    expected = formulas.local_fit(queries, X, y, h, degree, ridge, kernel, weights)
    assert_allclose(
        model.fit(X, y, weights).predict(queries), expected[:, 0], atol=1e-9
    )
    if degree:
        assert_allclose(model.predict_gradient(queries), expected[:, 1:], atol=1e-8)
    else:
        up, down = (
            model.predict(queries.assign(b=queries.b + s)) for s in (1e-7, -1e-7)
        )
        assert_allclose(
            model.predict_gradient(queries)[:, 1], (up - down) / 2e-7, atol=1e-5
        )


@pytest.mark.parametrize(
    ("shape", "degree", "kernel"), every_pair(HARD_SHAPES, range(4), KERNELS)
)
def test_one_hard_column(shape, degree, kernel):
    X, y = hard_column(shape, 1500)
    rng = np.random.default_rng(0)
    near = np.vstack([X[:60], X[[X.argmin(), X.argmax()]]]) + rng.uniform(
        -0.2, 0.2, (62, 1)
    )
    around = near.repeat(5, axis=0) + rng.uniform(-2, 2, (310, 1))
    exact, binned = (
        LocalPolynomialRegressor(
            0.1, degree=degree, ridge=1, kernel=kernel, algorithm=a
        ).fit(X, y)
        for a in ("exact", "binned")
    )
    expected = formulas.local_fit(near, X, y, [0.1], degree, 1, kernel)
    assert_allclose(exact.predict(near), expected[:, 0], rtol=0, atol=1e-9 * y.std())
    queries = np.vstack([near, around])
    assert_allclose(
        binned.predict(queries), exact.predict(queries), rtol=0, atol=1e-3 * y.std()
    )
    slopes = [0.1 * model.predict_gradient(near) for model in (binned, exact)]
    assert_allclose(*slopes, rtol=0, atol=1e-3 * y.std())


@pytest.mark.parametrize("ridge", [1, "auto"])
@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("shape", ["outlier", "gap"])
def test_the_grid_is_right_where_the_rows_are_a_speck_in_the_window(
    shape, degree, ridge
):
    X, y = hard_column(shape, 320)
    for h in np.ptp(X) / np.array([300, 100, 30, 1]):
        exact, binned = (
            LocalPolynomialRegressor(h, degree=degree, ridge=ridge, algorithm=a).fit(
                X, y
            )
            for a in ("exact", "binned")
        )
        assert_allclose(
            binned.predict(X), exact.predict(X), rtol=0, atol=1e-3 * y.std()
        )


@BOTH
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("bandwidth", [0.02, 1.0, np.inf])
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_a_polynomial_of_the_degree_is_reproduced(degree, bandwidth, kernel, algorithm):
    x, truth = curve(500)[0], np.polynomial.Polynomial([1, -2, 3, 5][: degree + 1])
    model = LocalPolynomialRegressor(
        bandwidth, degree=degree, ridge=0, kernel=kernel, algorithm=algorithm
    )
    model.fit(x, truth(x[:, 0]))
    tolerance = 1e-9 if algorithm == "exact" else 1e-3
    assert_allclose(model.predict(x), truth(x[:, 0]), atol=tolerance)
    assert_allclose(model.predict_gradient(x), truth.deriv()(x), atol=100 * tolerance)
    assert not model.summary().smoothed_out.any()


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_bandwidth_is_the_standard_deviation(kernel):
    x = np.linspace(-5, 5, 2001)
    response = (
        NadarayaWatsonRegressor(0.4, kernel=kernel)
        .fit(x[:, None], x == 0)
        .predict(x[:, None])
    )
    assert_allclose(trapezoid(response * x**2) / trapezoid(response), 0.16, rtol=1e-3)


@BOTH
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(("degree", "ridge"), [(0, 0), (1, 0), (1, 1), (3, 1)])
def test_an_empty_window_falls_back_to_the_nearest_rows(
    degree, ridge, kernel, algorithm
):
    x = np.array([0, 0.1, 0.2, 9.8, 9.9, 10])
    model = LocalPolynomialRegressor(
        0.05, degree=degree, ridge=ridge, kernel=kernel, algorithm=algorithm
    )
    queries = np.array([[4], [6], [100], [1e308], [-1e20]])
    assert_allclose(
        model.fit(x[:, None], 5 + x).predict(queries), [5.2, 14.8, 15, 15, 5]
    )
    assert_allclose(model.predict_gradient(queries), 0, atol=1e-9)


@BOTH
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("degree", [1, 3])
def test_an_empty_window_with_the_automatic_ridge(degree, kernel, algorithm):
    x = np.array([0, 0.1, 0.2, 9.8, 9.9, 10])
    model = LocalPolynomialRegressor(
        0.05, degree=degree, kernel=kernel, algorithm=algorithm
    ).fit(x[:, None], 5 + x)
    assert_allclose(model.predict([[4], [6]]), [5.2, 14.8])
    # Beyond the ends, the line runs on for less than a bandwidth and then stays level.
    beyond = [[100], [1e308], [-1e20]]
    assert_allclose(model.predict(beyond), [15, 15, 5], rtol=0, atol=0.05)
    assert_allclose(model.predict_gradient([[4], [6], *beyond]), 0, atol=1e-9)


def test_the_ridge_tames_sparse_windows_and_leaves_full_ones():
    X, y = curve(5000)
    X, y = np.append(X, [[2.0], [2.001]], axis=0), np.append(y, [0, 1])
    auto, plain = (
        LocalPolynomialRegressor(0.03, ridge=r).fit(X, y) for r in ("auto", 0)
    )
    assert plain.predict([[2.1]]) > 50
    assert 0 < auto.predict([[2.1]]) < 1.5
    assert_allclose(auto.predict(X[:-2]), plain.predict(X[:-2]), atol=0.01)


@NOISELESS
@pytest.mark.parametrize("ridge", [0, "auto"])
def test_collinear_and_constant_columns(ridge):
    t = np.linspace(0, 1, 50)
    X = np.column_stack([t, 2 * t, np.ones(50)])
    assert_allclose(
        LocalPolynomialRegressor(ridge=ridge).fit(X, 3 * t).predict(X), 3 * t, atol=0.03
    )


def test_degree_zero_and_categories_alone_are_nadaraya_watson():
    X, y = mixed(100)
    for table, degree in [(X, 0), (X[["group", "grade"]], 1)]:
        expected = NadarayaWatsonRegressor().fit(table, y).predict(table)
        assert_array_equal(
            LocalPolynomialRegressor(degree=degree).fit(table, y).predict(table),
            expected,
        )


OPTIONS = {
    "plain": {},
    "gap": {"gap": 2},
    "weights": {"weights": np.linspace(1, 9, 400)},
}


def check_loss(X, y, h, degree, kernel, options, rtol, **parameters):
    problem = problem_of(
        X,
        y,
        cls=LocalPolynomialRegressor,
        degree=degree,
        ridge=0.5,
        kernel=kernel,
        **options,
        **parameters,
    )
    fit = formulas.local_fit(X, X, y, h, degree, 0.5, kernel, **{"gap": 0, **options})
    loss, gradient = problem.loss_and_gradient(h)
    assert_allclose(
        loss,
        np.average((y - fit[:, 0]) ** 2, weights=options.get("weights")),
        rtol=rtol,
    )
    assert_allclose(
        gradient,
        formulas.log_gradient(problem.loss, np.array(h), 1e-6),
        atol=1e-4 * loss,
    )


@pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("degree", [0, 1])
def test_loss_on_a_table(degree, kernel, options):
    check_loss(*mixed(400), [0.9, 0.2, 0.5, 0.5], degree, kernel, options, 1e-9)


@pytest.mark.parametrize(
    ("fit", "path", "option"),
    every_pair(
        [(0, 0.05), (1, 0.02), (2, 3.0), (3, 0.012), (3, 0.08)],
        list(product(KERNELS[:2], ["exact", "binned"])),
        list(OPTIONS),
    ),
    ids=str,
)
def test_loss_on_one_column(fit, path, option):
    (degree, h), (kernel, algorithm), options = fit, path, OPTIONS[option]
    rtol = 1e-8 if algorithm == "exact" else 1e-6 if kernel == "gaussian" else 1e-3
    check_loss(*curve(400), [h], degree, kernel, options, rtol, algorithm=algorithm)


@pytest.mark.parametrize(
    ("degree", "kernel"), [(0, "epanechnikov"), (1, "gaussian"), (3, "gaussian")]
)
@pytest.mark.parametrize("shape", HARD_SHAPES)
def test_both_algorithms_choose_alike(shape, degree, kernel):
    X, y = hard_column(shape, 320)
    parameters = {"degree": degree, "kernel": kernel}
    binned = LocalPolynomialRegressor("cv", **parameters).fit(X, y).selector_
    exact = problem_of(
        X, y, cls=LocalPolynomialRegressor, algorithm="exact", **parameters
    )
    # Where the data are a speck in the window, the grid cannot resolve a cubic.
    tried = binned.curve_[(binned.curve_[:, 0] < 10) | (degree < 3)][::7]
    assert_allclose(tried[:, 1], [exact.loss([h]) for h in tried[:, 0]], rtol=1e-3)
    assert_allclose(binned.loss_, exact.loss(binned.bandwidth_), rtol=1e-4)


@pytest.mark.parametrize(("degree", "rate"), [(1, 1 / 5), (3, 1 / 9)])
def test_bagging_uses_the_rate_of_the_degree(degree, rate):
    search = BaggedCVSearch(
        LocalPolynomialRegressor(degree=degree),
        n_subsamples=3,
        aggregate="mean",
        random_state=0,
    )
    found = search.fit(*curve(500)).cv_results_["bandwidth_0"]
    assert_allclose(search.bandwidth_, found.mean() * (144 / 500) ** rate)


@NOISELESS
@settings(max_examples=15)
@given(st.integers(2, 60), st.integers(0, 10**6), st.integers(-8, 8), st.integers(1, 3))
def test_units_do_not_matter(n, seed, power, degree):
    (X, y), scale = curve(n, seed), 10.0**power
    first = LocalPolynomialRegressor(degree=degree).fit(X, y, 1 + X[:, 0])
    second = LocalPolynomialRegressor(degree=degree).fit(
        (X + 3) * scale, y / scale, (1 + X[:, 0]) * scale
    )
    assert_allclose(
        second.predict((X + 3) * scale) * scale, first.predict(X), atol=1e-4
    )


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"degree": 4}, "degree must be 0, 1, 2 or 3"),
        ({"degree": 2}, "degree must be 0 or 1, since X has 2 continuous"),
        ({"ridge": -1}, "ridge must be"),
    ],
)
def test_a_bad_parameter_is_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        LocalPolynomialRegressor(**parameters).fit(*mixed(30))
