"""Reading the parameters that describe `KernelCDFRegressor`'s responses."""

from typing import Any

import numpy as np

from .._support.parameters import is_number, is_option, reject
from .._support.types import Floats
from .density_loss import MOST_TARGETS
from .response_kernels import Response

_KERNELS = ("continuous", "ordered", "unordered")


def read_smoothing(y_smoothing: Any, n_responses: int) -> list[str | None]:
    entries = _one_each("y_smoothing", y_smoothing, n_responses)
    for entry in entries:
        if entry is not None and not is_option(entry, _KERNELS):
            reject("y_smoothing", "'continuous', 'ordered', 'unordered' or None", entry)
    return entries


def read_y_bandwidth(y_bandwidth: Any, responses: list[Response], y: Floats) -> Floats:
    """One bandwidth a response: 0 if it is not smoothed, NaN if it is to be chosen."""
    entries = _one_each("y_bandwidth", y_bandwidth, len(responses))
    fixed = np.zeros(len(responses))
    for k, (value, response) in enumerate(zip(entries, responses, strict=True)):
        smoothing = response.smoothing
        if value is not None:
            _check_entry(value, smoothing)
            fixed[k] = value
        elif smoothing is not None and np.ptp(y[:, k]) > 0:
            fixed[k] = np.nan
        elif smoothing == "continuous":
            # A constant has no spread to learn, so its kernel is as narrow as can be.
            fixed[k] = 1e-12 * (abs(y[0, k]) or 1.0)
    return fixed


def check_density_criterion(responses: list[Response]) -> None:
    if any(response.smoothing is None for response in responses):
        raise ValueError(
            "criterion='density' needs a density, which y_smoothing=None does not "
            "give. Smooth y, or use criterion='sum' or 'integral'."
        )
    # A continuous response needs some forty lattice points to be resolved at all.
    sizes = [float(response.n_levels or 40) for response in responses]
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


def _check_entry(value: Any, smoothing: str | None) -> None:
    number = value if is_number(value) else np.nan
    if smoothing is None:
        allowed, valid = "None or 0", number == 0
    elif smoothing == "continuous":
        allowed, valid = "positive and finite", 0 < number < np.inf
    else:
        allowed, valid = "a lambda in [0, 1]", 0 <= number <= 1
    if not valid:
        reject("y_bandwidth", f"{allowed} with y_smoothing={smoothing!r}", value)
