"""The speed of KernelCDFRegressor."""

import numpy as np
from scipy import stats
from sklearn.ensemble import HistGradientBoostingRegressor
from statsmodels.nonparametric.kernel_density import KDEMultivariateConditional

from sklearn_kernreg import KernelCDFRegressor, NadarayaWatsonRegressor
from sklearn_kernreg.datasets import make_curve, make_mixed_table, true_curve
from sklearn_kernreg.metrics import PinballScorer

from . import tables
from .harness import main, peak_bytes, race, size, verdict


def against_regression():
    """The default fits on 2,000 mixed rows, on five samples."""

    def compare(seed):
        X, y = make_mixed_table(2000, random_state=seed)
        seconds, _ = race(
            lambda: KernelCDFRegressor().fit(X, y),
            lambda: NadarayaWatsonRegressor().fit(X, y),
            repeats=3,
        )
        print(f"  seconds {seconds.round(3)}")
        return seconds[0] / seconds[1]

    verdict("median ratio", np.median([compare(seed) for seed in range(5)]), most=5)


def fit_statsmodels(X, y):
    return KDEMultivariateConditional(y, X, "c", "cc", bw="cv_ls").bw


def against_statsmodels():
    """Both cross-validate the density of 100 cars' fuel economy, by least squares."""
    X, y = tables.load("Auto", size(100, 20))
    X, new = X[["weight", "year"]], tables.load("Auto", 392)
    model = KernelCDFRegressor("cv", y_smoothing="continuous", criterion="density")
    (ours,), _ = race(lambda: model.fit(X, y))
    (theirs,), (found,) = race(lambda: fit_statsmodels(X.to_numpy(), y), repeats=1)
    peer = KernelCDFRegressor(abs(found[1:]), y_bandwidth=abs(found[0])).fit(X, y)
    unseen = new[0][X.columns][len(y) :], new[1][len(y) :]
    for name, seconds, fitted in [("ours", ours, model), ("statsmodels", theirs, peer)]:
        loss = -PinballScorer()(fitted, *unseen)
        print(f"  {name} {seconds:.3f} s, the other cars' pinball loss {loss:.3f}")
    verdict("times faster", theirs / ours, least=200)


def many_quantiles():
    """99 quantiles against one, at 2,000 queries on the mixed table."""
    queries = make_mixed_table(2000, random_state=1)[0]

    def compare(n):
        model = KernelCDFRegressor().fit(*make_mixed_table(n, random_state=0))
        levels = np.arange(1, 100) / 100
        (many, one), (found, _) = race(
            lambda: model.predict(queries, levels), lambda: model.predict(queries)
        )
        error = np.abs(model.predict_cdf(queries, found[:, 9]) - 0.1).max()
        print(f"  {n} rows: {many:.3f} s against {one:.3f} s; F is off by {error:.0e}")
        return many / one

    verdict("largest ratio", max(map(compare, (200, 2000, 10_000))), most=5)


def million_rows():
    """One column: fit and nine quantiles at 100,000 queries, against boosting one."""
    X, y = make_curve("sine", size(10**6), random_state=0)
    queries, levels = (
        make_curve("sine", size(10**5), random_state=1)[0],
        np.arange(1, 10) / 10,
    )

    def ours():
        return KernelCDFRegressor().fit(X, y).predict(queries, levels)

    booster = HistGradientBoostingRegressor(
        loss="quantile", quantile=0.9, random_state=0
    )
    seconds, (found, _) = race(ours, lambda: booster.fit(X, y), repeats=3)
    truth = true_curve("sine", queries) + 0.1 * stats.norm.ppf(0.9)
    errors = [
        np.abs(q - truth).mean() for q in (found[:, -1], booster.predict(queries))
    ]
    print(
        f"  seconds {seconds.round(2)}; error of the 0.9 quantile {np.round(errors, 4)}"
    )
    verdict("time ratio", seconds[0] / seconds[1], most=1)
    verdict("peak GB", peak_bytes(ours) / 1e9, most=1)


if __name__ == "__main__":
    main(against_regression, against_statsmodels, many_quantiles, million_rows)
