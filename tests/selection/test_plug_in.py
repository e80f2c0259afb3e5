"""The direct plug-in rule for a mean."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from sklearn.exceptions import ConvergenceWarning

from sklearn_kernreg import (
    AdaptiveKernelRegressor,
    BaggedCVSearch,
    DerivativeQuotientRegressor,
    KernelCDFRegressor,
    LocalPolynomialRegressor,
    NadarayaWatsonRegressor,
)
from sklearn_kernreg.bandwidth import PlugIn

from .. import formulas
from ..tables import curve, sensor

DESIGNS = {
    "uniform": lambda rng, n: rng.uniform(size=n),
    "even": lambda rng, n: np.linspace(0, 1, n),
    "normal": lambda rng, n: rng.normal(0.5, 0.2, n),
    "skewed": lambda rng, n: rng.beta(1, 3, n),
}
CURVES = {
    "sine": lambda x: np.sin(6 * x),
    "line": lambda x: 2 * x,
    "bump": lambda x: x + 2 * np.exp(-100 * (x - 0.5) ** 2),
    "ripple": lambda x: np.sin(25 * x),
}
# What dpill of r2py-kernsmooth returns for simulate(design, shape, n_rows).
DPILL = {
    ("uniform", "sine", 30): 0.0622639,
    ("uniform", "line", 400): 0.183588,
    ("uniform", "ripple", 100_000): 0.00432623,
    ("even", "bump", 100): 0.0350302,
    ("even", "ripple", 400): 0.0144365,
    ("normal", "sine", 400): 0.0404562,
    ("normal", "bump", 5000): 0.0113169,
    ("skewed", "sine", 250): 0.0405073,
    ("skewed", "ripple", 5000): 0.00733166,
}


def simulate(design, shape, n_rows, noise=0.3):
    rng = np.random.default_rng(0)
    x = DESIGNS[design](rng, n_rows)
    return x[:, None], CURVES[shape](x) + rng.normal(scale=noise, size=n_rows)


def plug_in(X, y, weights=None, **parameters):
    model = LocalPolynomialRegressor("plug_in", **parameters)
    return model.fit(X, y, weights).bandwidth_[0]


def plain_quartics(x, y, n_blocks):
    """The residual sum of squares, and the mean of m'' m'''', of blocked quartics."""
    sum_of_squares = 0.0
    products = []
    for rows in np.split(
        np.arange(len(x)), len(x) // n_blocks * np.arange(1, n_blocks)
    ):
        fit = Polynomial.fit(x[rows], y[rows], 4)
        sum_of_squares += np.sum((y[rows] - fit(x[rows])) ** 2)
        products.extend(fit.deriv(2)(x[rows]) * fit.deriv(4)(x[rows]))
    return sum_of_squares, np.mean(products)


def plain_curvature(offsets, y, bandwidth):
    """A local cubic's second derivative, with the kernel cut off at 4 bandwidths."""
    t = offsets / bandwidth
    root_weights = np.exp(-(t**2) / 4) * (np.abs(t) < 4)
    return 2 * np.polyfit(t, y, 3, w=root_weights)[1] / bandwidth**2


def plain_rule(x, y):
    """The rule with every local fit solved at the rows themselves, without bins."""
    n_trimmed = len(x) // 100
    kept = np.argsort(x)[n_trimmed : len(x) - n_trimmed]
    x = x[kept]
    y = y[kept]
    n = len(x)
    span = np.ptp(x)

    counts = np.arange(1, max(min(n // 20, 5), 1) + 1)
    rss, theta_24 = np.transpose([plain_quartics(x, y, count) for count in counts])
    variances = rss / (n - 5 * counts)
    best = np.argmin(rss / variances[-1] - (n - 10 * counts))

    c_2 = (3 / 8 if theta_24[best] < 0 else 15 / 16) / np.sqrt(np.pi)
    g = (c_2 * variances[best] * span / (abs(theta_24[best]) * n)) ** (1 / 7)
    inner = x[(x > x[0] + 0.04625 * span) & (x < x[0] + 0.95125 * span)]
    curvature = np.array([plain_curvature(x - centre, y, g) for centre in inner])
    theta_22 = np.sum(curvature**2) / n

    c_3 = 4 * (1 / 2 + 2 * np.sqrt(2) - 4 / 3 * np.sqrt(3)) / np.sqrt(2 * np.pi)
    width = (c_3 * (variances[best] * span / (theta_22 * n)) ** 2) ** (1 / 9)
    to_residuals = np.eye(n) - formulas.intercept_weights(x, x, width, 1)
    variance = np.sum((to_residuals @ y) ** 2) / np.sum(to_residuals**2)
    return (variance * span / (2 * np.sqrt(np.pi) * theta_22 * n)) ** (1 / 5)


@pytest.mark.parametrize("shape", CURVES)
@pytest.mark.parametrize("design", DESIGNS)
def test_it_is_the_plain_rule(design, shape):
    X, y = simulate(design, shape, 400)
    # The pilots are binned, which also blurs the margins that theta_22 leaves out.
    assert_allclose(plug_in(X, y), plain_rule(X[:, 0], y), rtol=0.02)


@pytest.mark.parametrize("case", DPILL, ids=str)
def test_it_is_near_dpill(case):
    assert_allclose(plug_in(*simulate(*case)), DPILL[case], rtol=0.05)


def test_it_nears_the_best_asymptotic_bandwidth():
    X, y = simulate("uniform", "ripple", 100_000)
    theta = quad(lambda x: (625 * np.sin(25 * x)) ** 2, 0, 1)[0]
    best = (0.3**2 / (2 * np.sqrt(np.pi) * theta * len(y))) ** (1 / 5)
    # The margins and the pilot's own smoothing both lower the estimate of theta.
    assert_allclose(plug_in(X, y), best, rtol=0.05)


@pytest.mark.parametrize("kernel", ["epanechnikov", "biweight"])
def test_a_kernel_scales_it_by_its_roughness(kernel):
    def roughness(name):
        t = np.linspace(-8, 8, 16_001)[:, None]
        values = np.exp(formulas.log_kernel(t, [[0.0]], [1.0], name))
        return np.sum(values**2) / values.sum() ** 2

    X, y = curve(300)
    factor = (roughness(kernel) / roughness("gaussian")) ** (1 / 5)
    assert_allclose(plug_in(X, y, kernel=kernel), factor * plug_in(X, y), rtol=1e-6)


def test_units_and_the_order_of_tied_rows_do_not_matter():
    X, y = curve(300)
    X = X.round(2)
    expected = plug_in(X, y)
    assert_allclose(plug_in(X[::-1], y[::-1]), expected)
    assert_allclose(plug_in(X, -y), expected)
    assert_allclose(plug_in(1e-9 * X, 1e12 * (y + 5)), 1e-9 * expected)
    dates = pd.DataFrame({"day": pd.to_datetime(100 * X[:, 0], unit="D")})
    assert_allclose(plug_in(dates, y), 100 * expected)


def test_counts_are_repeated_rows():
    X, y = curve(200)
    counts = np.random.default_rng(1).integers(1, 4, 200)
    repeated = plug_in(X.repeat(counts, axis=0), y.repeat(counts), merge_copies=False)
    assert_allclose(plug_in(X, y, counts, frequency_weights=True), repeated)


def test_rows_of_almost_no_weight_do_not_count():
    X, y = curve(450)
    weights = np.where(np.arange(450) < 250, 7.0, 7e-12)
    noisy = np.where(weights > 1, y, 50 * y[::-1])
    # The range of x reaches to the light row that lies just inside the trimming.
    assert_allclose(plug_in(X, noisy, weights), plug_in(X[:250], y[:250]), rtol=0.01)


def test_weights_count_as_kishs_effective_rows():
    X, y = simulate("uniform", "ripple", 100_000)
    weights = np.random.default_rng(1).exponential(size=len(y))
    # Exponential weights halve the effective rows. The pilots add a little noise.
    assert_allclose(plug_in(X, y, weights) / plug_in(X, y), 2 ** (1 / 5), rtol=0.03)
    assert_allclose(plug_in(X, y, 1e-6 * weights), plug_in(X, y, weights))


def test_several_responses_share_a_bandwidth():
    X, smooth = simulate("uniform", "sine", 400)
    _, rough = simulate("uniform", "ripple", 400)
    both = plug_in(X, np.column_stack([smooth, rough]))
    assert plug_in(X, rough) < both < plug_in(X, smooth)
    rescaled = np.column_stack([1e6 * smooth, np.ones(400), rough])
    assert_allclose(plug_in(X, rescaled), both)


def test_a_local_constant_gets_the_lines_bandwidth():
    X, y = curve(300)
    assert NadarayaWatsonRegressor(PlugIn()).fit(X, y).bandwidth_ == plug_in(X, y)
    assert plug_in(X, y, degree=0) == plug_in(X, y)


def test_a_local_constant_on_a_steep_slope_warns_and_either_advice_cures_it():
    X, y = simulate("uniform", "line", 2000, noise=0.05)

    def error(model):
        return np.mean((model.fit(X, y).predict(X) - 2 * X[:, 0]) ** 2)

    with pytest.warns(UserWarning, match=r"local constant.*degree=1.*'auto'"):
        poor = error(NadarayaWatsonRegressor("plug_in"))
    assert error(LocalPolynomialRegressor("plug_in")) < poor / 2
    assert error(NadarayaWatsonRegressor()) < poor / 2


def test_detail_that_the_pilots_miss_warns_and_the_advice_cures_it():
    X, _ = curve(2000)
    truth = np.sin(300 * X[:, 0])
    y = truth + np.random.default_rng(1).normal(scale=0.15, size=2000)
    with pytest.warns(UserWarning, match="finer detail.*bandwidth='cv'"):
        poor = LocalPolynomialRegressor("plug_in").fit(X, y)
    cured = LocalPolynomialRegressor("cv").fit(X, y)
    assert cured.score(X, truth) > 0.95 > 0.5 > poor.score(X, truth)


def test_a_series_with_correlated_errors_warns():
    with pytest.warns(UserWarning, match="bandwidth='correlated'"):
        plug_in(*sensor(5000, 0.97))


def awkward(kind):
    rng = np.random.default_rng(0)
    x = rng.uniform(size=300)
    x = {
        "outliers": np.append(x[10:], rng.uniform(50, 100, 10)),
        "one outlier": np.append(x[:60], 1e4),
        "long tail": rng.lognormal(sigma=3, size=300),
        "two clusters": x + 30 * (np.arange(300) % 2),
        "few values": (5 * x).round(),
        "few rows": x[:8],
    }[kind]
    return x[:, None], np.sin(6 * x) + rng.normal(scale=0.3, size=len(x))


@pytest.mark.parametrize("cls", [NadarayaWatsonRegressor, LocalPolynomialRegressor])
@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("outliers", "outliers"),
        ("one outlier", "outliers"),
        ("long tail", "long tail"),
        ("two clusters", "separate clusters"),
        ("few values", "too few distinct values"),
        ("few rows", "too few distinct values"),
    ],
)
def test_where_it_does_not_apply_it_gives_what_its_warning_advises(cls, kind, cause):
    X, y = awkward(kind)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = cls("plug_in").fit(X, y)
        first, *later = [str(warning.message) for warning in caught]
        caught.clear()
        advised = cls("auto").fit(X, y)
    assert re.search(f"{cause}.*bandwidth='auto'", first)
    assert later == [str(warning.message) for warning in caught]
    assert model.selector_.fell_back_
    assert_array_equal(model.bandwidth_, advised.bandwidth_)


@pytest.mark.parametrize("shape", ["line", "sine"])
def test_it_falls_back_without_noise(shape):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        plug_in(*simulate("uniform", shape, 300, noise=0))
    assert "y has almost no noise" in str(caught[0].message)


def test_it_falls_back_if_a_few_rows_hold_the_weight():
    X, y = curve(300)
    weights = np.where(np.arange(300) < 5, 1000.0, 1.0)
    with pytest.warns(ConvergenceWarning, match="a few rows hold most of the weight"):
        plug_in(X, y, weights)


@pytest.mark.filterwarnings("ignore")
def test_a_few_random_rows_seldom_count_as_clusters():
    model = LocalPolynomialRegressor("plug_in")
    fell_back = [model.fit(*curve(15, seed)).selector_.fell_back_ for seed in range(50)]
    # Chance leaves half the range in wide holes in about one sample in ten.
    assert np.mean(fell_back) < 0.25


def test_outliers_within_the_trimming_are_ignored():
    X, y = curve(300)
    moved = np.where(X.max() == X, 1e9, X)
    assert_allclose(plug_in(moved, y), plug_in(X, y))


def test_constant_columns_and_responses_need_no_rule():
    X, y = curve(300)
    assert plug_in(X, np.ones(300)) == np.inf
    assert plug_in(np.ones((300, 1)), y) == np.inf
    assert plug_in(np.column_stack([X, np.ones(300)]), y) == plug_in(X, y)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (LocalPolynomialRegressor("plug_in", degree=2), "degree=2.*'auto'"),
        (NadarayaWatsonRegressor("plug_in", periodic_features={0: 20}), "is periodic"),
        (NadarayaWatsonRegressor("plug_in", categorical_features=[0]), "is unordered"),
        (NadarayaWatsonRegressor(PlugIn(0.1)), "pilot=0.1 is for a density"),
        (KernelCDFRegressor("plug_in"), "not for distribution"),
        (DerivativeQuotientRegressor("plug_in"), "not for derivative"),
        (AdaptiveKernelRegressor("plug_in"), "not for interactions"),
    ],
)
def test_what_it_cannot_serve_is_refused(model, message):
    X, y = curve(300)
    with pytest.raises(ValueError, match=message):
        model.fit((15 * X).round(), y)


def test_several_columns_and_groups_are_refused():
    X, y = curve(300)
    model = NadarayaWatsonRegressor("plug_in")
    with pytest.raises(ValueError, match="one column, but X has 2"):
        model.fit(np.column_stack([X, X[::-1]]), y)
    with pytest.raises(ValueError, match="cannot be used with groups"):
        model.fit(X, y, groups=np.arange(300) // 3)


def test_its_curve_is_least_at_its_bandwidth_and_survives_a_pickle():
    model = LocalPolynomialRegressor("plug_in").fit(*curve(300))
    selector = pickle.loads(pickle.dumps(model)).selector_
    bandwidths, errors = selector.curve_.T
    # The curve's points are 2.4% apart.
    assert_allclose(bandwidths[errors.argmin()], model.bandwidth_, rtol=0.024)
    assert_allclose(errors.min(), selector.loss_, rtol=1e-3)
    assert selector.pilot_ > model.bandwidth_
    assert not selector.fell_back_


def test_it_can_be_bagged():
    X, y = curve(5000)
    search = BaggedCVSearch(LocalPolynomialRegressor("plug_in"), random_state=0)
    # The subsamples' pilots are wider, and so smooth the curvature a little more.
    assert_allclose(search.fit(X, y).bandwidth_, plug_in(X, y), rtol=0.1)
