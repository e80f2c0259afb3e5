"""The promises, on random tables."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

from sklearn_kernreg import NadarayaWatsonRegressor

from .. import formulas
from ..random_tables import SCALES, tables

# A few random rows can well be fitted best by their nearest neighbours.
pytestmark = pytest.mark.filterwarnings(
    "ignore:Cross-validation ended on the lower bound"
)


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


@settings(max_examples=15)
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


@settings(max_examples=15)
@given(tables(most_rows=250))
def test_row_order_and_rows_of_zero_weight_do_not_matter(table):
    X, y, weights = table
    weights = np.ones(len(y)) if weights is None else weights
    first = NadarayaWatsonRegressor().fit(X, y, weights)
    second = NadarayaWatsonRegressor().fit(
        pd.concat([X[:2], X[::-1]]), [np.nan, 1e9, *y[::-1]], [0, 0, *weights[::-1]]
    )
    assert_allclose(second.predict(X), first.predict(X), atol=1e-5)
