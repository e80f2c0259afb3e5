"""AdaptiveKernelRegressor on one column, and the coverage of its bands."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.interpolate import make_smoothing_spline
from scipy.stats import gmean
from sklearn.model_selection import KFold
from statsmodels.nonparametric.smoothers_lowess import lowess

from sklearn_kernreg import AdaptiveKernelRegressor

from .harness import main, size, verdict
from .series import bump, doppler, sine

CURVES = {
    "line": lambda u: u,
    "root": np.sqrt,
    "sine": sine,
    "bump": bump,
    "doppler": doppler,
    "ripple": lambda u: np.sin(30 * np.pi * u),
}
# x from an even u, and the place on the curve, in [0, 1], from x.
DESIGNS = {
    "even": (lambda u: u, lambda x: x),
    "skewed": (lambda u: u**3, lambda x: x),
    "lognormal": (lambda u: np.exp(5 * u), lambda x: np.log(x) / 5),
}
SIZES = (100, 500, 2_000)


def cross_validated(fit, settings, x, y, new):
    """The predictions at the setting with the least five-fold error."""
    folds = list(KFold(5, shuffle=True, random_state=0).split(x))

    def error(setting):
        found = (fit(x[a], y[a], setting, x[b]) - y[b] for a, b in folds)
        return np.nan_to_num(sum(miss @ miss for miss in found), nan=np.inf)

    return fit(x, y, min(settings, key=error), new)


def spline(x, y, penalty, new):
    """Close values are pooled, which SciPy's solver needs."""
    x, new = x / x.max(), new / x.max()
    _, cell, counts = np.unique(
        (2e4 * x).round(), return_inverse=True, return_counts=True
    )
    x, y = (np.bincount(cell, values) / counts for values in (x, y))
    return make_smoothing_spline(x, y, counts, penalty)(new.clip(x[0], x[-1]))


def local_lines(x, y, share, new):
    return np.interp(new, *lowess(y, x, share, it=0, delta=1e-4 * np.ptp(x)).T)


def one_sample(curve, design, n, seed):
    warnings.simplefilter("ignore")
    rng, (spread, place) = np.random.default_rng(seed), DESIGNS[design]
    x, new = spread(np.sort(rng.uniform(size=n))), spread(rng.uniform(size=2_000))
    mean, truth = (CURVES[curve](place(each)) for each in (x, new))
    y = mean + 0.4 * truth.std() * rng.normal(size=n)
    found = {
        "ours": AdaptiveKernelRegressor().fit(x[:, None], y).predict(new[:, None]),
        "spline": cross_validated(spline, np.logspace(-11, 1, 19), x, y, new),
        "lowess": cross_validated(local_lines, np.geomspace(6 / n, 1, 12), x, y, new),
    }
    errors = {name: np.mean((fit - truth) ** 2) for name, fit in found.items()}
    return {"curve": curve, "design": design, "n": n, **errors}


def one_column():
    """Squared error against the truth, over that of two peers tuned by 5-fold CV."""
    cases = product(CURVES, DESIGNS, size(SIZES, SIZES[:1]), range(size(8, 1)))
    rows = pd.DataFrame(Parallel(-1)(delayed(one_sample)(*case) for case in cases))
    errors = rows.groupby(["curve", "design", "n"]).mean()
    ratios = errors[["spline", "lowess"]].rdiv(errors.ours, axis=0)
    by_curve = ratios.groupby(["curve", "design"]).agg(gmean).unstack()
    print(by_curve.round(2).to_string())
    for design, peer in product(DESIGNS, ratios):
        verdict(f"{design} x, over {peer}", gmean(by_curve[peer, design]), most=1)


def _curve(rng, n):
    X = rng.uniform(size=(n, 1))
    return X, bump(X[:, 0]), 0.1 + 0.5 * X[:, 0], None


def _additive(rng, n):
    X = np.column_stack([rng.uniform(size=(n, 4)), rng.lognormal(size=n)])
    return X, sine(X[:, 0]) + X[:, 1] + np.log(X[:, 4]), 0.7, None


def _friedman(rng, n):
    a, b, c, d, e, _ = (X := rng.uniform(size=(n, 6))).T
    mean = 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e
    return X, mean - 15, 1.0, None


def _product(rng, n):
    X = rng.normal(size=(n, 3))
    return X, np.tanh(X[:, 0]) * X[:, 1], 0.5, None


def _positive(rng, n):
    X = rng.uniform(size=(n, 3))
    return X, (mean := np.exp(2 * X[:, 0] + np.sin(3 * X[:, 1]))), mean / 5, None


def _groups(rng, n):
    groups = np.arange(n) // 10
    X = np.column_stack([rng.uniform(size=n), rng.uniform(size=n)[groups]])
    return X, sine(X[:, 0]) + np.sin(3 * X[:, 1]), 0.5, groups


TRUTHS = {
    f.__name__[1:]: f
    for f in (_curve, _additive, _friedman, _product, _positive, _groups)
}


def one_band(name, n, seed):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    X, mean, noise, groups = TRUTHS[name](rng, n)
    shared = 0 if groups is None else rng.normal(size=n)[groups]
    y = mean + noise * (rng.normal(size=n) + shared)
    model = AdaptiveKernelRegressor().fit(X, y, groups=groups)
    new, truth, *_ = TRUTHS[name](rng, 500)
    _, low, high = model.confidence_interval(new)
    return {"truth": name, "n": n, "covers": np.mean((low <= truth) & (truth <= high))}


def bands():
    """How often 95% confidence intervals hold the true mean, at new rows."""
    cases = product(TRUTHS, size((200, 1_000, 4_000), (100,)), range(size(30, 1)))
    rows = pd.DataFrame(Parallel(-1)(delayed(one_band)(*case) for case in cases))
    print(rows.groupby(["truth", "n"]).covers.mean().unstack().round(3).to_string())


if __name__ == "__main__":
    main(one_column, bands)
