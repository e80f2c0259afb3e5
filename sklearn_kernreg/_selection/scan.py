"""The search for one continuous bandwidth: scan a grid, then refine."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from tqdm import tqdm

from .._support.types import Floats
from .problem import BandwidthProblem

# Where the loss levels off to within this, at either end, the smoother fit wins.
TIE = 1e-10
# A loss that is only rounding error, as a share of y's variance.
NOTHING = 1e-24
# The scan starts where a bandwidth holds about this share of the rows.
_FINEST_SHARE = 1 / 400


class Found(NamedTuple):
    bandwidth: Floats
    loss: float
    n_evaluations: int


def scan(problem: BandwidthProblem, bar: tqdm) -> tuple[Found, Floats]:
    """The best bandwidth, and every ``(bandwidth, loss)`` tried."""
    lowest, ceiling = problem.bounds[0][0], problem.smoothed_out[0]
    # Keyed by log(h / lowest), so that every step is free of the column's units.
    losses: dict[float, float] = {}

    def loss(place: float) -> float:
        if place not in losses:
            losses[place] = problem._evaluate([min(lowest * np.exp(place), ceiling)])[0]
            bar.update()
        return losses[place]

    step, precision = (np.log(2) / 2, 1e-4) if problem._thorough else (np.log(2), 1e-2)
    places = _grid(problem, lowest, step)
    for place in places:
        loss(place)
    while places[0] > 0 and _may_improve_below(problem, [losses[p] for p in places]):
        places.insert(0, max(places[0] - step, 0.0))
        loss(places[0])

    for index in _promising_minima(np.array([losses[p] for p in places])):
        if places[index] > 0 or loss(step / 20) < loss(0.0):
            ends = places[max(index - 1, 0)], places[min(index + 1, len(places) - 1)]
            minimize_scalar(
                loss, bounds=ends, method="bounded", options={"xatol": precision}
            )
    loss(np.inf)
    if problem._slack:
        limit = min(losses.values()) * (1 + problem._slack)
        _approach_limit(loss, losses, limit, places[-1])

    curve = np.array(sorted(losses.items()))
    curve[:, 0] = np.minimum(lowest * np.exp(curve[:, 0]), ceiling)
    best = _choose(curve[:, 1], problem._slack)
    return Found(curve[best, :1].copy(), float(curve[best, 1]), len(curve)), curve


def _choose(losses: Floats, slack: float) -> int:
    """The lowest loss, or the smoothest fit among those that are as good."""
    level = losses <= losses.min() * (1 + max(TIE, slack)) + NOTHING
    if level[0] or level[-1] or slack:
        return int(np.flatnonzero(level)[-1])
    return int(losses.argmin())


def _approach_limit(
    loss: Callable[[float], float],
    losses: dict[float, float],
    limit: float,
    last: float,
) -> None:
    """Bisect towards the widest bandwidth whose loss is within ``limit``."""
    low = min(max(place for place, value in losses.items() if value <= limit), last)
    high = min([last, *(place for place in losses if place > low)])
    while high - low > 0.02:
        middle = (low + high) / 2
        low, high = (middle, high) if loss(middle) <= limit else (low, middle)


def _grid(problem: BandwidthProblem, lowest: float, step: float) -> list[float]:
    x = problem._sorted_values(0)
    spacing = np.median(np.diff(x[:: int(len(x) * _FINEST_SHARE) + 1])) / 2
    first = np.log(max(float(spacing / lowest), 1.0))
    # Beyond the bulk of the data the loss changes slowly, and steps can lengthen.
    bulk = np.log(max(problem.scales[0] / lowest, 1.0))
    last = np.log(max(min(8 * (x[-1] - x[0]), problem.bounds[1][0]) / lowest, 2.0))
    places = [float(min(first, last))]
    while places[-1] < last:
        places.append(places[-1] + (step if places[-1] < bulk + 0.1 else 2 * step))
    return places


def _may_improve_below(problem: BandwidthProblem, losses: list[float]) -> bool:
    """Whether a finer pattern, such as days within years, could still be unresolved."""
    best = min(losses)
    if losses[0] <= best * (1 + TIE):
        return best > NOTHING
    # A loss 10% above the best means that windows are down to a few rows.
    return losses[0] < 1.1 * best and best > problem._loss.floor


def _promising_minima(losses: Floats) -> list[int]:
    """Up to three local minima that refining could turn into the lowest."""
    padded = np.concatenate([[np.inf], losses, [np.inf]])
    before, after = padded[:-2], padded[2:]
    minima = np.flatnonzero((losses <= before) & (losses < after))
    # A parabola through three points dips by far less than its larger rise.
    rise = np.maximum(before, after)[minima] - losses[minima]
    rise[np.isinf(rise)] = 0.0
    minima = minima[losses[minima] - rise / 2 <= losses.min()]
    return minima[np.argsort(losses[minima], kind="stable")[:3]].tolist()
