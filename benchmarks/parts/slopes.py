"""The default derivative of the 19 series."""

from functools import partial

import numpy as np
from scipy.interpolate import make_smoothing_spline

from sklearn_kernreg import DerivativeQuotientRegressor

from ..race import OURS, Race, Trial, run_cases
from ..series import TRIALS, samples, slope_error


def _ours(x, y, band_limit):
    return DerivativeQuotientRegressor().fit(x[:, None], y).predict(x[:, None])


def _spline(x, y, band_limit):
    # Its search depends on x's range. Of 1, 10, 30, 100 and 800, it does best with 1.
    return make_smoothing_spline(x, y)(x, nu=1)


def _pynumdiff(name):
    """Return one of PyNumDiff's methods, tuned by its own optimiser."""
    import pynumdiff
    from pynumdiff.optimize import optimize

    method = getattr(pynumdiff, name)

    def differentiate(x, y, band_limit):
        step = x[1] - x[0]
        settings, _ = optimize(method, y, step, bandlimit=band_limit, parallel=False)
        return method(y, step, **settings)[1]

    return differentiate


def _band_limit(slope):
    """Return the frequency below which the true slope has 99% of its power."""
    mirrored = np.append(slope, slope[::-1])
    power = np.abs(np.fft.rfft(mirrored))[1:] ** 2
    return (1 + np.searchsorted(power.cumsum(), 0.99 * power.sum())) / 2


def _trials(name, count):
    for x, y, slope in samples(name, "even", count):
        yield Trial((x, y, _band_limit(slope)), partial(slope_error, slope))


def race_on_series(methods, names, n_samples):
    """Return the race against SciPy's spline and the named methods of PyNumDiff."""
    contenders = {OURS: _ours, "spline": _spline}
    contenders |= {method: _pynumdiff(method) for method in methods}
    cases = {name: _trials(name, n_samples) for name in names}
    scores = run_cases(contenders, cases)
    metric = "root mean squared error of the slope"
    return Race(f"{len(names)} series", metric, "spline", scores)


def slopes():
    """The derivative of 19 noisy series, against a spline and PyNumDiff."""
    # PyNumDiff's better methods take ten seconds a sample, so they are in a study.
    yield race_on_series(["kerneldiff"], list(TRIALS), n_samples=2)
