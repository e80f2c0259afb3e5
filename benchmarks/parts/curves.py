"""The adaptive mean of one column, against smoothers tuned by cross-validation."""

from functools import partial
from itertools import product

import numpy as np
from scipy.interpolate import make_smoothing_spline

from sklearn_kernreg import AdaptiveKernelRegressor

from ..race import OURS, Race, Trial, run_cases
from ..scoring import squared_error
from ..series import bump, doppler, sine
from ..tables import folds

CURVES = {
    "line": lambda u: u,
    "root": np.sqrt,
    "sine": sine,
    "bump": bump,
    "doppler": doppler,
    "ripple": lambda u: np.sin(30 * np.pi * u),
}
# x from a uniform u, and the place on the curve, in [0, 1], from x.
DESIGNS = {
    "uniform x": (lambda u: u, lambda x: x),
    "cubed x": (lambda u: u**3, lambda x: x),
    "log-uniform x": (lambda u: np.exp(5 * u), lambda x: np.log(x) / 5),
}
SIZES = (100, 1_000)
# Seeds 0 to 2 informed the estimator's constants.
SEEDS = (3, 4)


def _ours(x, y, new):
    return AdaptiveKernelRegressor().fit(x[:, None], y).predict(new[:, None])


def _cross_validated(smoother, settings, x, y, new):
    """Return the smoother's predictions at the setting of least five-fold error."""
    splits = folds(x)

    def error(setting):
        total = 0.0
        for train, test in splits:
            residuals = y[test] - smoother(x[train], y[train], x[test], setting)
            total += residuals @ residuals
        return np.nan_to_num(total, nan=np.inf)

    return smoother(x, y, new, min(settings, key=error))


def _spline(x, y, new, penalty):
    """Return a smoothing spline's predictions. SciPy needs close values pooled."""
    new = new / x.max()
    x = x / x.max()
    _, cell, counts = np.unique(
        (2e4 * x).round(), return_inverse=True, return_counts=True
    )
    cell_x = np.bincount(cell, x) / counts
    cell_y = np.bincount(cell, y) / counts
    spline = make_smoothing_spline(cell_x, cell_y, counts, penalty)
    return spline(new.clip(cell_x[0], cell_x[-1]))


def _tuned_lowess():
    from statsmodels.nonparametric.smoothers_lowess import lowess

    def smoother(x, y, new, span):
        return np.interp(new, *lowess(y, x, span, it=0, delta=1e-4 * np.ptp(x)).T)

    def predict(x, y, new):
        return _cross_validated(smoother, np.geomspace(6 / len(x), 1, 12), x, y, new)

    return predict


def _trials(curve, design, n_rows):
    to_x, to_place = DESIGNS[design]
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        x = to_x(np.sort(rng.uniform(size=n_rows)))
        new = to_x(rng.uniform(size=2_000))
        truth = curve(to_place(new))
        y = curve(to_place(x)) + 0.4 * truth.std() * rng.normal(size=n_rows)
        yield Trial((x, y, new), partial(squared_error, truth))


def curves():
    """The adaptive mean of one column, against a tuned spline and lowess."""
    contenders = {
        OURS: _ours,
        "spline": partial(_cross_validated, _spline, np.logspace(-11, 1, 19)),
        "lowess": _tuned_lowess(),
    }
    for design in DESIGNS:
        cases = {
            f"{name}, {n_rows} rows": _trials(CURVES[name], design, n_rows)
            for name, n_rows in product(CURVES, SIZES)
        }
        scores = run_cases(contenders, cases)
        yield Race(design, "squared error from the truth", "spline", scores)
