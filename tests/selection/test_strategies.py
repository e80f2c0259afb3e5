"""The searches, the rule of thumb, and the protocol for a user's own strategy."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from sklearn_kernreg import CorrelatedNoiseWarning, NadarayaWatsonRegressor
from sklearn_kernreg.bandwidth import (
    BandwidthStrategy,
    CrossValidation,
    NormalReference,
)

from .. import formulas
from ..np_tables import NP, np_table
from ..tables import HARD_SHAPES, chosen, curve, hard_column, mixed


@pytest.mark.parametrize("name", NP)
def test_search_is_as_good_as_that_of_np(name):
    X, y = np_table(name)
    model = NadarayaWatsonRegressor("cv").fit(X, y)
    loss = formulas.loss(X, y, model.bandwidth_)
    assert loss <= 1.001 * NP[name]["cv_local_constant"]["objective"]
    assert_allclose(model.selector_.loss_, loss, rtol=1e-5)


@pytest.mark.parametrize("shape", HARD_SHAPES)
def test_default_finds_the_plain_minimum_on_hard_columns(shape):
    X, y = hard_column(shape, 320)
    found = chosen(X, y)
    plain = min(formulas.loss(X, y, [h]) for h in np.geomspace(1e-3, 1e3, 60))
    assert formulas.loss(X, y, found) <= plain * (1 + 1e-6)
    assert_allclose(found, chosen(X, y, algorithm="exact"), rtol=2e-3)


def test_a_fine_cycle_on_top_of_a_slow_one_is_found():
    rng = np.random.default_rng(0)
    day = rng.uniform(0, 2000, 60_000)
    y = np.sin(day / 100) + 0.5 * np.sin(2 * np.pi * day) + rng.normal(0, 0.3, len(day))
    assert chosen(day[:, None], y)[0] < 0.15


def test_screening_on_a_subsample_matches_full_starts():
    X, y = mixed(1300)
    screened, full = (
        NadarayaWatsonRegressor(CrossValidation(n_starts=n)).fit(X, y).selector_.loss_
        for n in ("auto", 4)
    )
    assert screened <= full * 1.001


def test_columns_that_cannot_help_are_smoothed_out():
    # Within each level the noise has mean zero, so a row's own level misleads it.
    x, junk = np.tile(np.arange(10.0), 12), np.arange(120) // 30
    noise = np.random.default_rng(0).normal(size=(4, 3, 10))
    y = np.sin(x / 2) + 0.2 * (noise - noise.mean(axis=1, keepdims=True)).ravel()
    for column in (junk.astype(float), pd.Categorical(junk)):
        model = NadarayaWatsonRegressor().fit(pd.DataFrame({"x": x, "junk": column}), y)
        assert model.summary().smoothed_out.tolist() == [False, True]
        assert model.bandwidth_[1] in (np.inf, 1.0)


def test_a_huge_category_effect_gets_a_tiny_lambda():
    X, y = mixed(400)
    y = y + 1e4 * (X.group == "g1").to_numpy()
    assert NadarayaWatsonRegressor().fit(X, y).selector_.loss_ < 1.0


def test_a_gap_stops_correlated_errors_from_being_fitted():
    rng = np.random.default_rng(0)
    t = np.linspace(0, 1, 600)
    y = np.sin(6 * t) + np.convolve(rng.normal(size=605), np.full(6, 0.1), "valid")
    with pytest.warns(CorrelatedNoiseWarning):
        (plain,) = chosen(t[:, None], y, CrossValidation())
    (spaced,) = chosen(t[:, None], y, CrossValidation(gap=6))
    assert plain < 0.003 < 0.01 < spaced


def test_a_search_that_ends_on_its_lower_bound_warns():
    x = np.linspace(0, 1, 50)
    with pytest.warns(ConvergenceWarning, match=r"lower bound.*\[0\]"):
        model = NadarayaWatsonRegressor().fit(x[:, None], 2 * x)
    assert model.selector_.at_lower_bound_.all()
    assert_allclose(model.predict(x[:, None]), 2 * x, atol=1e-3)


def test_the_scan_keeps_its_curve():
    X, y = curve(300)
    selector = NadarayaWatsonRegressor().fit(X, y).selector_
    bandwidths, losses = selector.curve_.T
    assert (np.diff(bandwidths) > 0).all()
    assert selector.n_evaluations_ == len(bandwidths)
    assert bandwidths[losses.argmin()] == selector.bandwidth_[0]
    assert_allclose(
        losses[::5], [formulas.loss(X, y, [h]) for h in bandwidths[::5]], rtol=1e-6
    )


def test_normal_reference():
    X, y = mixed(200)
    scale = [min(x.std(), np.ptp(x.quantile([0.25, 0.75])) / 1.349) for x in (X.a, X.b)]
    h, lam = 1.06 * np.array(scale) * 200 ** (-1 / 6), 200 ** (-2 / 6)
    assert_allclose(chosen(X, y, "normal_reference"), [h[0], lam, h[1], lam])
    assert_allclose(chosen(X, y, NormalReference(9)), [9 * h[0], 1, 9 * h[1], 1])


class Constant(BandwidthStrategy):
    def __init__(self, answer=None):
        self.answer = answer

    def select(self, problem):
        self.names_ = problem.names
        return self.answer


class TestProtocol:
    def test_a_clone_is_fitted_on_the_columns_that_vary(self):
        X, y = mixed(50)
        X.insert(1, "same", 3.0)
        strategy = Constant([0.1, 0.2, 0.3, 0.4])
        model = NadarayaWatsonRegressor(strategy).fit(X, y)
        assert_array_equal(model.bandwidth_, [0.1, np.inf, 0.2, 0.3, 0.4])
        assert model.selector_.names_ == ["a", "group", "b", "grade"]
        assert not hasattr(strategy, "names_")

    @pytest.mark.parametrize(
        ("answer", "message"),
        [
            ([1], "one bandwidth for each"),
            ([1, 2, 1, 1], "'group'"),
            ([np.nan] * 4, "'a'"),
        ],
    )
    def test_a_bad_answer_is_refused(self, answer, message):
        with pytest.raises(ValueError, match=f"Constant.select.*{message}"):
            chosen(*mixed(50), Constant(answer))

    def test_an_unsuited_strategy_names_those_that_suit(self):
        class ForDensities(Constant):
            tasks = ("density",)

        with pytest.raises(
            ValueError, match=r"for density.*BaggedCV, CorrelatedErrors, CrossVal"
        ):
            chosen(*curve(50), ForDensities())


# On these tables a stalled search would make predictions depend on the units.
@pytest.mark.filterwarnings("ignore:Cross-validation ended on the lower bound")
@pytest.mark.parametrize("seed", [172, 221])
def test_a_lambda_at_its_bound_does_not_stall_the_other_bandwidths(seed):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(30, 3))
    y = np.sin(2 * z).sum(axis=1) + rng.normal(scale=0.5, size=30)
    model = NadarayaWatsonRegressor(categorical_features=[1])
    X = np.column_stack([z[:, 0], z[:, 1].round(), z[:, 2]])
    moved = (X + np.array([5, 0, 5])) * [1e7, 1, 1e7]
    expected = model.fit(X, y).predict(X)
    assert_allclose(model.fit(moved, y).predict(moved), expected, atol=1e-4)
