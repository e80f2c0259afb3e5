"""The default fit and prediction on a large mixed table."""

from functools import partial

import numpy as np

from sklearn_kernreg import NadarayaWatsonRegressor
from sklearn_kernreg.bandwidth import BaggedCV
from sklearn_kernreg.datasets import make_mixed_table, true_mixed_table

from .harness import exponentiate, main, peak_bytes, race, size, verdict

QUERIES = make_mixed_table(10_000, random_state=99)[0]


def fit(table, bandwidth="auto", **parameters):
    return NadarayaWatsonRegressor(bandwidth, **parameters).fit(*table)


def error(predicted):
    return np.mean((predicted - true_mixed_table(QUERIES)) ** 2)


def default_fit():
    """1,000,000 rows against full cross-validation on 15,000, on five samples."""

    def compare(seed):
        large, small = (
            make_mixed_table(n, random_state=seed) for n in (size(10**6), size(15_000))
        )
        seconds, (model, _) = race(
            lambda: fit(large), lambda: fit(small, "cv"), repeats=1
        )
        print(f"  seconds {seconds.round(2)}; x3 gets {model.bandwidth_[2]}")
        return seconds[0] / seconds[1]

    verdict("median ratio", np.median([compare(seed) for seed in range(5)]), most=1)


def scaling():
    """1,000,000 and 10,000,000 rows: the fit and a first prediction."""
    small, large = (
        make_mixed_table(n, random_state=0) for n in (size(10**6), size(10**7))
    )
    works = [
        lambda table=table: fit(table).predict(QUERIES[:1]) for table in (small, large)
    ]
    seconds = race(*works, repeats=3)[0]
    peaks = np.array([peak_bytes(work) for work in works]) / 1e9
    print(f"  seconds {seconds.round(2)}, peak GB {peaks.round(3)}")
    verdict("peak GB on 1,000,000 rows", peaks[0], most=1)
    verdict("time ratio", seconds[1] / seconds[0], most=10)
    verdict("memory ratio", peaks[1] / peaks[0], most=10)


def two_workers():
    """1,000,000 rows with one worker and with two: plain bagging, and the default."""
    table = make_mixed_table(size(10**6), random_state=0)
    (cold,), _ = race(lambda: fit(table, n_jobs=2), repeats=1)
    print(f"  starting the workers, and the default: {cold:.2f} s")
    for bandwidth in ("auto", BaggedCV(random_state=0)):
        work = [partial(fit, table, bandwidth, n_jobs=n_jobs) for n_jobs in (1, 2)]
        (one, two), models = race(*work, repeats=7)
        same = np.array_equal(*(model.bandwidth_ for model in models))
        print(f"  {bandwidth}: {one:.2f} s and {two:.2f} s; same answer: {same}")
    verdict("plain bagging's speed-up once the workers run", one / two, least=1.7)


def prediction():
    """10,000 queries on 1,000,000 rows, one thread, against np.exp of 10^10 values."""
    table = make_mixed_table(size(10**6), random_state=0)
    bandwidth = fit(table).bandwidth_
    (exact, default, everywhere, floor), (expected, found, *_) = race(
        lambda: fit(table, bandwidth, algorithm="exact").predict(QUERIES),
        lambda: fit(table, bandwidth).predict(QUERIES),
        lambda: fit(table, bandwidth).predict(table[0]),
        lambda: exponentiate(size(10**10)),
        repeats=3,
    )
    print(f"  exact {exact:.2f} s, default {default:.2f} s, np.exp {floor:.2f} s")
    print(f"  the default at every training row: {everywhere:.2f} s")
    print(f"  they differ by {np.abs(found - expected).max() / table[1].std():.0e} sd")
    print(f"  squared error against the true curve {error(found):.4f}")
    verdict("exact over np.exp", exact / floor, most=1)
    verdict("default over np.exp", default / floor, most=1)


if __name__ == "__main__":
    main(default_fit, scaling, two_workers, prediction)
