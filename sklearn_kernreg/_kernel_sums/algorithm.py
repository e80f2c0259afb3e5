"""The choice among exact, pruned and binned kernel sums."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._rows.kinds import Kinds
from .._rows.sample import Sample
from .._support.parameters import check_option
from .._support.records import Record
from .._support.types import Floats, Indices
from .base import LeaveOutLoss, Smoother
from .binned.column_loss import ColumnLeaveOutLoss
from .binned.column_smoothers import ColumnMeans, ColumnPolynomials
from .binned.node_mixtures import MIN_ROWS_IN_REACH
from .binned.table_grid import TableMeans, grid_extent, supports_table_grid
from .exact.leave_out import ExactLeaveOutLoss
from .exact.short_column import MAX_SHORT_COLUMN_ROWS
from .exact.smoothers import ExactMeans, ExactPolynomials
from .local_fit import LocalModel

# What the sums are for, which decides the grids that can be used:
# - "means": Nadaraya-Watson estimates with a Gaussian kernel.
# - "fits": any other local fit.
# - "mixtures": the conditional distribution of a smoothed response.
# - "steps": the conditional distribution of an unsmoothed response.
# - "density": a density, which unrolls a periodic column onto a line.
Purpose = Literal["means", "fits", "mixtures", "steps", "density"]

# With fewer rows, exact sums at as many queries cost little more than a table's grid.
_MIN_ROWS_BINNED_TABLE = 30_000
# A cell of a table's grid costs about as much as this many pairs of rows.
_PAIRS_PER_GRID_CELL = 200
# With fewer rows, there are too few leaves for pruning to skip many.
_MIN_ROWS_PRUNED = 5_000
# From this many rows, an adaptive density of one column merges neighbouring rows.
_MIN_ROWS_CONDENSED = 4_097


@dataclass(frozen=True, eq=False)
class AlgorithmThresholds(Record):
    """The sizes at which ``algorithm="auto"`` switches to an approximation.

    A model that chooses its algorithm at prediction time stores the thresholds that
    held when it was fitted, so that its answers do not follow later changes to them.

    Attributes
    ----------
    min_rows_binned_column : int
        The number of rows from which a single continuous column is binned.
    min_rows_binned_table : int
        The number of rows from which any other table is binned, if it can be.
    min_rows_pruned : int
        The number of rows from which sums that are not binned are pruned.
    min_rows_condensed : int
        The number of rows from which an adaptive density of one column merges
        neighbouring rows.
    pairs_per_grid_cell : int
        The cost of a cell of a table's grid, in exact kernel evaluations.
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
            min_rows_binned_column=MAX_SHORT_COLUMN_ROWS + 1,
            min_rows_binned_table=_MIN_ROWS_BINNED_TABLE,
            min_rows_pruned=_MIN_ROWS_PRUNED,
            min_rows_condensed=_MIN_ROWS_CONDENSED,
            pairs_per_grid_cell=_PAIRS_PER_GRID_CELL,
        )


def check_algorithm(algorithm: str, kinds: Kinds, purpose: Purpose = "fits") -> None:
    """Raise ValueError if ``algorithm`` is unknown or unsuited to these columns."""
    check_option("algorithm", algorithm, ["auto", "exact", "binned"])
    if algorithm == "binned" and kinds and not _supports_binning(kinds, purpose):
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
    """Return whether to bin: a grid must hold the rows, and be requested or faster.

    Parameters
    ----------
    algorithm : {"auto", "exact", "binned"}
        The estimator's parameter.
    sample : Sample
        The training rows.
    purpose : Purpose, default="fits"
        What the sums are for.
    bandwidth : ndarray of shape (n_features,), default=None
        Needed for ``"means"``, since it sets the size of a table's grid.
    thresholds : AlgorithmThresholds, default=None
        A fitted model's thresholds. None means the current ones.
    """
    if algorithm == "exact" or not _supports_binning(sample.kinds, purpose):
        return False
    thresholds = thresholds or AlgorithmThresholds.current()
    if sample.kinds.is_one_continuous_column:
        min_rows = thresholds.min_rows_binned_column
    else:
        min_rows = thresholds.min_rows_binned_table
    is_preferred = algorithm == "binned" or len(sample) >= min_rows
    return is_preferred and _fits_on_grid(sample, purpose, bandwidth)


def is_table_grid_cheaper(
    sample: Sample, bandwidth: Floats, thresholds: AlgorithmThresholds | None = None
) -> bool:
    """Return whether a table's grid costs less than exact sums at all its rows."""
    if not supports_table_grid(sample.kinds):
        return False
    extent = grid_extent(sample, bandwidth)
    if extent is None:
        return False
    _, shape = extent
    thresholds = thresholds or AlgorithmThresholds.current()
    return bool(thresholds.pairs_per_grid_cell * shape.prod() < len(sample) ** 2)


def should_prune(
    algorithm: str, sample: Sample, thresholds: AlgorithmThresholds | None = None
) -> bool:
    """Return whether fits that are not binned may skip rows of little weight."""
    thresholds = thresholds or AlgorithmThresholds.current()
    return algorithm == "auto" and len(sample) >= thresholds.min_rows_pruned


def _supports_binning(kinds: Kinds, purpose: Purpose) -> bool:
    """Return whether there is a binned algorithm for these kinds of columns."""
    if purpose == "density":
        return len(kinds) == 1
    return kinds.is_one_continuous_column or (
        purpose == "means" and supports_table_grid(kinds)
    )


def _fits_on_grid(
    sample: Sample,
    purpose: Purpose,
    bandwidth: Floats | None,
    *,
    max_distinct_y: int = 20_000,
) -> bool:
    """Return whether a grid can hold these rows.

    A node of the grid cannot hold an unsmoothed response with more than
    ``max_distinct_y`` distinct values.
    """
    if not sample.kinds.is_one_continuous_column:
        return bandwidth is not None and grid_extent(sample, bandwidth) is not None
    if purpose in ("mixtures", "steps"):
        if sample.y.shape[1] > 1 or len(sample) < MIN_ROWS_IN_REACH:
            return False
        if purpose == "steps" and len(np.unique(sample.y)) > max_distinct_y:
            return False
    return bool(sample.varies.all())


def make_smoother(
    sample: Sample,
    bandwidth: Floats,
    model: LocalModel,
    binned: bool,
    pruned: bool = False,
) -> Smoother:
    """Return the smoother of the sample's y for a local model of any degree.

    ``binned`` and ``pruned`` are the results of `should_bin` and `should_prune`.
    """
    if model.degree and sample.kinds.has_slope.any():
        if binned:
            return ColumnPolynomials(sample, bandwidth, model)
        return ExactPolynomials(sample, bandwidth, model, pruned)
    if binned:
        binned_class = (
            ColumnMeans if sample.kinds.is_one_continuous_column else TableMeans
        )
        return binned_class(sample, bandwidth, LocalModel(model.profile))
    return ExactMeans(sample, bandwidth, LocalModel(model.profile), pruned)


def make_leave_out_loss(
    sample: Sample,
    model: LocalModel,
    gap: int,
    scored: Floats | None,
    binned: bool,
    n_jobs: int | None,
    rows: Indices | None = None,
) -> LeaveOutLoss:
    """Return the leave-out squared error of a local fit, as a function of bandwidths.

    Parameters
    ----------
    sample : Sample
        The training rows, with standardised responses.
    model : LocalModel
        The local fit.
    gap : int
        The number of rows on either side of each row that are left out with it.
    scored : ndarray of shape (n_rows,) or None
        Each row's weight in the loss. None means equal weights.
    binned : bool
        Whether to use a grid, which needs a single continuous column.
    n_jobs : int or None
        The number of threads for exact sums.
    rows : ndarray of int, default=None
        If given, ``scored`` is zero at all other rows, so exact sums skip them.
    """
    if binned:
        return ColumnLeaveOutLoss(sample, model, gap, scored)
    return ExactLeaveOutLoss(sample, model, gap, scored, n_jobs=n_jobs, rows=rows)
