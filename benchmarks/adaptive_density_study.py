"""AdaptiveKDE against other estimates, on known densities and on real tables."""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from KDEpy.bw_selection import improved_sheather_jones
from scipy import stats
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.neighbors import KernelDensity

from .densities import IN_DESIGN, OTHERS, REAL, l1_error, load
from .harness import main, size, verdict
from .versions import both_versions

N_SAMPLES, N = size(100, 1), 500
KNOWN = IN_DESIGN | OTHERS


def ours(x, name):
    import sklearn_kernreg

    model = getattr(sklearn_kernreg, name)().fit(x[:, None])
    return lambda t: model.pdf(t[:, None])


def isj(x, _):
    """KDEpy's bandwidth with exact sums, so that its grid costs it nothing."""
    try:
        return stats.gaussian_kde(
            x, improved_sheather_jones(x[:, None]) / x.std(ddof=1)
        )
    except ValueError:  # It found no root. The sample is left out of its mean.
        return lambda t: np.nan


def scott(x, _):
    return stats.gaussian_kde(x)


def mean_errors(estimate, name=None):
    warnings.simplefilter("ignore")

    def error(truth, seed):
        rng = np.random.default_rng([17, seed])
        return l1_error(estimate(truth.rvs(N, random_state=rng), name), truth, rng)

    return {
        key: np.nanmean([error(truth, seed) for seed in range(N_SAMPLES)])
        for key, truth in KNOWN.items()
    }


def known_densities():
    """The mean L1 error, over 100 samples of 500 values."""
    with both_versions() as (release, checkout):
        jobs = {
            "AdaptiveKDE": checkout.submit(mean_errors, ours, "AdaptiveKDE"),
            "BootstrapKDE": checkout.submit(mean_errors, ours, "BootstrapKDE"),
            "0.1.0": release.submit(mean_errors, ours, "BootstrapKDE"),
            "ISJ": release.submit(mean_errors, isj),
            "SciPy": release.submit(mean_errors, scott),
        }
        errors = pd.DataFrame({name: job.result() for name, job in jobs.items()})
    best = errors[["0.1.0", "ISJ", "SciPy"]].min(axis=1)
    errors["over the best peer"] = errors["AdaptiveKDE"] / best
    for group in (IN_DESIGN, OTHERS):
        table = errors.loc[list(group)]
        table.loc["geometric mean"] = means = np.exp(np.log(table).mean())
        print(table.round(3).to_string())
        if group is IN_DESIGN:
            for peer in ("ISJ", "0.1.0"):
                verdict(f"over {peer}", means["AdaptiveKDE"] / means[peer], most=0.58)
            verdict("worst", table["over the best peer"].max(), most=1.15)


def held_out(name):
    from sklearn_kernreg import AdaptiveKDE

    warnings.simplefilter("ignore")
    X, logs = load(name, size(3000)), []
    for train, test in KFold(5).split(X):
        seen, new, scale = X[train], X[test], X[train].std(axis=0)
        grid = {"bandwidth": np.geomspace(0.01, 2, size(20, 3))}
        search = GridSearchCV(KernelDensity(), grid).fit(seen / scale)
        logs.append(
            [
                AdaptiveKDE().fit(seen).score_samples(new),
                stats.gaussian_kde(seen.T).logpdf(new.T),
                search.score_samples(new / scale) - np.log(scale).sum(),
            ]
        )
    return *X.shape, *np.hstack(logs).mean(axis=1)


def real_tables():
    """The mean log density of held-out rows, in five folds. Higher is better."""
    columns = ["rows", "columns", "AdaptiveKDE", "SciPy", "scikit-learn"]
    found = Parallel(-1)(map(delayed(held_out), REAL))
    table = pd.DataFrame(found, list(REAL), columns)
    print(table.round(3).to_string())
    wins = table["AdaptiveKDE"] > table[columns[3:]].max(axis=1)
    verdict("tables on which it beats both", wins.sum(), least=8)


def ridge():
    """The log loss beyond the truth's, on 500 rows that are correlated at 0.99."""
    from sklearn_kernreg import AdaptiveKDE, BootstrapKDE

    truth, losses = stats.multivariate_normal([0, 0], [[1, 0.99], [0.99, 1]]), []
    for seed in range(size(40)):
        X, new = np.split(truth.rvs(4500, random_state=seed), [N])
        logs = [m().fit(X).score_samples(new) for m in (AdaptiveKDE, BootstrapKDE)]
        logs.append(stats.gaussian_kde(X.T).logpdf(new.T))
        losses.append(np.mean(truth.logpdf(new) - logs, axis=1))
    print("  AdaptiveKDE, BootstrapKDE, SciPy:", np.mean(losses, axis=0).round(3))


def covered(truth, seed):
    from sklearn_kernreg import AdaptiveKDE

    places = np.quantile(
        truth.rvs(10**5, random_state=np.random.default_rng(0)), np.arange(1, 20) / 20
    )
    x = truth.rvs(N, random_state=np.random.default_rng([18, seed]))
    model, pdf = AdaptiveKDE().fit(x[:, None]), truth.pdf(places)
    _, low, high = model.confidence_interval(
        places[:, None], n_resamples=199, random_state=seed
    )
    return (low <= pdf) & (pdf <= high)


def intervals():
    """How often a 95% interval holds the density, at its 5%, 10%, ... 95% points."""
    for name, truth in KNOWN.items():
        runs = (delayed(covered)(truth, seed) for seed in range(N_SAMPLES))
        shares = np.mean(Parallel(-1)(runs), axis=0)
        print(f"  {name:23} mean {shares.mean():.3f}, least {shares.min():.2f}")


if __name__ == "__main__":
    main(known_densities, real_tables, ridge, intervals)
