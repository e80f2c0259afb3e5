"""Reaching the last step of what may be a pipeline or a search."""

from typing import Any

from sklearn import get_config
from sklearn.pipeline import Pipeline


def last_step(estimator: Any) -> tuple[str, Any]:
    """The prefix of the final estimator's parameters, and that estimator."""
    prefix = ""
    while isinstance(estimator, Pipeline):
        name, estimator = estimator.steps[-1]
        prefix += f"{name}__"
    return prefix, estimator


def inside_searches(estimator: Any) -> Any:
    """The fitted estimator or pipeline inside any searches around it."""
    while hasattr(estimator, "best_estimator_"):
        estimator = estimator.best_estimator_
    return estimator


def weight_keyword(estimator: Any) -> str:
    """The argument of ``fit`` by which weights reach an estimator or a pipeline."""
    routed = get_config()["enable_metadata_routing"]
    return ("" if routed else last_step(estimator)[0]) + "sample_weight"


def through_steps(model: Any, X: Any) -> Any:
    """X after every step of a fitted pipeline but the last."""
    while isinstance(model, Pipeline):
        for _, step in model.steps[:-1]:
            X = X if step in (None, "passthrough") else step.transform(X)
        model = model.steps[-1][1]
    return X
