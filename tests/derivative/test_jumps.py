"""Counters that reset, and angles that wrap."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_kernreg import DerivativeQuotientRegressor
from sklearn_kernreg._series.jumps import find_jumps

T = np.linspace(0, 10, 1000)
X, NOISE = T[:, None], np.random.default_rng(0).normal(size=1000)
COUNT = T + 0.5 * np.sin(T) + 0.05 * NOISE
RESET = COUNT - 7 * (T > 6)


def test_a_reset_is_named_and_left_out():
    dates = (pd.Timestamp("2024") + pd.to_timedelta(T, unit="D")).to_frame(name="day")
    with pytest.warns(UserWarning, match=r"along 'day'.*by -[67].* at 2024-01-07"):
        model = DerivativeQuotientRegressor().fit(dates, RESET)
    assert_allclose([model.jumps_, model.jump_sizes_], [[6], [-7]], atol=0.05)
    assert_allclose(model.predict(dates)[25:-25], 1 + np.cos(T[25:-25]) / 2, atol=0.06)
    assert_allclose(model.set_params(order=0).predict(dates), RESET, atol=0.25)


def test_each_piece_of_the_advice_ends_the_warning():
    removed, kept = (
        DerivativeQuotientRegressor(0.2, remove_jumps=flag).fit(X, RESET)
        for flag in (True, False)
    )
    assert kept.predict([[6]]) < -5 < 0 < removed.predict([[6]])
    with pytest.warns(UserWarning, match="remove_jumps=True"):
        stated = DerivativeQuotientRegressor(0.2).fit(X, RESET)
    assert_array_equal(stated.predict(X), kept.predict(X))


@pytest.mark.parametrize("noise", [0.001, 0.02, 0.1])
def test_an_angle_that_wraps_back_and_forth(noise):
    angle = np.angle(np.exp(1j * (T + noise * NOISE)))
    rows, sizes = find_jumps(T, angle)
    assert_array_equal(rows, np.flatnonzero(np.abs(np.diff(angle)) > np.pi))
    assert_allclose(np.abs(sizes), 2 * np.pi, atol=4 * noise)
    with pytest.warns(UserWarning, match="numpy.unwrap"):
        found = DerivativeQuotientRegressor().fit(X, angle).predict(X)
    assert np.abs(found - 1).mean() < 0.1


@pytest.mark.parametrize(
    "y",
    [
        COUNT + 50 * (np.arange(1000) == 400),
        COUNT + 50 * (np.abs(np.arange(1000) - 400) < 3),
        COUNT + 50 * (np.abs(np.arange(1000) - 5) < 2),
        COUNT + 20 * np.clip(np.arange(1000) - 400, 0, 3),
        np.round(T),
        np.tan(NOISE * 3),
    ],
    ids=["spike", "wild run", "run at the edge", "ramp", "rounding", "heavy tails"],
)
def test_what_is_no_jump(y):
    assert not len(find_jumps(T, y)[0])


def test_nor_is_the_rise_over_an_outage():
    rows = np.r_[0:400, 700:1000]
    assert not len(find_jumps(T[rows], COUNT[rows])[0])


@given(st.integers(10, 980), st.floats(2, 1e6), st.sampled_from([-1, 1]))
def test_any_large_step_is_found_with_its_size(row, size, sign):
    rows, sizes = find_jumps(T, COUNT + sign * size * (np.arange(1000) > row))
    assert_array_equal(rows, [row])
    assert_allclose(sizes, sign * size, atol=0.2, rtol=0)
