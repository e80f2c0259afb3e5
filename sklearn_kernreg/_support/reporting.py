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

from .threads import chunk_slices, serial_blas
from .types import Batches, Floats

# The packages whose frames can lie between the user's line and a warning.
_LIBRARIES = {
    "contextlib",
    "functools",
    "joblib",
    "scipy",
    "sklearn",
    "sklearn_kernreg",
}
# Queries are evaluated this many at a time, which bounds the memory that they need.
_ROWS_PER_CHUNK = 2**15
_recorded_warnings: ContextVar[list[Warning] | None] = ContextVar(
    "recorded_warnings", default=None
)


class ThinDataWarning(UserWarning):
    """Too few rows are near a query to support the quantile that was asked for."""


class CorrelatedNoiseWarning(UserWarning):
    """A method for independent errors has met noise that neighbouring rows share."""


class SlowFitWarning(UserWarning):
    """The size of a table implies that its fit will take more than about a minute."""


class ProgressBar(Protocol):
    """The part of tqdm's interface that the package uses."""

    def update(self, n: int = 1, /) -> Any: ...


class _SilentBar:
    """A progress bar that shows nothing."""

    def update(self, n: int = 1, /) -> None:
        pass


class _TqdmBar(tqdm):
    """A tqdm progress bar that needs no extra thread or multiprocessing lock."""

    # tqdm otherwise starts a thread that outlives the bar.
    monitor_interval = 0


# tqdm's default lock is a multiprocessing one. Creating it fixes the start method of
# processes, and a child that dies holding it leaves the parent waiting for ever.
_TqdmBar.set_lock(threading.RLock())


def progress_bar(
    verbose: int, label: str, total: int | None, unit: str, delay: float = 0.0
) -> AbstractContextManager[ProgressBar]:
    """Return a context manager for a progress bar on standard error.

    The bar appears only if `verbose` is set, and only after `delay` seconds.
    """
    if not verbose:
        return nullcontext(_SilentBar())
    return _TqdmBar(desc=label, total=total, unit=f" {unit}", delay=delay)


def collect_batches(
    batches: Batches,
    shape: tuple[int, ...],
    verbose: int = 0,
    label: str = "Predicting",
) -> Floats:
    """Return an array of the given shape, filled from batches of results.

    Each batch holds the indices of some queries, and the results for them. With
    `verbose`, a progress bar appears if this takes more than a second.
    """
    result = np.empty(shape)
    with progress_bar(verbose, label, shape[0], "rows", delay=1.0) as bar:
        for rows, values in batches:
            result[rows] = values
            bar.update(len(values))
    return result


def collect_chunks(
    evaluate: Callable[[slice], Floats], shape: tuple[int, ...], verbose: int
) -> Floats:
    """Return an array of the given shape, filled by calling ``evaluate(rows)``.

    The queries are passed one slice at a time, which bounds the memory in use.
    """
    with serial_blas():
        batches = (
            (rows, evaluate(rows)) for rows in chunk_slices(shape[0], _ROWS_PER_CHUNK)
        )
        return collect_batches(batches, shape, verbose)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Issue a warning, attributed to the user's line that led to it."""
    recorded = _recorded_warnings.get()
    if recorded is not None:
        recorded.append(category(message))
        return
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def record_warnings() -> Iterator[list[Warning]]:
    """Yield a list that records this thread's calls to `warn`, instead of warning.

    ``warnings.catch_warnings`` would not be thread-safe.
    """
    recorded: list[Warning] = []
    token = _recorded_warnings.set(recorded)
    try:
        yield recorded
    finally:
        _recorded_warnings.reset(token)


@contextmanager
def suppress_warnings(category: type[Warning]) -> Iterator[None]:
    """Suppress this thread's calls to `warn` for one category.

    Warnings of other categories are issued when the context ends.
    """
    with record_warnings() as recorded:
        yield
    for warning in recorded:
        if not isinstance(warning, category):
            warn(str(warning), type(warning))
