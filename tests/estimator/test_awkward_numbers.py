"""Awkward numbers, through every estimator and strategy that they can reach."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from sklearn_kernreg import bandwidth as bw
from sklearn_kernreg._kernel_sums.exact.product_kernel import ProductKernel

from ..estimators import (
    ADAPTIVE,
    DENSITIES,
    ESTIMATORS,
    TEXTBOOK,
    WITH_BANDS,
    WITH_RESPONSE,
    answer,
    every_answer,
    interval,
    make,
)
from ..tables import curve, hard_column, mixed

EVERY = pytest.mark.parametrize("name", ESTIMATORS)
FEW_ROWS = pytest.mark.filterwarnings(
    "ignore:.*(lower bound|without bagging|no minimum|variation)"
)
SHARED = [
    bw.NormalReference(),
    bw.CrossValidation(gap=1),
    bw.BaggedCV(n_subsamples=3, random_state=0),
]
PAIRS = pytest.mark.parametrize(
    ("name", "strategy"),
    [
        *((name, "auto") for name in ESTIMATORS),
        *((name, s) for name in ESTIMATORS if name != "search" for s in SHARED),
        ("derivative", bw.BimodalRSS()),
    ],
    ids=repr,
)


def even_sine(seed):
    rng = np.random.default_rng(seed)
    x = rng.permutation(np.linspace(0, 1, 50))
    return x[:, None], np.sin(10 * x) + rng.normal(scale=0.3, size=50)


@pytest.mark.slow
@FEW_ROWS
@EVERY
@pytest.mark.filterwarnings("ignore::sklearn_kernreg.CorrelatedNoiseWarning")
def test_every_bandwidth_is_positive(name):
    for seed in range(200 if name == "mean" else 6):
        assert make(name).fit(*even_sine(seed)).bandwidth_ > 0


@FEW_ROWS
@PAIRS
def test_units_and_offsets(name, strategy):
    X, y = even_sine(0)
    # Values that start at zero would be given a bound there.
    X = X + 9 if name == "adaptive density" else X
    model = make(name, bandwidth=strategy).fit(X, y)
    for scale, shift in [(1e-6, 0), (1e6, 0), (1, 1e9)]:
        other = make(name, bandwidth=strategy).fit(X * scale + shift, y)
        # Adding 1e9 rounds x itself at 1e-7.
        tolerance = 1e-3 if shift else 1e-5
        assert_allclose(other.bandwidth_ / scale, model.bandwidth_, rtol=tolerance)
        assert_allclose(
            answer(other, X * scale + shift), answer(model, X), atol=tolerance
        )


@FEW_ROWS
@pytest.mark.parametrize("name", ["mean", "line", "quantile", "derivative"])
def test_in_a_gap_and_far_outside(name):
    x = np.array([0, 0.1, 0.2, 9.8, 9.9, 10])
    found = make(name, bandwidth=0.05).fit(x[:, None], 5 + x).predict([[4], [100]])
    expected = [9, 105] if name == "derivative" else [5.2, 15]
    if name == "line":
        # Its slope carries it a little past the last row before it levels off.
        assert 15 < found[1] < 15.05
        found, expected = found[0], expected[0]
    assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("name", [name for name in TEXTBOOK if name != "search"])
@pytest.mark.parametrize("shape", ["outlier", "lognormal"])
@pytest.mark.filterwarnings("ignore:.*crowd into a small part")
def test_default_agrees_with_exact_on_long_tails(shape, name):
    X, y = hard_column(shape, 40_000)
    quick = bw.BaggedCV(n_subsamples=3, subsample_size=400, random_state=0)
    model = make(name, bandwidth=quick if name in ("quantile", "line") else "auto").fit(
        X, y
    )
    fixed = {"y_bandwidth": model.y_bandwidth_} if name == "quantile" else {}
    exact = make(name, bandwidth=model.bandwidth_, algorithm="exact", **fixed).fit(X, y)
    ends = np.sort(X, axis=0)[[0, 1, -3, -2, -1]]
    queries = np.vstack([X[:30], ends, ends - 0.3, ends * 1.5])
    for each in (model, exact) if name == "derivative" else ():
        each.set_params(order=1)
    assert_allclose(
        answer(model, queries), answer(exact, queries), atol=1e-3 * y.std(), rtol=1e-4
    )


@EVERY
def test_every_row_twice(name):
    X, y = curve(150)
    with pytest.warns(UserWarning, match="150 of the 300 rows look like copies"):
        twice = make(name).fit(np.vstack([X, X]), np.tile(y, 2))
    assert_allclose(twice.bandwidth_, make(name).fit(X, y).bandwidth_, rtol=1e-9)


@pytest.mark.filterwarnings("ignore:.*(rounded to steps|lower bound)")
@EVERY
def test_whole_numbers_with_thousands_of_rows_each(name):
    rng = np.random.default_rng(0)
    X = rng.integers(8, size=(16_000, 1))
    y = rng.binomial(40, 0.2 + 0.05 * X[:, 0])
    quick = (
        {"bandwidth": bw.BaggedCV(None, 3, 500, random_state=0)}
        if name == "quantile"
        else {}
    )
    model, grid = make(name, **quick).fit(X, y), np.arange(8)[:, None]
    expected = (grid[:, 0] + 0.5) / 8 if name in DENSITIES else 8 + 2 * grid[:, 0]
    if name == "adaptive density":
        expected[0] = 0.0  # It has no mass below zero.
    assert_allclose(
        answer(model, grid), expected, atol=0.02 if name in DENSITIES else 0.4
    )


@FEW_ROWS
@pytest.mark.parametrize("name", WITH_RESPONSE)
def test_a_response_that_is_mostly_zero(name):
    X, y = curve(400)
    model = make(name).fit(X, np.where(np.arange(400) % 5, 0, np.exp(2 * y)))
    assert name in ADAPTIVE or np.isfinite(model.bandwidth_).all()
    assert all(np.isfinite(values).all() for values in every_answer(model, X).values())


@FEW_ROWS
@pytest.mark.filterwarnings("ignore:.*almost no data")  # No noise, so one-row windows.
@pytest.mark.parametrize("name", WITH_RESPONSE)
def test_collinear_and_constant_columns_and_responses(name):
    t = np.linspace(0, 1, 60)
    X = np.column_stack([t, 2 * t, np.full(60, 7.0)])
    model = make(name).fit(X, 3 * t)
    assert model.summary().smoothed_out[2]
    assert_allclose(model.predict(X * [1, 1, -1e6]), 3 * t, atol=0.15)
    assert name not in WITH_BANDS or np.isfinite(interval(model, X).estimate).all()
    flat = make(name).fit(X, np.full(60, 2.5))
    assert_allclose(flat.predict(X), 2.5)
    assert name not in WITH_BANDS or not np.isnan(interval(flat, X)).any()


@FEW_ROWS
@PAIRS
def test_seven_rows(name, strategy):
    X, y = curve(7)
    model = make(name, bandwidth=strategy).fit(X, y)
    assert model.bandwidth_ > 0
    assert all(np.isfinite(values).all() for values in every_answer(model, X).values())


@FEW_ROWS
@pytest.mark.filterwarnings("ignore:.*no data near")
@pytest.mark.parametrize("name", WITH_BANDS)
def test_error_bands_on_nine_rows(name):
    X = np.array([0, 1, 1, 2, 3, 4, 5, 6, 7.0])[:, None]
    model = make(name).fit(X, [0, 1, 2, 1, 3, 5, 4, 6, 8])
    _, low, high = interval(model, [[1], [3.5], [1e4]], confidence_level=0.7)
    assert (high - low > 0.005).all()
    if name != "quantile":  # With so few rows near, no bound on a median exists.
        assert np.isfinite(high - low)[:2].all()
    assert name in DENSITIES or high[2] - low[2] > 10


@pytest.mark.parametrize("name", ["mean", "line", "quantile"])
@pytest.mark.filterwarnings("ignore:.*almost no data near them")
def test_a_hundred_responses_share_the_kernel(name, monkeypatch):
    X, y = mixed(200)
    calls, log_tile = [], ProductKernel.log_tile
    monkeypatch.setattr(
        ProductKernel, "log_tile", lambda *a, **k: calls.append(0) or log_tile(*a, **k)
    )
    counts = []
    for Y in (y[:, None], np.outer(y, np.arange(1, 101))):
        model = make(name, bandwidth="normal_reference").fit(X, Y)
        calls.clear()
        found, band = model.predict(X[:20]), model.confidence_interval(X[:20])
        counts.append(len(calls))
    assert counts[0] == counts[1] > 0
    assert_allclose(found[:, -1], 100 * found[:, 0])
    assert_allclose(band.high[:, -1], 100 * band.high[:, 0])


@pytest.mark.parametrize("name", ESTIMATORS)
def test_zero_scaled_and_read_only_weights(name):
    X, y = curve(120)
    weights = np.arange(120) % 4
    for array in (X, y, weights):
        array.flags.writeable = False
    model, kept = make(name).fit(X, y, sample_weight=weights), weights > 0
    other = make(name).fit(X[kept], y[kept], sample_weight=1000.0 * weights[kept])
    assert_allclose(answer(model, X), answer(other, X), atol=1e-7)


@pytest.mark.parametrize("name", [name for name in ESTIMATORS if name != "search"])
@pytest.mark.parametrize(
    ("value", "message"),
    [
        (-1, "positive.*-1"),
        (0, "positive"),
        (np.nan, "nan"),
        ([1, 1], "length 1"),
        ({"z": 1}, "'z'"),
    ],
)
def test_bad_bandwidths(name, value, message):
    with pytest.raises(ValueError, match=message):
        make(name, bandwidth=value).fit(*curve(30))


@pytest.mark.parametrize("name", WITH_BANDS)
def test_a_flat_x_and_a_percentage(name):
    X, y = curve(60)
    with pytest.raises(ValueError, match="Reshape your data"):
        make(name).fit(X[:, 0], y)
    with pytest.raises(ValueError, match=r"Did you mean 0.95\?"):
        interval(make(name).fit(X, y), X, confidence_level=95)


@EVERY
def test_refits_and_failed_fits(name):
    (X, y), (other, response) = curve(80), curve(350, seed=1)
    model = make(name)
    with pytest.raises(ValueError, match="infinite" if name in ADAPTIVE else "missing"):
        model.fit(X * (np.inf if name in ADAPTIVE else np.nan), y)
    with pytest.raises(NotFittedError):
        answer(model, X)
    answer(model.fit(other, response), X)
    expected = answer(make(name).fit(X, y), X)
    assert_array_equal(answer(model.fit(X, y), X), expected)
    with pytest.raises(ValueError, match="infinite"):
        model.fit(np.hstack([other + np.inf, other]), response)
    assert_array_equal(answer(model, X), expected)


class TestLimits:
    @pytest.mark.parametrize(
        ("name", "strategy"),
        [
            ("mean", bw.CrossValidation()),
            ("mean", bw.CrossValidation(gap=2)),
            ("line", bw.CrossValidation()),
            ("quantile", bw.CrossValidation()),
            ("density", bw.SmoothedBootstrap()),
            ("density", bw.StationaryBootstrap()),
        ],
        ids=repr,
    )
    def test_too_many_rows(self, name, strategy):
        X = np.random.default_rng(0).normal(size=(150_000, 3))
        with pytest.raises(
            ValueError, match=r"at most [\d,]+ rows.*BaggedCV.*check_size=False"
        ):
            make(name, bandwidth=strategy).fit(X, X[:, 0])

    @pytest.mark.parametrize("name", ["mean", "line", "quantile", "search", "density"])
    def test_too_many_columns(self, name):
        X = np.random.default_rng(0).normal(size=(300, 1000))
        with pytest.raises(ValueError, match=r"at most \d+ .*columns; got 1000.*PCA"):
            make(name).fit(X, X[:, 0])

    def test_a_limit_can_be_lifted(self, monkeypatch):
        monkeypatch.setattr("sklearn_kernreg._selection.limits.MAX_ROWS", 10)
        with pytest.raises(ValueError, match="check_size=False"):
            make("mean").fit(*curve(50))
        assert (
            make("mean", bandwidth=bw.CrossValidation(check_size=False))
            .fit(*curve(50))
            .bandwidth_
            > 0
        )

    def test_too_many_joint_responses(self):
        X, y = curve(50)
        with pytest.raises(ValueError, match=r"at most 10.*one model per response"):
            make("quantile").fit(X, np.outer(y, np.arange(1, 12)))
