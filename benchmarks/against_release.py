"""This checkout against version 0.1.0, on our side of every speed benchmark."""

import time
import warnings
from functools import cache

import numpy as np

from .harness import main, size, verdict
from .series import ar, sine
from .versions import both_versions

GRID = np.linspace(0.1, 0.9, 200)[:, None]
LEVELS = np.arange(1, 100) / 100
# These look for correlated noise, which the release did not do.
WITH_SPECTRUM = {
    "mean, 200 values",
    "slope, 20,000 values",
    "slope, 1M values",
    "slope, 1M correlated values",
    "slope, transform",
    "band, 1M values",
    "band, wild",
}


@cache
def workloads():
    """By name, a function to time. The package is imported only in a worker."""
    import sklearn_kernreg as kr
    from sklearn_kernreg import datasets

    warnings.simplefilter("ignore")
    mean, line = kr.NadarayaWatsonRegressor, kr.LocalPolynomialRegressor
    quantile, density = kr.KernelCDFRegressor, kr.BootstrapKDE
    slope = kr.DerivativeQuotientRegressor
    table = cache(lambda n: datasets.make_mixed_table(n, random_state=0))
    curve = cache(lambda n: datasets.make_curve("sine", n, random_state=0))
    series = cache(lambda n: datasets.make_series("bimodal", n, random_state=0))
    numbers = cache(lambda n: table(n)[0][["x1", "x2", "x3"]])
    fitted = cache(lambda cls, data, n: cls().fit(*data(n)))
    many = size(10**6)

    @cache
    def sensor(n):
        x = np.linspace(0, 1, n)
        return x[:, None], sine(x) + 0.3 * ar(np.random.default_rng(0), 0.6, n)

    def refit(n, **parameters):
        return mean(fitted(mean, table, n).bandwidth_, **parameters).fit(*table(n))

    def band(data, n, queries, **arguments):
        model = fitted(mean, data, n)
        return model.confidence_interval(queries, random_state=0, **arguments)

    return {
        "mean, 200 values": lambda: mean().fit(*curve(200)),
        "mean, 1M values": lambda: mean().fit(*curve(many)).predict(curve(many)[0]),
        "mean, 500 mixed rows": lambda: mean().fit(*table(500)),
        "mean, 2,000 rows of numbers": lambda: mean().fit(
            numbers(2000), table(2000)[1]
        ),
        "mean, 8,000 mixed rows": lambda: mean().fit(*table(8000)),
        "mean, 1M mixed rows": lambda: mean().fit(*table(many)),
        "mean, 1M mixed rows, two workers": lambda: mean(n_jobs=2).fit(*table(many)),
        "mean, predicting from 1M rows": lambda: refit(many).predict(table(10**4)[0]),
        "mean, the same exactly": lambda: refit(many, algorithm="exact").predict(
            table(2000)[0]
        ),
        "line, 300 mixed rows": lambda: line().fit(*table(300)),
        "line, 2,000 mixed rows": lambda: (
            line().fit(*table(2000)).predict(table(2000)[0])
        ),
        "line, 1M values": lambda: line().fit(*curve(many)).predict(curve(many)[0]),
        "quantile, 200 mixed rows": lambda: quantile().fit(*table(200)),
        "quantile, 2,000 mixed rows": lambda: quantile().fit(*table(2000)),
        "quantile, one level": lambda: fitted(quantile, table, 2000).predict(
            table(2000)[0]
        ),
        "quantile, 99 levels": lambda: fitted(quantile, table, 200).predict(
            table(2000)[0], LEVELS
        ),
        "quantile, 1M values": lambda: (
            quantile().fit(*curve(many)).predict(curve(10**5)[0], LEVELS[9::10])
        ),
        "density, 1M values": lambda: density().fit(series(many)).pdf(GRID),
        "density, stationary": lambda: density("stationary_bootstrap").fit(
            series(many)
        ),
        "density, blocks": lambda: density("moving_blocks_bootstrap").fit(series(many)),
        "density, 50,000 queries": lambda: (
            density(0.1).fit(series(50_000)).pdf(series(50_000))
        ),
        "density, 2,000 rows of numbers": lambda: density().fit(numbers(2000)),
        "density, 100,000 rows of numbers": lambda: density().fit(numbers(10**5)),
        "slope, 20,000 values": lambda: slope().fit(*curve(20_000)).predict(GRID),
        "slope, 1M values": lambda: slope().fit(*curve(many)).predict(curve(many)[0]),
        "slope, 1M correlated values": lambda: (
            slope().fit(*sensor(many)).predict(sensor(many)[0])
        ),
        "slope, transform": lambda: (
            slope(method="transform").fit(*curve(700)).predict(GRID)
        ),
        "band, 1M values": lambda: band(curve, many, GRID, simultaneous=True),
        "band, table": lambda: band(table, 5000, table(200)[0]),
        "band, wild": lambda: band(curve, 5000, GRID, method="wild"),
        "band, wild on a table": lambda: band(
            table, 5000, table(200)[0], method="wild"
        ),
        "band, smoothed on a table": lambda: band(
            table, 500, table(200)[0], method="smoothed"
        ),
    }


def names():
    return list(workloads())


def seconds(name):
    start = time.perf_counter()
    workloads()[name]()
    return time.perf_counter() - start


def side_by_side():
    """The median, over turns, of this checkout's time over the release's."""
    with both_versions() as versions:
        every = versions[1].submit(names).result()
        ratios = {name: compare(versions, name) for name in every}
    print(f"  geometric mean {np.exp(np.log(list(ratios.values())).mean()):.2f}")
    for name in ("slope, 1M values", "slope, 1M correlated values"):
        verdict(name, ratios[name], most=2)
    same_work = [ratios[name] for name in ratios if name not in WITH_SPECTRUM]
    verdict("largest ratio for the same work", max(same_work), most=1.1)


def compare(versions, name):
    def turn():
        return [version.submit(seconds, name).result() for version in versions]

    turn()  # The first turn also makes the data.
    turns = [turn()]
    while len(turns) < size(5, 1) or np.sum(turns) < size(4, 0.01):
        turns.append(turn())
    old, new = np.transpose(turns)
    ratio = np.median(new / old)
    print(f"  {name:36}{np.median(old):8.4f} s, ratio {ratio:.2f}", flush=True)
    return ratio


if __name__ == "__main__":
    main(side_by_side)
