"""What AdaptiveKernelRegressor gives on tables as they come."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_kernreg import AdaptiveKernelRegressor
from sklearn_kernreg._adaptive import kriging, mean, selection

from ..tables import HARD_SHAPES, curve, hard_column, subjects, subjects_mean
from .tables import crossed

X, y, _ = crossed(400)
NEW, _, TRUTH = crossed(500, seed=1)


def rmse(model, queries=NEW, truth=TRUTH):
    return np.sqrt(np.mean((model.predict(queries) - truth) ** 2))


def test_interactions_are_found_and_can_be_turned_off():
    model = AdaptiveKernelRegressor().fit(X, y)
    assert rmse(model) < 0.12
    importance = model.summary().set_index("column").importance
    # The product of a and b has no term of its own, and a deviation of 0.73.
    assert_allclose(importance[:4], [0.73, 0.82, 0.73, 0.34], atol=0.1)
    assert importance["spare"] < 0.05
    additive = AdaptiveKernelRegressor(interactions=False).fit(X, np.exp(y))
    assert additive.y_power_ == 1
    assert_allclose(additive.predict_effects(NEW).interactions, 0, atol=1e-10)


@pytest.mark.slow
def test_interactions_are_seldom_found_where_there_are_none():
    found = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        table = rng.uniform(size=(150, 3))
        model = AdaptiveKernelRegressor().fit(
            table, table @ [1, 2, 0] + rng.normal(size=150)
        )
        found.append(model.summary().interacts.any())
    assert sum(found) <= 2


@pytest.mark.parametrize("max_rows", [0, 2_500], ids=["local", "kriging"])
@pytest.mark.parametrize(
    "response", [y, np.exp(y), y.clip(min=0)], ids=["y", "log", "limit"]
)
def test_the_gradient_is_that_of_predict(monkeypatch, response, max_rows):
    monkeypatch.setattr(kriging, "MAX_ROWS", max_rows)
    model = AdaptiveKernelRegressor().fit(X, response)
    assert model.summary().interacts.any()
    queries = NEW[:60].assign(a=NEW.a[:60] * 2)  # Some lie beyond the data.
    for found, name in zip(
        model.predict_gradient(queries).T, ["a", "b", "spare"], strict=True
    ):
        up, down = (queries.assign(**{name: queries[name] + s}) for s in (1e-6, -1e-6))
        expected = (model.predict(up) - model.predict(down)) / 2e-6
        assert_allclose(found, expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("response", [y, np.exp(y)], ids=["y", "log"])
def test_effects_add_up_and_each_term_has_one_column(response):
    model, queries = AdaptiveKernelRegressor().fit(X, response), NEW[100:200]
    effects = model.predict_effects(queries)
    assert effects.columns.tolist() == [*X, "constant", "interactions"]
    assert effects.index.equals(queries.index)
    assert_allclose(effects.sum(axis=1), model.predict(queries), atol=1e-10)
    moved = model.predict_effects(queries.assign(a=0.0, spare=np.nan))
    assert_allclose(
        moved[["group", "b", "constant"]], effects[["group", "b", "constant"]]
    )


def test_effects_do_not_take_a_column_name():
    table = X.rename(columns={"a": "constant"})
    effects = AdaptiveKernelRegressor().fit(table, y).predict_effects(table)
    assert effects.columns[[0, -2]].tolist() == ["constant", "constant_"]


def test_missing_values_of_every_kind_carry_their_own_effect():
    rng = np.random.default_rng(0)
    gone, x = rng.uniform(size=(4, 600)) < 0.2, rng.uniform(size=600)
    table = pd.DataFrame(
        {
            "number": x,
            "date": pd.Timestamp("2024")
            + pd.to_timedelta(rng.integers(99, size=600), "D"),
            "grade": pd.Categorical(rng.integers(3, size=600), ordered=True),
            "flag": 1.0,
        }
    ).mask(gone.T)
    truth = np.where(gone[0], 3, x) + [2, -1, 1] @ gone[1:]
    model = AdaptiveKernelRegressor().fit(
        table.assign(empty=np.nan), truth + rng.normal(0, 0.1, 600)
    )
    assert rmse(model, table.assign(empty=5.0), truth) < 0.04


def test_a_missing_value_that_was_never_seen_stands_for_the_median():
    model = AdaptiveKernelRegressor().fit(X, y)
    found = model.predict(NEW.assign(a=np.nan))
    assert_allclose(found, model.predict(NEW.assign(a=X.a.median())), atol=1e-9)


@pytest.mark.parametrize("shape", [s for s in HARD_SHAPES if s != "cauchy"])
def test_hard_columns_need_no_preparation(shape):
    model = AdaptiveKernelRegressor().fit(*hard_column(shape, 800))
    x, noisy = hard_column(shape, 800, seed=1)
    assert np.mean((model.predict(x) - noisy) ** 2) < 1.35 * 0.3**2


def test_an_absurd_value_does_not_spoil_its_column():
    absurd = X.assign(a=X.a.where(X.index != 3, -1e150))
    clean, spoilt = (rmse(AdaptiveKernelRegressor().fit(t, y)) for t in (X, absurd))
    assert spoilt < 1.25 * clean


def test_fine_detail_is_fitted_only_if_it_matters():
    rng = np.random.default_rng(0)
    x, noise = rng.uniform(size=(3_000, 1)), rng.normal(size=3_000)
    ripple, grid = np.sin(100 * x[:, 0]), np.linspace(0.1, 0.9, 400)[:, None]
    clear, faint = (
        AdaptiveKernelRegressor().fit(x, a * ripple + noise) for a in (1, 0.1)
    )
    assert rmse(clear, x, ripple) < 0.2
    assert np.ptp(faint.predict(grid)) < 0.1


def test_thousands_of_levels_in_two_columns():
    rng = np.random.default_rng(0)
    codes, effects = rng.integers(1_500, size=(2, 12_000)), rng.normal(size=(2, 1_500))
    table = pd.DataFrame({"shop": codes[0], "item": codes[1]}).astype("category")
    truth = effects[0, codes[0]] + effects[1, codes[1]]
    model = AdaptiveKernelRegressor(interactions=False)
    model.fit(table, truth + rng.normal(0, 0.5, 12_000))
    # Least squares would err by 0.5 * sqrt(3,000 / 12,000).
    assert rmse(model, table, truth) < 0.255
    new = pd.DataFrame({"shop": [codes[0, 0], -1], "item": codes[1, 0]})
    with pytest.warns(UserWarning, match="not seen"):
        _, low, high = model.confidence_interval(new)
    assert (high - low)[1] > 3 * (high - low)[0]


def test_hundreds_of_columns():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(800, 200))
    truth = np.sin(2 * table[:, 0]) + table[:, 1]
    noisy = truth + rng.normal(0, 0.3, 800)
    model = AdaptiveKernelRegressor(interactions=False).fit(table[:500], noisy[:500])
    assert rmse(model, table[500:], truth[500:]) < 0.25


def test_a_long_table_is_thinned_for_its_interactions(monkeypatch):
    monkeypatch.setattr(mean, "MAX_SMOOTHED_ROWS", 600)
    monkeypatch.setattr(selection, "_MAX_SELECTION_ROWS", 500)
    model = AdaptiveKernelRegressor().fit(*crossed(3_000)[:2])
    assert len(model._mean.interactions.sums.points) == 600
    assert rmse(model) < 0.2


def test_a_power_still_predicts_the_mean():
    rng = np.random.default_rng(0)
    x, noise = rng.uniform(size=(6_000, 1)), rng.normal(size=6_000)
    model = AdaptiveKernelRegressor("normal_reference")
    model.fit(x, np.exp(2 * x[:, 0] + 0.7 * noise))
    assert model.y_power_ == 0
    assert_allclose(model.predict([[0.2], [0.8]]), np.exp([0.645, 1.845]), rtol=0.05)
    # Here the log has a flat mean, but y has not.
    model.fit(x, np.exp((0.2 + x[:, 0]) * noise))
    assert_allclose(model.predict([[0.1], [0.9]]), np.exp([0.045, 0.605]), rtol=0.1)


def test_a_mean_keeps_to_the_limits_of_y():
    found = AdaptiveKernelRegressor().fit(X, y > 1).predict(NEW)
    assert (found.min(), found.max()) == (0, 1)


def test_weights():
    table, response = curve(300)
    spoilt = np.arange(300) % 2 == 0
    weights = np.where(spoilt, 1e-4, 1)
    model = AdaptiveKernelRegressor().fit(table, response + 5 * spoilt, weights)
    assert rmse(model, table, np.sin(10 * table[:, 0])) < 0.12
    dropped = AdaptiveKernelRegressor().fit(table[~spoilt], response[~spoilt])
    assert_array_equal(
        model.fit(table, response, ~spoilt).predict(table), dropped.predict(table)
    )


def test_groups_stop_the_fit_from_learning_subjects_by_heart():
    new, errors, covered = np.random.default_rng(9).uniform(size=(300, 2)), [], []
    truth = subjects_mean(new)
    for seed in range(6):
        table, response, who = subjects(30, 12, seed)
        models = [
            AdaptiveKernelRegressor().fit(table, response, groups=g)
            for g in (None, who)
        ]
        errors.append([rmse(model, new, truth) for model in models])
        _, low, high = models[1].confidence_interval(new)
        covered.append((low <= truth) & (truth <= high))
    plain, grouped = np.mean(errors, axis=0)
    assert grouped < 0.5 * plain
    assert np.mean(covered) > 0.88


def test_robust_drops_outliers():
    is_outlier = np.arange(len(y)) % 25 == 0
    spoilt = np.where(is_outlier, np.resize([-999, 1e6, 30], len(y)), y)
    model = AdaptiveKernelRegressor(robust=True).fit(X, spoilt)
    assert not model.robust_weights_[is_outlier].any()
    assert model.robust_weights_[~is_outlier].mean() > 0.98
    assert rmse(model) < 0.13


@pytest.mark.slow
def test_bands_cover_and_follow_the_noise():
    covered, grid = [], np.linspace(0.02, 0.98, 40)[:, None]
    for seed in range(25):
        rng = np.random.default_rng(seed)
        x = rng.uniform(size=(300, 1))
        noisy = np.sin(6 * x[:, 0]) + (0.05 + 0.6 * x[:, 0]) * rng.normal(size=300)
        model = AdaptiveKernelRegressor().fit(x, noisy)
        estimate, low, high = model.confidence_interval(grid, 0.9)
        covered.append(
            (low <= np.sin(6 * grid[:, 0])) & (np.sin(6 * grid[:, 0]) <= high)
        )
    assert 0.87 < np.mean(covered) < 0.97
    assert_array_equal(estimate, model.predict(grid))
    assert (high - low)[-5] > 1.5 * (high - low)[5]
    assert (model.confidence_interval(grid, 0.9, simultaneous=True).high > high).all()


def test_bands_cover_with_interactions():
    _, low, high = AdaptiveKernelRegressor().fit(X, y).confidence_interval(NEW)
    assert np.mean((low <= TRUTH) & (high >= TRUTH)) > 0.9
