"""Refining bagged bandwidths, and the loss at a sample of rows behind it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_kernreg import (
    BaggedCVSearch,
    BootstrapKDE,
    DerivativeQuotientRegressor,
    KernelCDFRegressor,
    LocalPolynomialRegressor,
    NadarayaWatsonRegressor,
)
from sklearn_kernreg._selection import refinement
from sklearn_kernreg.bandwidth import BaggedCV, CrossValidation

from .. import formulas
from ..tables import KeepProblem, curve, mixed, problem_of, subjects

ROWS = np.arange(0, 900, 11)


def bagged(refine, **parameters):
    selector = CrossValidation(shrinkage=1)
    return BaggedCV(selector, 3, 150, random_state=0, refine=refine, **parameters)


def check_scored(problem, bandwidth, plain_loss):
    """``plain_loss`` is a function of the bandwidths, on the problem's own rows."""
    problem._scored, bandwidth = ROWS, np.array(bandwidth)
    loss, gradient = problem.loss_and_gradient(bandwidth)
    assert_allclose(loss, plain_loss(bandwidth), rtol=1e-8)
    assert_allclose(gradient, formulas.log_gradient(problem.loss, bandwidth), atol=1e-6)
    rough = problem._evaluate(bandwidth, gradient=True, single_precision=True)
    assert_allclose(rough[0] * problem._loss.unit, loss, rtol=1e-3)


def in_order(X, y, **parameters):
    """A problem that keeps the rows as they are given."""
    cls = parameters.pop("cls", NadarayaWatsonRegressor)
    return cls(KeepProblem(True), **parameters).fit(X, y).selector_.problem_


@pytest.mark.parametrize("bandwidth", [[0.3, 0.2, 0.4, 0.5], [0.02, 1e-5, 0.03, 0.01]])
def test_the_error_of_a_mean_at_some_rows(bandwidth):
    X, y = mixed(900)
    X.loc[0, "a"] = 40.0

    def plain(h):
        return np.mean((y - formulas.row_weights(X, X, h, gap=0) @ y)[ROWS] ** 2)

    check_scored(in_order(X, y), bandwidth, plain)


def test_the_error_of_a_line_at_some_rows():
    X, y = mixed(900)

    def plain(h):
        fits = formulas.local_fit(X, X, y, h, 1, ridge=1, gap=0)
        return np.mean((y - fits[:, 0])[ROWS] ** 2)

    check_scored(
        in_order(X, y, cls=LocalPolynomialRegressor), [0.3, 0.2, 0.4, 0.5], plain
    )


def test_the_error_of_a_distribution_at_some_rows():
    X, y = mixed(900)
    Y = (5 * y).round()[:, None] / 5

    def plain(h):
        errors = formulas.threshold_errors(X, Y, Y, h[:4], ["continuous"], h[4:])
        return np.average(errors, weights=1 - np.eye(900), axis=1)[ROWS].mean()

    problem = in_order(X, Y[:, 0], cls=KernelCDFRegressor, y_smoothing="continuous")
    check_scored(problem, [0.3, 0.2, 0.4, 0.5, 0.4], plain)


def test_scored_rows_keep_their_weights_and_leave_their_groups_out():
    X, y, who = subjects(90, 10)
    model = NadarayaWatsonRegressor(KeepProblem())
    problem = model.fit(X, y, np.linspace(1, 4, 900), who).selector_.problem_
    X, (y,), weights, who = (
        problem.X,
        problem.y.T,
        problem.sample_weight,
        problem.groups,
    )

    def plain(h):
        kernel = np.exp(formulas.log_kernel(X, X, h)) * weights * (who[:, None] != who)
        errors = (y - kernel @ y / kernel.sum(axis=1)) ** 2
        return np.average(errors[ROWS], weights=weights[ROWS])

    check_scored(problem, [0.05, 0.1], plain)


def weak_and_fine(n):
    """A ripple in the second column that 150 rows cannot resolve."""
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(n, 3))
    truth = 2 * X[:, 0] + 0.6 * np.sin(120 * X[:, 1])
    return X, truth + rng.normal(0, 0.5, n), truth


@pytest.mark.parametrize(
    "cls", [NadarayaWatsonRegressor, LocalPolynomialRegressor, KernelCDFRegressor]
)
def test_it_finds_what_subsamples_miss(cls):
    X, y, truth = weak_and_fine(4300)
    plain, refined = (cls(bagged(r)).fit(X[:4000], y[:4000]) for r in (False, 600))
    errors = [
        np.mean((m.predict(X[4000:]) - truth[4000:]) ** 2) for m in (plain, refined)
    ]
    assert errors[1] < errors[0] / 3
    assert refined.bandwidth_[1] < 0.01


def test_a_subsample_stands_for_a_very_long_table(monkeypatch):
    X, y, _ = weak_and_fine(6000)
    whole = NadarayaWatsonRegressor(bagged(900)).fit(X, y).bandwidth_
    monkeypatch.setattr(refinement, "MAX_REFINEMENT_ROWS", 3000)
    part = NadarayaWatsonRegressor(bagged(900)).fit(X, y).bandwidth_
    assert not np.array_equal(part, whole)
    assert_allclose(part[:2], whole[:2], rtol=0.4)


def test_it_repeats_on_any_threads_and_in_a_search():
    X, y = mixed(1500)
    one, two = (
        NadarayaWatsonRegressor(bagged(300), n_jobs=n_jobs) for n_jobs in (1, 2)
    )
    found = one.fit(X, y).selector_
    assert_array_equal(
        two.set_params(bandwidth__n_jobs=1).fit(X, y).bandwidth_, found.bandwidth_
    )
    search = BaggedCVSearch(**bagged(300).get_params(deep=False)).fit(X, y)
    assert_array_equal(search.bandwidth_, found.bandwidth_)
    plain = NadarayaWatsonRegressor(bagged(False)).fit(X, y).selector_
    assert not np.array_equal(plain.bandwidth_, found.bandwidth_)
    assert_allclose(
        found.bandwidth_se_ / found.bandwidth_, plain.bandwidth_se_ / plain.bandwidth_
    )


@pytest.mark.filterwarnings("error")
def test_a_rare_level_is_left_to_the_refinement():
    X, y = mixed(1500)
    X["rare"] = np.arange(1500) < 3
    with pytest.warns(UserWarning, match="subsample"):
        NadarayaWatsonRegressor(bagged(False)).fit(X, y)
    NadarayaWatsonRegressor(bagged(300)).fit(X, y)


def test_one_binned_column_is_refined_on_all_its_rows():
    X, y = curve(3000)
    problem = problem_of(X, y)
    least = problem.minimize().loss
    assert problem.loss([0.1]) > 1.5 * least
    assert problem.loss(problem.refine([0.1], [0, 1])) < 1.003 * least


@pytest.mark.parametrize("refine", [1, -5, 0.5, "auto", None])
def test_bad_refine(refine):
    with pytest.raises(ValueError, match="refine must be True, False or an integer"):
        NadarayaWatsonRegressor(BaggedCV(refine=refine)).fit(*mixed(50))


@pytest.mark.parametrize(
    "model", [BootstrapKDE(), DerivativeQuotientRegressor(method="transform")]
)
def test_what_cannot_be_refined(model):
    with pytest.raises(ValueError, match="Use refine=False"):
        model.set_params(bandwidth=BaggedCV(refine=True)).fit(*curve(200))
