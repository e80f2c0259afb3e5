"""The cross-validation loss and its gradient, on every path."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_kernreg._kernel_sums.exact import leave_out, short_table

from .. import formulas
from ..grids import every_pair
from ..np_tables import NP, np_table
from ..tables import HARD_SHAPES, curve, hard_column, mixed, problem_of

OPTIONS = [{}, {"gap": 3}, {"trim": 0.1}, {"weights": True}]


def with_weights(options, n):
    if "weights" not in options:
        return options
    return {"weights": np.random.default_rng(0).lognormal(sigma=2, size=n)}


@pytest.mark.parametrize("name", NP)
def test_loss_at_the_bandwidths_of_np(name):
    expected = NP[name]["cv_local_constant"]
    loss = problem_of(*np_table(name)).loss(expected["bandwidth"])
    assert_allclose(loss, expected["objective"], rtol=1e-8)


@pytest.mark.parametrize(
    ("options", "setting", "path"),
    every_pair(
        OPTIONS,
        [
            ([0.3, 0.2, 0.4, 0.5], 3),
            ([0.01, 1e-5, 0.02, 0.01], 3),
            ([0.005, 0.1, 5, 0.9], 40),
        ],
        ["short table", "nothing kept", "leaves"],
    ),
    ids=str,
)
def test_mixed_table(options, setting, path, monkeypatch):
    bandwidth, levels = setting
    if path == "leaves":
        monkeypatch.setattr(leave_out, "MAX_SHORT_TABLE_ROWS", 0)
    if path == "nothing kept":
        monkeypatch.setattr(short_table, "_MAX_CACHE_BYTES", 0)
    X, y = mixed(700, levels=levels)
    X.loc[0, "a"] = 40.0
    options, bandwidth = with_weights(options, len(y)), np.array(bandwidth)
    problem = problem_of(X, y, **options)
    loss, gradient = problem.loss_and_gradient(bandwidth)
    assert_allclose(loss, formulas.loss(X, y, bandwidth, **options), rtol=1e-9)
    assert_allclose(gradient, formulas.log_gradient(problem.loss, bandwidth), atol=1e-6)

    rough = problem._evaluate(bandwidth, gradient=True, single_precision=True)
    assert_allclose(rough[0] * problem._loss.unit, loss, rtol=1e-4)
    assert_allclose(rough[1] * problem._loss.unit, gradient, atol=1e-3 * loss)


@pytest.mark.parametrize("n", [300, 2600], ids=["short table", "leaves"])
def test_a_far_outlier_does_not_swamp_the_gradient(n):
    X, y = mixed(n)
    X.loc[0, "a"] = 1e30
    problem, bandwidth = problem_of(X, y), np.array([0.3, 0.2, 0.4, 0.5])
    gradient = problem.loss_and_gradient(bandwidth)[1]
    assert_allclose(gradient, formulas.log_gradient(problem.loss, bandwidth), atol=1e-6)


@pytest.mark.parametrize("bandwidth", [0.004, 0.15, 20.0])
@pytest.mark.parametrize("shape", HARD_SHAPES)
def test_hard_columns(shape, bandwidth):
    X, y = hard_column(shape, 1500)
    expected = formulas.loss(X, y, [bandwidth])
    gradients = []
    for algorithm, tolerance in (("exact", 1e-9), ("binned", 1e-6)):
        problem = problem_of(X, y, algorithm=algorithm)
        loss, gradient = problem.loss_and_gradient([bandwidth])
        assert_allclose(loss, expected, rtol=tolerance)
        gradients.append(gradient)
    numeric = formulas.log_gradient(problem.loss, np.array([bandwidth]))
    assert_allclose(gradients, [numeric, numeric], atol=1e-5)


@pytest.mark.parametrize("options", OPTIONS[1:], ids=str)
@pytest.mark.parametrize("shape", ["cauchy", "rounded", "series"])
@pytest.mark.parametrize("n", [150, 800], ids=["single tile", "binned"])
def test_one_column_with_options(n, shape, options):
    X, y = hard_column("normal" if shape == "series" else shape, n)
    X = np.sort(X, axis=0) if shape == "series" else X
    options = with_weights(options, len(y))
    problem = problem_of(X, y, **options)
    for bandwidth in np.array([[0.3], [0.002], [0.05]]):
        loss, gradient = problem.loss_and_gradient(bandwidth)
        assert_allclose(loss, formulas.loss(X, y, bandwidth, **options), rtol=1e-6)
        assert_allclose(
            gradient, formulas.log_gradient(problem.loss, bandwidth), atol=1e-5
        )


@pytest.mark.parametrize(("table", "bandwidth"), [(mixed, [0.3] * 4), (curve, [0.05])])
def test_responses_count_equally(table, bandwidth):
    X, y = table(400)
    Y, bandwidth = np.column_stack([y, 1e3 * y**2]), np.array(bandwidth)
    problem = problem_of(X, Y)
    loss, gradient = problem.loss_and_gradient(bandwidth)
    shares = formulas.loss(X, Y, bandwidth) / Y.var(axis=0)
    assert_allclose(loss, shares.mean() * Y.var(axis=0).mean(), rtol=1e-7)
    assert_allclose(gradient, formulas.log_gradient(problem.loss, bandwidth), rtol=1e-5)


def test_many_tiles_with_any_number_of_threads():
    X, y = mixed(4200)
    bandwidth = np.array([0.15, 0.01, 0.2, 0.3])
    one, two = (problem_of(X, y, n_jobs=n_jobs) for n_jobs in (1, 2))
    loss, gradient = two.loss_and_gradient(bandwidth)
    assert_array_equal(np.hstack(one.loss_and_gradient(bandwidth)), [loss, *gradient])
    assert_allclose(loss, formulas.loss(X, y, bandwidth), rtol=1e-9)
    assert_allclose(gradient, formulas.log_gradient(two.loss, bandwidth), atol=1e-7)
