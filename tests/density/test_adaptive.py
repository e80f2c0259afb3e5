"""AdaptiveKDE: what it chooses, and that its answers are those of one distribution."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_kernreg import AdaptiveKDE, BaggedCVSearch
from sklearn_kernreg import bandwidth as bw

RNG = np.random.default_rng(0)
Z, HALF = RNG.normal(size=(6000, 2)), RNG.uniform(size=(6000, 1)) < 0.5
RIDGE = np.array([[1, 0.99], [0.99, 1]])
COLUMNS = {
    "normal": (Z[:, :1], None),
    "skewed": (np.exp(1.5 * Z[:, :1]), None),
    "spike": (Z[:, :1] * np.where(HALF, 0.05, 1), None),
    "zeros": (np.exp(Z[:, :1]) * HALF, None),
    "shares": (stats.norm.cdf(Z[:, :1]) ** 3, (0, 1)),
    "capped": (3 - np.abs(Z[:, :1]), (None, 3)),
}


def slow_density(model, X, queries, weights):
    """From the manual: a normal kernel per row on the log scale, and a background."""
    shifts, logs = model.summary()["shift"].to_numpy(), model.power_ == 0
    units = shifts + model._shape.transform.medians
    rows, at = (np.where(logs, units * np.log1p(v / shifts), v) for v in (X, queries))
    slope = np.where(logs, units / (queries + shifts), 1).prod(axis=1)
    h, shares = model.bandwidth_, weights / weights.sum()
    factors, mean = model._shape.relative_widths(rows), shares @ rows
    spare = 1 / (1 + 1 / (shares @ shares))
    variance = np.diag(np.atleast_2d(np.cov(rows.T, aweights=weights, ddof=0)))
    wide = stats.norm(mean, np.sqrt(1.5**2 * variance + h**2))
    kernel = stats.multivariate_normal(cov=model.correlation_ * np.outer(h, h))
    below = 1.5 ** np.floor(np.log(factors) / np.log(1.5))
    upper, total = ((factors / below) ** 2 - 1) / 1.25, 0
    for signs in {tuple(np.where(logs, s, 1)) for s in np.ndindex(*[2] * len(h))}:
        images = at * (2 * np.array(signs) - 1)
        total += spare * wide.pdf(images).prod(axis=1)
        for width, part in ((below, 1 - upper), (1.5 * below, upper)):
            heights = kernel.pdf((images[:, None] - rows) / width[:, None])
            total += (1 - spare) * heights @ (shares * part / width ** len(h))
    return total * slope


@parametrize_with_checks([AdaptiveKDE()])
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("n", [400, 4200])
@pytest.mark.parametrize("case", ["spike", "skewed", "table"])
def test_against_a_slow_formula(case, n):
    X = COLUMNS.get(case, [np.sinh(Z @ [[1, 0.9], [0, 0.4]])])[0][:n]
    weights, queries = np.linspace(1, 3, n), 1.1 * X[:60]
    model = AdaptiveKDE().fit(X, sample_weight=weights)
    assert model.adaptivity_ > 0 or not model.power_.all()
    expected = slow_density(model, X, queries, weights)
    assert_allclose(model.pdf(queries), expected, rtol=1e-3)


@pytest.mark.parametrize("name", COLUMNS)
def test_pdf_cdf_and_samples_agree(name):
    X, bounds = COLUMNS[name]
    model = AdaptiveKDE(bounds=bounds).fit(X[:400])
    drawn = np.sort(model.sample(40_000, random_state=0), axis=0)[::10]
    pdf, cdf = model.pdf(drawn), model.cdf(drawn)
    assert_allclose(cdf, np.linspace(0, 1, len(drawn)), atol=0.01)
    mass = integrate.cumulative_simpson(pdf, x=drawn[:, 0], initial=0)
    assert_allclose(mass + cdf[0], cdf, atol=1e-3)
    (low, high), far = model.bounds_[0], [[-1e300], [1e300]]
    assert low <= drawn[0, 0] < drawn[-1, 0] <= high
    assert_allclose(model.cdf(far), [0, 1], atol=1e-12)
    outside = [[x] for x in (low - 1e-9, high + 1e-9) if np.isfinite(x)]
    assert not outside or not model.pdf(outside).any()


def test_a_correlated_kernel_within_bounds():
    X = stats.norm.cdf(Z[:300] @ np.linalg.cholesky(RIDGE).T)
    model = AdaptiveKDE(bounds=(0, 1)).fit(X)
    assert model.correlation_[0, 1] > 0.5
    cells = (np.arange(60) + 0.5) / 60
    pdf = model.pdf(np.dstack(np.meshgrid(cells, cells)).reshape(-1, 2))
    mass = pdf.reshape(60, 60).cumsum(axis=0).cumsum(axis=1) / 60**2
    assert_allclose(mass[-1, -1], 1, atol=5e-3)
    corners, expected = [[0.5, 0.5], [0.2, 0.7]], [mass[29, 29], mass[41, 11]]
    assert_allclose(model.cdf(corners), expected, atol=5e-3)
    drawn = model.sample(40_000, random_state=0)
    assert_allclose([(drawn <= c).all(1).mean() for c in corners], expected, atol=0.01)


@pytest.mark.parametrize(
    ("name", "varies", "power"), [("normal", 0, 1), ("skewed", 0, 0), ("spike", 1, 1)]
)
def test_it_adapts_only_as_needed(name, varies, power):
    model = AdaptiveKDE().fit(COLUMNS[name][0][:500])
    assert (model.adaptivity_ > 0, model.power_[0]) == (varies, power)


def test_it_follows_a_ridge_and_nothing_else():
    assert_array_equal(AdaptiveKDE().fit(Z[:500]).correlation_, np.eye(2))
    X, new = np.split(Z @ np.linalg.cholesky(RIDGE).T, [500])
    peer = stats.gaussian_kde(X.T).logpdf(new.T).mean()
    assert AdaptiveKDE().fit(X).score_samples(new).mean() > peer - 0.02


def test_dependent_columns_are_named():
    with pytest.warns(UserWarning, match="linear function of the others"):
        AdaptiveKDE().fit(Z[:100, :1] * [1, 2])


@pytest.mark.parametrize("n", [500, 6000])
@pytest.mark.parametrize("kind", ["rounded", "heaped", "converted"])
def test_rounding_and_heaps_leave_no_comb(kind, n):
    x, grid = 170 + 10 * Z[:n, :1], np.linspace(140, 200, 600)
    X = {
        "rounded": 4 * (x / 4).round(),
        "heaped": np.where(HALF[:n], 5 * (x / 5).round(), x.round()),
        "converted": (2.54 * (x / 2.54).round()).round(),
    }[kind]
    pdf = AdaptiveKDE().fit(X).pdf(grid[:, None])
    # The total variation of a curve with one peak is twice its height.
    assert np.abs(np.diff(pdf)).sum() < 2.1 * pdf.max()
    assert (
        np.abs(pdf - stats.norm.pdf(grid, 170, 10)).sum() / 10 < 3 / np.sqrt(n) + 0.02
    )


def test_weights_tilt_the_density():
    model = AdaptiveKDE().fit(Z[:, :1], sample_weight=np.exp(Z[:, 0] / 2))
    assert_allclose(model.cdf([[0.5], [1.5]]), stats.norm.cdf([0, 1]), atol=0.025)


@settings(max_examples=8)
@given(st.floats(-30, 30), st.sampled_from(list(COLUMNS)[:4]))
def test_units_do_not_matter(log_unit, name):
    X, unit = COLUMNS[name][0][:120], np.exp(log_unit)
    first, second = (AdaptiveKDE().fit(X * u).score_samples(X * u) for u in (1, unit))
    assert_allclose(second + log_unit, first, atol=1e-3)


@pytest.mark.parametrize(
    "bandwidth", [0.3, "scott", "plug_in", "bagged_cv", bw.CrossValidation(gap=3)]
)
def test_other_bandwidths_work_on_the_chosen_scale(bandwidth):
    model = AdaptiveKDE(bandwidth).fit(np.exp(Z[:400, :1]))
    assert model.power_[0] == 0
    assert 0.2 < model.bandwidth_[0] < 0.5


def test_in_a_bagged_search():
    X = np.exp(Z[:600, :1])
    search = BaggedCVSearch(AdaptiveKDE(), n_subsamples=3, random_state=0).fit(X)
    new = np.exp(Z[600:, :1])
    assert_allclose(search.score(new), stats.lognorm(1).logpdf(new).sum(), rtol=0.02)


@pytest.mark.slow
def test_intervals_hold_a_skewed_density():
    truth, held, widths = stats.lognorm(1.5), [], []
    places = truth.ppf(np.linspace(0.1, 0.9, 9))[:, None]
    for X in COLUMNS["skewed"][0].reshape(20, 300, 1):
        model = AdaptiveKDE().fit(X)
        estimate, low, high = model.confidence_interval(
            places, 0.9, n_resamples=99, random_state=0
        )
        assert_array_equal(estimate, model.pdf(places))
        widths.append((high - low) / estimate)
        held.append((low < truth.pdf(places[:, 0])) & (truth.pdf(places[:, 0]) < high))
    assert 0.8 < np.mean(held) < 0.98
    # About 30 rows lie under a kernel, which gives a relative width of 0.4.
    assert np.median(widths) < 0.5


def test_too_many_columns():
    with pytest.raises(ValueError, match="at most 50 columns"):
        AdaptiveKDE().fit(Z.reshape(200, 60))


def test_a_floor_is_reported_and_the_advice_cures_the_jaggedness():
    X = 1 + np.random.default_rng(0).pareto(1.3, size=(600, 1))
    grid = np.linspace(1.01, 3, 400)[:, None]

    def rise(model):
        return np.diff(model.pdf(grid)).clip(min=0).sum()

    with pytest.warns(UserWarning, match="pile up against") as caught:
        jagged = AdaptiveKDE().fit(X)
    assert f"bounds=({X.min()}, None)" in str(caught[0].message)
    # The true density only falls.
    assert rise(AdaptiveKDE(bounds=(X.min(), None)).fit(X)) < rise(jagged) / 10


def test_a_sharp_peak_at_the_low_end_is_no_floor():
    x = np.where(Z[:1000, 0] < 0.1, 0.3 * Z[:1000, 1], 30 + 6 * Z[:1000, 1])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        AdaptiveKDE().fit(x[:, None])
    assert not caught


def test_a_density_does_not_advise_imputing():
    with pytest.raises(ValueError, match=r"1 missing[^.]*\. Drop those rows\. Filling"):
        AdaptiveKDE().fit([[1.0], [np.nan], [3.0]])
