"""What a bandwidth problem offers to a strategy, besides its loss."""

import pickle

import numpy as np
from numpy.testing import assert_allclose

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
