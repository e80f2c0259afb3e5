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
from .._support.reporting import holding_warnings, progress, warn
from .._support.threads import serial_blas
from .._support.types import Floats, Indices, Mask
from .problem import BandwidthProblem
from .strategy import BandwidthStrategy

# With more levels than this, it is no news that a subsample lacks some.
_MOST_LEVELS_EXPECTED = 20


@dataclass
class Outcome:
    """One subsample's search. A bandwidth is NaN where it has nothing to say."""

    bandwidth: Floats
    levels: Indices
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
) -> list[Outcome]:
    """One outcome per seed. Rows are drawn here, so a worker gets only its own."""

    def tasks() -> Iterator[object]:
        for seed in seeds:
            rng = np.random.default_rng(seed)
            rows = draw_rows(problem.n_samples, problem.groups, size, rng)
            part = problem.subsample(rows, quick=True)
            yield delayed(_search)(_seeded(selector, int(seed)), part)

    outcomes = []
    label = f"Bagging {size} rows"
    with (
        progress(problem.verbose, label, len(seeds), "subsamples") as bar,
        serial_blas(),
    ):
        for outcome in _parallel(n_jobs)(tasks()):
            outcomes.append(outcome)
            bar.update()
    if all(outcome.error for outcome in outcomes):
        raise ValueError(
            f"{selector!r} failed on all {len(outcomes)} subsamples of {size} rows. "
            f"The first error was {outcomes[0].error}"
        )
    return outcomes


def report(outcomes: list[Outcome]) -> None:
    """Warn once for each thing that went wrong in the subsamples' searches."""
    total = len(outcomes)
    if errors := [outcome.error for outcome in outcomes if outcome.error]:
        warn(
            f"The search failed on {len(errors)} of {total} subsamples, which were "
            f"left out. The first error was {errors[0]}",
            FitFailedWarning,
        )
    # What troubles only a few subsamples does not reach the aggregate.
    troubled = [outcome.warnings[0] for outcome in outcomes if outcome.warnings]
    if 2 * len(troubled) > total:
        first = troubled[0]
        warn(f"In {len(troubled)} of {total} subsamples: {first}", type(first))


def report_gaps(outcomes: list[Outcome], problem: BandwidthProblem) -> None:
    """Warn of what the subsamples did not hold."""
    levels = _count_levels(problem)
    short = np.zeros(len(levels), dtype=np.intp)
    for outcome in (outcome for outcome in outcomes if not outcome.error):
        lacking = (outcome.levels < levels) & (levels <= _MOST_LEVELS_EXPECTED)
        short += np.isnan(outcome.bandwidth) | lacking
    if short.any():
        counts = {problem.names[i]: int(short[i]) for i in np.flatnonzero(short)}
        warn(
            f"Some of the {len(outcomes)} subsamples lack a rare level of a column, or "
            f"any variation in it or in y; how many, by column: {counts}. A subsample "
            "without variation has no say. A larger subsample_size would help."
        )
    unseen = np.isnan([outcome.bandwidth for outcome in outcomes]).all(axis=0)
    if names := [problem.names[index] for index in np.flatnonzero(unseen)]:
        warn(
            f"No subsample could judge columns {names}, so they get the rule of thumb."
        )


def _parallel(n_jobs: int | None) -> Parallel:
    # A pool's or a cluster's worker may not start processes of its own.
    prefer = "threads" if multiprocessing.current_process().daemon else None
    streams = get_active_backend(prefer)[0].supports_return_generator
    returned = "generator" if streams else "list"
    return Parallel(n_jobs, prefer=prefer, return_as=returned, batch_size=1)


def _seeded(selector: BandwidthStrategy, seed: int) -> BandwidthStrategy:
    copy: BandwidthStrategy = clone(selector)
    for name, value in selector.get_params().items():
        if name.split("__")[-1] == "random_state" and value is None:
            copy.set_params(**{name: seed})
    return copy


def _search(selector: BandwidthStrategy, part: BandwidthProblem) -> Outcome:
    start = time.perf_counter()
    outcome = Outcome(np.full(len(part.names), np.nan), _count_levels(part))
    informative = _informative(part)
    if informative.any():
        try:
            with holding_warnings() as outcome.warnings:
                selector.fit(part)
        except Exception as error:
            outcome.error = f"{type(error).__name__}: {error}"
        else:
            outcome.bandwidth[informative] = selector.bandwidth_[informative]
            outcome.loss = getattr(selector, "loss_", np.nan)
    outcome.seconds = time.perf_counter() - start
    return outcome


def _informative(problem: BandwidthProblem) -> Mask:
    """Which bandwidths these rows say anything about."""
    spans = np.array([np.ptp(problem.values(i)) for i in range(len(problem.names))])
    return (spans > 0) & (not problem.y.size or np.ptp(problem.y, axis=0).any())


def _count_levels(problem: BandwidthProblem) -> Indices:
    """The levels that occur in each categorical column; 0 for the others."""
    counts = np.zeros(len(problem.names), dtype=np.intp)
    for i in np.flatnonzero(~problem.continuous).tolist():
        counts[i] = np.count_nonzero(np.bincount(problem.values(i).astype(np.intp)))
    return counts
