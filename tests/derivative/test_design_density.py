"""A known distribution of x, for the transform method."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_kernreg import DerivativeQuotientRegressor

from .. import formulas
from .test_estimator import plain_quotients

DESIGN = stats.beta(2, 2)
INNER = np.linspace(0.1, 0.9, 33)[:, None]


def draw(seed, n_rows=400, noise=0.1):
    rng = np.random.default_rng(seed)
    x = np.sort(DESIGN.rvs(n_rows, random_state=rng))
    return x[:, None], np.sin(5 * x) + rng.normal(scale=noise, size=n_rows)


def transformed(bandwidth="auto", design_density=DESIGN, **parameters):
    return DerivativeQuotientRegressor(
        bandwidth, method="transform", design_density=design_density, **parameters
    )


def test_the_chain_rule_uses_the_given_distribution():
    X, y = draw(0)
    model = transformed(0.15, k=12).fit(X, y)
    u = DESIGN.cdf(X[:, 0])
    quotients = plain_quotients(u, y, 12)[0]
    assert_allclose(model.quotients_, quotients * DESIGN.pdf(X[:, 0]))

    def cubic(h):
        return formulas.local_fit(
            DESIGN.cdf(INNER),
            u[1:-1, None],
            quotients[1:-1],
            [h],
            3,
            "auto",
            onset=2 / 12,
        ).T

    density = DESIGN.pdf(INNER[:, 0])
    first = density * cubic(0.15)[0]
    assert_allclose(model.predict(INNER), first, atol=1e-3 * first.std())
    value, slope = cubic(1.2 * 0.15)[:2]
    second = (6 - 12 * INNER[:, 0]) * value + density**2 * slope
    found = model.set_params(order=2).predict(INNER)
    assert_allclose(found, second, atol=1e-3 * second.std())


def test_the_default_bandwidth_finds_the_slope():
    truth = 5 * np.cos(5 * INNER[:, 0])
    for seed in range(3):
        error = transformed().fit(*draw(seed)).predict(INNER) - truth
        assert np.abs(error).mean() < 0.2 * truth.std()


def test_a_fitted_model_no_longer_reads_the_distribution():
    model = transformed().fit(*draw(0))
    expected = model.predict(INNER)
    stored = pickle.loads(pickle.dumps(model))
    assert_array_equal(stored.predict(INNER), expected)
    assert_array_equal(stored.set_params(design_density=None).predict(INNER), expected)


@pytest.mark.parametrize(
    ("design_density", "message"),
    [
        ("beta", "design_density must be None, or a continuous distribution"),
        (stats.poisson(3), "design_density must be None, or a continuous"),
        (stats.beta, "must have all its parameters set"),
        (stats.beta(-1, 2), "design_density is not finite at x = "),
        (stats.uniform(0, 0.5), "gives no probability to values near x = 0.5"),
        (stats.uniform(10, 1), "gives no probability to values near"),
    ],
)
def test_a_distribution_that_cannot_serve_is_refused(design_density, message):
    with pytest.raises(ValueError, match=message):
        transformed(design_density=design_density).fit(*draw(0))


def test_the_direct_method_refuses_a_distribution():
    with pytest.raises(ValueError, match="Use method='transform'"):
        DerivativeQuotientRegressor(design_density=DESIGN).fit(*draw(0))
