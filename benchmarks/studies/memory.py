"""Peak memory of error bands, and of the adaptive estimators on a million rows."""

import sys
import tracemalloc
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from sklearn_kernreg import (
    AdaptiveCDFRegressor,
    AdaptiveKernelRegressor,
    NadarayaWatsonRegressor,
)
from sklearn_kernreg.datasets import make_curve

from .. import peers
from ..mixed_rows import make_rows_with_interactions
from ..scoring import root_squared_error
from .command import main, size


def traced(work):
    """Return the result of work, and the most bytes that it held at once."""
    tracemalloc.start()
    try:
        result = work()
        return result, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def bands(n_rows=15_000, n_queries=6000):
    """Bytes per row and query of a simultaneous band; fails above one.

    An array of rows by queries would take four or eight. A quick run has the same
    sizes, since on fewer pairs the band's fixed buffers would pass the limit.
    """
    X, y = make_curve("sine", n_rows, random_state=0)
    model = NadarayaWatsonRegressor(0.01).fit(X, y)
    queries = np.linspace(0, 1, n_queries)[:, None]
    per_pair = {}
    for method in ("robust", "wild"):
        band = partial(model.confidence_interval, queries, 0.9, method, True, 99, 0)
        _, peak = traced(band)
        per_pair[method] = peak / (n_rows * n_queries)
        print(f"  {method}: {per_pair[method]:.2f}")
    if max(per_pair.values()) > 1:
        sys.exit("FAILED: a band needs over one byte per pair of a row and a query")


def million_rows():
    """Gigabytes and error of fitting mixed rows, and predicting at every one."""
    contenders = {
        "boosting": peers.boosting(),
        "mean": peers.fit_and_predict(AdaptiveKernelRegressor()),
        "quantiles": peers.fit_and_predict(
            AdaptiveCDFRegressor(), quantiles=peers.LEVELS
        ),
    }
    for n_rows in size((100_000, 1_000_000), (500,)):
        X, y, truth = make_rows_with_interactions(n_rows)
        for name, contender in contenders.items():
            with threadpool_limits(1):
                predicted, peak = traced(partial(contender, X, y, X))
            if predicted.ndim == 2:
                predicted = predicted[:, len(peers.LEVELS) // 2]
            error = root_squared_error(truth, predicted)
            print(f"  {name}, {n_rows:,} rows: {peak / 1e9:.2f} GB, RMSE {error:.3f}")


if __name__ == "__main__":
    main(bands, million_rows)
