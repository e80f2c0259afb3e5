"""The plain formulas, on full matrices. Nothing here uses the package."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, softmax, xlogy
from scipy.stats import norm
from scipy.stats import t as student


def log_kernel(queries, rows, bandwidth, kernel="gaussian"):
    queries, rows = pd.DataFrame(queries), pd.DataFrame(rows)
    total = np.zeros((len(queries), len(rows)))
    for name, width in zip(rows, bandwidth, strict=True):
        a, b = queries[name], rows[name]
        if b.dtype.kind in "fi":
            t = np.subtract.outer(a.to_numpy(), b.to_numpy()) / width
            if kernel == "gaussian":
                total -= 0.5 * t**2
            else:
                power, squared_support = {"epanechnikov": (1, 5), "biweight": (2, 7)}[
                    kernel
                ]
                total += xlogy(power, np.maximum(1 - t**2 / squared_support, 0))
        elif getattr(b.dtype, "ordered", False):
            steps = np.subtract.outer(a.cat.codes.to_numpy(), b.cat.codes.to_numpy())
            total += xlogy(np.arange(len(b.cat.categories)), width)[np.abs(steps)]
        else:
            codes = pd.factorize(np.append(a, b))[0]
            differ = np.not_equal.outer(codes[: len(a)], codes[len(a) :])
            total += np.where(differ, xlogy(1, width), 0)
    return total


def row_weights(queries, rows, bandwidth, weights=None, gap=None):
    """w_j(x), leaving out rows within ``gap`` of the query's position if given."""
    log = log_kernel(queries, rows, bandwidth)
    if weights is not None:
        log += np.log(weights)
    if gap is not None:
        for i, row in enumerate(log):
            row[max(i - gap, 0) : i + gap + 1] = -np.inf
    return softmax(log, axis=1)


def mean(queries, rows, y, bandwidth, weights=None):
    return row_weights(queries, rows, bandwidth, weights) @ (y - y[0]) + y[0]


def loss(X, y, bandwidth, weights=None, gap=0, trim=0.0):
    y = y - y.mean(axis=0)
    errors = (y - row_weights(X, X, bandwidth, weights, gap) @ y) ** 2
    scored = np.ones(len(y)) if weights is None else weights.copy()
    if trim:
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


def level_masses(kind, n_levels, lam):
    """Row j: how a response at level j is spread over the levels."""
    table = np.array(
        [
            [
                lam ** (abs(j - z) if kind == "ordered" else j != z)
                for z in range(n_levels)
            ]
            for j in range(n_levels)
        ]
    )
    return table / table.sum(axis=1, keepdims=True)


def spread(y, t, smoothing, width):
    """C(t_k, y_j), of shape (rows, thresholds). Levels are 0, 1, ..."""
    if smoothing is None:
        return np.less_equal.outer(y, t) * 1.0
    if smoothing == "continuous":
        return ndtr(-np.subtract.outer(y, t) / width)
    levels = np.arange(y.max() + 1)
    masses = level_masses(smoothing, len(levels), width)
    return masses[y.astype(int)] @ np.less_equal.outer(levels, t)


def threshold_errors(X, Y, T, bandwidth, smoothing, y_bandwidth, **options):
    """(1[y_i <= t_k] - F_-i(t_k | x_i))^2, for responses Y and thresholds T."""
    C = observed = 1.0
    for y, t, kind, width in zip(Y.T, T.T, smoothing, y_bandwidth, strict=True):
        C, observed = C * spread(y, t, kind, width), observed * spread(y, t, None, 0)
    return (observed - row_weights(X, X, bandwidth, **{"gap": 0, **options}) @ C) ** 2


def sum_loss(X, Y, bandwidth, smoothing, y_bandwidth, weights=None, gap=0):
    errors = threshold_errors(
        X, Y, Y, bandwidth, smoothing, y_bandwidth, weights=weights, gap=gap
    )
    others = (1 - np.eye(len(Y))) * (1 if weights is None else weights)
    return np.average(np.average(errors, weights=others, axis=1), weights=weights)


def density_loss(X, Y, bandwidth, smoothing, y_bandwidth):
    overlap = density = 1.0
    for y, kind, width in zip(Y.T, smoothing, y_bandwidth, strict=True):
        if kind == "continuous":
            apart = np.subtract.outer(y, y)
            one, two = (norm.pdf(apart, scale=s * width) for s in (1, np.sqrt(2)))
        else:
            masses = level_masses(kind, int(y.max()) + 1, width)[y.astype(int)]
            one, two = masses[:, y.astype(int)], masses @ masses.T
        density, overlap = density * one, overlap * two
    w = row_weights(X, X, bandwidth, gap=0)
    return np.mean(((w @ overlap) * w).sum(axis=1) - 2 * np.diag(w @ density))


def local_fit(
    queries,
    rows,
    y,
    bandwidth,
    degree,
    ridge=0,
    kernel="gaussian",
    weights=None,
    gap=None,
    onset=None,
):
    """Each query's coefficients, one least-squares problem at a time."""
    queries, rows = pd.DataFrame(queries), pd.DataFrame(rows)
    weights = (
        np.ones(len(y))
        if weights is None
        else weights * weights.sum() / (weights @ weights)
    )
    K = np.exp(log_kernel(queries, rows, bandwidth, kernel)) * weights
    x, fits = rows.select_dtypes("number").to_numpy(), []
    onset = onset or (2 if x.shape[1] == 1 else 1)
    for i, query in enumerate(queries.select_dtypes("number").to_numpy()):
        w = K[i] if gap is None else K[i] * (np.abs(np.arange(len(y)) - i) > gap)
        design = np.column_stack(
            [np.ones(len(y)), *((x - query) ** (p + 1) for p in range(degree))]
        )
        amount = ridge_share(design, w, onset) if ridge == "auto" else ridge
        penalty = np.sqrt(amount / w.sum() * (w @ design**2))
        A = np.vstack([np.sqrt(w)[:, None] * design, np.diag(penalty)[1:]])
        b = np.append(np.sqrt(w) * y, np.zeros(len(penalty) - 1))
        size = np.linalg.norm(A, axis=0)
        fits.append(np.linalg.lstsq(A / size, b, rcond=None)[0] / size)
    return np.array(fits)


def ridge_share(design, w, onset):
    """The automatic ridge: 0 where the plain fit is stable, rising smoothly to 1."""
    weighted = np.sqrt(w)[:, None] * design
    standardised = weighted / np.linalg.norm(weighted, axis=0)
    inflation = (np.linalg.pinv(standardised, rcond=0) ** 2).sum(axis=1)
    variance = (inflation[0] + inflation[1:].sum() / 100) / w.sum()
    t = np.clip(np.log2(variance / onset) / 2, 0, 1)
    return 3 * t**2 - 2 * t**3


def intercept_weights(queries, x, h, degree, coefficient=0):
    rows = []
    for query in np.ravel(queries):
        design = np.vander(x - query, degree + 1, increasing=True)
        root = np.exp(-(((x - query) / h) ** 2) / 4)
        rows.append(np.linalg.pinv(root[:, None] * design)[coefficient] * root)
    return np.array(rows)


def plain_robust(x, y, queries, h, wide, degree, multiple, coefficient=0):
    a = (x[2:] - x[1:-1]) / (x[2:] - x[:-2])
    r2 = (a * y[:-2] + (1 - a) * y[2:] - y[1:-1]) ** 2 / (1 + a**2 + (1 - a) ** 2)
    V = intercept_weights(queries, x, 3 * h, 0)
    variance = V @ np.concatenate([r2[:1], r2, r2[-1:]])
    L, fine = (
        intercept_weights(queries, x, f * wide * h, degree, coefficient)
        for f in (1, 0.7)
    )
    t = student.ppf(norm.cdf(multiple), 18 / 35 / (V**2).sum(axis=1))
    t *= 1.05 if coefficient else 1
    half, gap = t * np.sqrt(variance * (L**2).sum(axis=1)), (fine - L) @ y
    chance = np.sqrt(variance * (fine**2 - L**2).sum(axis=1))
    below, above = (4 * np.maximum(sign * gap - chance, 0) for sign in (-1, 1))
    return L @ y, L @ y - half - below, L @ y + half + above
