"""Estimators, scorers and searches work inside each other."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn import config_context
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_kernreg import BaggedCVSearch, BootstrapKDE, KernelCDFRegressor
from sklearn_kernreg.metrics import CoverageScorer, CRPSScorer, PinballScorer

from ..tables import curve

X, y = curve(150)
WEIGHTS = np.random.default_rng(0).uniform(0.5, 2, len(y))


def test_several_scorers_serve_a_weighted_search_and_score_it():
    scorers = {"a": CRPSScorer(), "b": PinballScorer(), "c": CoverageScorer()}
    grid = {"y_bandwidth": [0.1, 3.0]}
    search = GridSearchCV(KernelCDFRegressor(0.1), grid, scoring=scorers, refit="a")
    search.fit(X, y, sample_weight=WEIGHTS)
    assert search.best_params_ == {"y_bandwidth": 0.1}
    for scorer in scorers.values():
        assert scorer(search, X, y) == scorer(search.best_estimator_, X, y)


@pytest.mark.parametrize("steps", [[], [StandardScaler()]])
def test_a_bagged_search_takes_positional_arguments(steps):
    model = KernelCDFRegressor()
    model = make_pipeline(*steps, model) if steps else model
    search = BaggedCVSearch(model, n_subsamples=3, random_state=0).fit(X, y)
    levels = [0.1, 0.9]
    assert_array_equal(search.predict(X, levels), search.predict(X, quantiles=levels))
    assert search.score(X, y, WEIGHTS) == search.score(X, y, sample_weight=WEIGHTS)


def test_a_density_pipeline_is_scored_under_metadata_routing():
    model = make_pipeline(StandardScaler(), BootstrapKDE()).fit(X)
    with config_context(enable_metadata_routing=True):
        assert model.score(X) == model.score_samples(X).sum()
