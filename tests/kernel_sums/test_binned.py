"""Binned sums on one column and on a table, compared with exact sums."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_kernreg import LocalPolynomialRegressor, NadarayaWatsonRegressor

from .. import formulas
from ..tables import hard_column, mixed


def test_binning_a_column_that_is_all_that_remains_of_a_table():
    X, y = mixed(600)
    bandwidth = [np.inf, 1, 0.2, 1]
    model = NadarayaWatsonRegressor(bandwidth).fit(X, y)
    assert model.algorithm_ == "binned"
    assert_allclose(model.predict(X), formulas.mean(X, X, y, bandwidth), atol=1e-7)


@pytest.mark.parametrize(
    "columns", [["a", "b"], ["group", "a"], ["a", "group", "b", "grade"]], ids=str
)
@pytest.mark.parametrize("shape", ["normal", "outlier", "rounded", "offset"])
def test_a_table_grid_agrees_with_exact_sums(shape, columns):
    X, y = mixed(8000)
    X = X.assign(a=hard_column(shape, 8000)[0][:, 0])[columns]
    bandwidth = {
        name: {"a": 0.15, "b": 0.2, "group": 0.0, "grade": 0.1}[name]
        for name in columns
    }
    Y = np.column_stack([y, np.exp(y)])
    weights = np.linspace(1, 5, 8000)
    binned = NadarayaWatsonRegressor(bandwidth, algorithm="binned").fit(X, Y, weights)
    exact = NadarayaWatsonRegressor(bandwidth, algorithm="exact").fit(X, Y, weights)
    assert (binned.algorithm_, exact.algorithm_) == ("binned", "exact")
    queries = X[-1500:].assign(
        a=X.a[-1500:] + np.random.default_rng(0).standard_cauchy(1500) / 3
    )
    error = np.abs(binned.predict(queries) - exact.predict(queries)) / Y.std(axis=0)
    assert error.max() < 1e-4
    # A query that falls back to exact sums differs only by rounding.
    is_binned = error.max(axis=1) > 1e-11
    assert 0.7 < is_binned.mean() < 1
    # The grid holds no slopes, so the exact model would be no independent check.
    points = queries[is_binned][:9]
    w = formulas.row_weights(points, X, list(bandwidth.values()), weights)
    for position, name in enumerate(X.select_dtypes("number")):
        w_dx = w * (X[name].to_numpy() - points[[name]].to_numpy())
        covariance = w_dx @ Y - w_dx.sum(axis=1, keepdims=True) * (w @ Y)
        assert_allclose(
            binned.predict_gradient(points)[:, position]
            * bandwidth[name]
            / Y.std(axis=0),
            covariance / bandwidth[name] / Y.std(axis=0),
            rtol=0,
            atol=1e-9,
        )


def test_auto_uses_a_table_grid_on_many_rows_if_it_fits():
    X, y = mixed(30_000)
    for h, expected in [(0.2, "binned"), (0.002, "exact")]:
        model = NadarayaWatsonRegressor([h, 0.1, h, 0.1]).fit(X, y)
        assert model.algorithm_ == expected
    queries = X[:3].assign(group="new")
    with pytest.warns(UserWarning, match="not seen"):
        means = NadarayaWatsonRegressor([0.2, 0.1, 0.2, 0.1]).fit(X, y).predict(queries)
    assert_allclose(means, formulas.mean(X[:3], X, y, [0.2, 1, 0.2, 0.1]))


def test_a_compact_window_that_is_longer_than_a_block():
    X = np.random.default_rng(0).standard_t(2, (3000, 1))
    binned, exact = (
        LocalPolynomialRegressor(500.0, kernel="epanechnikov", algorithm=algorithm)
        .fit(X, np.sin(X[:, 0]))
        .predict(X[:5])
        for algorithm in ("binned", "exact")
    )
    assert_allclose(binned, exact, atol=1e-3 * np.sin(X).std())
