"""The plain formulas, on full matrices. Nothing here uses the package."""

import numpy as np
import pandas as pd
from scipy.special import softmax, xlogy


def log_kernel(queries, rows, bandwidth):
    queries, rows = pd.DataFrame(queries), pd.DataFrame(rows)
    total = np.zeros((len(queries), len(rows)))
    for name, width in zip(rows, bandwidth, strict=True):
        a, b = queries[name], rows[name]
        if b.dtype.kind in "fi":
            total -= 0.5 * (np.subtract.outer(a.to_numpy(), b.to_numpy()) / width) ** 2
        elif getattr(b.dtype, "ordered", False):
            ranks = a.cat.codes.to_numpy(float), b.cat.codes.to_numpy(float)
            total += xlogy(np.abs(np.subtract.outer(*ranks)), width)
        else:
            total += xlogy(np.not_equal.outer(a.to_numpy(), b.to_numpy()), width)
    return total


def row_weights(queries, rows, bandwidth, weights=None, gap=None):
    """w_j(x), leaving out rows within ``gap`` of the query's position if given."""
    log = log_kernel(queries, rows, bandwidth)
    if weights is not None:
        log += np.log(weights)
    if gap is not None:
        index = np.arange(len(rows))
        log[np.abs(index[:, None] - index) <= gap] = -np.inf
    return softmax(log, axis=1)


def mean(queries, rows, y, bandwidth, weights=None):
    return row_weights(queries, rows, bandwidth, weights) @ (y - y[0]) + y[0]


def loss(X, y, bandwidth, weights=None, gap=0, trim=0.0):
    y = y - y.mean(axis=0)
    errors = (y - row_weights(X, X, bandwidth, weights, gap) @ y) ** 2
    scored = np.ones(len(y)) if weights is None else weights.copy()
    for _, x in pd.DataFrame(X).select_dtypes("number").items():
        scored *= x.between(x.quantile(trim), x.quantile(1 - trim)).to_numpy()
    return np.average(errors, weights=scored, axis=0)


def log_gradient(function, bandwidth, step=1e-5):
    """Central differences by the log of each bandwidth."""
    return np.array(
        [
            (function(bandwidth * np.exp(e)) - function(bandwidth / np.exp(e)))
            / step
            / 2
            for e in step * np.eye(len(bandwidth))
        ]
    )
