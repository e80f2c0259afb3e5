"""The promises, on random tables."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_kernreg import NadarayaWatsonRegressor
from sklearn_kernreg._rows.sorting import lexical_order

from . import formulas

# A few random rows can well be fitted best by their nearest neighbours.
pytestmark = pytest.mark.filterwarnings(
    "ignore:Cross-validation ended on the lower bound"
)
SCALES = st.integers(-8, 8).map(lambda power: 10.0**power)


@st.composite
def tables(draw, most_rows=400):
    n = draw(st.integers(2, most_rows))
    rng = np.random.default_rng(draw(st.integers(0, 2**31)))
    shapes = st.sampled_from(["normal", "skewed", "whole", "unordered", "ordered"])
    X, y = pd.DataFrame(), rng.normal(scale=0.5, size=n)
    for position, shape in enumerate(draw(st.lists(shapes, min_size=1, max_size=3))):
        z = rng.normal(size=n)
        y += np.sin(2 * z)
        if shape.endswith("ordered"):
            X[f"x{position}"] = pd.Categorical(z.round(), ordered=shape == "ordered")
        else:
            x = {"normal": z, "skewed": np.exp(2 * z), "whole": (3 * z).round()}[shape]
            X[f"x{position}"] = x * draw(SCALES)
    return X, y, rng.uniform(0.1, 2, n) if draw(st.booleans()) else None


@given(tables())
def test_the_default_is_the_plain_formula(table):
    X, y, weights = table
    model = NadarayaWatsonRegressor().fit(X, y, weights)
    numeric = (model.summary().kind == "continuous").to_numpy()
    assert (model.bandwidth_ > 0).all()
    assert (model.bandwidth_[~numeric] <= 1).all()
    queries = X.assign(**{name: 3 * X[name] for name in X.columns[numeric]})
    expected = formulas.mean(queries, X, y, model.bandwidth_, weights)
    tolerance = 1e-9 if model.algorithm_ == "exact" else 1e-4
    assert_allclose(model.predict(queries), expected, rtol=0, atol=tolerance * y.std())


@given(tables(most_rows=250), SCALES, SCALES)
def test_units_and_labels_do_not_matter(table, x_scale, y_scale):
    X, y, weights = table
    changed = X.copy()
    for name, x in X.items():
        if x.dtype == float:
            changed[name] = (x + 5 * x.abs().max()) * x_scale
        else:
            changed[name] = x.cat.rename_categories(lambda level: f"level {-level}")
    first = NadarayaWatsonRegressor().fit(X, y, weights)
    second = NadarayaWatsonRegressor().fit(
        changed, (y - 3) * y_scale, None if weights is None else weights * x_scale
    )
    assert_allclose(second.predict(changed) / y_scale + 3, first.predict(X), atol=1e-5)


@given(tables(most_rows=250))
def test_row_order_and_rows_of_zero_weight_do_not_matter(table):
    X, y, weights = table
    weights = np.ones(len(y)) if weights is None else weights
    first = NadarayaWatsonRegressor().fit(X, y, weights)
    second = NadarayaWatsonRegressor().fit(
        pd.concat([X[:2], X[::-1]]), [np.nan, 1e9, *y[::-1]], [0, 0, *weights[::-1]]
    )
    assert_allclose(second.predict(X), first.predict(X), atol=1e-5)


@given(st.lists(st.tuples(st.floats(-1e200, 1e200), st.integers(0, 2)), min_size=1))
def test_lexical_order(rows):
    first, second = np.array(rows + rows[::2] + [(-0.0, 1), (0.0, 0)]).T
    assert_array_equal(lexical_order([first, second]), np.lexsort([second, first]))
