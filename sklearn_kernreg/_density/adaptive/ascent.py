"""Searching for the kernel of greatest likelihood: its size, widths and correlation.

A kernel is given by the Cholesky factor of its covariance, its *root*. Scores are log
likelihoods of all the scored rows together, so a difference of 1 is weak evidence.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds

from ..._selection.lbfgs import Iterate, run_lbfgs
from ..._selection.scan import halving_scan
from ..._support.types import Floats, Mask
from ..folding import Folding
from .likelihood import Likelihood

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


def best_size(likelihood: Likelihood, root: Floats, limits: Floats) -> Kernel:
    """The best multiple of a kernel, roughly. Widths stay within their ``limits``."""

    def kernel(multiple: float) -> Floats:
        room = limits / np.linalg.norm(root, axis=1)
        return np.asarray(np.minimum(multiple, room)[:, None] * root)

    most = float((limits / np.linalg.norm(root, axis=1)).max())
    scan, grid = halving_scan(lambda multiple: -likelihood(kernel(multiple))[0], most)
    scan.try_parabola(grid)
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
    """Return the kernel of highest score that L-BFGS-B meets, starting from zeros."""
    first, first_slope = at(np.zeros(size))
    # In this unit the first gradient, and so the first step, has a length of 1.
    unit = _STEP * float(np.linalg.norm(first_slope)) or 1.0
    kernels = [first]
    step_scores = [first.score]

    def evaluate(position: Floats) -> Iterate:
        kernel, slope = at(_STEP * position)
        kernels.append(kernel)
        value = (first.score - kernel.score) / unit
        return Iterate(value, position, -_STEP * slope / unit)

    def has_converged(_: Iterate) -> bool:
        step_scores.append(kernels[-1].score)
        return step_scores[-1] - step_scores[-2] < _LEAST_GAIN

    start = Iterate(0.0, np.zeros(size), -_STEP * first_slope / unit)
    bounds = Bounds(-_MOST_MOVE / _STEP, _MOST_MOVE / _STEP)
    run_lbfgs(
        evaluate,
        start,
        bounds,
        has_converged,
        maxfun=_MOST_EVALUATIONS,
        maxls=5,
        ftol=0,
    )
    return max(kernels, key=lambda kernel: kernel.score)
