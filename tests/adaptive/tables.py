"""Tables for the adaptive estimators."""

import numpy as np

from ..tables import mixed


def crossed(n, seed=0):
    """Return X, y and the true mean. Two columns interact; some values are missing."""
    X, _ = mixed(n, seed)
    mean = (np.tanh(X.a) * X.b + X.group.cat.codes + 0.3 * X.grade.cat.codes).to_numpy()
    rng = np.random.default_rng([seed, 1])
    X["spare"] = np.where(rng.uniform(size=n) < 0.2, np.nan, rng.lognormal(size=n))
    return X, mean + 0.2 * rng.normal(size=n), mean
