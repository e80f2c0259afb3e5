"""The BaggedCV strategy, and the rule that makes "auto" use it."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning

from sklearn_kernreg import NadarayaWatsonRegressor
from sklearn_kernreg._selection.aggregation import amse_size
from sklearn_kernreg._support.reporting import warn
from sklearn_kernreg.bandwidth import BaggedCV, BandwidthStrategy, CrossValidation
from sklearn_kernreg.datasets import make_mixed_table

from .. import formulas
from ..tables import curve, mixed, problem_of


def bag(X, y, weights=None, **parameters):
    strategy = BaggedCV(**{"random_state": 0, **parameters})
    return NadarayaWatsonRegressor(strategy).fit(X, y, weights).selector_


def scripted(answers):
    """A selector that gives these answers in turn, and keeps its problems."""
    answers, seen = iter(answers), []

    class Scripted(BandwidthStrategy):
        def select(self, problem):
            seen.append(problem)
            if isinstance(answer := next(answers), Exception):
                raise answer
            return answer

    return Scripted(), seen


def test_one_column_is_the_rescaled_mean_of_plain_minima():
    X, y = curve(400)
    selector, seen = scripted([[1.0]] * 4)
    bag(X, y, selector=selector, n_subsamples=4)
    grid, plain = np.geomspace(0.005, 0.1, 150), []
    for problem in seen:
        rows = np.flatnonzero(np.isin(X[:, 0], problem._sample.points))
        assert len(rows) == problem.n_samples == round(400**0.8)
        plain.append(min(grid, key=lambda h: formulas.loss(X[rows], y[rows], [h])))
    result, factor = bag(X, y, n_subsamples=4), (121 / 400) ** 0.2
    found = result.cv_results_["bandwidth_0"]
    assert_allclose(found, plain, rtol=0.02)  # The grid's spacing.
    assert_allclose(result.bandwidth_, found.mean() * factor)
    error = factor * found.std(ddof=1) * np.sqrt(1 / 4 + (121 / 400) ** 2)
    assert_allclose(result.bandwidth_se_, error)


def test_each_bandwidth_has_its_own_rate_and_removed_columns_stay_out():
    answers = [[0.1, 0.2, np.inf, 1], [0.3, 0.4, np.inf, 1], [50, 0.9, 0.1, 0.1]]
    result = bag(
        *mixed(400), selector=scripted(answers)[0], n_subsamples=3, subsample_size=0.25
    )
    assert_allclose(result.bandwidth_, [0.3 * 0.25**0.2, 0.4 * 0.25**0.4, np.inf, 1])
    assert np.isnan(result.bandwidth_se_).tolist() == [False, False, True, True]


@pytest.mark.parametrize(
    ("values", "rule", "expected"),
    [
        ([0.1, 0.1, 0.4], "auto", 0.2),
        ([0.1, 0.1, 7.0], "auto", 0.1),
        ([0.1, 0.2, np.inf], "auto", 0.2),
        ([0.1, 0.2, np.inf], "mean", 0.15),
        ([0.1, 0.1, 0.4], "median", 0.1),
        ([2.0, 2.0, 2.0], "auto", 2.0),
        ([2.0, 2.0, np.inf], "auto", np.inf),
    ],
)
def test_aggregation(values, rule, expected):
    selector = scripted(values)[0]
    result = bag(
        *curve(320),
        selector=selector,
        n_subsamples=3,
        subsample_size=10,
        aggregate=rule,
    )
    assert_allclose(result.bandwidth_, expected / 2)


def test_amse_recovers_the_size_from_exact_pilots():
    n, A, V, N = 10**5, 0.4, 0.002, 25
    signs = np.tile([-1.0, 1.0], 500)[:, None]
    pilots = {
        p: (0.1 + A * p**-0.4) * p**-0.2 + np.sqrt(V * p**-0.6) * signs
        for p in (500, 9000)
    }
    r = np.arange(500, n // 2)
    amse = A**2 * r**-0.8 + V * r**-0.2 * (1 / N + (r / n) ** 2)
    found = amse_size(problem_of(*curve(n)), pilots, N, n // 2)
    # Relative errors stand in for absolute ones, which shifts the minimum a little.
    assert amse[found - 500] < 1.02 * amse.min()


@pytest.mark.parametrize("bias", [0.02, 0.4])
def test_amse_settles_on_the_size_with_the_least_error(bias):
    n, variance, count = 20_000, 0.002, 50
    signs = itertools.cycle([-1, 1])

    class KnownError(BandwidthStrategy):
        def select(self, problem):
            p = problem.n_samples
            mean = (0.1 + bias * p**-0.4) * p**-0.2
            return [mean + next(signs) * np.sqrt(variance * p**-0.6)]

    def amse(r):
        return bias**2 * r**-0.8 + variance * r**-0.2 * (1 / count + (r / n) ** 2)

    result = bag(
        *curve(n), selector=KnownError(), subsample_size="amse", n_subsamples=count
    )
    # Relative errors stand in for absolute ones, which shifts the minimum a little.
    enough = 1.02 * amse(np.arange(2.0, n)).min()
    assert amse(result.subsample_size_) < enough
    # Neither the automatic size nor the largest one allowed would pass.
    assert min(amse(n**0.8), amse(n / 2)) > enough


@pytest.mark.parametrize("table", [curve, mixed])
def test_amse_gives_a_sound_bandwidth(table):
    X, y = table(600)
    result = bag(X, y, subsample_size="amse", n_subsamples=10)
    full = NadarayaWatsonRegressor().fit(X, y).selector_.loss_
    assert formulas.loss(X, y, result.bandwidth_) < 1.1 * full


def test_the_answer_depends_on_the_seed_alone():
    X, y = mixed(600)
    expected = bag(X, y, n_subsamples=4).bandwidth_
    assert (bag(X, y, n_subsamples=4, random_state=1).bandwidth_ != expected).any()
    assert_array_equal(bag(X[::-1], y[::-1], n_subsamples=4).bandwidth_, expected)
    for backend in ("loky", "threading"):
        with parallel_config(backend=backend):
            assert_array_equal(bag(X, y, n_subsamples=4, n_jobs=2).bandwidth_, expected)


def test_a_random_selector_is_seeded():
    nested = {"selector": BaggedCV(n_subsamples=2), "n_subsamples": 2}
    assert (
        bag(*curve(500), **nested).bandwidth_ == bag(*curve(500), **nested).bandwidth_
    )


def test_a_worker_is_sent_only_its_subsample():
    selector, seen = scripted([[0.3] * 4])
    bag(*mixed(50_000), selector=selector, n_subsamples=1, subsample_size=100)
    assert len(pickle.dumps(seen[0])) < 8000


def test_failed_subsamples_are_left_out():
    selector = scripted([0.1, RuntimeError("no luck"), 0.3])[0]
    with pytest.warns(FitFailedWarning, match="1 of 3.*no luck"):
        result = bag(*curve(320), selector=selector, n_subsamples=3, subsample_size=10)
    assert_allclose(result.bandwidth_, 0.1)
    assert pd.DataFrame(result.cv_results_).error.tolist() == [
        "",
        "RuntimeError: no luck",
        "",
    ]
    with pytest.raises(ValueError, match=r"all 2 subsamples.*no luck"):
        bag(*curve(99), selector=scripted([KeyError("no luck")] * 2)[0], n_subsamples=2)


def test_subsamples_without_a_rare_category_have_no_say_on_it():
    X, y = curve(1000)
    rare = np.arange(1000) < 6
    X, y = pd.DataFrame({"x": X[:, 0], "rare": rare}), y + 5 * rare
    with pytest.warns(UserWarning, match="rare level.*'rare'"):
        result = bag(X, y)
    assert 0 < np.isnan(result.cv_results_["bandwidth_rare"]).sum() < 25
    assert result.bandwidth_[1] < 0.1


def test_a_response_that_no_subsample_sees_vary():
    X, y = curve(20_000)[0], np.arange(20_000) == 0
    with pytest.warns(UserWarning, match="variation|rule of thumb") as caught:
        result = bag(X, y, subsample_size=5, n_subsamples=3)
    assert "rule of thumb" in str(caught[-1].message)
    assert_allclose(result.bandwidth_, problem_of(X, y).normal_reference())


def test_a_warning_from_most_subsamples_is_given_once():
    class Uneasy(CrossValidation):
        def select(self, problem):
            warn("hard going", ConvergenceWarning)
            return super().select(problem)

    with pytest.warns(ConvergenceWarning, match="5 of 5 subsamples: hard") as caught:
        bag(*curve(200), selector=Uneasy(), n_subsamples=5)
    assert len(caught) == 1


def test_too_few_rows_to_bag():
    with pytest.warns(UserWarning, match="all 7 rows"):
        assert bag(*curve(7)).bandwidth_ > 0
    with pytest.warns(UserWarning, match="'amse' needs"):
        assert bag(*curve(50), subsample_size="amse").subsample_size_ == 23


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"selector": CrossValidation(gap=2)}, r"cannot run CrossValidation\(gap=2\)"),
        ({"selector": CrossValidation(trim=2)}, "trim must be"),
        ({"selector": "cv"}, "selector must be"),
        ({"n_subsamples": 0}, "n_subsamples must be"),
        ({"subsample_size": 1.5}, "subsample_size must be"),
        ({"subsample_size": 101}, "asks for 101 rows.*n_samples=100"),
        ({"subsample_size": 0.001}, "asks for 0 rows"),
        ({"aggregate": "mode"}, "aggregate must be"),
        ({"random_state": "x"}, "random_state must be"),
    ],
)
def test_a_bad_parameter_is_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        bag(*curve(100), **parameters)


def test_auto_bags_a_large_table_but_not_a_binned_column():
    model = NadarayaWatsonRegressor().fit(*make_mixed_table(30_000, random_state=0))
    assert model.selector_.refine
    assert repr(model.selector_.selector) == "CrossValidation(shrinkage=1.0)"
    assert model.summary().smoothed_out.tolist() == [False, False, True, False, False]
    assert isinstance(model.fit(*curve(30_000)).selector_, CrossValidation)
