"""An estimator's state: all or nothing in ``fit``, and lasting in a pickle."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, SupportsIndex

from sklearn import config_context
from sklearn.base import BaseEstimator

FORMAT = 2
_ROUTED = ("fit", "predict", "score", "transform", "partial_fit")
_PUBLIC_MODULES = ("sklearn_kernreg", "sklearn_kernreg.bandwidth")


def reduce_by_public_name(instance: Any, protocol: SupportsIndex) -> Any:
    """A ``__reduce_ex__`` that names a class as users do, so that its file may move."""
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


def with_format(state: dict[str, Any]) -> dict[str, Any]:
    return {**state, "_format": FORMAT}


def migrated(instance: Any, state: dict[str, Any]) -> dict[str, Any]:
    """``state`` in the current format, by the instance's ``_migrate``."""
    state = dict(state)
    stored = state.pop("_format", 1)
    if stored > FORMAT:
        raise ValueError(
            f"This {type(instance).__name__} was stored in format {stored}, but this "
            f"version of sklearn_kernreg reads formats up to {FORMAT}. Upgrade "
            "sklearn_kernreg to load it."
        )
    for number in range(stored, FORMAT):
        instance._migrate(state, number)
    return state


class Stored(BaseEstimator):
    """An estimator whose pickle carries a format number."""

    __reduce_ex__ = reduce_by_public_name

    def __getstate__(self) -> dict[str, Any]:
        state = with_format(super().__getstate__())
        if state.pop("_metadata_request", None) is not None:
            # scikit-learn's own record of them changes between its versions.
            routing = self._metadata_request
            state["_requests"] = {
                method: dict(getattr(routing, method).requests) for method in _ROUTED
            }
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = migrated(self, state)
        requests = state.pop("_requests", {})
        super().__setstate__(state)
        with config_context(enable_metadata_routing=True):
            for method, aliases in requests.items():
                if aliases:
                    getattr(self, f"set_{method}_request")(**aliases)

    def _migrate(self, state: dict[str, Any], number: int) -> None:
        """Change ``state``, in place, from format ``number`` to the next."""
        if number == 1 and (old := state.pop("_metadata_request", None)) is not None:
            state["_requests"] = {m: vars(old)[m]._requests for m in _ROUTED}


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
