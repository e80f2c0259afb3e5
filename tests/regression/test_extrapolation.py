"""A local polynomial beyond the ends of its data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_kernreg import LocalPolynomialRegressor
from sklearn_kernreg.datasets import make_curve

from ..grids import every_pair

OUTWARDS = np.append(0, np.geomspace(1e-3, 1e6, 600))


def turned_back(values):
    """How far the values go in the direction in which they go least."""
    return min(
        (np.maximum.accumulate(values) - values).max(),
        (values - np.minimum.accumulate(values)).max(),
    )


def test_a_line_rises_and_then_stays_level():
    model = LocalPolynomialRegressor().fit(*make_curve("line", 500, random_state=0))
    near, far, farther = model.predict([[1], [10], [100]])
    assert_allclose(near, 2, atol=0.05)
    assert near < far == farther
    assert_allclose(model.predict_gradient([[1], [100]])[:, 0], [2, 0], atol=0.1)


@pytest.mark.parametrize(
    ("name", "bandwidth", "degree"),
    every_pair(["line", "sine", "doppler"], [0.02, 0.15, np.inf], [1, 2, 3]),
)
def test_it_is_the_formula_until_that_would_turn_back(name, bandwidth, degree):
    X, y = make_curve(name, 400, random_state=degree)
    held, formula = (
        LocalPolynomialRegressor(bandwidth, degree=degree).fit(X, y) for _ in range(2)
    )
    # No parameter gives the automatic ridge without levelling off.
    formula._levels_off = False
    assert_array_equal(held.predict(X), formula.predict(X))
    for path in (X.max() + OUTWARDS[:, None], X.min() - OUTWARDS[:, None]):
        found = held.predict(path)
        # The package lets 1e-3 pass at the points that it tries.
        assert turned_back(found) < 2e-3 * y.std()
        moving = np.abs(found - found[-1]) > 1e-9
        assert_allclose(found[moving], formula.predict(path)[moving], atol=1e-9)
        alone = [held.predict([query])[0] for query in path[::40]]
        assert_allclose(alone, found[::40], atol=1e-9)


def test_each_column_of_a_table_levels_off():
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(400, 2))
    y = 2 * X[:, 0] - X[:, 1] + rng.normal(scale=0.1, size=400)
    model = LocalPolynomialRegressor([np.inf, 3.0]).fit(X, y)
    for column, sign in [(0, 1), (1, -1)]:
        queries = np.full((4, 2), 0.5)
        queries[:, column] = 1, 2, 100, 1e4
        steps = sign * np.diff(model.predict(queries))
        assert (steps[:2] > 0.5).all()
        assert_allclose(steps[2], 0, atol=1e-9)
