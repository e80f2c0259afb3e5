"""The predicted distributions of y: a mixture of atoms and a continuous component.

Levels and thresholds ``t`` have shape (n_queries, k), or (1, k) if all the queries
share them. Results have shape (n_queries, k).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from .._rows.statistics import normal_density
from .._rows.ties import Ties
from .._support.types import Floats, Indices
from .power_transform import PowerTransform
from .residuals import ResidualQuantiles

# A probability that is divided by is first raised to this.
_MIN_PROBABILITY = 1e-300


@dataclass(frozen=True)
class LatentDistribution:
    """The continuous component of y at each query, before any rounding.

    ``transform(y) = centre + scale * residual_quantiles(score)``, for a standard normal
    score.

    Attributes
    ----------
    transform : PowerTransform
        The transform of y.
    residual_quantiles : ResidualQuantiles
        The scaled residual at each normal score.
    centre, scale : ndarray of shape (n_queries, 1)
        The location and the scale of the transformed y.
    bounds : tuple of float
        The distribution is truncated to this range, since the atoms at its ends have
        their own probabilities already.
    """

    transform: PowerTransform
    residual_quantiles: ResidualQuantiles
    centre: Floats
    scale: Floats
    bounds: tuple[float, float] = (-np.inf, np.inf)

    def quantiles(self, levels: Floats) -> Floats:
        """Return the quantiles at ``levels``."""
        mass_below, mass_within = self._truncation_masses
        scores = ndtri((mass_below + mass_within * levels).clip(max=1))
        z = self.centre + self.scale * self.residual_quantiles(scores)
        return self.transform.inverse(z)

    def cdf(self, t: Floats) -> Floats:
        """Return the distribution function at ``t``."""
        mass_below, mass_within = self._truncation_masses
        cdf = (ndtr(self._normal_scores(t)) - mass_below) / mass_within
        return np.asarray(cdf).clip(0, 1)

    def pdf(self, t: Floats) -> Floats:
        """Return the density at ``t``."""
        _, mass_within = self._truncation_masses
        scores = self._normal_scores(t)
        # The derivative of y in the normal score.
        jacobian = (
            self.transform.inverse_slope(t)
            * self.scale
            * self.residual_quantiles.slope(scores)
        )
        density = normal_density(scores) / mass_within
        return np.divide(density, jacobian, np.zeros_like(density), where=jacobian > 0)

    @cached_property
    def _truncation_masses(self) -> tuple[Floats, Floats]:
        """The probabilities below the bounds and between them, before truncation."""
        # Beyond this normal score, the mass that is left would have too few digits.
        max_score = 4.5
        low, high = np.hsplit(self._normal_scores(np.array([self.bounds])), 2)
        below_low = ndtr(low.clip(max=max_score))
        below_high = ndtr(high.clip(min=-max_score))
        return below_low, (below_high - below_low).clip(min=_MIN_PROBABILITY)

    def _normal_scores(self, t: Floats) -> Floats:
        with np.errstate(over="ignore"):
            residuals = (self.transform(t) - self.centre) / self.scale
            return self.residual_quantiles.inverse(residuals)


@dataclass(frozen=True)
class PredictiveDistribution:
    """The whole distribution of y at each query.

    Attributes
    ----------
    ties : Ties
        The atoms, the rounding of y, and the limits of the continuous component.
    probabilities : ndarray of shape (n_queries, n_atoms + 1)
        The probability of each atom, and last that of the continuous component.
    latent : LatentDistribution or None
        The continuous component. None if every value of y is an atom.
    """

    ties: Ties
    probabilities: Floats
    latent: LatentDistribution | None

    def quantiles(self, levels: Floats) -> Floats:
        """Return the least value at which `cdf` reaches each level."""
        atoms = self.ties.atoms
        levels = levels + np.zeros((len(self.probabilities), 1))
        n_atoms_below = np.zeros(levels.shape, np.intp)
        for cdf_at_atom in self.cdf(atoms[None]).T:
            n_atoms_below += cdf_at_atom[:, None] < levels
        if self.latent is None:
            positions = np.where(levels < 1, n_atoms_below, len(atoms))
            return atoms.take(positions, mode="clip")

        # The answer is the next atom, unless the continuous component reaches the level
        # before that.
        remaining = levels - self._mass_of_first_atoms(n_atoms_below)
        latent_mass = self.probabilities[:, -1:].clip(min=_MIN_PROBABILITY)
        latent_levels = (remaining / latent_mass).clip(0, 1)
        quantiles = self.ties.from_latent(self.latent.quantiles(latent_levels))
        quantiles[(latent_levels == 1) & (n_atoms_below < len(atoms))] = np.inf
        edges = np.hstack([-np.inf, atoms, np.inf])
        quantiles = quantiles.clip(edges[n_atoms_below], edges[n_atoms_below + 1])
        quantiles[levels == 0] = atoms.min(initial=self.ties.low)
        quantiles[levels == 1] = atoms.max(initial=self.ties.high)
        return quantiles

    def cdf(self, t: Floats) -> Floats:
        """Return the probability that y is at most ``t``."""
        cdf = self._mass_of_first_atoms(self.ties.atoms.searchsorted(t, side="right"))
        if self.latent is not None:
            cdf += self.probabilities[:, -1:] * self.latent.cdf(
                self.ties.latent_threshold(t)
            )
        return cdf.clip(0, 1)

    def pdf(self, t: Floats) -> Floats:
        """Return the density at ``t``, or its probability if it is an atom."""
        positions = self.ties.atoms.searchsorted(t)
        pdf = np.take_along_axis(self.probabilities, positions, axis=1)
        pdf *= self.ties.is_atom(t)
        if self.latent is not None:
            density = self.ties.density(t, self.latent.cdf, self.latent.pdf)
            pdf += self.probabilities[:, -1:] * density
        return pdf

    def _mass_of_first_atoms(self, counts: Indices) -> Floats:
        """Return the total probability of the lowest ``counts`` atoms."""
        cumulative = np.pad(self.probabilities[:, :-1].cumsum(axis=1), ((0, 0), (1, 0)))
        return np.take_along_axis(cumulative, counts, axis=1)
