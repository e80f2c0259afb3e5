"""Error bands for slopes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_kernreg import (
    DerivativeQuotientRegressor,
)
from sklearn_kernreg.datasets import make_curve, true_curve

from ..formulas import plain_robust
from ..tables import curve

X, y = curve(300)
X, y = np.sort(X, axis=0), y[np.argsort(X[:, 0])]
GRID = np.linspace(0.1, 0.9, 17)[:, None]


class TestDerivative:
    def test_it_is_its_formula(self):
        model = DerivativeQuotientRegressor(0.1).fit(X, y)
        _, low, high = plain_robust(
            X[:, 0], y, GRID, 0.1, 1.05, 5, 1.959964, coefficient=1
        )
        slope, room = model.predict(GRID), (high - low) / 4
        expected = [
            slope,
            np.minimum(low, slope - room),
            np.maximum(high, slope + room),
        ]
        assert_allclose(model.confidence_interval(GRID), expected, atol=1e-5)

    @pytest.mark.parametrize("method", ["direct", "transform"])
    def test_a_band_holds_the_true_slope(self, method):
        model = DerivativeQuotientRegressor(method=method).fit(
            *make_curve("cosine", 2000, random_state=0)
        )
        _, low, high = model.confidence_interval(
            GRID, 0.99, simultaneous=True, random_state=0
        )
        truth = true_curve("cosine", GRID, slope=True)
        assert ((low < truth) & (truth < high)).all()
        assert (low * high > 0)[np.abs(truth) > 5].all()
        with pytest.warns(UserWarning, match="no data"):
            assert model.confidence_interval([[9.0]]).high == np.inf
        with pytest.raises(ValueError, match="order must be 1"):
            model.set_params(order=2).confidence_interval(GRID)


@pytest.mark.parametrize("unit", [1e-90, 1e90])
def test_a_slopes_interval_follows_extreme_units(unit):
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(120, 1))
    y = np.sin(6 * X[:, 0]) + 0.2 * rng.normal(size=120)
    plain = DerivativeQuotientRegressor(0.1).fit(X, y).confidence_interval([[0.5]])
    model = DerivativeQuotientRegressor(0.1 * unit).fit(X * unit, y)
    found = np.array(model.confidence_interval([[0.5 * unit]])) * unit
    assert_allclose(found, plain, rtol=1e-6)
    with pytest.raises(ValueError, match="do not fit in floating point"):
        model.fit(X * unit**2, y)
