"""Searching for the kernel of greatest likelihood: its size, widths and correlation.

A kernel is given by the Cholesky factor of its covariance, its *root*. Scores are log
likelihoods of all the scored rows together, so a difference of 1 is weak evidence.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..._selection.scan import Scan
from ..._support.types import Floats, Mask
from ..folding import Folding
from .likelihood import Likelihood

# The walk along the kernel's size stops after this many halvings without a gain.
_PATIENCE = 3
# It goes no further from its start than this many.
_MOST_HALVINGS = 40
# An ascent's first step changes a width by about this share, and it takes at most this
# many evaluations. It ends when a step adds less than this to the score.
_STEP, _MOST_EVALUATIONS, _LEAST_GAIN = 0.25, 30, 0.02
# No entry of a root moves further in one ascent, in logarithms or in widths.
_MOST_MOVE = 6.0


class Kernel(NamedTuple):
    score: float
    root: Floats


def widest(folding: Folding) -> Floats:
    """Between two limits, a kernel wider than this shows nothing more."""
    return np.where(folding.wraps, 1 / 3, 2 / 3) * folding.lengths


def walk(loss: Callable[[float], float], most: float) -> tuple[Scan, list[float]]:
    """Halve a multiple, from twice its start or ``most``, until the loss stops falling.

    It is doubled likewise if the first is the best. Gives the scan and its grid.
    """
    lowest, step = 2.0**-_MOST_HALVINGS, np.log(2)
    scan = Scan(lambda multiples: map(loss, multiples), lowest, most)
    top = np.log(most / lowest)
    grid = [min(np.log(2 / lowest), top)]
    while grid[0] > step and scan.along(grid).argmin() < _PATIENCE:
        grid.insert(0, grid[0] - step)
    while (
        grid[-1] < min(top, 2 * _MOST_HALVINGS * step)
        and scan.along(grid).argmin() == len(grid) - 1
    ):
        grid.append(min(grid[-1] + step, top))
    return scan, grid


def best_size(likelihood: Likelihood, root: Floats, limits: Floats) -> Kernel:
    """The best multiple of a kernel, roughly. Widths stay within their ``limits``."""

    def kernel(multiple: float) -> Floats:
        room = limits / np.linalg.norm(root, axis=1)
        return np.asarray(np.minimum(multiple, room)[:, None] * root)

    most = float((limits / np.linalg.norm(root, axis=1)).max())
    scan, grid = walk(lambda multiple: -likelihood(kernel(multiple))[0], most)
    losses = scan.along(grid)
    if 0 < (best := int(losses.argmin())) < len(grid) - 1:
        around = slice(best - 1, best + 2)
        bend, slope, _ = np.polyfit(
            np.subtract(grid[around], grid[best]), losses[around] - losses[best], 2
        )
        scan(grid[best] - slope / (2 * bend))
    found = scan.lowest(grid, None)
    return Kernel(-found.loss * likelihood.size, kernel(found.bandwidth[0]))


def best_widths(
    likelihood: Likelihood, root: Floats, limits: Floats, free: Mask, shrinkage: float
) -> Kernel:
    """Move the ``free`` columns' widths, and keep the correlation.

    The score loses ``shrinkage`` times the squared distances of the log widths, each in
    its column's scale, from their mean.
    """
    widths = np.linalg.norm(root, axis=1)
    correlation = root @ root.T / np.outer(widths, widths)
    # Along a ridge, the widths' ratios matter far more than their common size.
    stiffness = (np.eye(len(root)) + correlation * np.linalg.inv(correlation)) / 2
    values, vectors = np.linalg.eigh(stiffness[np.ix_(free, free)])
    directions = np.eye(len(root))[:, free] @ (vectors / np.sqrt(values)) @ vectors.T

    def at(place: Floats) -> tuple[Kernel, Floats]:
        wanted = widths * np.exp(directions @ place)
        moved = np.where(free, np.minimum(wanted, limits), widths)
        kernel = root * (moved / widths)[:, None]
        value, slope = likelihood.by_widths(kernel)
        apart = np.log(moved / likelihood.scales)
        apart = free * (apart - apart[free].mean())
        score = likelihood.size * value - shrinkage * apart @ apart
        slope = (likelihood.size * slope - 2 * shrinkage * apart) * (wanted <= limits)
        return Kernel(score, kernel), slope @ directions

    return _ascend(at, int(free.sum()))


def best_covariance(
    likelihood: Likelihood, root: Floats, limits: Floats, lines: Mask
) -> Kernel:
    """Move the widths, and the correlations between the columns on ``lines``.

    The score loses the squares of the moves, which keeps many columns from overfitting.
    """
    d = len(root)
    entries = np.nonzero(np.tril(np.outer(lines, lines)) | np.eye(d, dtype=bool))

    def at(place: Floats) -> tuple[Kernel, Floats]:
        move = np.zeros((d, d))
        move[entries] = place
        np.fill_diagonal(move, np.exp(move.diagonal()))
        shrunk = np.minimum(limits / np.linalg.norm(root @ move, axis=1), 1.0)
        kernel = shrunk[:, None] * (root @ move)
        value, slope = likelihood(kernel, gradient=True)
        slope = likelihood.size * np.linalg.solve(move.T, slope)
        np.fill_diagonal(slope, slope.diagonal() * move.diagonal() * (shrunk == 1))
        score = likelihood.size * value - float(place @ place)
        return Kernel(score, kernel), slope[entries] - 2 * place

    return _ascend(at, len(entries[0]))


def _ascend(at: Callable[[Floats], tuple[Kernel, Floats]], size: int) -> Kernel:
    """The best kernel that L-BFGS-B meets, from a place of zeros."""
    first, first_slope = at(np.zeros(size))
    # With bounds, the first step is the gradient itself, so its length is made 1.
    unit = _STEP * float(np.linalg.norm(first_slope)) or 1.0
    met = [first]

    def objective(place: Floats) -> tuple[float, Floats]:
        kernel, slope = at(_STEP * place) if place.any() else (first, first_slope)
        met.append(kernel)
        return (first.score - kernel.score) / unit, -_STEP * slope / unit

    heights = [first.score]

    def stop_when_level(_: Floats) -> None:
        heights.append(met[-1].score)
        if heights[-1] - heights[-2] < _LEAST_GAIN:
            raise StopIteration

    minimize(
        objective,
        np.zeros(size),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-_MOST_MOVE / _STEP, _MOST_MOVE / _STEP)] * size,
        callback=stop_when_level,
        options={"maxfun": _MOST_EVALUATIONS, "maxls": 5, "ftol": 0.0},
    )
    return max(met, key=lambda kernel: kernel.score)
