"""What a search of all pairs costs, and refusing one that would run for hours."""

import numpy as np

from .._support.parameters import check_flag
from .cost import affordable_rows, evaluation_seconds
from .problem import BandwidthProblem
from .strategy import BandwidthStrategy

# For a mean on five columns, whose search then takes from minutes to an hour.
MOST_ROWS = 100_000
MOST_COLUMNS = 200


class LimitedStrategy(BandwidthStrategy):
    """A strategy that compares every pair of rows, unless the problem is binned."""

    check_size: bool

    def _seconds(self, problem: BandwidthProblem, n_rows: int) -> float:
        one = evaluation_seconds(problem, n_rows**2 / 2)
        return self._typical_evaluations(problem) * one

    def _typical_evaluations(self, problem: BandwidthProblem) -> float:
        """Those of a scan, or of a single descent."""
        return 30

    def _check_size(self, problem: BandwidthProblem, n_rows: int) -> None:
        check_flag("check_size", self.check_size)
        if not self.check_size:
            return
        name = type(self).__name__
        lift = f"To lift the limit, use {name}(check_size=False)."
        if (count := np.count_nonzero(~problem.of_response)) > MOST_COLUMNS:
            raise ValueError(
                f"{name} chooses bandwidths for at most {MOST_COLUMNS} columns; got "
                f"{count}. Kernels need few columns, so select some, reduce them (with "
                f"PCA, say), or use bandwidth='normal_reference'. {lift}"
            )
        if n_rows > (limit := affordable_rows(problem, MOST_ROWS)):
            way = (
                "BaggedCV cannot keep the rows' order, so choose the bandwidths on a "
                "stretch of the series, and pass them as bandwidth=."
                if self.uses_row_order
                else "Use BaggedCV, which runs it on subsamples."
            )
            raise ValueError(
                f"{name} compares every pair of rows, so with these columns it takes "
                f"at most {round(limit):,} rows; got {n_rows:,}. {way} {lift}"
            )
