"""A classifier can be built from the base class and the parts of a fit."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import ClassifierMixin, is_classifier, is_regressor
from sklearn.model_selection import GridSearchCV

import sklearn_kernreg
from sklearn_kernreg import BaggedCVSearch, NadarayaWatsonRegressor
from sklearn_kernreg._estimator.bandwidth_choice import (
    BandwidthChooser,
    arrange_rows,
    read_bandwidth,
)
from sklearn_kernreg._estimator.base import KernelEstimator
from sklearn_kernreg._estimator.fitted_rows import FittedRows
from sklearn_kernreg._estimator.training_data import TableReader
from sklearn_kernreg._kernel_sums import LocalModel, make_smoother
from sklearn_kernreg._regression.problem import RegressionProblem
from sklearn_kernreg._support.reporting import collect_batches


class ParzenClassifier(ClassifierMixin, KernelEstimator):
    """Each class's probability is the kernel mean of its indicator."""

    categorical_features = ordered_features = "from_dtype"

    def __init__(self, bandwidth="auto", n_jobs=None, verbose=0):
        self.bandwidth = bandwidth
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X, y, sample_weight=None):
        with self._fitting():
            reader = TableReader(self, X, sample_weight)
            labels = np.asarray(y)[reader.kept]
            self.classes_ = np.unique(labels)
            data = reader.read(1.0 * (labels[:, None] == self.classes_))
            self._columns = data.columns
            request = read_bandwidth(self, self.bandwidth)
            make_problem = partial(RegressionProblem, model=LocalModel())
            chooser = BandwidthChooser(self, request, data.sample, make_problem)
            sample, _ = arrange_rows(data.sample, request.strategy, data.merge_copies)
            choice = chooser.choose(sample)
            self.bandwidth_ = choice.bandwidth
            self.selector_ = choice.selector
            self._rows = FittedRows.of(
                sample, data.columns, choice.bandwidth, choice.active
            )
        return self

    def predict_proba(self, X):
        queries = self._rows.active_part(self._encode(X))
        fits = make_smoother(
            self._rows.sample, self._rows.bandwidth, LocalModel(), False
        )
        return collect_batches(
            fits.means(queries, None), (len(queries), len(self.classes_))
        )

    def predict(self, X):
        return self.classes_[self.predict_proba(X).argmax(axis=1)]


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=300), "site": rng.choice([*"ab"], 300)})
    score = 3 * X.x * np.where(X.site == "a", 1, -1) + rng.logistic(size=300)
    return X, np.where(score > 0, "yes", "no")


def test_it_gives_the_kernel_means_of_the_indicators(table):
    X, y = table
    weights = np.arange(300) % 3
    model = ParzenClassifier().fit(X, y, weights)
    means = NadarayaWatsonRegressor(model.bandwidth_).fit(X, y == "yes", weights)
    assert_allclose(model.predict_proba(X)[:, 1], means.predict(X), atol=1e-9)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))


def test_searches_treat_it_as_a_classifier(table):
    bagged = BaggedCVSearch(ParzenClassifier(), n_subsamples=3, random_state=0)
    for model in (ParzenClassifier(), bagged):
        assert is_classifier(model)
        assert not is_regressor(model)
    assert bagged.fit(*table).predict_proba(table[0]).shape == (300, 2)
    grid = {"bandwidth": [[0.3, 1], [0.3, 0.01]]}
    search = GridSearchCV(ParzenClassifier(), grid, scoring="roc_auc").fit(*table)
    assert search.best_index_ == 1


@pytest.mark.parametrize("name", ["AdaptiveKernelRegressor", "AdaptiveCDFRegressor"])
def test_an_adaptive_regressor_stands_directly_on_the_base(name):
    ancestors = getattr(sklearn_kernreg, name).__mro__[1:]
    assert [a for a in ancestors if issubclass(a, KernelEstimator)] == [KernelEstimator]
