"""Weighted least squares at many points at once, from their local moments.

Arrays keep the points on their last axis. The first coefficient is the intercept.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from .._support.types import Floats, Indices
from .profiles import GAUSSIAN, Profile

# Values from 1 to 3 did equally well on eleven public tables.
AUTO_RIDGE = 1.0
# A coefficient that the others explain to this share of its square is left out.
_COLLINEAR = 1e-11


@dataclass(frozen=True)
class LocalModel:
    """What is fitted around each point; degree 0 is Nadaraya-Watson.

    With N the window's total weight, counted in rows at its centre, the ridge
    multiplies the diagonal entry of every slope by ``1 + ridge / N``. It has no units,
    and turns the fit into a weighted mean as the window empties.
    """

    profile: Profile = GAUSSIAN
    degree: int = 0
    ridge: float = 0.0
    cross_terms: bool = True

    @property
    def bias_order(self) -> int:
        """The power of h in the bias."""
        return 2 if self.degree < 2 else 4

    def exponents(self, n_columns: int) -> Indices:
        """The monomials, of shape (p, n_columns): 1, each column, and so on up."""
        return np.array(
            [
                np.bincount(np.array(factors, dtype=np.intp), minlength=n_columns)
                for degree in range(self.degree + 1)
                for factors in combinations_with_replacement(range(n_columns), degree)
                if self.cross_terms or len(set(factors)) < 2
            ]
        )


def log_row_weight(weights: Floats) -> float:
    """The log of the weight that counts as one row, so that N is Kish's number."""
    return float(np.log(np.einsum("i,i->", weights, weights) / weights.sum()))


class LocalFit:
    """Solve ``gram`` (p, p, m) against ``moments`` (p, k, m).

    ``log_scale`` takes ``gram[0, 0]`` to N. Diagonal entries under ``noise`` (p, m or
    1) times the total weight are taken for rounding error.
    """

    def __init__(
        self,
        gram: Floats,
        moments: Floats,
        ridge: float,
        log_scale: Floats | float,
        noise: Floats | float,
    ) -> None:
        self._total = gram[0, 0]
        if len(gram) == 1:
            self.influence, self.coefficients = 1 / gram[0], moments / gram[0]
            self.health = np.ones(len(self._total))
            return
        slopes = np.arange(1, len(gram))
        self._diagonal = gram[slopes, slopes]
        # Even with no ridge, a window 1e-300 from empty is no place for a slope.
        log_ratio = np.log(max(ridge, 1e-300)) - (np.log(self._total) + log_scale)
        self._shrink = np.exp(np.clip(log_ratio, -600, 200))
        matrix = gram / self._total
        least = np.maximum(_COLLINEAR * np.einsum("aam->am", matrix), noise)
        usable = matrix[slopes, slopes] > least[1:]
        size = np.maximum(matrix[slopes, slopes], 1.0)
        matrix[slopes, slopes] *= 1 + self._shrink * usable
        pivots = _sweep(matrix, least)
        matrix /= -self._total
        self.influence = matrix[0]
        self.coefficients = np.einsum("abm,bkm->akm", matrix, moments)
        # Near 1 for a window that is well spread, and 0 if a coefficient was left out.
        self.health = (pivots[1:] / size).min(axis=0)

    def leverage(self) -> Floats:
        """How far a row one unit away can move the intercept, over a mean's move."""
        return np.asarray(np.linalg.norm(self.influence * self._total, axis=0))

    def adjoint(self, error: Floats) -> tuple[Floats, Floats]:
        """Derivatives of ``sum_k error_k intercept_k`` by ``gram`` and ``moments``."""
        pull = np.einsum("km,akm->am", error, self.coefficients)
        by_gram = -self.influence[:, None] * pull
        if len(pull) > 1:
            slopes = np.arange(1, len(pull))
            through_ridge = self._shrink * by_gram[slopes, slopes]
            by_gram[slopes, slopes] += through_ridge
            by_gram[0, 0] -= (through_ridge * self._diagonal).sum(axis=0) / self._total
        return by_gram, self.influence[:, None] * error


class LineFit(LocalFit):
    """The fit on one column, from sums (powers, targets, m) of ``K t^power``.

    Coefficients are those of ``stretch * t``, which keeps moments near 1 when the
    bandwidth is far wider than the data.
    """

    def __init__(
        self,
        sums: Floats,
        model: LocalModel,
        log_scale: Floats | float,
        stretch: float,
        noise: float,
    ) -> None:
        power = np.arange(model.degree + 1)
        self._powers, self._stretch = power[:, None] + power, stretch
        super().__init__(*self._arrange(sums), model.ridge, log_scale, noise)

    def change(self, error: Floats, slopes: Floats) -> Floats:
        """How ``sum_k error_k intercept_k`` moves if the sums move by ``slopes``."""
        if not len(slopes):
            return np.zeros(error.shape[1])
        pairs = zip(self.adjoint(error), self._arrange(slopes), strict=True)
        return np.asarray(sum(np.einsum("abm,abm->m", *pair) for pair in pairs))

    def _arrange(self, sums: Floats) -> tuple[Floats, Floats]:
        if self._stretch > 1:
            sums = sums * self._stretch ** np.arange(len(sums))[:, None, None]
        return sums[self._powers, 0], sums[: len(self._powers), 1:]


def _sweep(matrix: Floats, least: Floats) -> Floats:
    """Turn ``matrix`` into minus its inverse, in place, and give the pivots.

    A coefficient whose pivot is under ``least`` gets a zero row and column.
    """
    pivots = np.empty(matrix.shape[1:])
    for k in range(len(matrix)):
        usable = matrix[k, k] > least[k]
        pivots[k] = matrix[k, k] * usable
        inverse = np.divide(1, pivots[k], out=np.zeros(len(usable)), where=usable)
        row = matrix[k] * inverse
        matrix -= matrix[k][:, None] * row
        matrix[k], matrix[:, k], matrix[k, k] = row, row, -inverse
    return pivots
