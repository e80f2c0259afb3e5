"""The search for the kernel of greatest likelihood: its size, widths and correlation.

A kernel is given by the Cholesky factor of its covariance. Scores are log likelihoods
summed over all the scored rows, so a difference of 1 is weak evidence.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds

from ..._selection.lbfgs import Iterate, run_lbfgs
from ..._selection.scan import halving_scan
from ..._support.types import Floats, Mask
from ..folding import Folding
from .cholesky import correlation_factor, kernel_widths
from .likelihood import LeaveOneOutLikelihood


class ScoredKernel(NamedTuple):
    """A kernel's penalised log likelihood, and its covariance's Cholesky factor."""

    score: float
    cholesky: Floats


def max_useful_widths(folding: Folding) -> Floats:
    """Return the widths beyond which a kernel between two limits shows nothing more."""
    return np.where(folding.is_periodic, 1 / 3, 2 / 3) * folding.lengths


def optimize_size(
    likelihood: LeaveOneOutLikelihood, cholesky: Floats, max_widths: Floats
) -> ScoredKernel:
    """Return roughly the best multiple of a kernel, with each width capped."""
    max_multiples = max_widths / kernel_widths(cholesky)

    def rescale(multiple: float) -> Floats:
        return np.asarray(np.minimum(multiple, max_multiples)[:, None] * cholesky)

    def loss(multiple: float) -> float:
        return -likelihood(rescale(multiple))[0]

    scan, grid = halving_scan(loss, float(max_multiples.max()))
    scan.evaluate_parabola_vertex(grid)
    result = scan.minimize(grid, None)
    score = -result.loss * likelihood.effective_size
    return ScoredKernel(score, rescale(result.bandwidth[0]))


def optimize_widths(
    likelihood: LeaveOneOutLikelihood,
    cholesky: Floats,
    max_widths: Floats,
    free: Mask,
    shrinkage: float,
) -> ScoredKernel:
    """Return the kernel with the best widths, keeping its correlation.

    Parameters
    ----------
    likelihood : LeaveOneOutLikelihood
        The criterion.
    cholesky : ndarray of shape (n_features, n_features)
        The kernel to start from.
    max_widths : ndarray of shape (n_features,)
        The largest width of each column.
    free : ndarray of bool, shape (n_features,)
        The columns whose widths may change.
    shrinkage : float
        The score loses this times the squared deviations of the log widths from their
        mean, with each width in units of its column's scale.
    """
    identity = np.eye(len(cholesky))
    widths = kernel_widths(cholesky)
    factor = correlation_factor(cholesky)
    correlation = factor @ factor.T
    # Along a ridge, the widths' ratios matter far more than their common size. So the
    # search is preconditioned by the inverse square root of this curvature.
    curvature = (identity + correlation * np.linalg.inv(correlation)) / 2
    values, vectors = np.linalg.eigh(curvature[np.ix_(free, free)])
    preconditioner = identity[:, free] @ (vectors / np.sqrt(values)) @ vectors.T
    n_rows = likelihood.effective_size

    def objective(parameters: Floats) -> tuple[ScoredKernel, Floats]:
        uncapped = widths * np.exp(preconditioner @ parameters)
        new_widths = np.where(free, np.minimum(uncapped, max_widths), widths)
        new_cholesky = cholesky * (new_widths / widths)[:, None]
        value, gradient = likelihood.with_width_gradient(new_cholesky)
        log_widths = np.log(new_widths / likelihood.scales)
        deviations = free * (log_widths - log_widths[free].mean())
        score = n_rows * value - shrinkage * deviations @ deviations
        gradient = n_rows * gradient - 2 * shrinkage * deviations
        # A width that is held at its cap does not respond to the parameters.
        gradient *= uncapped <= max_widths
        return ScoredKernel(score, new_cholesky), gradient @ preconditioner

    return _maximize(objective, int(free.sum()))


def optimize_covariance(
    likelihood: LeaveOneOutLikelihood,
    cholesky: Floats,
    max_widths: Floats,
    may_correlate: Mask,
) -> ScoredKernel:
    """Return the kernel with the best widths, and correlations between some columns.

    ``cholesky`` is multiplied by a lower triangular matrix, whose entries are the
    parameters, with logarithms on the diagonal. The score loses their sum of squares, a
    ridge penalty that keeps many columns from overfitting.
    """
    d = len(cholesky)
    is_parameter = np.tril(np.outer(may_correlate, may_correlate))
    entries = np.nonzero(is_parameter | np.eye(d, dtype=bool))
    n_rows = likelihood.effective_size

    def objective(parameters: Floats) -> tuple[ScoredKernel, Floats]:
        update = np.zeros((d, d))
        update[entries] = parameters
        np.fill_diagonal(update, np.exp(update.diagonal()))
        uncapped = cholesky @ update
        cap_factors = np.minimum(max_widths / kernel_widths(uncapped), 1.0)
        new_cholesky = cap_factors[:, None] * uncapped
        value, relative_gradient = likelihood(new_cholesky, gradient=True)
        gradient = n_rows * np.linalg.solve(update.T, relative_gradient)
        log_gradient = gradient.diagonal() * update.diagonal()
        # A width that is held at its cap does not respond to its parameter.
        np.fill_diagonal(gradient, log_gradient * (cap_factors == 1))
        score = n_rows * value - float(parameters @ parameters)
        return ScoredKernel(score, new_cholesky), gradient[entries] - 2 * parameters

    return _maximize(objective, len(entries[0]))


def _maximize(
    objective: Callable[[Floats], tuple[ScoredKernel, Floats]],
    n_parameters: int,
    first_step: float = 0.25,
    max_change: float = 6.0,
    min_gain: float = 0.02,
    max_evaluations: int = 30,
) -> ScoredKernel:
    """Return the kernel of highest score that L-BFGS-B meets, starting from zeros.

    Parameters
    ----------
    objective : callable
        Takes the parameters, and returns the kernel and the gradient of its score.
    n_parameters : int
        The number of parameters.
    first_step : float, default=0.25
        The first step changes a width by about this share.
    max_change : float, default=6.0
        No parameter moves further than this, in logarithms or in widths.
    min_gain : float, default=0.02
        The search ends when a step adds less than this to the score.
    max_evaluations : int, default=30
        The limit on the evaluations of the objective.
    """
    initial, initial_gradient = objective(np.zeros(n_parameters))
    # In this unit the first gradient, and so the first step, has a length of 1.
    unit = first_step * float(np.linalg.norm(initial_gradient)) or 1.0
    kernels = [initial]
    step_scores = [initial.score]

    def evaluate(position: Floats) -> Iterate:
        kernel, gradient = objective(first_step * position)
        kernels.append(kernel)
        value = (initial.score - kernel.score) / unit
        return Iterate(value, position, -first_step * gradient / unit)

    def has_converged(_: Iterate) -> bool:
        step_scores.append(kernels[-1].score)
        return step_scores[-1] - step_scores[-2] < min_gain

    start = Iterate(0.0, np.zeros(n_parameters), -first_step * initial_gradient / unit)
    bounds = Bounds(-max_change / first_step, max_change / first_step)
    run_lbfgs(
        evaluate, start, bounds, has_converged, maxfun=max_evaluations, maxls=5, ftol=0
    )
    return max(kernels, key=lambda kernel: kernel.score)
