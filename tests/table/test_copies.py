"""Copied rows count as weights, and mere ties do not."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_kernreg import NadarayaWatsonRegressor

from .. import formulas
from ..tables import chosen, curve, mixed


class TestCopies:
    @pytest.mark.parametrize("table", [mixed, curve])
    @pytest.mark.parametrize("bandwidth", ["cv", "normal_reference"])
    def test_repeating_every_row_changes_nothing(self, table, bandwidth):
        X, y = table(200)
        twice = pd.concat([pd.DataFrame(X)] * 2), np.tile(y, 2)
        assert_array_equal(chosen(*twice, bandwidth), chosen(X, y, bandwidth))

    @pytest.mark.parametrize("coarse", ["neither", "x", "y"])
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
