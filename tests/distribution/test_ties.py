"""Responses with zeros, counts, ceilings and rounding."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.datasets
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.integrate import trapezoid
from sklearn.base import clone
from sklearn.linear_model import LinearRegression

from sklearn_kernreg import BaggedCVSearch, KernelCDFRegressor
from sklearn_kernreg.metrics import PinballScorer

from ..random_tables import SCALES
from ..tables import curve, problem_of

GRID = np.array([[0.1], [0.5], [0.9]])
LEVELS = [0.001, 0.05, 0.3, 0.5, 0.8, 0.95, 0.999]
WITH_LOCATION = pytest.mark.parametrize(
    "location",
    [
        None,
        pytest.param(
            LinearRegression(),
            marks=pytest.mark.filterwarnings("ignore:.*Residuals from location blur"),
        ),
    ],
)
FORMS = ["spending", "cents", "counts", "large counts", "scores", "heap", "tenths"]


def tied(form, n, seed=0):
    rng = np.random.default_rng(seed)
    x, chance = rng.uniform(size=(2, n))
    spending = np.where(chance < 0.8, 0, rng.exponential(100, n))
    noisy = rng.normal(4 * x)
    return x[:, None], {
        "spending": spending,
        "cents": spending.round(2),
        "counts": rng.poisson(0.2 + 3 * x).astype(float),
        "large counts": rng.poisson(20 + 300 * x).astype(float),
        "scores": np.clip(30 * noisy, 0, 100),
        "heap": np.where(chance < 0.3, 2.5, noisy),
        "tenths": noisy.round(1),
    }[form]


# For each form: its step, and where its smoothed part starts and stops before rounding.
SHAPES = {
    "spending": (0, 0, np.inf),
    "cents": (0.01, 0.005, np.inf),
    "large counts": (1, -0.5, np.inf),
    "scores": (0, 0, 100),
    "heap": (0, -np.inf, np.inf),
}


def slow(form, X, y, h, h_y, atoms):
    """F and its density at GRID, as functions of one threshold."""
    step, start, stop = SHAPES[form]
    weights = stats.norm.pdf(GRID - X[:, 0], scale=h)
    weights /= weights.sum(axis=1, keepdims=True)
    on_atom = np.isin(y, atoms)
    rest = y[~on_atom]
    kernel = stats.truncnorm((start - rest) / h_y, (stop - rest) / h_y, rest, h_y)

    def cdf(t):
        edge = (np.floor(t / step + 1e-9) + 0.5) * step if step else t
        return weights[:, on_atom] @ (y[on_atom] <= t) + weights[
            :, ~on_atom
        ] @ kernel.cdf(edge)

    def pdf(t):
        if t in atoms:
            return cdf(t) - cdf(t - (step or 1e-12))
        if step:
            nearest = np.ceil(t / step - 0.5) * step
            return (cdf(nearest) - cdf(nearest - step)) / step
        return weights[:, ~on_atom] @ kernel.pdf(t)

    return cdf, pdf


@pytest.mark.parametrize(("n", "algorithm"), [(400, "exact"), (5000, "binned")])
@pytest.mark.parametrize("form", SHAPES)
def test_it_is_the_plain_formula(form, n, algorithm):
    X, y = tied(form, n)
    h_y = y.std() / 4
    model = KernelCDFRegressor(0.1, y_smoothing="mixed", y_bandwidth=h_y).fit(X, y)
    assert model.algorithm_ == algorithm
    cdf, pdf = slow(form, X, y, 0.1, h_y, model.y_atoms_)
    for t in [-1.0, 0.0, 0.304, 2.5, 17.0, 60.2, 100.0, 250.0]:
        assert_allclose(model.predict_cdf(GRID, t), cdf(t), atol=1e-8)
        assert_allclose(model.predict_pdf(GRID, t), pdf(t), atol=1e-8)
    # A quantile is the least value at which F reaches its level.
    back = SHAPES[form][0] or 1e-6
    for row, found in enumerate(model.predict(GRID, LEVELS)):
        for level, t in zip(LEVELS, found, strict=True):
            assert cdf(t - back)[row] - 1e-8 < level < cdf(t)[row] + 1e-8


@pytest.mark.parametrize("criterion", ["sum", "integral", "density"])
@pytest.mark.parametrize("form", FORMS)
def test_the_gradient_of_each_criterion(form, criterion):
    X, y = tied(form, 150)
    problem = problem_of(X, y, cls=KernelCDFRegressor, criterion=criterion)
    h = np.array([0.1, y.std() / 3])[: len(problem.names)]
    steps = np.exp(1e-5 * np.eye(len(h)))
    expected = [(problem.loss(h * s) - problem.loss(h / s)) / 2e-5 for s in steps]
    loss, gradient = problem.loss_and_gradient(h)
    assert_allclose(gradient, expected, rtol=1e-5, atol=1e-9 * abs(loss))


def test_the_sum_criterion_is_the_plain_formula():
    X, y = tied("spending", 120)
    values, counts = np.unique(y, return_counts=True)
    shares = np.where(values == 0, 1 / 32, counts / len(y))
    kernel = stats.norm.pdf(X - X.T, scale=0.2) * (1 - np.eye(len(y)))
    smoothed = stats.truncnorm.cdf(values, -y[:, None] / 30, np.inf, y[:, None], 30)
    F = kernel @ np.where(y[:, None] == 0, 1, smoothed) / kernel.sum(axis=1)[:, None]
    expected = np.average((F - (y[:, None] <= values)) ** 2, 1, shares).mean()
    assert_allclose(problem_of(X, y, cls=KernelCDFRegressor).loss([0.2, 30]), expected)


@cache
def score_of_steps():
    steps = KernelCDFRegressor(y_smoothing=None).fit(*tied("spending", 1000))
    return PinballScorer()(steps, *tied("spending", 1500, seed=1))


@pytest.mark.parametrize("criterion", ["sum", "integral", "density"])
def test_spending_that_is_mostly_zero(criterion):
    X, y = tied("spending", 1000)
    model = KernelCDFRegressor(criterion=criterion).fit(X, y)
    assert (model.y_smoothing_, model.y_atoms_.tolist()) == ("mixed", [0])
    assert model.y_bandwidth_ < y[y > 0].std() / 2
    low, high = model.predict_interval(GRID).T
    assert_array_equal(low, 0)
    # The true 95% quantile is 100 log 4, and its standard error is about 14.
    assert_allclose(high, 100 * np.log(4), atol=40)
    assert_allclose(model.predict_cdf(GRID, 0), model.kernel_weights(GRID) @ (y == 0))
    assert_allclose(model.predict_pdf(GRID, 0), 0.8, atol=0.04)
    assert_array_equal(model.predict_cdf(GRID, -1e-9), 0)
    assert_array_equal(model.predict(GRID, [0, 1]), [[0, np.inf]] * 3)
    new = tied("spending", 1500, seed=1)
    assert PinballScorer()(model, *new) / score_of_steps() < 1.02


def test_affairs():
    """Fair's survey, in the larger version that statsmodels ships."""
    frame = statsmodels.datasets.fair.load_pandas().data.sample(600, random_state=0)
    y = frame.pop("affairs").round().clip(upper=12)
    X = frame[["rate_marriage", "age", "religious"]]
    found = KernelCDFRegressor().fit(X, y).predict_interval(X)
    assert_array_equal(found[:, 0], 0)
    assert np.isin(found[:, 1], np.arange(13)).all()
    assert abs(np.median(found[:, 1]) - y.quantile(0.95)) <= 2


@WITH_LOCATION
@pytest.mark.parametrize("form", ["counts", "large counts"])
def test_counts_give_whole_numbers_from_zero(form, location):
    X, y = tied(form, 600)
    model = KernelCDFRegressor(location=location).fit(X, y)
    for found in (model.predict(X[:150], LEVELS), model.sample_y(X[:150], 3, 0)):
        assert_array_equal(found, found.round())
        assert found.min() >= 0
    whole = np.arange(-2, 500)
    chances = model.predict_pdf(np.full((len(whole), 1), 0.3), whole)
    assert_allclose(
        chances.cumsum(), model.predict_cdf_grid([[0.3]], whole)[0], atol=1e-9
    )
    assert_allclose(chances.sum(), 1)


def test_solar_power_is_exactly_zero_at_night():
    rng = np.random.default_rng(0)
    hour = rng.uniform(0, 24, (1500, 1))
    sun = np.sin((hour[:, 0] - 6) * np.pi / 12).clip(min=0) * rng.uniform(0.3, 1, 1500)
    solar = KernelCDFRegressor().fit(hour, sun)
    assert_array_equal(solar.predict_interval([[1.0], [22.0]]), 0)
    assert solar.predict(hour, 0.01).min() == 0


@WITH_LOCATION
def test_quantiles_reach_a_limit_exactly(location):
    X, y = tied("scores", 1500)
    scores = KernelCDFRegressor(location=location).fit(X, y)
    assert_array_equal(scores.predict(X, [0, 1]), [[0, 100]] * 1500)
    assert scores.predict([[0.02]], 0.05) == 0
    assert scores.predict([[0.98]], 0.95) == 100
    _, low, high = scores.confidence_interval(GRID, quantiles=[0.1, 0.9])
    assert (low.min(), high.max()) == (0, 100)


@WITH_LOCATION
@pytest.mark.parametrize("form", ["spending", "scores", "heap", "tenths"])
def test_atoms_and_density_add_up_and_samples_follow_them(form, location):
    X, y = tied(form, 500)
    model = KernelCDFRegressor(
        0.1, y_smoothing="mixed", y_bandwidth=y.std() / 4, location=location
    )
    model.fit(X, y)
    t = np.linspace(y.min() - 2 * y.std(), y.max() + 2 * y.std(), 4001) + 1e-7
    density = model.predict_pdf(np.full((len(t), 1), 0.5), t)
    atoms = model.y_atoms_
    jumps = [np.diff(model.predict_cdf_grid([[0.5]], [a - 1e-9, a])) for a in atoms]
    assert_allclose(trapezoid(density, t) + np.sum(jumps), 1, atol=5e-3)
    drawn = model.sample_y([[0.5]], 20_000, 0)[0]
    checked = np.append(atoms, np.quantile(y, [0.3, 0.6, 0.9]))
    expected = model.predict_cdf_grid([[0.5]], checked)[0]
    # Four standard errors.
    assert_allclose((drawn[:, None] <= checked).mean(axis=0), expected, atol=0.015)


@pytest.mark.parametrize("criterion", ["sum", "density"])
def test_each_of_several_responses_has_its_own_smoothing(criterion):
    X, spending = tied("spending", 200)
    y = np.column_stack([spending, np.random.default_rng(1).normal(X[:, 0])])
    model = KernelCDFRegressor(0.2, y_bandwidth=[None, 0.5], criterion=criterion).fit(
        X, y
    )
    assert model.y_smoothing_ == ["mixed", "continuous"]
    drawn = model.sample_y([[0.5]], 20_000, 0)[0]
    assert drawn[:, 0].min() == 0
    for t in ([0, 0.2], [80, 0.5]):
        expected = model.predict_cdf([[0.5]], t)
        assert_allclose((drawn <= t).all(axis=1).mean(), expected, atol=0.015)


def test_a_mass_of_zeros_does_not_hide_how_the_rest_varies():
    for seed in range(5):
        X, y = curve(400, seed)
        spent = np.where(np.arange(400) % 5, 0, np.exp(2 * y))
        assert KernelCDFRegressor().fit(X, spent).bandwidth_ < 0.15


@pytest.mark.parametrize("form", ["counts", "spending"])
def test_smoothing_a_tied_response_does_not_narrow_the_windows(form):
    X, y = tied(form, 150)
    X = pd.DataFrame({"x": X[:, 0], "shop": np.arange(150) % 3 == 0})
    model = KernelCDFRegressor().fit(X, y)
    steps = KernelCDFRegressor(y_smoothing="mixed", y_bandwidth=0).fit(X, y)
    assert_allclose(model.bandwidth_, steps.bandwidth_)
    problem = problem_of(X, y, cls=KernelCDFRegressor)
    losses = [
        problem.loss([*model.bandwidth_, factor * model.y_bandwidth_])
        for factor in (1, 0.5, 2)
    ]
    assert_allclose(model.selector_.loss_, losses[0])
    assert losses[0] < min(losses[1:])


@pytest.mark.filterwarnings("ignore:.*look like copies")
def test_a_response_without_ties_is_smoothed_as_continuous():
    X, y = curve(120)
    for rows, response in [
        (X, y),
        (X.repeat(4, axis=0), y.repeat(4)),
        (X, y.argsort()),
    ]:
        auto, plain = (
            KernelCDFRegressor(y_smoothing=s).fit(rows, response)
            for s in ("auto", "continuous")
        )
        assert auto.y_smoothing_ == "continuous"
        assert_array_equal(auto.predict(GRID, LEVELS), plain.predict(GRID, LEVELS))


@pytest.mark.parametrize(
    "parameters", [{"y_smoothing": "continuous"}, {"y_bandwidth": 20.0}]
)
def test_the_papers_estimator_warns_of_heavy_ties_and_the_advice_cures_it(parameters):
    X, y = tied("spending", 300)
    model = KernelCDFRegressor(0.2, **parameters)
    with pytest.warns(UserWarning, match="heavy ties.*y_smoothing='mixed'"):
        model.fit(X, y)
    expected = model.kernel_weights(GRID) @ stats.norm.cdf(-y / model.y_bandwidth_)
    assert_allclose(model.predict_cdf(GRID, 0), expected)
    assert model.set_params(y_smoothing="mixed").fit(X, y).predict(X, 0.01).min() == 0


@pytest.mark.parametrize("form", [*FORMS, "yes or no"])
def test_what_was_chosen_reproduces_the_model(form):
    X, y = tied(form.replace("yes or no", "spending"), 300)
    y = y > 0 if form == "yes or no" else y
    search = BaggedCVSearch(KernelCDFRegressor(), n_subsamples=3, random_state=0)
    expected = search.fit(X, y).predict(GRID, LEVELS)
    again = KernelCDFRegressor(**search.best_params_).fit(X, y)
    for model in (
        again,
        clone(search.best_estimator_).fit(X, y),
        pickle.loads(pickle.dumps(again)),
    ):
        assert_array_equal(model.predict(GRID, LEVELS), expected)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_a_rounded_quantile_is_an_observed_value_to_the_bit(dtype):
    X, y = tied("tenths", 2000)
    y = (y + 30).astype(dtype)
    assert np.isin(
        KernelCDFRegressor("normal_reference").fit(X, y).predict(X, [0.3, 0.7]), y
    ).all()


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_a_threshold_may_miss_a_step_by_a_floats_error(dtype):
    X, y = tied("tenths", 500)
    model = KernelCDFRegressor(0.1).fit(X, y.astype(dtype))
    steps = np.arange(1, 30) / 10
    found = model.predict_cdf_grid(GRID, np.nextafter(steps, 0))
    assert_allclose(found, model.predict_cdf_grid(GRID, steps + 0.03))


@pytest.mark.slow
def test_rounding_alone_makes_no_atoms_and_no_limits():
    x, with_limit = np.arange(60.0)[:, None], 0
    for seed in range(100):
        y = np.random.default_rng(seed).normal(15 - x[:, 0] / 5).round(1)
        model = KernelCDFRegressor(30.0, y_smoothing="mixed", y_bandwidth=0.5).fit(x, y)
        with_limit += np.isfinite(model.predict(x[:1], [0, 1])).any()
    assert with_limit <= 1
    X, y = curve(1000)
    model = KernelCDFRegressor().fit(X, (y / 2).round(1))
    t = np.linspace(-2, 2, 4001) + 1e-7
    assert_allclose(
        trapezoid(model.predict_pdf(np.full((4001, 1), 0.3), t), t), 1, atol=0.01
    )


def test_a_location_warns_that_it_blurs_a_heavy_atom():
    X, y = tied("spending", 300)
    model = KernelCDFRegressor(location=LinearRegression())
    with pytest.warns(UserWarning, match="it is 0 in .*leave location out"):
        model.fit(X, y > 0)
    assert set(model.predict(X, LEVELS).ravel()) == {0, 1}


def test_ordered_labels_need_no_setting():
    X, y = curve(200)
    labels = pd.cut(y, 3, labels=["low", "medium", "high"])
    assert KernelCDFRegressor().fit(X, labels).y_smoothing_ == "ordered"


@settings(max_examples=25)
@given(st.sampled_from(FORMS), st.integers(2, 300), st.integers(0, 10**6), SCALES)
def test_a_fit_is_a_distribution_in_any_units(form, n, seed, scale):
    X, y = tied(form, n, seed)
    queries = np.vstack([GRID, [[-5.0], [1e9]]])
    model = KernelCDFRegressor(0.1, y_smoothing="mixed", y_bandwidth=0.3).fit(X, y)
    found = model.predict(queries, LEVELS)
    assert np.isfinite(found).all()
    for column, level in zip(found.T, LEVELS, strict=True):
        assert (model.predict_cdf(queries, column) > level - 1e-8).all()
    scaled = (
        clone(model).set_params(y_bandwidth=0.3 * scale).fit(X[::-1], y[::-1] * scale)
    )
    assert_allclose(scaled.predict(queries, LEVELS) / scale, found, atol=1e-6)
