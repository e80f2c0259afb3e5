"""Whole real tables on one thread: peers, version 0.1.0 and this checkout, in turns.

Times are for fitting a fold and predicting its test rows. Errors are squared errors,
or pinball losses at five levels.
"""

import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import gmean
from sklearn.ensemble import HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

from . import tables
from .harness import main, peak_bytes, size, verdict
from .peers import LEVELS, quantile_forest
from .versions import both_versions

OURS = {
    "mean": "NadarayaWatsonRegressor",
    "line": "LocalPolynomialRegressor",
    "quantiles": "KernelCDFRegressor",
}
PEERS = {"mean": "boosting", "line": "boosting", "quantiles": "forest"}
MOST_TIME_OVER_PEER = {"mean": 0.7, "line": 2, "quantiles": 1.5}
# The release takes minutes per fold on these, so it is left out.
TOO_WIDE = {"ames", "bdims"}
ROWS = size(1500, 100)


def make(kind, **parameters):
    import sklearn_kernreg

    if kind == "boosting":
        return HistGradientBoostingRegressor()
    if kind == "forest":
        return quantile_forest()
    return getattr(sklearn_kernreg, OURS[kind])(**parameters)


def steps(kind, name, fold, rows, **parameters):
    """A function that fits, one that predicts, and the test rows' responses."""
    warnings.simplefilter("ignore")
    X, y = tables.load(name, rows)
    if kind == "forest":
        X = X.apply(lambda x: x.cat.codes if x.dtype == "category" else x)
    train, test = tables.folds(X)[fold]
    model, test = make(kind, **parameters), test[:10_000]
    levels = {"quantiles": list(LEVELS)} if kind in ("forest", "quantiles") else {}
    fit = partial(model.fit, X.iloc[train], y[train])
    return fit, partial(model.predict, X.iloc[test], **levels), y[test]


def trial(kind, name, fold, rows=ROWS, **parameters):
    fit, predict, y = steps(kind, name, fold, rows, **parameters)
    with threadpool_limits(1):
        start, model = time.perf_counter(), fit()
        fitted, found, end = time.perf_counter(), predict(), time.perf_counter()
    miss = (y - found.T).T
    return {
        "time": end - start,
        "fit": fitted - start,
        "predict": end - fitted,
        "error": np.mean(miss**2 if miss.ndim == 1 else miss * (LEVELS - (miss < 0))),
        "loss": getattr(getattr(model, "selector_", None), "loss_", np.nan),
    }


def peak(kind, name, rows=ROWS, **parameters):
    fit, predict, _ = steps(kind, name, 0, rows, **parameters)
    return peak_bytes(lambda: (fit(), predict())) / 1e9


def in_turns(contenders, name, folds, **options):
    """Means over the folds. A contender is a version and a kind of model."""
    rows = [
        version.submit(trial, kind, name, fold, **options).result() | {"who": who}
        for fold in folds
        for who, (version, kind) in contenders.items()
    ]
    return pd.DataFrame(rows).groupby("who").mean()


def defaults(versions, kind, names):
    """For each table, this checkout's ratios to the peer and to the release."""
    old, new = versions
    contenders = {
        "peer": (new, PEERS[kind]),
        "release": (old, kind),
        "ours": (new, kind),
    }
    in_turns(contenders, "airquality", [0])  # Imports are not part of the time.
    ratios = {}
    for name in names:
        able = {
            k: v
            for k, v in contenders.items()
            if k != "release" or name not in TOO_WIDE
        }
        found = in_turns(able, name, range(size(5, 1))).reindex(list(contenders))
        ratios[name] = {
            "seconds": found.time["ours"],
            "time/peer": found.time["ours"] / found.time["peer"],
            "release's time/peer": found.time["release"] / found.time["peer"],
            "error/peer": found.error["ours"] / found.error["peer"],
            "error/release": found.error["ours"] / found.error["release"],
        }
    return show(kind, ratios)


def show(title, ratios):
    ratios = pd.DataFrame(ratios).T
    ratios.loc["geometric mean"] = gmean(ratios, nan_policy="omit")
    print(f"  {title}\n{ratios.round(3).to_string()}", flush=True)
    return ratios


def whole_tables():
    """The defaults on the 16 tables, five-fold."""
    with both_versions() as versions:
        for kind in OURS:
            ratios = defaults(versions, kind, tables.TABLES)
            overall = ratios.loc["geometric mean"]
            most = MOST_TIME_OVER_PEER[kind]
            verdict("time over the peer's", overall["time/peer"], most=most)
            verdict(
                "error over the release's, without ames",
                overall["error/release"],
                most=0.99,
            )
            if kind == "mean":
                verdict(
                    "ames, time over boosting's", ratios["time/peer"]["ames"], most=5
                )
            gigabytes = versions[1].submit(peak, kind, "ames").result()
            verdict("ames, peak gigabytes", gigabytes, most=0.5)


def held_out():
    """The defaults on ten tables that set no constant."""
    with both_versions() as versions:
        for kind in OURS:
            defaults(versions, kind, tables.HELD_OUT)


def also_in_design():
    """The defaults on the other tables that set the constants."""
    with both_versions() as versions:
        for kind in OURS:
            defaults(versions, kind, tables.ALSO_IN_DESIGN)


def full_search():
    """The mean with bandwidth="cv", over the release's, five-fold and without ames."""
    ratios = {}
    with both_versions() as (old, new):
        contenders = {"release": (old, "mean"), "ours": (new, "mean")}
        in_turns(contenders, "airquality", [0])
        for name in (name for name in tables.TABLES if name not in TOO_WIDE):
            found = in_turns(contenders, name, range(size(5, 1)), bandwidth="cv")
            ratios[name] = (found.loc["ours"] / found.loc["release"])[["fit", "loss"]]
    overall = show("ratios", ratios).loc["geometric mean"]
    verdict("time", overall["fit"], most=0.5)
    verdict("loss", overall["loss"], most=1.001)


def long_tables():
    """Up to 43,152 rows to fit and 10,000 to predict, over the release; one fold."""
    rows = size(53_940, 400)
    with both_versions() as (old, new):
        for kind in OURS:
            contenders = {
                "peer": (new, PEERS[kind]),
                "release": (old, kind),
                "ours": (new, kind),
            }
            in_turns(contenders, "airquality", [0])
            ratios = {}
            for name in tables.LONG:
                turns = [0] * (3 if name == "diamonds" else 1)
                found = in_turns(contenders, name, turns, rows=rows)
                ours = found.loc["ours"]
                ratios[name] = {
                    "fit seconds": ours.fit,
                    "predict seconds": ours.predict,
                    **(ours / found.loc["release"])[["fit", "predict", "error"]],
                    "error/peer": ours.error / found.error["peer"],
                }
            diamonds = show(kind, ratios).loc["diamonds"]
            if kind == "mean":
                verdict("diamonds, fit", diamonds["fit"], most=0.33)
                verdict("diamonds, error", diamonds["error"], most=1)
            verdict("diamonds, predict", diamonds["predict"], most=0.33)
            gigabytes = new.submit(peak, kind, "diamonds", rows).result()
            verdict("diamonds, peak gigabytes", gigabytes, most=0.5)


if __name__ == "__main__":
    main(whole_tables, full_search, long_tables, held_out, also_in_design)
