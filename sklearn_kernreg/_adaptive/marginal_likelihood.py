"""Choosing each term's smoothness, by MacKay's updates of the marginal likelihood.

Each block of coefficients has a prior variance, measured as the variance that it would
add to a standardised response. The likelihood is steadier than cross-validation, and
the cost of an update does not grow with the rows.
"""

from typing import NamedTuple

import numpy as np

from .._support.types import Floats
from .basis import GROUPS, PARAMETRIC
from .normal_equations import NormalEquations, Posterior

# The updates stop once they move the fit by less than this share of one row's noise.
_TOLERANCE = 3e-3
_MIN_VARIANCE = 1e-12


class RidgeSolution(NamedTuple):
    """A ridge regression, and the variances that set its penalty.

    Attributes
    ----------
    coefficients : ndarray of shape (n_unknowns,)
        The posterior mean.
    posterior : Posterior
        The posterior covariance, for noise of variance 1.
    penalty : ndarray of shape (n_unknowns,)
        The ridge penalty of each coefficient.
    prior_variances : ndarray of shape (n_blocks,)
        The variance that each block is expected to add to the response.
    noise_variance : float
        The variance of the noise in a row of weight 1.
    """

    coefficients: Floats
    posterior: Posterior
    penalty: Floats
    prior_variances: Floats
    noise_variance: float


class MarginalLikelihood:
    """The empirical Bayes choice of a ridge penalty for each block of features.

    A block's penalty is ``noise_variance * feature_variance / prior_variance``, where
    ``feature_variance`` is the sum of its features' variances over the rows.

    Parameters
    ----------
    equations : NormalEquations
        The regression.
    min_parametric_variance : float, default=0.15
        The least ``feature_variance`` of a parametric block. A rare level or missing
        indicator would otherwise have a prior so wide that it fits a single row.
    min_relative_penalty : float, default=1e-11
        The least penalty, as a share of the total weight. It keeps the equations
        solvable.
    """

    def __init__(
        self,
        equations: NormalEquations,
        *,
        min_parametric_variance: float = 0.15,
        min_relative_penalty: float = 1e-11,
    ) -> None:
        self.equations = equations
        _, sizes, self._families = equations.basis.blocks
        if equations.groups is not None:
            sizes = np.append(sizes, equations.n_groups)
            self._families = np.append(self._families, GROUPS)
        # The constant, which comes first among the unknowns, is in no block.
        self._block_of_feature = np.repeat(np.arange(len(sizes)), sizes)

        variances = self._sum_by_block(equations.feature_variances[1:])
        floors = np.where(
            self._families == PARAMETRIC, min_parametric_variance, _MIN_VARIANCE
        )
        self._feature_variances = variances.clip(min=floors)
        self._total_weight = float(equations.weights.sum())
        self._min_penalty = min_relative_penalty * self._total_weight

    def maximise(
        self, y: Floats, start: RidgeSolution | None = None, *, max_iter: int = 40
    ) -> RidgeSolution:
        """Return the ridge regression of a standardised y at the likeliest variances.

        ``start`` is the solution for a similar response, or for similar weights.
        """
        equations = self.equations
        rhs = equations.right_hand_side(y)
        sum_of_squares = float(equations.weights @ y**2)
        if start is None:
            # The first guess shares half of y's variance evenly among the blocks.
            n_blocks = len(self._families)
            prior_variances = np.full(n_blocks, 0.5 / max(n_blocks, 1))
            noise_variance = 0.3
        else:
            prior_variances = start.prior_variances
            noise_variance = start.noise_variance

        coefficients: Floats = np.zeros(len(rhs))
        for _ in range(max_iter):
            solution = self._solve(rhs, prior_variances, noise_variance, coefficients)
            step = solution.coefficients - coefficients
            coefficients = solution.coefficients
            if step @ equations.matvec(step) <= _TOLERANCE * noise_variance:
                break
            explained = float(coefficients @ (2 * rhs - equations.matvec(coefficients)))
            prior_variances, noise_variance = self._update_variances(
                solution, sum_of_squares - explained
            )
        return solution

    def _solve(
        self, rhs: Floats, prior_variances: Floats, noise_variance: float, start: Floats
    ) -> RidgeSolution:
        block_penalty = noise_variance * self._feature_variances / prior_variances
        penalty = np.append(0.0, block_penalty[self._block_of_feature])
        penalty = penalty.clip(min=self._min_penalty)
        posterior = self.equations.posterior(penalty)
        coefficients = self.equations.solve(rhs, penalty, posterior, start)
        return RidgeSolution(
            coefficients, posterior, penalty, prior_variances, noise_variance
        )

    def _update_variances(
        self, solution: RidgeSolution, residual_sum_of_squares: float
    ) -> tuple[Floats, float]:
        """Return the prior variances and the noise variance after one update.

        MacKay's update divides a block's sum of squared coefficients by its effective
        degrees of freedom. Here each block also counts one pseudo-observation at the
        geometric mean of its family's prior variances, which shrinks them together.
        """
        variances = self.equations.marginal_variances(solution.posterior)
        coefficient_dof = 1 - solution.penalty * variances
        block_dof = self._sum_by_block(coefficient_dof[1:].clip(0, 1))
        squares = self._sum_by_block(solution.coefficients[1:] ** 2)
        squares *= self._feature_variances

        families = self._families
        log_sums = np.bincount(families, np.log(solution.prior_variances))
        family_prior = np.exp(log_sums / np.bincount(families).clip(min=1))
        # Rescale each family's shared prior first, to speed up convergence.
        family_squares = np.bincount(families, squares / solution.prior_variances)
        family_dof = np.bincount(families, block_dof)
        family_prior *= (family_squares + 1e-12) / (family_dof + 1e-12)
        prior_variances = (squares + family_prior[families]) / (block_dof + 1)

        # With under one residual degree of freedom, the previous noise variance makes
        # up the rest. It would otherwise collapse, and the fit would interpolate.
        residual_dof = max(self._total_weight - 1 - block_dof.sum(), 0)
        carried_over = max(1 - residual_dof, 0) * solution.noise_variance
        noise_variance = (residual_sum_of_squares + carried_over) / max(residual_dof, 1)
        return (
            prior_variances.clip(min=_MIN_VARIANCE),
            max(noise_variance, _MIN_VARIANCE),
        )

    def _sum_by_block(self, values: Floats) -> Floats:
        sums = np.bincount(self._block_of_feature, values, len(self._families))
        return sums.astype(np.float64)
