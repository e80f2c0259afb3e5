"""Errors of derivative estimators."""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.interpolate import make_smoothing_spline

from sklearn_kernreg import (
    DerivativeQuotientRegressor,
    LocalPolynomialRegressor,
)
from sklearn_kernreg.datasets import make_curve, true_curve

from .harness import main, size, verdict

N_SAMPLES, N = size(100, 2), 700
TARGETS = {"cosine": 0.42, "doppler": 1.30, "bump": 0.45}
# The curve on these is sin(x), with noise of standard deviation 0.2.
UNEVEN = {
    "normal": lambda rng: rng.normal(size=N),
    "lognormal": lambda rng: rng.lognormal(sigma=0.75, size=N),
    "two clusters": lambda rng: rng.normal(rng.choice([-2, 2], N), 0.5),
}


def draw(design, seed):
    """Sorted x, y, and the true slope."""
    if design in TARGETS:
        X, y = make_curve(design, N, random_state=seed)
        order = np.argsort(X[:, 0])
        return X[order, 0], y[order], true_curve(design, X[order], slope=True)
    rng = np.random.default_rng(seed)
    x = np.sort(UNEVEN[design](rng))
    return x, np.sin(x) + rng.normal(scale=0.2, size=N), np.cos(x)


def one_sample(design, seed):
    warnings.simplefilter("ignore")
    x, y, truth = draw(design, seed)
    X, stretch = x[:, None], 30 / np.ptp(x)
    direct = DerivativeQuotientRegressor().fit(X, y)
    cubic = LocalPolynomialRegressor(direct.bandwidth_, degree=3).fit(X, y)
    slopes = {
        "direct": direct.predict(X),
        "transform": DerivativeQuotientRegressor(method="transform")
        .fit(X, y)
        .predict(X),
        "quadratic": LocalPolynomialRegressor(degree=2)
        .fit(X, y)
        .predict_gradient(X)[:, 0],
        "cubic": cubic.predict_gradient(X)[:, 0],
        # SciPy's search depends on the scale of x.
        "spline": make_smoothing_spline(x * stretch, y)(x * stretch, nu=1) * stretch,
    }
    return {
        name: np.abs(slope - truth)[15:-15].mean() for name, slope in slopes.items()
    }


def slopes():
    """Mean absolute error of the slope without 15 rows at each end (standard error)."""
    table, means = {}, {}
    for design in (*TARGETS, *UNEVEN):
        jobs = (delayed(one_sample)(design, seed) for seed in range(N_SAMPLES))
        errors = pd.DataFrame(Parallel(-1)(jobs))
        table[design] = {
            name: f"{e.mean():.3f} ({e.sem():.3f})" for name, e in errors.items()
        }
        means[design] = errors["direct"].mean()
    print(pd.DataFrame(table).T.to_string())
    for design, target in TARGETS.items():
        verdict(design, means[design], most=target)


if __name__ == "__main__":
    main(slopes)
