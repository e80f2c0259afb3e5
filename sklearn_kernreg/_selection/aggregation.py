"""From the subsamples' bandwidths to one for all the rows, and its standard error."""

import numpy as np

from .._support.types import Floats
from .problem import BandwidthProblem


def resolve_rule(bandwidths: Floats, rule: str, max_ratio: float = 4.0) -> str:
    """Return ``"mean"`` or ``"median"``, whichever ``rule`` means for these bandwidths.

    ``bandwidths`` has shape (n_subsamples, n_chosen). ``"auto"`` takes the mean of a
    single bandwidth if no subsample's exceeds ``max_ratio`` times the median.
    """
    if rule != "auto":
        return rule
    values = bandwidths[~np.isnan(bandwidths)]
    if bandwidths.shape[1] > 1 or not len(values) or np.isinf(values).any():
        return "median"
    return "mean" if values.max() <= max_ratio * np.median(values) else "median"


def aggregate(
    problem: BandwidthProblem, bandwidths: Floats, size: int, rule: str
) -> tuple[Floats, Floats]:
    """Return the bagged bandwidths, rescaled to all the rows, with standard errors.

    Parameters
    ----------
    problem : BandwidthProblem
        The problem on all the rows.
    bandwidths : ndarray of shape (n_subsamples, n_chosen)
        Each subsample's bandwidths, NaN where it could not choose one. A column that
        is NaN throughout gets the rule of thumb.
    size : int
        The rows in each subsample.
    rule : {"mean", "median"}
        How the subsamples are combined.

    Returns
    -------
    bandwidth, standard_error : ndarray of shape (n_chosen,)
        The standard error is NaN for a column that is smoothed out.
    """
    centre = problem.smoothed_out
    relative_error = np.full(len(centre), np.nan)
    for index, values in enumerate(bandwidths.T):
        values = values[~np.isnan(values)]
        if not len(values) or _is_smoothed_out(problem, index, values):
            continue
        centre[index], spread = _centre_and_spread(values, rule)
        # The second term is the noise of the sample itself, which all subsamples share.
        variance_factor = 1 / len(values) + (size / problem.n_samples) ** 2
        relative_error[index] = spread * np.sqrt(variance_factor)
    bagged = problem.rescale(centre, size)

    never_chosen = np.isnan(bandwidths).all(axis=0)
    if never_chosen.any():
        bagged[never_chosen] = problem.normal_reference()[never_chosen]
    return bagged, bagged * relative_error


def amse_size(
    problem: BandwidthProblem,
    pilots: dict[int, Floats],
    n_subsamples: int,
    max_size: int,
) -> int | None:
    """Return the subsample size that minimises the bagged bandwidth's squared error.

    With rate ``a = 1 / (4 + q)``, a subsample of ``r`` rows gives bandwidths whose
    mean is ``r^-a (C + A r^-2a)`` and whose relative variance is ``W r^-qa``. Two pilot
    sizes determine the constants. The asymptotic mean squared errors (AMSE) are added
    up over the continuous columns that matter.

    Parameters
    ----------
    problem : BandwidthProblem
        The problem on all the rows.
    pilots : dict
        From each of two sizes, the smaller first, to the bandwidths of subsamples of
        that size, of shape (n_pilot_subsamples, n_chosen).
    n_subsamples : int
        The number of subsamples that will be bagged.
    max_size : int
        The largest size to consider.

    Returns
    -------
    size : int or None
        None if no continuous column matters.
    """
    values_by_column = {}
    for index in np.flatnonzero(problem.continuous).tolist():
        values = _pilot_values(problem, index, pilots)
        if values is not None:
            values_by_column[index] = values
    if not values_by_column:
        return None
    matters = np.isin(np.arange(len(problem.names)), list(values_by_column))
    rates = problem.rates(np.where(matters, problem.scales, problem.smoothed_out))
    pilot_sizes = np.array(list(pilots), dtype=float)
    r = np.unique(np.geomspace(pilot_sizes.min(), max_size, 200).round())
    variance_factor = 1 / n_subsamples + (r / problem.n_samples) ** 2
    amse = np.zeros(len(r))
    for index, values in values_by_column.items():
        rate = rates[index]
        variance_rate = 1 - 2 * problem.bias_order * rate
        rule = resolve_rule(np.concatenate(values)[:, None], "auto")
        centre, spread = np.transpose([_centre_and_spread(v, rule) for v in values])
        # This is C + A r^-2a at each pilot size, from which A / C follows.
        scaled = centre * pilot_sizes**rate
        bias = np.diff(scaled)[0] / np.diff(pilot_sizes ** (-2 * rate))[0] / scaled[-1]
        variance = np.mean(spread**2 * pilot_sizes**variance_rate)
        squared_bias = (bias * r ** (-2 * rate)) ** 2
        amse += squared_bias + variance * r**-variance_rate * variance_factor
    return int(r[amse.argmin()])


def _is_smoothed_out(problem: BandwidthProblem, index: int, values: Floats) -> bool:
    """Return whether most subsamples removed a column, or all but removed it.

    Cross-validation removes an irrelevant column only about half the time, and
    otherwise leaves it very wide. A weak but real effect is also left wide, but is
    hardly ever removed.
    """
    share_removed = np.mean(values >= problem.smoothed_out[index])
    wide = 2 * problem.deviations[index] if problem.continuous[index] else 0.5
    share_wide = np.mean(values > wide)
    return bool(share_removed >= 0.5 or (share_removed >= 0.1 and share_wide > 0.5))


def _pilot_values(
    problem: BandwidthProblem, index: int, pilots: dict[int, Floats]
) -> list[Floats] | None:
    """Return a column's bandwidths at each pilot size, or None if they are no use."""
    values = [pilot[~np.isnan(pilot[:, index]), index] for pilot in pilots.values()]
    if any(len(v) < 3 or _is_smoothed_out(problem, index, v) for v in values):
        return None
    return values


def _centre_and_spread(values: Floats, rule: str) -> tuple[float, float]:
    """Return the mean or median, and its relative standard error times ``sqrt(n)``."""
    finite = values[np.isfinite(values)]
    centre = float(finite.mean() if rule == "mean" else np.median(values))
    if len(finite) < 2 or centre == 0:
        return centre, np.nan
    if rule == "mean":
        return centre, float((finite / centre).std(ddof=1))
    quartiles = np.quantile(np.minimum(values, finite.max()) / centre, [0.25, 0.75])
    # For normal values, the median's standard error is sqrt(pi / 2) times the mean's,
    # and the interquartile range is 1.349 standard deviations.
    return centre, float(1.2533 * np.ptp(quartiles) / 1.349)
