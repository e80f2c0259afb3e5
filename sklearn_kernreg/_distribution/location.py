"""Out-of-sample residuals of any regressor."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import _safe_indexing
from sklearn.utils.validation import has_fit_parameter

from .._rows.sample import Sample
from .._rows.sorting import group_rows
from .._support.pipelines import last_step, weight_keyword
from .._support.reporting import progress
from .._support.types import Floats, Indices
from .._table.encoding import check_finite

_N_FOLDS = 5


def cross_fit(
    location: Any, X: Any, kept: Indices, sample: Sample, in_order: bool, verbose: int
) -> tuple[Any, Floats]:
    """``location`` fitted on all the rows, and its out-of-fold predictions.

    ``sample`` holds the rows ``kept`` of the user's ``X``.
    """
    weights, final = sample.row_weights, last_step(location)[1]
    if weights is not None and not has_fit_parameter(final, "sample_weight"):
        raise ValueError(f"location={location!r} does not take sample_weight in fit.")
    y = sample.y[:, 0] if sample.y.shape[1] == 1 else sample.y
    X = X if hasattr(X, "shape") or isinstance(X, list) else np.asarray(X)

    def fit(rows: Indices) -> Any:
        params = {}
        if weights is not None:
            params[weight_keyword(location)] = weights[rows] / weights.mean()
        return clone(location).fit(_safe_indexing(X, kept[rows]), y[rows], **params)

    fold, predicted = _folds(sample, in_order), np.empty(sample.y.shape)
    with progress(verbose, "Fitting location", int(fold.max()) + 2, "fits") as bar:
        for number in np.unique(fold):
            model, rows = fit(np.flatnonzero(fold != number)), fold == number
            predicted[rows] = locate(model, _safe_indexing(X, kept[rows]))
            bar.update()
        model = fit(np.arange(len(sample)))
        bar.update()
    return model, predicted


def locate(model: Any, X: Any) -> Floats:
    """A fitted location's predictions, of shape (n, responses)."""
    predicted = np.asarray(model.predict(X), dtype=np.float64)
    check_finite(predicted, "The prediction of location", "Use another regressor.")
    return predicted.reshape(len(predicted), -1)


def _folds(sample: Sample, in_order: bool) -> Indices:
    """Runs of a series, or else shuffled folds that keep copies of a row together."""
    rows = np.column_stack([sample.y, sample.points])
    group = np.arange(len(sample)) if in_order else group_rows(rows)
    n_groups = int(group.max()) + 1
    if n_groups < _N_FOLDS:
        raise ValueError(
            f"location needs at least {_N_FOLDS} distinct rows for its out-of-sample "
            f"residuals; got n_samples={n_groups}."
        )
    if not in_order:
        group = np.random.default_rng(0).permutation(n_groups)[group]
    return group * _N_FOLDS // n_groups
