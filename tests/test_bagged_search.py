"""BaggedCVSearch as a scikit-learn search, and on a Dask cluster."""

import os
import pickle

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone, is_regressor
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    parametrize_with_checks,
)

from sklearn_kernreg import BaggedCVSearch, NadarayaWatsonRegressor
from sklearn_kernreg.bandwidth import BaggedCV, NormalReference

from .support.workers import KillsOneWorker
from .tables import curve, mixed

X, y = mixed(300)
WEIGHTS = np.linspace(0.1, 2, 300)


def search(estimator=None, **parameters):
    return BaggedCVSearch(estimator, n_subsamples=3, random_state=0, **parameters)


# The checks use a handful of rows, some of them noiseless.
@pytest.mark.filterwarnings("ignore:.*(lower bound|without bagging|rare level)")
@parametrize_with_checks([search()])
def test_estimator_checks(estimator, check):
    check(estimator)


def test_it_is_the_strategy_in_another_form():
    fitted = search().fit(X, y, WEIGHTS)
    model = NadarayaWatsonRegressor(BaggedCV(n_subsamples=3, random_state=0))
    model.fit(X, y, WEIGHTS)
    assert is_regressor(fitted)
    assert_array_equal(fitted.bandwidth_, model.bandwidth_)
    assert_array_equal(fitted.predict_gradient(X), model.predict_gradient(X))
    assert fitted.score(X, y, sample_weight=WEIGHTS) == model.score(X, y, WEIGHTS)
    assert fitted.summary().equals(model.summary())
    assert "predict_gradient" in dir(fitted)
    assert not hasattr(fitted, "transform")
    results = pd.DataFrame(fitted.cv_results_)
    assert results.shape == (3, 7)
    assert (results[["bandwidth_a", "loss", "fit_time"]] > 0).all(axis=None)
    again = clone(fitted.best_estimator_).fit(X, y, WEIGHTS)
    assert_array_equal(pickle.loads(pickle.dumps(fitted)).predict(X), again.predict(X))


def test_nested_pipelines_with_weights():
    table, response = curve(300)
    inner = Pipeline([("skip", "passthrough"), ("model", NadarayaWatsonRegressor())])
    pipeline = Pipeline([("scale", StandardScaler()), ("inner", inner)])
    fitted = search(pipeline).fit(table, response, WEIGHTS)
    plain = search().fit(table, response, WEIGHTS)
    assert inner[-1].bandwidth == "auto"
    assert list(fitted.best_params_) == ["inner__model__bandwidth"]
    assert_allclose(fitted.bandwidth_ * table.std(), plain.bandwidth_)
    assert_allclose(fitted.predict(table), plain.predict(table))
    assert_allclose(
        fitted.predict_gradient(X=table) / table.std(), plain.predict_gradient(table)
    )


def test_weights_with_metadata_routing():
    table, response = curve(300)
    expected = search().fit(table, response, WEIGHTS).predict(table)
    with config_context(enable_metadata_routing=True):
        scaler = StandardScaler().set_fit_request(sample_weight=False)
        model = NadarayaWatsonRegressor().set_fit_request(sample_weight=True)
        for outer in (
            search(make_pipeline(scaler, model)),
            make_pipeline(scaler, search(model)),
        ):
            outer.fit(table, response, sample_weight=WEIGHTS)
            assert_allclose(outer.predict(table), expected)


def test_the_estimators_own_bandwidth_is_respected():
    pinned = search(NadarayaWatsonRegressor({"a": 0.25})).fit(X, y)
    assert pinned.bandwidth_[0] == 0.25
    assert np.isnan(pinned.bandwidth_se_).tolist() == [True, False, False, False]
    ruled = search(NadarayaWatsonRegressor(NormalReference(2))).fit(X, y)
    assert ruled.selector_.selector.scale == 2
    with pytest.warns(UserWarning, match="nothing to search"):
        assert search(NadarayaWatsonRegressor(9.0)).fit(*curve(300)).bandwidth_ < 0.1


def test_without_refit():
    fitted = search().fit(X, y).set_params(refit=False).fit(X, y)
    assert not any(
        hasattr(fitted, n) for n in ("best_estimator_", "predict", "summary")
    )
    assert_array_equal(fitted.best_params_["bandwidth"], fitted.bandwidth_)
    with pytest.raises(AttributeError, match="refit=True"):
        fitted.predict(X)


def test_misuse():
    with pytest.raises(NotFittedError):
        search().predict_gradient(X)
    with pytest.raises(ValueError, match="estimator must be an estimator of"):
        search(make_pipeline(StandardScaler(), Ridge())).fit(X, y)


def test_inside_a_grid_search():
    outer = GridSearchCV(search(), {"selector": [NormalReference(9), None]}, cv=2)
    assert outer.fit(*curve(300)).best_params_ == {"selector": None}


def test_one_progress_bar(capsys):
    fitted = search(verbose=1).fit(X, y)
    shown = capsys.readouterr().err
    assert "3/3" in shown
    assert "Cross-validation" not in shown
    assert fitted.best_estimator_.verbose == 0


def test_on_a_dask_cluster_that_loses_a_worker(tmp_path):
    model = search().set_params(n_subsamples=8)
    expected = clone(model).fit(X, y).bandwidth_
    with (
        LocalCluster(
            host="127.0.0.1",
            n_workers=2,
            threads_per_worker=1,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path,
        ) as cluster,
        Client(cluster),
        parallel_config(backend="dask"),
    ):
        assert_array_equal(model.fit(X, y).bandwidth_, expected)
        model.set_params(selector=KillsOneWorker(str(tmp_path)))
        assert_array_equal(model.fit(X, y).bandwidth_, expected)
    assert (tmp_path / "killed").exists()
    workers = {path.name for path in tmp_path.glob("pid *")}
    assert workers
    assert f"pid {os.getpid()}" not in workers
