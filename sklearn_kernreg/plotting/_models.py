"""Reaching the estimator that is to be drawn, and reading its one response."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._estimator.base import KernelEstimator
from .._support.parameters import reject
from .._support.pipelines import inside_searches, last_step, through_steps
from .._support.types import Floats
from .._table.frames import to_pandas
from ._axes import as_text, pyplot


def unwrap(estimator: Any) -> Any:
    """The fitted estimator or pipeline inside any searches around it."""
    check_is_fitted(estimator)
    if getattr(estimator, "refit", True) is False:
        raise ValueError("A plot needs the search's fitted estimator: use refit=True.")
    return inside_searches(estimator)


def final_estimator(estimator: Any, *classes: type) -> Any:
    """The estimator of this package at the end of any pipelines and searches."""
    pyplot()
    final = unwrap(last_step(unwrap(estimator))[1])
    final = final_estimator(final) if last_step(final)[0] else final
    if not isinstance(final, classes or KernelEstimator):
        names = " or ".join(cls.__name__ for cls in classes)
        names = names.replace("LocalRegressor", "kernel regressor")
        names = names or "estimator of sklearn_kernreg"
        reject(
            "estimator", f"a fitted {names}, or a pipeline or search around one", final
        )
    return final


def final_rows(estimator: Any, X: Any) -> Any:
    """X as it reaches `final_estimator`."""
    model = unwrap(estimator)
    while last_step(model)[0]:
        X, model = through_steps(model, X), unwrap(last_step(model)[1])
    return X


def read_response(y: Any, n_rows: int) -> tuple[Floats | None, str]:
    """One response as numbers, and its name."""
    if y is None:
        return None, "y"
    try:
        values = np.asarray(to_pandas(y), dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError("A plot shows a numeric y, but y holds labels.") from error
    if values.size != n_rows:
        reject(
            "The shape of y", f"({n_rows},): a plot shows one response", values.shape
        )
    return values.ravel(), as_text(str(getattr(y, "name", None) or "y"))


def one_response(values: np.ndarray, *shape: int) -> Floats:
    """An estimator's answer in the shape that it has for a single response."""
    if values.size != np.prod(shape) or values.dtype.kind not in "iuf":
        raise ValueError("A plot shows an estimator of one numeric response.")
    return values.reshape(shape).astype(np.float64)
