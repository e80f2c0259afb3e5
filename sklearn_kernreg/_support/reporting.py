"""Progress bars and warnings."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from tqdm import tqdm

from .types import Batches, Floats

_PACKAGE = __name__.partition(".")[0]
_held: ContextVar[list[Warning] | None] = ContextVar("held", default=None)


class _Bar(tqdm):
    # tqdm otherwise starts a thread that outlives the bar, even a disabled one.
    monitor_interval = 0


def progress(
    verbose: int, label: str, total: int | None, unit: str, delay: float = 0.0
) -> tqdm:
    """A bar on standard error, shown if ``verbose`` after ``delay`` seconds."""
    return _Bar(
        desc=label, total=total, unit=f" {unit}", disable=not verbose, delay=delay
    )


def collect(
    batches: Batches, shape: tuple[int, ...], verbose: int = 0, label: str = ""
) -> Floats:
    """Put batches of answers back in the queries' order, with a bar if that is slow."""
    result = np.empty(shape)
    with progress(verbose, label, shape[0], "rows", delay=1.0) as bar:
        for rows, answers in batches:
            result[rows] = answers
            bar.update(len(answers))
    return result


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
