"""Coverage and width of 95% error bands.

Each cell is: pointwise coverage in percent (its standard error), mean width / band
coverage (standard error), mean width.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from sklearn_kernreg import (
    DerivativeQuotientRegressor,
    LocalPolynomialRegressor,
    NadarayaWatsonRegressor,
)
from sklearn_kernreg.datasets import make_curve, true_curve

from .harness import main, size, verdict
from .series import NEW_CURVES

N_SAMPLES, N_RESAMPLES = size(500, 2), 199
METHODS = ["robust", "plugin", "wild", "smoothed"]
GRID = np.linspace(0.15, 0.85, 71)
CURVES = {
    "ripple": lambda x: true_curve("ripple", x),
    "constant": np.zeros_like,
    "spike": lambda x: np.exp(-(((x - 0.5) / 0.03) ** 2)),
} | NEW_CURVES


def measure(model, queries, truth, seed, method="robust"):
    """Pointwise coverage and width, the band's, coverage at the middle query, and
    the percentage of infinite intervals, which the widths leave out."""
    count = 999 if method in ("robust", "plugin") else N_RESAMPLES
    point, band = (
        model.confidence_interval(queries, 0.95, method, simultaneous, count, seed)
        for simultaneous in (False, True)
    )
    inside, held = (100 * ((b.low <= truth) & (truth <= b.high)) for b in (point, band))
    finite = np.isfinite(point.high)
    widths = [np.mean((b.high - b.low)[finite]) for b in (point, band)]
    return (
        inside.mean(),
        widths[0],
        held.min(),
        widths[1],
        inside[len(inside) // 2],
        100 * np.mean(~finite),
    )


def by_method(X, y, *asked):
    model = NadarayaWatsonRegressor().fit(X, y)
    return {method: measure(model, *asked, method) for method in METHODS}


def by_degree(X, y, *asked):
    """The default band. A table takes only the local line."""
    degrees = (1, 2, 3) if X.shape[1] == 1 else (1,)
    models = {f"degree {d}": LocalPolynomialRegressor(degree=d) for d in degrees}
    return {name: measure(model.fit(X, y), *asked) for name, model in models.items()}


def curve_sample(case, n, seed, bands=by_method):
    rng = np.random.default_rng(seed)
    mean = CURVES.get(case, lambda x: true_curve("sine", x))
    x = rng.uniform(size=n) if case == "edges" else rng.beta(3, 3, n)
    x = x.round(2) if case == "rounded" else x
    noise = rng.exponential(size=n) - 1 if case == "skewed" else rng.normal(size=n)
    noise *= {"uneven noise": 0.03 + 0.25 * x, "spike": 0.3}.get(case, 0.1)
    grid = np.linspace(0, 1, 71) if case == "edges" else GRID
    return bands(x[:, None], mean(x) + noise, grid[:, None], mean(grid), seed)


def table_sample(case, n, seed, bands=by_method):
    def draw(count, reach, rng):
        a, b = rng.uniform(-reach, reach, (2, count))
        level = rng.integers(3, size=count)
        X = pd.DataFrame({"a": a, "b": b, "level": pd.Categorical(level)})
        return X, np.sin(2 * a) + b**2 / 2 + np.array([0, 1, -0.5])[level]

    rng = np.random.default_rng(seed + 1)
    (X, mean), (queries, truth) = (
        draw(n, 2, rng),
        draw(25, 1.5, np.random.default_rng(0)),
    )
    return bands(X, mean + rng.normal(scale=0.4, size=n), queries, truth, seed)


def slope_sample(case, n, seed):
    X, y = make_curve(case, n, random_state=seed)
    low, high = {"cosine": (0.1, 0.9), "doppler": (0.3, 0.95), "bump": (-0.9, 0.9)}[
        case
    ]
    grid = np.linspace(low, high, 41)[:, None]
    model = DerivativeQuotientRegressor().fit(X, y)
    return {"robust": measure(model, grid, true_curve(case, grid, slope=True), seed)}


def quietly(sample, *arguments):
    warnings.simplefilter("ignore")
    return sample(*arguments)


def run(sample, case, n):
    """Print a cell for each method, and give their means."""
    found = Parallel(-1)(delayed(quietly)(sample, case, n, s) for s in range(N_SAMPLES))
    means = {}
    for method in found[0]:
        values = np.array([one[method] for one in found])
        point, width, band, band_width, middle, infinite = means[method] = values.mean(
            axis=0
        )
        errors = values[:, [0, 2]].std(axis=0) / np.sqrt(N_SAMPLES)
        print(
            f"  {case:13}{n:5} {method:9}{point:5.1f} ({errors[0]:.1f}) {width:.3f} / "
            f"{band:.1f} ({errors[1]:.1f}) {band_width:.3f}; middle {middle:.0f}, "
            f"infinite {infinite:.2f}",
            flush=True,
        )
    return means


def main_cases():
    """Three curves at n = 500 and 5,000."""
    cells = [
        run(curve_sample, case, n)
        for n in (500, 5000)
        for case in ("sine", "ripple", "uneven noise")
    ]
    coverage = np.array([cell["robust"][[0, 2]] for cell in cells])
    verdict("lowest coverage of the default", coverage.min(), least=93)
    verdict("highest", coverage.max(), most=97)
    verdict(
        "its largest width over the wild interval's",
        max(c["robust"][1] / c["wild"][1] for c in cells),
        most=1.4,
    )


def stress_cases():
    """The sine with one thing changed, a constant, and a narrow spike."""
    for case in ("skewed", "rounded", "edges", "constant", "spike"):
        run(curve_sample, case, 500)


def few_rows():
    """n = 100."""
    for case in ("sine", "ripple"):
        run(curve_sample, case, 100)


def table():
    """Two continuous columns and a categorical one, at 25 rows."""
    cells = [run(table_sample, "table", n)["robust"][[0, 2]] for n in (500, 5000)]
    verdict("lowest coverage of the default", np.min(cells), least=92)


def local_polynomials():
    """LocalPolynomialRegressor's default band, also on four curves of no tuning."""
    cases = [("sine", 100), ("sine", 500), ("sine", 5000)]
    cases += [
        (c, 500) for c in ("ripple", "uneven noise", "edges", "spike", *NEW_CURVES)
    ]
    for case in cases:
        run(partial(curve_sample, bands=by_degree), *case)
    run(partial(table_sample, bands=by_degree), "table", 500)


def derivative():
    """The first derivative at 41 points."""
    cases = [(case, n) for n in (500, 5000) for case in ("cosine", "doppler", "bump")]
    cells = [run(slope_sample, *case)["robust"][[0, 2]] for case in cases]
    verdict("lowest coverage", np.min(cells), least=92)


if __name__ == "__main__":
    main(main_cases, stress_cases, few_rows, table, local_polynomials, derivative)
