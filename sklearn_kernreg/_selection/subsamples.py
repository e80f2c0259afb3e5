"""Running a strategy on many subsamples, through joblib."""

import multiprocessing
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from joblib.parallel import get_active_backend
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.utils.parallel import Parallel, delayed

from .._rows.groups import draw_rows
from .._support.reporting import progress_bar, record_warnings, warn
from .._support.threads import serial_blas
from .._support.types import Floats, Indices, Mask
from .problem import BandwidthProblem
from .strategy import BandwidthStrategy


@dataclass
class SubsampleResult:
    """The outcome of the search on one subsample.

    Attributes
    ----------
    bandwidth : ndarray of shape (n_chosen,)
        NaN where the column or y is constant in the subsample, or the search failed.
    n_levels : ndarray of int, shape (n_chosen,)
        The levels that occur in each categorical column; 0 for the others.
    loss : float
        The selector's ``loss_``, or NaN if it has none.
    seconds : float
        The time that the search took.
    error : str
        The exception that ended the search, if any.
    warnings : list of Warning
        The warnings that the search raised, which were held back.
    """

    bandwidth: Floats
    n_levels: Indices
    loss: float = np.nan
    seconds: float = 0.0
    error: str = ""
    warnings: list[Warning] = field(default_factory=list)


def search_subsamples(
    selector: BandwidthStrategy,
    problem: BandwidthProblem,
    size: int,
    seeds: Indices,
    n_jobs: int | None,
) -> list[SubsampleResult]:
    """Return the selector's result on one subsample of ``size`` rows for each seed.

    The rows are drawn here, so that a worker is sent only its own.
    """

    def tasks() -> Iterator[object]:
        for seed in seeds:
            rng = np.random.default_rng(seed)
            rows = draw_rows(problem.n_samples, problem.groups, size, rng)
            subproblem = problem.subsample(rows, quick=True)
            yield delayed(_search_subsample)(
                _clone_with_seed(selector, int(seed)), subproblem
            )

    results = []
    label = f"Bagging {size} rows"
    with (
        progress_bar(problem.verbose, label, len(seeds), "subsamples") as bar,
        serial_blas(),
    ):
        for result in _make_parallel(n_jobs)(tasks()):
            results.append(result)
            bar.update()
    if all(result.error for result in results):
        raise ValueError(
            f"{selector!r} failed on all {len(results)} subsamples of {size} rows. "
            f"The first error was {results[0].error}"
        )
    return results


def warn_of_failures(results: list[SubsampleResult]) -> None:
    """Warn once for each thing that went wrong in the subsamples' searches."""
    total = len(results)
    errors = [result.error for result in results if result.error]
    if errors:
        warn(
            f"The search failed on {len(errors)} of {total} subsamples, which were "
            f"left out. The first error was {errors[0]}",
            FitFailedWarning,
        )
    # A problem in only a few subsamples does not affect the aggregate.
    first_warnings = [result.warnings[0] for result in results if result.warnings]
    if 2 * len(first_warnings) > total:
        first = first_warnings[0]
        warn(f"In {len(first_warnings)} of {total} subsamples: {first}", type(first))


def warn_of_missing_levels(
    results: list[SubsampleResult], problem: BandwidthProblem, max_levels: int = 20
) -> None:
    """Warn if subsamples lacked a level of a column, or any variation in it or in y.

    A column with over ``max_levels`` levels is expected to lack some in a subsample.
    """
    n_levels = _count_levels(problem)
    n_lacking = np.zeros(len(n_levels), dtype=np.intp)
    for result in results:
        if not result.error:
            lacks_level = (result.n_levels < n_levels) & (n_levels <= max_levels)
            n_lacking += np.isnan(result.bandwidth) | lacks_level
    if n_lacking.any():
        counts = {
            problem.names[i]: int(n_lacking[i]) for i in np.flatnonzero(n_lacking)
        }
        warn(
            f"Some of the {len(results)} subsamples lack a rare level of a column, or "
            f"any variation in it or in y; how many, by column: {counts}. A subsample "
            "without variation has no say. A larger subsample_size would help."
        )
    never_chosen = np.isnan([result.bandwidth for result in results]).all(axis=0)
    names = [problem.names[index] for index in np.flatnonzero(never_chosen)]
    if names:
        warn(
            f"No subsample could judge columns {names}, so they get the rule of thumb."
        )


def _make_parallel(n_jobs: int | None) -> Parallel:
    """Return joblib's executor, which yields results as they come if it can."""
    # A pool's or a cluster's worker may not start processes of its own.
    prefer = "threads" if multiprocessing.current_process().daemon else None
    backend, _ = get_active_backend(prefer)
    return_as = "generator" if backend.supports_return_generator else "list"
    return Parallel(n_jobs, prefer=prefer, return_as=return_as, batch_size=1)


def _clone_with_seed(selector: BandwidthStrategy, seed: int) -> BandwidthStrategy:
    """Return a clone in which every ``random_state`` that was None is ``seed``."""
    copy: BandwidthStrategy = clone(selector)
    for name, value in selector.get_params().items():
        if name.split("__")[-1] == "random_state" and value is None:
            copy.set_params(**{name: seed})
    return copy


def _search_subsample(
    selector: BandwidthStrategy, subproblem: BandwidthProblem
) -> SubsampleResult:
    """Return the selector's result, with any exception and warnings recorded in it."""
    start = time.perf_counter()
    result = SubsampleResult(
        np.full(len(subproblem.names), np.nan), _count_levels(subproblem)
    )
    informative = _informative_columns(subproblem)
    if informative.any():
        try:
            with record_warnings() as result.warnings:
                selector.fit(subproblem)
        except Exception as error:
            result.error = f"{type(error).__name__}: {error}"
        else:
            result.bandwidth[informative] = selector.bandwidth_[informative]
            result.loss = getattr(selector, "loss_", np.nan)
    result.seconds = time.perf_counter() - start
    return result


def _informative_columns(problem: BandwidthProblem) -> Mask:
    """Return which bandwidths matter on these rows: their column varies, as does y."""
    spans = np.array([np.ptp(problem.values(i)) for i in range(len(problem.names))])
    y_is_constant = problem.y.size > 0 and not np.ptp(problem.y, axis=0).any()
    return (spans > 0) & (not y_is_constant)


def _count_levels(problem: BandwidthProblem) -> Indices:
    """Return how many levels occur in each categorical column; 0 for the others."""
    counts = np.zeros(len(problem.names), dtype=np.intp)
    for i in np.flatnonzero(~problem.continuous).tolist():
        counts[i] = np.count_nonzero(np.bincount(problem.values(i).astype(np.intp)))
    return counts
