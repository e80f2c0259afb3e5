"""Settling how each of `KernelCDFRegressor`'s responses is smoothed."""

from typing import Any

import numpy as np
import pandas as pd

from .._rows.sample import Sample
from .._rows.ties import NO_TIES, Ties, find_ties
from .._support.parameters import is_number, is_option, reject
from .._support.reporting import warn
from .._support.types import Floats
from .._table.copies import canonical
from .density_loss import MOST_TARGETS, N_CELLS
from .response_kernels import Response

_NAMES = ("auto", "continuous", "mixed", "ordered", "unordered")
# There is a warning if a value that holds this share of the weight is blurred.
_HARMFUL_SHARE = 0.15


def read_smoothing(y_smoothing: Any, series: list[pd.Series]) -> list[str | None]:
    """One entry per response. ``"auto"`` is left only where the response is numbers."""
    entries = _one_each("y_smoothing", y_smoothing, len(series))
    for k, (entry, values) in enumerate(zip(entries, series, strict=True)):
        if entry is not None and not is_option(entry, _NAMES):
            reject("y_smoothing", f"{', '.join(map(repr, _NAMES))} or None", entry)
        ranked = entry == "auto" and getattr(values.dtype, "ordered", False)
        if ranked and not all(map(is_number, values.cat.categories)):
            entries[k] = "ordered"
    return entries


def settle_ties(
    smoothing: list[str | None],
    y_bandwidth: Any,
    sample: Sample,
    located: bool,
    merge: bool | str,
) -> tuple[list[str | None], list[Ties | None]]:
    """The smoothing with no ``"auto"`` left, and the ties of each mixed response."""
    given = _one_each("y_bandwidth", y_bandwidth, len(smoothing))
    numeric = [entry in ("auto", "continuous", "mixed") for entry in smoothing]
    if any(len(np.unique(y)) < len(y) for y in sample.y.T[numeric]):
        # The copies of one row are no tie.
        sample, _ = canonical(sample, merge)
    names = ["continuous" if entry == "auto" else entry for entry in smoothing]
    kept: list[Ties | None] = [None] * len(smoothing)
    for k in np.flatnonzero(numeric):
        y, weights = sample.y[:, k], sample.weights
        ties = find_ties(y, weights)
        tied = bool(ties.step or len(ties.atoms))
        chosen = given[k] is None or (is_number(given[k]) and given[k] == 0)
        if smoothing[k] == "mixed" or (smoothing[k] == "auto" and chosen and tied):
            names[k], kept[k] = "mixed", ties.at_limits() if located else ties
        shares = [weights @ (y == atom) / weights.sum() for atom in ties.atoms]
        if max(shares, default=0) >= _HARMFUL_SHARE and (located or not kept[k]):
            warn(
                f"y has heavy ties: it is {ties.atoms[np.argmax(shares)]:g} in "
                f"{max(shares):.0%} of the rows. {_advice(smoothing[k], located)}"
            )
    return names, kept


def _advice(smoothing: str | None, located: bool) -> str:
    if located:
        return (
            "Residuals from location blur such a value, so its probability can be far "
            "off. To keep it, leave location out, and use y_smoothing='mixed'."
        )
    why = "With y_bandwidth given, y_smoothing='auto' means 'continuous'. "
    return why * (smoothing == "auto") + (
        "A continuous kernel blurs such a value, so quantiles can be far off, and pass "
        "y's limits. Use y_smoothing='mixed' to keep it."
    )


def read_y_bandwidth(y_bandwidth: Any, responses: list[Response], y: Floats) -> Floats:
    """One bandwidth per response: 0 if it is not smoothed, NaN if yet to be chosen."""
    entries = _one_each("y_bandwidth", y_bandwidth, len(responses))
    fixed = np.zeros(len(responses))
    for k, (value, response) in enumerate(zip(entries, responses, strict=True)):
        if value is not None:
            _check_entry(value, response)
        only_atoms = (response.ties or NO_TIES).is_atom(y[:, k]).all()
        if response.smoothing is None or only_atoms:
            continue
        if value is not None:
            fixed[k] = value
        elif np.ptp(y[:, k]) > 0:
            fixed[k] = np.nan
        elif response.smoothing == "continuous":
            # A constant has no spread to learn, so its kernel is as narrow as can be.
            fixed[k] = 1e-12 * (abs(y[0, k]) or 1.0)
    return fixed


def without_idle_kernels(responses: list[Response], fixed: Floats) -> list[str | None]:
    """Each response's smoothing, but None for a mixed one with nothing to smooth."""
    pairs = zip(responses, fixed, strict=True)
    return [None if r.ties is not None and h == 0 else r.smoothing for r, h in pairs]


def check_density_criterion(responses: list[Response]) -> None:
    if not all(response.has_density for response in responses):
        raise ValueError(
            "criterion='density' needs a density, which y_smoothing=None does not "
            "give. Smooth y, or use criterion='sum' or 'integral'."
        )
    sizes = [float(response.n_levels or N_CELLS) for response in responses]
    if np.prod(sizes) > MOST_TARGETS:
        raise ValueError(
            "criterion='density' takes at most two continuous responses, or "
            f"{MOST_TARGETS} combinations of levels. Use criterion='sum'."
        )


def _one_each(name: str, value: Any, n_responses: int) -> list[Any]:
    if np.ndim(value) == 0:
        return [value] * n_responses
    if len(value) != n_responses:
        reject(
            name, f"one value, or one for each of the {n_responses} responses", value
        )
    return list(value)


def _check_entry(value: Any, response: Response) -> None:
    number, smoothing = value if is_number(value) else np.nan, response.smoothing
    if response.ties is not None:
        smoothing = "mixed"
        allowed, valid = "finite and at least 0", 0 <= number < np.inf
    elif smoothing is None:
        allowed, valid = "None or 0", number == 0
    elif smoothing == "continuous":
        allowed, valid = "positive and finite", 0 < number < np.inf
    else:
        allowed, valid = "a lambda in [0, 1]", 0 <= number <= 1
    if not valid:
        reject("y_bandwidth", f"{allowed} with y_smoothing={smoothing!r}", value)
