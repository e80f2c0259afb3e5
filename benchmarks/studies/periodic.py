"""Periodic columns against a periodic spline, and against ignoring the seam."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.stats import gmean
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

from sklearn_kernreg import (
    AdaptiveKernelRegressor,
    LocalPolynomialRegressor,
    NadarayaWatsonRegressor,
)

from .command import main, over_seeds, size

DAY = {"periodic_features": {0: 24}}
HOURS = np.linspace(0, 24, 240, endpoint=False)[:, None]


def bump(hour, middle, sharpness):
    return np.exp(sharpness * (np.cos((hour - middle) * np.pi / 12) - 1))


CURVES = {
    "sine": lambda hour: np.sin(hour * np.pi / 12),
    "two waves": lambda hour: np.sin(hour * np.pi / 12) + np.cos(hour * np.pi / 4) / 2,
    "rush hours": lambda hour: 2 * bump(hour, 8, 12) + 1.5 * bump(hour, 17.5, 5),
    "midnight peak": lambda hour: 2 * bump(hour, 0.5, 8),
    "triangle": lambda hour: np.abs((hour + 3) % 24 - 12) / 6,
}
MODELS = {
    "adaptive": AdaptiveKernelRegressor(**DAY),
    "local quadratic": LocalPolynomialRegressor(degree=2, **DAY),
    "local line": LocalPolynomialRegressor(**DAY),
    "local mean": NadarayaWatsonRegressor(**DAY),
    "adaptive, with a seam": AdaptiveKernelRegressor(),
}


def spline(X, y):
    """Return a periodic cubic spline, with knots and ridge from leaving one row out."""
    fits = [
        make_pipeline(
            SplineTransformer(
                knots=np.linspace(0, 24, count + 1)[:, None], extrapolation="periodic"
            ),
            RidgeCV(np.geomspace(1e-4, 10, 11)),
        ).fit(X, y)
        for count in (4, 5, 6, 8, 10, 12, 16, 20, 24, 32)
    ]
    return max(fits, key=lambda fit: fit[-1].best_score_)


def one_sample(name, n, seed):
    """Return the squared error of each of MODELS, and last the spline's."""
    rng = np.random.default_rng([n, seed])
    X = rng.uniform(0, 24, (n, 1))
    # At a fixed phase, a curve's peaks could fall exactly on the spline's knots.
    phase = rng.uniform(0, 24)
    y = CURVES[name](X[:, 0] + phase) + rng.normal(scale=0.3, size=n)
    found = [model.fit(X, y).predict(HOURS) for model in MODELS.values()]
    found.append(spline(X, y).predict(HOURS))
    return np.mean((found - CURVES[name](HOURS[:, 0] + phase)) ** 2, axis=1)


def curves():
    """The root mean squared error from the true curve, over the spline's."""
    ratios = {}
    for case in product(CURVES, size((200, 1000), (200,))):
        runs = over_seeds(one_sample, size(50, 1), *case)
        errors = np.sqrt(np.mean(runs, axis=0))
        ratios[case] = errors[:-1] / errors[-1]
    table = pd.DataFrame(ratios, list(MODELS)).T
    table.loc[("geometric mean", ""), :] = gmean(table)
    print(table.round(2).to_string())


if __name__ == "__main__":
    main(curves)
