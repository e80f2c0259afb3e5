"""Checks of scalar parameters, whose errors say what is allowed."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any, NoReturn

import numpy as np


def reject(name: str, allowed: str, value: Any) -> NoReturn:
    raise ValueError(f"{name} must be {allowed}; got {value!r}.")


def is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64)


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)


def is_option(value: Any, options: Collection[str]) -> bool:
    return isinstance(value, str) and value in options


def check_option(name: str, value: Any, options: Collection[str]) -> None:
    if not is_option(value, options):
        reject(name, " or ".join(map(repr, options)), value)


def check_count(
    name: str, value: Any, least: int, options: Collection[str] = ()
) -> None:
    if not (is_integer(value) and value >= least) and not is_option(value, options):
        allowed = [f"an integer of at least {least}", *map(repr, options)]
        reject(name, " or ".join(allowed), value)


def check_n_jobs(value: Any) -> None:
    if value is not None and not (is_integer(value) and value != 0):
        reject("n_jobs", "None or a non-zero integer (-1 uses every core)", value)


def check_verbose(value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        check_count("verbose", value, 0)


def check_seed(value: Any) -> None:
    seed = is_integer(value) and 0 <= value < 2**32
    if not (seed or value is None or isinstance(value, np.random.RandomState)):
        reject("random_state", "None, an integer in [0, 2**32) or a RandomState", value)
