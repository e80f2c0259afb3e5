"""The adaptive estimators on real tables as they come, in turns with their peers.

Each runs on one thread, with default settings. Times are for fitting a fold and
predicting its test rows.
"""

import time
import warnings

import numpy as np
import pandas as pd
from catboost import CatBoostRegressor
from scipy.stats import gmean
from sklearn.ensemble import HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

from sklearn_kernreg import AdaptiveCDFRegressor, AdaptiveKernelRegressor
from sklearn_kernreg.datasets import make_mixed_table, true_mixed_table

from . import tables, ties_study
from .harness import main, peak_bytes, size, verdict
from .peers import LEVELS, quantile_forest
from .table_speed import ROWS, show

# A column counts as skewed above this skewness.
SKEWED = 1.0


def boosting(X, y, new):
    return HistGradientBoostingRegressor(random_state=0).fit(X, y).predict(new)


def catboost(X, y, new, loss="RMSE"):
    labels = X.select_dtypes("category").columns.tolist()
    X, new = (t.assign(**{c: t[c].cat.codes for c in labels}) for t in (X, new))
    quiet = {"verbose": 0, "allow_writing_files": False, "thread_count": 1}
    model = CatBoostRegressor(size(1000), loss_function=loss, **quiet)
    return model.fit(X, y, cat_features=labels).predict(new)


def multi_quantile(X, y, new):
    loss = f"MultiQuantile:alpha={','.join(map(str, LEVELS))}"
    return np.sort(catboost(X, y, new, loss), axis=1)


def forest(X, y, new, one_hot=True):
    """It takes no NaN, so it gets medians. Categories are one-hot, or level codes."""
    medians = X.median(numeric_only=True)

    def numbers(table):
        if not one_hot:
            table = table.apply(lambda x: x.cat.codes if x.dtype == "category" else x)
        return pd.get_dummies(table.fillna(medians)).to_numpy(float)

    model = quantile_forest().fit(numbers(X), y)
    return model.predict(numbers(new), quantiles=list(LEVELS))


def coded_forest(X, y, new):
    return forest(X, y, new, one_hot=False)


def mean(X, y, new):
    return AdaptiveKernelRegressor().fit(X, y).predict(new)


def quantiles(X, y, new):
    return AdaptiveCDFRegressor().fit(X, y).predict(new, LEVELS)


def in_turns(X, y, *contenders):
    """Each one's five-fold error, seconds per fold, and out-of-fold predictions."""
    warnings.simplefilter("ignore")
    folds, parts = tables.folds(X), {each: [] for each in contenders}
    seconds = dict.fromkeys(contenders, 0.0)
    with threadpool_limits(1):
        for train, test in folds:
            for each in contenders:
                start = time.perf_counter()
                parts[each].append(each(X.iloc[train], y[train], X.iloc[test]))
                seconds[each] += (time.perf_counter() - start) / len(folds)
    order = np.argsort(np.concatenate([test for _, test in folds]))
    found = {each: np.concatenate(parts[each])[order] for each in contenders}
    return {each: error(y, found[each]) for each in contenders}, seconds, found


def error(y, found):
    """The squared error, or the pinball loss."""
    miss = (y - found.T).T
    return np.mean(miss**2 if miss.ndim == 1 else miss * (LEVELS - (miss < 0)))


def compare_means(names):
    ratios = {}
    for name in names:
        X, y = tables.load(name, ROWS, filled=False)
        errors, seconds, _ = in_turns(X, y, boosting, catboost, mean)
        ratios[name] = {
            "error": errors[mean] / errors[boosting],
            "CatBoost's error": errors[catboost] / errors[boosting],
            "time": seconds[mean] / seconds[boosting],
            "CatBoost's time": seconds[catboost] / seconds[boosting],
        }
    return show("over boosting's", ratios)


def compare_quantiles(names):
    """The ratios, each table's coverage, and that at the top of skewed columns."""
    ratios, coverage, tops = {}, {}, []
    for name in names:
        X, y = tables.load(name, ROWS, filled=False)
        contenders = forest, coded_forest, multi_quantile, quantiles
        errors, seconds, found = in_turns(X, y, *contenders)
        ratios[name] = {
            "loss": errors[quantiles] / errors[forest],
            "coded forest's loss": errors[coded_forest] / errors[forest],
            "CatBoost's loss": errors[multi_quantile] / errors[forest],
            "time": seconds[quantiles] / seconds[forest],
            "CatBoost's time": seconds[multi_quantile] / seconds[forest],
        }
        held = {f.__name__: (q[:, 0] <= y) & (y <= q[:, -1]) for f, q in found.items()}
        coverage[name] = (held := pd.DataFrame(held)).mean()
        numbers = X.select_dtypes(float)
        skewed = numbers.loc[:, numbers.skew() > SKEWED]
        tops += [held[x > x.quantile(0.98)] for _, x in skewed.items()]
    ratios, coverage = show("over the forest's", ratios), pd.DataFrame(coverage).T
    top = pd.concat(tops).mean()
    summary = {"mean": coverage.mean(), "least": coverage.min(), "top 2%": top}
    print(f"  coverage of 90% intervals\n{pd.DataFrame(summary).round(3)}")
    return ratios, coverage["quantiles"], top["quantiles"]


def means():
    """The mean on the 16 tables."""
    ratios = compare_means(tables.TABLES)
    overall = ratios.loc["geometric mean"]
    verdict("error", overall["error"], most=0.87)
    verdict("over CatBoost's", overall["error"] / overall["CatBoost's error"], most=1)
    verdict("worst table", ratios["error"].max(), most=1.15)
    verdict("time", overall["time"], most=1.5)


def five_quantiles():
    """Five quantiles on the 16 tables."""
    ratios, coverage, top = compare_quantiles(tables.TABLES)
    verdict("loss", ratios["loss"]["geometric mean"], most=0.84)
    verdict("worst table", ratios["loss"].max(), most=1.03)
    verdict("coverage", coverage.mean(), least=0.89, most=0.91)
    verdict("least coverage", coverage.min(), least=0.86)
    verdict("coverage in the top 2% of skewed columns", top, least=0.8)
    verdict("time", ratios["time"]["geometric mean"], most=2)


def unseen():
    """Both, on ten tables that were chosen after the design was fixed."""
    compare_means(tables.UNSEEN)
    compare_quantiles(tables.UNSEEN)


def zeros_and_counts():
    """Pinball loss on the tables of ties_study, over the forest's."""
    ratios = {}
    for name in [*ties_study.USED_IN_DESIGN, *ties_study.HELD_OUT]:
        X, y, _ = ties_study.load(name)
        errors, _, _ = in_turns(X, y, forest, quantiles)
        ratios[name] = {"loss": errors[quantiles] / errors[forest]}
    # Credit has almost no noise, and so would flatter the mean.
    losses = show("five-fold", ratios)["loss"].drop(["Credit", "geometric mean"])
    verdict("without Credit", gmean(losses), most=1)


def long_tables():
    """The mean on up to 43,152 rows, five-fold."""
    ratios = {}
    for name in tables.LONG:
        X, y = tables.load(name, size(53_940, 300), filled=False)
        errors, seconds, _ = in_turns(X, y, boosting, mean)
        ratios[name] = {
            "RMSE": (errors[mean] / errors[boosting]) ** 0.5,
            "time": seconds[mean] / seconds[boosting],
            "seconds": seconds[mean],
        }
    diamonds = show("over boosting's", ratios).loc["diamonds"]
    verdict("diamonds, RMSE", diamonds["RMSE"], most=1)
    verdict("diamonds, time", diamonds["time"], most=10)


def million_rows():
    """Fitting, and predicting every row, on 100,000 and 1,000,000 mixed rows."""

    def cost(estimate, n):
        X, y = make_mixed_table(n, random_state=0)
        # Without an interaction, the kernel sums would have nothing to do.
        extra = np.tanh(X.x1) * X.x2 * (1 + X.u.cat.codes) / 4 + X.x3 * (X.o > 2)
        y, truth = y + extra.to_numpy(), true_mixed_table(X) + extra.to_numpy()
        found, start = [], time.perf_counter()
        with threadpool_limits(1):
            gigabytes = peak_bytes(lambda: found.append(estimate(X, y, X))) / 1e9
        seconds = time.perf_counter() - start
        centre = found[0] if found[0].ndim == 1 else found[0][:, len(LEVELS) // 2]
        miss = np.sqrt(np.mean((centre - truth) ** 2))
        figures = f"{seconds:.1f} s, {gigabytes:.2f} GB, RMSE {miss:.3f}"
        print(f"  {estimate.__name__}, {n:,} rows: {figures}")
        return seconds, gigabytes

    sizes = size((100_000, 1_000_000), (500, 5_000))
    for estimate in (boosting, mean, quantiles):
        small, large = (cost(estimate, n) for n in sizes)
        if estimate is not boosting:
            verdict("time", large[0] / small[0], most=12)
            verdict("memory", large[1] / small[1], most=12)
            verdict("gigabytes", large[1], most=2)


if __name__ == "__main__":
    main(means, five_quantiles, unseen, zeros_and_counts, long_tables, million_rows)
