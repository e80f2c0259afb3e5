"""An estimator's state: all or nothing in ``fit``, and lasting in a pickle."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from sklearn.base import BaseEstimator

Class = TypeVar("Class", bound=type)

FORMAT = 1


def public(module: str) -> Callable[[Class], Class]:
    """Make pickles name a class by its public module, so that its file may move."""

    def rename(cls: Class) -> Class:
        cls.__module__ = module
        return cls

    return rename


class Stored(BaseEstimator):
    """An estimator whose pickle carries a format number."""

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        stored = state.pop("_format")
        if stored > FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was stored in format {stored}, but this "
                f"version of sklearn_kernreg reads formats up to {FORMAT}. Upgrade "
                "sklearn_kernreg to load it."
            )
        for number in range(stored, FORMAT):
            self._migrate(state, number)
        super().__setstate__(state)

    def _migrate(self, state: dict[str, Any], number: int) -> None:
        """Change ``state``, in place, from format ``number`` to the next."""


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
