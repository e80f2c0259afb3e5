"""Curves and slopes where the values of x are replicated, exactly or nearly."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_kernreg import (
    DerivativeQuotientRegressor,
    LocalPolynomialRegressor,
    NadarayaWatsonRegressor,
)

SLOPE_ESTIMATORS = {
    "local mean": NadarayaWatsonRegressor,
    "local line": LocalPolynomialRegressor,
    "derivative": DerivativeQuotientRegressor,
}


def slopes_of(model, queries):
    return np.ravel(getattr(model, "predict_gradient", model.predict)(queries))


def growth_study(seed, n_subjects=26, n_visits=9, jitter=0.02):
    """Return ages, heights and subjects, like the boys of R's nlme::Oxboys.

    The true slope rises from 5.5 to 7.5. ``jitter`` is a share of the visits' spacing.
    """
    rng = np.random.default_rng(seed)
    subject = np.arange(n_subjects).repeat(n_visits)
    planned = np.tile(np.linspace(-1, 1, n_visits), n_subjects)
    age = planned + rng.normal(scale=jitter * 2 / (n_visits - 1), size=len(planned))
    level = rng.normal(149, 8, n_subjects)[subject]
    rate = rng.normal(6.5, 1.7, n_subjects)[subject]
    height = level + rate * age + 0.5 * age**2 + rng.normal(scale=0.6, size=len(age))
    return age[:, None], height, subject


def response_to(dose):
    return 2.35 * dose / (4.0 + dose)


def calibration(seed):
    """Return 22 replicates of doubling doses and their responses, like R's DNase."""
    dose = (12.5 / 2.0 ** np.array([8, 6, 5, 4, 3, 2, 1, 0])).repeat(22)
    truth = response_to(dose)
    noise = np.random.default_rng(seed).normal(scale=0.025 + 0.03 * truth)
    return dose[:, None], truth + noise


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["local line", "derivative"])
def test_boys_grow_although_their_visits_differ_slightly(name, seed):
    age, height, subject = growth_study(seed)
    model = SLOPE_ESTIMATORS[name]().fit(age, height, groups=subject)
    queries = np.linspace(-0.9, 0.9, 181)[:, None]
    assert_allclose(slopes_of(model, queries), 6.5 + queries[:, 0], rtol=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("name", SLOPE_ESTIMATORS)
def test_no_default_slope_of_200_growth_studies_has_the_wrong_sign(name):
    queries = np.linspace(-1, 1, 201)[:, None]
    wrong = []
    for seed in range(200):
        rng = np.random.default_rng([1, seed])
        age, height, subject = growth_study(
            seed,
            n_subjects=rng.integers(10, 61),
            n_visits=rng.integers(4, 13),
            jitter=np.exp(rng.uniform(np.log(0.003), np.log(0.15))),
        )
        model = SLOPE_ESTIMATORS[name]().fit(age, height, groups=subject)
        if slopes_of(model, queries).min() <= 0:
            wrong.append(seed)
    assert wrong == []


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("degree", [1, 2])
def test_a_calibration_curve_is_no_staircase(degree, seed):
    model = LocalPolynomialRegressor(degree=degree).fit(*calibration(seed))
    doses = np.array([[3.2], [4.6], [4.8], [9.0]])
    assert_allclose(model.predict(doses), response_to(doses[:, 0]), rtol=0.06)
    assert model.predict_gradient(np.linspace(0.05, 10, 200)[:, None]).min() > 0


def test_replicates_in_one_column_of_a_table_are_bridged():
    age, height, subject = growth_study(0)
    other = np.random.default_rng(1).uniform(size=(len(age), 1))
    X = np.hstack([age, other])
    model = LocalPolynomialRegressor().fit(X, height + 5 * other[:, 0], groups=subject)
    assert np.median(model.predict_gradient(X)[:, 0]) == pytest.approx(6.5, rel=0.2)


def test_detail_within_clusters_is_kept():
    rng = np.random.default_rng(0)
    x = rng.integers(5, size=600) * 20 + rng.uniform(size=600)
    y = np.sin(2 * np.pi * x) + rng.normal(scale=0.1, size=600)
    for estimator in (NadarayaWatsonRegressor, LocalPolynomialRegressor):
        model = estimator().fit(x[:, None], y)
        assert model.bandwidth_ == model.selector_.bandwidth_
        slopes = model.predict_gradient(x[:, None])[:, 0]
        assert np.corrcoef(slopes, np.cos(2 * np.pi * x))[0, 1] > 0.8


def test_early_samples_before_a_sparse_tail_keep_their_steep_slope():
    # The sampling times of R's Indometh, for six subjects.
    hours = np.tile([0.25, 0.5, 0.75, 1, 1.25, 2, 3, 4, 5, 6, 8], 6)
    truth = 2.8 * np.exp(-2.3 * hours) + 0.6 * np.exp(-0.33 * hours)
    y = truth * np.random.default_rng(0).lognormal(sigma=0.1, size=len(hours))
    model = DerivativeQuotientRegressor(0.5, order=0).fit(hours[:, None], y)
    assert_allclose(model.predict(hours[:, None]), truth, atol=0.2)


@pytest.mark.filterwarnings("ignore:Cross-validation ended on the lower bound")
@pytest.mark.parametrize(
    "model", [NadarayaWatsonRegressor(), NadarayaWatsonRegressor("cv")], ids=repr
)
def test_the_slopes_of_a_staircase_come_with_a_warning_and_its_cure(model):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"dose": np.arange(6.0).repeat(20)})
    y = X.dose**2 + rng.normal(scale=0.1, size=120)
    with pytest.warns(UserWarning, match="'dose' are replicated about 1 apart") as seen:
        model.fit(X, y).predict_gradient(X)
    advised = float(re.search(r"\{'dose': (.*)\}", str(seen[0].message))[1])
    cured = type(model)({"dose": advised}).fit(X, y)
    inner = pd.DataFrame({"dose": [2.0, 2.5, 3.0]})
    assert_allclose(cured.predict_gradient(inner), 2 * inner, rtol=0.2)


def test_a_search_that_compares_subjects_and_not_visits_is_warned_of():
    age, height, subject = growth_study(42, n_subjects=44, n_visits=12, jitter=0.003)
    model = NadarayaWatsonRegressor("cv").fit(age, height, groups=subject)
    with pytest.warns(UserWarning, match="replicated about 0.182 apart"):
        model.predict_gradient(age)


def test_two_broad_clusters_keep_their_own_slopes():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        X = rng.normal(rng.choice([-2, 2], (700, 1)), 0.5)
        y = np.sin(X[:, 0]) + rng.normal(scale=0.2, size=700)
        slopes = DerivativeQuotientRegressor().fit(X, y).predict(X)
        assert np.median(np.abs(slopes - np.cos(X[:, 0]))) < 0.15
        quadratic = LocalPolynomialRegressor(degree=2).fit(X, y)
        assert quadratic.bandwidth_ == quadratic.selector_.bandwidth_


def test_few_subjects_do_not_leave_the_slope_to_their_jitter():
    # The search ends at a fifth of the visits' spacing, by a chance gain in the loss.
    age, height, subject = growth_study(1088, n_subjects=11, n_visits=10, jitter=0.015)
    model = LocalPolynomialRegressor().fit(age, height, groups=subject)
    assert model.selector_.bandwidth_[0] < 0.06
    assert model.predict_gradient(age).min() > 0
