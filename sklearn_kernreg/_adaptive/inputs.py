"""Reading and arranging the training rows of the adaptive estimators for y."""

from dataclasses import replace
from typing import Any

from .._estimator.bandwidth_choice import arrange_rows, read_bandwidth
from .._estimator.base import KernelEstimator
from .._estimator.training_data import TableReader, TrainingData
from .._rows.groups import consecutive_groups
from .._table.description import Column, kind_of
from .missing import fill_missing, restore_missing
from .search import Search

MAX_COLUMNS = 1_000
# The levels of all the unordered columns together.
MAX_LEVELS = 50_000


def read_training_data(
    estimator: KernelEstimator, X: Any, y: Any, sample_weight: Any, groups: Any
) -> TrainingData:
    """Read a table with one numeric response, and refuse one that is too wide."""
    reader = TableReader(estimator, X, sample_weight)
    check_column_count(estimator, len(reader.names))
    data = reader.read(reader.read_single_response(y), groups)
    check_level_count(estimator, data.columns)
    return data


def check_column_count(estimator: KernelEstimator, n_columns: int) -> None:
    """Raise ValueError for more than `MAX_COLUMNS` columns."""
    if n_columns > MAX_COLUMNS:
        raise ValueError(
            f"{type(estimator).__name__} takes at most {MAX_COLUMNS:,} columns; got "
            f"{n_columns:,}. If they are one-hot, pass the categories as they "
            "are. Otherwise select some, or reduce them (with PCA, say)."
        )


def check_level_count(estimator: KernelEstimator, columns: list[Column]) -> None:
    """Raise ValueError for more than `MAX_LEVELS` unordered levels in all."""
    counts = {
        column["name"]: len(column["levels"])
        for column in columns
        if not kind_of(column).has_order
    }
    total = sum(counts.values())
    if total > MAX_LEVELS:
        name = max(counts, key=counts.__getitem__)
        raise ValueError(
            f"{type(estimator).__name__} takes at most {MAX_LEVELS:,} levels in all; "
            f"got {total:,}, of which column {name!r} has {counts[name]:,}. Give "
            "its rare levels one label, or drop it."
        )


def prepare_search(
    estimator: KernelEstimator, data: TrainingData, **options: Any
) -> tuple[TrainingData, Search]:
    """Return the rows in their final order, and the search that ``bandwidth`` asks for.

    ``options`` are further fields of `Search`.
    """
    request = read_bandwidth(estimator, estimator.bandwidth)
    filled, placeholders = fill_missing(data.sample)
    filled, origin = arrange_rows(filled, request.strategy, data.merge_copies)
    search = Search(
        estimator._names,
        request.fixed,
        request.strategy,
        n_jobs=estimator.n_jobs,
        verbose=estimator.verbose,
        **options,
    )
    if search.in_order:
        search = search.with_gap(filled)
    if search.gap:
        # The additive terms leave out runs of rows, where the kernel leaves out a gap.
        filled = replace(filled, groups=consecutive_groups(len(filled), search.gap))

    sources = data.rows
    if origin.order is not None:
        sources = sources[origin.order]
    if origin.starts is not None:
        sources = sources[origin.starts]
    sample = restore_missing(filled, placeholders)
    return replace(data, sample=sample, sources=sources), search
