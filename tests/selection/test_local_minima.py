"""Minima that a subsample, or the usual lower bound, hides from the plain search."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sklearn_kernreg import NadarayaWatsonRegressor

from .. import formulas


def test_the_strength_of_concrete_reaches_the_loss_of_np():
    # Yeh (2006), Journal of Materials in Civil Engineering 18, from R's modeldata.
    X = pd.read_csv(Path(__file__).parents[1] / "data" / "concrete.csv", dtype=float)
    y = X.pop("compressive_strength").to_numpy()
    model = NadarayaWatsonRegressor("cv", merge_copies=False).fit(X, y)
    loss = formulas.loss(X, y, model.bandwidth_)
    assert loss < 64.285
    assert_allclose(model.selector_.loss_, loss, rtol=1e-5)
    assert not model.selector_.at_lower_bound_.any()


@pytest.mark.parametrize("seed", range(3))
def test_batches_that_a_subsample_breaks_up_are_found(seed):
    rng = np.random.default_rng(seed)
    batch = np.arange(1000) // 2
    X = np.column_stack([rng.uniform(size=500)[batch], rng.uniform(size=1000)])
    y = 2 * X.sum(axis=1) + rng.normal(size=500)[batch] + rng.normal(0, 0.3, 1000)
    model = NadarayaWatsonRegressor("cv").fit(X, y)
    assert model.selector_.loss_ < formulas.loss(X, y, [1e-3, 0.3])


def test_a_step_far_shorter_than_the_others_is_resolved():
    rng = np.random.default_rng(0)
    dose = rng.choice([0.0, 10, 20, 30, 40, 41, 50, 60, 70, 80], 300)
    X = np.column_stack([dose, rng.uniform(size=300)])
    y = 3 * (dose > 40) + X[:, 1] + rng.normal(0, 0.3, 300)
    model = NadarayaWatsonRegressor("cv").fit(X, y)
    assert_allclose(model.predict([[40, 0.5], [41, 0.5]]), [0.5, 3.5], atol=0.3)
