"""Copied rows count as weights, and mere ties do not."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_kernreg import BootstrapKDE, NadarayaWatsonRegressor
from sklearn_kernreg._table import groups

from .. import formulas
from ..estimators import ESTIMATORS, answer, make
from ..tables import chosen, curve, mixed, problem_of


class TestCopies:
    @pytest.mark.parametrize("table", [mixed, curve])
    @pytest.mark.parametrize("bandwidth", ["cv", "normal_reference"])
    @pytest.mark.filterwarnings("ignore:.*look like copies")
    def test_repeating_every_row_changes_nothing(self, table, bandwidth):
        X, y = table(200)
        twice = pd.concat([pd.DataFrame(X)] * 2), np.tile(y, 2)
        assert_array_equal(chosen(*twice, bandwidth), chosen(X, y, bandwidth))

    @pytest.mark.parametrize("coarse", ["neither", "x", "y"])
    @pytest.mark.filterwarnings("ignore:.*look like copies")
    def test_upsampling_equals_weighting(self, coarse):
        X, y = curve(300)
        X, y = X.round(2) if coarse == "x" else X, (y > 0) * 1.0 if coarse == "y" else y
        counts = np.random.default_rng(0).integers(5, size=300)
        repeated = chosen(X.repeat(counts, axis=0), y.repeat(counts))
        assert_allclose(repeated, chosen(X, y, weights=counts), rtol=1e-6)

    def test_ties_get_plain_leave_one_out(self):
        rng = np.random.default_rng(0)
        X = rng.integers(20, size=(1500, 1)).astype(float)
        y = rng.poisson(2 + np.sin(X[:, 0] / 3)).astype(float)
        model = NadarayaWatsonRegressor().fit(X, y)
        assert_allclose(
            model.selector_.loss_, formulas.loss(X, y, model.bandwidth_), rtol=1e-6
        )

    @pytest.mark.filterwarnings("ignore:Cross-validation ended on the lower bound")
    @pytest.mark.parametrize(
        ("levels", "rows", "dtype"), [(4, 5, "category"), (80, 30, float)]
    )
    def test_a_response_settled_by_a_few_levels_is_not_a_copy(
        self, levels, rows, dtype
    ):
        x = np.arange(levels).repeat(rows)
        X = pd.DataFrame({"x": x}).astype(dtype)
        assert_allclose(
            NadarayaWatsonRegressor().fit(X, x % 2).predict(X), x % 2, atol=1e-6
        )


class TestMergeCopiesParameter:
    X, y = curve(100)
    TWICE = np.vstack([X, X]), np.tile(y, 2)

    def test_a_guess_is_reported_and_a_statement_is_not(self):
        with pytest.warns(UserWarning, match="100 of the 200 rows.*merge_copies=True"):
            guessed = chosen(*self.TWICE)
        assert_array_equal(chosen(*self.TWICE, merge_copies=True), guessed)

    def test_rows_can_be_kept_apart(self):
        problem = problem_of(*self.TWICE, merge_copies=False)
        assert_allclose(problem.loss([0.05]), formulas.loss(*self.TWICE, [0.05]))

    def test_heaped_values_are_not_copies(self):
        rng = np.random.default_rng(0)
        # Round yearly sums over the weeks worked, as wages are in a census.
        yearly = np.exp(rng.normal(10, 0.6, 20_000))
        yearly = np.where(rng.uniform(size=20_000) < 0.9, yearly.round(-3), yearly)
        weeks = np.where(
            rng.uniform(size=20_000) < 0.8, 52, rng.integers(30, 52, 20_000)
        )
        X = (yearly / weeks).round(2)[:, None]
        found = BootstrapKDE().fit(X).bandwidth_
        jittered = BootstrapKDE().fit(X + rng.uniform(-0.005, 0.005, X.shape))
        assert_allclose(found, jittered.bandwidth_, rtol=0.02)
        with pytest.warns(UserWarning, match="look like copies"):
            assert_allclose(BootstrapKDE().fit(np.vstack([X, X])).bandwidth_, found)


class TestCounts:
    X, y = curve(60)
    COUNTS = np.random.default_rng(0).integers(4, size=60)

    def test_a_frequency_table_gives_the_rows_density(self):
        rows = np.random.default_rng(0).normal(size=(50_000, 1)).round(1)
        values, counts = np.unique(rows, return_counts=True)
        model = BootstrapKDE(frequency_weights=True).fit(values[:, None], None, counts)
        assert_allclose(model.bandwidth_, BootstrapKDE().fit(rows).bandwidth_)

    @pytest.mark.filterwarnings("ignore:.*(lower bound|no data near|Too few)")
    @pytest.mark.parametrize("name", ESTIMATORS)
    def test_counts_equal_repeated_rows(self, name):
        counted = make(name, frequency_weights=True).fit(self.X, self.y, self.COUNTS)
        rows = self.X.repeat(self.COUNTS, axis=0), self.y.repeat(self.COUNTS)
        written = make(name, merge_copies=False).fit(*rows)
        assert_array_equal(counted.bandwidth_, written.bandwidth_)
        assert_array_equal(answer(counted, self.X), answer(written, self.X))

    def test_huge_counts_keep_their_ratios(self, monkeypatch):
        monkeypatch.setattr(groups, "_MAX_REPEATED_ROWS", 1000)
        model = make("mean", bandwidth=0.1, algorithm="exact", frequency_weights=True)
        with pytest.warns(UserWarning, match="counts add up to"):
            model.fit(self.X, self.y, counts := 10**12 * self.COUNTS + 1)
        expected = formulas.mean(self.X, self.X, self.y, [0.1], counts)
        assert_allclose(model.predict(self.X), expected, atol=1e-9)
        assert_allclose(model.kernel_weights(self.X) @ self.y, expected, atol=1e-9)

    @pytest.mark.parametrize(
        ("parameters", "message"),
        [({}, "whole numbers; got 0.5"), ({"merge_copies": True}, "only one")],
    )
    def test_what_is_refused(self, parameters, message):
        with pytest.raises(ValueError, match=message):
            chosen(
                self.X,
                self.y,
                weights=np.full(60, 0.5),
                frequency_weights=True,
                **parameters,
            )
