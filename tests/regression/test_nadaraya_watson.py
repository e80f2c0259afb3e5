"""Predictions and gradients at given bandwidths, against the plain formula."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import r2_score

from sklearn_kernreg import NadarayaWatsonRegressor
from sklearn_kernreg.datasets import make_curve

from .. import formulas
from ..np_tables import NP, np_table
from ..tables import HARD_SHAPES, curve, hard_column, mixed

BOTH = pytest.mark.parametrize("algorithm", ["exact", "binned"])


@pytest.mark.parametrize("name", NP)
def test_values_and_gradients_are_those_of_np(name):
    X, y = np_table(name)
    expected = NP[name]["fixed"]
    model = NadarayaWatsonRegressor(expected["bandwidth"], algorithm="exact").fit(X, y)
    assert_allclose(model.predict(X[:5]), expected["local_constant"], rtol=1e-9)
    assert_allclose(
        model.predict_gradient(X[:5])[:, 0],
        expected["local_constant_gradient_first_column"],
        rtol=1e-9,
    )


@pytest.mark.parametrize("levels", [3, 60])
@pytest.mark.parametrize(
    "bandwidth",
    [
        [0.3, 0.2, 0.4, 0.5],
        [0.02, 0.0, 0.03, 1e-6],
        [0.002, 0.5, 0.004, 0.5],
        [np.inf, 0.1, 0.2, 1.0],
        [np.inf, 1.0, np.inf, 1.0],
    ],
)
def test_mixed_table(bandwidth, levels):
    X, y = mixed(2500, levels=levels)
    queries = mixed(700, seed=1, levels=levels)[0]
    weights = np.random.default_rng(0).lognormal(sigma=2, size=len(y))
    model = NadarayaWatsonRegressor(bandwidth).fit(X, y, weights)
    expected = formulas.mean(queries, X, y, bandwidth, weights)
    assert_allclose(model.predict(queries), expected, rtol=0, atol=1e-9 * y.std())


@pytest.mark.parametrize("bandwidth", [0.003, 0.1, 30.0])
@pytest.mark.parametrize("shape", HARD_SHAPES)
def test_tails_gaps_outliers_and_offsets(shape, bandwidth):
    X, y = hard_column(shape, 3000)
    rng = np.random.default_rng(1)
    anchors = np.concatenate([rng.choice(X[:, 0], 300), [X.min(), X.max()] * 150])
    queries = anchors + bandwidth * rng.uniform(-12, 12, 600)
    queries = np.append(queries, rng.uniform(X.min(), X.max(), 100))[:, None]
    expected = formulas.mean(queries, X, y, [bandwidth])
    for algorithm, tolerance in [("exact", 1e-9), ("auto", 1e-4)]:
        model = NadarayaWatsonRegressor(bandwidth, algorithm=algorithm).fit(X, y)
        assert model.algorithm_ == ("binned" if algorithm == "auto" else "exact")
        found = model.predict(queries)
        assert_allclose(found, expected, rtol=0, atol=tolerance * y.std())


@BOTH
def test_far_queries_get_their_nearest_rows(algorithm):
    x = np.array([0, 0.1, 0.2, 9.8, 9.9, 10])
    model = NadarayaWatsonRegressor(0.05, algorithm=algorithm).fit(x[:, None], 5 + x)
    queries = np.array([[4], [5], [100], [1e20], [1e308], [-1e308]])
    assert_allclose(model.predict(queries), [5.2, 10, 15, 15, 15, 5])
    assert_allclose(model.predict_gradient(queries[[0, 2, 3, 4, 5]]), 0, atol=1e-12)


@BOTH
def test_extreme_bandwidths(algorithm):
    X, y = curve(300)
    narrow = NadarayaWatsonRegressor(1e-300, algorithm=algorithm).fit(X, y)
    assert_allclose(narrow.predict(X + 1e-9), y)
    wide = NadarayaWatsonRegressor(1e300, algorithm=algorithm).fit(X, y)
    assert_allclose(wide.predict(X), y.mean())


def test_other_columns_still_count_when_one_is_far_out():
    X = np.array([[0.0, 0], [1, 0], [1, 1]])
    model = NadarayaWatsonRegressor(0.5).fit(X, [9.0, 0, 1])
    assert_allclose(model.predict([[1e30, 1]]), 1 / (1 + np.exp(-2)))


def test_lambda_zero_with_a_combination_of_levels_not_in_the_data():
    X = pd.DataFrame({"p": ["a", "b"], "q": ["c", "d"], "x": [0.0, 1.0]})
    model = NadarayaWatsonRegressor([0, 0, 1]).fit(X, [0.0, 1.0])
    query = pd.DataFrame({"p": ["a"], "q": ["d"], "x": [1.0]})
    assert_allclose(model.predict(query), 1 / (1 + np.exp(-0.5)))


def test_gradient_on_a_table_matches_finite_differences():
    X, y = mixed(1200)
    X["c"] = np.arange(len(X), dtype=float)
    model = NadarayaWatsonRegressor([0.3, 0.2, 0.4, 0.5, np.inf])
    model.fit(X, np.column_stack([y, y**2]))
    queries = X[:50]
    gradient = model.predict_gradient(queries)
    assert gradient.shape == (50, 3, 2)
    for position, name in enumerate("abc"):
        up, down = (queries.assign(**{name: queries[name] + s}) for s in (1e-4, -1e-4))
        expected = (model.predict(up) - model.predict(down)) / 2e-4
        assert_allclose(gradient[:, position], expected, atol=1e-5)


@BOTH
@pytest.mark.parametrize("shape", ["normal", "gap", "rounded"])
def test_gradient_on_one_column_matches_finite_differences(shape, algorithm):
    X, y = hard_column(shape, 1000)
    queries = np.linspace(-6, 6, 200)[:, None]
    up, down = (formulas.mean(queries + s, X, y, [0.1]) for s in (1e-6, -1e-6))
    model = NadarayaWatsonRegressor(0.1, algorithm=algorithm).fit(X, y)
    assert_allclose(
        model.predict_gradient(queries)[:, 0], (up - down) / 2e-6, atol=1e-4
    )


@BOTH
def test_several_weighted_responses(algorithm):
    X, y = curve(500)
    Y, weights = np.column_stack([y, 1e6 * y**2, np.full(500, 7.0)]), 1 + X[:, 0]
    model = NadarayaWatsonRegressor(0.05, algorithm=algorithm).fit(X, Y, weights)
    assert_allclose(
        model.predict(X), formulas.mean(X, X, Y, [0.05], weights), rtol=1e-5
    )
    assert model.fit(X, Y[:, :1]).predict(X).shape == (500, 1)


def test_the_score_takes_negative_weights_as_scikit_learn_does():
    X, y = make_curve("sine", 50, random_state=0)
    weights = np.linspace(-0.2, 2, 50)
    model = NadarayaWatsonRegressor(0.05).fit(X, y)
    expected = r2_score(y, model.predict(X), sample_weight=weights)
    assert_allclose(model.score(X, y, weights), expected)
