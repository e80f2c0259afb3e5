"""Scores for predicted distributions, and their scorers."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_kernreg import KernelCDFRegressor, metrics

from .tables import curve

X, y = curve(200)


def plain_pinball(model, levels):
    error, levels = y[:, None] - model.predict(X, quantiles=levels), np.array(levels)
    return np.maximum(levels * error, (levels - 1) * error).mean()


def plain_coverage(model):
    low, high = model.predict(X, quantiles=[0.05, 0.95]).T
    return np.mean((low <= y) & (y <= high))


class TestMetrics:
    def test_crps_of_a_normal_distribution(self):
        z, weights = np.array([-1.5, 0.2, 2.0]), [1, 2, 3]
        exact = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5
        even = (np.arange(400) + 0.5) / 400
        for levels, given in [(even, None), (np.sin(even[::-1] * np.pi / 2) ** 2,) * 2]:
            predicted = [stats.norm.ppf(levels)] * 3
            score = metrics.crps(z, predicted, quantiles=given, sample_weight=weights)
            assert_allclose(score, np.average(exact, weights=weights), rtol=1e-3)
        assert metrics.crps([1, 2], [3, 1]) == 1.5

    def test_coverage(self):
        ends = [[0, 1], [0, 1], [-np.inf, 0]]
        assert (
            metrics.interval_coverage([1, 2, -5], ends, sample_weight=[1, 2, 1]) == 0.5
        )

    def test_bad_input(self):
        for call, message in [
            (lambda: metrics.crps([1, 2], [[1, 2]]), "y_pred must have"),
            (lambda: metrics.crps([1], [[1, 2]], quantiles=[0.5]), "1 levels"),
            (lambda: metrics.crps([1], [[np.nan]]), "missing"),
            (lambda: metrics.interval_coverage([1], [[2, 0]]), "lower end"),
            (lambda: metrics.CoverageScorer(90), "0.9"),
        ]:
            with pytest.raises(ValueError, match=message):
                call()

    @pytest.mark.parametrize(
        ("scorer", "plain_loss"),
        [
            (
                metrics.CRPSScorer(),
                lambda model: 2 * plain_pinball(model, np.arange(0.005, 1, 0.01)),
            ),
            (
                metrics.PinballScorer(),
                lambda model: plain_pinball(model, [0.05, 0.25, 0.5, 0.75, 0.95]),
            ),
            (metrics.CoverageScorer(), lambda model: abs(plain_coverage(model) - 0.9)),
        ],
        ids=["crps", "pinball", "coverage"],
    )
    def test_scorers_in_a_grid_search(self, scorer, plain_loss):
        pipeline = make_pipeline(StandardScaler(), KernelCDFRegressor(0.1))
        grid = {"kernelcdfregressor__y_bandwidth": [5.0, 0.1]}
        search = GridSearchCV(pipeline, grid, scoring=scorer, cv=3).fit(X, y)
        assert search.best_index_ == 1
        score = pickle.loads(pickle.dumps(search)).score(X, y)
        assert_allclose(score, -plain_loss(search.best_estimator_))
