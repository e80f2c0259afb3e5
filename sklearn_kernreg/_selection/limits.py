"""What a search of all pairs costs, and refusing one that would run for hours."""

import numpy as np

from .._support.parameters import check_flag
from .cost import affordable_rows, evaluation_seconds
from .problem import BandwidthProblem
from .strategy import BandwidthStrategy

# The limit for a mean on five columns, whose search then takes from minutes to an hour.
MAX_ROWS = 100_000
_MAX_COLUMNS = 200


class SizeLimitedStrategy(BandwidthStrategy):
    """Base class of the strategies that compare all pairs of rows, and so limit them.

    A binned problem takes linear time, and has no limit on its rows.
    """

    check_size: bool

    def _estimate_seconds(self, problem: BandwidthProblem, n_rows: int) -> float:
        seconds_per_evaluation = evaluation_seconds(problem, n_rows**2 / 2)
        return self._typical_evaluations(problem) * seconds_per_evaluation

    def _typical_evaluations(self, problem: BandwidthProblem) -> float:
        """Return how often a scan, or a single descent, typically computes the loss."""
        return 30

    def _check_size(self, problem: BandwidthProblem, n_rows: int) -> None:
        check_flag("check_size", self.check_size)
        if not self.check_size:
            return
        name = type(self).__name__
        override = f"To lift the limit, use {name}(check_size=False)."
        n_columns = np.count_nonzero(~problem.of_response)
        if n_columns > _MAX_COLUMNS:
            raise ValueError(
                f"{name} chooses bandwidths for at most {_MAX_COLUMNS} columns; got "
                f"{n_columns}. Kernels need few columns, so select some, reduce them "
                f"(with PCA, say), or use bandwidth='normal_reference'. {override}"
            )
        max_rows = affordable_rows(problem, MAX_ROWS)
        if n_rows > max_rows:
            advice = (
                "BaggedCV cannot keep the rows' order, so choose the bandwidths on a "
                "stretch of the series, and pass them as bandwidth=."
                if self.uses_row_order
                else "Use BaggedCV, which runs it on subsamples."
            )
            raise ValueError(
                f"{name} compares every pair of rows, so with these columns it takes "
                f"at most {round(max_rows):,} rows; got {n_rows:,}. {advice} {override}"
            )
