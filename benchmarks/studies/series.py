"""Slopes, warnings and bands when the noise is correlated along x."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

from sklearn_kernreg import (
    CorrelatedNoiseWarning,
    DerivativeQuotientRegressor,
    LocalPolynomialRegressor,
    NadarayaWatsonRegressor,
)

from ..parts.slopes import race_on_series
from ..report import race_table
from ..series import (
    HARDER,
    NEW_CURVES,
    TRIALS,
    ar,
    bump,
    design,
    doppler,
    samples,
    sine,
    slope_error,
    slope_of,
)
from .command import in_parallel, main, over_seeds, size

LAYOUTS = ["even", "random", "outages"]
BANDS = {
    "mean": NadarayaWatsonRegressor(),
    "mean, correlated": NadarayaWatsonRegressor("correlated"),
    "line, correlated": LocalPolynomialRegressor("correlated"),
    "slope": DerivativeQuotientRegressor(),
}


def over_best(name, layout):
    """Return the default slope's mean error, over the least of any fixed bandwidth."""
    errors = []
    for x, y, truth in samples(name, layout, size(10, 1)):
        X = x[:, None]
        estimates = [DerivativeQuotientRegressor().fit(X, y).predict(X)]
        for bandwidth in np.geomspace(0.002, 0.5, size(33, 2)):
            cubic = LocalPolynomialRegressor(bandwidth, degree=3, ridge=0).fit(X, y)
            estimates.append(cubic.predict_gradient(X)[:, 0])
        errors.append([slope_error(truth, estimate) for estimate in estimates])
    ours, *fixed = np.mean(errors, axis=0)
    return ours / min(fixed)


def slopes():
    """The default slope's error, over a local cubic's at its best fixed bandwidth."""
    for group in (TRIALS, HARDER):
        ratios = in_parallel(over_best, product(group, LAYOUTS))
        table = pd.DataFrame(np.reshape(ratios, (len(group), -1)), list(group), LAYOUTS)
        table.loc["geometric mean"] = gmean(table)
        print(table.round(2).to_string())


def against_pynumdiff():
    """The default slope's error and CPU time, beside PyNumDiff's best methods."""
    names = size(list(TRIALS), list(TRIALS)[:1])
    with threadpool_limits(1):
        race = race_on_series(["savgoldiff", "butterdiff"], names, size(2, 1))
    print(race_table(race))


def warns(curve, layout, n, phi, seed):
    """Return whether a fit to one sample warns of correlated noise."""
    rng = np.random.default_rng([seed, n])
    x = design(layout, rng, n)
    y = curve(x) + rng.choice([0.1, 0.3, 1]) * curve(x).std() * ar(rng, phi, n)
    model = [NadarayaWatsonRegressor, LocalPolynomialRegressor][seed % 2]()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(x[:, None], y)
    return any(each.category is CorrelatedNoiseWarning for each in caught)


def warning_rate():
    """The share of the mean regressors' fits that warn of correlated noise."""
    curves = [sine, doppler, bump, *NEW_CURVES.values()]
    for phi, count in [(0, 40), (0.3, 6), (0.6, 6)]:
        rates = {}
        for n in size((100, 300, 800, 5000), (100,)):
            cases = [
                (curve, layout, n, phi, seed + 100 * index)
                for index, curve in enumerate(curves)
                for layout in ("even", "random")
                for seed in range(size(count, 1))
            ]
            rates[n] = round(float(np.mean(in_parallel(warns, cases))), 3)
        print(f"  AR {phi}, by rows: {rates}")


def covers(name, layout, n, phi, seed):
    """Return the share of 41 points that each of BANDS covers in one sample."""
    rng = np.random.default_rng([seed, n])
    curve = NEW_CURVES[name]
    x = design(layout, rng, n)
    y = curve(x) + 0.3 * curve(x).std() * ar(rng, phi, n)
    grid = np.linspace(0.03, 0.97, 41)
    shares = []
    for label, model in BANDS.items():
        _, low, high = model.fit(x[:, None], y).confidence_interval(grid[:, None])
        truth = slope_of(curve, grid) if label == "slope" else curve(grid)
        shares.append(np.mean((low <= truth) & (truth <= high)))
    return shares


def bands():
    """Pointwise coverage of 95% bands under AR noise, on four unseen curves."""
    rows = {}
    for phi, n, layout in [
        (0.6, 100, "even"),
        (0.6, 300, "even"),
        (0.6, 800, "even"),
        (0.6, 800, "random"),
        (0.6, 5000, "even"),
        (0.9, 800, "even"),
    ]:
        for name in NEW_CURVES:
            runs = over_seeds(covers, size(40, 1), name, layout, n, phi)
            rows[phi, n, layout, name] = 100 * np.mean(runs, axis=0)
    table = pd.DataFrame(rows, list(BANDS)).T
    print(table.groupby(level=[0, 1, 2]).mean().round(1).to_string())
    print(f"  AR 0.6, the worst curve and band: {table.loc[0.6].min(axis=None):.1f}")


if __name__ == "__main__":
    main(slopes, against_pynumdiff, warning_rate, bands)
