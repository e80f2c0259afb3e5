"""The warning that a chosen bandwidth is too narrow for slopes between replicates."""

import numpy as np

from .._estimator.fitted_rows import FittedRows
from .._rows.replicates import find_replicates, spacing_within_groups
from .._support.types import Floats, Indices


def describe_staircase(
    rows: FittedRows, degree: int, max_rows: int = 4_000
) -> str | None:
    """Return a warning if the kernel does not connect a column's replicated values.

    The fit is then a staircase, whose slopes say nothing of the trend. Each column is
    judged on at most ``max_rows`` rows.
    """
    sample = rows.sample
    # At three bandwidths apart, a local mean has a fifth of the true slope at the rows.
    # A local line needs less weight on the neighbouring values.
    max_ratio = 5.0 if degree else 3.0
    stride = len(sample) // max_rows + 1
    groups = None if sample.groups is None else sample.groups[::stride]
    for column in np.flatnonzero(sample.kinds.on_real_line):
        bandwidth = rows.bandwidth[column]
        spacing = _spacing(sample.points[::stride, column], groups, bandwidth)
        if spacing > max_ratio * bandwidth:
            name = rows.columns[column]["name"]
            cure = f"Pass bandwidth={{{name!r}: {spacing / 2:.2g}}} or more"
            if not degree:
                cure += ", or use LocalPolynomialRegressor"
            return (
                f"The values of {name!r} are replicated about {spacing:.3g} apart, and "
                f"its bandwidth is only {bandwidth:.3g}. So the fit is a staircase, "
                f"and its slopes do not show the trend. {cure}."
            )
    return None


def _spacing(x: Floats, groups: Indices | None, bandwidth: float) -> float:
    """Return the typical distance between replicated values of a column, or 0."""
    for replicates in find_replicates(np.sort(x), min_hole=bandwidth):
        distances = replicates.pair_distances.repeat(replicates.pair_sizes)
        spacing = float(np.median(distances))
        # A bandwidth far below a cluster's own spread may be following real detail, but
        # not if the cluster has only one row of each group.
        has_detail = bandwidth < 2 * replicates.pair_deviations.max()
        if groups is not None and spacing_within_groups(x, groups) > spacing / 2:
            has_detail = False
        if not has_detail:
            return spacing
    return 0.0
