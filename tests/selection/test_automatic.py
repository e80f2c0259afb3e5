"""What "auto" chooses depends on the table's shape alone."""

import numpy as np
import pytest

from sklearn_kernreg._selection.cost import subsample_sizes
from sklearn_kernreg.bandwidth import BaggedCV

from ..estimators import make
from ..tables import KeepProblem


# The most rows that are searched whole, and that BaggedCV() puts in a subsample. The
# second is as in version 0.1.0, since it decides an explicit strategy's numbers.
@pytest.mark.parametrize(
    ("name", "parameters", "n_columns", "whole", "subsample"),
    [
        ("mean", {}, 5, 10_000, 2000),
        ("mean", {}, 20, 6666, 667),
        ("mean", {"kernel": "biweight"}, 5, 5000, 1000),
        ("line", {}, 5, 4264, 853),
        ("quantile", {}, 5, 4803, 877),
        ("quantile", {"criterion": "density"}, 5, 3396, 620),
        ("line", {}, 30, 2000, 110),
        ("density", {}, 3, 6488, 1298),
    ],
)
def test_when_it_bags(name, parameters, n_columns, whole, subsample):
    def problem(n):
        rows = np.random.default_rng(0).normal(size=(n, 1 + n_columns))
        model = make(name, bandwidth=KeepProblem(), **parameters)
        return model.fit(rows[:, 1:], rows[:, 0]).selector_.problem_

    assert not isinstance(problem(whole)._automatic_strategy(), BaggedCV)
    assert isinstance(problem(whole + 1)._automatic_strategy(), BaggedCV)
    assert subsample_sizes(problem(20_000)) == (subsample, subsample)
