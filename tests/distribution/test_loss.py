"""The three criteria of KernelCDFRegressor, and its search."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning

from sklearn_kernreg import BaggedCVSearch, KernelCDFRegressor
from sklearn_kernreg.bandwidth import BaggedCV

from .. import formulas
from ..np_tables import NP, np_table
from ..tables import curve, mixed, problem_of

WIDTH = {None: 0.0, "continuous": 0.3, "ordered": 0.2, "unordered": 0.1}
SMOOTHINGS = [
    ["continuous"],
    ["ordered"],
    ["unordered"],
    ["continuous", "ordered"],
    ["continuous", "continuous"],
]


def case(smoothing, n, table=mixed):
    X, y = table(n)
    columns = [y, y**2 + np.random.default_rng(1).normal(size=n)]
    Y = np.column_stack(
        [
            pd.qcut(column, 4, labels=False)
            if kind in ("ordered", "unordered")
            else column
            for column, kind in zip(columns, smoothing, strict=False)
        ]
    ).astype(float)
    return X, Y, [0.4] * 4 if table is mixed else [0.05], [WIDTH[k] for k in smoothing]


def evaluate(X, Y, bandwidth, y_bandwidth, **parameters):
    """The loss, once its gradient is checked against finite differences."""
    problem = problem_of(X, Y, cls=KernelCDFRegressor, **parameters)
    both = np.array([*bandwidth, *filter(None, y_bandwidth)])
    loss, gradient = problem.loss_and_gradient(both)
    numeric = formulas.log_gradient(problem.loss, both)
    # The density's lattice moves with the bandwidth, and is good to about 1e-6.
    assert_allclose(gradient, numeric, atol=1e-4 * abs(loss))
    return loss


@pytest.mark.parametrize(
    "options",
    [{}, {"gap": 2}, {"weights": np.arange(1.0, 61)}],
    ids=["plain", "gap", "weights"],
)
@pytest.mark.parametrize(
    "smoothing", [*SMOOTHINGS, [None], [None, "continuous"]], ids=str
)
def test_sum_is_exact_on_few_distinct_responses(smoothing, options):
    X, Y, h, h0 = case(smoothing, 60)
    loss = evaluate(X, Y, h, h0, y_smoothing=smoothing, **options)
    assert_allclose(
        loss, formulas.sum_loss(X, Y, h, smoothing, h0, **options), rtol=1e-9
    )


@pytest.mark.parametrize("table", [mixed, curve])
def test_sum_on_quantile_thresholds(table):
    X, Y, h, h0 = case(["continuous"], 700, table)
    expected = formulas.sum_loss(X, Y, h, ["continuous"], h0)
    assert_allclose(evaluate(X, Y, h, h0), expected, rtol=0.01)


@pytest.mark.parametrize("smoothing", [None, "continuous", "ordered"])
def test_integral_is_the_leave_one_out_crps(smoothing):
    X, Y, h, h0 = case([smoothing], 250)
    T = np.arange(Y.min() - 3, Y.max() + 3, 0.005)[:, None] + 0.0025
    expected = (
        0.005
        * formulas.threshold_errors(X, Y, T, h, [smoothing], h0).sum(axis=1).mean()
    )
    loss = evaluate(X, Y, h, h0, y_smoothing=smoothing, criterion="integral")
    assert_allclose(loss, expected, rtol=0.01)


def test_joint_integral_over_the_responses_range():
    smoothing = ["continuous", "ordered"]
    X, Y, h, h0 = case(smoothing, 250)
    first = np.linspace(Y[:, 0].min(), Y[:, 0].max(), 400)
    T = np.array([(a, b) for a in first for b in range(3)])
    errors = formulas.threshold_errors(X, Y, T, h, smoothing, h0)
    loss = evaluate(X, Y, h, h0, y_smoothing=smoothing, criterion="integral")
    # A Latin hypercube of 128 cells stands in for the whole grid.
    assert_allclose(loss, errors.mean() * np.ptp(first) * 3, rtol=0.15)


@pytest.mark.parametrize("smoothing", SMOOTHINGS, ids=str)
def test_density(smoothing):
    X, Y, h, h0 = case(smoothing, 120)
    if smoothing == ["continuous"]:
        Y[0] = 1e6
    loss = evaluate(X, Y, h, h0, y_smoothing=smoothing, criterion="density")
    assert_allclose(loss, formulas.density_loss(X, Y, h, smoothing, h0), rtol=1e-5)


@pytest.mark.parametrize("name", NP)
def test_search_is_as_good_as_that_of_np(name):
    X, y = np_table(name)
    model, theirs = KernelCDFRegressor("cv").fit(X, y), NP[name]["cv_cdf"]
    ours, best = (
        formulas.sum_loss(X, y[:, None], h, ["continuous"], [h0])
        for h, h0 in [(model.bandwidth_, model.y_bandwidth_), theirs.values()]
    )
    assert ours <= 1.001 * best


def test_the_density_search_finds_the_plain_minimum():
    X, y = curve(150)
    model = KernelCDFRegressor(criterion="density").fit(X, y)
    plain = min(
        formulas.density_loss(X, y[:, None], [h], ["continuous"], [h0])
        for h in np.geomspace(0.005, 0.1, 12)
        for h0 in np.geomspace(0.05, 0.6, 12)
    )
    assert plain - 0.01 < model.selector_.loss_ < plain + 1e-5


@pytest.mark.parametrize("criterion", ["sum", "integral", "density"])
def test_either_kind_of_bandwidth_can_be_fixed(criterion):
    X, y = curve(200)
    free = KernelCDFRegressor(criterion=criterion).fit(X, y)
    for fixed in ({"bandwidth": free.bandwidth_}, {"y_bandwidth": free.y_bandwidth_}):
        model = KernelCDFRegressor(criterion=criterion, **fixed).fit(X, y)
        assert len(model.selector_.columns_) == 1
        assert_allclose(model.bandwidth_, free.bandwidth_, rtol=1e-3)
        assert_allclose(model.y_bandwidth_, free.y_bandwidth_, rtol=1e-3)


def test_a_density_of_tied_responses_warns():
    X, y = curve(200)
    model = KernelCDFRegressor(y_smoothing="continuous", criterion="density")
    with pytest.warns(ConvergenceWarning, match=r"\['y'\].*y_smoothing='auto'"):
        model.fit(X, y.round(1))
    assert model.set_params(y_smoothing="auto").fit(X, y.round(1)).y_bandwidth_ > 0.05


@pytest.mark.parametrize(
    ("criterion", "rates"), [("sum", [1 / 5, 2 / 5]), ("density", [1 / 6, 1 / 6])]
)
def test_bagging_rescales_y_at_its_own_rate(criterion, rates):
    X, y = curve(500)
    search = BaggedCVSearch(
        KernelCDFRegressor(criterion=criterion), n_subsamples=3, random_state=0
    )
    results = pd.DataFrame(search.fit(X, y).cv_results_)
    expected = results[["bandwidth_0", "bandwidth_y"]].median() * (
        144 / 500
    ) ** np.array(rates)
    assert_allclose(np.hstack(list(search.best_params_.values())), expected)
    strategy = BaggedCV(n_subsamples=3, random_state=0)
    model = KernelCDFRegressor(strategy, criterion=criterion).fit(X, y)
    assert_allclose(search.predict_interval(X, 0.5), model.predict(X, [0.25, 0.75]))
