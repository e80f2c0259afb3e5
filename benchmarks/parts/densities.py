"""The adaptive density, on real tables and against known densities."""

from functools import partial

import numpy as np
from scipy.stats import gaussian_kde
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.neighbors import KernelDensity

from sklearn_kernreg import AdaptiveKDE, BootstrapKDE

from ..densities import IN_DESIGN, OTHERS, REAL, l1_error, load
from ..race import OURS, Race, Trial, run_cases


def _ours(X, new):
    return AdaptiveKDE().fit(X).score_samples(new)


def _textbook(X, new):
    return BootstrapKDE().fit(X).score_samples(new)


def _scipy(X, new):
    return gaussian_kde(X.T).logpdf(new.T)


def _grid_search(X, new):
    scale = X.std(axis=0)
    grid = {"bandwidth": np.geomspace(0.01, 2, 20)}
    search = GridSearchCV(KernelDensity(), grid).fit(X / scale)
    return search.score_samples(new / scale) - np.log(scale).sum()


def _sheather_jones():
    """Return KDEpy's bandwidth with exact sums, so that its grid costs no accuracy."""
    from KDEpy.bw_selection import improved_sheather_jones

    def log_density(X, new):
        try:
            factor = improved_sheather_jones(X) / X.std(ddof=1)
        except ValueError:  # It found no root.
            factor = "silverman"
        return gaussian_kde(X.T, factor).logpdf(new.T)

    return log_density


def _perplexity(log_density):
    """Return exp(-mean log density), whose ratios do not depend on the units."""
    return np.exp(-log_density.mean())


def _l1_from_logs(truth, log_density):
    return l1_error(truth, np.exp(log_density))


def _grid_error(truth, density):
    return np.abs(density - truth).sum() / truth.sum()


def _table_trials(name):
    X = load(name)
    for train, test in KFold(5).split(X):
        yield Trial((X[train], X[test]), _perplexity)


def _known_trials(truth, n_samples=10):
    for seed in range(n_samples):
        rng = np.random.default_rng([17, seed])
        x = truth.rvs(500, random_state=rng)
        new = truth.rvs(4000, random_state=rng)
        yield Trial((x[:, None], new[:, None]), partial(_l1_from_logs, truth.pdf(new)))


def _million_trials(truth):
    x = truth.rvs(1_000_000, random_state=np.random.default_rng(0))
    grid = np.linspace(x.min() - 1, x.max() + 1, 1024)
    yield Trial((x, grid), partial(_grid_error, truth.pdf(grid)))


def _real_tables():
    contenders = {OURS: _ours, "SciPy": _scipy, "KernelDensity": _grid_search}
    scores = run_cases(contenders, {name: _table_trials(name) for name in REAL})
    return Race("ten real tables", "perplexity of new rows", "KernelDensity", scores)


def _known_densities(group, truths):
    contenders = {
        OURS: _ours,
        "BootstrapKDE": _textbook,
        "SciPy": _scipy,
        "KDEpy's ISJ": _sheather_jones(),
    }
    cases = {name: _known_trials(truth) for name, truth in truths.items()}
    return Race(group, "L1 error", "SciPy", run_cases(contenders, cases))


def _million_values():
    from KDEpy import FFTKDE

    contenders = {
        OURS: lambda x, grid: AdaptiveKDE().fit(x[:, None]).pdf(grid[:, None]),
        "FFTKDE": lambda x, grid: FFTKDE(bw="ISJ").fit(x).evaluate(grid),
    }
    names = ("normal", "claw", "two scales", "lognormal 1", "t, 2 df", "gamma 3")
    cases = {name: _million_trials(IN_DESIGN[name]) for name in names}
    scores = run_cases(contenders, cases, min_seconds=0.3)
    return Race("a million values", "L1 error on a grid", "FFTKDE", scores)


def densities():
    """The adaptive density, against SciPy, scikit-learn and KDEpy."""
    yield _real_tables()
    yield _known_densities("ten unseen densities", OTHERS)
    yield _known_densities("12 design densities", IN_DESIGN)
    yield _million_values()
