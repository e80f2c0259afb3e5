"""CorrelatedErrors, the warning that names it, and the automatic gap."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_kernreg import CorrelatedNoiseWarning
from sklearn_kernreg.bandwidth import BaggedCV, CorrelatedErrors, CrossValidation

from ..estimators import make
from ..tables import ar, chosen, curve, mixed, sensor

X, y = sensor(800, 0.7)
MEANS = pytest.mark.parametrize("name", ["mean", "line"])


@MEANS
def test_the_warning_names_the_cure(name):
    with pytest.warns(CorrelatedNoiseWarning, match="bandwidth='correlated'"):
        plain = make(name).fit(X, y)
    assert isinstance(plain.selector_, CrossValidation)
    cured = make(name, bandwidth="correlated").fit(X, y)
    before, after = (np.std(m.predict(X) - np.sin(X[:, 0])) for m in (plain, cured))
    assert after < before / 2


@pytest.mark.slow
def test_white_noise_hardly_ever_warns():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CorrelatedNoiseWarning)
        for seed in range(100):
            chosen(*sensor([60, 400][seed % 2], 0, seed, even=seed < 50))
    assert len(caught) < 2


@pytest.mark.slow
@pytest.mark.parametrize("degree", [0, 1, 3])
def test_the_choice_is_near_the_best_fixed_bandwidth(degree):
    errors = []
    for seed in range(6):
        rows, response = sensor(800, 0.6, seed)
        widths = ["correlated", *np.geomspace(0.08, 1.3, 9)]
        fits = [make("line", bandwidth=h, degree=degree) for h in widths]
        found = [fit.fit(rows, response).predict(rows) for fit in fits]
        errors.append(np.mean((found - np.sin(rows[:, 0])) ** 2, axis=1))
    ours, *fixed = np.mean(errors, axis=0)
    assert ours < 1.25 * min(fixed)


def test_the_loss_and_its_curve_are_in_the_units_of_y():
    plain, scaled = (
        make("mean", bandwidth="correlated").fit(X, k * y).selector_ for k in (1, 10)
    )
    assert_allclose(scaled.loss_, 100 * plain.loss_)
    assert_allclose(
        plain.curve_[plain.curve_[:, 1].argmin()], [*plain.bandwidth_, plain.loss_]
    )


@settings(max_examples=15)
@given(st.integers(30, 400), st.integers(0, 10**6), st.integers(-8, 8), st.booleans())
def test_units_and_order_of_rows_do_not_matter(n, seed, power, even):
    (rows, response), scale = sensor(n, 0.5, seed, even), 10.0**power
    order = np.random.default_rng(seed).permutation(n)
    moved = chosen(
        (rows[order] + 3) * scale, (5 - response[order]) / scale, "correlated"
    )
    assert_allclose(moved / scale, chosen(rows, response, "correlated"), rtol=1e-4)


@pytest.mark.parametrize("name", ["mean", "derivative"])
@pytest.mark.parametrize(
    "response",
    [
        np.ones(800),
        X[:, 0],
        1e150 * y,
        1e-150 * y,
        1e9 + y,
        np.eye(1, 800, 9)[0],
        y > 0,
    ],
)
def test_awkward_responses(name, response):
    model = make(name, bandwidth="correlated").fit(X, response)
    assert model.bandwidth_ > 0
    assert np.isfinite(model.predict(X)).all()


def test_several_responses_share_one_bandwidth():
    both = chosen(X, np.column_stack([y, 1000 * y]), "correlated")
    assert_allclose(both, chosen(X, y, "correlated"), rtol=1e-6)


def test_a_short_series_falls_back_on_cross_validation():
    with pytest.warns(UserWarning, match="needs 30 distinct values"):
        found = chosen(*curve(29), CorrelatedErrors())
    assert_array_equal(found, chosen(*curve(29), "cv"))


@pytest.mark.parametrize(
    ("name", "parameters", "data", "message"),
    [
        ("mean", {}, mixed(60), "single continuous column.*gap='auto'"),
        ("quantile", {}, (X, y), "gap='auto'"),
        ("mean", {}, (X, y, None, np.arange(800) // 9), "With groups"),
        ("derivative", {"method": "transform"}, sensor(80, 0), "method='direct'"),
        (
            "mean",
            {"bandwidth": BaggedCV(CorrelatedErrors())},
            (X, y),
            "Use it directly",
        ),
    ],
)
def test_what_it_refuses(name, parameters, data, message):
    with pytest.raises(ValueError, match=message):
        make(name, **{"bandwidth": "correlated", **parameters}).fit(*data)


class TestAutomaticGap:
    @staticmethod
    def table(phi, n=600):
        rng = np.random.default_rng(0)
        X = pd.DataFrame({"a": ar(rng, 0.9, n), "b": ar(rng, 0.9, n)})
        return X, np.sin(X.a) + X.b / 2 + 0.7 * ar(rng, phi, n)

    @pytest.mark.parametrize("name", ["mean", "quantile"])
    @pytest.mark.parametrize(("phi", "least", "most"), [(0, 0, 0), (0.8, 7, 27)])
    def test_it_is_about_as_long_as_the_correlation(self, name, phi, least, most):
        # At 0.8 the autocorrelation passes 0.05 at a lag of 13.
        model = make(name, bandwidth=CrossValidation("auto")).fit(*self.table(phi, 400))
        assert least <= model.selector_.gap_ <= most

    @pytest.mark.parametrize("data", [table(0.8), (X, y)])
    def test_it_equals_the_gap_that_it_reports(self, data):
        model = make("mean", bandwidth=CrossValidation("auto")).fit(*data)
        assert model.selector_.gap_ > 3
        stated = chosen(*data, CrossValidation(model.selector_.gap_))
        assert_array_equal(model.bandwidth_, stated)

    def test_another_word_is_refused(self):
        with pytest.raises(ValueError, match=r"gap.*'auto'"):
            chosen(X, y, CrossValidation("long"))
