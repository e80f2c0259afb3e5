"""Thread pools for the loops over tiles, and a limit on the threads of BLAS."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

from joblib import cpu_count
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

Task = TypeVar("Task")
Result = TypeVar("Result")

_lock = threading.RLock()
_thread_state = threading.local()


@cache
def _blas_controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def serial_blas() -> Iterator[None]:
    """Limit BLAS to one thread within the context.

    Tiles are too small to gain from more, and one thread makes sums reproducible. With
    most builds the limit is process-wide. A caller that finds it in place leaves it
    alone, so overlapping threads cannot restore each other's temporary setting.
    """
    if getattr(_thread_state, "in_serial_blas", False):
        yield
        return
    with ExitStack() as stack:
        with _lock:
            if any(
                library.num_threads != 1
                for library in _blas_controller().lib_controllers
            ):
                stack.enter_context(_blas_controller().limit(limits=1))
        _thread_state.in_serial_blas = True
        try:
            yield
        finally:
            _thread_state.in_serial_blas = False
            with _lock:
                stack.close()


def count_threads(n_jobs: int | None) -> int:
    """Return the number of threads that `n_jobs` means on this machine.

    joblib's ``effective_n_jobs`` would count the workers of its active backend instead.
    """
    count: int = n_jobs or get_active_backend()[1] or 1
    return count if count > 0 else max(int(cpu_count()) + 1 + count, 1)


def map_in_order(
    function: Callable[[Task], Result], tasks: Sequence[Task], n_jobs: int | None
) -> Iterator[Result]:
    """Yield ``function(task)`` in the tasks' order, whatever the number of threads.

    joblib's dispatch takes longer than a whole evaluation on a small table, so
    these are plain threads, whichever backend is active.
    """
    n_threads = min(count_threads(n_jobs), len(tasks))
    with serial_blas():
        if n_threads <= 1:
            yield from map(function, tasks)
            return
        pool = ThreadPoolExecutor(n_threads)
        try:
            yield from pool.map(serial_blas()(function), tasks)
        finally:
            pool.shutdown(cancel_futures=True)


def chunk_slices(length: int, size: int) -> list[slice]:
    """Return slices of length `size` that cover `length`. The last may be shorter."""
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]
