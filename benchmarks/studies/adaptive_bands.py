"""The coverage of the adaptive estimators' intervals."""

from itertools import product

import numpy as np
import pandas as pd

from sklearn_kernreg import AdaptiveCDFRegressor, AdaptiveKDE, AdaptiveKernelRegressor

from .. import tables
from ..densities import IN_DESIGN, OTHERS
from ..peers import LEVELS
from ..series import bump, sine
from .command import in_parallel, main, over_seeds, size


def _curve(rng, n):
    X = rng.uniform(size=(n, 1))
    return X, bump(X[:, 0]), 0.1 + 0.5 * X[:, 0], None


def _additive(rng, n):
    X = np.column_stack([rng.uniform(size=(n, 4)), rng.lognormal(size=n)])
    return X, sine(X[:, 0]) + X[:, 1] + np.log(X[:, 4]), 0.7, None


def _friedman(rng, n):
    X = rng.uniform(size=(n, 6))
    a, b, c, d, e, _ = X.T
    mean = 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e
    return X, mean - 15, 1.0, None


def _product(rng, n):
    X = rng.normal(size=(n, 3))
    return X, np.tanh(X[:, 0]) * X[:, 1], 0.5, None


def _positive(rng, n):
    X = rng.uniform(size=(n, 3))
    mean = np.exp(2 * X[:, 0] + np.sin(3 * X[:, 1]))
    return X, mean, mean / 5, None


def _groups(rng, n):
    groups = np.arange(n) // 10
    X = np.column_stack([rng.uniform(size=n), rng.uniform(size=n)[groups]])
    return X, sine(X[:, 0]) + np.sin(3 * X[:, 1]), 0.5, groups


# Each gives X, the true mean, the noise's standard deviation, and groups or None.
TRUTHS = {
    "curve": _curve,
    "additive": _additive,
    "friedman": _friedman,
    "product": _product,
    "positive": _positive,
    "groups": _groups,
}


def covers_mean(name, n, seed):
    """Return the case, and the share of 500 new rows whose interval holds the mean."""
    rng = np.random.default_rng(seed)
    X, mean, noise, groups = TRUTHS[name](rng, n)
    shared = 0 if groups is None else rng.normal(size=n)[groups]
    y = mean + noise * (rng.normal(size=n) + shared)
    model = AdaptiveKernelRegressor().fit(X, y, groups=groups)
    new, truth, *_ = TRUTHS[name](rng, 500)
    _, low, high = model.confidence_interval(new)
    return {"truth": name, "n": n, "covers": np.mean((low <= truth) & (truth <= high))}


def means():
    """How often 95% confidence intervals hold the true mean, at new rows."""
    cases = product(TRUTHS, size((200, 1_000, 4_000), (100,)), range(size(30, 1)))
    rows = pd.DataFrame(in_parallel(covers_mean, cases))
    print(rows.groupby(["truth", "n"]).covers.mean().unstack().round(3).to_string())


def covers_table(name):
    """Return a table's coverage, and which rows atop its skewed columns are held."""
    X, y = tables.load(name, size(1500, 150), filled=False)
    held = np.empty(len(y), bool)
    for train, test in tables.folds(X):
        model = AdaptiveCDFRegressor().fit(X.iloc[train], y[train])
        low, *_, high = model.predict(X.iloc[test], LEVELS).T
        held[test] = (low <= y[test]) & (y[test] <= high)
    numbers = X.select_dtypes(float)
    held_at_top = []
    for _, x in numbers.loc[:, numbers.skew() > 1].items():
        held_at_top.extend(held[x > x.quantile(0.98)])
    return held.mean(), held_at_top


def predictions():
    """Coverage of 90% prediction intervals where it is least, on real tables."""
    for label, group in {"unseen": tables.UNSEEN, "design": tables.TABLES}.items():
        names = size(list(group), list(group)[:1])
        runs = in_parallel(covers_table, [(name,) for name in names])
        shares, held_at_top = zip(*runs, strict=True)
        print(
            f"  {label}: worst table {min(shares):.1%}, "
            f"top 2% of skewed columns {np.concatenate(held_at_top).mean():.1%}"
        )


def covers_density(truth, places, seed):
    """Return whether the interval at each place holds the true density."""
    x = truth.rvs(500, random_state=np.random.default_rng([18, seed]))
    model = AdaptiveKDE().fit(x[:, None])
    _, low, high = model.confidence_interval(
        places[:, None], n_resamples=199, random_state=seed
    )
    pdf = truth.pdf(places)
    return (low <= pdf) & (pdf <= high)


def densities():
    """How often a 95% interval holds the density, at its 5%, 10%, ... 95% points."""
    for name, truth in (IN_DESIGN | OTHERS).items():
        draws = truth.rvs(10**5, random_state=np.random.default_rng(0))
        places = np.quantile(draws, np.arange(1, 20) / 20)
        shares = np.mean(over_seeds(covers_density, size(100, 1), truth, places), 0)
        print(f"  {name:23} mean {shares.mean():.3f}, least {shares.min():.2f}")


if __name__ == "__main__":
    main(means, predictions, densities)
