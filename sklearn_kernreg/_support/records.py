"""Parts of a fitted model that are objects in memory and plain dicts in a pickle."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

# The key under which a packed record holds the name of its class.
CLASS_KEY = "_record"
_RECORD_CLASSES: dict[str, type["Record"]] = {}


class UnknownRecordError(Exception):
    """A packed record has a class name or fields that this version does not define."""


@dataclass(frozen=True, eq=False)
class Record:
    """Base class of the frozen dataclasses that fitted estimators hold.

    The names of a subclass and of its fields are part of the stored format, so a
    change to either needs a step in `_compat.migrations`.
    """

    def __init_subclass__(cls) -> None:
        if _RECORD_CLASSES.get(cls.__name__, cls).__module__ != cls.__module__:
            raise TypeError(f"Another module has a record named {cls.__name__}.")
        _RECORD_CLASSES[cls.__name__] = cls

    def __post_init__(self) -> None:
        # A pickle would pack a strided view, and so change how sums over it round.
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray) and not value.flags.forc:
                vars(self)[name] = np.ascontiguousarray(value)


def is_packed(value: Any) -> bool:
    """Return whether a value is a dict that `pack` made from a record."""
    return isinstance(value, dict) and CLASS_KEY in value


def pack(value: Any) -> Any:
    """Return a record, or a list of records, as dicts. Other values are unchanged."""
    if isinstance(value, list) and value and isinstance(value[0], Record):
        return [pack(entry) for entry in value]
    if not isinstance(value, Record):
        return value
    packed = {field.name: pack(getattr(value, field.name)) for field in fields(value)}
    return {CLASS_KEY: type(value).__name__, **packed}


def unpack(value: Any) -> Any:
    """Rebuild the records that `pack` turned into dicts."""
    if isinstance(value, list) and value and is_packed(value[0]):
        return [unpack(entry) for entry in value]
    if not is_packed(value):
        return value
    class_name = value[CLASS_KEY]
    if class_name not in _RECORD_CLASSES:
        raise UnknownRecordError(f"a part named {class_name}")
    record_class = _RECORD_CLASSES[class_name]
    stored_fields = value.keys() - {CLASS_KEY}
    # A missing field must not take its default, which could change the predictions.
    if mismatch := stored_fields ^ {field.name for field in fields(record_class)}:
        raise UnknownRecordError(
            f"a {class_name} that differs in the fields {sorted(mismatch)}"
        )
    return record_class(**{name: unpack(value[name]) for name in stored_fields})
