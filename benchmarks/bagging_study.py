"""How good bagged bandwidths are, on simulated curves and on real tables."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

from sklearn_kernreg import NadarayaWatsonRegressor
from sklearn_kernreg.bandwidth import BaggedCV
from sklearn_kernreg.datasets import make_curve, true_curve

from . import tables
from .harness import main, size, verdict

N_SAMPLES = size(300, 2)
# The best bandwidth is near this constant times n^(-1/5); it only centres a grid.
CONSTANTS = {"line": 0.087, "sine": 0.052, "ripple": 0.030}
QUERIES = stats.beta(3, 3).ppf((np.arange(2000) + 0.5) / 2000)[:, None]


def settings(n):
    """Label: subsample size and number of subsamples."""
    small = round(4 * n**0.5)
    chosen = {"default": ("auto", 25), "4 sqrt n, 25": (small, 25)}
    if n < 100_000:
        chosen |= {
            "n^0.8, 10": ("auto", 10),
            "n^0.9, 25": (round(n**0.9), 25),
            "4 sqrt n, 100": (small, 100),
            "2 sqrt n, 100": (small // 2, 100),
            "amse, 25": ("amse", 25),
        }
    return chosen


def one_sample(model, n, grid, seed):
    warnings.simplefilter("ignore")
    X, y = make_curve(model, n, random_state=seed)

    def fit(bandwidth):
        return NadarayaWatsonRegressor(bandwidth).fit(X, y)

    truth = true_curve(model, QUERIES)
    errors = [np.mean((fit(h).predict(QUERIES) - truth) ** 2) for h in grid]
    found = {"plain": fit("cv").bandwidth_[0]}
    for label, (rows, count) in settings(n).items():
        selector = fit(BaggedCV(None, count, rows, random_state=seed)).selector_
        found[label] = selector.bandwidth_[0]
        if label == "default":
            found["reported se"] = selector.bandwidth_se_[0]
    return errors, found


def simulation():
    """Mean squared error around the MISE-optimal bandwidth, over plain CV's (se)."""
    rows, worst = {}, 0.0
    for n, model in product((500, 5000, 100_000), CONSTANTS):
        grid = CONSTANTS[model] * n**-0.2 * np.geomspace(0.75, 1.33, 5)
        errors, found = zip(
            *Parallel(-1)(
                delayed(one_sample)(model, n, grid, seed) for seed in range(N_SAMPLES)
            ),
            strict=True,
        )
        mise = np.polynomial.Polynomial.fit(np.log(grid), np.mean(errors, axis=0), 3)
        fine = np.geomspace(grid[0], grid[-1], 1000)
        best = fine[mise(np.log(fine)).argmin()]
        found = pd.DataFrame(found)
        squared = (found - best) ** 2
        row = {"optimal h": f"{best:.4f}"}
        for label in settings(n):
            ratio = squared[label].mean() / squared["plain"].mean()
            error = (squared[label] - ratio * squared["plain"]).sem() / squared[
                "plain"
            ].mean()
            row[label] = f"{ratio:.2f} ({error:.2f})"
            if label == "default" and n < 100_000:
                worst = max(worst, ratio)
        row["se / sd"] = f"{found['reported se'].mean() / found['default'].std():.2f}"
        rows[model, n] = row
        print(f"  {model} {n}: {row}", flush=True)
    print(pd.DataFrame(rows).T.to_string(na_rep=""))
    verdict("the default's worst ratio at 500 and 5,000", worst, most=0.4)


def fold_errors(X, y, train, test):
    warnings.simplefilter("ignore")
    errors = []
    for bandwidth in ("cv", BaggedCV(random_state=0)):
        model = NadarayaWatsonRegressor(bandwidth).fit(X.iloc[train], y[train])
        errors.append(np.mean((model.predict(X.iloc[test]) - y[test]) ** 2))
    return errors


def real_tables():
    """Five-fold test mean squared error, bagged over full cross-validation."""
    ratios = []
    for name in (name for name in tables.TABLES if name != "ames"):
        X, y = tables.load(name, size(1500, 150))
        folds = tables.folds(X)
        full, bagged = np.mean(
            Parallel(-1)(delayed(fold_errors)(X, y, *fold) for fold in folds), axis=0
        )
        ratios.append(bagged / full)
        print(f"  {name:15} {len(y):5} rows  {ratios[-1]:.3f}", flush=True)
    verdict("geometric mean", stats.gmean(ratios), most=1.02)


if __name__ == "__main__":
    main(simulation, real_tables)
