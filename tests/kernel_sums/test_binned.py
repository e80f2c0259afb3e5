"""Sums on a column's grid and on a table's lattice, against exact ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_kernreg import NadarayaWatsonRegressor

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
def test_the_lattice_agrees_with_exact_sums(shape, columns):
    X, y = mixed(8000)
    X = X.assign(a=hard_column(shape, 8000)[0][:, 0])[columns]
    bandwidth = {
        name: {"a": 0.15, "b": 0.2, "group": 0.0, "grade": 0.1}[name]
        for name in columns
    }
    Y, weights = np.column_stack([y, np.exp(y)]), np.linspace(1, 5, 8000)
    binned, exact = (
        NadarayaWatsonRegressor(bandwidth, algorithm=a).fit(X, Y, weights)
        for a in ("binned", "exact")
    )
    assert (binned.algorithm_, exact.algorithm_) == ("binned", "exact")
    queries = X[-1500:].assign(
        a=X.a[-1500:] + np.random.default_rng(0).standard_cauchy(1500) / 3
    )
    error = np.abs(binned.predict(queries) - exact.predict(queries)) / Y.std(axis=0)
    assert error.max() < 1e-4
    # A query that the lattice hands back to the exact sums differs only by rounding.
    served = error.max(axis=1) > 1e-11
    assert 0.7 < served.mean() < 1
    # The lattice holds no slopes, so the exact model would be no independent check.
    near, h = queries[served][:9], list(bandwidth.values())
    w = formulas.row_weights(near, X, h, weights)
    for position, name in enumerate(X.select_dtypes("number")):
        tilted = w * (X[name].to_numpy() - near[[name]].to_numpy())
        covariance = tilted @ Y - tilted.sum(axis=1, keepdims=True) * (w @ Y)
        assert_allclose(
            binned.predict_gradient(near)[:, position]
            * bandwidth[name]
            / Y.std(axis=0),
            covariance / bandwidth[name] / Y.std(axis=0),
            rtol=0,
            atol=1e-9,
        )


def test_auto_uses_the_lattice_on_many_rows_if_it_fits():
    X, y = mixed(30_000)
    for width, expected in [(0.2, "binned"), (0.002, "exact")]:
        model = NadarayaWatsonRegressor([width, 0.1, width, 0.1]).fit(X, y)
        assert model.algorithm_ == expected
    queries = X[:3].assign(group="new")
    with pytest.warns(UserWarning, match="not seen"):
        found = NadarayaWatsonRegressor([0.2, 0.1, 0.2, 0.1]).fit(X, y).predict(queries)
    assert_allclose(found, formulas.mean(X[:3], X, y, [0.2, 1, 0.2, 0.1]))
