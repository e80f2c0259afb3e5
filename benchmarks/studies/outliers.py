"""What outliers do to a curve and its slope, with and without ``robust=True``."""

import numpy as np
import pandas as pd
from scipy.stats import gmean
from statsmodels.nonparametric.smoothers_lowess import lowess

from sklearn_kernreg import DerivativeQuotientRegressor, LocalPolynomialRegressor

from ..scoring import root_squared_error
from ..series import NEW_CURVES, bump, doppler, sine, slope_of
from .command import main, over_seeds, size

CURVES = {"sine": sine, "doppler": doppler, "bump": bump} | NEW_CURVES


def error(truth, estimate):
    return root_squared_error(truth[15:-15], estimate[15:-15])


def one_sample(curve, seed, n=500):
    """Return the errors of the curve, of the slope, and of lowess at 12 spans."""
    rng = np.random.default_rng(seed)
    x = np.sort(rng.uniform(size=n))
    X = x[:, None]
    truth = curve(x)
    clean = truth + 0.2 * truth.std() * rng.normal(size=n)
    moved = rng.choice(n, n // 100, replace=False)
    signs = rng.choice([-1, 1], len(moved))
    dirty = clean.copy()
    dirty[moved] += truth.std() * signs * 10 ** rng.uniform(0, 2, len(moved))
    errors = {}
    for label, y, robust in [
        ("clean", clean, False),
        ("clean, robust", clean, True),
        ("outliers", dirty, False),
        ("outliers, robust", dirty, True),
    ]:
        line = LocalPolynomialRegressor(robust=robust).fit(X, y)
        errors["curve", label] = error(truth, line.predict(X))
        slope = DerivativeQuotientRegressor(robust=robust).fit(X, y)
        errors["slope", label] = error(slope_of(curve, x), slope.predict(X))
    for span in np.geomspace(0.03, 0.5, 12):
        errors["lowess", str(span)] = error(truth, lowess(dirty, x, span)[:, 1])
    return pd.Series(errors)


def curves():
    """Errors with 1% of readings 5 to 500 deviations off, over those without."""
    rows = {}
    for name, curve in CURVES.items():
        errors = pd.DataFrame(over_seeds(one_sample, size(20, 1), curve)).mean()
        ratios = {
            kind: errors[kind].drop("clean") / errors[kind, "clean"]
            for kind in ("curve", "slope")
        }
        over_lowess = errors["curve", "outliers, robust"] / errors["lowess"].min()
        ratios["curve"]["over the best lowess"] = over_lowess
        rows[name] = pd.concat(ratios)
    table = pd.DataFrame(rows).T
    table.loc["geometric mean"] = gmean(table)
    print(table.round(3).to_string())


if __name__ == "__main__":
    main(curves)
