import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_kernreg import datasets


@pytest.mark.parametrize(
    ("model", "value"), [("line", 0.125), ("sine", 0.1464466), ("ripple", 0.0664062)]
)
def test_curves(model, value):
    assert_allclose(datasets.true_curve(model, [1 / 16]), [value], atol=1e-7)
    X, y = datasets.make_curve(model, 5000, random_state=0)
    assert_array_equal(y, datasets.make_curve(model, 5000, random_state=0)[1])
    assert stats.kstest(X[:, 0], stats.beta(3, 3).cdf).pvalue > 1e-3
    assert stats.kstest((y - datasets.true_curve(model, X)) / 0.1, "norm").pvalue > 1e-3


def test_mixed_table():
    row = pd.DataFrame({"x1": [np.pi / 4], "x2": [2.0], "u": [3], "o": [2]})
    assert_allclose(datasets.true_mixed_table(row), [4.1])
    X, y = datasets.make_mixed_table(5000, random_state=0)
    errors = (y - datasets.true_mixed_table(X)) / (0.3 + 0.1 * X.x2.abs())
    assert stats.kstest(errors, "norm").pvalue > 1e-3
    assert (X.u.cat.ordered, X.o.cat.ordered) == (False, True)


@pytest.mark.parametrize("arguments", [{"model": "x"}, {"n_samples": 0}, {"noise": -1}])
def test_bad_arguments_are_named(arguments):
    with pytest.raises(ValueError, match=f"{next(iter(arguments))} must be"):
        datasets.make_curve(**arguments)


@pytest.mark.parametrize(
    ("model", "lag_one"),
    [
        ("ar2", -0.75),
        ("ma2", -1.08 / 1.85),
        ("ar1", 0.6),
        ("exponential", 0.6),
        ("laplace", 0.6),
        ("bimodal", 1 / 24),
    ],
)
def test_series_have_their_density_and_dependence(model, lag_one):
    x = datasets.make_series(model, 200_000, random_state=0)[:, 0]
    assert_allclose(np.corrcoef(x[1:], x[:-1])[0, 1], lag_one, atol=0.01)
    counts, edges = np.histogram(x, np.linspace(-5, 5, 41))
    expected = datasets.true_density(model, edges[:-1] + 0.125)
    assert_allclose(counts / 200_000 / 0.25, expected, atol=0.015)


@pytest.mark.parametrize(
    ("model", "noise"), [("cosine", 0.2), ("doppler", 0.2), ("bump", 0.3)]
)
def test_slopes_match_finite_differences(model, noise):
    X, y = datasets.make_curve(model, 5000, random_state=0)
    assert_allclose((y - datasets.true_curve(model, X)).std(), noise, rtol=0.04)
    x = np.linspace(0.3, 0.9, 20)
    up, down = (datasets.true_curve(model, x + step) for step in (1e-6, -1e-6))
    assert_allclose(
        datasets.true_curve(model, x, slope=True), (up - down) / 2e-6, atol=1e-6
    )
