"""The adaptive quantiles on real tables."""

from functools import partial

from sklearn_kernreg import AdaptiveCDFRegressor

from .. import peers, tables
from ..race import OURS, Race, run_cases
from ..scoring import quantile_trials


def _race(group, names, load):
    contenders = {
        OURS: peers.fit_and_predict(AdaptiveCDFRegressor(), quantiles=peers.LEVELS),
        "quantile-forest": peers.quantile_forest(),
        "LightGBM": peers.lightgbm_quantiles(),
    }
    cases = {name: quantile_trials(*load(name)) for name in names}
    return Race(group, "pinball loss", "quantile-forest", run_cases(contenders, cases))


def quantiles():
    """Five adaptive quantiles, against quantile-forest and LightGBM."""
    load = partial(tables.load, filled=False)
    yield _race("ten unseen tables", tables.UNSEEN, load)
    yield _race("16 design tables", tables.TABLES, load)


def zeros_and_counts():
    """Five adaptive quantiles of responses with zeros, counts or a ceiling."""
    # Credit has almost no noise, and so would flatter the mean of the others.
    names = [name for name in tables.ZEROS_AND_COUNTS if name != "Credit"]
    yield _race("13 tables", names, tables.load_zeros_and_counts)
    yield _race("Credit", ["Credit"], tables.load_zeros_and_counts)
