"""The logarithm of a problem's loss, as the objective of a descent."""

import numpy as np

from .._support.reporting import ProgressBar
from .._support.types import Floats
from .descent import Descent, KindParametrisation
from .loss import NEGLIGIBLE_LOSS
from .objective import SearchProblem
from .shrinkage import ShrinkagePenalty


def make_descent(
    problem: SearchProblem,
    bar: ProgressBar,
    penalty: ShrinkagePenalty | None = None,
    min_single_precision_rows: int = 320,
) -> Descent:
    """Return a minimiser of ``log(loss + NEGLIGIBLE_LOSS)`` plus any penalty.

    Parameters
    ----------
    problem : SearchProblem
        It supplies the loss and the bounds.
    bar : Bar
        The progress bar, which counts the evaluations.
    penalty : ShrinkagePenalty, default=None
        A penalty on the bandwidths, which then also supplies the coordinates.
    min_single_precision_rows : int, default=320
        On fewer rows single precision saves little, and its noise can mislead a
        descent.
    """
    objective = problem._objective()
    is_long = problem.n_samples >= min_single_precision_rows

    def log_objective(
        bandwidth: Floats, gradient: bool, single_precision: bool
    ) -> tuple[float, Floats]:
        bar.update()
        single_precision = single_precision and is_long
        loss, loss_gradient = objective.evaluate(bandwidth, gradient, single_precision)
        value = np.log(loss + NEGLIGIBLE_LOSS)
        value_gradient = loss_gradient / (loss + NEGLIGIBLE_LOSS)
        if penalty is None:
            return value, value_gradient
        penalty_value, penalty_gradient = penalty(bandwidth)
        if gradient:
            value_gradient = value_gradient + penalty_gradient
        return value + penalty_value, value_gradient

    lower, upper = problem.bounds
    if penalty is not None:
        upper = penalty.max_bandwidth.clip(lower, upper)
        return Descent(log_objective, penalty, lower, upper, problem.smoothed_out)
    transitions = [
        kind.transition_bandwidth(problem.values(i), problem.deviations[i])
        for i, kind in enumerate(objective.kinds)
    ]
    coordinates = KindParametrisation(objective.kinds, np.array(transitions))
    return Descent(log_objective, coordinates, lower, upper, problem.smoothed_out)
