"""The models and problems that are frozen in ``data/models``, and how to freeze more.

``python -m tests.release.frozen`` writes the current format's files. Run it on the
oldest supported NumPy. Once a format is released its files never change. Until then,
delete and rewrite them whenever the stored attributes do.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd

from sklearn_kernreg import bandwidth as bw

from ..estimators import every_answer, make
from ..tables import KeepProblem, curve, mixed

FROZEN = Path(__file__).parents[1] / "data" / "models"


def estimators():
    """By name: a model, and queries as built-ins."""
    (table, y), (X, wave) = mixed(40), curve(320)
    table["a"] = pd.Timestamp("2024") + pd.to_timedelta(
        (100 * table.a).round(), unit="D"
    )
    weights, rows = np.linspace(1, 2, 40), X[:5].tolist()
    frame = {**table[:5].to_dict("list"), "a": list(table.a[:5].dt.date)}
    gappy = table.assign(b=table.b.where(table.index % 7 > 0))
    labels, groups = np.column_stack([y, y > 1]), np.arange(40) // 4
    drift = np.convolve(np.random.default_rng(0).normal(size=325), [0.05] * 6, "valid")
    reset = (
        np.sin(6 * X[:, 0]) + drift[X[:, 0].argsort().argsort()] - 9 * (X[:, 0] > 0.6)
    )
    tails = np.column_stack([np.sinh(3 * wave), np.sinh(3 * wave + drift), X])[:120]
    return {
        "mean": (make("mean").fit(table, y, weights), frame),
        "mean, binned": (make("mean", kernel="biweight").fit(X, wave), rows),
        "mean, groups": (make("mean", robust=True).fit(table, y, groups=groups), frame),
        "mean, gap": (
            make("mean", bandwidth=bw.CrossValidation("auto")).fit(table, y),
            frame,
        ),
        "mean, refined": (
            make(
                "mean", bandwidth=bw.BaggedCV(None, 3, 30, random_state=0, refine=True)
            ).fit(table, y),
            frame,
        ),
        "line": (make("line").fit(table, labels), frame),
        "quantile": (make("quantile").fit(table, y, weights), frame),
        "quantile, levels": (
            make("quantile", y_smoothing="ordered").fit(table, y.round()),
            frame,
        ),
        "quantile, location": (
            make("quantile", location=make("line")).fit(X[:50], wave[:50]),
            rows,
        ),
        "quantile, ties": (
            make("quantile").fit(X[:80], (3 * wave[:80]).round(1).clip(min=0)),
            rows,
        ),
        "search": (make("search").fit(table, y), frame),
        "adaptive": (
            make("adaptive", interactions=True).fit(gappy, y + 2, weights),
            frame,
        ),
        "adaptive, groups": (
            make("adaptive", robust=True).fit(table, y, groups=groups),
            frame,
        ),
        "adaptive quantile": (
            make("adaptive quantile").fit(X[:80], (3 * wave[:80]).round(1).clip(min=0)),
            rows,
        ),
        "adaptive quantile, location": (
            make("adaptive quantile", bandwidth="cv", location=make("line")).fit(
                X[:50], wave[:50]
            ),
            rows,
        ),
        "derivative": (make("derivative", order=1).fit(X, wave), rows),
        "derivative, series": (
            make("derivative", remove_jumps=True).fit(X, reset),
            rows,
        ),
        "derivative, transform": (
            make("derivative", method="transform").fit(X[:60], wave[:60]),
            rows,
        ),
        "density": (make("density", bounds=(0, 1)).fit(X), rows),
        "adaptive density": (make("adaptive density").fit(X**4), rows),
        "adaptive density, table": (
            make("adaptive density", periodic_features={2: 1}).fit(tails),
            tails[:5].tolist(),
        ),
        **{
            f"{name}, periodic": (
                make(name, periodic_features={0: 0.6}).fit(X[:80], wave[:80]),
                rows,
            )
            for name in ("line", "quantile", "adaptive", "density")
        },
        "density, series": (
            make("density", bandwidth=bw.MovingBlocksBootstrap()).fit(X),
            rows,
        ),
    }


def strategies():
    """As `estimators`, with the strategies that those do not use."""
    X = np.random.default_rng(0).normal(size=(80, 1))
    others = [
        bw.ModifiedCV(),
        bw.NormalReference(0.8),
        bw.PenalizedCV(3),
        bw.PlugIn(),
        bw.StationaryBootstrap("auto"),
    ]
    return {
        type(s).__name__: (make("density", bandwidth=s).fit(X), X[:5].tolist())
        for s in others
    }


def problems():
    """By name: a problem of each kind, such as a user's strategy may keep."""
    table, column = mixed(40), curve(60)
    cases = {
        "line": (make("line", kernel="biweight"), table),
        "quantile": (make("quantile", y_smoothing="continuous"), table),
        "interactions": (make("adaptive"), table),
        "density": (make("density"), column),
        "likelihood": (make("adaptive density"), column),
        "derivative": (make("derivative"), column),
        "quotients": (make("derivative", method="transform"), column),
    }
    return {
        name: model.set_params(bandwidth=KeepProblem()).fit(*data).selector_.problem_
        for name, (model, data) in cases.items()
    }


def answers(model, queries):
    queries = pd.DataFrame(queries) if isinstance(queries, dict) else queries
    found = every_answer(model, queries)
    if getattr(model, "order", 1) == 1 and hasattr(model, "confidence_interval"):
        found["interval"] = np.array(
            model.confidence_interval(queries, 0.5, n_resamples=39, random_state=0)
        )
    return found


def problem_answers(problem):
    start = problem.normal_reference()
    loss, gradient = problem.loss_and_gradient(start)
    half = problem.subsample(np.arange(0, problem.n_samples, 2))
    return np.hstack([start, loss, gradient, half.loss(start), *problem.bounds])


def load(name):
    return pickle.loads((FROZEN / f"{name}.pickle").read_bytes())


def freeze(name, contents):
    with (FROZEN / f"{name}.pickle").open("xb") as file:
        pickle.dump(contents, file, protocol=4)


def with_answers(models):
    return {name: (*pair, answers(*pair)) for name, pair in models.items()}


if __name__ == "__main__":
    prefix = f"format_{make('mean').__getstate__()['_format']}"
    freeze(f"{prefix}_strategies", with_answers(strategies()))
    freeze(
        f"{prefix}_problems",
        {name: (p, problem_answers(p)) for name, p in problems().items()},
    )
    freeze(prefix, with_answers(estimators()))
