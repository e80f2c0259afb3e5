"""The speed of derivatives."""

from functools import partial

import numpy as np
from scipy.interpolate import make_smoothing_spline

from sklearn_kernreg import DerivativeQuotientRegressor
from sklearn_kernreg.datasets import make_curve, true_curve

from .harness import main, peak_bytes, race, size, verdict
from .series import ar, design, sine, slope_of


def ours(X, y):
    return DerivativeQuotientRegressor().fit(X, y).predict(X)


def error(X, slope):
    return np.abs(slope - true_curve("cosine", X, slope=True)).mean()


def against_spline():
    """Fit and predict at 20,000 rows; mean absolute error."""
    # SciPy's search fails on random x of this size, where some rows nearly tie.
    rng, n = np.random.default_rng(0), size(20_000)
    X = (np.arange(n) + rng.uniform(0.25, 0.75, n))[:, None] / n
    y = true_curve("cosine", X) + rng.normal(scale=0.2, size=n)
    x = X[:, 0] * 30
    (fast,), (found,) = race(lambda: ours(X, y))
    (slow,), (rival,) = race(
        lambda: 30 * make_smoothing_spline(x, y)(x, nu=1), repeats=1
    )
    print(f"  ours {fast:.4f} s, error {error(X, found):.3f}")
    print(f"  spline {slow:.2f} s, error {error(X, rival):.3f}")
    verdict("times faster", slow / fast, least=50)


def million_rows():
    """Fit and predict at 1,000,000 unsorted rows, against np.argsort."""
    X, y = make_curve("cosine", size(10**6), random_state=0)
    seconds, (found, _) = race(
        lambda: ours(X, y), lambda: np.argsort(X[:, 0]), repeats=9
    )
    print(f"  seconds {seconds.round(3)}, error {error(X, found):.3f}")
    verdict("ratio", seconds[0] / seconds[1], most=10)


def long_series():
    """Random x with AR(0.6) noise: the slope's error, and memory over the data's."""
    peaks = []
    for n in map(size, (500_000, 5_000_000, 10_000_000)):
        x = design("random", rng := np.random.default_rng(0), n)
        y = sine(x) + 0.3 * ar(rng, 0.6, n)
        work = partial(ours, x[:, None], y)
        (seconds,), (found,) = race(work, repeats=3)
        peaks.append(peak_bytes(work) / (x.nbytes + y.nbytes))
        miss = np.abs(found - slope_of(sine, x)).mean()
        print(
            f"  {n:,} rows: {seconds:.2f} s, error {miss:.3f}, memory {peaks[-1]:.1f}"
        )
    verdict("memory per row, when the rows double", peaks[2] / peaks[1], most=1.1)


if __name__ == "__main__":
    main(against_spline, million_rows, long_series)
