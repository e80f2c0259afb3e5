"""The direct method: quotients on x itself, smoothed at the bandwidth that suits y."""

import numpy as np

from .._rows.sample import Sample
from .._support.types import Floats
from .problem import DerivativeProblem
from .quotients import (
    MOST_POINTS,
    Choose,
    Fitted,
    Points,
    Quotients,
    in_order_of_x,
    settle_k,
)
from .slope_table import knots_near, smooth_quotients

_POINTS_PER_WIDTH = 4


def fit(given: Sample, k: int | str, choose: Choose) -> Fitted:
    rows, bandwidth = choose(given, DerivativeProblem)
    rows = in_order_of_x(rows)
    points = Points.of_rows(rows)
    spread = float(np.ptp(np.quantile(points.x, [0.25, 0.75])) or np.ptp(points.x))
    # Groups of rows must be narrow beside the bandwidth, or they hide a fine cycle.
    if (needed := _POINTS_PER_WIDTH * 2 * spread / bandwidth) > MOST_POINTS:
        points = Points.of_rows(rows, int(min(needed, len(rows))))
    span, k = settle_k(k, points, lambda: 0.3 * len(points.x) * bandwidth / spread)
    quotients = Quotients(points.x, span, points.weights)
    pairs = np.array([quotients.centres, quotients.of(points.y)])
    stored = {"pairs": pairs, "weights": quotients.precisions}
    return Fitted(rows, k, pairs[0].copy(), pairs[1].copy(), stored)


def table(
    rows: Sample,
    bandwidth: float,
    order: int,
    binned: bool,
    pairs: Floats,
    weights: Floats | None = None,
) -> tuple[Floats, Floats]:
    """Knots, and the first or second derivative at them."""
    knots = knots_near(pairs[0], bandwidth, *rows.points[[0, -1], 0])
    return knots, smooth_quotients(pairs, bandwidth, knots, order, binned, weights)[
        order - 1
    ]
