"""What KernelCDFRegressor predicts at given bandwidths, against the plain formula."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_kernreg import KernelCDFRegressor

from .. import formulas
from ..np_tables import NP, np_table
from ..tables import curve, hard_column, mixed

H = [0.4, 0.2, 0.5, 0.3]
LEVELS = np.array([1e-6, 0.05, 0.3, 0.5, 0.77, 0.999])


def plain_cdf(weights, y, t, smoothing, width):
    """F for thresholds of shape (queries, k)."""
    return np.array(
        [
            w @ formulas.spread(y, own, smoothing, width)
            for w, own in zip(weights, t, strict=True)
        ]
    )


@pytest.mark.parametrize("name", NP)
def test_values_and_quantiles_are_those_of_np(name):
    X, y = np_table(name)
    expected = NP[name]["fixed"]
    model = KernelCDFRegressor(
        expected["bandwidth"], y_bandwidth=expected["y_bandwidth"]
    )
    model.fit(X, y)
    assert_allclose(
        model.predict_cdf(X[:5], y[:5]), expected["cdf_at_own_y"], atol=1e-7
    )
    # np's quantiles are good to about 1e-4 in probability.
    assert_allclose(
        model.predict_cdf(X[:5], expected["quantile_0.25"]), 0.25, atol=2e-4
    )
    assert_allclose(model.predict(X[:5], 0.25), expected["quantile_0.25"], rtol=1e-3)


@pytest.mark.parametrize("width", [1e-4, 0.2, 50.0])
@pytest.mark.parametrize("shape", ["plain", "heavy", "offset"])
def test_smoothed_response(shape, width):
    X, y = mixed(1200)
    y = {"plain": y, "heavy": np.sinh(2 * y), "offset": y + 1e3}[shape]
    weights, queries = np.linspace(0.1, 2, 1200), mixed(30, seed=1)[0]
    queries.loc[0, "a"] = 300.0
    model = KernelCDFRegressor(H, y_bandwidth=width).fit(X, y, weights)
    w = formulas.row_weights(queries, X, H, weights)
    found = model.predict(queries, LEVELS)
    assert_allclose(
        plain_cdf(w, y, found, "continuous", width), [LEVELS] * 30, atol=1e-8
    )
    t = found[:, 2]
    assert_allclose(model.predict_cdf(queries, t), 0.3, atol=1e-8)
    grid = w @ formulas.spread(y, t, "continuous", width)
    assert_allclose(model.predict_cdf_grid(queries, t), grid, atol=1e-10)
    density = (w * stats.norm.pdf(t[:, None], y, width)).sum(axis=1)
    assert_allclose(model.predict_pdf(queries, t), density, rtol=1e-8)


@pytest.mark.parametrize(
    ("smoothing", "width"), [(None, 0), ("ordered", 0.3), ("unordered", 0.1)]
)
def test_stepped_response(smoothing, width):
    X, y = mixed(1200)
    y = y if smoothing is None else pd.qcut(y, 6, labels=False).astype(float)
    model = KernelCDFRegressor(H, y_smoothing=smoothing, y_bandwidth=width).fit(X, y)
    values = np.unique(y)
    F = formulas.row_weights(X[:40], X, H) @ formulas.spread(
        y, values, smoothing, width
    )
    assert_allclose(model.predict_cdf_grid(X[:40], values), F, atol=1e-10)
    assert_allclose(
        model.predict_cdf_grid(X[:40], values[:-1] + 1e-9), F[:, :-1], atol=1e-10
    )
    assert_array_equal(model.predict_cdf(X[:40], values[0] - 1), 0)
    first = (F[:, :, None] >= LEVELS).argmax(axis=1)
    assert_array_equal(model.predict(X[:40], LEVELS), values[first])
    if smoothing:
        assert_allclose(model.predict_pdf(X[:40], 2), F[:, 2] - F[:, 1])
        assert_array_equal(model.predict_pdf(X[:40], 2.5), 0)


def test_levels_on_a_step_and_at_the_ends():
    X, y = np.zeros((10, 1)), np.arange(10.0)
    model = KernelCDFRegressor(y_smoothing=None).fit(X, y)
    assert_array_equal(model.predict(X[:1], [0, 0.1, 0.3, 0.31, 1]), [[0, 0, 2, 3, 9]])
    model = KernelCDFRegressor().fit(X, y)
    assert_allclose(model.predict(X[:1], [1, 0.5, 0]), [[np.inf, 4.5, -np.inf]])
    assert_array_equal(model.predict_cdf_grid(X[:1], [np.inf, -np.inf]), [[1, 0]])


@pytest.mark.parametrize("smoothing", ["continuous", None, "ordered"])
@pytest.mark.parametrize("shape", ["normal", "lognormal", "gap", "rounded"])
def test_binned_agrees_with_exact(shape, smoothing):
    X, y = hard_column(shape, 12_000)
    y = np.sinh(2 * y) if smoothing == "continuous" else y.round(1)
    weights = np.linspace(1, 3, len(y))
    queries = np.vstack([X[:75], np.linspace(-8, 8, 25)[:, None]])
    binned, exact = (
        KernelCDFRegressor(
            0.06, y_smoothing=smoothing, y_bandwidth=smoothing and 0.05, algorithm=a
        )
        for a in ("auto", "exact")
    )
    binned.fit(X, y, weights), exact.fit(X, y, weights)
    assert binned.algorithm_ == "binned"
    served = binned._distributions()._grid.should_use_grid(queries[:, 0])
    assert min(served.mean(), served[::4].mean()) > 0.25
    # Exact quantiles are slow to find, and invert the F that every query checks below.
    quantiles, expected = (m.predict(queries[::4], LEVELS) for m in (binned, exact))
    assert_allclose(quantiles[:, 1:], expected[:, 1:], rtol=0, atol=1e-4 * y.std())
    for method, argument, tolerance in [
        ("predict_cdf", y[:100], 1e-5),
        ("predict_cdf_grid", [-1e9, -0.5, 0.31, 1e9], 1e-5),
        *([("predict_pdf", y[:100], 1e-4)] if smoothing else []),
    ]:
        ours, theirs = (getattr(m, method)(queries, argument) for m in (binned, exact))
        assert_allclose(ours, theirs, rtol=0, atol=tolerance)
    alone = binned.set_params(n_jobs=2).predict(queries[:12:4], LEVELS)
    assert_allclose(alone, quantiles[:3], atol=1e-8)


@pytest.mark.parametrize("smoothing", ["ordered", "unordered", None])
def test_labels_in_and_labels_out(smoothing):
    X, y = curve(300)
    names = ["low", "mid", "high"]
    labels = pd.Series(pd.qcut(y, 3, labels=names))
    model = KernelCDFRegressor(y_smoothing=smoothing).fit(X, labels)
    coded = KernelCDFRegressor(y_smoothing=smoothing).fit(X, labels.cat.codes)
    assert model.y_levels_ == names
    assert_array_equal(
        model.predict(X, LEVELS), np.take(names, coded.predict(X, LEVELS).astype(int))
    )
    assert_allclose(model.predict_cdf(X, "mid"), coded.predict_cdf(X, 1))
    assert set(model.sample_y(X, 2, random_state=0).ravel()) == set(names)
    assert model.score(X, labels) == np.mean(model.predict(X) == labels)
    with pytest.raises(ValueError, match=r"'top'.*levels"):
        model.predict_cdf(X, "top")


def joint_model():
    X, y = mixed(300)
    Y = np.column_stack([y, pd.qcut(y + X.a.to_numpy(), 3, labels=False)])
    model = KernelCDFRegressor(
        H, y_smoothing=["continuous", "ordered"], y_bandwidth=[0.3, 0.2]
    )
    return X, Y, model.fit(X, Y)


def test_several_responses_are_joint_with_marginal_quantiles():
    X, Y, model = joint_model()
    C = formulas.spread(Y[:, 0], Y[:9, 0], "continuous", 0.3)
    C *= formulas.spread(Y[:, 1], Y[:9, 1], "ordered", 0.2)
    expected = formulas.row_weights(X[:9], X, H) @ C
    assert_allclose(model.predict_cdf_grid(X[:9], Y[:9]), expected)
    assert_allclose(model.predict_cdf(X[:9], Y[:9]), np.diag(expected))
    assert_allclose(model.predict_cdf(X[:9], Y[0]), expected[:, 0])
    alone = KernelCDFRegressor(H, y_bandwidth=0.3).fit(X, Y[:, 0])
    assert_allclose(model.predict(X, LEVELS)[:, :, 0], alone.predict(X, LEVELS))
    assert model.predict(X).shape == (300, 2)
    densities = [model.predict_pdf(X, [1.0, level]) for level in range(3)]
    assert_allclose(sum(densities), alone.predict_pdf(X, 1.0))


def test_samples_follow_the_distribution():
    X, Y, joint = joint_model()
    model = KernelCDFRegressor(H, y_bandwidth=0.3).fit(X, Y[:, 0])
    drawn = model.sample_y(X[:2], 3000, random_state=0)
    assert_array_equal(drawn, model.sample_y(X[:2], 3000, random_state=0))
    for row in range(2):
        uniform = model.predict_cdf_grid(X[row : row + 1], drawn[row])[0]
        assert stats.kstest(uniform, "uniform").pvalue > 1e-3
    drawn = joint.sample_y(X[:3], 10_000, random_state=0)
    share = (drawn[:, :, None] <= Y[:20]).all(axis=3).mean(axis=1)
    # Four standard errors.
    assert_allclose(share, joint.predict_cdf_grid(X[:3], Y[:20]), atol=0.02)


@pytest.mark.filterwarnings("ignore:Cross-validation ended on the lower bound")
@settings(max_examples=15)
@given(
    st.integers(2, 120),
    st.integers(0, 10**6),
    st.integers(-8, 8),
    st.sampled_from(["sum", "integral", "density"]),
)
def test_a_fit_is_a_distribution_in_any_units(n, seed, power, criterion):
    X, y = curve(n, seed)
    scale, queries = 10.0**power, np.linspace(-1, 2, 7)[:, None]
    model = KernelCDFRegressor(criterion=criterion).fit(X, y)
    other = KernelCDFRegressor(criterion=criterion).fit(X / scale, (y + 3) * scale)
    found = model.predict(queries, LEVELS)
    assert (np.diff(found) >= 0).all()
    assert_allclose(model.predict_cdf(queries, found[:, 2]), LEVELS[2], atol=1e-9)
    F = model.predict_cdf_grid(queries, np.sinh(np.linspace(-8, 8, 300)))
    assert (np.diff(F) >= 0).all()
    assert_allclose(F[:, [0, -1]], [[0, 1]] * 7, atol=1e-12)
    back = other.predict_cdf(queries / scale, (found[:, 2] + 3) * scale)
    assert_allclose(back, LEVELS[2], atol=1e-4)
