"""The logarithm of a problem's loss, set up for a descent."""

import numpy as np

from .._support.reporting import Bar
from .._support.types import Floats
from .descent import KneeChart, Landscape
from .loss import NOTHING
from .objective import SearchProblem
from .shrinkage import Pull

# On fewer rows single precision saves little, and its noise can mislead a descent.
_MIN_SINGLE_PRECISION_ROWS = 320


def log_loss(problem: SearchProblem, bar: Bar, pull: Pull | None = None) -> Landscape:
    """Return the log of the loss, plus any penalty, as a function to descend."""
    objective = problem._objective()

    def height(bandwidth: Floats, gradient: bool, rough: bool) -> tuple[float, Floats]:
        bar.update()
        rough = rough and problem.n_samples >= _MIN_SINGLE_PRECISION_ROWS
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
