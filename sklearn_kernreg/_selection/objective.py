"""A problem's loss as a descent sees it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._rows.kinds import Kinds
from .._support.reporting import Bar
from .._support.types import Floats
from .descent import KneeChart, Landscape
from .loss import NOTHING, Loss
from .shrinkage import Pull
from .starts import SCREENING_ROWS

if TYPE_CHECKING:
    from .problem import BandwidthProblem


class Objective(NamedTuple):
    """What a problem tells only its search. ``evaluate`` fills in fixed bandwidths."""

    evaluate: Callable[..., tuple[float, Floats]]
    loss: Loss
    kinds: Kinds
    thorough: bool
    # The effective number of rows that are scored.
    n_rows: float
    # The share of the usual price that a pull puts on narrow bandwidths.
    price: float


def log_loss(
    problem: BandwidthProblem, objective: Objective, bar: Bar, pull: Pull | None = None
) -> Landscape:
    """The log of the loss, plus any ``pull``."""

    def height(bandwidth: Floats, gradient: bool, rough: bool) -> tuple[float, Floats]:
        bar.update()
        # On few rows single precision saves little, and its noise can mislead.
        rough = rough and problem.n_samples >= SCREENING_ROWS
        loss, slope = objective.evaluate(bandwidth, gradient, rough)
        value, slope = np.log(loss + NOTHING), slope / (loss + NOTHING)
        if pull is None:
            return value, slope
        penalty, pulled = pull(bandwidth)
        return value + penalty, slope + pulled if gradient else slope

    (lowest, highest), ceiling = problem.bounds, problem.smoothed_out
    if pull is not None:
        return Landscape(
            height, pull, lowest, pull.widest.clip(lowest, highest), ceiling
        )
    kinds, deviations = objective.kinds, problem.deviations
    knees = [
        kind.knee(problem.values(i), deviations[i]) for i, kind in enumerate(kinds)
    ]
    return Landscape(
        height, KneeChart(kinds, np.array(knees)), lowest, highest, ceiling
    )
