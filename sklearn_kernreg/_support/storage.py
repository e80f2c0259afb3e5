"""Pickling with a format number, and undoing a fit that fails."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, SupportsIndex

from sklearn import config_context
from sklearn.base import BaseEstimator

from .records import UnknownRecordError, pack, unpack

State = dict[str, Any]

FORMAT = 3
# By format: a function that changes an instance's plain state, in place, to the next
# format. Importing `_compat` fills it.
MIGRATIONS: dict[int, Callable[[Any, State], None]] = {}
ROUTED_METHODS = ("fit", "predict", "score", "transform", "partial_fit")
_PUBLIC_MODULES = ("sklearn_kernreg", "sklearn_kernreg.bandwidth")
_UPGRADE_ADVICE = "Upgrade sklearn_kernreg to load it."


def reduce_by_public_name(instance: Any, protocol: SupportsIndex) -> Any:
    """Implement ``__reduce_ex__`` with the public path, so that files can move."""
    reduced: Any = object.__reduce_ex__(instance, max(int(protocol), 2))
    cls, *arguments = reduced[1]
    name = cls.__name__
    for module in _PUBLIC_MODULES:
        if getattr(import_module(module), name, None) is cls:
            return _unpickle, (module, name, *arguments), *reduced[2:]
    return reduced


def _unpickle(module: str, name: str, *arguments: Any) -> Any:
    cls = getattr(import_module(module), name)
    return cls.__new__(cls, *arguments)


# Every stored model names this function, so it must stay importable from there.
_unpickle.__module__ = "sklearn_kernreg"


def pack_state(attributes: State) -> State:
    """Return the attributes as plain state, with the current format number."""
    state = {name: pack(value) for name, value in attributes.items()}
    state["_format"] = FORMAT
    return state


def unpack_state(instance: Any, state: State) -> State:
    """Migrate plain state of any earlier format, and then rebuild its records."""
    state = dict(state)
    stored_format = state.pop("_format", 1)
    class_name = type(instance).__name__
    if stored_format > FORMAT:
        raise ValueError(
            f"This {class_name} was stored in format {stored_format}, but this version "
            f"of sklearn_kernreg reads formats up to {FORMAT}. {_UPGRADE_ADVICE}"
        )
    for number in range(stored_format, FORMAT):
        MIGRATIONS[number](instance, state)
    try:
        return {name: unpack(value) for name, value in state.items()}
    except UnknownRecordError as error:
        raise ValueError(
            f"This {class_name} was stored with {error}, which this version of "
            f"sklearn_kernreg does not read. {_UPGRADE_ADVICE}"
        ) from None


def get_estimator_state(estimator: BaseEstimator) -> State:
    """Implement ``__getstate__`` for an estimator or a strategy."""
    state = pack_state(BaseEstimator.__getstate__(estimator))
    # scikit-learn's own record of metadata requests changes between its versions.
    if (routing := state.pop("_metadata_request", None)) is not None:
        state["_requests"] = {
            method: dict(getattr(routing, method).requests) for method in ROUTED_METHODS
        }
    return state


def set_estimator_state(estimator: BaseEstimator, state: State) -> None:
    """Implement ``__setstate__`` for an estimator or a strategy."""
    state = unpack_state(estimator, state)
    requests = state.pop("_requests", {})
    BaseEstimator.__setstate__(estimator, state)
    with config_context(enable_metadata_routing=True):
        for method, aliases in requests.items():
            if aliases:
                getattr(estimator, f"set_{method}_request")(**aliases)


@contextmanager
def fresh_fit(estimator: BaseEstimator) -> Iterator[None]:
    """Clear earlier results, and bring them back if the fit fails or is interrupted."""
    state = vars(estimator)
    before = dict(state)
    for name in before:
        if name.endswith("_") and not name.startswith("_"):
            del state[name]
    try:
        yield
    except BaseException:
        state.clear()
        state.update(before)
        raise
