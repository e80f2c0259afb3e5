"""How smooth each term should be, by MacKay's updates of the marginal likelihood.

Each block of coefficients has a prior variance, measured as the variance that it would
add to a standardised response. The likelihood is steadier than cross-validation, and
an update costs nothing that grows with the rows.
"""

from typing import NamedTuple

import numpy as np

from .._support.types import Floats
from .basis import GROUPS, PLAIN
from .equations import Equations, Posterior

# The updates stop once they move the fit by less than this share of one row's noise.
_SETTLED, _MOST_UPDATES = 3e-3, 40
# The least penalty, as a share of all the weight, at which the equations stay solvable.
_LEAST_PENALTY = 1e-11
_LEAST_VARIANCE = 1e-12
# A rare level or gap would otherwise have a prior so wide that it fits a single row.
_LEAST_SPREAD = 0.15


class Solution(NamedTuple):
    coefficients: Floats
    posterior: Posterior
    penalty: Floats
    priors: Floats
    noise: float


class Evidence:
    def __init__(self, equations: Equations) -> None:
        self.equations = equations
        _, size, self._family = equations.basis.blocks
        if equations.groups is not None:
            size = np.append(size, equations.n_groups)
            self._family = np.append(self._family, GROUPS)
        self._block = np.repeat(np.arange(len(size)), size)
        self._spread = self._by_block(equations.moments[1][1:]).clip(_LEAST_VARIANCE)
        is_plain = self._family == PLAIN
        self._spread[is_plain] = self._spread[is_plain].clip(min=_LEAST_SPREAD)
        self._total = float(equations.weights.sum())

    def maximise(self, y: Floats, start: Solution | None = None) -> Solution:
        """``start`` is the solution for a similar response, or similar weights."""
        equations, count = self.equations, len(self._family)
        right, square = equations.right_side(y), float(equations.weights @ y**2)
        priors, noise = np.full(count, 0.5 / max(count, 1)), 0.3
        if start is not None:
            priors, noise = start.priors, start.noise
        before: Floats = np.zeros(len(right))
        for _ in range(_MOST_UPDATES):
            found = self._solve(right, priors, noise, before)
            step, before = found.coefficients - before, found.coefficients
            unexplained = square - float(before @ (2 * right - equations.times(before)))
            if step @ equations.times(step) <= _SETTLED * noise:
                break
            priors, noise = self._update(found, unexplained)
        return found

    def _solve(
        self, right: Floats, priors: Floats, noise: float, start: Floats
    ) -> Solution:
        penalty = np.append(0.0, (noise * self._spread / priors)[self._block])
        penalty = penalty.clip(min=_LEAST_PENALTY * self._total)
        posterior = self.equations.posterior(penalty)
        coefficients = self.equations.solve(right, penalty, posterior, start)
        return Solution(coefficients, posterior, penalty, priors, noise)

    def _update(self, found: Solution, unexplained: float) -> tuple[Floats, float]:
        """Each block also counts one observation at its family's geometric mean."""
        settled = 1 - found.penalty * self.equations.variances(found.posterior)
        freedom = self._by_block(settled[1:].clip(0, 1))
        size = self._by_block(found.coefficients[1:] ** 2) * self._spread
        family, logs = self._family, np.log(found.priors)
        typical = np.exp(np.bincount(family, logs) / np.bincount(family).clip(min=1))
        # That mean would only creep, so it first takes the step of its whole family.
        wanted, had = (np.bincount(family, v) for v in (size / found.priors, freedom))
        typical *= (wanted + 1e-12) / (had + 1e-12)
        priors = (size + typical[family]) / (freedom + 1)
        # With under one degree of freedom left, the old noise makes up the rest. It
        # would otherwise collapse, and the trend would pass through every row.
        left = max(self._total - 1 - freedom.sum(), 0)
        noise = (unexplained + max(1 - left, 0) * found.noise) / max(left, 1)
        return priors.clip(min=_LEAST_VARIANCE), max(noise, _LEAST_VARIANCE)

    def _by_block(self, values: Floats) -> Floats:
        return np.bincount(self._block, values, len(self._family)).astype(np.float64)
