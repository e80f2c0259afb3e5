"""Estimators, scorers and searches work inside each other."""

import inspect
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import StackingRegressor, VotingRegressor
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_kernreg import (
    BaggedCVSearch,
    BootstrapKDE,
    KernelCDFRegressor,
    NadarayaWatsonRegressor,
)
from sklearn_kernreg._estimator.base import KernelEstimator
from sklearn_kernreg.bandwidth import BaggedCV
from sklearn_kernreg.metrics import CoverageScorer, CRPSScorer, PinballScorer

from ..estimators import ESTIMATORS, make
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


@pytest.fixture
def routing():
    with config_context(enable_metadata_routing=True):
        yield


@pytest.mark.usefixtures("routing")
@pytest.mark.parametrize("cls", [CRPSScorer, PinballScorer, CoverageScorer])
def test_scorers_request_weights_as_scikit_learns_do(cls):
    model = KernelCDFRegressor(0.1, y_bandwidth=0.1).set_fit_request(
        sample_weight=False
    )
    train, test = np.arange(100), np.arange(100, 150)

    def searched(scorer, **params):
        search = GridSearchCV(
            model, {}, scoring={"s": scorer}, refit="s", cv=[(train, test)]
        )
        return search.fit(X, y, **params).best_score_

    fitted = clone(model).fit(X[train], y[train])
    expected = cls()(fitted, X[test], y[test], WEIGHTS[test])
    for alias, name in [(True, "sample_weight"), ("w", "w")]:
        scorer = pickle.loads(
            pickle.dumps(cls().set_score_request(sample_weight=alias))
        )
        assert searched(scorer, **{name: WEIGHTS}) == expected
    assert searched(cls()) == cls()(fitted, X[test], y[test]) != expected
    with pytest.raises(UnsetMetadataPassedError, match=r"set_score_request"):
        searched(cls(), sample_weight=WEIGHTS)
    with config_context(enable_metadata_routing=False), pytest.raises(RuntimeError):
        cls().set_score_request(sample_weight=True)


@pytest.mark.parametrize("routed", [False, True])
def test_scorers_reach_through_any_wrappers(routed):
    model = KernelCDFRegressor("normal_reference")
    scorer = PinballScorer([0.1, 0.5, 0.7])
    expected = scorer(clone(model).fit(X, y), X, y)
    search = GridSearchCV(model, {"criterion": ["sum"]}, cv=2)
    scaled = TransformedTargetRegressor(model, transformer=StandardScaler())
    with config_context(enable_metadata_routing=routed):
        for wrapped in [
            make_pipeline(StandardScaler(), search),
            scaled,
            make_pipeline(StandardScaler(), scaled),
            TransformedTargetRegressor(
                search, func=np.negative, inverse_func=np.negative
            ),
        ]:
            assert_allclose(scorer(wrapped.fit(X, y), X, y), expected)


@pytest.mark.parametrize(
    "location",
    [
        StackingRegressor([("line", LinearRegression())], cv=2),
        VotingRegressor([("line", LinearRegression())]),
        GridSearchCV(LinearRegression(), {}, cv=2),
        GridSearchCV(make_pipeline(StandardScaler(), LinearRegression()), {}, cv=2),
        TransformedTargetRegressor(make_pipeline(StandardScaler(), LinearRegression())),
    ],
    ids=lambda location: type(location).__name__,
)
@pytest.mark.filterwarnings("ignore:The scoring .* does not support sample_weight")
def test_a_location_may_be_a_meta_estimator(location):
    plain, weighted = (
        KernelCDFRegressor(0.1, location=location).fit(X, y, weights).location_
        for weights in (None, WEIGHTS)
    )
    assert np.abs(plain.predict(X) - weighted.predict(X)).max() > 1e-3
    if not isinstance(location, StackingRegressor):
        assert_allclose(
            weighted.predict(X), LinearRegression().fit(X, y, WEIGHTS).predict(X)
        )


def bagged(estimator):
    return BaggedCVSearch(estimator, n_subsamples=3, random_state=0)


@pytest.mark.usefixtures("routing")
def test_a_bagged_search_routes_as_a_grid_search_does():
    expected = bagged(NadarayaWatsonRegressor()).fit(X, y, WEIGHTS)
    model = NadarayaWatsonRegressor().set_fit_request(sample_weight="w")
    search = bagged(model.set_score_request(sample_weight="v")).fit(X, y, w=WEIGHTS)
    assert_array_equal(search.predict(X), expected.predict(X))
    assert search.score(X, y, v=WEIGHTS) == expected.score(X, y, WEIGHTS)
    outcomes = []
    for search in (bagged(model), GridSearchCV(model, {})):
        model.set_fit_request(sample_weight=False)
        try:
            found = search.fit(X, y, sample_weight=WEIGHTS).predict(X)
        except TypeError as error:
            outcomes.append("not routed" in str(error))
        else:
            outcomes.append(np.array_equal(found, search.fit(X, y).predict(X)))
    assert outcomes == [True, True]


def test_a_weighted_search_around_a_bagged_one_is_scored_as_around_any():
    train, test = np.arange(100), np.arange(100, 150)
    inner = bagged(NadarayaWatsonRegressor())
    found, expected = (
        GridSearchCV(model, {}, cv=[(train, test)]).fit(X, y, sample_weight=WEIGHTS)
        for model in (
            inner,
            NadarayaWatsonRegressor(BaggedCV(n_subsamples=3, random_state=0)),
        )
    )
    assert found.best_score_ == expected.best_score_


@pytest.mark.usefixtures("routing")
def test_requests_are_stored_without_scikit_learns_own_record():
    model = KernelCDFRegressor(0.1, y_bandwidth=0.1).set_fit_request(sample_weight="w")
    stored = pickle.dumps(model.set_score_request(sample_weight=False).fit(X, y))
    assert b"_metadata_request" not in stored
    # Format 1 kept that record, in whatever form its version of scikit-learn had.
    old = clone(model)
    old.__setstate__({**vars(clone(model)), "_format": 1})
    with config_context(enable_metadata_routing=False):
        new = pickle.loads(stored)
    expected = cross_val_score(model, X, y, params={"w": WEIGHTS})
    for opened in (old, new):
        assert_array_equal(
            cross_val_score(opened, X, y, params={"w": WEIGHTS}), expected
        )


@pytest.mark.parametrize("name", ESTIMATORS)
def test_looking_at_a_model_computes_nothing(name, monkeypatch):
    model = make(name).fit(X, y)
    monkeypatch.setattr(
        KernelEstimator, "_cached", lambda *_: pytest.fail("It computed.")
    )
    assert "predict" in dir(model) or "pdf" in dir(model)
    assert type(model).__name__ in model._repr_mimebundle_()["text/html"]
    inspect.getmembers(model)
