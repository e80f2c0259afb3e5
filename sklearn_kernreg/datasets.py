"""Simulation models whose true curves and densities are known."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import signal, stats
from sklearn.utils import check_random_state

from ._support.parameters import check_count, check_option, is_number, reject
from ._support.types import Floats

__all__ = [
    "make_curve",
    "make_mixed_table",
    "make_series",
    "true_curve",
    "true_density",
    "true_mixed_table",
]


class _Curve(NamedTuple):
    """A simulation model: its mean, a way to draw x, and its errors' deviation.

    ``mean`` must accept complex numbers, since its slope is found by a complex step.
    """

    mean: Callable[[Any], Any]
    draw: Callable[[np.random.RandomState, int], Floats] = lambda rng, n: rng.beta(
        3, 3, n
    )
    noise: float = 0.1


_CURVES = {
    "line": _Curve(lambda x: 2 * x),
    "sine": _Curve(lambda x: np.sin(2 * np.pi * x) ** 2),
    "ripple": _Curve(lambda x: x + x**2 * np.sin(8 * np.pi * x) ** 2),
    "cosine": _Curve(
        lambda x: np.cos(2 * np.pi * x) ** 2, lambda rng, n: rng.beta(2, 2, n), 0.2
    ),
    "doppler": _Curve(
        lambda x: np.sqrt(x * (1 - x)) * np.sin(2.1 * np.pi / (x + 0.05)),
        lambda rng, n: rng.uniform(0.25, 1, n),
        0.2,
    ),
    "bump": _Curve(
        lambda x: np.sin(2 * x) + 2 * np.exp(-16 * x**2),
        lambda rng, n: rng.uniform(-1, 1, n),
        0.3,
    ),
}
_DENSITIES: dict[str, Callable[[Floats], Floats]] = {
    "ar2": lambda x: stats.norm.pdf(x, scale=(50 / 21) ** 0.5),
    "ma2": lambda x: stats.norm.pdf(x, scale=1.85**0.5),
    "ar1": stats.norm.pdf,
    "exponential": stats.expon.pdf,
    "laplace": stats.laplace.pdf,
    "bimodal": lambda x: stats.norm.pdf(x[:, None], [-2, 2], 0.8**0.5).mean(axis=1),
}


def make_curve(
    model: str = "sine",
    n_samples: int = 500,
    *,
    noise: float | None = None,
    random_state: Any = None,
) -> tuple[Floats, Floats]:
    """Draw noisy points on a curve.

    =========  ===========================================  ==========  =====
    ``model``  Curve                                        x           Noise
    =========  ===========================================  ==========  =====
    "line"     ``2x``                                       Beta(3, 3)  0.1
    "sine"     ``sin(2 pi x)^2``                            Beta(3, 3)  0.1
    "ripple"   ``x + x^2 sin(8 pi x)^2``                    Beta(3, 3)  0.1
    "cosine"   ``cos(2 pi x)^2``                            Beta(2, 2)  0.2
    "doppler"  ``sqrt(x (1-x)) sin(2.1 pi / (x+0.05))``     U(0.25, 1)  0.2
    "bump"     ``sin(2x) + 2 exp(-16 x^2)``                 U(-1, 1)    0.3
    =========  ===========================================  ==========  =====

    The first three are from Barreiro-Ures, Cao and Francisco-Fernández (2021), and the
    others from Liu and De Brabanter (2018).

    Parameters
    ----------
    model : str, default="sine"
        One of the above.
    n_samples : int, default=500
        The number of rows.
    noise : float, default=None
        The standard deviation of the normal errors; None for the model's own.
    random_state : int, RandomState or None, default=None
        The seed.

    Returns
    -------
    X : ndarray of shape (n_samples, 1)
    y : ndarray of shape (n_samples,)

    Examples
    --------
    >>> from sklearn_kernreg.datasets import make_curve, true_curve
    >>> X, y = make_curve("line", 1000, random_state=0)
    >>> print((y - true_curve("line", X)).std().round(2))
    0.1
    """
    check_count("n_samples", n_samples, 1)
    check_option("model", model, _CURVES)
    noise = _CURVES[model].noise if noise is None else noise
    if not (is_number(noise) and 0 <= noise < np.inf):
        reject("noise", "a standard deviation of at least 0", noise)
    rng = check_random_state(random_state)
    X = _CURVES[model].draw(rng, n_samples)[:, None]
    return X, true_curve(model, X) + noise * rng.standard_normal(n_samples)


def true_curve(model: str, X: ArrayLike, *, slope: bool = False) -> Floats:
    """Return the mean response of `make_curve`.

    Parameters
    ----------
    model : str
        As for `make_curve`.
    X : array-like of shape (n,) or (n, 1)
        Where to evaluate it.
    slope : bool, default=False
        Whether to give the derivative instead.

    Returns
    -------
    ndarray of shape (n,)
    """
    check_option("model", model, _CURVES)
    mean = _CURVES[model].mean
    x = _one_column(X)
    return np.asarray(mean(x + 1e-30j).imag * 1e30 if slope else mean(x))


def make_mixed_table(
    n_samples: int = 500, *, random_state: Any = None
) -> tuple[pd.DataFrame, Floats]:
    """Draw a table with every kind of column, one of them irrelevant.

    ``x1`` and ``x3`` are standard normal, ``x2`` is uniform on (-2, 2), ``u`` has four
    unordered levels and ``o`` five ordered ones. The mean response is
    ``sin(2 x1) + x2^2 / 2 + [0, 1, -1, 0.5][u] + 0.3 o``, and the errors are normal
    with standard deviation ``0.3 + 0.1 |x2|``.

    Parameters
    ----------
    n_samples : int, default=500
        The number of rows.
    random_state : int, RandomState or None, default=None
        The seed.

    Returns
    -------
    X : DataFrame of shape (n_samples, 5)
    y : ndarray of shape (n_samples,)

    Examples
    --------
    >>> from sklearn_kernreg.datasets import make_mixed_table
    >>> make_mixed_table(10, random_state=0)[0].columns.tolist()
    ['x1', 'x2', 'x3', 'u', 'o']
    """
    check_count("n_samples", n_samples, 1)
    rng = check_random_state(random_state)
    X = pd.DataFrame(
        {
            "x1": rng.standard_normal(n_samples),
            "x2": rng.uniform(-2, 2, n_samples),
            "x3": rng.standard_normal(n_samples),
            "u": pd.Categorical(rng.randint(4, size=n_samples), range(4)),
            "o": pd.Categorical(rng.randint(5, size=n_samples), range(5), ordered=True),
        }
    )
    deviation = 0.3 + 0.1 * np.abs(X["x2"].to_numpy())
    return X, true_mixed_table(X) + deviation * rng.standard_normal(n_samples)


def true_mixed_table(X: pd.DataFrame) -> Floats:
    """Return the mean response of `make_mixed_table`.

    Parameters
    ----------
    X : DataFrame
        With the columns ``x1``, ``x2``, ``u`` and ``o``.

    Returns
    -------
    ndarray of shape (n,)
    """
    x1, x2, u, o = (np.asarray(X[name], dtype=float) for name in ("x1", "x2", "u", "o"))
    shift = np.array([0.0, 1.0, -1.0, 0.5])[u.astype(np.intp)]
    return np.asarray(np.sin(2 * x1) + x2**2 / 2 + shift + 0.3 * o)


def make_series(
    model: str = "ar1",
    n_samples: int = 100,
    *,
    phi: float = 0.6,
    random_state: Any = None,
) -> Floats:
    """Draw a stationary time series, from the six of Barbeito and Cao (2016).

    ===============  =======================================  =======================
    ``model``        Process                                  Density
    ===============  =======================================  =======================
    "ar2"            AR(2) with coefficients -0.9, -0.2       normal, variance 2.381
    "ma2"            MA(2) with coefficients -0.9, 0.2        normal, variance 1.85
    "ar1"            AR(1) with coefficient ``phi``           standard normal
    "exponential"    AR(1), no shock with chance ``phi``      standard exponential
    "laplace"        AR(1), no shock with chance ``phi^2``    standard Laplace
    "bimodal"        a coin's choice between two AR(1)s       N(-2, 0.8) and N(2, 0.8)
    ===============  =======================================  =======================

    The source prints 0.42, the reciprocal, for the first variance.

    Parameters
    ----------
    model : str, default="ar1"
        One of the above.
    n_samples : int, default=100
        The length.
    phi : float, default=0.6
        The coefficient of the three models that have one, in (-1, 1). It cannot be
        negative for ``"exponential"``.
    random_state : int, RandomState or None, default=None
        The seed.

    Returns
    -------
    ndarray of shape (n_samples, 1)

    Examples
    --------
    >>> from sklearn_kernreg.datasets import make_series
    >>> print(make_series("ar2", 100_000, random_state=0).var().round(1))
    2.4
    """
    check_option("model", model, _DENSITIES)
    check_count("n_samples", n_samples, 1)
    if not (is_number(phi) and -1 < phi < 1) or (model == "exponential" and phi < 0):
        reject("phi", "in (-1, 1), and not negative for 'exponential'", phi)
    rng = check_random_state(random_state)
    # The fixed models forget their start within these extra steps, to 1e-30.
    length = n_samples + 100
    if model == "ar2":
        x = signal.lfilter([1], [1, 0.9, 0.2], rng.standard_normal(length))
    elif model == "ma2":
        x = signal.lfilter([1, -0.9, 0.2], [1], rng.standard_normal(length))
    elif model == "bimodal":
        both = signal.lfilter([0.6**0.5], [1, -0.5], rng.standard_normal((2, length)))
        x = np.where(rng.uniform(size=length) < 0.5, both[0] + 2, both[1] - 2)
    else:
        draws = {
            "ar1": rng.normal,
            "exponential": rng.exponential,
            "laplace": rng.laplace,
        }
        shocks = draws[model](size=length)
        # The first is left whole, which starts the series from its stationary law.
        if model == "ar1":
            shocks[1:] *= np.sqrt(1 - phi**2)
        else:
            no_shock_probability = phi**2 if model == "laplace" else phi
            shocks[1:] *= rng.uniform(size=length - 1) >= no_shock_probability
        x = signal.lfilter([1], [1, -phi], shocks)
    return np.asarray(x[-n_samples:, None])


def true_density(model: str, X: ArrayLike) -> Floats:
    """Return the stationary density of `make_series`, the same for any ``phi``.

    Parameters
    ----------
    model : str
        As for `make_series`.
    X : array-like of shape (n,) or (n, 1)
        Where to evaluate it.

    Returns
    -------
    ndarray of shape (n,)
    """
    check_option("model", model, _DENSITIES)
    return _DENSITIES[model](_one_column(X))


def _one_column(X: ArrayLike) -> Floats:
    x = np.atleast_1d(np.asarray(X, dtype=np.float64))
    if x.size != len(x):
        reject("The shape of X", "(n,) or (n, 1)", x.shape)
    return x.ravel()
