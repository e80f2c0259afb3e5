"""A user's ``location`` regressor, and its out-of-sample predictions."""

from typing import Any

import numpy as np
from sklearn.base import clone

from .._rows.groups import renumbered
from .._rows.sample import Sample
from .._rows.sorting import group_rows
from .._support.parameters import reject
from .._support.pipelines import asking_for_groups, weight_keyword
from .._support.reporting import progress
from .._support.types import Floats, Indices
from .._table.encoding import check_finite
from .._table.frames import take_rows

_N_FOLDS = 5


def check_location(location: Any) -> None:
    # A stack has no predict until it is fitted, but its class has.
    owners = location, type(location)
    fits = all(any(hasattr(o, name) for o in owners) for name in ("fit", "predict"))
    if location is not None and (not fits or isinstance(location, type)):
        reject("location", "None or a regressor instance", location)


def cross_fit(
    location: Any, X: Any, kept: Indices, sample: Sample, in_order: bool, verbose: int
) -> tuple[Any, Floats]:
    """``location`` fitted on all the rows, and its out-of-fold predictions.

    ``sample`` holds the rows ``kept`` of the user's ``X``.
    """
    weights, keyword = sample.row_weights, weight_keyword(location)
    if weights is not None and keyword is None:
        raise ValueError(f"location={location!r} does not take sample_weight in fit.")
    y = sample.y[:, 0] if sample.y.shape[1] == 1 else sample.y

    def fit(rows: Indices) -> Any:
        params: dict[str, Any] = {}
        if weights is not None:
            params[str(keyword)] = weights[rows] / weights.mean()
        model, groups = clone(location), sample.groups
        if (
            groups is not None
            and np.ptp(groups[rows])
            and (name := asking_for_groups(model))
        ):
            params[name] = groups[rows]
        return model.fit(take_rows(X, kept[rows]), y[rows], **params)

    fold, predicted = _folds(sample, in_order), np.empty(sample.y.shape)
    with progress(verbose, "Fitting location", int(fold.max()) + 2, "fits") as bar:
        for number in np.unique(fold):
            model, rows = fit(np.flatnonzero(fold != number)), fold == number
            predicted[rows] = locate(model, take_rows(X, kept[rows]))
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
    """Runs of a series, or else shuffled folds that keep groups and copies together."""
    rows = np.column_stack([sample.y, sample.points])
    group = np.arange(len(sample)) if in_order else group_rows(rows)
    if sample.groups is not None:
        group = renumbered(sample.groups, group)
    n_groups = int(group.max()) + 1
    if n_groups < _N_FOLDS and sample.groups is None:
        raise ValueError(
            f"location needs at least {_N_FOLDS} distinct rows for its out-of-sample "
            f"residuals; got n_samples={n_groups}."
        )
    if not in_order:
        group = np.random.default_rng(0).permutation(n_groups)[group]
    return group * _N_FOLDS // n_groups
