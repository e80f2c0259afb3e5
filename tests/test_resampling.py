import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_kernreg import resampling

ROWS = np.arange(50)
PLANS = [
    resampling.iid_bootstrap,
    resampling.moving_blocks_bootstrap,
    resampling.stationary_bootstrap,
]


@pytest.mark.parametrize("plan", PLANS)
def test_rows_stay_whole_and_noise_has_its_bandwidth(plan):
    X = np.column_stack([ROWS, -ROWS])
    plain = np.array(list(plan(X, 200, random_state=0)))
    assert plain.shape == (200, 50, 2)
    assert_array_equal(plain.sum(axis=2), 0)
    assert_array_equal(next(plan(X, random_state=0)), plain[0])
    noise = np.vstack(list(plan(0 * X, 200, bandwidth=[0, 2], random_state=0)))
    assert_allclose(noise.std(axis=0), [0, 2], rtol=0.03)


def test_moving_blocks_are_runs_with_any_start():
    drawn = np.array(
        list(resampling.moving_blocks_bootstrap(ROWS, block_length=8, random_state=0))
    )
    assert_array_equal(np.diff(drawn)[:, np.arange(1, 50) % 8 > 0], 1)
    assert set(drawn[:, 0]) == set(range(43))


def test_the_stationary_plan_restarts_at_its_rate():
    drawn = np.array(
        list(
            resampling.stationary_bootstrap(
                ROWS, restart_probability=0.2, random_state=0
            )
        )
    )
    assert_allclose(np.mean(np.diff(drawn) % 50 != 1), 0.2 * 49 / 50, atol=0.007)


def test_block_subsamples():
    assert_array_equal(
        list(resampling.block_subsamples(ROWS[:6], 3, step=3)), [[0, 1, 2], [3, 4, 5]]
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: resampling.iid_bootstrap([]), "at least one row"),
        (lambda: resampling.iid_bootstrap(ROWS, 0), "n_resamples"),
        (lambda: resampling.iid_bootstrap(ROWS, bandwidth=-1), "bandwidth"),
        (lambda: resampling.iid_bootstrap(["a"], bandwidth=1), "must be numbers"),
        (lambda: resampling.block_subsamples(ROWS, 51), "longer than the series"),
        (
            lambda: resampling.stationary_bootstrap(ROWS, restart_probability=5),
            "restart",
        ),
    ],
)
def test_bad_arguments_fail_before_the_first_draw(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_noise_is_added_to_nullable_numbers_and_to_a_vector():
    frame = pd.DataFrame({"a": [0.5, 1.5, 4.0], "b": [1, 2, 3]})
    for given, plain, h in [
        (frame.convert_dtypes(), frame.to_numpy(), [0.1, 0.2]),
        (frame.a, frame.a, [0.1]),
    ]:
        found = next(resampling.iid_bootstrap(given, bandwidth=h, random_state=0))
        same = next(
            resampling.iid_bootstrap(plain, bandwidth=np.squeeze(h), random_state=0)
        )
        assert_array_equal(found, same)
