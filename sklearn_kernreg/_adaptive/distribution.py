"""The distributions of y at some queries: atoms, and a scaled shape between them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from .._rows.statistics import normal_density
from .._rows.ties import Ties
from .._support.types import Floats
from .power import Power
from .spread import Shape

# Beyond this normal score, the mass that truncation leaves would have too few digits.
_FARTHEST = 4.5


@dataclass(frozen=True)
class Latent:
    """``power(y) = centre + scale * shape(score)``, for a standard normal score.

    This is y before any rounding. ``centre`` and ``scale`` are (queries, 1). It is
    truncated to the ``ends``, since the atoms there have their chances already.
    """

    power: Power
    shape: Shape
    centre: Floats
    scale: Floats
    ends: tuple[float, float] = (-np.inf, np.inf)

    def quantiles(self, levels: Floats) -> Floats:
        below, within = self._masses
        scores = ndtri((below + within * levels).clip(max=1))
        return self.power.inverse(self.centre + self.scale * self.shape(scores))

    def cdf(self, t: Floats) -> Floats:
        below, within = self._masses
        return np.asarray((ndtr(self._scores(t)) - below) / within).clip(0, 1)

    def pdf(self, t: Floats) -> Floats:
        scores = self._scores(t)
        stretch = self.power.stretch(t) * self.scale * self.shape.slope(scores)
        density = normal_density(scores) / self._masses[1]
        return np.divide(density, stretch, np.zeros_like(density), where=stretch > 0)

    @cached_property
    def _masses(self) -> tuple[Floats, Floats]:
        """Those below the ends, and between them, before truncation."""
        low, high = np.hsplit(self._scores(np.array([self.ends])), 2)
        below, up_to = ndtr(low.clip(max=_FARTHEST)), ndtr(high.clip(min=-_FARTHEST))
        return below, (up_to - below).clip(min=1e-300)

    def _scores(self, t: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return self.shape.scores((self.power(t) - self.centre) / self.scale)


@dataclass(frozen=True)
class Distributions:
    """``chances`` (queries, atoms + 1) are those of the atoms, and last of the rest.

    The limits in ``ties`` are the rest's. ``latent`` is None if there is no rest.
    Arguments have one line for each query, or one for all.
    """

    ties: Ties
    chances: Floats
    latent: Latent | None

    def quantiles(self, levels: Floats) -> Floats:
        atoms, levels = self.ties.atoms, levels + np.zeros((len(self.chances), 1))
        passed = np.zeros(levels.shape, np.intp)
        for reached in self.cdf(atoms[None]).T:
            passed += reached[:, None] < levels
        if self.latent is None:
            return atoms.take(np.where(levels < 1, passed, len(atoms)), mode="clip")
        # The answer is the next atom, unless the rest reaches the level before that.
        wanted = levels - np.take_along_axis(self._up_to_atoms, passed, axis=1)
        share = (wanted / self.chances[:, -1:].clip(min=1e-300)).clip(0, 1)
        found = self.ties.observe(self.latent.quantiles(share))
        ends = np.hstack([-np.inf, atoms, np.inf])
        found[(share == 1) & (passed < len(atoms))] = np.inf
        found = found.clip(ends[passed], ends[passed + 1])
        found[levels == 0] = atoms.min(initial=self.ties.low)
        found[levels == 1] = atoms.max(initial=self.ties.high)
        return found

    def cdf(self, t: Floats) -> Floats:
        count = self.ties.atoms.searchsorted(t, side="right")
        found = np.take_along_axis(self._up_to_atoms, count, axis=1)
        if self.latent is not None:
            found += self.chances[:, -1:] * self.latent.cdf(self.ties.latent_edge(t))
        return found.clip(0, 1)

    def pdf(self, t: Floats) -> Floats:
        """An atom's probability, and elsewhere the density."""
        count = self.ties.atoms.searchsorted(t)
        found = np.take_along_axis(self.chances, count, axis=1) * self.ties.is_atom(t)
        if self.latent is not None:
            between = self.ties.density(t, self.latent.cdf, self.latent.pdf)
            found += self.chances[:, -1:] * between
        return found

    @property
    def _up_to_atoms(self) -> Floats:
        """The probability of the first 0, 1, 2, ... atoms."""
        return np.pad(self.chances[:, :-1].cumsum(axis=1), ((0, 0), (1, 0)))
