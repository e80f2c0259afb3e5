"""Parts of a fitted model that are objects in memory, and built-ins in a pickle."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .storage import Stored

_TAG = "_record"
_RECORDS: dict[str, type] = {}


@dataclass(frozen=True, eq=False)
class Record:
    """The names of a subclass and of its fields are part of the stored format."""

    def __init_subclass__(cls) -> None:
        if _RECORDS.get(cls.__name__, cls).__module__ != cls.__module__:
            raise TypeError(f"Another module has a record named {cls.__name__}.")
        _RECORDS[cls.__name__] = cls

    def __post_init__(self) -> None:
        # A pickle would pack a strided view, and so change how sums over it round.
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray) and not value.flags.forc:
                vars(self)[name] = np.ascontiguousarray(value)


class StoresRecords(Stored):
    """An estimator whose attributes may be records."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: packed(part) for name, part in super().__getstate__().items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({name: unpacked(part) for name, part in state.items()})


def packed(value: Any) -> Any:
    """A record, or a list of them, as dicts. Anything else stays as it is."""
    if isinstance(value, list):
        return list(map(packed, value))
    if not isinstance(value, Record):
        return value
    parts = {field.name: packed(getattr(value, field.name)) for field in fields(value)}
    return {_TAG: type(value).__name__, **parts}


def unpacked(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(unpacked, value))
    if not (isinstance(value, dict) and _TAG in value):
        return value
    parts = {name: unpacked(part) for name, part in value.items() if name != _TAG}
    return _RECORDS[value[_TAG]](**parts)
