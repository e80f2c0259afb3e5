"""Series with known curves and noise: 19 reference trials, and 12 harder ones."""

import numpy as np
from scipy.signal import lfilter

N_ROWS = 800
# Rows left out of a slope's error at each end.
EDGE = 20
WEEK = np.array([1.1, 1.2, 1.15, 1.1, 1.1, 0.8, 0.55])


def ar(rng, phi, n):
    """Return an AR(1) series of variance 1."""
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=n + 200))[200:]


def sine(x):
    return np.sin(4 * np.pi * x)


def doppler(x):
    t = 0.75 * x + 0.25
    return np.sqrt(t * (1.0001 - t)) * np.sin(2.1 * np.pi / (t + 0.05))


def bump(x):
    return x + 2 * np.exp(-64 * (x - 0.5) ** 2)


def slope_of(curve, x):
    return (curve(x + 1e-6) - curve(x - 1e-6)) / 2e-6


def with_ar(phi):
    return lambda rng, m: m + 0.3 * m.std() * ar(rng, phi, len(m))


def moving_average(rng, m):
    shocks = rng.normal(size=len(m) + 4)
    return m + 0.2 * np.convolve(shocks, np.ones(5) / 5**0.5, "valid")


def weekend_dips(rng, m):
    return rng.poisson(200 * (m + 0.2) * WEEK[np.arange(len(m)) % 7]) / 200 - 0.2


# name: the curve, and y given a generator and the curve's values
TRIALS = {
    f"{curve.__name__}, AR {phi}": (curve, with_ar(phi))
    for curve in (sine, doppler, bump)
    for phi in (0, 0.3, 0.6, 0.9)
} | {
    "moving average": (sine, moving_average),
    "AR -0.5": (sine, lambda r, m: m + 0.2 * ar(r, -0.5, len(m))),
    "rounded sensor": (
        sine,
        lambda r, m: np.round(m + r.uniform() + 0.01 * r.normal(size=len(m)), 1),
    ),
    "altimeter": (
        lambda x: np.exp(2 * x) / 3,
        lambda r, m: np.round(20 * m + 2 * ar(r, 0.9, len(m))) / 20,
    ),
    "weekend dips": (bump, weekend_dips),
    "almost clean": (doppler, lambda r, m: m + 0.002 * r.normal(size=len(m))),
    "two cycles": (
        lambda x: np.sin(2 * np.pi * x) + 0.5 * np.sin(60 * np.pi * x),
        lambda r, m: m + 0.1 * r.normal(size=len(m)),
    ),
}

# The logistic set one constant of the second derivative's band. The others set none.
NEW_CURVES = {
    "logistic": lambda x: 1 / (1 + np.exp(-20 * (x - 0.4))),
    "damped": lambda x: np.exp(-2 * x) * np.cos(16 * x),
    "two peaks": lambda x: (
        1 / (1 + 150 * (x - 0.3) ** 2) + 0.6 / (1 + 60 * (x - 0.75) ** 2)
    ),
    "growth": lambda x: np.log1p(9 * x),
}
NEW_NOISES = {
    "AR(2)": lambda r, n: lfilter([0.6], [1, -1.0, 0.3], r.normal(size=n)),
    "drift": lambda r, n: 0.7 * ar(r, 0.92, n) + 0.7 * r.normal(size=n),
    "growing": lambda r, n: np.linspace(0.4, 1.5, n) * ar(r, 0.5, n),
}
HARDER = {
    f"{name}, {kind}": (
        curve,
        lambda r, m, noise=noise: m + 0.2 * m.std() * noise(r, len(m)),
    )
    for name, curve in NEW_CURVES.items()
    for kind, noise in NEW_NOISES.items()
}


def design(name, rng, n=N_ROWS):
    """Return sorted x in [0, 1]: "even", "random", or even with two "outages"."""
    if name == "random":
        return np.sort(rng.uniform(size=n))
    if name == "outages":
        x = np.linspace(0, 1, n * 5 // 4)
        return x[(np.abs(x - 0.36) > 0.06) & (np.abs(x - 0.74) > 0.04)]
    return np.linspace(0, 1, n)


def samples(name, layout, count):
    """Yield x, y and the true slope, for count samples of one of TRIALS or HARDER."""
    series = TRIALS | HARDER
    curve, add_noise = series[name]
    for seed in range(count):
        rng = np.random.default_rng([seed, list(series).index(name)])
        x = design(layout, rng)
        yield x, add_noise(rng, curve(x)), slope_of(curve, x)


def slope_error(truth, estimate):
    """Return the root mean squared error without EDGE rows at each end."""
    return np.sqrt(np.mean((estimate - truth)[EDGE:-EDGE] ** 2))
