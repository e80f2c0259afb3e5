"""Tables that several test modules use."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from sklearn_kernreg import NadarayaWatsonRegressor
from sklearn_kernreg.bandwidth import BandwidthStrategy


def mixed(n, seed=0, levels=3):
    """Two continuous columns, an unordered and an ordered one, interleaved."""
    rng = np.random.default_rng(seed)
    group, grade = rng.integers(levels, size=n), rng.integers(4, size=n)
    X = pd.DataFrame(
        {
            "a": rng.normal(size=n),
            "group": pd.Categorical([f"g{code}" for code in group]),
            "b": rng.uniform(-2, 2, n),
            "grade": pd.Categorical(grade, categories=range(4), ordered=True),
        }
    )
    y = np.sin(2 * X.a) + X.b**2 / 2 + group % 3 + 0.3 * grade
    return X, y.to_numpy() + rng.normal(scale=0.3, size=n)


def curve(n, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(size=n)
    return x[:, None], np.sin(10 * x) + rng.normal(scale=0.3, size=n)


HARD_SHAPES = ["normal", "outlier", "lognormal", "cauchy", "gap", "offset", "rounded"]


def hard_column(shape, n, seed=0):
    """One column of a kind that an even grid gets wrong."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=n)
    x = {
        "normal": z,
        "outlier": np.append(z[1:], 1e4),
        "lognormal": np.exp(3 * z),
        "cauchy": rng.standard_cauchy(n),
        "gap": z + 1e3 * (np.arange(n) % 2),
        "offset": z + 1e9,
        "rounded": z.round(1),
    }[shape]
    signal = np.log(x) / 2 if shape == "lognormal" else x
    return x[:, None], np.sin(2 * signal) + rng.normal(scale=0.3, size=n)


class KeepProblem(BandwidthStrategy):
    def __init__(self, in_order=False):
        self.in_order = in_order

    @property
    def uses_row_order(self):
        return self.in_order

    def select(self, problem):
        self.problem_ = problem
        return problem.normal_reference()


def problem_of(
    X, y, weights=None, gap=0, trim=0.0, cls=NadarayaWatsonRegressor, **parameters
):
    """The problem that an estimator puts to a strategy."""
    model = cls(KeepProblem(gap > 0), **parameters)
    return model.fit(X, y, weights).selector_.problem_.leaving_out(gap, trim)


def chosen(X, y, bandwidth="auto", weights=None, **parameters):
    return (
        NadarayaWatsonRegressor(bandwidth, **parameters).fit(X, y, weights).bandwidth_
    )


def ar(rng, phi, n):
    """An AR(1) series of variance 1."""
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], rng.normal(size=n + 200))[200:]


def sensor(n, phi, seed=0, even=True):
    """``sin t`` over two turns, with AR(1) noise of deviation 0.3."""
    rng = np.random.default_rng(seed)
    t = np.linspace(0, 1, n) if even else np.sort(rng.uniform(size=n))
    return 4 * np.pi * t[:, None], np.sin(4 * np.pi * t) + 0.3 * ar(rng, phi, n)


def subjects(count, visits, seed=0):
    """Shuffled rows and their groups. Age and most of the error are the subject's."""
    rng = np.random.default_rng(seed)
    who = rng.permutation(np.arange(count).repeat(visits))
    X = np.column_stack([rng.uniform(size=count)[who], rng.uniform(size=len(who))])
    noise = rng.normal(size=count)[who] + 0.3 * rng.normal(size=len(who))
    return X, subjects_mean(X) + noise, who


def subjects_mean(X):
    return 2 * X[:, 0] + np.sin(5 * X[:, 1])
