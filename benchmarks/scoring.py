"""Errors of predictions, and the trials that score a table's folds by them."""

from functools import partial

import numpy as np

from .peers import LEVELS
from .race import Trial
from .tables import folds


def squared_error(truth, predicted):
    """Return the mean squared error."""
    return np.mean((truth - predicted) ** 2)


def root_squared_error(truth, predicted):
    """Return the root mean squared error."""
    return np.sqrt(squared_error(truth, predicted))


def pinball_loss(y, quantiles):
    """Return the mean pinball loss of quantiles of shape (n_rows, len(LEVELS))."""
    residuals = y[:, None] - quantiles
    return np.mean(residuals * (LEVELS - (residuals < 0)))


def coverage(y, quantiles):
    """Return the share of y from the first column of quantiles to the last."""
    return np.mean((quantiles[:, 0] <= y) & (y <= quantiles[:, -1]))


def mean_trials(X, y, n_folds=5, error=squared_error):
    """Yield a trial of the mean for each of the first n_folds of five."""
    for train, test in folds(X)[:n_folds]:
        arguments = (X.iloc[train], y[train], X.iloc[test])
        yield Trial(arguments, partial(error, y[test]))


def quantile_trials(X, y):
    """Yield a trial of the quantiles at LEVELS for each of five folds."""
    for train, test in folds(X):
        arguments = (X.iloc[train], y[train], X.iloc[test])
        yield Trial(
            arguments, partial(pinball_loss, y[test]), partial(coverage, y[test])
        )
