"""The shrunken search, which "auto" uses on a table."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_kernreg import BootstrapKDE, KernelCDFRegressor, NadarayaWatsonRegressor
from sklearn_kernreg._selection.shrinkage import ShrinkagePenalty
from sklearn_kernreg.bandwidth import CrossValidation

from .. import formulas
from ..estimators import make
from ..tables import chosen, curve, mixed, problem_of


def sharpness(X, bandwidth):
    """The fall of each column's log kernel, on average over pairs of rows."""
    found = []
    for name, width in zip(X, bandwidth, strict=True):
        fall = -formulas.log_kernel(X[[name]], X[[name]], [width]).mean()
        # A number's deviation has the divisor n - 1.
        found.append(fall * (len(X) / (len(X) - 1) if X[name].dtype == float else 1))
    return np.array(found)


def penalty(X, bandwidth, shrinkage):
    p = np.log1p(sharpness(X, bandwidth) * X.shape[1] / 2)
    cost = 6 * shrinkage / (1 + shrinkage**2)
    return (shrinkage * ((p - p.mean()) ** 2).sum() + cost * p.sum()) / len(X)


@settings(max_examples=6)
@given(st.lists(st.floats(0.01, 0.95), min_size=4, max_size=4), st.floats(0.01, 100))
def test_the_penalty_its_gradient_and_its_coordinates(bandwidth, shrinkage):
    (X, y), h = mixed(60), np.array(bandwidth)
    problem = problem_of(X, y)
    shrinkage_penalty = ShrinkagePenalty.from_problem(
        problem, problem._kinds, 60, shrinkage
    )
    value, gradient = shrinkage_penalty(h)
    assert_allclose(value, penalty(X, h, shrinkage))
    numeric = formulas.log_gradient(lambda h: penalty(X, h, shrinkage), h)
    assert_allclose(gradient, numeric, rtol=1e-6, atol=1e-8)
    assert_allclose(shrinkage_penalty.bandwidth_at(shrinkage_penalty.coordinate(h)), h)
    slopes = np.diag(formulas.log_gradient(shrinkage_penalty.coordinate, h))
    assert_allclose(shrinkage_penalty.log_slope(h), 1 / slopes, rtol=1e-6)


@pytest.mark.parametrize("shrinkage", [1, 10])
def test_it_minimises_the_penalised_loss_and_reports_the_plain_one(shrinkage):
    X, y = mixed(150)
    strategy = CrossValidation(n_starts=2, shrinkage=shrinkage)
    found = NadarayaWatsonRegressor(strategy).fit(X, y).selector_

    def objective(h):
        return np.log(formulas.loss(X, y, h)) + penalty(X, h, shrinkage)

    for step in np.exp(0.1 * np.vstack([np.eye(4), -np.eye(4)])):
        assert objective(found.bandwidth_) < objective(found.bandwidth_ * step)
    assert_allclose(found.loss_, formulas.loss(X, y, found.bandwidth_), rtol=1e-6)


def test_strong_shrinkage_makes_the_columns_equally_sharp():
    X, y = mixed(200)
    weak, strong = (
        sharpness(X, chosen(X, y, CrossValidation(shrinkage=s))) for s in (0.1, 1e5)
    )
    assert weak.max() > 5 * weak.min()
    assert_allclose(strong, strong.mean(), rtol=0.02)


def test_a_density_is_shrunk_too():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 2)) + [8, 0] * rng.integers(2, size=(200, 1))
    plain, shrunk = (
        BootstrapKDE(CrossValidation(shrinkage=s)).fit(X) for s in (0, 1e4)
    )
    assert np.ptp(np.log(plain.bandwidth_ / X.std(axis=0))) > 0.7
    assert np.ptp(np.log(shrunk.bandwidth_ / X.std(axis=0))) < 0.02
    loss = problem_of(X, None, cls=BootstrapKDE).loss(shrunk.bandwidth_)
    assert_allclose(shrunk.selector_.loss_, loss, rtol=1e-6)


@pytest.mark.parametrize("cls", [NadarayaWatsonRegressor, KernelCDFRegressor])
def test_one_column_is_not_shrunk(cls):
    X, y = curve(120)
    plain, shrunk = (cls(CrossValidation(shrinkage=s)).fit(X, y) for s in (0, 5))
    assert_array_equal(plain.selector_.bandwidth_, shrunk.selector_.bandwidth_)


def test_useless_columns_are_removed_and_weak_ones_kept():
    removed = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame(rng.uniform(size=(800, 3)), columns=["strong", "weak", "none"])
        X["coin"] = rng.choice(["heads", "tails"], 800)
        y = np.sin(6 * X.strong) + 0.3 * X.weak + rng.normal(0, 0.3, 800)
        removed.append(NadarayaWatsonRegressor().fit(X, y).summary().smoothed_out)
    counts = np.sum(removed, axis=0)
    # Plain cross-validation removes a useless column about half the time.
    assert not counts[:2].any()
    assert (counts[2:] >= 5).all()


def test_the_risk_of_a_low_birth_weight_is_not_constant():
    # Hosmer and Lemeshow (1989), Applied Logistic Regression, from R's MASS.
    X = pd.read_csv(Path(__file__).parents[1] / "data" / "birthwt.csv", dtype=float)
    y = X.pop("low").to_numpy()
    X = X.astype(dict.fromkeys(["smoke", "race", "ht", "ui"], "category"))
    X["ftv"] = pd.Categorical(X.ftv, ordered=True)
    model = NadarayaWatsonRegressor().fit(X, y)
    risk = model.predict(X)
    assert risk.std() > 0.05
    assert formulas.loss(X, y, model.bandwidth_) < 0.97 * y.var()
    for factor in ("smoke", "ht", "ui"):
        assert risk[X[factor] == 1].mean() > risk[X[factor] == 0].mean() + 0.05


def weak_table(n_columns, signal, seed):
    """Return 200 rows of numbers and flags, a 0/1 response, and its probability."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(200, n_columns))
    values[:, ::2] = np.sign(values[:, ::2])
    X = pd.DataFrame(values).astype(dict.fromkeys(range(0, n_columns, 2), "category"))
    probability = 1 / (1 + np.exp(-signal * values.sum(axis=1) / np.sqrt(n_columns)))
    return X, 1.0 * (rng.uniform(size=200) < probability), probability


def test_columns_that_matter_only_together_are_kept():
    errors = []
    for seed in range(10):
        X, y, probability = weak_table(10, 1.0, seed)
        predicted = NadarayaWatsonRegressor().fit(X[:150], y[:150]).predict(X[150:])
        errors.append(np.mean((predicted - probability[150:]) ** 2) / probability.var())
    assert np.mean(errors) < 0.75


def test_pure_noise_is_mostly_smoothed_out():
    is_constant = []
    for seed in range(30):
        X, y, _ = weak_table(7, 0.0, seed)
        is_constant.append(NadarayaWatsonRegressor().fit(X, y).predict(X).std() < 1e-9)
    assert np.mean(is_constant) >= 0.7


@pytest.mark.parametrize("name", ["mean", "line", "quantile"])
def test_auto_is_a_short_shrunken_search(name):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 10))
    selector = (
        make(name).fit(X, np.sin(X[:, 0]) + X[:, 1] + rng.normal(size=200)).selector_
    )
    assert selector.shrinkage > 0
    assert selector.n_evaluations_ < 60


@pytest.mark.slow
def test_it_predicts_better_than_the_least_loss_among_many_columns():
    errors = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X = rng.uniform(size=(600, 15))
        truth = np.sin(6 * X[:, 0]) + 2 * X[:, 1] ** 2
        y = truth + rng.normal(0, 0.3, 600)
        models = (
            NadarayaWatsonRegressor(b).fit(X[:120], y[:120]) for b in ("auto", "cv")
        )
        errors.append([np.mean((m.predict(X) - truth)[120:] ** 2) for m in models])
    shrunken, plain = np.mean(errors, axis=0)
    assert shrunken < 0.9 * plain


@pytest.mark.parametrize("pattern", ["ripple", "checks", "clusters", "outlier"])
def test_patterns_that_the_first_start_cannot_see(pattern):
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(1300, 4))
    a, b = X.T[:2].copy()
    truth = {
        "ripple": np.sin(157 * a) + b,
        "checks": np.sin(25 * a) * np.sin(25 * b),
    }.get(pattern, np.sin(6 * a) + b)
    if pattern == "clusters":
        X[:, 0] += 100 * rng.integers(2, size=1300)
    if pattern == "outlier":
        X[0, 0] = 1e30
    y = truth + rng.normal(0, 0.3, 1300)
    model = NadarayaWatsonRegressor().fit(X[:1000], y[:1000])
    assert model.score(X[1000:], truth[1000:]) > 0.7


def test_a_long_table_of_a_few_large_groups():
    X, y = mixed(1800)
    model = NadarayaWatsonRegressor().fit(X, y, groups=np.arange(1800) % 3)
    assert model.score(*mixed(200, seed=1)) > 0.85


@pytest.mark.parametrize("shrinkage", [-1, np.nan, np.inf, "auto", None, True])
def test_bad_shrinkage(shrinkage):
    with pytest.raises(ValueError, match="shrinkage must be a finite number"):
        chosen(*mixed(30), CrossValidation(shrinkage=shrinkage))
