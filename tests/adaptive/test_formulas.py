"""Each part of the adaptive mean against a slow, dense formula."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

from sklearn_kernreg._adaptive import basis as bases
from sklearn_kernreg._adaptive import kriging, marginal_likelihood, normal_equations
from sklearn_kernreg._adaptive.basis import Basis
from sklearn_kernreg._adaptive.power_transform import PowerTransform, Smearing
from sklearn_kernreg._adaptive.problem import _VOTES
from sklearn_kernreg._adaptive.sums import Sums
from sklearn_kernreg._adaptive.trend import TrendFitter
from sklearn_kernreg._adaptive.warp import Warp
from sklearn_kernreg._rows.kinds import Continuous, Kinds, Unordered
from sklearn_kernreg._rows.sample import Sample

from ..estimators import make
from ..tables import HARD_SHAPES, KeepProblem, hard_column
from .tables import crossed


def rows(n=90, grouped=False):
    """Return two numbers, one with missing values, and categories of 4 and 9 levels."""
    rng = np.random.default_rng(0)
    points = np.column_stack(
        [*rng.lognormal(size=(2, n)), *(rng.integers(k, size=n) for k in (4, 9))]
    )
    y = np.sin(points[:, 0]) + points[:, 2] / 3 + np.cos(points[:, 3])
    y = y + 0.3 * rng.normal(size=n)
    points[::7, 1] = np.nan
    kinds = Kinds([Continuous(), Continuous(), Unordered(), Unordered()])
    groups = np.arange(n) % 15 if grouped else None
    return Sample(kinds, points, y[:, None] - y.mean(), rng.uniform(0.2, 1, n), groups)


def dense_design(basis, sample):
    """Return every feature, level and group as a dense column."""
    parts = [basis.design_matrix(sample.points).T]
    for column in basis.sparse_columns:
        parts.append(sample.points[:, [column]] == np.arange(basis.n_levels[column]))
    if sample.groups is not None:
        parts.append(sample.groups[:, None] == np.arange(sample.groups.max() + 1))
    return np.hstack(parts)


def ridge(P, y, weights, penalty):
    matrix = P.T @ (weights[:, None] * P) + np.diag(penalty)
    return np.linalg.solve(matrix, P.T @ (weights * y)), np.linalg.inv(matrix)


def fit_additive(sample, max_dense_levels):
    basis = Basis.learn(sample.kinds, sample.points, max_dense_levels=max_dense_levels)
    fitter = TrendFitter(basis, sample)
    return fitter, fitter.fit(sample.y[:, 0]), dense_design(fitter.basis, sample)


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize(("max_dense_levels", "n_sparse"), [(100, 0), (6, 1), (2, 2)])
@pytest.mark.parametrize("in_chunks", [False, True])
def test_the_additive_model_is_a_ridge_regression(
    monkeypatch, max_dense_levels, n_sparse, grouped, in_chunks
):
    if in_chunks:
        monkeypatch.setattr(bases, "_FLOATS_PER_CHUNK", 1_000)
        monkeypatch.setattr(normal_equations, "_MAX_CACHED_FLOATS", 0)
    sample = rows(grouped=grouped)
    fitter, fit, P = fit_additive(sample, max_dense_levels)
    assert len(fitter.basis.sparse_columns) == n_sparse
    expected, _ = ridge(P, sample.y[:, 0], fitter.weights, fit.solution.penalty)
    size = fitter.basis.n_features
    values = P[:, :size] @ expected[:size]
    assert_allclose(fit.trend(sample.points), values, atol=1e-6)
    terms = fit.trend.terms(sample.points)
    assert_allclose(terms.sum(axis=1) + fit.trend.constant, values, atol=1e-6)
    assert_allclose(fitter.weights @ terms, 0, atol=1e-9)


@pytest.mark.parametrize(
    ("max_dense_levels", "grouped"), [(100, False), (6, False), (100, True)]
)
def test_residuals_and_variances_are_those_of_refitting(max_dense_levels, grouped):
    sample = rows(grouped=grouped)
    fitter, fit, P = fit_additive(sample, max_dense_levels)
    y, (_, _, penalty, _, noise) = sample.y[:, 0], fit.solution
    Q, folds = P.copy(), sample.groups % 5 if grouped else np.arange(len(y))
    Q[:, fitter.basis.n_features :] = 0
    for fold in np.unique(folds):
        out = folds == fold
        coefficients, _ = ridge(P, y, fitter.weights * ~out, penalty)
        assert_allclose(fit.residuals[out], (y - Q @ coefficients)[out], atol=1e-8)
    variances = noise * np.diag(Q @ ridge(P, y, fitter.weights, penalty)[1] @ Q.T)
    assert_allclose(fit.trend.variance(sample.points), variances, rtol=1e-7)


def test_the_sandwich():
    sample = rows()
    fitter, fit, P = fit_additive(sample, 100)
    penalty, noise = fit.solution.penalty, fit.solution.noise_variance
    _, bread = ridge(P, sample.y[:, 0], fitter.weights, penalty)
    meat = P.T @ np.diag((fitter.weights * fit.residuals) ** 2) @ P
    expected = np.diag(P @ bread @ (meat + noise * np.diag(penalty)) @ bread @ P.T)
    variances = fitter.with_sandwich_covariance(fit).variance(sample.points)
    assert_allclose(variances, expected, rtol=1e-7)


def test_a_single_block_maximises_the_marginal_likelihood(monkeypatch):
    monkeypatch.setattr(marginal_likelihood, "_TOLERANCE", 1e-12)
    sample = replace(rows().select_columns(np.arange(4) == 3), row_weights=None)
    _, fit, P = fit_additive(sample, 100)
    # Contrasts that are free of the constant give the restricted likelihood.
    free = np.linalg.qr(P[:, :1], mode="complete")[0][:, 1:].T
    z, Z = free @ sample.y[:, 0], free @ P[:, 1:]

    def deviance(log_penalty):
        V = np.eye(len(z)) + Z @ Z.T / np.exp(log_penalty)
        return len(z) * np.log(z @ np.linalg.solve(V, z)) + np.linalg.slogdet(V)[1]

    best = minimize_scalar(deviance, bounds=(-8, 8), method="bounded").x
    assert_allclose(fit.solution.penalty[1:], np.exp(best), rtol=1e-3)


def kernel(kinds, bandwidth, first, second):
    found = np.ones((len(first), len(second)))
    for kind, h, a, b in zip(kinds, bandwidth, first.T, second.T, strict=True):
        distance = np.abs(a[:, None] - b)
        if kind == "continuous":
            found *= np.exp(-0.5 * (distance / h) ** 2)
        else:
            found *= h ** (distance if kind == "ordered" else distance > 0)
    return found


def problem_of(n, columns):
    X, y, _ = crossed(n)
    weights = np.random.default_rng(0).uniform(0.3, 1, n)
    model = make("adaptive", bandwidth=KeepProblem()).fit(X[columns], y, weights)
    return model.selector_.problem_


@pytest.mark.parametrize("columns", [["a"], ["a", "group", "b", "grade", "spare"]])
def test_the_loss_and_its_gradient(columns):
    problem = problem_of(120, columns)
    h, (r, f), w = problem.normal_reference(), problem.y.T, problem.sample_weight
    K = kernel(problem.kinds, h, problem.X, problem.X) * w / w.mean()
    np.fill_diagonal(K, 0)

    def loss(share, vote):
        values = (K * (r + share * (f - f[:, None]))).sum(axis=1) / (K.sum(1) + vote)
        return np.average((r - values) ** 2, weights=w)

    least = min(loss(s, vote) for s in np.linspace(0, 1, 401) for vote in _VOTES)
    found, gradient = problem.loss_and_gradient(h)
    assert_allclose(found, least, rtol=1e-4)
    steps = np.exp(1e-5 * np.eye(len(h)))
    differences = [(problem.loss(h * s) - problem.loss(h / s)) / 2e-5 for s in steps]
    assert_allclose(gradient, differences, rtol=1e-4, atol=1e-9)


def test_the_mean_is_the_average_of_a_local_mean_and_kriging():
    sample, h = rows(), np.array([0.8, 2.0, 0.5, 0.7])
    kinds, y, queries = sample.kinds.names, sample.y[:, 0], rows(25).points
    parameters = {"categorical_features": [2, 3], "merge_copies": False}
    model = make("adaptive", bandwidth=h, **parameters).fit(sample.points, y)
    mean, asked = model._mean, model._encode(queries)
    local, warp = mean.interactions, mean.trend.basis.warp_points
    K = kernel(kinds, h, warp(asked), local.sums.points)
    f = mean.trend(asked)
    extra = (K * (local.sums.targets[:, 0] - local.share * f[:, None])).sum(axis=1)
    first = f + extra / (K.sum(axis=1) + local.vote)
    second = mean.kriging.trend(mean.trend)(asked)
    second += K**kriging._POWER @ mean.kriging.sums.targets[:, 0]
    expected = y.mean() + y.std() * (first + second) / 2
    assert_allclose(model.predict(queries), expected, atol=1e-9)


@pytest.mark.parametrize("max_dense_levels", [100, 2])
def test_kriging_is_a_gaussian_process(max_dense_levels):
    sample, h, gain = rows(), np.array([0.8, 2.0, 0.5, 0.7]), 0.2
    fitter, fit, P = fit_additive(sample, max_dense_levels)
    y, warped = sample.y[:, 0], fitter.basis.warp_points(sample.points)
    local = Sums.of(replace(sample, points=warped), np.arange(4), h)
    model, residuals = kriging.Kriging.learn(fitter, fit, y, local, gain)
    K = kernel(sample.kinds.names, h, warped, warped) ** kriging._POWER
    priors = np.append(1e2 / fit.solution.noise_variance, 1 / fit.solution.penalty[1:])
    C = P @ np.diag(priors) @ P.T + kriging._SIGNAL * gain * K
    V = C + np.diag((1 - gain) / fitter.weights)
    found = model(fit.trend, sample.points, warped, None)
    assert_allclose(found, C @ np.linalg.solve(V, y), atol=1e-7)
    for i in (0, 40):
        rest = np.arange(len(y)) != i
        without = C[i, rest] @ np.linalg.solve(V[np.ix_(rest, rest)], y[rest])
        assert_allclose(residuals[i], y[i] - without, atol=1e-7)


@pytest.mark.parametrize("shape", HARD_SHAPES)
def test_a_warp_rises_and_spreads_the_bulk_out(shape):
    x = np.sort(hard_column(shape, 500)[0][:, 0])
    warp = Warp.learn([x])
    (u,) = warp(warp.soft_clip(warp.standardise(x[None])))
    assert (np.diff(u) >= 0).all()
    assert abs(u.std() - 1) < 0.05
    assert np.ptp(u) < 8
    assert u[375] - u[125] > 0.8


@given(st.sampled_from([0.0, 0.25, 0.5, 1.0]), st.floats(-5, 5), st.floats(-4, 4))
def test_a_power_is_inverted_and_stays_above_its_origin(exponent, origin, z):
    y = origin + np.random.default_rng(0).gamma(8, size=50)
    power, z = PowerTransform.learn(y, None, exponent, origin), np.array([z])
    assert_allclose([power(y).mean(), power(y).std()], [0, 1], atol=1e-9)
    assert_allclose(power(power.inverse(z)), z, atol=1e-6)
    slope = (power.inverse(z + 1e-6) - power.inverse(z - 1e-6)) / 2e-6
    assert_allclose(power.inverse_slope(power.inverse(z)), slope, rtol=1e-4)
    assert power.inverse(np.array([-1e9])) > origin


def test_smearing_is_the_mean_over_all_residuals():
    rng = np.random.default_rng(0)
    power = PowerTransform.learn(rng.lognormal(0, 2, 5_000), None, 0.0, 0.0)
    residuals, weights = rng.normal(0, 0.5, 5_000), rng.uniform(size=5_000)
    z = np.linspace(-1, 1, 5)
    expected = np.average(power.inverse(z[:, None] + residuals), 1, weights)
    assert_allclose(Smearing.learn(power, residuals, weights)(z), expected, rtol=5e-3)
