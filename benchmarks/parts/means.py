"""The adaptive mean on real tables as they come."""

from sklearn_kernreg import AdaptiveKernelRegressor

from .. import peers, tables
from ..race import OURS, Race, run_cases
from ..scoring import mean_trials


def _contenders():
    return {
        OURS: peers.fit_and_predict(AdaptiveKernelRegressor()),
        "boosting": peers.boosting(),
        "LightGBM": peers.lightgbm(),
    }


def _short_race(group, names, contenders):
    cases = {name: mean_trials(*tables.load(name, filled=False)) for name in names}
    return Race(group, "squared error", "boosting", run_cases(contenders, cases))


def short_tables():
    """The adaptive mean on up to 1,500 rows, against three kinds of boosting."""
    with_catboost = _contenders() | {"CatBoost": peers.catboost()}
    yield _short_race("ten unseen tables", tables.UNSEEN, with_catboost)
    # CatBoost would take five minutes on these.
    yield _short_race("16 design tables", tables.TABLES, _contenders())


def long_tables():
    """The adaptive mean on 8,000 to 54,000 rows, against boosting and LightGBM."""
    contenders = _contenders()
    for name in tables.LONG:
        X, y = tables.load(name, most_rows=53_940, filled=False)
        scores = run_cases(contenders, {name: mean_trials(X, y, 1)}, min_seconds=0.5)
        yield Race(name, "squared error", "boosting", scores)
