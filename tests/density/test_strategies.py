"""The density's criteria and selectors: reference values, formulas, Monte Carlo."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import gaussian_kde
from sklearn.exceptions import ConvergenceWarning

from sklearn_kernreg import (
    BaggedCVSearch,
    BootstrapKDE,
    NadarayaWatsonRegressor,
    resampling,
)
from sklearn_kernreg._density import dependence
from sklearn_kernreg.bandwidth import (
    BaggedCV,
    CrossValidation,
    ModifiedCV,
    MovingBlocksBootstrap,
    NormalReference,
    PenalizedCV,
    PlugIn,
    SmoothedBootstrap,
    StationaryBootstrap,
)
from sklearn_kernreg.datasets import make_series

from .. import formulas
from ..tables import problem_of

DATA = Path(__file__).parents[1] / "data"
REFERENCE = json.loads((DATA / "density.json").read_text())
H_VALUES = np.array(REFERENCE["h_values"])[:, None]
SERIES = pytest.mark.parametrize("name", REFERENCE["datasets"])
STRATEGIES = [
    CrossValidation(),
    CrossValidation(gap=2),
    ModifiedCV(2),
    MovingBlocksBootstrap("auto"),
    NormalReference(),
    PenalizedCV(2),
    PlugIn(),
    SmoothedBootstrap(),
    StationaryBootstrap(),
    BaggedCV(n_subsamples=5, random_state=0),
]


def load(name):
    expected = REFERENCE["datasets"][name]
    counts = pd.read_csv(DATA / expected["file"]).iloc[:, 1].to_numpy()
    return np.log(counts[counts > 0])[:, None], expected


def fitted(X, strategy, weights=None):
    return BootstrapKDE(strategy).fit(X, sample_weight=weights).selector_


def criteria_of(X):
    return problem_of(X, None, gap=1, cls=BootstrapKDE).criteria


def values(criterion, bandwidths=H_VALUES):
    return criterion.evaluate_many(bandwidths) * criterion.unit


def pair_matrix(first, second, deviation):
    z = (first[:, None] - second) / deviation
    return (np.exp(-(z**2) / 2) / (np.sqrt(2 * np.pi) * deviation)).prod(axis=2)


@SERIES
@pytest.mark.parametrize(
    ("key", "pilot"),
    [("fixed_g", 0.4), ("normal_pilot", "normal"), ("plugin_pilot", "plugin")],
)
def test_bootstraps_match_the_reference(name, key, pilot):
    X, expected = load(name)
    expected = expected["bootstrap"][key]
    for label, strategy in {
        "iid": SmoothedBootstrap(pilot),
        "ssb": StationaryBootstrap(pilot=pilot),
        "smbb": MovingBlocksBootstrap(pilot=pilot),
        "ssb_politis_white": StationaryBootstrap("auto", pilot),
        "smbb_politis_white": MovingBlocksBootstrap("auto", pilot),
    }.items():
        selector = fitted(X, strategy)
        assert_allclose(selector.pilot_, expected["g"], rtol=1e-9)
        assert_allclose(selector.bandwidth_, expected["h"][label], rtol=1e-5)
    criteria, g = criteria_of(X), np.array([expected["g"]])
    built = {
        "iid": criteria.iid_mise(g),
        "ssb": criteria.stationary_mise(g, 0.05),
        "smbb": criteria.moving_blocks_mise(g, 20),
        "smbb_b_equals_n": criteria.moving_blocks_mise(g, len(X)),
    }
    for label, reference in expected["criterion"].items():
        assert_allclose(values(built[label]), reference, rtol=1e-9)


@SERIES
def test_other_selectors_match_the_reference(name):
    X, expected = load(name)
    criteria = criteria_of(X)
    for label, strategy, criterion in [
        ("cv", CrossValidation(gap=5), criteria.cross_validation(5)),
        ("lscv_l0", CrossValidation(), criteria.cross_validation(0)),
        ("smcv", ModifiedCV(), criteria.modified_cross_validation(5)),
    ]:
        assert_allclose(values(criterion), expected[label]["criterion"], rtol=1e-9)
        selector = fitted(X, strategy)
        assert_allclose(selector.bandwidth_, expected[label]["h"], rtol=1e-5)
        assert_allclose(
            selector.curve_[:, 1], values(criterion, selector.curve_[:, :1])
        )
        assert_allclose(selector.curve_[[0, -1], 0], expected["search_range"])
    assert_allclose(
        fitted(X, PenalizedCV()).bandwidth_, expected["pcv"]["h"], rtol=1e-5
    )
    for pilot, label in [(1.0, "h1_one"), ("plugin", "h1_default")]:
        assert_allclose(
            fitted(X, PlugIn(pilot)).bandwidth_, expected["pi"][label]["h"], rtol=1e-9
        )
    lengths = dependence.automatic_block_lengths(X)
    assert_allclose(lengths, list(expected["politis_white"].values()), rtol=1e-9)


@pytest.mark.parametrize("n_columns", [1, 2])
@pytest.mark.parametrize("plan", ["iid", "stationary", "moving blocks"])
def test_a_closed_form_is_the_mean_of_its_own_plan(plan, n_columns):
    X = make_series("ar1", 46, phi=0.9, random_state=0).reshape(2, 23).T[:, :n_columns]
    g, h = np.array([0.3, 0.2])[:n_columns], np.array([0.25, 0.4])[:n_columns]
    criteria = criteria_of(X)
    draw, criterion = {
        "iid": (resampling.iid_bootstrap, criteria.iid_mise(g)),
        "stationary": (
            partial(resampling.stationary_bootstrap, restart_probability=0.2),
            criteria.stationary_mise(g, 0.2),
        ),
        "moving blocks": (
            partial(resampling.moving_blocks_bootstrap, block_length=9),
            criteria.moving_blocks_mise(g, 9),
        ),
    }[plan]
    errors = pair_matrix(X, X, np.sqrt(2) * g).mean() + np.array(
        [
            pair_matrix(Z, Z, np.sqrt(2) * h).mean()
            - 2 * pair_matrix(Z, X, np.hypot(h, g)).mean()
            for Z in draw(X, 3000, bandwidth=g, random_state=0)
        ]
    )
    assert_allclose(
        values(criterion, h[None]), errors.mean(), atol=4 * errors.std() / 3000**0.5
    )
    numeric = formulas.log_gradient(lambda bandwidth: criterion(bandwidth)[0], h)
    assert_allclose(criterion(h, gradient=True)[1], numeric, atol=1e-8)


@pytest.mark.parametrize("n_columns", [1, 3])
@pytest.mark.parametrize(
    "options",
    [{}, {"gap": 4}, {"weights": np.arange(1.0, 701)}],
    ids=["plain", "gap", "weights"],
)
def test_cross_validation_with_outliers_and_offsets(options, n_columns):
    X = 1e6 + np.random.default_rng(0).standard_cauchy((700, n_columns))
    h, w = np.array([0.05, 0.4, 2.0])[:n_columns], options.get("weights", np.ones(700))
    far = np.abs(np.subtract.outer(range(700), range(700))) > options.get("gap", 0)
    square = np.average(pair_matrix(X, X, np.sqrt(2) * h), weights=np.outer(w, w))
    expected = square - 2 * np.average(
        pair_matrix(X, X, h), weights=far * np.outer(w, w)
    )
    problem = problem_of(X, None, cls=BootstrapKDE, **options)
    loss, gradient = problem.loss_and_gradient(h)
    assert_allclose(loss, expected, rtol=1e-9)
    assert_allclose(
        gradient, formulas.log_gradient(problem.loss, h), atol=1e-7 * abs(loss)
    )


@pytest.mark.parametrize(
    "strategy", [StationaryBootstrap(), MovingBlocksBootstrap(300)]
)
def test_thinning_the_lags_hardly_moves_the_bandwidth(strategy, monkeypatch):
    X = make_series("ar1", 5000, phi=0.9, random_state=0)
    thinned = fitted(X, strategy).bandwidth_
    monkeypatch.setattr(dependence, "_MAX_PAIR_VALUES", 10**9)
    whole = fitted(X, strategy).bandwidth_
    assert thinned != whole
    assert_allclose(thinned, whole, rtol=1e-3)


@pytest.mark.parametrize(
    ("bandwidth", "strategy"),
    [
        ("auto", SmoothedBootstrap),
        ("cv", CrossValidation),
        ("stationary_bootstrap", StationaryBootstrap),
        ("moving_blocks_bootstrap", MovingBlocksBootstrap),
    ],
)
def test_several_columns_get_near_the_normal_optimum(bandwidth, strategy):
    X = np.random.default_rng(0).normal(size=(600, 2)) * [1, 1e4]
    model = BootstrapKDE(bandwidth).fit(X)
    assert type(model.selector_) is strategy
    assert_allclose(model.bandwidth_ / [1, 1e4] / 600 ** (-1 / 6), 1, atol=0.35)


@pytest.mark.parametrize("pinned", [0, 1])
def test_a_pinned_column_is_kept_and_the_other_is_searched(pinned):
    scales, free = np.array([1, 1e4]), 1 - pinned
    X = np.random.default_rng(0).normal(size=(600, 2)) * scales
    model = BootstrapKDE({pinned: 0.3 * scales[pinned]}).fit(X)
    assert model.bandwidth_[pinned] == 0.3 * scales[pinned]
    assert model.selector_.columns_ == [free]
    assert_allclose(model.bandwidth_[free], scales[free] * 600 ** (-1 / 6), rtol=0.2)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("strategy", STRATEGIES, ids=repr)
def test_every_strategy_on_awkward_values(strategy):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 1))
    found = fitted(X, strategy).bandwidth_
    for scale, shift in [(1e-8, 0), (1e8, 0), (1, 1e9)]:
        assert_allclose(
            fitted(X * scale + shift, strategy).bandwidth_, found * scale, rtol=1e-4
        )
    assert fitted(X.round(1), strategy).bandwidth_ > 0.1
    assert fitted([[1], [1], [1], [1], [2]], strategy).bandwidth_ > 0.05
    assert 0 < fitted(X[:7], strategy).bandwidth_ < 5
    if not strategy.uses_row_order:
        assert fitted(np.vstack([X, X]), strategy).bandwidth_ == found


def test_cross_validation_resolves_distant_clusters():
    X = (
        np.random.default_rng(0).normal(size=(400, 1))
        + 1e3 * (np.arange(400) % 2)[:, None]
    )
    assert 0.1 < fitted(X, CrossValidation()).bandwidth_ < 0.7


@pytest.mark.parametrize(
    "strategy", [CrossValidation(), PenalizedCV(), PlugIn(0.1)], ids=repr
)
def test_no_answer_warns_falls_back_and_is_recorded(strategy):
    X = make_series(n_samples=300, random_state=0).clip(min=0.1)
    if isinstance(strategy, PlugIn):
        # Evenly spaced values make the estimated roughness negative.
        X = np.arange(100.0)[:, None] * 0.15
    with pytest.warns(ConvergenceWarning, match="no minimum.*SmoothedBootstrap"):
        selector = fitted(X, strategy)
    assert selector.fell_back_
    assert_allclose(selector.bandwidth_, fitted(X, SmoothedBootstrap()).bandwidth_)


def test_coarse_rounding_does_not_become_spikes():
    X = np.random.default_rng(0).normal(size=(300, 1)).round()
    with pytest.warns(UserWarning, match="rounded to steps of about 1"):
        assert BootstrapKDE().fit(X).bandwidth_ == 0.5


def test_a_bootstrap_without_a_minimum_takes_the_better_end():
    with pytest.warns(ConvergenceWarning, match="better end"):
        selector = fitted(make_series(random_state=0), SmoothedBootstrap(pilot=50))
    assert selector.fell_back_
    assert selector.bandwidth_ == selector.curve_[-1, 0]


def test_a_sorted_series_warns():
    with pytest.warns(UserWarning, match="sorted.*order as time"):
        fitted(np.sort(make_series(random_state=0), axis=0), StationaryBootstrap())


@pytest.mark.parametrize(
    "selector", [None, SmoothedBootstrap(), PlugIn(), ModifiedCV(0)], ids=repr
)
def test_bagging(selector):
    X = make_series("ar1", 3000, phi=0, random_state=0)
    search = BaggedCVSearch(BootstrapKDE(), selector=selector, random_state=0).fit(X)
    assert_allclose(search.bandwidth_, 1.06 * 3000**-0.2, rtol=0.25)
    assert search.score(X) == search.score_samples(X).sum()
    assert search.sample(3).shape == (3, 1)
    assert not hasattr(search, "predict")


@pytest.mark.parametrize(
    ("strategy", "shape", "message"),
    [
        (BaggedCV(StationaryBootstrap()), (50, 1), "cannot run StationaryBootstrap"),
        (
            BaggedCV(MovingBlocksBootstrap()),
            (50, 1),
            "cannot run MovingBlocksBootstrap",
        ),
        (BaggedCV(PenalizedCV(0)), (50, 1), "cannot run PenalizedCV"),
        (BaggedCV(ModifiedCV()), (50, 1), "cannot run ModifiedCV"),
        (MovingBlocksBootstrap(), (19, 1), "block_length=20 is longer"),
        (MovingBlocksBootstrap(2.5), (19, 1), "block_length must be"),
        (StationaryBootstrap(0), (50, 1), "restart_probability must be"),
        (SmoothedBootstrap("silverman"), (50, 1), "pilot must be"),
        (SmoothedBootstrap([1, 2]), (50, 3), "pilot must be one number"),
        (ModifiedCV(), (6, 1), "gap=5.*at least 7"),
        (CrossValidation(gap=5), (6, 1), "gap=5.*at least 7"),
        (CrossValidation(trim=0.1), (50, 1), "trim=0.1 is for regressions"),
        (PlugIn(), (50, 2), "PlugIn is for a density of one column"),
    ],
    ids=str,
)
def test_misuse(strategy, shape, message):
    with pytest.raises(ValueError, match=message):
        fitted(np.random.default_rng(0).normal(size=shape), strategy)


def test_a_regression_refuses_a_density_strategy():
    X = make_series(random_state=0)
    with pytest.raises(
        ValueError, match=r"ModifiedCV.*not for regression.*CrossValidation"
    ):
        NadarayaWatsonRegressor(ModifiedCV()).fit(X, X[:, 0])


@pytest.mark.parametrize("rule", ["scott", "silverman"])
@pytest.mark.parametrize("n_columns", [1, 3])
def test_the_usual_rules_of_thumb_are_scipys(rule, n_columns):
    X = np.random.default_rng(0).lognormal(size=(200, 3)) * [1e3, 1, 1e-3]
    X = X[:, :n_columns]
    expected = np.sqrt(np.diag(gaussian_kde(X.T, rule).covariance))
    assert_allclose(BootstrapKDE(rule).fit(X).bandwidth_, expected)
