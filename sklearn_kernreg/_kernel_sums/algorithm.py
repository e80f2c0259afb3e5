"""Which algorithm computes the sums."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._rows.kinds import Kinds
from .._rows.sample import Sample
from .._support.parameters import check_option
from .._support.records import Record
from .._support.types import Floats, Indices
from .binned.column_error import ColumnError
from .binned.column_smoothers import ColumnMeans, ColumnPolynomials
from .binned.node_mixtures import LEAST_ROWS_IN_REACH
from .binned.table_grid import TableMeans, grid_box, suits_table_grid
from .exact.errors import ExactError
from .exact.short_column import SHORT_COLUMN
from .exact.smoothers import ExactMeans, ExactPolynomials
from .fits import LeaveOutError, Smoother
from .local_fit import LocalModel

# What the sums are for: Gaussian means, any other local fit, or the distribution of a
# smoothed or an unsmoothed response. A density lays a periodic column out on a line.
Purpose = Literal["means", "fits", "mixtures", "steps", "density"]

# With fewer rows, exact sums at as many queries cost little more than a table's grid.
_LONG_TABLE = 30_000
# A cell of a table's grid costs about as much as this many pairs of rows.
_PAIRS_PER_CELL = 200
# With fewer rows, there are too few leaves for pruning to skip many.
_PRUNED_TABLE = 5_000
# From this many rows, an adaptive density of one column merges neighbouring rows.
_MIN_ROWS_CONDENSED = 4_097
# A grid's node cannot hold an unsmoothed response with more distinct values than this.
_MOST_STEPS = 20_000


@dataclass(frozen=True, eq=False)
class AlgorithmThresholds(Record):
    """The sizes at which ``algorithm="auto"`` switches to an approximation.

    A model that chooses its algorithm at prediction time stores the thresholds that
    held when it was fitted, so that its answers do not follow later changes to them.
    """

    min_rows_binned_column: int
    min_rows_binned_table: int
    min_rows_pruned: int
    min_rows_condensed: int
    pairs_per_grid_cell: int

    @classmethod
    def current(cls) -> "AlgorithmThresholds":
        """Return the thresholds for a new fit."""
        return cls(
            min_rows_binned_column=SHORT_COLUMN + 1,
            min_rows_binned_table=_LONG_TABLE,
            min_rows_pruned=_PRUNED_TABLE,
            min_rows_condensed=_MIN_ROWS_CONDENSED,
            pairs_per_grid_cell=_PAIRS_PER_CELL,
        )


def check_algorithm(algorithm: str, kinds: Kinds, purpose: Purpose = "fits") -> None:
    """Raise ValueError for an unknown ``algorithm``, or one that these columns bar."""
    check_option("algorithm", algorithm, ["auto", "exact", "binned"])
    if algorithm == "binned" and kinds and not _has_grid(kinds, purpose):
        raise ValueError(
            "algorithm='binned' needs X to have a single, continuous column; its "
            f"columns are {kinds.names}. Use algorithm='auto'."
        )


def should_bin(
    algorithm: str,
    sample: Sample,
    purpose: Purpose = "fits",
    bandwidth: Floats | None = None,
    thresholds: AlgorithmThresholds | None = None,
) -> bool:
    """Bin where a grid can hold the rows, if that is asked for or it is faster.

    ``bandwidth`` is needed for ``"means"``, since it sets the size of a table's grid.
    """
    if algorithm == "exact" or not _has_grid(sample.kinds, purpose):
        return False
    thresholds = thresholds or AlgorithmThresholds.current()
    if sample.kinds.is_line:
        min_rows = thresholds.min_rows_binned_column
    else:
        min_rows = thresholds.min_rows_binned_table
    wanted = algorithm == "binned" or len(sample) >= min_rows
    return wanted and _has_room(sample, purpose, bandwidth)


def has_small_grid(
    sample: Sample, bandwidth: Floats, thresholds: AlgorithmThresholds | None = None
) -> bool:
    """Whether a table's grid costs less than exact sums at as many queries as rows."""
    box = grid_box(sample, bandwidth) if suits_table_grid(sample.kinds) else None
    if box is None:
        return False
    thresholds = thresholds or AlgorithmThresholds.current()
    return bool(thresholds.pairs_per_grid_cell * box[1].prod() < len(sample) ** 2)


def should_prune(
    algorithm: str, sample: Sample, thresholds: AlgorithmThresholds | None = None
) -> bool:
    """Whether fits that are not binned may skip rows of little weight."""
    thresholds = thresholds or AlgorithmThresholds.current()
    return algorithm == "auto" and len(sample) >= thresholds.min_rows_pruned


def _has_grid(kinds: Kinds, purpose: Purpose) -> bool:
    if purpose == "density":
        return len(kinds) == 1
    return kinds.is_line or (purpose == "means" and suits_table_grid(kinds))


def _has_room(sample: Sample, purpose: Purpose, bandwidth: Floats | None) -> bool:
    if not sample.kinds.is_line:
        return bandwidth is not None and grid_box(sample, bandwidth) is not None
    if purpose in ("mixtures", "steps"):
        if sample.y.shape[1] > 1 or len(sample) < LEAST_ROWS_IN_REACH:
            return False
        if purpose == "steps" and len(np.unique(sample.y)) > _MOST_STEPS:
            return False
    return bool(sample.varies.all())


def smoother(
    sample: Sample,
    bandwidth: Floats,
    model: LocalModel,
    binned: bool,
    pruned: bool = False,
) -> Smoother:
    """Local fits of the sample's y, of any degree."""
    if model.degree and sample.kinds.has_slope.any():
        if binned:
            return ColumnPolynomials(sample, bandwidth, model)
        return ExactPolynomials(sample, bandwidth, model, pruned)
    if binned:
        grid = ColumnMeans if sample.kinds.is_line else TableMeans
        return grid(sample, bandwidth, LocalModel(model.profile))
    return ExactMeans(sample, bandwidth, LocalModel(model.profile), pruned)


def leave_out_error(
    sample: Sample,
    model: LocalModel,
    gap: int,
    scored: Floats | None,
    binned: bool,
    n_jobs: int | None,
    rows: Indices | None = None,
) -> LeaveOutError:
    """The error of `smoother` at rows that it does not see, at any bandwidths.

    ``rows`` says that no others are ``scored``.
    """
    if binned:
        return ColumnError(sample, model, gap, scored)
    return ExactError(sample, model, gap, scored, n_jobs=n_jobs, rows=rows)
