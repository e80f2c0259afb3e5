"""The automatic ridge, which acts only where the plain fit is unstable."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_kernreg import LocalPolynomialRegressor

from .. import formulas
from ..tables import problem_of

ALGORITHMS = pytest.mark.parametrize("algorithm", ["exact", "binned"])
CURVES = pytest.mark.parametrize(("degree", "h"), [(1, 0.1), (2, 0.2), (3, 0.2)])


def thinning_rows(n_columns, n_rows=120):
    """Return rows that are dense near zero and sparse further out."""
    rng = np.random.default_rng(0)
    X = rng.exponential(size=(n_rows, n_columns))
    return X, np.sin(2 * X).sum(axis=1) + rng.normal(scale=0.1, size=n_rows)


def assert_every_share_occurs(fit):
    """The cases must reach no ridge, part of it and all of it."""
    automatic = fit("auto")[:, 0]
    has_none = np.isclose(automatic, fit(0)[:, 0], rtol=1e-12, atol=0)
    has_all = np.isclose(automatic, fit(1)[:, 0], rtol=1e-12, atol=0)
    assert has_none.any()
    assert has_all.any()
    assert (~has_none & ~has_all).any()


@ALGORITHMS
@CURVES
def test_a_curve_is_the_formula(degree, h, algorithm):
    X, y = thinning_rows(1)
    queries = np.linspace(X.min(), X.max(), 200, endpoint=False)[:, None]

    def formula(ridge):
        return formulas.local_fit(queries, X, y, [h], degree, ridge)

    assert_every_share_occurs(formula)
    model = LocalPolynomialRegressor(h, degree=degree, algorithm=algorithm).fit(X, y)
    tolerance = y.std() * (1e-9 if algorithm == "exact" else 1e-3)
    values, slopes = formula("auto").T[:2]
    assert_allclose(model.predict(queries), values, rtol=0, atol=tolerance)
    found = model.predict_gradient(queries)[:, 0]
    assert_allclose(h * found, h * slopes, rtol=0, atol=tolerance)
    assert_allclose(model.kernel_weights(queries) @ y, values, rtol=0, atol=1e-8)


def test_a_table_is_the_formula():
    X, y = thinning_rows(3)
    h = [0.4, 0.6, 0.5]
    queries = (X[:-1] + X[1:]) / 2

    def formula(ridge):
        return formulas.local_fit(queries, X, y, h, 1, ridge)

    assert_every_share_occurs(formula)
    model = LocalPolynomialRegressor(h).fit(X, y)
    assert_allclose(model.predict(queries), formula("auto")[:, 0], atol=1e-9)
    assert_allclose(model.predict_gradient(queries), formula("auto")[:, 1:], atol=1e-8)


@ALGORITHMS
@CURVES
def test_the_loss_of_a_curve_and_its_gradient(degree, h, algorithm):
    X, y = thinning_rows(1)
    h = [h]

    def formula(ridge):
        return formulas.local_fit(X, X, y, h, degree, ridge, gap=0)

    assert_every_share_occurs(formula)
    problem = problem_of(
        X, y, cls=LocalPolynomialRegressor, degree=degree, algorithm=algorithm
    )
    loss, gradient = problem.loss_and_gradient(h)
    assert_allclose(loss, np.mean((y - formula("auto")[:, 0]) ** 2), rtol=1e-6)
    differences = formulas.log_gradient(problem.loss, np.array(h), 1e-4)
    assert_allclose(gradient, differences, atol=1e-4 * loss)


def test_the_loss_of_a_table_has_the_ridge_on_every_slope():
    X, y = thinning_rows(3)
    h = [0.4, 0.6, 0.5]
    fit = formulas.local_fit(X, X, y, h, 1, ridge=1, gap=0)
    problem = problem_of(X, y, cls=LocalPolynomialRegressor)
    assert_allclose(problem.loss(h), np.mean((y - fit[:, 0]) ** 2), rtol=1e-9)


def test_little_noise_does_not_make_a_line_rough():
    # A ridge on every slope would bias the loss, and push the bandwidth down.
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(100, 1))
    y = 2 * X[:, 0] + rng.normal(scale=1e-3, size=100)
    assert_allclose(
        LocalPolynomialRegressor().fit(X, y).predict_gradient(X), 2, atol=0.01
    )
