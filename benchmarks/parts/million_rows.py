"""Fits to a million simulated rows."""

from functools import partial

from sklearn_kernreg import AdaptiveKernelRegressor, NadarayaWatsonRegressor
from sklearn_kernreg.datasets import make_mixed_table, true_mixed_table

from .. import peers
from ..mixed_rows import make_rows_with_interactions
from ..race import OURS, Race, Trial, run_cases
from ..scoring import root_squared_error


def _race(name, model, arguments, truth):
    contenders = {
        OURS: peers.fit_and_predict(model),
        "boosting": peers.boosting(),
        "LightGBM": peers.lightgbm(),
    }
    trial = Trial(arguments, partial(root_squared_error, truth))
    scores = run_cases(contenders, {name: [trial]})
    return Race(name, "root mean squared error from the truth", "boosting", scores)


def million_rows(n_rows=1_000_000, n_queries=10_000):
    """The adaptive and the bagged mean of a million rows, against boosting."""
    X, y, _ = make_rows_with_interactions(n_rows)
    new, _, truth = make_rows_with_interactions(n_queries, random_state=1)
    yield _race("adaptive mean", AdaptiveKernelRegressor(), (X, y, new), truth)

    X, y = make_mixed_table(n_rows, random_state=0)
    truth = true_mixed_table(new)
    yield _race("bagged mean", NadarayaWatsonRegressor(), (X, y, new), truth)
