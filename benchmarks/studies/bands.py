"""Coverage and width of the textbook estimators' 95% error bands."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from sklearn_kernreg import (
    DerivativeQuotientRegressor,
    LocalPolynomialRegressor,
    NadarayaWatsonRegressor,
)
from sklearn_kernreg.datasets import make_curve, true_curve

from ..series import NEW_CURVES, ar
from .command import main, over_seeds, size

# The number of resamples of each method.
METHODS = {"robust": 999, "plugin": 999, "wild": 199, "smoothed": 199}
GRID = np.linspace(0.15, 0.85, 71)
WIDE_GRID = np.linspace(0.05, 0.95, 37)
# Any other case has the sine.
CURVES = {
    "ripple": lambda x: true_curve("ripple", x),
    "constant": np.zeros_like,
    "spike": lambda x: np.exp(-(((x - 0.5) / 0.03) ** 2)),
} | NEW_CURVES
SLOPE_RANGES = {"cosine": (0.1, 0.9), "doppler": (0.3, 0.95), "bump": (-0.9, 0.9)}


def measure(model, queries, truth, seed, method="robust"):
    """Return the measures of a model's ``confidence_interval``."""

    def interval(simultaneous):
        return model.confidence_interval(
            queries, 0.95, method, simultaneous, METHODS[method], seed
        )

    return summarise(interval(False), interval(True), truth)


def summarise(pointwise, band, truth):
    """Return one sample's coverage in percent, and the widths of finite intervals."""
    inside = (pointwise.low <= truth) & (truth <= pointwise.high)
    finite = np.isfinite(pointwise.high)
    return {
        "pointwise": 100 * inside.mean(),
        "width": np.mean((pointwise.high - pointwise.low)[finite]),
        "band": 100 * np.all((band.low <= truth) & (truth <= band.high)),
        "band width": np.mean((band.high - band.low)[finite]),
        "middle query": 100 * inside.flat[len(inside) // 2],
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


def true_derivative(curve, x, order, step=1e-4):
    """Return a curve's derivative of order 0, 1 or 2, by central differences."""
    values = np.array([curve(x - step), curve(x), curve(x + step)])
    stencil = [[0, 1, 0], [-0.5, 0, 0.5], [1, -2, 1]][order]
    return stencil @ values / step**order


def draw_new_curve(case, n, seed):
    """Return X, y, the other arguments of ``fit``, and the jumps' sum on WIDE_GRID."""
    name, kind = case.split(", ")
    rng = np.random.default_rng([seed, list(NEW_CURVES).index(name)])
    x = np.sort(rng.uniform(size=n))
    noise = rng.normal(size=n)
    arguments = {}
    if kind == "weights":
        deviations = rng.uniform(0.4, 1.6, n)
        noise *= deviations
        arguments["sample_weight"] = deviations**-2
    elif kind == "groups":
        groups = rng.integers(25, size=n)
        levels, waves = rng.normal(size=(2, 25))[:, groups]
        noise = 0.7 * (noise + levels) + 0.5 * waves * np.sin(5 * x)
        arguments["groups"] = groups
    elif kind == "correlated":
        x = np.linspace(0, 1, n)
        noise = ar(rng, 0.6, n)
    deviation = 0.3 * NEW_CURVES[name](WIDE_GRID).std()

    def jumps(at):
        return -40 * deviation * np.floor(4.3 * at + 0.2) * (kind == "jumps")

    y = NEW_CURVES[name](x) + jumps(x) + deviation * noise
    return x[:, None], y, arguments, jumps(WIDE_GRID)


def by_order(case, n, seed):
    """Return the measures of the derivative's intervals at each order."""
    name, kind = case.split(", ")
    X, y, arguments, jumps = draw_new_curve(case, n, seed)
    method = "transform" if kind == "transform" else "direct"
    model = DerivativeQuotientRegressor(method=method).fit(X, y, **arguments)
    measures = {}
    for order in (0, 1, 2):
        truth = true_derivative(NEW_CURVES[name], WIDE_GRID, order)
        truth += jumps * (order == 0)
        model.set_params(order=order)
        measures[f"order {order}"] = measure(model, WIDE_GRID[:, None], truth, seed)
    return measures


def of_means_slope(case, n, seed):
    """Return the measures of the band that SmoothDisplay draws around a slope."""
    X, y, arguments, _ = draw_new_curve(case, n, seed)
    queries = WIDE_GRID[:, None]
    truth = true_derivative(NEW_CURVES[case.split(", ")[0]], WIDE_GRID, 1)[:, None]
    models = {
        "degree 0": NadarayaWatsonRegressor(),
        "degree 1": LocalPolynomialRegressor(),
        "degree 3": LocalPolynomialRegressor(degree=3),
    }
    measures = {}
    for name, model in models.items():
        interval = partial(model.fit(X, y, **arguments)._slope_interval, queries, 0)
        band = interval(simultaneous=True, random_state=seed)
        measures[name] = summarise(interval(), band, truth)
    return measures


def new_cases(*kinds):
    """Return each of NEW_CURVES with each kind of sample, on 400 rows."""
    return [(f"{name}, {kind}", 400) for name in NEW_CURVES for kind in kinds]


def print_cases(sample, cases, n_samples=500):
    """Print the mean measures of each case and size, with two standard errors."""
    rows = {}
    for case, full_size in cases:
        n = size(full_size, min(full_size, 200))
        runs = over_seeds(sample, size(n_samples, 2), case, n)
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


def derivative_orders():
    """The curve and both derivatives. Only the logistic at order 2 set a constant."""
    kinds = ("direct", "transform", "weights", "groups", "correlated", "jumps")
    print_cases(by_order, new_cases(*kinds), n_samples=50)


def slopes_of_means():
    """The slopes of the textbook means, on the same curves."""
    print_cases(of_means_slope, new_cases("plain", "groups"), n_samples=50)


if __name__ == "__main__":
    main(local_means, local_polynomials, derivative, derivative_orders, slopes_of_means)
