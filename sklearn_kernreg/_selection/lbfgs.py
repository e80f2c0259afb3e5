"""One run of L-BFGS-B, for every search that follows a gradient."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from .._support.types import Floats


class Iterate(NamedTuple):
    """An objective's value and gradient at a position."""

    value: float
    position: Floats
    gradient: Floats


def run_lbfgs(
    evaluate: Callable[[Floats], Iterate],
    start: Iterate,
    bounds: Bounds,
    should_stop: Callable[[Iterate], bool],
    damping: float = 1.0,
    **options: float,
) -> tuple[Iterate, float]:
    """Minimise an objective within bounds.

    Parameters
    ----------
    evaluate : callable
        From a position to the objective there.
    start : Iterate
        The first position, already evaluated.
    bounds : Bounds
        The limits of the position.
    should_stop : callable
        Asked after each step, with the last iterate.
    damping : float, default=1.0
        Multiplies the objective. With bounds, the first step is the gradient itself, so
        this sets its length.
    **options
        SciPy's options for L-BFGS-B.

    Returns
    -------
    best : Iterate
        The lowest iterate, which may be one that a line search passed through.
    change : float
        The objective where the run ended, less that at the start.
    """
    iterates = [start]

    def objective(position: Floats) -> tuple[float, Floats]:
        if not np.array_equal(position, iterates[-1].position):
            iterates.append(evaluate(position.copy()))
        last = iterates[-1]
        return damping * (last.value - start.value), damping * last.gradient

    def callback(_: Floats) -> None:
        if should_stop(iterates[-1]):
            raise StopIteration

    result = minimize(
        objective,
        start.position,
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        callback=callback,
        options=options,
    )
    best = min(iterates, key=lambda iterate: iterate.value)
    return best, result.fun / damping
