"""How every estimator's default grows with the rows, and how fast limits are refused.

Each measurement runs in a process of its own, and needs a Unix system.
"""

import multiprocessing
import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil

import sklearn_kernreg as kr
from sklearn_kernreg.datasets import make_curve, make_mixed_table

from .harness import main, size, verdict

MODELS = {
    "mean": kr.NadarayaWatsonRegressor(),
    "line": kr.LocalPolynomialRegressor(),
    "quantile": kr.KernelCDFRegressor(),
    "search": kr.BaggedCVSearch(random_state=0),
    "density": kr.BootstrapKDE(),
    "derivative": kr.DerivativeQuotientRegressor(),
}


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def fit_and_predict(name, table, n):
    """Seconds, and the peak megabytes beyond those of the imports."""
    warnings.simplefilter("ignore")
    before = psutil.Process().memory_info().rss
    X, y = (
        make_mixed_table(n, random_state=0)
        if table
        else make_curve("sine", n, random_state=0)
    )
    X = X[["x1", "x2", "x3"]] if table and name == "density" else X
    start = time.perf_counter()
    model = MODELS[name].fit(X, y)
    (model.score_samples if name == "density" else model.predict)(
        X[:1000] if table else X
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    return time.perf_counter() - start, (peak - before) / 1e6


def growth():
    """100,000 and 1,000,000 rows; queries are every row, or 1,000 of a table."""
    ratios = []
    for table in (False, True):
        for name in list(MODELS)[: 5 if table else 6]:
            small, large = np.array(
                [apart(fit_and_predict, name, table, size(n)) for n in (10**5, 10**6)]
            )
            ratios.append(large / small)
            print(
                f"  {'table' if table else 'column':7}{name:11}{small[0]:6.2f} and "
                f"{large[0]:.2f} s, {small[1]:.0f} and {large[1]:.0f} MB",
                flush=True,
            )
    verdict("largest time ratio", np.max(ratios, axis=0)[0], most=10)
    verdict("largest memory ratio", np.max(ratios, axis=0)[1], most=10)


def refuse(model, shape):
    X = np.random.default_rng(0).normal(size=shape)
    # Libraries reserve up to a gigabyte of addresses at first use, and never fill it.
    kr.KernelCDFRegressor().fit(X[:50, :2], X[:50, 0] + X[:50, 2])
    mapped = (
        int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    )
    resource.setrlimit(resource.RLIMIT_AS, (mapped + 2**30,) * 2)
    start = time.perf_counter()
    try:
        model.fit(X, X[:, 0])
    except ValueError:
        return time.perf_counter() - start
    return np.inf


def refusals():
    """Seconds to refuse, with only 1 GB of address space left."""
    seconds = []
    for model, shape in [
        (kr.NadarayaWatsonRegressor("cv"), (10**6, 5)),
        (kr.KernelCDFRegressor("cv"), (5_000_000, 5)),
        (kr.BootstrapKDE("stationary_bootstrap"), (5_000_000, 3)),
        (kr.NadarayaWatsonRegressor(), (2000, 5000)),
        (kr.LocalPolynomialRegressor(), (2000, 5000)),
    ]:
        seconds.append(apart(refuse, model, shape))
        print(f"  {model!r} on {shape}: {seconds[-1]:.2f}")
    verdict("slowest", max(seconds), most=1)


if __name__ == "__main__":
    main(growth, refusals)
