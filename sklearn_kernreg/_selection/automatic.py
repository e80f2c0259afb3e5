"""Refusing a search that would run for hours."""

import numpy as np

from .problem import BandwidthProblem

# At a pair cost of 1, where a search takes from minutes to an hour.
MOST_ROWS = 100_000
MOST_COLUMNS = 200


def check_size(strategy: object, problem: BandwidthProblem, can_bag: bool) -> None:
    name = type(strategy).__name__
    lift = f"To lift the limit, use {name}(check_size=False)."
    if (count := np.count_nonzero(~problem.of_response)) > MOST_COLUMNS:
        raise ValueError(
            f"{name} chooses bandwidths for at most {MOST_COLUMNS} columns; got "
            f"{count}. Kernels need few columns, so select some, reduce them (with "
            f"PCA, say), or use bandwidth='normal_reference'. {lift}"
        )
    cost = problem._pair_cost
    if cost * problem.n_samples**2 > MOST_ROWS**2:
        way = (
            "Use BaggedCV, which runs it on subsamples."
            if can_bag
            else "BaggedCV cannot keep the rows' order, so choose the bandwidths on a "
            "stretch of the series, and pass them as bandwidth=."
        )
        raise ValueError(
            f"{name} compares every pair of rows, so with these columns it takes at "
            f"most {round(MOST_ROWS / np.sqrt(cost)):,} rows; got "
            f"{problem.n_samples:,}. {way} {lift}"
        )
