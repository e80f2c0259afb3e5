"""Each training row's weight in each prediction."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_kernreg.bandwidth import CrossValidation

from ..estimators import FOR_TABLES, TEXTBOOK, make
from ..release import frozen
from ..tables import curve, mixed


@pytest.mark.parametrize("name", ["mean", "quantile"])
@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.filterwarnings("ignore:.*look like copies")
def test_they_are_the_kernel_in_the_order_given(name, copies):
    X, y = mixed(300)
    rng = np.random.default_rng(0)
    rows = rng.permutation(300 * copies) % 300
    X, y, weights = X.iloc[rows], y[rows], rng.integers(4, size=len(rows))
    queries = mixed(7, seed=1)[0]
    a, b, group, grade = (
        np.subtract.outer(*(column(table) for table in (queries, X)))
        for column in (
            lambda t: t.a.to_numpy(),
            lambda t: t.b.to_numpy(),
            lambda t: t.group.cat.codes.to_numpy(),
            lambda t: t.grade.to_numpy(int),
        )
    )
    kernel = (
        np.exp(-2 * a**2 - b**2 / 2) * 0.2 ** (group != 0) * 0.4 ** abs(grade) * weights
    )
    model = make(name, bandwidth=[0.5, 0.2, 1.0, 0.4]).fit(X, y, weights)
    found = pickle.loads(pickle.dumps(model)).kernel_weights(queries)
    assert_allclose(found, kernel / kernel.sum(axis=1, keepdims=True), atol=1e-11)
    assert_array_equal(found[:, weights == 0], 0)


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("mean", {}),
        ("mean", {"bandwidth": CrossValidation(gap=2)}),
        ("mean", {"bandwidth": np.inf}),
        ("mean", {"kernel": "biweight", "algorithm": "exact"}),
        ("line", {}),
        ("line", {"degree": 3}),
        ("line", {"bandwidth": np.inf}),
        ("search", {}),
    ],
)
def test_they_give_the_prediction(name, parameters):
    X, y = curve(700)
    model = make(name, **parameters).fit(X, y)
    queries = np.append(np.linspace(-0.2, 1.2, 30), [50, -1e9])[:, None]
    weights = model.kernel_weights(queries)
    assert_allclose(weights.sum(axis=1), 1)
    assert_allclose(weights @ y, model.predict(queries), atol=1e-6)


def test_they_give_a_local_line_on_a_table():
    X, y = mixed(200)
    model = make("line").fit(X, y)
    assert_allclose(model.kernel_weights(X) @ y, model.predict(X), atol=1e-9)


@pytest.mark.parametrize("name", [name for name in FOR_TABLES if name in TEXTBOOK])
def test_a_model_stored_without_its_order_asks_to_be_refitted(name):
    model, queries, _ = frozen.load("format_1")[name]
    with pytest.raises(ValueError, match="Fit it again"):
        model.kernel_weights(pd.DataFrame(queries))
