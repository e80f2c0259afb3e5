"""Periodic columns against slow formulas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_kernreg import (
    BootstrapKDE,
    KernelCDFRegressor,
    LocalPolynomialRegressor,
    NadarayaWatsonRegressor,
)

from ..tables import KeepProblem, problem_of

DAY, RADIUS = {"periodic_features": {"hour": 24}}, 12 / np.pi


def table(n):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"hour": rng.uniform(-30, 50, n), "x": rng.normal(size=n)})
    return X, np.sin(X.hour / RADIUS).to_numpy() + rng.normal(X.x, 0.3)


def apart(queries, X, name):
    return X[name].to_numpy() - queries[name].to_numpy()[:, None]


def weights(queries, X, h):
    bend = (np.cos(apart(queries, X, "hour") / RADIUS) - 1) * (RADIUS / h[0]) ** 2
    return np.exp(bend - 0.5 * (apart(queries, X, "x") / h[1]) ** 2)


def lines(queries, X, y, kernel):
    along = RADIUS * np.sin(apart(queries, X, "hour") / RADIUS)
    design = np.stack([np.ones_like(along), along, apart(queries, X, "x")], axis=2)
    left = (design * kernel[:, :, None]).swapaxes(1, 2)
    return np.linalg.solve(left @ design, (left @ y)[:, :, None])[:, :, 0]


def wrapped_normal(gaps, h):
    return sum(stats.norm.pdf(gaps % 24 + 24 * k, scale=h) for k in range(-6, 7))


@pytest.mark.parametrize("h", [[0.2, 2.0], [30.0, 0.5]])
@pytest.mark.parametrize("n", [100, 2000])
def test_means_and_distributions(n, h):
    X, y = table(n)
    kernel = weights(X[:90], X, h)
    kernel /= kernel.sum(axis=1, keepdims=True)
    mean = NadarayaWatsonRegressor(h, **DAY).fit(X, y)
    assert mean.summary()["kind"].tolist() == ["periodic", "continuous"]
    assert_allclose(mean.predict(X[:90]), kernel @ y, atol=1e-9)
    steps = KernelCDFRegressor(h, y_smoothing=None, **DAY).fit(X, y)
    assert_allclose(steps.predict_cdf(X[:90], 0), kernel @ (y <= 0), atol=1e-9)


def test_binned_means():
    (X, y), h = table(3000), [0.8, 0.6]
    queries = pd.DataFrame({"hour": np.linspace(-1, 1, 30), "x": 0.3})
    kernel = weights(queries, X, h)
    model = NadarayaWatsonRegressor(h, algorithm="binned", **DAY).fit(X, y)
    assert_allclose(model.predict(queries), kernel @ y / kernel.sum(axis=1), atol=1e-3)


def test_local_lines_follow_the_tangent():
    (X, y), h = table(700), [1.5, 1.0]
    model = LocalPolynomialRegressor(h, ridge=0, **DAY).fit(X, y)
    expected = lines(X[:50], X, y, weights(X[:50], X, h))
    assert_allclose(model.predict(X[:50]), expected[:, 0], atol=1e-8)
    assert_allclose(model.predict_gradient(X[:50]), expected[:, 1:], atol=1e-8)


@pytest.mark.parametrize("cls", [NadarayaWatsonRegressor, LocalPolynomialRegressor])
def test_the_loss_and_its_minimum(cls):
    X, y = table(300)
    is_line = cls is LocalPolynomialRegressor
    options = DAY | ({"ridge": 0} if is_line else {})

    def loss(h):
        kernel = weights(X, X, h) * (1 - np.eye(len(y)))
        fit = lines(X, X, y, kernel)[:, 0] if is_line else kernel @ y / kernel.sum(1)
        return np.mean((y - fit) ** 2)

    h, steps = np.array([2.0, 0.9]), np.exp(1e-5 * np.eye(2))
    value, gradient = problem_of(X, y, cls=cls, **options).loss_and_gradient(h)
    assert_allclose(value, loss(h))
    slopes = [(loss(h * step) - loss(h / step)) / 2e-5 for step in steps]
    assert_allclose(gradient, slopes, rtol=1e-5)
    chosen = cls("cv", **options).fit(X, y).bandwidth_
    for step in ([1.03, 1], [0.97, 1]):
        assert loss(chosen) < loss(chosen * step)


@pytest.mark.parametrize("h", [0.3, 9.0])
def test_a_density_is_a_wrapped_normal(h):
    X = table(200)[0]
    by_hour = wrapped_normal(apart(X, X, "hour"), h)
    alone = BootstrapKDE(h, **DAY).fit(X[["hour"]])
    assert_allclose(alone.pdf(X[["hour"]]), by_hour.mean(axis=1), rtol=1e-8)
    joint = by_hour * stats.norm.pdf(apart(X, X, "x"), scale=0.5)
    assert_allclose(BootstrapKDE([h, 0.5], **DAY).fit(X).pdf(X), joint.mean(axis=1))


@pytest.mark.parametrize("d", [1, 2])
def test_a_densitys_loss(d):
    X, h = table(150)[0].iloc[:, :d], np.array([2.0, 0.5][:d])

    def pairs(h):
        found = wrapped_normal(apart(X, X, "hour"), h[0])
        return found * (stats.norm.pdf(apart(X, X, "x"), scale=h[1]) if d > 1 else 1)

    def loss(h):
        return pairs(h * 2**0.5).mean() - 2 * pairs(h)[~np.eye(150, dtype=bool)].mean()

    problem = BootstrapKDE(KeepProblem(), **DAY).fit(X).selector_.problem_
    value, gradient = problem.loss_and_gradient(h)
    slopes = [(loss(h * s) - loss(h / s)) / 2e-5 for s in np.exp(1e-5 * np.eye(d))]
    assert_allclose([value, *gradient], [loss(h), *slopes], rtol=1e-4)
