"""The direct method: quotients on x itself, smoothed at the bandwidth that suits y."""

import numpy as np

from .._rows.sample import Sample
from .._support.types import Floats
from .problem import DerivativeProblem
from .quotients import (
    MAX_POINTS,
    ChooseBandwidth,
    Points,
    QuotientFit,
    Quotients,
    resolve_k,
    sort_by_x,
)
from .slope_table import knots_near, smooth_quotients


def fit(sample: Sample, k: int | str, choose_bandwidth: ChooseBandwidth) -> QuotientFit:
    """Choose the bandwidth for a local cubic of y, and then form the quotients."""
    rows, bandwidth = choose_bandwidth(sample, DerivativeProblem)
    rows = sort_by_x(rows)
    points = Points.of_rows(rows)
    spread = float(np.ptp(np.quantile(points.x, [0.25, 0.75])) or np.ptp(points.x))
    # Groups of rows would hide a fine cycle, unless there are four to a bandwidth.
    points_needed = 4 * 2 * spread / bandwidth
    if points_needed > MAX_POINTS:
        points = Points.of_rows(rows, int(min(points_needed, len(rows))))
    k_points, k_rows = resolve_k(
        k, points, lambda: 0.3 * len(points.x) * bandwidth / spread
    )
    quotients = Quotients(points.x, k_points, points.weights)
    pairs = np.array([quotients.centres, quotients.of(points.y)])
    arguments = {"pairs": pairs, "weights": quotients.precisions}
    return QuotientFit(rows, k_rows, pairs[0].copy(), pairs[1].copy(), arguments)


def tabulate(
    rows: Sample,
    bandwidth: float,
    order: int,
    binned: bool,
    pairs: Floats,
    weights: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Return knots, and the first or second derivative at them."""
    knots = knots_near(pairs[0], bandwidth, *rows.points[[0, -1], 0])
    derivatives = smooth_quotients(pairs, bandwidth, knots, order, binned, weights)
    return knots, derivatives[order - 1]
