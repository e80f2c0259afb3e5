"""What `PlugIn` does with the problem of a mean: its scope, its rule and its checks."""

import numpy as np

from .._rows.statistics import mean_and_deviation
from .._support.reporting import warn
from .._support.threads import serial_blas
from .._support.types import Floats
from .direct_plug_in import PlugInError, PlugInEstimate, estimate_error_terms
from .problem import BandwidthProblem
from .result import SearchResult

# The integral of each kernel's square, when its standard deviation is 1.
_KERNEL_ROUGHNESS = {
    "gaussian": 1 / (2 * np.sqrt(np.pi)),
    "epanechnikov": 3 / (5 * np.sqrt(5)),
    "biweight": 5 / (7 * np.sqrt(7)),
}


def check_mean_problem(problem: BandwidthProblem) -> None:
    """Raise ValueError unless the direct plug-in rule suits the problem."""
    n_columns = len(problem.fixed)
    degree = problem.settings["degree"]
    if n_columns > 1:
        reason = f"is for a mean of one column, but X has {n_columns}"
    elif problem.names and problem.kinds[0] != "continuous":
        name = problem.names[0]
        reason = f"is for a continuous column, but {name!r} is {problem.kinds[0]}"
    elif degree > 1:
        reason = f"balances the bias of degree 0 or 1, and not that of degree={degree}"
    elif problem.groups is not None:
        reason = "assumes independent errors, so it cannot be used with groups"
    else:
        return
    raise ValueError(f"PlugIn {reason}. Use bandwidth='auto'.")


def minimize_asymptotic_error(problem: BandwidthProblem) -> tuple[SearchResult, Floats]:
    """Return the plug-in bandwidth and each response's pilot, or raise `PlugInError`.

    Several responses share the bandwidth that minimises the sum of their errors, each
    as a share of its variance.
    """
    weights = problem.sample_weight
    deviations = np.array([mean_and_deviation(y, weights)[1] for y in problem.y.T])
    varying = np.flatnonzero(deviations)
    if not len(varying):
        raise PlugInError("y is constant")
    with serial_blas():
        estimates = [
            estimate_error_terms(problem.values(0), problem.y[:, k], weights)
            for k in varying
        ]
    terms = PlugInEstimate(*np.mean(estimates, axis=0))
    variance = terms.variance * _KERNEL_ROUGHNESS[problem.settings["kernel"]]
    best = (variance / (4 * terms.squared_bias)) ** (1 / 5)

    def line_error(bandwidth: Floats) -> Floats:
        return variance / bandwidth + terms.squared_bias * bandwidth**4

    is_constant = problem.settings["degree"] == 0
    slope_error = terms.slope_bias * best**3 if is_constant else 0.0
    _warn_of_poor_fit(terms.noise_share, float(1 + slope_error / line_error(best)))
    grid = best * np.geomspace(1 / 5, 2, 100)
    with np.errstate(over="ignore"):
        unit = np.mean(deviations**2)
        result = SearchResult(
            bandwidth=np.array([best * terms.span]),
            loss=float(line_error(best) * unit),
            curve=np.column_stack([grid * terms.span, line_error(grid) * unit]),
            n_evaluations=0,
            at_lower_bound=np.array([False]),
        )
    pilots = np.full(len(deviations), np.nan)
    pilots[varying] = [estimate.pilot for estimate in estimates]
    return result, pilots


def _warn_of_poor_fit(
    noise_share: float,
    error_ratio: float,
    *,
    min_noise_share: float = 0.2,
    max_error_ratio: float = 3.5,
) -> None:
    """Warn, once at most, if the rule's bandwidth is far too wide.

    ``noise_share`` is that of `PlugInEstimate`. ``error_ratio`` is the estimator's
    error over a local line's. Beyond ``max_error_ratio``, the asymptotic error of a
    local constant is about halved by a narrower bandwidth.
    """
    if noise_share < min_noise_share:
        warn(
            f"PlugIn takes {1 / noise_share:.0f} times as much of y's variance for "
            "noise as neighbouring rows show. If the curve has finer detail than the "
            "fit, use bandwidth='cv'. If the rows are a series with correlated errors, "
            "use bandwidth='correlated'."
        )
    elif error_ratio > max_error_ratio:
        warn(
            "PlugIn's bandwidth is that of a local line. With it, a local constant has "
            f"about {error_ratio:.0f} times the squared error here, since it is biased "
            "on a slope where the rows end or thin out. Use "
            "LocalPolynomialRegressor(degree=1), or bandwidth='auto'."
        )
