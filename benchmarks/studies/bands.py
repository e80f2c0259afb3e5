"""Coverage and width of the textbook estimators' 95% error bands."""

from itertools import product

import numpy as np
import pandas as pd

from sklearn_kernreg import (
    DerivativeQuotientRegressor,
    LocalPolynomialRegressor,
    NadarayaWatsonRegressor,
)
from sklearn_kernreg.datasets import make_curve, true_curve

from ..series import NEW_CURVES
from .command import main, over_seeds, size

# The number of resamples of each method.
METHODS = {"robust": 999, "plugin": 999, "wild": 199, "smoothed": 199}
GRID = np.linspace(0.15, 0.85, 71)
# Any other case has the sine.
CURVES = {
    "ripple": lambda x: true_curve("ripple", x),
    "constant": np.zeros_like,
    "spike": lambda x: np.exp(-(((x - 0.5) / 0.03) ** 2)),
} | NEW_CURVES
SLOPE_RANGES = {"cosine": (0.1, 0.9), "doppler": (0.3, 0.95), "bump": (-0.9, 0.9)}


def measure(model, queries, truth, seed, method="robust"):
    """Return one sample's coverage in percent, and the widths of finite intervals."""

    def interval(simultaneous):
        return model.confidence_interval(
            queries, 0.95, method, simultaneous, METHODS[method], seed
        )

    pointwise = interval(False)
    band = interval(True)
    inside = (pointwise.low <= truth) & (truth <= pointwise.high)
    finite = np.isfinite(pointwise.high)
    return {
        "pointwise": 100 * inside.mean(),
        "width": np.mean((pointwise.high - pointwise.low)[finite]),
        "band": 100 * np.all((band.low <= truth) & (truth <= band.high)),
        "band width": np.mean((band.high - band.low)[finite]),
        "middle query": 100 * inside[len(inside) // 2],
        "infinite": 100 * np.mean(~finite),
    }


def draw_curve(case, n, seed):
    """Return X, y, the queries and the true mean there, for one column."""
    rng = np.random.default_rng(seed)
    mean = CURVES.get(case, lambda x: true_curve("sine", x))
    x = rng.uniform(size=n) if case == "edges" else rng.beta(3, 3, n)
    x = x.round(2) if case == "rounded" else x
    noise = rng.exponential(size=n) - 1 if case == "skewed" else rng.normal(size=n)
    noise *= {"uneven noise": 0.03 + 0.25 * x, "spike": 0.3}.get(case, 0.1)
    grid = np.linspace(0, 1, 71) if case == "edges" else GRID
    return x[:, None], mean(x) + noise, grid[:, None], mean(grid)


def draw_table(n, seed):
    """Return X, y, 25 queries and the true mean there, for three mixed columns."""

    def rows(count, reach, rng):
        a, b = rng.uniform(-reach, reach, (2, count))
        level = rng.integers(3, size=count)
        X = pd.DataFrame({"a": a, "b": b, "level": pd.Categorical(level)})
        return X, np.sin(2 * a) + b**2 / 2 + np.array([0, 1, -0.5])[level]

    rng = np.random.default_rng(seed + 1)
    X, mean = rows(n, 2, rng)
    queries, truth = rows(25, 1.5, np.random.default_rng(0))
    return X, mean + rng.normal(scale=0.4, size=n), queries, truth


def draw(case, n, seed):
    return draw_table(n, seed) if case == "table" else draw_curve(case, n, seed)


def by_method(case, n, seed):
    """Return the local mean's measures for each method."""
    X, y, queries, truth = draw(case, n, seed)
    model = NadarayaWatsonRegressor().fit(X, y)
    return {method: measure(model, queries, truth, seed, method) for method in METHODS}


def by_degree(case, n, seed):
    """Return the default method's measures by degree. A table takes only a line."""
    X, y, queries, truth = draw(case, n, seed)
    measures = {}
    for degree in (1,) if case == "table" else (1, 2, 3):
        model = LocalPolynomialRegressor(degree=degree).fit(X, y)
        measures[f"degree {degree}"] = measure(model, queries, truth, seed)
    return measures


def of_slope(case, n, seed):
    """Return the measures of the first derivative's intervals."""
    X, y = make_curve(case, n, random_state=seed)
    grid = np.linspace(*SLOPE_RANGES[case], 41)[:, None]
    model = DerivativeQuotientRegressor().fit(X, y)
    return {"robust": measure(model, grid, true_curve(case, grid, slope=True), seed)}


def print_cases(sample, cases):
    """Print the mean measures of each case and size, with two standard errors."""
    rows = {}
    for case, full_size in cases:
        n = size(full_size, min(full_size, 200))
        runs = over_seeds(sample, size(500, 2), case, n)
        for method in runs[0]:
            measures = pd.DataFrame([run[method] for run in runs])
            errors = measures[["pointwise", "band"]].sem().add_suffix(" se")
            rows[case, n, method] = pd.concat([measures.mean(), errors])
    print(pd.DataFrame(rows).T.round(3).to_string())


def local_means():
    """The four methods of NadarayaWatsonRegressor."""
    cases = [
        *product(("sine", "ripple"), (100, 500, 5000)),
        *product(("uneven noise", "table"), (500, 5000)),
        *product(("skewed", "rounded", "edges", "constant", "spike"), (500,)),
    ]
    print_cases(by_method, cases)


def local_polynomials():
    """LocalPolynomialRegressor's default, also on four curves that set no constant."""
    others = ("ripple", "uneven noise", "edges", "spike", *NEW_CURVES, "table")
    cases = [*product(("sine",), (100, 500, 5000)), *product(others, (500,))]
    print_cases(by_degree, cases)


def derivative():
    """The first derivative at 41 points."""
    print_cases(of_slope, product(SLOPE_RANGES, (500, 5000)))


if __name__ == "__main__":
    main(local_means, local_polynomials, derivative)
