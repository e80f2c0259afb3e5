"""The textbook error bands for curves, and the promises of every method."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_kernreg import (
    BaggedCVSearch,
    LocalPolynomialRegressor,
    NadarayaWatsonRegressor,
)
from sklearn_kernreg._regression.textbook_intervals import draw_multipliers

from .. import formulas
from ..grids import every_pair
from ..tables import curve, mixed

METHOD_NAMES = ["robust", "plugin", "wild", "smoothed"]
METHODS = pytest.mark.parametrize("method", METHOD_NAMES)
BANDS = pytest.mark.parametrize("simultaneous", [False, True])
X, y = curve(300)
X, y = np.sort(X, axis=0), y[np.argsort(X[:, 0])]
GRID, H = np.linspace(0.1, 0.9, 17)[:, None], 0.03
PILOT = H * 300 ** (4 / 45)
MODEL = NadarayaWatsonRegressor(H).fit(X, y)


def test_plugin_is_its_formula():
    W, pilot = (formulas.row_weights(GRID, X, [h]) for h in (H, PILOT))
    t = (X.T - GRID) / PILOT
    bias = (
        H**2
        / 2
        / PILOT**2
        * (pilot * (t**2 - 1) * (y - (pilot @ y)[:, None])).sum(axis=1)
    )
    residuals = y - formulas.mean(X, X, y, [H])
    half = 1.959964 * np.sqrt(W @ residuals**2 * (W**2).sum(axis=1))
    centre = W @ y - bias
    assert_allclose(
        MODEL.confidence_interval(GRID, method="plugin"),
        [centre, centre - half, centre + half],
        atol=1e-5,
    )


@pytest.mark.parametrize(("name", "skew"), [("golden", 1), ("rademacher", 0)])
def test_multipliers_have_their_moments(name, skew):
    drawn = draw_multipliers(name, (1000, 1000), np.random.default_rng(0)).astype(float)
    # Four standard errors of the third moment, whose variance is 4.
    assert_allclose([np.mean(drawn**k) for k in (1, 2, 3)], [0, 1, skew], atol=0.008)
    low, high = np.unique(drawn)
    assert_allclose([low + high, low * high], [skew, -1], atol=1e-6)


def assert_like_replicates(band, estimate, errors, simultaneous):
    mean, deviation = errors.mean(axis=1), errors.std(axis=1)
    if simultaneous:
        multiple = np.quantile((np.abs(errors.T - mean) / deviation).max(axis=1), 0.9)
        ends = [mean + multiple * deviation, mean - multiple * deviation]
    else:
        ends = np.quantile(errors, [0.95, 0.05], axis=1)
    # Over four standard errors of two runs of 2,000.
    assert (np.abs(band - (estimate - np.array([mean, *ends]))) < 0.3 * deviation).all()


@pytest.mark.parametrize("degree", [0, 1])
def test_wild_matches_plain_refits_on_a_weighted_table(degree):
    (table, response), weights = mixed(150), np.linspace(1, 3, 150)
    h, g, queries = [0.5, 0.2, 0.6, 0.5], [0.7, 0.2, 0.9, 0.5], table[:8]

    def smooth(at, values, bandwidth):
        return formulas.local_fit(
            at, table, values, bandwidth, degree, 1, weights=weights
        )[:, 0]

    L = np.transpose([smooth(queries, unit, h) for unit in np.eye(150)])
    v = np.where(
        np.random.default_rng(0).uniform(size=(2000, 150)) < 0.7236, -0.618, 1.618
    )
    resampled = smooth(table, response, g) + (response - smooth(table, response, h)) * v
    errors = L @ resampled.T - smooth(queries, response, g)[:, None]
    model = LocalPolynomialRegressor(h, degree=degree, ridge=1)
    model.fit(table, response, weights)
    for simultaneous in (False, True):
        band = model.confidence_interval(
            queries, 0.9, "wild", simultaneous, 2000, 0, pilot=g
        )
        assert_like_replicates(band, L @ response, errors, simultaneous)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n_columns", "simultaneous", "smooth_y"),
    [(1, False, True), (1, True, False), (2, False, False)],
)
def test_smoothed_matches_plain_refits(n_columns, simultaneous, smooth_y):
    rng = np.random.default_rng(1)
    rows = np.column_stack([X, rng.uniform(size=300)])[:, :n_columns]
    h, g = np.array([[H, 0.3], [0.05, 0.4]])[:, :n_columns]
    queries = np.column_stack([GRID, GRID[::-1]])[:, :n_columns]
    noise = smooth_y * 1.06 * np.std(y - formulas.mean(rows, rows, y, h)) * 300**-0.2
    fits = []
    for _ in range(2000):
        drawn = rng.integers(300, size=300)
        K = np.exp(
            -0.5
            * (((queries[:, None] - rng.normal(rows[drawn], g)) / h) ** 2).sum(axis=2)
        )
        fits.append(K @ rng.normal(y[drawn], noise) / K.sum(axis=1))
    errors = (fits - formulas.mean(queries, rows, y, g)).T
    model = NadarayaWatsonRegressor(h).fit(rows, y)
    band = model.confidence_interval(
        queries, 0.9, "smoothed", simultaneous, 2000, 0, pilot=g, smooth_y=smooth_y
    )
    assert_like_replicates(band, model.predict(queries), errors, simultaneous)


@pytest.mark.parametrize(
    ("method", "table", "simultaneous"),
    every_pair(METHOD_NAMES, [curve, mixed], [False, True]),
)
def test_repeatable_in_any_units_and_on_any_threads(table, simultaneous, method):
    rows, response = table(700)
    model = NadarayaWatsonRegressor("normal_reference").fit(rows, response)
    arguments = (rows[:600], 0.9, method, simultaneous, 20, 0)
    band = model.confidence_interval(*arguments)
    assert (band.low <= band.estimate).all()
    assert (band.estimate <= band.high).all()
    model.set_params(n_jobs=2).fit(
        rows, np.column_stack([1e6 * response + 5e6, response])
    )
    both = np.array(model.confidence_interval(*arguments))
    assert_allclose(both[:, :, 0] / 1e6 - 5, band, atol=1e-5)
    assert_allclose(both[:, :, 1], band, atol=1e-5)


@METHODS
@BANDS
def test_without_data_the_interval_is_infinite(simultaneous, method):
    x = np.array([0, 1, 1, 2, 3, 4, 5, 6, 7.0])[:, None]
    model = NadarayaWatsonRegressor(1.0).fit(x, [0, 1, 2, 1, 3, 5, 4, 6, 8])
    queries = np.array([[1], [3.5], [50], [-1e300]])
    with pytest.warns(UserWarning, match="2 of 4 queries have no data"):
        band = model.confidence_interval(queries, 0.9, method, simultaneous, 99, 0)
    width = band.high - band.low
    assert ((width[:2] > 0.3) & (width[:2] < 50)).all()
    assert_array_equal([band.low[2:], band.high[2:]], [[-np.inf] * 2, [np.inf] * 2])
    assert_array_equal(band.estimate[2:], model.predict(queries[2:]))


@METHODS
def test_tables_with_no_continuous_or_no_useful_column(method):
    table = pd.DataFrame({"g": np.arange(300) % 2 == 0, "x": X[:, 0]})
    noise = np.random.default_rng(0).normal(size=300)
    for lam, count in [(0, 150), (1, 300)]:
        model = NadarayaWatsonRegressor([lam, np.inf]).fit(table, noise)
        band = model.confidence_interval(table[:2], method=method, random_state=0)
        assert_allclose(band.high - band.low, 2 * 1.96 / count**0.5, rtol=0.2)


def test_a_search_forwards_it():
    search = BaggedCVSearch(n_subsamples=3, random_state=0).fit(X, y)
    arguments = {"method": "wild", "multipliers": "rademacher", "random_state": 0}
    expected = (
        NadarayaWatsonRegressor(search.bandwidth_)
        .fit(X, y)
        .confidence_interval(GRID, **arguments)
    )
    assert_array_equal(search.confidence_interval(GRID, **arguments), expected)


@pytest.mark.parametrize(
    ("degree", "n", "arguments", "message"),
    [
        (0, 4, {}, "at least 5 distinct rows"),
        (0, 50, {"confidence_level": 95}, r"0.95\?"),
        (0, 50, {"method": "jackknife"}, "method must be"),
        (1, 50, {"method": "smoothed"}, r"degree=1.*\['robust', 'plugin', 'wild'\]"),
        (2, 50, {"method": "plugin"}, r"degree=2.*\['robust', 'wild'\]"),
        (0, 50, {"method": "wild", "n_resamples": 30}, "at least 39"),
        (0, 50, {"simultaneous": True, "confidence_level": 0.999}, "at least 1999"),
        (0, 50, {"pilot": 0.1}, "pilot has no effect"),
        (0, 50, {"method": "wild", "pilot": "wide"}, "pilot must be"),
        (0, 50, {"method": "wild", "smooth_y": True}, "smooth_y has no effect"),
        (0, 50, {"method": "wild", "multipliers": "normal"}, "multipliers must be"),
    ],
)
def test_misuse(degree, n, arguments, message):
    model = LocalPolynomialRegressor(0.2, degree=degree).fit(*curve(n))
    with pytest.raises(ValueError, match=message):
        model.confidence_interval(GRID, **arguments)


@pytest.mark.filterwarnings("ignore:.*no data near them")
@pytest.mark.parametrize("method", ["robust", "plugin", "wild"])
@pytest.mark.parametrize("cls", [NadarayaWatsonRegressor, LocalPolynomialRegressor])
def test_a_band_stays_within_the_limits_of_y(cls, method):
    X, y = mixed(150)
    queries = X.assign(a=3 * X.a)
    responses = np.column_stack([y > 1, 5 + 2 * (y > 3.8), (y - 1).clip(min=0), y])
    model = cls([0.4, 0.1, 0.5, 0.3]).fit(X, responses)
    found = np.array(model.confidence_interval(queries, method=method, random_state=0))
    assert_array_equal(found.min(axis=(0, 1)), [0, 5, 0, -np.inf])
    assert_array_equal(found.max(axis=(0, 1)), [1, 7, np.inf, np.inf])
