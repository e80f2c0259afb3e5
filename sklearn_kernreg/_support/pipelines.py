"""Reaching the estimator inside pipelines, searches and transformed targets."""

import inspect
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object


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


def weight_keyword(estimator: Any) -> str | None:
    """The argument of ``fit`` by which weights reach a model, if there is one."""
    prefix, final = last_step(estimator)
    if get_config()["enable_metadata_routing"]:
        prefix = ""
    parameters = inspect.signature(final.fit).parameters
    if "sample_weight" in parameters:
        return prefix + "sample_weight"
    if all(each.kind != each.VAR_KEYWORD for each in parameters.values()):
        return None
    # A search or a transformed target passes its arguments on as they are.
    inner = getattr(final, "regressor", None)
    if hasattr(final, "refit") and hasattr(final, "cv"):
        inner = final.estimator
    keyword = "sample_weight" if inner is None else weight_keyword(inner)
    return keyword and prefix + keyword


def asking_for_groups(estimator: Any) -> str | None:
    """The argument of ``fit`` by which groups reach a model, if it has a use for them.

    With metadata routing on, the model is made to request them, so pass a clone.
    """
    prefix, final = last_step(estimator)
    routed = get_config()["enable_metadata_routing"]
    if hasattr(final, "cv") and hasattr(final, "refit"):
        if not get_routing_for_object(final.cv).consumes("split", ["groups"]):
            return None
    elif "groups" not in inspect.signature(final.fit).parameters:
        return None
    elif routed and hasattr(final, "refit"):
        # A search of this package takes them, but a pipeline asks its estimator.
        if prefix and not (final.estimator and asking_for_groups(final.estimator)):
            return None
    elif routed:
        final.set_fit_request(groups=True)
    return "groups" if routed else f"{prefix}groups"


def predict_quantiles(model: Any, X: Any, levels: list[float]) -> Any:
    """Quantiles from inside the wrappers, which do not all pass the levels on."""
    model = inside_searches(model)
    final = last_step(model)[1]
    if isinstance(model, TransformedTargetRegressor):
        return _untransformed_quantiles(model, X, levels)
    if hasattr(final, "best_estimator_") or isinstance(
        final, TransformedTargetRegressor
    ):
        return predict_quantiles(final, through_steps(model, X), levels)
    return model.predict(X, quantiles=levels)


def _untransformed_quantiles(model: Any, X: Any, levels: list[float]) -> np.ndarray:
    # A falling transform turns each level into its complement, so both are asked for.
    both = [*levels, *(1 - level for level in levels)]
    found = np.asarray(predict_quantiles(model.regressor_, X, both))
    rows = found.reshape(len(found) * len(both), -1)
    back = np.asarray(model.transformer_.inverse_transform(rows))
    pairs = np.sort(back.reshape(len(found), 2, len(levels), -1), axis=1)
    chosen = np.where(np.less(levels, 0.5)[:, None], pairs[:, 0], pairs[:, 1])
    return chosen.reshape(len(found), len(levels), *found.shape[2:])


def through_steps(model: Any, X: Any) -> Any:
    """X after every step of a fitted pipeline but the last."""
    while isinstance(model, Pipeline):
        for _, step in model.steps[:-1]:
            X = X if step in (None, "passthrough") else step.transform(X)
        model = model.steps[-1][1]
    return X
