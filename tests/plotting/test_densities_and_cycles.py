"""Plots of adaptive densities, of two columns, and of columns that wrap around."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_kernreg import AdaptiveKDE, BootstrapKDE, NadarayaWatsonRegressor
from sklearn_kernreg.plotting import DensityDisplay, SmoothDisplay

Z = np.random.default_rng(0).normal(size=(200, 3))
TABLE = pd.DataFrame(Z * [1, 5, 1], columns=["a", "b", "c"])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_the_grid_finds_a_narrow_peak():
    X = np.exp(2.5 * Z[:, :1])
    display = DensityDisplay.from_estimator(AdaptiveKDE().fit(X), X)
    mass = integrate.trapezoid(display.density, display.x)
    assert mass == pytest.approx(np.mean(display.x.max() >= X), abs=0.05)
    assert display.band_ is not None


@pytest.mark.parametrize("steps", [[], [StandardScaler()]])
def test_two_columns_give_contours_that_hold_their_shares(steps):
    X = TABLE[["a", "b"]]
    model = (make_pipeline(*steps, AdaptiveKDE()) if steps else AdaptiveKDE()).fit(X)
    display = DensityDisplay.from_estimator(model, X, n_points=60)
    assert (display.ax_.get_xlabel(), display.ax_.get_ylabel()) == ("a", "b")
    mass = integrate.trapezoid(
        integrate.trapezoid(display.density, display.x), display.second
    )
    assert mass == pytest.approx(1, abs=0.05)
    heights = np.exp(model.score_samples(X)) / (X.std(ddof=0).prod() if steps else 1)
    inside = [np.mean(heights > level) for level in display.contours_.levels[:4]]
    assert_allclose(inside, [0.95, 0.8, 0.5, 0.25], atol=0.12)


def test_a_pair_among_more_columns():
    model = BootstrapKDE(0.8).fit(TABLE)
    display = DensityDisplay.from_estimator(model, TABLE, feature=("c", 0), n_points=9)
    row = {"a": display.second[2], "b": np.sort(TABLE.b)[100], "c": display.x[5]}
    assert_allclose(display.density[2, 5], model.pdf(pd.DataFrame([row])))
    for feature in [("a", 0), (0, 1, 2), ()]:
        with pytest.raises(ValueError, match="pair of different"):
            DensityDisplay.from_estimator(model, TABLE, feature=feature)


@pytest.mark.parametrize(("low", "high", "start"), [(-50, 70, 0), (-12, 12, -12)])
def test_one_turn_is_drawn_with_every_row(low, high, start):
    X = np.linspace(low, high, 200)[:, None]
    model = NadarayaWatsonRegressor(2.0, periodic_features={0: 24}).fit(X, Z[:, 0])
    display = SmoothDisplay.from_estimator(model, X, Z[:, 0])
    assert_allclose(display.x[[0, -1]], [start, start + 24])
    assert_allclose(display.curve[0], display.curve[-1])
    assert len(display.data[0]) == 200
    assert X[0, 0] == low
