"""A new kind of column is one class and its registration."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_kernreg import KernelCDFRegressor, NadarayaWatsonRegressor
from sklearn_kernreg._rows.kinds import KINDS, Continuous

from ..tables import KeepProblem


class Circular(Continuous):
    """The distance is the chord of a circle, whose length is the setting."""

    name, on_line = "circular", False
    declared_by, has_setting = "circular_features", True

    def distance(self, gap, bandwidth):
        chord = np.sin(gap * (np.pi / self.setting)) * (self.setting / np.pi)
        return super().distance(chord, bandwidth)

    def least_gap(self, first, second):
        round_the_back = self.setting - np.maximum(
            second[1] - first[0], first[1] - second[0]
        )
        return np.minimum(super().least_gap(first, second), round_the_back)


@pytest.fixture(autouse=True)
def register(monkeypatch):
    monkeypatch.setitem(KINDS, "circular", Circular)


def by_hour(cls, *arguments, **parameters):
    model = cls(*arguments, **parameters)
    model.circular_features = {"hour": 24}
    return model


def table(n):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"hour": rng.uniform(0, 24, n), "x": rng.normal(size=n)})
    return X, np.sin(X.hour * np.pi / 12).to_numpy() + rng.normal(X.x, 0.3)


def weights(X, bandwidth):
    hour, x = (X[name].to_numpy() for name in X)
    chord = np.abs(
        np.exp(hour[:, None] * np.pi / 12 * 1j) - np.exp(hour * np.pi / 12 * 1j)
    )
    apart = chord * 12 / np.pi / bandwidth[0], (x[:, None] - x) / bandwidth[1]
    return np.exp(-0.5 * (apart[0] ** 2 + apart[1] ** 2))


def test_its_kernel_serves_means_and_distributions():
    (X, y), bandwidth = table(2000), [0.2, 2.0]
    kernel = weights(X, bandwidth)
    mean = by_hour(NadarayaWatsonRegressor, bandwidth).fit(X, y)
    mean = pickle.loads(pickle.dumps(mean))
    assert mean.summary()["kind"].tolist() == ["circular", "continuous"]
    assert_allclose(mean.predict(X), kernel @ y / kernel.sum(axis=1), atol=1e-9)
    steps = by_hour(KernelCDFRegressor, bandwidth, y_smoothing=None).fit(X, y)
    expected = kernel @ (y <= 0) / kernel.sum(axis=1)
    assert_allclose(steps.predict_cdf(X, 0), expected, atol=1e-9)


def test_its_bandwidth_is_searched_for():
    X, y = table(700)

    def loss(bandwidth):
        kernel = weights(X, bandwidth) * (1 - np.eye(len(y)))
        return np.mean((y - kernel @ y / kernel.sum(axis=1)) ** 2)

    problem = (
        by_hour(NadarayaWatsonRegressor, KeepProblem()).fit(X, y).selector_.problem_
    )
    h, steps = np.array([0.7, 0.4]), np.exp(1e-5 * np.eye(2))
    slopes = [(loss(h * step) - loss(h / step)) / 2e-5 for step in steps]
    assert_allclose(problem.loss_and_gradient(h)[1], slopes, rtol=1e-6)

    chosen = by_hour(NadarayaWatsonRegressor, "cv").fit(X, y).bandwidth_
    for step in np.exp(0.02 * np.vstack([np.eye(2), -np.eye(2)])):
        assert loss(chosen) < loss(chosen * step)
