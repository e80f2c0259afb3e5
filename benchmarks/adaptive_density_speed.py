"""The speed of AdaptiveKDE, with the error that each tool reached."""

import numpy as np
from KDEpy import FFTKDE
from scipy import stats

from sklearn_kernreg import AdaptiveKDE

from .densities import IN_DESIGN
from .harness import main, peak_bytes, race, size, verdict


def two_columns(name, n, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 2))
    if name == "towns":
        return 0.05 * X + rng.choice(np.random.default_rng(9).uniform(0, 9, (5, 2)), n)
    X = X @ [[1, 0.8], [0, 0.6]]
    tails = np.sqrt(rng.chisquare(3, (n, 1)) / 3)
    return {"normal": X, "lognormal": np.exp(X), "t, 3 df": X / tails}[name]


def one_long_column():
    """Fit on 1,000,000 values and evaluate at 1,024; L1 error on that grid."""
    ratios = []
    for name in ("normal", "claw", "two scales", "lognormal 1", "t, 2 df", "gamma 3"):
        truth = IN_DESIGN[name]
        x = truth.rvs(size(10**6), random_state=np.random.default_rng(0))
        grid = np.linspace(x.min() - 1, x.max() + 1, 1024)
        seconds, found = race(
            lambda x=x, at=grid: AdaptiveKDE().fit(x[:, None]).pdf(at[:, None]),
            lambda x=x, at=grid: FFTKDE(bw="ISJ").fit(x).evaluate(at),
        )
        errors = np.abs(found - truth.pdf(grid)).sum(axis=1) / truth.pdf(grid).sum()
        ratios.append(seconds[0] / seconds[1])
        print(f"  {name:12}{seconds.round(3)} s, {ratios[-1]:.1f}, {errors.round(4)}")
    verdict("the most times KDEpy's time", max(ratios), most=10)


def against_scipy():
    """Fit on 20,000 rows of two columns and score as many; mean log density."""
    ratios = []
    for name in ("normal", "lognormal", "t, 3 df", "towns"):
        X, new = (two_columns(name, size(20_000), seed) for seed in (0, 1))
        peer = stats.gaussian_kde(X.T)
        seconds, (found, _) = race(
            lambda X=X, new=new: AdaptiveKDE().fit(X).score_samples(new),
            # Its logpdf is slower than this.
            lambda X=X, new=new: stats.gaussian_kde(X.T).pdf(new.T),
            repeats=3,
        )
        scores = found[:2000].mean(), peer.logpdf(new[:2000].T).mean()
        ratios.append(seconds[1] / seconds[0])
        print(
            f"  {name:12}{seconds.round(2)} s, {ratios[-1]:.1f}, {np.round(scores, 3)}"
        )
    verdict("the least times faster", min(ratios), least=1)


def memory():
    """Peak megabytes of a fit and as many queries, on 20,000 and 80,000 rows."""
    tables = (two_columns("t, 3 df", size(n), 0) for n in (20_000, 80_000))
    peaks = [peak_bytes(lambda X=X: AdaptiveKDE().fit(X).pdf(X)) / 1e6 for X in tables]
    print(f"  {np.round(peaks)}")
    verdict("ratio", peaks[1] / peaks[0], most=4)


if __name__ == "__main__":
    main(one_long_column, against_scipy, memory)
