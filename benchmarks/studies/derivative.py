"""The simulation of Liu and De Brabanter (2018), and three uneven designs."""

import numpy as np
import pandas as pd
from scipy.interpolate import make_smoothing_spline

from sklearn_kernreg import DerivativeQuotientRegressor, LocalPolynomialRegressor
from sklearn_kernreg.datasets import make_curve, true_curve

from .command import main, over_seeds, size

N = 700
PAPER_CURVES = ("cosine", "doppler", "bump")
# The curve on these is sin(x), with noise of standard deviation 0.2.
UNEVEN = {
    "normal": lambda rng: rng.normal(size=N),
    "lognormal": lambda rng: rng.lognormal(sigma=0.75, size=N),
    "two clusters": lambda rng: rng.normal(rng.choice([-2, 2], N), 0.5),
}


def draw(case, seed):
    """Return sorted x, y, and the true slope."""
    if case in PAPER_CURVES:
        X, y = make_curve(case, N, random_state=seed)
        order = np.argsort(X[:, 0])
        return X[order, 0], y[order], true_curve(case, X[order], slope=True)
    rng = np.random.default_rng(seed)
    x = np.sort(UNEVEN[case](rng))
    return x, np.sin(x) + rng.normal(scale=0.2, size=N), np.cos(x)


def one_sample(case, seed):
    """Return each estimator's mean absolute error."""
    x, y, truth = draw(case, seed)
    X = x[:, None]
    direct = DerivativeQuotientRegressor().fit(X, y)
    transform = DerivativeQuotientRegressor(method="transform").fit(X, y)
    quadratic = LocalPolynomialRegressor(degree=2).fit(X, y)
    cubic = LocalPolynomialRegressor(direct.bandwidth_, degree=3).fit(X, y)
    # SciPy's search depends on the scale of x.
    stretch = 30 / np.ptp(x)
    spline = make_smoothing_spline(x * stretch, y)
    slopes = {
        "direct": direct.predict(X),
        "transform": transform.predict(X),
        "quadratic": quadratic.predict_gradient(X)[:, 0],
        "cubic": cubic.predict_gradient(X)[:, 0],
        "spline": spline(x * stretch, nu=1) * stretch,
    }
    return {
        name: np.abs(slope - truth)[15:-15].mean() for name, slope in slopes.items()
    }


def slopes():
    """Mean absolute error of the slope without 15 rows at each end (standard error)."""
    table = {}
    for case in (*PAPER_CURVES, *UNEVEN):
        errors = pd.DataFrame(over_seeds(one_sample, size(100, 2), case))
        table[case] = {
            name: f"{e.mean():.3f} ({e.sem():.3f})" for name, e in errors.items()
        }
    print(pd.DataFrame(table).T.to_string())


if __name__ == "__main__":
    main(slopes)
