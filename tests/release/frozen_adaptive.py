"""Frozen models that reach every path of an adaptive prediction, and how to make more.

Long textbook models are frozen with them, since they too are pruned or binned.

``python -m tests.release.frozen_adaptive 2`` writes the files of format 2, and a later
version does so with its own number. Run it on the oldest supported dependencies, whose
pickles the newer ones open. Once a format is released its files never change.
"""

import lzma
import pickle
import sys
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sklearn_kernreg import (
    AdaptiveCDFRegressor,
    AdaptiveKDE,
    AdaptiveKernelRegressor,
    BaggedCVSearch,
    KernelCDFRegressor,
    LocalPolynomialRegressor,
    NadarayaWatsonRegressor,
)
from sklearn_kernreg import bandwidth as bw
from sklearn_kernreg.plotting import EffectsDisplay

FROZEN = Path(__file__).parents[1] / "data" / "models"
LEVELS = [0, 1e-12, 1e-3, 0.1, 0.5, 0.9, 1 - 1e-3, 1]
# Where queries lie, as shares of a column's range: across it, and ever further outside.
PLACES = [
    *np.linspace(0, 1, 14),
    *[1.003, 1.03, 1.1, 1.3, 2, 5, 100, 1e9],
    *[-0.003, -0.03, -0.1, -0.3, -1, -4, -100, -1e9],
]


class Case(NamedTuple):
    """A fitted model, queries as built-ins, and a response for each query."""

    model: Any
    queries: dict | list
    y: list | None


def fit(model, X, y=None, **fit_parameters):
    """Return the case of a model fitted to these rows."""
    model.fit(X, y, **fit_parameters)
    queries = queries_around(pd.DataFrame(X))
    count = len(next(iter(queries.values())))
    if not isinstance(X, pd.DataFrame):
        queries = np.transpose(list(queries.values())).tolist()
    return Case(model, queries, None if y is None else np.resize(y, count).tolist())


def queries_around(table):
    """Return training rows by column, in most of which one value has been replaced."""
    changes = [(name, value) for name in table for value in probes(table[name])]
    # On a wide table, each column gets only some of its probes.
    changes = changes[:: len(changes) // 100 + 1]
    n_unchanged = 12
    rows = table.iloc[np.arange(n_unchanged + len(changes)) % len(table)]
    queries = {name: list(map(built_in, rows[name])) for name in table}
    for row, (name, value) in enumerate(changes, start=n_unchanged):
        queries[name][row] = built_in(value)
    return queries


def probes(column):
    """Return values within and beyond a column's own, and unseen or missing ones."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return ["unseen", None] if column.hasnans else ["unseen"]
    places = PLACES
    if column.dtype.kind in "mM":
        places = [place for place in PLACES if abs(place) < 10]
    low = column.min()
    values = [low + place * (column.max() - low) for place in places]
    return [*values, None] if column.hasnans else values


def built_in(value):
    """Return a value that needs neither pandas nor NumPy to be unpickled."""
    if pd.isna(value):
        return None
    if isinstance(value, pd.Timestamp):
        return value.floor("s").to_pydatetime()
    if isinstance(value, pd.Timedelta):
        return value.floor("s").to_pytimedelta()
    return value.item() if isinstance(value, np.generic) else value


def noise(n, deviation=1.0):
    return np.random.default_rng(1).normal(scale=deviation, size=n)


def uniform(n, n_columns):
    """Return columns on [0, 1) with no ties, whose few digits compress well."""
    rng = np.random.default_rng(0)
    return (
        np.column_stack([rng.permutation(2**13)[:n] for _ in range(n_columns)]) / 2**13
    )


def labels(codes, ordered=False):
    return pd.Categorical([f"level {code:03}" for code in codes], ordered=ordered)


def crossed(n):
    """Return two columns that interact, one of them skewed, and their response."""
    X = uniform(n, 2)
    y = 2 * np.sin(7 * X[:, 0] * X[:, 1]) + noise(n, 0.2)
    X[:, 1] = np.exp(4 * X[:, 1])
    return X, y


def every_kind(n):
    """Return a table with every kind of column, most with missing values, and y."""
    rng = np.random.default_rng(0)
    u = rng.uniform(size=(7, n))
    group = (3 * u[4]).astype(int)
    grade = (4 * u[5]).astype(int)
    X = pd.DataFrame(
        {
            "size": np.exp(5 * u[0]),
            "date": pd.Timestamp("2024") + pd.to_timedelta((400 * u[1]).round(), "D"),
            "hour": 24 * u[2],
            "wait": pd.to_timedelta((90 * u[3]).round(), "min"),
            "group": labels(group),
            "grade": labels(grade, ordered=True),
            "flag": 1.0 * (u[6] > 0.5),
            "constant": 1.0,
        }
    )
    for name in ["size", "date", "hour", "group", "grade"]:
        X[name] = X[name].mask(rng.uniform(size=n) < 0.06)
    y = 3 * u[0] * np.cos(2 * np.pi * u[2]) + np.sin(5 * u[1]) + u[3] + X.flag
    return X, y.to_numpy() + group * (1 + u[0]) + 0.4 * grade + noise(n, 0.2)


def many_levels(n):
    """Return a number, a category of 120 levels and one of 30, and their response."""
    x = uniform(n, 1)[:, 0]
    shop = np.arange(n) % 120
    town = np.arange(n) // 2 % 30
    X = pd.DataFrame({"x": x, "shop": labels(shop), "town": labels(town)})
    return X, np.sin(shop) + 3 * x * np.cos(town) + noise(n, 0.2)


def two_spells(n):
    """Return one column with a wide hole in it, and its response."""
    X = uniform(n, 1)
    y = np.sin(12 * X[:, 0]) + noise(n, 0.1)
    return X + 4 * (X > 0.5), y


def series(n):
    """Return rows in order of time, with noise that neighbours share."""
    t = np.linspace(0, 1, n)
    drift = np.convolve(noise(n + 4, 0.1), np.ones(5), "valid")
    X = np.column_stack([t, uniform(n, 1)])
    return X, 2 * np.sin(6 * t * X[:, 1]) + drift


def lattice():
    """Return 30,000 rows, enough for a table's grid, that repeat and so compress."""
    X = np.random.default_rng(0).integers(15, size=(30_000, 2)) / 15
    y = 2 * np.sin(7 * X[:, 0] * X[:, 1]) + np.sign(noise(len(X))) / 4
    return X, y


def means():
    """Return cases of `AdaptiveKernelRegressor` on short tables, by name."""
    Mean = AdaptiveKernelRegressor
    X, y = crossed(150)
    weights = np.linspace(1, 4, 150)
    table, response = every_kind(150)
    periods = {"hour": 24}
    line = uniform(400, 1)
    wild = y + 30 * (np.arange(150) % 50 == 0)
    search = BaggedCVSearch(Mean(interactions=True), n_subsamples=3, random_state=0)
    return {
        "kriging": fit(Mean(), X, y),
        "additive": fit(
            Mean(interactions=False, periodic_features=periods), table, response
        ),
        "every kind": fit(
            Mean(
                [30, 200, 4, 0.05, 0.3, 0.5, 1, np.inf],
                periodic_features=periods,
            ),
            table,
            response,
            sample_weight=weights,
        ),
        "many levels": fit(Mean([0.2, 0.9, 0.05]), *many_levels(360)),
        "many levels, groups": fit(
            Mean([0.2, 1, 0.05]), *many_levels(360), groups=np.arange(360) // 7
        ),
        "fine waves": fit(Mean(), line, np.sin(90 * line[:, 0]) + noise(400, 0.1)),
        "hole": fit(Mean(0.1), *two_spells(120)),
        "only a circle": fit(
            Mean(0.05, periodic_features={0: 0.5}),
            line[:100],
            np.sin(4 * np.pi * line[:100, 0]) + noise(100, 0.2),
        ),
        "only levels": fit(Mean([0.2, 0.3]), table[["group", "grade"]], response),
        "log": fit(Mean(), X, np.exp(3 * X[:, 0] + noise(150, 0.3))),
        "root": fit(Mean([0.2, 10]), X, (4 + 6 * X[:, 0] + y / 2) ** 2),
        "yes or no": fit(Mean(), X, 1.0 * (y > 0.5)),
        "counts as weights": fit(
            Mean(frequency_weights=True),
            X[:40],
            y[:40],
            sample_weight=weights[:40] // 0.5,
        ),
        "groups, robust": fit(Mean(robust=True), X, wild, groups=np.arange(150) // 5),
        "gap": fit(Mean(bw.CrossValidation(gap=4)), *series(200)),
        "constant y": fit(Mean(), X[:20], np.full(20, 3.0)),
        "search": fit(search, X, y),
    }


def distributions():
    """Return cases of `AdaptiveCDFRegressor` on short tables, by name."""
    Quantile = AdaptiveCDFRegressor
    rng = np.random.default_rng(2)
    X, y = crossed(150)
    line = X[:, :1]
    x = X[:, 0]
    positive = np.exp(2 * x + noise(150, 0.2) * (1 + 2 * x))
    spent = positive * (rng.uniform(size=150) < 0.3 + 0.6 * x)
    table, response = every_kind(150)
    location = LocalPolynomialRegressor(0.2)
    search = BaggedCVSearch(Quantile(), n_subsamples=3, random_state=0)
    return {
        "kriging": fit(Quantile(quantile=[0.2, 0.7]), X, y),
        "every kind": fit(
            Quantile(periodic_features={"hour": 24}),
            table,
            response,
            sample_weight=np.linspace(1, 4, 150),
        ),
        "many levels, groups": fit(
            Quantile([0.2, 1, 0.05]), *many_levels(360), groups=np.arange(360) // 7
        ),
        "hole": fit(Quantile(0.1), *two_spells(120)),
        "gap": fit(Quantile(bw.CrossValidation(gap=4)), *series(200)),
        "log": fit(Quantile(y_power=0), line, positive),
        "zeros": fit(Quantile(y_power=0.5), line, spent),
        "floor and ceiling": fit(Quantile(), X, y.clip(-1, 1.5)),
        "distant ceiling": fit(
            Quantile(), line, (10 * x + noise(150, 0.1)).clip(0.7, 9.3)
        ),
        "atom within": fit(Quantile(), line, np.where(y > 1.5, 0.0, 3 * x - 1 + y / 9)),
        "counts": fit(Quantile(), line, rng.poisson(np.exp(4 * x - 1))),
        "rounded": fit(Quantile(), line, (5 * x + noise(150)).round(1).astype("f4")),
        "only atoms": fit(
            Quantile(), line, np.digitize(x + noise(150, 0.2), [0.3, 0.7])
        ),
        "location": fit(Quantile(location=location), line, 3 * x - 1 + noise(150, x)),
        "location, log": fit(Quantile(location=location, y_power=0), line, positive),
        "search": fit(search, X, y),
    }


def densities():
    """Return cases of `AdaptiveKDE` on short tables, by name."""
    rng = np.random.default_rng(0)
    z = rng.normal(size=(300, 3))
    u = rng.uniform(size=(300, 2))
    spike = z[:, :1] * np.where(u[:, :1] < 0.5, 0.02, 2)
    ridge = np.column_stack([z[:, 0], z[:, 0] + 0.2 * z[:, 1]])
    times = pd.DataFrame(
        {
            "date": pd.Timestamp("2024")
            + pd.to_timedelta((500 * u[:, 0]).round(), "D"),
            "wait": pd.to_timedelta((600 * np.exp(z[:, 0])).round(), "s"),
        }
    )
    in_time = np.convolve(z[:, 0], np.ones(4), "valid")[:, None]
    search = BaggedCVSearch(AdaptiveKDE(), n_subsamples=3, random_state=0)
    return {
        "normal": fit(AdaptiveKDE(), z[:80, :1]),
        "log": fit(AdaptiveKDE(), np.exp(1.5 * z[:, :1])),
        "spike": fit(AdaptiveKDE(), spike, sample_weight=1 + u[:, 1]),
        "heavy tails": fit(AdaptiveKDE(), z[:, :1] / z[:, 1:2] ** 3),
        "bounds": fit(AdaptiveKDE(bounds=(0, 1)), u[:100, :1] ** 3),
        "circle": fit(AdaptiveKDE(periodic_features={0: 5}), spike % 5),
        "heaps": fit(AdaptiveKDE(), (20 + 3 * z[:, :1]).round()),
        "counts as weights": fit(
            AdaptiveKDE(frequency_weights=True),
            z[:30, :1],
            sample_weight=1 + np.arange(30) % 4,
        ),
        "ridge": fit(AdaptiveKDE(), ridge * np.exp(z[:, 2:])),
        "table, bounds and circle": fit(
            AdaptiveKDE(bounds={0: (0, 1)}, periodic_features={1: 5}),
            np.column_stack([u[:, 1], spike % 5])[:100],
        ),
        "dates": fit(AdaptiveKDE(), times[:120]),
        "gap": fit(AdaptiveKDE(bw.CrossValidation(gap=4)), in_time),
        "blocks": fit(AdaptiveKDE(bw.MovingBlocksBootstrap()), in_time),
        "search": fit(search, spike),
    }


def long_table():
    """Return 6,000 rows of two columns, and their response.

    Give the first column by far the narrower bandwidth. Pruning skips whole leaves, and
    where two columns are near rivals for a cut, NumPy's order of partition decides.
    """
    X = uniform(6000, 2)
    y = 2 * np.sin(7 * X[:, 0] * X[:, 1]) + noise(6000, 0.3)
    return X, np.round(y * 2**10) / 2**10


def long_adaptive():
    """Return cases of the adaptive estimators that are pruned or binned, by name."""
    Mean = AdaptiveKernelRegressor
    X, y = long_table()
    line = X[:, :1]
    pair, response = lattice()
    table = pd.DataFrame(
        {"hour": 24 * pair[:, 0], "group": labels((3 * pair[:, 1]).astype(int))}
    )
    spike = np.round(2**12 * np.sinh(2 * noise(5000)))[:, None] / 2**12
    return {
        "mean, pruned": fit(Mean([0.03, 0.8]), X, y),
        "mean, binned column": fit(Mean(0.01), line + 2 * (line > 0.5), y),
        "mean, binned table": fit(Mean(0.05, merge_copies=False), pair, response),
        "mean, binned circle and levels": fit(
            Mean([3, 0.1], merge_copies=False, periodic_features={"hour": 24}),
            table,
            response,
        ),
        "quantile, pruned": fit(AdaptiveCDFRegressor([0.03, 0.8]), X, y),
        "density, condensed": fit(AdaptiveKDE(), spike),
        "density, binned table": fit(AdaptiveKDE(0.3, merge_copies=False), X[:5000]),
    }


def long_textbook():
    """Return cases of the textbook estimators that are pruned or binned, by name."""
    X, y = long_table()
    line = X[:, :1] + 2 * (X[:, :1] > 0.5)
    cases = {}
    for name, rows, bandwidth in [("table", X, [0.03, 0.8]), ("column", line, 0.03)]:
        models = {
            "mean": NadarayaWatsonRegressor(bandwidth),
            "line": LocalPolynomialRegressor(bandwidth),
            "quantile": KernelCDFRegressor(bandwidth, y_bandwidth=0.1),
        }
        for kind, model in models.items():
            cases[f"{kind}, {name}"] = fit(model, rows, y)
    return cases


FILES = {
    "adaptive_means": means,
    "adaptive_distributions": distributions,
    "adaptive_densities": densities,
    "long_adaptive": long_adaptive,
    "long_textbook": long_textbook,
}


def answers(model, queries, y):
    """Return what every public method gives, as arrays by name."""
    X = pd.DataFrame(queries) if isinstance(queries, dict) else np.array(queries)
    final = getattr(model, "best_estimator_", model)
    with warnings.catch_warnings():
        # The queries are meant to be awkward. NumPy's warnings are still errors.
        warnings.simplefilter("ignore", UserWarning)
        if isinstance(final, AdaptiveKDE):
            found = density_answers(model, X)
        elif isinstance(final, AdaptiveCDFRegressor | KernelCDFRegressor):
            found = distribution_answers(model, X, y)
        else:
            found = mean_answers(model, X, y)
        # A textbook estimator's intervals are free to improve.
        if isinstance(final, AdaptiveKernelRegressor):
            found |= adaptive_mean_answers(model, X)
        for name, column in model.summary().items():
            found[f"summary, {name}"] = column.tolist()
    return {name: np.asarray(values) for name, values in found.items()}


def mean_answers(model, X, y):
    return {
        "predict": model.predict(X),
        "predict_gradient": model.predict_gradient(X),
        "score": model.score(X, y),
    }


def adaptive_mean_answers(model, X):
    effects = model.predict_effects(X)
    return {
        "predict_effects": effects,
        "predict_effects, names": list(map(str, effects)),
        "confidence_interval": model.confidence_interval(X),
        "confidence_interval, simultaneous": model.confidence_interval(
            X, 0.8, simultaneous=True
        ),
        "term bands": term_bands(model, X),
    }


def term_bands(model, X):
    """Return some terms and their bands, which only `EffectsDisplay` gives."""
    if "shop" in getattr(X, "columns", []):
        # Among many levels that are equally common, pandas decides which are shown.
        X = X[:12]
    features = list(range(min(model.n_features_in_, 3)))
    axes = [Figure().subplots()] * len(features)
    display = EffectsDisplay.from_estimator(
        model, X, features=features, n_points=5, ax=axes
    )
    return np.hstack([[term, *band] for _, term, band, _ in display.effects.values()])


def distribution_answers(model, X, y):
    spread = np.ptp(y)
    outside = [
        min(y) - spread,
        min(y) - spread / 9,
        max(y) + spread / 9,
        max(y) + spread,
    ]
    return {
        "predict": model.predict(X),
        "predict, levels": model.predict(X, quantiles=LEVELS),
        "predict_interval": model.predict_interval(X, 0.8),
        "predict_cdf": model.predict_cdf(X, y),
        "predict_cdf_grid": model.predict_cdf_grid(X, [*y[:3], 0.0, *outside]),
        "predict_pdf": model.predict_pdf(X, y),
        "predict_pdf, above": model.predict_pdf(X, max(y) + spread / 9),
        "sample_y": model.sample_y(X, 2, random_state=0),
        "score": model.score(X, y),
    }


def density_answers(model, X):
    drawn = model.sample(20, random_state=0)
    if isinstance(drawn, pd.DataFrame):
        days = [(drawn[name] - X[name][0]) / pd.Timedelta(days=1) for name in X]
        drawn = np.column_stack(days)
    resampling = {"n_resamples": 19, "random_state": 0}
    return {
        "score_samples": model.score_samples(X),
        "pdf": model.pdf(X),
        "cdf": model.cdf(X),
        "score": model.score(X[:12]),
        "score, weighted": model.score(X[:12], sample_weight=np.arange(12)),
        "sample": drawn,
        "confidence_interval": model.confidence_interval(X, 0.8, **resampling),
        "confidence_interval, simultaneous": model.confidence_interval(
            X, 0.8, simultaneous=True, **resampling
        ),
    }


def path_of(number, name):
    return FROZEN / f"format_{number}_{name}.pickle.xz"


def load(path):
    """Return by name each case's pickled model, its queries, y and its answers."""
    return pickle.loads(lzma.decompress(path.read_bytes()))


def freeze(path, cases):
    """Write the cases. Models are pickled apart, so that each opens or fails alone."""
    contents = {}
    for name, case in cases.items():
        stored = pickle.dumps(case.model, protocol=4)
        contents[name] = (stored, case.queries, case.y, answers(*case))
    with path.open("xb") as file:
        file.write(lzma.compress(pickle.dumps(contents, protocol=4)))


if __name__ == "__main__":
    for name, make_cases in FILES.items():
        freeze(path_of(int(sys.argv[1]), name), make_cases())
