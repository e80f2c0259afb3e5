"""Progress bars and warnings."""

import inspect
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any, Protocol

import numpy as np
from tqdm import tqdm

from .threads import chunks, serial_blas
from .types import Batches, Floats

_PACKAGE = __name__.partition(".")[0]
_ROWS_PER_CHUNK = 2**15
_held: ContextVar[list[Warning] | None] = ContextVar("held", default=None)


class ThinDataWarning(UserWarning):
    """Too few rows are near a query to support the quantile that was asked for."""


class CorrelatedNoiseWarning(UserWarning):
    """A method for independent errors has met noise that neighbouring rows share."""


class SlowFitWarning(UserWarning):
    """The size of a table implies that its fit will take more than about a minute."""


class Bar(Protocol):
    def update(self, n: int = 1, /) -> Any: ...


class _NoBar:
    def update(self, n: int = 1, /) -> None:
        pass


class _ShownBar(tqdm):
    # tqdm otherwise starts a thread that outlives the bar.
    monitor_interval = 0


# Its own lock is one between processes. Making it fixes their start method, and a child
# that dies holding it leaves the parent waiting for ever.
_ShownBar.set_lock(threading.RLock())


def progress(
    verbose: int, label: str, total: int | None, unit: str, delay: float = 0.0
) -> AbstractContextManager[Bar]:
    """A bar on standard error, shown if ``verbose`` after ``delay`` seconds."""
    if not verbose:
        return nullcontext(_NoBar())
    return _ShownBar(desc=label, total=total, unit=f" {unit}", delay=delay)


def collect(
    batches: Batches,
    shape: tuple[int, ...],
    verbose: int = 0,
    label: str = "Predicting",
) -> Floats:
    """Put batches of answers back in the queries' order, with a bar if that is slow."""
    result = np.empty(shape)
    with progress(verbose, label, shape[0], "rows", delay=1.0) as bar:
        for rows, answers in batches:
            result[rows] = answers
            bar.update(len(answers))
    return result


def collect_chunks(
    answer: Callable[[slice], Floats], shape: tuple[int, ...], verbose: int
) -> Floats:
    """Gather ``answer(rows)`` for slices of the queries, which bounds its memory."""
    with serial_blas():
        batches = ((rows, answer(rows)) for rows in chunks(shape[0], _ROWS_PER_CHUNK))
        return collect(batches, shape, verbose)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first caller outside this package."""
    if (held := _held.get()) is not None:
        held.append(category(message))
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def holding_warnings() -> Iterator[list[Warning]]:
    """Collect this thread's calls to `warn`; ``catch_warnings`` is not thread-safe."""
    held: list[Warning] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


@contextmanager
def without(category: type[Warning]) -> Iterator[None]:
    """Drop this thread's calls to `warn` for one category, and pass on the others."""
    with holding_warnings() as held:
        yield
    for warning in held:
        if not isinstance(warning, category):
            warn(str(warning), type(warning))
