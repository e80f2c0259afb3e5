"""Reading the parameters that say how `KernelCDFRegressor` smooths each response."""

from typing import Any

import numpy as np
import pandas as pd

from .._rows.sample import Sample
from .._rows.ties import NO_TIES, Ties, find_ties
from .._support.parameters import is_number, is_option, reject
from .._support.reporting import warn
from .._support.types import Floats
from .._table.copies import sort_and_merge_copies
from .density_loss import MAX_TARGETS, MIN_CELLS
from .response_kernels import Response

_SMOOTHING_OPTIONS = ("auto", "continuous", "mixed", "ordered", "unordered")


def read_smoothing(y_smoothing: Any, series: list[pd.Series]) -> list[str | None]:
    """Return the checked ``y_smoothing`` of each response.

    ``"auto"`` becomes ``"ordered"`` for labels that have an order. For numbers it is
    left for `resolve_smoothing`.
    """
    names = _one_per_response("y_smoothing", y_smoothing, len(series))
    for k, (name, values) in enumerate(zip(names, series, strict=True)):
        if name is not None and not is_option(name, _SMOOTHING_OPTIONS):
            options = ", ".join(map(repr, _SMOOTHING_OPTIONS))
            reject("y_smoothing", f"{options} or None", name)
        may_be_ordered = name == "auto" and getattr(values.dtype, "ordered", False)
        if may_be_ordered and not all(map(is_number, values.cat.categories)):
            names[k] = "ordered"
    return names


def resolve_smoothing(
    smoothing: list[str | None],
    y_bandwidth: Any,
    sample: Sample,
    has_location: bool,
    merge_copies: bool | str,
) -> tuple[list[str | None], list[Ties | None]]:
    """Replace each ``"auto"`` by ``"mixed"`` or ``"continuous"``, from y's ties.

    Parameters
    ----------
    smoothing : list of str or None
        The result of `read_smoothing`.
    y_bandwidth : float, list or None
        The estimator's parameter. A positive one makes ``"auto"`` continuous.
    sample : Sample
        The training rows.
    has_location : bool
        Whether residuals from a ``location`` are smoothed. Then only the atoms at y's
        limits can be kept.
    merge_copies : bool or str
        Whether identical rows are copies of one observation.

    Returns
    -------
    names : list of str or None
        The smoothing of each response.
    ties : list of Ties or None
        The ties of each mixed response, and None for the others.
    """
    bandwidths = _one_per_response("y_bandwidth", y_bandwidth, len(smoothing))
    is_numeric = [name in ("auto", "continuous", "mixed") for name in smoothing]
    if any(len(np.unique(y)) < len(y) for y in sample.y.T[is_numeric]):
        # The copies of one row are no tie.
        sample, _ = sort_and_merge_copies(sample, merge_copies)
    names = ["continuous" if name == "auto" else name for name in smoothing]
    kept_ties: list[Ties | None] = [None] * len(smoothing)
    for k in np.flatnonzero(is_numeric):
        y = sample.y[:, k]
        ties = find_ties(y, sample.weights)
        has_ties = bool(ties.step or len(ties.atoms))
        bandwidth = bandwidths[k]
        may_mix = bandwidth is None or (is_number(bandwidth) and bandwidth == 0)
        if smoothing[k] == "mixed" or (smoothing[k] == "auto" and may_mix and has_ties):
            names[k] = "mixed"
            kept_ties[k] = ties.keep_atoms_at_limits() if has_location else ties
        if has_location or kept_ties[k] is None:
            advice = _advice_on_ties(smoothing[k], has_location)
            _warn_of_blurred_atoms(y, sample.weights, ties.atoms, advice)
    return names, kept_ties


def _warn_of_blurred_atoms(
    y: Floats, weights: Floats, atoms: Floats, advice: str, *, min_share: float = 0.15
) -> None:
    """Warn if one of the ``atoms`` holds at least ``min_share`` of the weight."""
    shares = [weights @ (y == atom) / weights.sum() for atom in atoms]
    if max(shares, default=0) >= min_share:
        warn(
            f"y has heavy ties: it is {atoms[np.argmax(shares)]:g} in "
            f"{max(shares):.0%} of the rows. {advice}"
        )


def _advice_on_ties(smoothing: str | None, has_location: bool) -> str:
    """Return the text that says why an atom is blurred, and how to keep it."""
    if has_location:
        return (
            "Residuals from location blur such a value, so its probability can be far "
            "off. To keep it, leave location out, and use y_smoothing='mixed'."
        )
    advice = (
        "A continuous kernel blurs such a value, so quantiles can be far off, and pass "
        "y's limits. Use y_smoothing='mixed' to keep it."
    )
    if smoothing == "auto":
        reason = "With y_bandwidth given, y_smoothing='auto' means 'continuous'."
        return f"{reason} {advice}"
    return advice


def read_y_bandwidth(y_bandwidth: Any, responses: list[Response], y: Floats) -> Floats:
    """Return each response's bandwidth: 0 if not smoothed, NaN if yet to be chosen."""
    values = _one_per_response("y_bandwidth", y_bandwidth, len(responses))
    bandwidths = np.zeros(len(responses))
    for k, (value, response) in enumerate(zip(values, responses, strict=True)):
        if value is not None:
            _check_y_bandwidth(value, response)
        only_atoms = (response.ties or NO_TIES).is_atom(y[:, k]).all()
        if response.smoothing is None or only_atoms:
            continue
        if value is not None:
            bandwidths[k] = value
        elif np.ptp(y[:, k]) > 0:
            bandwidths[k] = np.nan
        elif response.smoothing == "continuous":
            # A constant has no spread to learn, so its kernel is as narrow as can be.
            bandwidths[k] = 1e-12 * (abs(y[0, k]) or 1.0)
    return bandwidths


def kernel_names(responses: list[Response], y_bandwidth: Floats) -> list[str | None]:
    """Return each response's smoothing, or None for a mixed one of bandwidth 0."""
    return [
        None if response.ties is not None and bandwidth == 0 else response.smoothing
        for response, bandwidth in zip(responses, y_bandwidth, strict=True)
    ]


def check_density_criterion(responses: list[Response]) -> None:
    """Raise a ValueError if ``criterion="density"`` cannot score these responses."""
    if not all(response.has_density for response in responses):
        raise ValueError(
            "criterion='density' needs a density, which y_smoothing=None does not "
            "give. Smooth y, or use criterion='sum' or 'integral'."
        )
    sizes = [float(response.n_levels or MIN_CELLS) for response in responses]
    if np.prod(sizes) > MAX_TARGETS:
        raise ValueError(
            "criterion='density' takes at most two continuous responses, or "
            f"{MAX_TARGETS} combinations of levels. Use criterion='sum'."
        )


def _one_per_response(name: str, value: Any, n_responses: int) -> list[Any]:
    """Return the parameter ``name`` as a list, repeating a single value."""
    if np.ndim(value) == 0:
        return [value] * n_responses
    if len(value) != n_responses:
        expected = f"one value, or one for each of the {n_responses} responses"
        reject(name, expected, value)
    return list(value)


def _check_y_bandwidth(value: Any, response: Response) -> None:
    """Reject a bandwidth that is outside the range of the response's kernel."""
    number = value if is_number(value) else np.nan
    smoothing = response.smoothing
    if response.ties is not None:
        smoothing = "mixed"
        expected = "finite and at least 0"
        is_valid = 0 <= number < np.inf
    elif smoothing is None:
        expected = "None or 0"
        is_valid = number == 0
    elif smoothing == "continuous":
        expected = "positive and finite"
        is_valid = 0 < number < np.inf
    else:
        expected = "a lambda in [0, 1]"
        is_valid = 0 <= number <= 1
    if not is_valid:
        reject("y_bandwidth", f"{expected} with y_smoothing={smoothing!r}", value)
