"""DerivativeQuotientRegressor, step by step against plain formulas."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_kernreg import (
    BaggedCVSearch,
    DerivativeQuotientRegressor,
    NadarayaWatsonRegressor,
)
from sklearn_kernreg.bandwidth import BimodalRSS, CrossValidation
from sklearn_kernreg.datasets import make_curve, true_curve

from .. import formulas
from ..tables import HARD_SHAPES, hard_column

METHODS = pytest.mark.parametrize("method", ["direct", "transform"])
NOISELESS = pytest.mark.filterwarnings(
    "ignore:Cross-validation ended on the lower bound"
)
X, y = make_curve("cosine", 400, random_state=0)
X, y = np.sort(X, axis=0), y[np.argsort(X[:, 0])]
INNER = np.linspace(0.1, 0.9, 33)[:, None]


def plain_quotients(u, y, k):
    found = []
    for i in range(len(u)):
        a = np.array([i - j if i - j >= 0 else i for j in range(1, k + 1)])
        b = np.array([i + j if i + j < len(u) else i for j in range(1, k + 1)])
        D = u[b] - u[a]
        found.append([D @ (y[b] - y[a]) / (D @ D), D**2 @ (u[a] + u[b]) / 2 / (D @ D)])
    return np.transpose(found)


def cubic(queries, x, y, h, ridge=1, **options):
    return formulas.local_fit(
        np.reshape(queries, (-1, 1)), x[:, None], y, [h], 3, ridge, **options
    )


@NOISELESS
@pytest.mark.filterwarnings("ignore:X has .* columns, and only the first")
@parametrize_with_checks(
    [DerivativeQuotientRegressor(), DerivativeQuotientRegressor(method="transform")]
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_a_worked_example():
    model = DerivativeQuotientRegressor(2.0, k=2).fit(
        [[4], [0], [7], [1], [3]], [5, 1, 3, 2, 0]
    )
    assert_allclose(model.quotients_, [-0.2, 0.333333, 0.396552, 0.84, 0.24], atol=1e-6)
    assert_allclose(model.quotient_positions_, [1.4, 2, 3.344828, 4.1, 5.18], atol=1e-6)


@pytest.mark.parametrize("algorithm", ["exact", "binned"])
def test_the_direct_method(algorithm):
    model = DerivativeQuotientRegressor(algorithm=algorithm).fit(X, y)
    x, h = X[:, 0], model.bandwidth_[0]
    central = (x >= np.quantile(x, 0.025)) & (x <= np.quantile(x, 0.975))
    loss = [
        np.mean((y - cubic(x, x, y, f * h, gap=0)[:, 0])[central] ** 2)
        for f in (0.7, 0.8, 0.9, 1, 1.03)
    ]
    assert loss[3] <= min(loss) * (1 + 2 / 400) < loss[4]
    assert model.k_ == round(0.6 * 400 * h / (2 * stats.iqr(x)))
    q, c = plain_quotients(x, y, model.k_)
    assert_allclose([model.quotients_, model.quotient_positions_], [q, c])
    hall = np.mean((0.809 * y[:-2] - 0.5 * y[1:-1] - 0.309 * y[2:]) ** 2)
    parabola = np.polynomial.Polynomial.fit(x, y - y[0], 2)
    parabola *= (hall / np.mean((y - y[0] - parabola(x)) ** 2)) ** 2
    q = q - parabola.deriv()(c)
    # The curve is tabulated, which is good to 1e-3 of its spread.
    first = cubic(INNER, c, q, h, "auto", onset=2 / model.k_)[:, 0]
    first += parabola.deriv()(INNER[:, 0])
    # Where the ridge sets in, the second derivative bends too fast for that, so the
    # formula is tabulated too.
    knots = np.arange(x[0], x[-1], h / 32)
    at_knots = cubic(knots, c, q, 1.2 * h, "auto", onset=2 / model.k_)[:, 1]
    second = np.interp(INNER[:, 0], knots, at_knots + parabola.deriv(2)(knots))
    assert_allclose(model.predict(INNER), first, atol=1e-3 * first.std())
    assert_allclose(
        model.set_params(order=2).predict(INNER), second, atol=1e-3 * second.std()
    )
    assert_allclose(model.noise_variance_, hall)


def test_the_published_method():
    model = DerivativeQuotientRegressor(method="transform").fit(X, y)
    x, n, k = X[:, 0], 400, model.k_
    w = 0.9 * min(x.std(ddof=1), stats.iqr(x) / 1.349) * n**-0.2
    u = stats.norm.cdf(X - x, scale=w).mean(axis=1)

    h = DerivativeQuotientRegressor().fit(u[:, None], y).bandwidth_[0]
    B, j = 2 * np.abs(cubic(u[20:-20], u, y, h)[:, 2]).max(), np.arange(1, 200)
    bias = B**2 * 9 * j**2 * (j + 1) ** 2 / (16 * (n + 1) ** 2 * (2 * j + 1) ** 2)
    variance = 3 * model.noise_variance_ * (n + 1) ** 2 / (j * (j + 1) * (2 * j + 1))
    assert k == j[np.argmin(bias + variance)]

    q, u = plain_quotients(u, y, k)[0][1:-1], u[1:-1]
    widths, losses = model.selector_.curve_.T
    assert_allclose(
        widths[[0, -1]] / 1.01431, np.ptp(u) * np.array([1.5 * k / 398, 0.5])
    )
    for hb, loss in zip(widths[::8] / 1.01431, losses[::8], strict=True):
        residuals = []
        for i in range(k - 1, 399 - k):
            t = (u - u[i]) / hb
            weights, design = (
                2 * t**2 * np.exp(-(t**2)),
                np.vander(t, 4, increasing=True),
            )
            gram = design.T * weights @ design
            gram[[1, 2, 3], [1, 2, 3]] *= 1 + 1 / weights.sum()
            residuals.append(q[i] - np.linalg.solve(gram, design.T @ (weights * q))[0])
        assert_allclose(loss, np.mean(np.square(residuals)) / q.var(), rtol=1e-5)
    assert model.bandwidth_ == widths[losses.argmin()]

    F, f = (
        function(INNER - x, scale=w).mean(axis=1)
        for function in (stats.norm.cdf, stats.norm.pdf)
    )
    expected = f * cubic(F, u, q, model.bandwidth_[0], "auto", onset=2 / k)[:, 0]
    assert_allclose(model.predict(INNER), expected, atol=1e-3 * expected.std())


@NOISELESS
@pytest.mark.parametrize("n", [3, 50, 4500])
@pytest.mark.parametrize("shape", HARD_SHAPES)
def test_a_lines_slope_is_exact_everywhere(shape, n):
    x = hard_column(shape, n)[0]
    queries = np.vstack([x, x.min() - 1e6, x.max() + 1e6])
    model = DerivativeQuotientRegressor().fit(x, 3 * (x[:, 0] - x[0]))
    assert_allclose(model.predict(queries), 3, rtol=1e-6)
    assert_allclose(
        model.set_params(order=0).predict(queries),
        3 * (queries[:, 0] - x[0]),
        atol=1e-5,
        rtol=1e-6,
    )


@METHODS
@pytest.mark.parametrize("step", [1e-12, 0.01])
def test_all_orders_on_many_rows_with_and_without_ties(method, step):
    rows, response = make_curve("cosine", 30_000, random_state=0)
    model = DerivativeQuotientRegressor(method=method).fit(
        (rows / step).round() * step, response
    )
    truths = [
        true_curve("cosine", INNER),
        true_curve("cosine", INNER, slope=True),
        -8 * np.pi**2 * np.cos(4 * np.pi * INNER[:, 0]),
    ]
    for order, truth in enumerate(truths):
        error = model.set_params(order=order).predict(INNER) - truth
        assert np.abs(error).mean() < [0.05, 0.05, 0.2][order] * truth.std()
    assert_allclose(model.noise_variance_, 0.04, rtol=0.05)
    assert len(model.quotients_) <= 4000


@METHODS
def test_order_zero_integrates_and_the_edge_value_holds(method):
    model = DerivativeQuotientRegressor(method=method).fit(X, y)
    grid = np.linspace(-0.5, 1.5, 41)[:, None]
    slope, score = model.predict(grid), model.score(X, y)
    assert_array_equal(slope[[0, -1]], model.predict(X[[0, -1]]))
    curve = model.set_params(order=0).predict
    assert_allclose((curve(grid + 1e-7) - curve(grid - 1e-7)) / 2e-7, slope, atol=1e-5)
    assert_allclose(curve(X).mean(), y.mean())
    assert_allclose(score, 1 - np.var(y - curve(X)) / y.var())


@NOISELESS
@METHODS
@settings(max_examples=5)
@given(st.integers(5, 200), st.integers(0, 10**6), st.integers(-8, 8))
def test_units_and_order_of_rows_do_not_matter(method, n, seed, power):
    (rows, response), scale = make_curve("bump", n, random_state=seed), 10.0**power
    first = DerivativeQuotientRegressor(method=method).fit(rows, response).predict(rows)
    second = DerivativeQuotientRegressor(method=method).fit(
        (rows[::-1] + 3) * scale, 5 - response[::-1]
    )
    assert_allclose(
        -second.predict((rows + 3) * scale) * scale,
        first,
        atol=1e-3 * np.abs(first).max(),
    )


@METHODS
def test_fixing_searching_bagging_and_storing(method):
    model = DerivativeQuotientRegressor(method=method).fit(X, y)
    again = DerivativeQuotientRegressor(
        model.bandwidth_, method=method, k=model.k_
    ).fit(X, y)
    assert_array_equal(pickle.loads(pickle.dumps(again)).predict(X), model.predict(X))
    order = np.random.default_rng(0).permutation(400)
    search = GridSearchCV(again, {"k": [5, 100], "bandwidth": [0.1, 1.0]}, cv=3)
    assert search.fit(X[order], y[order]).best_params_ == {"bandwidth": 0.1, "k": 5}
    truth = true_curve("cosine", INNER, slope=True)
    for other in (
        BaggedCVSearch(model, n_subsamples=5, random_state=0),
        DerivativeQuotientRegressor(BimodalRSS(), method=method),
        DerivativeQuotientRegressor(CrossValidation(gap=20), method=method),
    ):
        assert np.abs(other.fit(X, y).predict(INNER) - truth).mean() < 0.3 * truth.std()


def test_the_feature_of_a_wide_table():
    when = pd.Timestamp("2024") + pd.to_timedelta(X[:, 0], unit="D")
    table = pd.DataFrame({"note": "x", "when": when, "other": np.nan})
    expected = DerivativeQuotientRegressor().fit(X, y).predict(X)
    for feature in ("when", 1):
        model = DerivativeQuotientRegressor(feature=feature).fit(table, y)
        assert_allclose(model.predict(table), expected, atol=1e-3)
    assert model.summary().smoothed_out.tolist() == [True, False, True]
    with pytest.warns(UserWarning, match="only the first is used: 'when'"):
        DerivativeQuotientRegressor().fit(table[["when", "other"]], y)


@pytest.mark.parametrize(
    ("rows", "parameters", "message"),
    [
        (X.round(), {}, "fewer than 3 distinct"),
        (pd.DataFrame({"c": X[:, 0] > 0.5}), {}, "'c' is categorical"),
        (X, {"k": 200}, "k must be at most 199"),
        (X, {"k": 0}, "k must be"),
        (X, {"order": 3}, "order must be"),
        (X, {"method": "spline"}, "method must be"),
        (X, {"feature": "t"}, "feature names the unknown column 't'"),
    ],
)
def test_bad_input(rows, parameters, message):
    with pytest.raises(ValueError, match=message):
        DerivativeQuotientRegressor(**parameters).fit(rows, y)


def test_bimodal_rss_is_for_derivatives():
    with pytest.raises(
        ValueError, match="BimodalRSS chooses bandwidths for derivative"
    ):
        NadarayaWatsonRegressor(BimodalRSS()).fit(X, y)


def test_many_queries_get_the_same_answers_as_few():
    model, many = (
        DerivativeQuotientRegressor().fit(X, y),
        np.linspace(-1, 2, 9001)[:, None],
    )
    assert_allclose(model.predict(many)[::100], model.predict(many[::100]), atol=1e-12)


def test_k_is_what_was_used_on_a_long_column():
    X, y = make_curve("sine", 200_000, random_state=0)
    used = DerivativeQuotientRegressor(0.02, k=50).fit(X, y)
    for k in (1, 70):
        with pytest.warns(UserWarning, match=f"k={k} is taken as 50.*Pass k=50"):
            model = DerivativeQuotientRegressor(0.02, k=k).fit(X, y)
        assert model.k_ == used.k_ == 50
        assert_array_equal(model.quotients_, used.quotients_)
