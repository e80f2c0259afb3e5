"""What a bandwidth problem offers to a strategy, besides its loss."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_kernreg import KernelCDFRegressor, NadarayaWatsonRegressor

from .. import formulas
from ..tables import mixed, problem_of


def test_a_subsample_holds_its_own_rows_alone():
    X, y = mixed(5000)
    order = np.argsort(X.a.to_numpy())
    X, y = X.iloc[order], y[order]
    problem, rows = problem_of(X, y), np.arange(0, 5000, 50)
    problem.loss([0.3] * 4)
    stored = pickle.dumps(problem.subsample(rows))
    assert len(stored) < 8000
    expected = formulas.loss(X.iloc[rows], y[rows], [0.3] * 4)
    assert_allclose(pickle.loads(stored).loss([0.3] * 4), expected, rtol=1e-9)


def test_rates_count_the_continuous_columns_that_matter():
    problem = problem_of(*mixed(50))
    assert_allclose(problem.rates(), np.array([1, 2, 1, 2]) / 6)
    assert_allclose(problem.rates([0.3, 0.3, np.inf, 0.3]), np.array([1, 2, 1, 2]) / 5)


def test_it_offers_the_rows_but_guards_them():
    X, y = mixed(50)
    weights, order = np.linspace(1, 2, 50), np.argsort(X.a.to_numpy())
    problem = problem_of(X, y, weights, cls=KernelCDFRegressor, y_bandwidth=0.3)
    assert_allclose(
        problem.X[:, [0, 2, 3]], X[["a", "b", "grade"]].to_numpy(float)[order]
    )
    assert_allclose(problem.y[:, 0], y[order])
    assert_allclose(problem.sample_weight, weights[order] / 2)
    assert_allclose(problem.values(2), X.b.to_numpy()[order])
    assert_allclose(problem.fixed, [np.nan] * 4 + [0.3])
    for rows in (problem.X, problem.y, problem.sample_weight, problem.values(0)):
        with pytest.raises(ValueError, match="read-only"):
            rows[0] = 0


@pytest.mark.parametrize("columns", [["a"], ["a", "group", "b"]])
def test_minimize_is_the_search_of_cross_validation(columns):
    X, y = mixed(100)
    problem = problem_of(X[columns], y)
    found = pickle.loads(pickle.dumps(problem.minimize()))
    model = NadarayaWatsonRegressor("cv").fit(X[columns], y)
    assert_allclose(found.bandwidth, model.bandwidth_)
    assert_allclose(found.loss, formulas.loss(X[columns], y, found.bandwidth))
