"""What AdaptiveCDFRegressor gives: one coherent distribution for every kind of y."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.integrate import trapezoid
from sklearn.linear_model import LinearRegression

from sklearn_kernreg import AdaptiveCDFRegressor
from sklearn_kernreg.metrics import interval_coverage

from ..tables import curve, subjects

RESPONSES = {
    "widening": lambda rng, x: np.sin(5 * x) + (0.05 + x) * rng.normal(size=len(x)),
    "positive": lambda rng, x: rng.lognormal(2 * x, 0.5),
    "zeros": lambda rng, x: rng.lognormal(x, 0.5) * (rng.uniform(size=len(x)) < x),
    "rare ceiling": lambda rng, x: rng.normal(x, 0.3).clip(max=1.3),
    "both ends": lambda rng, x: rng.normal(2 * x - 0.5, 0.4).clip(0, 1),
    "spike": lambda rng, x: rng.normal(x) * (rng.uniform(size=len(x)) < 0.3 + x / 2),
    "counts": lambda rng, x: rng.poisson(0.3 + 4 * x**2).astype(float),
    "large counts": lambda rng, x: rng.poisson(8 + 10 * x).astype(float),
    "yes or no": lambda rng, x: 1.0 * (rng.uniform(size=len(x)) < x),
}
EVERY = pytest.mark.parametrize("kind", RESPONSES)
QUERIES = np.array([[0.15, 0.5], [0.5, np.nan], [0.85, 0.2]])


@cache
def fitted(kind):
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(4_000, 2))
    y = RESPONSES[kind](rng, X[:, 0])
    return AdaptiveCDFRegressor().fit(X, y), y


@EVERY
def test_the_distribution_is_the_true_one(kind):
    model, y = fitted(kind)
    thresholds = np.quantile(y, np.linspace(0.01, 0.99, 50), method="lower")
    for x, found in zip(
        QUERIES[:, 0], model.predict_cdf_grid(QUERIES, thresholds), strict=True
    ):
        draws = RESPONSES[kind](np.random.default_rng(1), np.full(20_000, x))
        assert_allclose(found, (draws[:, None] <= thresholds).mean(axis=0), atol=0.08)


@EVERY
@settings(max_examples=10)
@given(st.lists(st.floats(1e-6, 1 - 1e-6), min_size=2, max_size=6), st.floats(-3, 4))
def test_a_quantile_is_the_least_value_that_reaches_its_level(kind, levels, x):
    (model, y), levels, query = fitted(kind), np.sort(levels), [[x, 0.5]]
    (found,) = model.predict(query, levels)
    assert (np.diff(found) >= 0).all()
    (at,), (under,) = (
        model.predict_cdf_grid(query, t) for t in (found + 1e-9, found - 1e-6)
    )
    assert (at >= levels - 1e-9).all()
    assert (under <= levels + 1e-9).all()
    low, high = model.predict(query, [0, 1])[0]
    assert low <= min(y.min(), found[0])
    assert high >= max(y.max(), found[-1])


@EVERY
def test_probabilities_and_densities_add_up_to_one(kind):
    model, y = fitted(kind)
    whole = (y == y.round()).all()
    grid = np.arange(-5.0, 80) if whole else np.linspace(-8, 40, 48_000)
    points = np.setdiff1d(grid, model.y_atoms_)
    pdf, atoms = (
        model.predict_pdf(QUERIES[[1] * len(t)], t) if len(t) else t
        for t in (points, model.y_atoms_)
    )
    total = atoms.sum() + (pdf.sum() if whole else trapezoid(pdf, points))
    assert_allclose(total, 1, atol=2e-3)


@EVERY
def test_draws_follow_the_distribution_and_keep_to_what_y_can_be(kind):
    model, y = fitted(kind)
    draws = model.sample_y(QUERIES, 4_000, random_state=0)
    t = np.quantile(y, [0.2, 0.5, 0.8], method="lower")
    shares = (draws[..., None] <= t).mean(axis=1)
    assert_allclose(shares, model.predict_cdf_grid(QUERIES, t), atol=0.03)
    assert (draws == draws.round()).all() == (y == y.round()).all()
    assert y.min() < 0 or draws.min() >= 0


@pytest.mark.parametrize(
    ("kind", "atoms"),
    [
        ("zeros", [0]),
        ("rare ceiling", [1.3]),
        ("both ends", [0, 1]),
        ("large counts", []),
    ],
)
def test_atoms(kind, atoms):
    assert fitted(kind)[0].y_atoms_.tolist() == atoms


@pytest.mark.parametrize("power", ["auto", 0, 0.5, 1])
@pytest.mark.parametrize("step", [0, 1])
def test_a_positive_y_has_positive_quantiles(power, step):
    X, noise = curve(200)
    y = np.exp(3 + noise)
    model = AdaptiveCDFRegressor(y_power=power).fit(X, np.ceil(y) if step else y)
    assert (model.predict([[-50], [0.45], [50]], [1e-12, 0.01]) > 0).all()
    assert model.y_power_ == (0 if power == "auto" else power)


def test_intervals_widen_where_rows_are_few():
    rng = np.random.default_rng(0)
    x = rng.lognormal(size=(400, 1))
    model = AdaptiveCDFRegressor().fit(x, np.sin(x[:, 0]) + rng.normal(0, 0.3, 400))
    bulk, tail, beyond = np.diff(
        model.predict_interval([[1], [x.max()], [3 * x.max()]])
    )
    assert_allclose(bulk, 2 * 1.645 * 0.3, rtol=0.15)
    assert 1.1 * bulk < tail < beyond


def test_outliers_do_not_move_the_quartiles():
    X, y = curve(500)
    y[::50] = np.resize([1e6, -1e3], 10)
    grid = np.linspace(0.05, 0.95, 20)[:, None]
    found = AdaptiveCDFRegressor().fit(X, y).predict(grid, [0.25, 0.75])
    assert_allclose(
        found, np.sin(10 * grid) + 0.3 * stats.norm.ppf([0.25, 0.75]), atol=0.2
    )


def test_groups_give_intervals_for_new_groups():
    new, coverage = subjects(400, 2, seed=99)[:2], []
    for seed in range(5):
        X, y, who = subjects(40, 10, seed)
        models = (AdaptiveCDFRegressor().fit(X, y, groups=g) for g in (None, who))
        coverage.append(
            [interval_coverage(new[1], m.predict_interval(new[0])) for m in models]
        )
    plain, grouped = np.mean(coverage, axis=0)
    assert plain < 0.8
    assert 0.85 < grouped < 0.95


@pytest.mark.parametrize("kind", ["positive", "zeros"])
def test_a_location_supplies_the_centre(kind):
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(2_000, 1))
    y = RESPONSES[kind](rng, X[:, 0])
    model = AdaptiveCDFRegressor(location=LinearRegression()).fit(X[:1_000], y[:1_000])
    rest = y[:1_000] > 0
    line = LinearRegression().fit(X[:1_000][rest], y[:1_000][rest])
    assert_allclose(model.location_.coef_, line.coef_)
    assert_allclose(np.mean(y[1_000:] <= model.predict(X[1_000:], 0.9)), 0.9, atol=0.03)
    assert model.summary().importance.isna().all()


@pytest.mark.parametrize("n", [1, 3, 40])
def test_a_constant_response(n):
    model = AdaptiveCDFRegressor().fit(curve(n)[0], np.full(n, 2.5))
    assert_allclose(model.predict([[0.3]], [0.01, 0.99]), 2.5)
    assert_array_equal(model.predict_cdf([[0.3]] * 2, [2.4, 2.6]), [0, 1])


def test_the_scale_of_a_few_rows_does_not_hang_on_rounding():
    for seed in range(10):
        X, y = np.split(np.random.default_rng(seed).lognormal(size=(8, 4)), [3], axis=1)
        found = [
            AdaptiveCDFRegressor().fit(X, unit * y[:, 0]).predict(X) / unit
            for unit in (1, 3)
        ]
        assert_allclose(*found, rtol=1e-4)
