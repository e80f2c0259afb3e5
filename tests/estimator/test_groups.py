"""Rows that share their errors are left out, drawn and counted together."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax
from sklearn import config_context
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_kernreg import BaggedCVSearch, metrics
from sklearn_kernreg.bandwidth import BaggedCV, CrossValidation, NormalReference

from .. import formulas
from ..estimators import WITH_RESPONSE, make
from ..tables import KeepProblem, subjects

X, y, WHO = subjects(20, 6)
WIDTHS = np.array([0.2, 0.15])


def problem(name, X, y, groups, weights=None, **parameters):
    model = make(name, bandwidth=KeepProblem(), **parameters)
    return model.fit(X, y, weights, groups).selector_.problem_


def weights_of_other_groups(X, groups, widths, weights=1.0):
    log = formulas.log_kernel(X, X, widths) + np.log(weights)
    return softmax(np.where(np.equal.outer(groups, groups), -np.inf, log), axis=1)


class TestLoss:
    @pytest.mark.parametrize(
        ("count", "visits", "columns", "scale"),
        [
            (20, 6, 2, 1),
            (20, 6, 1, 1),
            (2, 60, 2, 1),
            (70, 12, 1, 1),
            (70, 12, 2, 0.01),
        ],
    )
    def test_of_a_mean(self, count, visits, columns, scale):
        X, y, who = subjects(count, visits)
        X, h, w = X[:, :columns], scale * WIDTHS[:columns], 1.0 + who % 3

        def plain(h):
            errors = y - weights_of_other_groups(X, who, h, w) @ y
            return np.average(errors**2, weights=w)

        loss, gradient = problem("mean", X, y, who, w).loss_and_gradient(h)
        assert_allclose(loss, plain(h), rtol=1e-9)
        assert_allclose(gradient, formulas.log_gradient(plain, h), rtol=1e-4, atol=1e-8)

    def test_of_a_line(self):
        fitted = np.empty(len(y))
        for own in np.equal.outer(np.unique(WHO), WHO):
            fitted[own] = formulas.local_fit(X[own], X[~own], y[~own], WIDTHS, 1)[:, 0]
        found = problem("line", X, y, WHO, ridge=0)
        assert_allclose(found.loss(WIDTHS), np.mean((y - fitted) ** 2), rtol=1e-7)
        expected = formulas.log_gradient(found.loss, WIDTHS)
        assert_allclose(found.loss_and_gradient(WIDTHS)[1], expected, rtol=1e-4)

    def test_of_a_distribution(self):
        below = np.less_equal.outer(y[:60], y[:60])
        errors = (
            below - weights_of_other_groups(X[:60], WHO[:60], WIDTHS) @ below
        ) ** 2
        found = problem("quantile", X[:60], y[:60], WHO[:60], y_smoothing=None)
        assert_allclose(found.loss(WIDTHS), errors[~np.eye(60, dtype=bool)].mean())

    def test_groups_of_one_row_are_leave_one_out(self):
        alone, plain = (problem("mean", X, y, g) for g in (np.arange(len(y)), None))
        assert_allclose(alone.loss(WIDTHS), plain.loss(WIDTHS), rtol=1e-12)


@pytest.mark.parametrize("name", ["mean", "search", "derivative"])
@settings(max_examples=3)
@given(st.permutations(range(len(y))))
def test_labels_and_order_of_rows_do_not_matter(name, order):
    labels = [f"subject {-k}" for k in WHO[order]]
    moved = make(name).fit(X[order], y[order], groups=labels)
    assert_array_equal(moved.bandwidth_, make(name).fit(X, y, groups=WHO).bandwidth_)


@pytest.mark.parametrize(
    "convert",
    [pl.Series, pa.array, pd.Categorical, pd.DataFrame, pd.to_datetime, np.vstack],
)
def test_groups_from_any_library(convert):
    assert_array_equal(*(problem("mean", X, y, g).groups for g in (convert(WHO), WHO)))


@pytest.mark.parametrize("name", WITH_RESPONSE)
@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (WHO[1:], "each of the 120 rows"),
        (np.zeros(120), "at least 2 groups"),
        (np.where(WHO == 3, np.nan, WHO), "6 missing"),
    ],
)
def test_bad_groups(name, groups, message):
    with pytest.raises(ValueError, match=message):
        make(name).fit(X, y, groups=groups)


@pytest.mark.parametrize(
    "model",
    [
        make("mean", bandwidth=CrossValidation(2)),
        make("derivative", method="transform"),
    ],
)
def test_what_cannot_take_groups(model):
    with pytest.raises(ValueError, match="groups"):
        model.fit(X, y, groups=WHO)


def test_intervals_cover_new_subjects():
    shares = []
    for seed in range(4):
        X, y, who = subjects(60, 8, seed)
        new, observed, _ = subjects(400, 1, seed + 100)
        ends = make("quantile").fit(X, y, groups=who).predict_interval(new)
        shares.append(metrics.interval_coverage(observed, ends))
    assert 0.85 < np.mean(shares) < 0.95


def test_subsamples_hold_whole_groups():
    sizes = []

    class Counting(NormalReference):
        def select(self, problem):
            sizes.append(np.unique(problem.groups, return_counts=True)[1])
            return super().select(problem)

    bagged = BaggedCV(Counting(), n_subsamples=4, subsample_size=40, random_state=0)
    make("mean", bandwidth=bagged).fit(X, y, groups=WHO)
    assert_array_equal(sizes, np.full((4, 7), 6))


def test_the_folds_of_a_location_hold_whole_groups():
    seen = []

    class Spy(DummyRegressor):
        def fit(self, X, y):
            seen.append(np.unique(X[:, 0], return_counts=True)[1])
            return super().fit(X, y)

    make("quantile", bandwidth=0.3, location=Spy()).fit(X, y, groups=WHO)
    assert [len(each) for each in seen] == [16] * 5 + [20]
    assert_array_equal(np.concatenate(seen), 6)


def test_a_location_that_takes_groups_gets_them():
    X1 = X[:, :1]
    model = make("quantile", bandwidth=0.3, location=make("mean")).fit(
        X1, y, groups=WHO
    )
    expected = make("mean").fit(X1, y, groups=WHO).bandwidth_
    assert_array_equal(model.location_.bandwidth_, expected)


class TestRouting:
    EXPECTED = make("mean").fit(X, y, groups=WHO).bandwidth_

    def test_through_a_pipeline_and_a_grid_search(self):
        with config_context(enable_metadata_routing=True):
            model = make("mean").set_fit_request(groups=True)
            steps = make_pipeline(FunctionTransformer(), model)
            search = GridSearchCV(steps, {}, cv=GroupKFold(2)).fit(X, y, groups=WHO)
        assert_array_equal(search.best_estimator_[-1].bandwidth_, self.EXPECTED)

    def test_groups_meant_for_the_splitter_stay_there(self):
        with config_context(enable_metadata_routing=True):
            search = GridSearchCV(make("mean", bandwidth=KeepProblem()), {})
            search.set_params(cv=GroupKFold(2)).fit(X, y, groups=WHO)
        assert search.best_estimator_.selector_.problem_.groups is None

    @pytest.mark.parametrize("routed", [False, True])
    def test_through_a_bagged_search_around_a_pipeline(self, routed):
        steps = make_pipeline(FunctionTransformer(), make("mean"))
        search = BaggedCVSearch(steps, n_subsamples=3, random_state=0)
        with config_context(enable_metadata_routing=routed):
            search.fit(X, y, groups=WHO)
        expected = make("search").fit(X, y, groups=WHO).bandwidth_
        assert_array_equal(search.bandwidth_, expected)
