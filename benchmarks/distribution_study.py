"""KernelCDFRegressor on the simulation of Li, Lin and Racine, and on real tables."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats
from sklearn.ensemble import ExtraTreesRegressor, HistGradientBoostingRegressor
from sklearn.metrics import mean_pinball_loss

from sklearn_kernreg import KernelCDFRegressor, LocalPolynomialRegressor
from sklearn_kernreg.metrics import interval_coverage

from . import tables
from .harness import main, size, verdict
from .peers import LEVELS, one_hot, quantile_forest

N_SAMPLES = size(200, 2)
SIZES = (50, 100, 200)
# By rho: the paper's Tables 1, 2 and 3, each at the three sizes.
PUBLISHED = {
    0.95: [(0.87, 0.90, 0.91), (0.81, 0.84, 0.88), (0.83, 0.88, 0.90)],
    0.85: [(0.89, 0.90, 0.90), (0.84, 0.85, 0.91), (0.90, 0.91, 0.91)],
    0.75: [(0.90, 0.90, 0.92), (0.84, 0.86, 0.90), (0.86, 0.89, 0.91)],
    0.50: [(0.92, 0.90, 0.89), (0.85, 0.88, 0.89), (0.89, 0.92, 0.87)],
    0.25: [(0.95, 0.89, 0.89), (0.93, 0.85, 0.88), (0.97, 0.87, 0.86)],
    0.00: [(1.09, 1.08, 1.18), (0.99, 1.03, 1.16), (0.98, 0.95, 0.95)],
}
COMPARISONS = [("sum", "density"), ("integral", "density"), ("sum z", "density z")]


def one_sample(rho, n, seed):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng([seed, n, round(100 * rho)])
    x, noise = rng.normal(size=(2, n))
    y = rho * x + np.sqrt(1 - rho**2) * noise
    # The paper does not describe its irrelevant z; ours is a fair coin.
    X = pd.DataFrame({"x": x, "z": rng.uniform(size=n) < 0.5})
    rows = []
    for label in ("sum", "integral", "density", "sum z", "density z"):
        table = X if label.endswith("z") else X[["x"]]
        model = KernelCDFRegressor("cv", criterion=label.split()[0]).fit(table, y)
        error = np.mean((model.predict_cdf(table, y) - stats.norm.cdf(noise)) ** 2)
        h, last = model.bandwidth_[[0, -1]]
        rows.append((rho, n, label, error, h, model.y_bandwidth_, last))
    return rows


def median_ratio(first, second):
    """The ratio of medians of paired samples, and its bootstrap standard error."""
    drawn = np.random.default_rng(0).integers(len(first), size=(500, len(first)))
    ratios = np.median(first[drawn], axis=1) / np.median(second[drawn], axis=1)
    return np.median(first) / np.median(second), ratios.std()


def paper_tables():
    """Median error with distribution bandwidths over that with density ones."""
    cells = product(PUBLISHED, SIZES, range(N_SAMPLES))
    rows = Parallel(-1)(delayed(one_sample)(*cell) for cell in cells)
    columns = ["rho", "n", "label", "error", "h_x", "h_y", "lambda"]
    results = pd.DataFrame([row for part in rows for row in part], columns=columns)
    errors = {
        key: e.to_numpy() for key, e in results.groupby(["label", "rho", "n"]).error
    }
    for number, labels in enumerate(COMPARISONS):
        print(
            f"  Table {number + 1}, {labels[0]}: ours (se) [published] at n = {SIZES}"
        )
        for rho, published in PUBLISHED.items():
            cells = [
                "{:.2f} ({:.2f})".format(
                    *median_ratio(*(errors[k, rho, n] for k in labels))
                )
                + f" [{theirs:.2f}]"
                for n, theirs in zip(SIZES, published[number], strict=True)
            ]
            print(f"    {rho:.2f}  " + "  ".join(cells))
    print("  Slopes of log median bandwidth on log n, over rho >= 0.5")
    for label, published in (("sum", (-0.16, -0.31)), ("density", (-0.15, -0.21))):
        chosen = results[(results.label == label) & (results.rho >= 0.5)]
        logs = np.log(chosen.groupby(["n", "rho"])[["h_x", "h_y"]].median())
        slopes = np.polyfit(np.log(SIZES), logs.groupby("n").mean(), 1)[0]
        print(f"    {label}: h_x, h_y {slopes.round(2)}, published {published}")
    lam = results[results.label == "sum z"]["lambda"]
    print(f"  Irrelevant z: median {lam.median():.2f}; 1 in {(lam == 1).mean():.0%}")
    h = results[(results.label == "sum") & (results.rho == 0)].h_x
    print(
        f"  Irrelevant x: inf in {np.isinf(h).mean():.0%}; > 2 in {(h > 2).mean():.0%}"
    )


def contenders():
    trees = ExtraTreesRegressor(min_samples_leaf=3, random_state=0)
    return {
        "forest": one_hot(quantile_forest()),
        "default": KernelCDFRegressor(),
        "extra trees": KernelCDFRegressor(location=one_hot(trees)),
        "local line": KernelCDFRegressor(location=LocalPolynomialRegressor()),
    }


def one_fold(X, y, train, test):
    warnings.simplefilter("ignore")
    fit, new = (X.iloc[train], y[train]), X.iloc[test]
    predicted = {
        name: model.fit(*fit).predict(new, quantiles=list(LEVELS))
        for name, model in contenders().items()
    }
    boosters = (
        HistGradientBoostingRegressor(loss="quantile", quantile=p) for p in LEVELS
    )
    predicted["boosting"] = np.sort(
        [b.fit(*fit).predict(new) for b in boosters], axis=0
    ).T
    return {
        name: {
            "loss": np.mean(
                [
                    mean_pinball_loss(y[test], q, alpha=p)
                    for p, q in zip(LEVELS, found.T, strict=True)
                ]
            ),
            "coverage": interval_coverage(y[test], found[:, [0, -1]]),
        }
        for name, found in predicted.items()
    }


def real_tables():
    """Five-fold pinball loss over quantile-forest's, and coverage of 90% intervals."""
    losses, coverage = {}, {}
    for name in tables.TABLES:
        X, y = tables.load(name, size(1500, 150))
        folds = tables.folds(X)
        found = Parallel(-1)(delayed(one_fold)(X, y, *fold) for fold in folds)
        mean = sum(map(pd.DataFrame, found)) / len(found)
        losses[name] = mean.loc["loss"] / mean.loc["loss", "forest"]
        coverage[name] = mean.loc["coverage"]
    losses, coverage = pd.DataFrame(losses).T, pd.DataFrame(coverage).T
    losses.loc["overall"], coverage.loc["overall"] = (
        stats.gmean(losses),
        coverage.mean(),
    )
    print(
        pd.concat({"loss": losses, "coverage": coverage}, axis=1).round(3).to_string()
    )
    verdict("default", losses.loc["overall", "default"], most=1.03)
    verdict("around extra trees", losses.loc["overall", "extra trees"], most=0.98)
    for name in ("default", "extra trees"):
        verdict(
            f"coverage, {name}", coverage.loc["overall", name], least=0.88, most=0.92
        )


def quantile_intervals():
    """Coverage of 95% confidence intervals for a quantile, at x = -1, 0 and 1."""
    queries, levels = np.array([[-1.0], [0], [1]]), [0.1, 0.5, 0.9]

    def covered(rho, seed):
        warnings.simplefilter("ignore")
        x, noise = np.random.default_rng(seed).normal(size=(2, 300))
        sd = np.sqrt(1 - rho**2)
        model = KernelCDFRegressor().fit(x[:, None], rho * x + sd * noise)
        _, low, high = model.confidence_interval(queries, quantiles=levels)
        truth = rho * queries + sd * stats.norm.ppf(levels)
        return ((low <= truth) & (truth <= high)).mean(axis=0)

    for rho in (0.25, 0.75, 0.95):
        share = np.mean(
            Parallel(-1)(delayed(covered)(rho, s) for s in range(N_SAMPLES)), 0
        )
        print(f"  n = 300, rho = {rho}, levels {levels}: {share.round(2)}")


if __name__ == "__main__":
    main(paper_tables, real_tables, quantile_intervals)
