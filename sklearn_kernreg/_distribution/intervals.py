"""How well F and its quantiles are known, from the effective number of rows."""

import numpy as np
from scipy.stats import rankdata

from .._intervals.clusters import Clusters, freedom_of
from .._intervals.critical import critical_value
from .._intervals.request import ConfidenceInterval, around
from .._kernel_sums import KernelTiles, QueryTiles
from .._rows.sample import Sample
from .._support.reporting import ThinDataWarning, warn
from .._support.types import Batches, Floats, Indices
from .response_kernels import Response


def effective_rows(
    sample: Sample, bandwidth: Floats, queries: Floats, n_jobs: int | None
) -> Batches:
    """How many independent rows would be as precise as the groups near each query.

    It compares two variances of the local mean of y's ranks: by row, and by group.
    """
    clusters, ranks = Clusters(sample.times), rankdata(sample.y, axis=0) / len(sample)
    k, ranks = ranks.shape[1], np.column_stack([np.ones(len(sample)), ranks - 0.5])

    def count(tiles: QueryTiles, batch: Indices) -> Floats:
        sums = np.zeros((1 + k, len(batch), clusters.count))
        squares, crossed = np.zeros((2, len(batch), 1 + k))
        for which, rows, tile in tiles.by_row():
            tile *= sample.weights[rows]
            clusters.add(sums, which, rows, tile, ranks)
            squares[which] += (tile * tile) @ ranks[rows] ** 2
            crossed[which] += (tile * tile) @ ranks[rows]
        total = sums[0].sum(axis=1)
        shares, mean = sums[0] / total[:, None], (sums[1:].sum(axis=2) / total).T
        by_row = squares[:, 1:] - 2 * mean * crossed[:, 1:] + mean**2 * squares[:, :1]
        # A group's own share of the mean hides that much of its deviation.
        deviations = (sums[1:] - mean.T[:, :, None] * sums[0]) / (1 - shares).clip(1e-6)
        ratio = ((deviations**2).sum(axis=2).T / by_row.clip(1e-200)).max(axis=1)
        # Few groups give an uncertain variance, for which Student's t allows.
        few = critical_value(0.95, freedom_of(shares)) / critical_value(0.95, np.inf)
        rows_near, groups_near = total**2 / squares[:, 0], 1 / (shares**2).sum(axis=1)
        found = rows_near / np.maximum(ratio * few**2, 1)
        return np.where(
            groups_near < 2, groups_near, found.clip(min=groups_near / few**2)
        )

    floats = (1 + k) * clusters.count
    return KernelTiles(sample, bandwidth).map(
        count, queries, n_jobs, floats_each=floats
    )


def bounding_levels(levels: Floats, counts: Floats, z: float) -> Floats:
    """For each query: the levels, then those of their lower and their upper bounds."""
    p = levels.ravel()
    margin = z * np.sqrt(p * (1 - p) / counts[:, None])
    return np.hstack([p + side * margin for side in (0, -1, 1)])


def wilson_interval(estimate: Floats, counts: Floats, z: float) -> ConfidenceInterval:
    """Every F within z of its own standard errors of the estimate (Wilson 1927)."""
    pull = z**2 / counts[:, None]
    centre = estimate + pull / 2
    half = np.sqrt(pull * estimate * (1 - estimate) + pull**2 / 4)
    low, high = ((centre + side * half) / (1 + pull) for side in (-1, 1))
    return around(estimate, low.clip(min=0), high.clip(max=1))


def rows_needed(levels: Floats) -> float:
    """Enough for a quarter of a row to be expected beyond each level.

    That is five rows for a 90% interval, below which real tables under-cover.
    """
    tails = np.minimum(levels, 1 - levels)
    return float(0.25 / tails[tails > 0].min(initial=0.5))


def warn_of_thin_data(counts: Floats, needed: float) -> None:
    if (thin := counts < needed * (1 - 1e-9)).any():
        warn(
            f"Too few rows are near {thin.sum()} of the {len(thin)} queries to support "
            f"the most extreme level asked for. It needs about {needed:.0f} effective "
            f"rows, and the worst query has {counts.min():.1f}. "
            "Their quantiles rest on those few responses, so "
            "their intervals may be far too narrow. Ask for levels nearer 0.5 there, "
            "or use AdaptiveCDFRegressor, whose intervals widen where rows are few. It "
            "builds on AdaptiveKernelRegressor, and takes one numeric response. For "
            "other responses, give a wider bandwidth.",
            ThinDataWarning,
        )


def open_ends(
    found: Floats, levels: Floats, responses: list[Response], y: Floats
) -> None:
    """Where a bound's level is outside [0, 1], the data set it no limit."""
    below, above = levels < 0, levels > 1
    if not (count := np.count_nonzero((below | above).any(axis=1))):
        return
    warn(
        f"{count} of {len(found)} queries have almost no data near them, so their "
        "intervals are open at one end or both."
    )
    for k, response in enumerate(responses):
        if response.n_levels:
            found[below, k], found[above, k] = 0, response.n_levels - 1
        elif response.smoothing is None:
            found[below, k], found[above, k] = y[:, k].min(), y[:, k].max()
