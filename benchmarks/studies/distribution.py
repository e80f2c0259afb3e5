"""The simulation of Li, Lin and Racine."""

from itertools import chain, product

import numpy as np
import pandas as pd
from scipy import stats

from sklearn_kernreg import KernelCDFRegressor

from .command import in_parallel, main, size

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
# The powers of n by which the paper's bandwidths for x and y fall.
PUBLISHED_RATES = {"sum": (-0.16, -0.31), "density": (-0.15, -0.21)}


def one_sample(rho, n, seed):
    """Return the error and the bandwidths of each criterion, with and without z."""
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
    """Return the ratio of paired samples' medians, and its bootstrap standard error."""
    drawn = np.random.default_rng(0).integers(len(first), size=(500, len(first)))
    ratios = np.median(first[drawn], axis=1) / np.median(second[drawn], axis=1)
    return np.median(first) / np.median(second), ratios.std()


def print_error_ratios(results):
    """Print the paper's three tables, with our figures beside theirs."""
    groups = results.groupby(["label", "rho", "n"]).error
    errors = {key: group.to_numpy() for key, group in groups}
    for index, (first, second) in enumerate(COMPARISONS):
        print(f"  Table {index + 1}, {first}: ours (se) [published] at n = {SIZES}")
        for rho, published in PUBLISHED.items():
            cells = []
            for n, theirs in zip(SIZES, published[index], strict=True):
                ratio, se = median_ratio(errors[first, rho, n], errors[second, rho, n])
                cells.append(f"{ratio:.2f} ({se:.2f}) [{theirs:.2f}]")
            print(f"    {rho:.2f}  " + "  ".join(cells))


def print_bandwidths(results):
    """Print how the bandwidths fall with n, and how often a column is smoothed out."""
    print("  Slopes of log median bandwidth on log n, over rho >= 0.5")
    for label, published in PUBLISHED_RATES.items():
        chosen = results[(results.label == label) & (results.rho >= 0.5)]
        logs = np.log(chosen.groupby(["n", "rho"])[["h_x", "h_y"]].median())
        slopes = np.polyfit(np.log(SIZES), logs.groupby("n").mean(), 1)[0]
        print(f"    {label}: h_x, h_y {slopes.round(2)}, published {published}")
    lambdas = results[results.label == "sum z"]["lambda"]
    print(f"  Irrelevant z: smoothed out in {(lambdas == 1).mean():.0%}")
    h = results[(results.label == "sum") & (results.rho == 0)].h_x
    print(f"  Irrelevant x: smoothed out in {np.isinf(h).mean():.0%}")


def paper_tables():
    """Median error with distribution bandwidths over that with density ones."""
    runs = in_parallel(one_sample, product(PUBLISHED, SIZES, range(size(200, 1))))
    columns = ["rho", "n", "label", "error", "h_x", "h_y", "lambda"]
    results = pd.DataFrame(chain.from_iterable(runs), columns=columns)
    print_error_ratios(results)
    print_bandwidths(results)


if __name__ == "__main__":
    main(paper_tables)
