"""From the subsamples' bandwidths to one for all the rows, and its error."""

import numpy as np

from .._support.types import Floats
from .problem import BandwidthProblem

# One bandwidth is averaged if no subsample's exceeds this multiple of the median.
_WELL_BEHAVED = 4.0
# The median's standard error over the mean's, for normal values: sqrt(pi / 2).
_MEDIAN_INEFFICIENCY = 1.2533


def settle_rule(bandwidths: Floats, rule: str) -> str:
    """Turn ``"auto"`` into ``"mean"`` or ``"median"``."""
    if rule != "auto":
        return rule
    values = bandwidths[~np.isnan(bandwidths)]
    if bandwidths.shape[1] > 1 or not len(values) or np.isinf(values).any():
        return "median"
    return "mean" if values.max() <= _WELL_BEHAVED * np.median(values) else "median"


def aggregate(
    problem: BandwidthProblem, bandwidths: Floats, size: int, rule: str
) -> tuple[Floats, Floats]:
    """The bandwidths for all the rows and their standard errors.

    ``bandwidths`` has a row for each subsample of ``size`` rows.
    """
    centre = problem.smoothed_out
    relative_error = np.full(len(centre), np.nan)
    for index, values in enumerate(bandwidths.T):
        values = values[~np.isnan(values)]
        if not len(values) or is_smoothed_out(problem, index, values):
            continue
        centre[index], spread = _centre_and_spread(values, rule)
        # The second term is the noise of the sample itself, which all subsamples share.
        share = 1 / len(values) + (size / problem.n_samples) ** 2
        relative_error[index] = spread * np.sqrt(share)
    result = problem.rescale(centre, size)

    unseen = np.isnan(bandwidths).all(axis=0)
    if unseen.any():
        result[unseen] = problem.normal_reference()[unseen]
    return result, result * relative_error


def is_smoothed_out(problem: BandwidthProblem, index: int, values: Floats) -> bool:
    """Whether most subsamples removed a column, or all but removed it.

    Cross-validation removes an irrelevant column only about half the time, and
    otherwise leaves it very wide. A weak but real effect is also left wide, but is
    hardly ever removed.
    """
    removed = np.mean(values >= problem.smoothed_out[index])
    wide = 2 * problem.deviations[index] if problem.continuous[index] else 0.5
    return bool(removed >= 0.5 or (removed >= 0.1 and np.mean(values > wide) > 0.5))


def amse_size(
    problem: BandwidthProblem, pilots: dict[int, Floats], n_subsamples: int, most: int
) -> int | None:
    """The subsample size that minimises the bagged bandwidth's squared error.

    With rate ``a = 1 / (4 + q)``, a subsample of ``p`` rows gives bandwidths whose
    mean is ``p^-a (C + A p^-2a)`` and whose relative variance is ``W p^-qa``. Two pilot
    sizes settle the constants, and errors are added up over the continuous columns
    that matter. The answer is None if there is no such column.
    """
    found = {
        index: values
        for index in np.flatnonzero(problem.continuous).tolist()
        if (values := _pilot_values(problem, index, pilots)) is not None
    }
    if not found:
        return None
    kept = np.isin(np.arange(len(problem.names)), list(found))
    rates = problem.rates(np.where(kept, problem.scales, problem.smoothed_out))
    sizes = np.array(list(pilots), dtype=float)
    r = np.unique(np.geomspace(sizes.min(), most, 200).round())
    error = np.zeros(len(r))
    for index, values in found.items():
        rate = rates[index]
        decay = 1 - 2 * problem.bias_order * rate
        rule = settle_rule(np.concatenate(values)[:, None], "auto")
        centre, spread = np.transpose([_centre_and_spread(v, rule) for v in values])
        level = centre * sizes**rate
        bias = np.diff(level)[0] / np.diff(sizes ** (-2 * rate))[0] / level[-1]
        variance = np.mean(spread**2 * sizes ** (decay))
        share = 1 / n_subsamples + (r / problem.n_samples) ** 2
        error += (bias * r ** (-2 * rate)) ** 2 + variance * r**-decay * share
    return int(r[error.argmin()])


def _pilot_values(
    problem: BandwidthProblem, index: int, pilots: dict[int, Floats]
) -> list[Floats] | None:
    values = [pilot[~np.isnan(pilot[:, index]), index] for pilot in pilots.values()]
    if any(len(v) < 3 or is_smoothed_out(problem, index, v) for v in values):
        return None
    return values


def _centre_and_spread(values: Floats, rule: str) -> tuple[float, float]:
    """The mean or median, and its relative standard error times sqrt(len(values))."""
    finite = values[np.isfinite(values)]
    centre = float(finite.mean() if rule == "mean" else np.median(values))
    if len(finite) < 2 or centre == 0:
        return centre, np.nan
    if rule == "mean":
        return centre, float((finite / centre).std(ddof=1))
    quartiles = np.quantile(np.minimum(values, finite.max()) / centre, [0.25, 0.75])
    return centre, float(_MEDIAN_INEFFICIENCY * np.ptp(quartiles) / 1.349)
