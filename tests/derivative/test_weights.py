"""Sample weights, and copied rows, in a derivative."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_kernreg import DerivativeQuotientRegressor

from ..tables import curve

X, y = curve(120)
X, y = np.sort(X, axis=0), y[np.argsort(X[:, 0])]
COUNTS = np.random.default_rng(0).integers(1, 4, 120)
METHODS = pytest.mark.parametrize("method", ["direct", "transform"])


def test_weighted_quotients_are_least_squares_slopes():
    x, expected = X[:, 0], []
    for i in range(120):
        j = np.arange(1, 6)
        low, high = np.where(i >= j, i - j, i), np.where(i + j < 120, i + j, i)
        deviations = np.sqrt(1 / COUNTS[low] + 1 / COUNTS[high])
        runs, rises = ((v[high] - v[low]) / deviations for v in (x, y))
        expected.append(runs @ rises / (runs @ runs))
    model = DerivativeQuotientRegressor(0.1, k=5).fit(X, y, COUNTS)
    assert_allclose(model.quotients_, expected)


@METHODS
def test_precisions_improve_the_slope(method):
    errors, at = [], np.linspace(0.1, 0.9, 30)[:, None]
    for rng in map(np.random.default_rng, range(4)):
        x, spread = rng.uniform(size=(600, 1)), rng.choice([0.05, 1.5], 600)
        response = np.sin(6 * x[:, 0]) + spread * rng.normal(size=600)
        for weights in (None, spread**-2):
            model = DerivativeQuotientRegressor(method=method).fit(x, response, weights)
            errors.append(np.abs(model.predict(at) - 6 * np.cos(6 * at[:, 0])).mean())
    assert np.mean(errors[1::2]) < 0.6 * np.mean(errors[::2])


@METHODS
@pytest.mark.filterwarnings("ignore:.*look like copies")
@pytest.mark.parametrize(
    ("parameters", "weights"),
    [
        ({}, COUNTS),
        ({"bandwidth": 0.1, "merge_copies": True}, COUNTS),
        ({"bandwidth": 0.1}, None),
    ],
)
def test_copies_are_weights_unless_guessed_at_a_stated_bandwidth(
    method, parameters, weights
):
    model = DerivativeQuotientRegressor(method=method, **parameters)
    repeated = model.fit(X.repeat(COUNTS, axis=0), y.repeat(COUNTS)).predict(X)
    assert_allclose(repeated, model.fit(X, y, weights).predict(X), atol=1e-6)
