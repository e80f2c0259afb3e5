"""The weight M(y) in the criteria of KernelCDFRegressor."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

from sklearn_kernreg import BaggedCVSearch, KernelCDFRegressor
from sklearn_kernreg.bandwidth import BaggedCV, CrossValidation, NormalReference

from .. import formulas
from ..tables import curve, mixed, problem_of
from .test_loss import SMOOTHINGS, case, evaluate

CRITERIA = ["sum", "integral", "density"]


def upper_tail(y):
    return y > 0.8


def bell(y):
    return np.exp(-((y - 1) ** 2) / 2)


WEIGHTS = pytest.mark.parametrize("weight", [upper_tail, bell])


def plain_sum(X, Y, h, smoothing, h0, factors, weights=None, gap=0):
    errors = formulas.threshold_errors(
        X, Y, Y, h, smoothing, h0, weights=weights, gap=gap
    )
    others = (1 - np.eye(len(Y))) * (1 if weights is None else weights)
    by_row = np.average(errors * factors, weights=others, axis=1)
    return np.average(by_row, weights=weights)


@WEIGHTS
@pytest.mark.parametrize(
    "options",
    [{}, {"gap": 2}, {"weights": np.arange(1.0, 61)}],
    ids=["plain", "gap", "weights"],
)
@pytest.mark.parametrize("smoothing", [*SMOOTHINGS, [None]], ids=str)
def test_sum_is_exact_on_few_distinct_responses(smoothing, options, weight):
    X, Y, h, h0 = case(smoothing, 60)
    functions = [weight] * len(smoothing)
    loss = evaluate(
        X, Y, h, h0, y_smoothing=smoothing, threshold_weight=functions, **options
    )
    expected = plain_sum(X, Y, h, smoothing, h0, weight(Y).prod(axis=1), **options)
    assert_allclose(loss, expected, rtol=1e-9)


@pytest.mark.parametrize("weight", [upper_tail, bell, lambda y: y > 1.4])
def test_sum_puts_its_thresholds_where_the_weight_is(weight):
    X, Y, h, h0 = case(["continuous"], 1200, curve)
    expected = plain_sum(X, Y, h, ["continuous"], h0, weight(Y[:, 0]))
    # The tolerance is that of the unweighted sum on 32 quantiles.
    assert_allclose(evaluate(X, Y, h, h0, threshold_weight=weight), expected, rtol=0.01)


@WEIGHTS
@pytest.mark.parametrize("smoothing", [None, "continuous"])
def test_integral_is_the_weighted_crps(smoothing, weight):
    X, Y, h, h0 = case([smoothing], 250, curve)
    step = 0.002
    T = np.arange(Y.min() - 3, Y.max() + 3, step)[:, None]
    errors = formulas.threshold_errors(X, Y, T, h, [smoothing], h0).mean(axis=0)
    expected = step * errors @ weight(T[:, 0].clip(Y.min(), Y.max()))
    options = {"y_smoothing": smoothing, "criterion": "integral"}
    loss = evaluate(X, Y, h, h0, threshold_weight=weight, **options)
    # The tolerance is that of the unweighted midpoint rule.
    assert_allclose(loss, expected, rtol=0.01)


@WEIGHTS
def test_integral_gives_each_step_of_a_categorical_response_its_weight(weight):
    X, Y, h, h0 = case(["ordered"], 250)
    T = np.arange(3.0)[:, None]
    errors = formulas.threshold_errors(X, Y, T, h, ["ordered"], h0).mean(axis=0)
    options = {"y_smoothing": "ordered", "criterion": "integral"}
    loss = evaluate(X, Y, h, h0, threshold_weight=weight, **options)
    assert_allclose(loss, errors @ weight(T[:, 0]), rtol=1e-9)


def test_joint_integral_multiplies_the_weights():
    smoothing = ["continuous", "ordered"]
    X, Y, h, h0 = case(smoothing, 250)
    first = np.linspace(Y[:, 0].min(), Y[:, 0].max(), 400)
    T = np.array([(a, b) for a in first for b in range(3)])
    errors = formulas.threshold_errors(X, Y, T, h, smoothing, h0)
    expected = np.mean(errors * bell(T[:, 0]) * upper_tail(T[:, 1])) * np.ptp(first) * 3
    options = {"y_smoothing": smoothing, "criterion": "integral"}
    loss = evaluate(X, Y, h, h0, threshold_weight=[bell, upper_tail], **options)
    # The weight drops one level's cells, so the rest need no Latin hypercube.
    assert_allclose(loss, expected, rtol=0.02)


@WEIGHTS
@pytest.mark.parametrize("smoothing", ["continuous", "ordered", "unordered"])
def test_density_is_the_weighted_squared_error(smoothing, weight):
    X, Y, h, h0 = case([smoothing], 120)
    y = Y[:, 0]
    if smoothing == "continuous":
        step = 0.002
        t = np.arange(y.min() - 3, y.max() + 3, step)
        kernels = norm.pdf(t, y[:, None], h0[0])
        at_rows = norm.pdf(y, y[:, None], h0[0])
    else:
        step = 1.0
        t = np.arange(4.0)
        kernels = formulas.level_masses(smoothing, 4, h0[0])[y.astype(int)]
        at_rows = kernels[:, y.astype(int)]
    w = formulas.row_weights(X, X, h, gap=0)
    integrals = step * (w @ kernels) ** 2 @ weight(t.clip(y.min(), y.max()))
    expected = np.mean(integrals - 2 * np.diag(w @ at_rows) * weight(y))
    options = {"y_smoothing": smoothing, "criterion": "density"}
    loss = evaluate(X, Y, h, h0, threshold_weight=weight, **options)
    # A jump in the weight is placed to within a thousandth of y's range.
    assert_allclose(loss, expected, rtol=2e-3)


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("kind", ["continuous", "zeros", "counts"])
def test_a_constant_weight_only_scales_the_loss(kind, criterion):
    X, y = curve(400)
    y = {"continuous": y, "zeros": y.clip(0), "counts": (3 * y).round()}[kind]
    options = {"cls": KernelCDFRegressor, "criterion": criterion}
    plain = problem_of(X, y, **options)
    weighted = problem_of(X, y, threshold_weight=lambda y: 5 + 0 * y, **options)
    assert_allclose(weighted.loss([0.05, 0.3]), 5 * plain.loss([0.05, 0.3]), rtol=1e-9)


@WEIGHTS
@pytest.mark.parametrize("criterion", CRITERIA)
def test_the_gradient_with_atoms(criterion, weight):
    X, y = curve(400)
    options = {"y_smoothing": "mixed", "criterion": criterion}
    evaluate(X, y.clip(0), [0.05], [0.3], threshold_weight=weight, **options)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_units_do_not_matter(criterion):
    X, y = curve(200)
    model = KernelCDFRegressor(criterion=criterion, threshold_weight=bell).fit(X, y)
    other = KernelCDFRegressor(
        criterion=criterion, threshold_weight=lambda y: 1e-306 * bell(y / 1000 - 7)
    ).fit(X, 1000 * (y + 7))
    # The search stops within about this of the minimum.
    assert_allclose(other.bandwidth_, model.bandwidth_, rtol=1e-3)
    assert_allclose(other.y_bandwidth_, 1000 * model.y_bandwidth_, rtol=1e-3)


def two_tails(n_rows):
    """The first column decides how far y rises, and the second how far it falls."""
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(n_rows, 2))
    size = 3 + np.sin(8 * X) + rng.normal(scale=0.3, size=X.shape)
    return X, np.where(rng.uniform(size=n_rows) < 0.5, size[:, 0], -size[:, 1])


@pytest.mark.parametrize(
    "bandwidth",
    [
        "auto",
        "cv",
        CrossValidation(gap=2, trim=0.02),
        BaggedCV(n_subsamples=3, random_state=0),
        BaggedCV(n_subsamples=3, random_state=0, refine=True),
    ],
    ids=str,
)
def test_every_search_favours_the_column_that_the_weighted_tail_needs(bandwidth):
    X, y = two_tails(400)
    upper = KernelCDFRegressor(bandwidth, threshold_weight=lambda y: y > 0).fit(X, y)
    lower = KernelCDFRegressor(bandwidth, threshold_weight=lambda y: y < 0).fit(X, y)
    assert 2 * upper.bandwidth_[0] < upper.bandwidth_[1]
    assert 2 * lower.bandwidth_[1] < lower.bandwidth_[0]


@pytest.mark.parametrize("bandwidth", [NormalReference(), 0.4], ids=str)
def test_it_changes_nothing_without_a_search(bandwidth):
    X, y = mixed(100)
    model = KernelCDFRegressor(bandwidth, y_bandwidth=0.3).fit(X[["a", "b"]], y)
    weighted = clone(model).set_params(threshold_weight=bell).fit(X[["a", "b"]], y)
    assert_array_equal(weighted.predict(X[["a", "b"]]), model.predict(X[["a", "b"]]))


def test_a_bagged_search_passes_it_on_and_pickles():
    X, y = two_tails(400)
    model = KernelCDFRegressor(threshold_weight=upper_tail)
    search = BaggedCVSearch(model, n_subsamples=3, random_state=0).fit(X, y)
    model.set_params(bandwidth=BaggedCV(n_subsamples=3, random_state=0)).fit(X, y)
    opened = pickle.loads(pickle.dumps(search))
    assert_array_equal(opened.predict(X), model.predict(X))
    assert opened.best_estimator_.threshold_weight is upper_tail


def test_a_problem_pickles_without_the_function():
    X, y = curve(100)
    problem = problem_of(X, y, cls=KernelCDFRegressor, threshold_weight=lambda y: y > 0)
    opened = pickle.loads(pickle.dumps(problem))
    assert opened.loss([0.05, 0.3]) == problem.loss([0.05, 0.3])


def test_a_model_of_format_2_gains_the_parameter():
    state = KernelCDFRegressor().__getstate__()
    del state["threshold_weight"]
    opened = KernelCDFRegressor.__new__(KernelCDFRegressor)
    opened.__setstate__({**state, "_format": 2})
    assert vars(opened)["threshold_weight"] is None


def test_labels_are_passed_as_they_are():
    X, y = curve(200)
    labels = pd.Series(pd.qcut(y, 4, labels=["low", "fair", "good", "top"]))
    by_label = KernelCDFRegressor(threshold_weight=lambda y: y == "good").fit(X, labels)
    by_code = KernelCDFRegressor(
        y_smoothing="ordered", threshold_weight=lambda y: y == 2
    )
    assert_allclose(by_label.bandwidth_, by_code.fit(X, labels.cat.codes).bandwidth_)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_the_function_need_only_be_defined_on_the_range_of_y(criterion):
    X, y = curve(100)
    model = KernelCDFRegressor(criterion=criterion, threshold_weight=np.sqrt)
    assert np.isfinite(model.fit(X, y - y.min()).bandwidth_)


@pytest.mark.parametrize(
    ("weight", "message"),
    [
        ("tail", "a function of y"),
        (np.ones(100), "a function of y"),
        ([bell, bell], "each of the 1 response"),
        (lambda y: 1.0, r"one real number for each.*shape \(\)"),
        (lambda y: y[:, None], "one real number for each"),
        (lambda y: y.astype(str), "one real number for each"),
        (lambda y: y + 0j, "dtype complex"),
        (lambda y: 1 if y > 0 else 0, "must take a 1-D array"),
        (lambda y: y, "not negative.*it is -"),
        (np.sqrt, "finite.*it is nan"),
        (lambda y: np.where(y > 0, np.inf, 1), "finite.*it is inf"),
        (lambda y: y > 100, "0 for every y"),
    ],
)
def test_a_bad_weight_is_refused(weight, message):
    model = KernelCDFRegressor(threshold_weight=weight)
    with pytest.raises(ValueError, match=f"threshold_weight.*{message}"):
        model.fit(*curve(100))
    assert not hasattr(model, "bandwidth_")


@pytest.mark.parametrize("criterion", ["sum", "integral"])
def test_a_weight_on_the_top_level_alone_is_refused(criterion):
    X, y = curve(100)
    model = KernelCDFRegressor(
        y_smoothing="ordered", criterion=criterion, threshold_weight=lambda y: y == 1
    )
    with pytest.raises(ValueError, match="give weight to the one before it"):
        model.fit(X, (y > 0).astype(int))


def test_a_weight_that_no_row_has_is_refused():
    X, y = two_tails(100)
    model = KernelCDFRegressor(threshold_weight=lambda y: np.abs(y) < 0.5)
    with pytest.raises(ValueError, match="0 at the responses of all 100 rows"):
        model.fit(X, y)


def test_a_location_is_refused():
    model = KernelCDFRegressor(location=LinearRegression(), threshold_weight=bell)
    with pytest.raises(
        ValueError, match="with location the criterion scores residuals"
    ):
        model.fit(*curve(100))
