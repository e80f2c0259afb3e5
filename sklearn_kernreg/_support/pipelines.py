"""Access to the estimator inside pipelines, searches and transformed targets."""

import inspect
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object


def last_step(estimator: Any) -> tuple[str, Any]:
    """Return the parameter prefix of a pipeline's final estimator, and that estimator.

    Anything but a pipeline is returned as it is, with an empty prefix.
    """
    prefix = ""
    while isinstance(estimator, Pipeline):
        name, estimator = estimator.steps[-1]
        prefix += f"{name}__"
    return prefix, estimator


def unwrap_searches(estimator: Any) -> Any:
    """Return the fitted estimator or pipeline inside any hyperparameter searches."""
    while hasattr(estimator, "best_estimator_"):
        estimator = estimator.best_estimator_
    return estimator


def weight_keyword(estimator: Any) -> str | None:
    """Return the keyword of ``fit`` that passes sample weights to a model, or None."""
    prefix, final = last_step(estimator)
    if get_config()["enable_metadata_routing"]:
        prefix = ""
    parameters = inspect.signature(final.fit).parameters
    if "sample_weight" in parameters:
        return prefix + "sample_weight"
    if all(
        parameter.kind != parameter.VAR_KEYWORD for parameter in parameters.values()
    ):
        return None
    # A search or a transformed target passes its arguments on as they are.
    inner = getattr(final, "regressor", None)
    if hasattr(final, "refit") and hasattr(final, "cv"):
        inner = final.estimator
    keyword = "sample_weight" if inner is None else weight_keyword(inner)
    return None if keyword is None else prefix + keyword


def request_groups(estimator: Any) -> str | None:
    """Return the keyword of ``fit`` that passes groups to a model, or None if unused.

    With metadata routing on, the model is changed to request them, so pass a clone.
    """
    prefix, final = last_step(estimator)
    routing_enabled = get_config()["enable_metadata_routing"]
    if hasattr(final, "cv") and hasattr(final, "refit"):
        if not get_routing_for_object(final.cv).consumes("split", ["groups"]):
            return None
    elif "groups" not in inspect.signature(final.fit).parameters:
        return None
    elif routing_enabled and hasattr(final, "refit"):
        # This package's search takes groups itself, but a pipeline routes them only if
        # the search's estimator requests them.
        if prefix and not (final.estimator and request_groups(final.estimator)):
            return None
    elif routing_enabled:
        final.set_fit_request(groups=True)
    return "groups" if routing_enabled else f"{prefix}groups"


def predict_quantiles(model: Any, X: Any, levels: list[float]) -> Any:
    """Return the quantiles that a possibly wrapped model predicts at `levels`.

    Searches and transformed targets do not pass the levels on, so they are unwrapped.
    """
    model = unwrap_searches(model)
    final = last_step(model)[1]
    if isinstance(model, TransformedTargetRegressor):
        return _untransformed_quantiles(model, X, levels)
    is_search = hasattr(final, "best_estimator_")
    if is_search or isinstance(final, TransformedTargetRegressor):
        return predict_quantiles(final, transform_to_last_step(model, X), levels)
    return model.predict(X, quantiles=levels)


def _untransformed_quantiles(model: Any, X: Any, levels: list[float]) -> np.ndarray:
    """Return a ``TransformedTargetRegressor``'s quantiles on y's original scale."""
    # A decreasing transform turns each level into its complement, so predict both.
    both_levels = [*levels, *(1 - level for level in levels)]
    transformed = np.asarray(predict_quantiles(model.regressor_, X, both_levels))
    n_queries = len(transformed)
    stacked = transformed.reshape(n_queries * len(both_levels), -1)
    original = np.asarray(model.transformer_.inverse_transform(stacked))
    pairs = np.sort(original.reshape(n_queries, 2, len(levels), -1), axis=1)
    is_lower = np.less(levels, 0.5)[:, None]
    quantiles = np.where(is_lower, pairs[:, 0], pairs[:, 1])
    return quantiles.reshape(n_queries, len(levels), *transformed.shape[2:])


def transform_to_last_step(model: Any, X: Any) -> Any:
    """Return X transformed by every step of a fitted pipeline but the last."""
    while isinstance(model, Pipeline):
        for _, step in model.steps[:-1]:
            if step not in (None, "passthrough"):
                X = step.transform(X)
        model = model.steps[-1][1]
    return X
