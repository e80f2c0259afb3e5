"""Checks of scalar parameters, whose errors say what is allowed."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, NoReturn

import numpy as np

from .types import Floats


def reject(name: str, allowed: str, value: Any) -> NoReturn:
    """Raise a ValueError that names a parameter, what is allowed, and its value."""
    raise ValueError(f"{name} must be {allowed}; got {value!r}.")


def is_integer(value: Any) -> bool:
    """Return whether a value is an integer, other than a boolean or a duration."""
    return isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64)


def is_number(value: Any) -> bool:
    """Return whether a value is a real number, other than a boolean or a duration."""
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def is_option(value: Any, options: Collection[str]) -> bool:
    """Return whether a value of any type is one of the strings in `options`."""
    return isinstance(value, str) and value in options


def check_option(name: str, value: Any, options: Collection[str]) -> None:
    """Raise ValueError unless the value is one of the strings in `options`."""
    if not is_option(value, options):
        reject(name, " or ".join(map(repr, options)), value)


def check_count(
    name: str, value: Any, minimum: int, options: Collection[str] = ()
) -> None:
    """Raise ValueError unless the value is an integer >= `minimum`, or in `options`."""
    if not (is_integer(value) and value >= minimum) and not is_option(value, options):
        allowed = [f"an integer of at least {minimum}", *map(repr, options)]
        reject(name, " or ".join(allowed), value)


def check_n_jobs(value: Any) -> None:
    """Raise ValueError unless ``n_jobs`` is None or a non-zero integer."""
    if value is not None and not (is_integer(value) and value != 0):
        reject("n_jobs", "None or a non-zero integer (-1 uses every core)", value)


def check_verbose(value: Any) -> None:
    """Raise ValueError unless ``verbose`` is a boolean or a non-negative integer."""
    if not isinstance(value, bool | np.bool_):
        check_count("verbose", value, 0)


def check_seed(value: Any) -> None:
    """Raise ValueError unless ``random_state`` is None, a seed or a RandomState."""
    is_seed = is_integer(value) and 0 <= value < 2**32
    if not (is_seed or value is None or isinstance(value, np.random.RandomState)):
        reject("random_state", "None, an integer in [0, 2**32) or a RandomState", value)


def check_flag(name: str, value: Any) -> None:
    """Raise ValueError unless the value is a boolean."""
    if not isinstance(value, bool | np.bool_):
        reject(name, "True or False", value)


def check_flag_or_auto(name: str, value: Any) -> None:
    """Raise ValueError unless the value is a boolean or "auto"."""
    if not isinstance(value, bool | np.bool_) and not is_option(value, ["auto"]):
        reject(name, "'auto', True or False", value)


def read_probabilities(name: str, value: Any) -> Floats:
    """Return a probability, or a list of them, as a float array of the same shape."""
    levels = np.asarray(value)
    if levels.ndim > 1 or not levels.size or levels.dtype.kind not in "iuf":
        reject(name, "a number in [0, 1], or a list of them", value)
    invalid = levels[~((levels >= 0) & (levels <= 1))]
    if invalid.size:
        hint = _percentage_hint(invalid[0])
        raise ValueError(f"{name} must lie in [0, 1]; got {invalid[0]}.{hint}")
    return levels.astype(np.float64)


def check_confidence_level(value: Any) -> None:
    """Raise ValueError unless ``confidence_level`` lies strictly between 0 and 1."""
    if not (is_number(value) and 0 < value < 1):
        hint = _percentage_hint(value) if is_number(value) else ""
        raise ValueError(f"confidence_level must lie in (0, 1); got {value!r}.{hint}")


def _percentage_hint(percent: float) -> str:
    """Return a hint for an error message if a probability looks like a percentage."""
    return f" Did you mean {percent / 100:g}?" if 1 < percent <= 100 else ""


def check_block_length(value: Any, n_rows: int) -> None:
    """Raise ValueError unless ``block_length`` is an integer from 1 to `n_rows`."""
    check_count("block_length", value, 1)
    if value > n_rows:
        raise ValueError(
            f"block_length={value} is longer than the series, which has "
            f"n_samples={n_rows}. Use a shorter block."
        )


def check_restart_probability(value: Any, options: Collection[str] = ()) -> None:
    """Raise ValueError unless ``restart_probability`` is in (0, 1], or in `options`."""
    if not (is_number(value) and 0 < value <= 1) and not is_option(value, options):
        allowed = ["a probability in (0, 1]", *map(repr, options)]
        reject("restart_probability", " or ".join(allowed), value)
