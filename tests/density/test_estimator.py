"""BootstrapKDE's densities, probabilities and samples."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from scipy.special import logsumexp
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KernelDensity
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    parametrize_with_checks,
)

from sklearn_kernreg import BootstrapKDE
from sklearn_kernreg.datasets import make_series

from ..tables import HARD_SHAPES, curve, hard_column

UNIT = np.random.default_rng(0).uniform(size=(400, 2))


def plain_log_density(queries, X, h, weights=None):
    terms = stats.norm.logpdf(queries[:, None] - X, scale=h).sum(axis=2)
    weights = np.ones(len(X)) if weights is None else weights
    return logsumexp(terms, b=weights / weights.sum(), axis=1)


@pytest.mark.filterwarnings("ignore:Column .* is rounded")
@parametrize_with_checks([BootstrapKDE()])
def test_estimator_checks(estimator, check):
    check(estimator)


def test_it_stands_in_for_kernel_density():
    weights = np.arange(1.0, 401)
    ours, theirs = (
        cls(bandwidth=0.1).fit(UNIT, sample_weight=weights)
        for cls in (BootstrapKDE, KernelDensity)
    )
    assert_allclose(ours.score(UNIT), theirs.score(UNIT))
    pipeline = make_pipeline(StandardScaler(), BootstrapKDE())
    search = GridSearchCV(pipeline, {"bootstrapkde__bandwidth": [0.01, "auto", 9]})
    assert search.fit(UNIT).best_index_ == 1
    assert np.isfinite(BootstrapKDE(1.0).fit([[3.0]] * 400).score([[0.0]]))


@pytest.mark.parametrize("shape", HARD_SHAPES)
def test_log_density_however_far_out(shape):
    X, weights = hard_column(shape, 2000)[0], np.linspace(0.1, 3, 2000)
    away = 0.1 * np.geomspace(1, 1e4, 60)
    queries = np.concatenate([X[:200, 0] + 0.2, X.max() + away, X.min() - away])[
        :, None
    ]
    expected = plain_log_density(queries, X, 0.1, weights)
    F = stats.norm.cdf(queries - X.T, scale=0.1) @ weights / weights.sum()
    for algorithm, tolerance in [("exact", 1e-9), ("auto", 1e-3)]:
        model = BootstrapKDE(0.1, algorithm=algorithm).fit(X, sample_weight=weights)
        found = model.score_samples(queries)
        assert_allclose(found, expected, rtol=1e-12, atol=tolerance)
        assert_allclose(model.cdf(queries), F, atol=1e-10)


def test_several_columns():
    X, h = np.random.default_rng(0).normal(size=(1500, 3)), np.array([0.1, 0.5, 2.0])
    queries = X[:60] * np.geomspace(1, 1e4, 60)[:, None]
    model = BootstrapKDE(h).fit(X)
    assert_allclose(
        model.score_samples(queries), plain_log_density(queries, X, h), rtol=1e-10
    )
    F = stats.norm.cdf(queries[:, None] - X, scale=h).prod(axis=2).mean(axis=1)
    assert_allclose(model.cdf(queries), F, atol=1e-12)
    assert model.summary().bandwidth.tolist() == h.tolist()


@settings(max_examples=20)
@given(
    st.integers(2, 400),
    st.sampled_from(["auto", 0.05, 0.7, 50.0]),
    st.sampled_from([(None, None), (0, None), (None, 1), (0, 1), (-0.1, 1.5)]),
)
def test_the_density_integrates_to_its_cdf_and_to_one(n, bandwidth, bounds):
    model = BootstrapKDE(bandwidth, bounds=bounds).fit(UNIT[:n, :1])
    reach = 9 * model.bandwidth_[0]
    ends = [
        open_end if end is None else end
        for end, open_end in zip(bounds, (-reach, 1 + reach), strict=True)
    ]
    grid = np.linspace(*ends, 2001)
    running = integrate.cumulative_simpson(model.pdf(grid[:, None]), x=grid, initial=0)
    assert_allclose(running[-1], 1, atol=1e-6)
    assert_allclose(model.cdf(grid[:, None]), running, atol=1e-6)
    assert_allclose(model.cdf([[-1e9], [1e9]]), [0, 1], atol=1e-10)


def test_bounds_on_several_columns():
    X = pd.DataFrame(UNIT, columns=["p", "q"])
    model = BootstrapKDE([0.2, 0.1], bounds={"p": (0, 1), "q": (0, None)}).fit(X)
    images = [
        UNIT * [a, b] + [c, 0] for a in (1, -1) for b in (1, -1) for c in (-2, 0, 2)
    ]
    expected = np.log(12) + plain_log_density(UNIT, np.vstack(images), [0.2, 0.1])
    assert_allclose(model.score_samples(X), expected, atol=1e-9)
    assert_array_equal(model.pdf(X[:2] - 1), 0)
    drawn = model.sample(20_000, random_state=0)
    assert drawn.min() >= 0
    assert drawn[:, 0].max() <= 1
    share = (drawn[:, None] <= UNIT[:20]).all(axis=2).mean(axis=0)
    assert_allclose(model.cdf(X[:20]), share, atol=0.015)  # Four standard errors.


def test_no_dip_at_a_bound():
    X = np.random.default_rng(0).uniform(size=(20_000, 1))
    assert_allclose(BootstrapKDE(bounds=(0, 1)).fit(X).pdf([[0], [1]]), 1, atol=0.15)


def test_dates_in_and_dates_out():
    start = pd.Timestamp("2024-01-01")
    X = pd.DataFrame({"when": start + pd.to_timedelta(100 * UNIT[:, 0], unit="D")})
    model = BootstrapKDE(bounds=(start, None)).fit(X)
    days = BootstrapKDE(bounds=(0, None)).fit(100 * UNIT[:, :1])
    assert_allclose(model.pdf(X), days.pdf(100 * UNIT[:, :1]), rtol=1e-5)
    drawn = (model.sample(50, 0).when - start) / pd.Timedelta(days=1)
    assert_allclose(drawn, days.sample(50, 0)[:, 0], atol=1e-3)


def test_a_stored_model_gives_the_same_answers():
    X = make_series(n_samples=500, random_state=0)
    model = BootstrapKDE().fit(X)
    loaded = pickle.loads(pickle.dumps(model))
    assert_array_equal(loaded.pdf(X), model.pdf(X))
    assert_array_equal(loaded.sample(9, 0), model.sample(9, 0))


@pytest.mark.parametrize(
    ("X", "parameters", "message"),
    [
        ([[3], [3], [3]], {}, "Column 0 is constant"),
        (pd.DataFrame({"c": ["a", "b"]}), {}, "'c' is categorical"),
        (UNIT, {"bandwidth": np.inf}, "must be finite"),
        (UNIT, {"bounds": (0.5, 1)}, "outside its bounds"),
        (UNIT, {"bounds": (1, 0)}, "low, then high"),
        (UNIT, {"bounds": ("a", 1)}, "bound of column 0 must be a number"),
        (UNIT, {"bounds": [(0, 1)]}, "bounds must be"),
        (UNIT, {"bounds": {"z": (0, 1)}}, "unknown column 'z'"),
        (np.tile(UNIT, 4), {"bounds": (0, 1)}, "at most 6 columns"),
    ],
)
def test_bad_input(X, parameters, message):
    with pytest.raises(ValueError, match=message):
        BootstrapKDE(**parameters).fit(X)


@pytest.mark.parametrize("shape", ["normal", "lognormal", "rounded"])
def test_a_long_column_is_condensed_without_loss(shape):
    X = hard_column(shape, 200_000)[0]
    queries = np.linspace(-6, 6, 15)[:, None]
    expected = plain_log_density(queries, X, 0.1)
    assert_allclose(
        BootstrapKDE(0.1).fit(X).score_samples(queries), expected, atol=1e-4
    )


def test_a_weighted_score_ignores_rows_of_weight_zero():
    X, weights = curve(150)[0], np.random.default_rng(0).uniform(0.5, 2, 150)
    model = BootstrapKDE(0.1, bounds=(-10, 10)).fit(X)
    logs = model.score_samples(X)
    found = model.score([*X, [99.0]], sample_weight=[*weights, 0])
    assert_allclose(found, logs @ weights / weights.mean())
