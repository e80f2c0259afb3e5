"""Reaching the estimator that is to be drawn, and reading its one response."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._estimator.base import KernelEstimator
from .._support.parameters import reject
from .._support.pipelines import last_step, transform_to_last_step, unwrap_searches
from .._support.types import Floats
from .._table.frames import to_floats
from ._axes import escape_mathtext, import_pyplot


def fitted_model(estimator: Any) -> Any:
    """Return the fitted estimator or pipeline inside any searches around it."""
    check_is_fitted(estimator)
    if getattr(estimator, "refit", True) is False:
        raise ValueError("A plot needs the search's fitted estimator: use refit=True.")
    return unwrap_searches(estimator)


def final_estimator(estimator: Any, *classes: type) -> Any:
    """Return the estimator at the end of any pipelines and searches.

    It must be one of ``classes``, or any estimator of this package if none are given.
    """
    # Every display starts here, so a missing matplotlib is reported before any work.
    import_pyplot()
    _, step = last_step(fitted_model(estimator))
    final = fitted_model(step)
    if _is_pipeline(final):
        final = final_estimator(final)
    if not isinstance(final, classes or KernelEstimator):
        names = " or ".join(cls.__name__ for cls in classes)
        names = names.replace("LocalRegressor", "kernel regressor")
        names = names or "estimator of sklearn_kernreg"
        expected = f"a fitted {names}, or a pipeline or search around one"
        reject("estimator", expected, final)
    return final


def transform_for_final(estimator: Any, X: Any) -> Any:
    """Return X as it reaches `final_estimator`, after the steps of any pipelines."""
    model = fitted_model(estimator)
    while _is_pipeline(model):
        X = transform_to_last_step(model, X)
        _, step = last_step(model)
        model = fitted_model(step)
    return X


def _is_pipeline(model: Any) -> bool:
    prefix, _ = last_step(model)
    return bool(prefix)


def read_response(y: Any, n_rows: int) -> tuple[Floats | None, str]:
    """Return one response as numbers, or None if there is none, and its axis label."""
    if y is None:
        return None, "y"
    try:
        values = to_floats(y)
    except (TypeError, ValueError) as error:
        raise ValueError("A plot shows a numeric y, but y holds labels.") from error
    if values.size != n_rows:
        expected = f"({n_rows},): a plot shows one response"
        reject("The shape of y", expected, values.shape)
    name = getattr(y, "name", None) or "y"
    return values.ravel(), escape_mathtext(str(name))


def check_single_output(values: np.ndarray, *shape: int) -> Floats:
    """Return predictions as floats of ``shape``, if they are of one numeric output."""
    if values.size != np.prod(shape) or values.dtype.kind not in "iuf":
        raise ValueError("A plot shows an estimator of one numeric response.")
    return values.reshape(shape).astype(np.float64)
