"""BootstrapKDE on clusters that are far narrower than the distance between them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sklearn_kernreg import BootstrapKDE

RNG = np.random.default_rng(0)
Z, TOWNS = RNG.normal(size=(3000, 2)), RNG.uniform(0, 10, (5, 2))


@pytest.mark.parametrize("bandwidth", ["cv", "auto"])
def test_towns(bandwidth):
    model = BootstrapKDE(bandwidth).fit(TOWNS.repeat(300, axis=0) + 0.05 * Z[:1500])
    assert model.bandwidth_ == pytest.approx(0.02, rel=0.3)


@pytest.mark.parametrize("step", [1e-9, 0.5])
def test_the_default_notices_distant_modes(step):
    X = step * np.round(Z[:500, :1] / step) + 200 * (Z[:500, 1:] > 0)
    assert 0.25 < BootstrapKDE().fit(X).bandwidth_[0] < 0.5
    assert BootstrapKDE("smoothed_bootstrap").fit(X).bandwidth_[0] > 2


@pytest.mark.parametrize("kind", ["normal", "pole", "heaps"])
def test_and_leaves_other_shapes_alone(kind):
    x, prices = Z[:, :1], RNG.choice([1, 1.03, 1.11], (3000, 1))
    X = {"normal": x, "pole": x**2, "heaps": (10 + 3 * x).round() * prices}[kind]
    models = (
        BootstrapKDE(b, merge_copies=False) for b in ("auto", "smoothed_bootstrap")
    )
    assert_array_equal(*(model.fit(X).bandwidth_ for model in models))
