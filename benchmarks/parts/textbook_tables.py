"""The textbook means on whole tables, with medians for missing numbers."""

from sklearn_kernreg import LocalPolynomialRegressor, NadarayaWatsonRegressor

from .. import peers, tables
from ..race import OURS, Race, run_cases
from ..scoring import mean_trials


def _race(name, model, table_names, more_peers):
    contenders = {
        OURS: peers.fit_and_predict(model),
        "boosting": peers.boosting(),
        "LightGBM": peers.lightgbm(),
        **more_peers,
    }
    cases = {table: mean_trials(*tables.load(table)) for table in table_names}
    return Race(name, "squared error", "boosting", run_cases(contenders, cases))


def textbook_tables():
    """The textbook means on whole tables, against boosting and the plain search."""
    mean = NadarayaWatsonRegressor()
    plain = {"plain search": peers.fit_and_predict(NadarayaWatsonRegressor("cv"))}
    yield _race("mean of ten tables", mean, tables.HELD_OUT, plain)
    # The worst case known for the default's shrinkage.
    yield _race("mean of UScereal", mean, ["UScereal"], plain)
    line = LocalPolynomialRegressor()
    yield _race("local line of ten tables", line, tables.HELD_OUT, {})
