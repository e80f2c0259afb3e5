"""The warning that too few rows are near a query for the level asked."""

import numpy as np
import pytest
from sklearn.linear_model import LinearRegression

from sklearn_kernreg import KernelCDFRegressor, ThinDataWarning
from sklearn_kernreg.metrics import CRPSScorer
from sklearn_kernreg.plotting import QuantileDisplay

from ..tables import mixed

pytestmark = pytest.mark.filterwarnings("error")


def houses(n):
    """Prices by area, with one house far larger than the rest."""
    rng = np.random.default_rng(0)
    area = np.append(rng.uniform(800, 3000, n - 1), 4300)
    return area[:, None], 120 * area + rng.normal(scale=30_000, size=n)


@pytest.mark.parametrize("n", [400, 20_000])
def test_it_comes_once_and_counts_the_queries(n):
    model = KernelCDFRegressor(100.0, y_bandwidth=5000.0).fit(*houses(n))
    with pytest.warns(ThinDataWarning, match="2 of the 3 queries.*has 1.0") as caught:
        model.predict_interval([[1500], [4200], [9000]])
    assert len(caught) == 1
    assert caught[0].filename == __file__
    # A median, a limit, a sample, a score and a crowded query all pass in silence.
    model.predict([[4200]], [0, 0.5, 1])
    model.sample_y([[4200]], 100)
    CRPSScorer()(model, [[4200]], [5e5])
    model.predict_interval([[1500]])


@pytest.mark.parametrize("n", [400, 20_000])
def test_it_starts_where_the_effective_rows_run_out(n):
    X, y = houses(n)
    model = KernelCDFRegressor(100.0, y_bandwidth=5000.0)
    model.fit(X, y, sample_weight=1 + np.arange(n) % 5)
    for query in ([[1500]], [[3300]]):
        level = 0.25 * (model.kernel_weights(query) ** 2).sum()
        model.predict(query, 1.01 * level)
        with pytest.warns(ThinDataWarning):
            model.predict(query, 1 - 0.99 * level)


def test_its_advice_is_a_cure():
    X, y = houses(400)
    wide = KernelCDFRegressor(1000.0, location=LinearRegression()).fit(X, y)
    low, high = wide.predict_interval([[4200]])[0]
    assert low < 120 * 4200 - 30_000 < 120 * 4200 + 30_000 < high


def test_a_plot_passes_on_every_warning_but_this_one():
    X, y = mixed(60)
    model = KernelCDFRegressor([0.1, 0, 0.1, 0], y_bandwidth=0.1).fit(X, y)
    with pytest.warns(UserWarning, match="not seen in fit") as caught:
        QuantileDisplay.from_estimator(model, X.assign(group="new"), y)
    assert len(caught) == 1
