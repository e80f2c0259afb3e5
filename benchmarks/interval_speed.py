"""What error bands cost."""

from functools import partial

import numpy as np

from sklearn_kernreg import NadarayaWatsonRegressor
from sklearn_kernreg._regression.textbook_intervals import draw_multipliers
from sklearn_kernreg.datasets import make_curve, make_mixed_table, true_curve

from .harness import main, peak_bytes, race, size, verdict

GRID = np.linspace(0.1, 0.9, 200)[:, None]


def wild():
    """999 replicates at 200 queries on 5,000 rows, against a fit and a prediction."""

    def compare(name, X, y, queries):
        model = NadarayaWatsonRegressor().fit(X, y)
        plain = NadarayaWatsonRegressor(model.bandwidth_, algorithm="exact")
        (band, once, draws), _ = race(
            lambda: model.confidence_interval(queries, method="wild", random_state=0),
            lambda: plain.fit(X, y).predict(queries),
            lambda: draw_multipliers("golden", (5000, 999), np.random.default_rng(0)),
            repeats=11,
        )
        print(f"  {name}: band {band:.4f} s, plain {once:.4f} s, draws {draws:.4f} s")
        verdict("ratio, the draws apart", (band - draws) / once, most=20)

    compare("one column", *make_curve("sine", 5000, random_state=0), GRID)
    X, y = make_mixed_table(5000, random_state=0)
    compare("mixed table", X, y, X[:200])


def million_rows():
    """The default simultaneous band at 200 queries, against the default fit."""
    X, y = make_curve("sine", size(10**6), random_state=0)
    model = NadarayaWatsonRegressor().fit(X, y)

    def band():
        return model.confidence_interval(GRID, simultaneous=True, random_state=0)

    seconds, ((_, low, high), _) = race(
        band, lambda: NadarayaWatsonRegressor().fit(X, y)
    )
    truth = true_curve("sine", GRID)
    held = np.mean((low < truth) & (truth < high))
    print(f"  seconds {seconds.round(3)}; holds {held:.0%}")
    verdict("time ratio", seconds[0] / seconds[1], most=10)
    verdict("peak GB", peak_bytes(band) / 1e9, most=1)


def many_queries():
    """A band at 6,000 queries on 15,000 rows keeps no array of rows by queries."""
    model = NadarayaWatsonRegressor(0.01).fit(
        *make_curve("sine", 15_000, random_state=0)
    )
    queries = np.linspace(0, 1, 6000)[:, None]
    for method in ("robust", "wild"):
        band = partial(model.confidence_interval, queries, 0.9, method, True, 99, 0)
        verdict(f"{method}, bytes per pair", peak_bytes(band) / 15_000 / 6000, most=1)


if __name__ == "__main__":
    main(wild, million_rows, many_queries)
