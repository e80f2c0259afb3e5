"""The stairs of a sensor that holds or rounds its readings."""

import numpy as np
import pytest

from sklearn_kernreg._series.staircase import measure_staircase


def test_a_held_reading_is_one_stair():
    y = np.random.default_rng(0).normal(size=200).repeat(4)[1:]
    assert measure_staircase(y)[:2] == (4, 4)


def test_flicker_does_not_shorten_a_rounded_stair():
    noise = 0.1 * np.random.default_rng(0).normal(size=1000)
    length, hold, resolution = measure_staircase(np.round(np.arange(1000) / 50 + noise))
    assert 45 <= length <= 55
    assert (hold, resolution) == (1, 1.0)


@pytest.mark.parametrize("kind", ["normal", "constant", "labels", "rare", "counts"])
def test_other_values_form_no_stairs(kind):
    for rng in map(np.random.default_rng, range(10)):
        y = {
            "normal": rng.normal(size=1000),
            "constant": np.ones(1000),
            "labels": rng.integers(2, size=1000),
            "rare": rng.poisson(0.05, 1000),
            "counts": rng.poisson(3, 1000),
        }[kind]
        assert measure_staircase(y.astype(float)).length == 1
