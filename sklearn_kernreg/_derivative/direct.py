"""The direct method: quotients on x itself, smoothed at the bandwidth that suits y."""

import numpy as np

from .._rows.sample import Sample
from .._support.types import Floats
from .problem import DerivativeProblem
from .quotients import Choose, Fitted, Points, Quotients, in_order_of_x, settle_k
from .slope_table import knots_near, smooth_quotients


def fit(given: Sample, k: int | str, choose: Choose) -> Fitted:
    rows, bandwidth = choose(given, DerivativeProblem)
    rows = in_order_of_x(rows)
    points = Points.of_rows(rows)
    spread = float(np.ptp(np.quantile(points.x, [0.25, 0.75])) or np.ptp(points.x))
    span, k = settle_k(k, points, lambda: 0.3 * len(points.x) * bandwidth / spread)
    quotients = Quotients(points.x, span)
    pairs = np.array([quotients.centres, quotients.of(points.y)])
    return Fitted(rows, k, pairs[0].copy(), pairs[1].copy(), {"pairs": pairs})


def table(
    rows: Sample, bandwidth: float, order: int, binned: bool, pairs: Floats
) -> tuple[Floats, Floats]:
    """Knots, and the first or second derivative at them."""
    knots = knots_near(pairs[0], bandwidth, *rows.points[[0, -1], 0])
    return knots, smooth_quotients(pairs, bandwidth, knots, order, binned)[order - 1]
