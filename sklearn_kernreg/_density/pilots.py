"""The wider bandwidths from which a strategy learns how rough a density is."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._rows.statistics import robust_scale
from .._support.parameters import is_option, reject
from .._support.types import Floats
from .criteria import DensityCriteria

Pilot = Literal["plugin", "normal"] | ArrayLike


def check_pilot(pilot: Any) -> None:
    if is_option(pilot, ["plugin", "normal"]):
        return
    values = np.asarray(pilot)
    if values.dtype.kind not in "iuf" or not ((values > 0) & (values < np.inf)).all():
        reject("pilot", "'plugin', 'normal' or a positive number", pilot)


def pilot_bandwidths(criteria: DensityCriteria, rule: Any) -> Floats:
    """One for each column, fixed ones included."""
    d = len(criteria.units)
    if not isinstance(rule, str):
        if np.shape(rule) not in ((), (d,)):
            reject("pilot", f"one number, or one for each of the {d} columns", rule)
        return np.full(d, rule, dtype=np.float64)
    pilots = np.array([_pilot_of(criteria, column, rule) for column in range(d)])
    return np.asarray(pilots * criteria.size ** (1 / 7 - 1 / (d + 6)))


def _pilot_of(criteria: DensityCriteria, column: int, rule: str) -> float:
    if len(criteria.units) > 1:
        x, weights = criteria.points[:, column], criteria.weights
        if (scale := robust_scale(x, weights)) == 0:
            return float(criteria.units[column])
        criteria = DensityCriteria(x[:, None], weights, np.array([scale]), None)
    unit, size = criteria.units[0], criteria.size
    if rule == "normal":
        return float(unit * (0.4 / size) ** (1 / 7))
    # Wand and Jones's (1995) two stages, from a normal density's roughness.
    roughness = 945 / (64 * np.sqrt(np.pi))
    for k, kernel_at_zero in ((4, 105), (3, 15)):
        ratio = 2 * kernel_at_zero / (np.sqrt(2 * np.pi) * size * roughness)
        roughness = criteria.roughness(k, unit * ratio ** (1 / (2 * k + 3)), True)
    return float(unit * (3 / (8 * np.sqrt(np.pi) * size * roughness)) ** (1 / 7))
