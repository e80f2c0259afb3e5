"""A user's ``location`` regressor, and its out-of-sample predictions."""

from typing import Any

import numpy as np
from sklearn.base import clone

from .._rows.groups import renumber_groups
from .._rows.sample import Sample
from .._rows.sorting import label_distinct_rows
from .._support.parameters import reject
from .._support.pipelines import request_groups, weight_keyword
from .._support.reporting import progress_bar
from .._support.types import Floats, Indices
from .._table.encoding import check_finite
from .._table.frames import take_rows, to_native

_N_FOLDS = 5


def check_location(location: Any) -> None:
    """Raise ValueError unless ``location`` is None or an instance of a regressor."""
    if location is None:
        return
    # A stacking regressor has no predict until it is fitted, but its class has.
    has_methods = all(
        hasattr(location, name) or hasattr(type(location), name)
        for name in ("fit", "predict")
    )
    if not has_methods or isinstance(location, type):
        reject("location", "None or a regressor instance", location)


def cross_fit_location(
    location: Any, X: Any, kept: Indices, sample: Sample, in_order: bool, verbose: int
) -> tuple[Any, Floats]:
    """Return ``location`` fitted on all the rows, and its out-of-fold predictions.

    Parameters
    ----------
    location : regressor
        It is cloned for each fit.
    X : data frame or array-like
        The table, as the user gave it.
    kept : ndarray of int, shape (len(sample),)
        The row of X for each of the sample's.
    sample : Sample
        The responses, weights and groups of those rows.
    in_order : bool
        Whether the rows are a series, so that each fold is a run of them.
    verbose : int
        Whether to show progress.
    """
    weights = sample.row_weights
    groups = sample.groups
    weights_name = weight_keyword(location)
    if weights is not None and weights_name is None:
        raise ValueError(f"location={location!r} does not take sample_weight in fit.")
    y = sample.y[:, 0] if sample.y.shape[1] == 1 else sample.y

    def fit(rows: Indices) -> Any:
        model = clone(location)
        params: dict[str, Any] = {}
        if weights is not None:
            params[str(weights_name)] = weights[rows] / weights.mean()
        if groups is not None and np.ptp(groups[rows]):
            groups_name = request_groups(model)
            if groups_name:
                params[groups_name] = groups[rows]
        return model.fit(take_rows(X, kept[rows]), y[rows], **params)

    fold_of_row = _assign_folds(sample, in_order)
    n_fits = int(fold_of_row.max()) + 2
    predicted = np.empty(sample.y.shape)
    with progress_bar(verbose, "Fitting location", n_fits, "fits") as bar:
        for fold in np.unique(fold_of_row):
            held_out = fold_of_row == fold
            model = fit(np.flatnonzero(~held_out))
            predicted[held_out] = predict_location(model, take_rows(X, kept[held_out]))
            bar.update()
        model = fit(np.arange(len(sample)))
        bar.update()
    return model, predicted


def predict_location(model: Any, X: Any) -> Floats:
    """Return a fitted location's predictions, of shape (n_queries, n_outputs)."""
    predicted = np.asarray(model.predict(to_native(X)), dtype=np.float64)
    check_finite(predicted, "The prediction of location", "Use another regressor.")
    return predicted.reshape(len(predicted), -1)


def _assign_folds(sample: Sample, in_order: bool) -> Indices:
    """Return each row's fold: runs of a series, or shuffled groups and copies."""
    if in_order:
        unit = np.arange(len(sample))
    else:
        unit = label_distinct_rows(np.column_stack([sample.y, sample.points]))
    if sample.groups is not None:
        unit = renumber_groups(sample.groups, unit)
    n_units = int(unit.max()) + 1
    if n_units < _N_FOLDS and sample.groups is None:
        raise ValueError(
            f"location needs at least {_N_FOLDS} distinct rows for its out-of-sample "
            f"residuals; got n_samples={n_units}."
        )
    if not in_order:
        unit = np.random.default_rng(0).permutation(n_units)[unit]
    return unit * _N_FOLDS // n_units
