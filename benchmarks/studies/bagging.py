"""The simulation of Barreiro-Ures, Cao and Francisco-Fernández (2021)."""

from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

from sklearn_kernreg import NadarayaWatsonRegressor
from sklearn_kernreg.bandwidth import BaggedCV
from sklearn_kernreg.datasets import make_curve, true_curve

from .command import main, over_seeds, size

# The best bandwidth is near this constant times n^(-1/5); it only centres a grid.
CONSTANTS = {"line": 0.087, "sine": 0.052, "ripple": 0.030}
QUERIES = stats.beta(3, 3).ppf((np.arange(2000) + 0.5) / 2000)[:, None]


def settings(n):
    """Return the size and the number of subsamples, by label."""
    chosen = {"default": ("auto", 25)}
    if n < 100_000:
        small = round(4 * n**0.5)
        chosen["4 sqrt n, 100"] = (small, 100)
        chosen["2 sqrt n, 100"] = (small // 2, 100)
        chosen["amse, 25"] = ("amse", 25)
    return chosen


def one_sample(curve, n, grid, seed):
    """Return the squared error at each bandwidth of the grid, and those selected."""
    X, y = make_curve(curve, n, random_state=seed)

    def fit(bandwidth):
        return NadarayaWatsonRegressor(bandwidth).fit(X, y)

    truth = true_curve(curve, QUERIES)
    errors = [np.mean((fit(h).predict(QUERIES) - truth) ** 2) for h in grid]
    selected = {"plain": fit("cv").bandwidth_[0]}
    selected["plug-in"] = fit("plug_in").bandwidth_[0]
    for label, (rows, count) in settings(n).items():
        selector = fit(BaggedCV(None, count, rows, random_state=seed)).selector_
        selected[label] = selector.bandwidth_[0]
        if label == "default":
            selected["reported se"] = selector.bandwidth_se_[0]
    return errors, selected


def best_bandwidth(grid, mise):
    """Return the minimum of a cubic through the MISE, in the log of the bandwidth."""
    cubic = np.polynomial.Polynomial.fit(np.log(grid), mise, 3)
    fine = np.geomspace(grid[0], grid[-1], 1000)
    return fine[cubic(np.log(fine)).argmin()]


def simulation():
    """Mean squared error around the MISE-optimal bandwidth, over plain CV's (se)."""
    rows = {}
    for n, curve in product(size((500, 5000, 100_000), (500,)), CONSTANTS):
        grid = CONSTANTS[curve] * n**-0.2 * np.geomspace(0.75, 1.33, 5)
        runs = over_seeds(one_sample, size(300, 2), curve, n, grid)
        errors, selected = zip(*runs, strict=True)
        best = best_bandwidth(grid, np.mean(errors, axis=0))
        selected = pd.DataFrame(selected)
        squared = (selected - best) ** 2
        plain = squared["plain"]
        row = {"optimal h": f"{best:.4f}"}
        for label in [*settings(n), "plug-in"]:
            ratio = squared[label].mean() / plain.mean()
            standard_error = (squared[label] - ratio * plain).sem() / plain.mean()
            row[label] = f"{ratio:.2f} ({standard_error:.2f})"
        spread = selected["default"].std()
        row["se / sd"] = f"{selected['reported se'].mean() / spread:.2f}"
        rows[curve, n] = row
    print(pd.DataFrame(rows).T.to_string(na_rep=""))


if __name__ == "__main__":
    main(simulation)
