"""A response whose atoms stay as they are, while its other values are smoothed.

Their normal kernels are cut off at the response's limits, and scaled back to a mass of
1. So an atom at a limit has just the weight of its own rows.
"""

from copy import copy
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from .._kernel_sums import Mixtures, NormalSupport, Support, first_reaching
from .._rows.statistics import normal_density
from .._rows.ties import Ties
from .._support.types import Floats, Indices

# A level this close to either end of an atom's jump counts as on it.
_ON_JUMP = 1e-10


class MixedKernel:
    def __init__(self, ties: Ties, bandwidth: float) -> None:
        self.ties, self.bandwidth = ties, bandwidth
        # On a rounded response, an atom at a limit also keeps its half step.
        inwards = np.where(ties.is_atom(np.array([ties.low, ties.high])), 0.5, -0.5)
        self.start = ties.low + inwards[0] * ties.step
        self.stop = ties.high - inwards[1] * ties.step

    def cdf(self, t: Floats, y: Floats) -> Floats:
        return np.where(
            self.ties.is_atom(y), y <= t, self._cut(self.ties.latent_edge(t), y)
        )

    def cdf_slope(self, t: Floats, y: Floats) -> Floats:
        edge = self.ties.latent_edge(t)
        first, last, own = (self._z(at, y) for at in (self.start, self.stop, edge))
        first, last, own = (-z * normal_density(z) for z in (first, last, own))
        slope = (own - first - self._cut(edge, y) * (last - first)) / self.kept(y)
        return np.where(self.ties.is_atom(y), 0.0, slope)

    def pdf(self, t: Floats, y: Floats) -> Floats:
        def density(at: Floats) -> Floats:
            return normal_density(self._z(at, y)) / (self.bandwidth * self.kept(y))

        smooth = self.ties.density(t, lambda at: self._cut(at, y), density)
        return np.where(self.ties.is_atom(y), y == t, smooth)

    def perturb(self, y: Floats, rng: np.random.RandomState) -> Floats:
        chance = rng.uniform(1e-15, 1, size=y.shape) * self.kept(y)
        moved = y + self.bandwidth * ndtri(ndtr(self._z(self.start, y)) + chance)
        return np.where(self.ties.is_atom(y), y, self.ties.observe(moved))

    def support(self, y: Floats) -> Support:
        return _MixedSupport(y, self)

    def kept(self, y: Floats) -> Floats:
        """The mass of each row's normal kernel that lies within the limits."""
        return np.asarray(ndtr(self._z(self.stop, y)) - ndtr(self._z(self.start, y)))

    def _cut(self, latent: Floats, y: Floats) -> Floats:
        """The distribution function of the kernel that is cut off."""
        below = ndtr(self._z(latent, y)) - ndtr(self._z(self.start, y))
        return np.asarray(below / self.kept(y))

    def _z(self, latent: Floats | float, y: Floats) -> Floats:
        ends = self.start, self.stop
        with np.errstate(over="ignore"):
            z = (np.clip(latent, *ends) - y.clip(*ends)) / self.bandwidth
        return np.asarray(z.clip(-40, 40))


class _MixedSupport(Support):
    """The cells of a `NormalSupport` for the smoothed rows, then one for each atom."""

    def __init__(self, y: Floats, kernel: MixedKernel) -> None:
        self._kernel, self._ties = kernel, kernel.ties
        on_atom, atoms = kernel.ties.is_atom(y), kernel.ties.atoms
        stand_in = y[on_atom.argmin()]
        self._normal = NormalSupport(np.where(on_atom, stand_in, y), kernel.bandwidth)
        self._scale = np.where(on_atom, 1.0, 1 / kernel.kept(y))
        first, self.n_terms = self._normal.n_cells, self._normal.n_terms
        own_cell = first + atoms.searchsorted(y)
        self.cell_of_row = np.where(on_atom, own_cell, self._normal.cell_of_row)
        self.n_cells = first + len(atoms)

    def rough(self) -> Support:
        support = copy(self)
        support._normal = self._normal.rough()
        support.n_terms = support._normal.n_terms
        return support

    def terms(self, rows: Indices, weights: Floats) -> Floats:
        return self._normal.terms(rows, weights * self._scale[rows])

    def quantiles(self, mixtures: Mixtures, levels: Floats) -> Floats:
        parts, ties = _Parts(self._normal, self._kernel, mixtures), self._ties
        # F just below each atom and at it, with one more atom standing for the far end.
        atoms = np.append(ties.atoms, np.inf)
        below = parts.passed + parts.smooth_cdf(atoms)
        reached = np.hstack([below[:, :-1] + parts.masses, np.inf + below[:, -1:]])
        index = first_reaching(reached, np.maximum(levels - _ON_JUMP, _ON_JUMP))
        passed, below = (np.take_along_axis(v, index, 1) for v in (parts.passed, below))
        on_atom = (below <= levels + _ON_JUMP) & (index < len(ties.atoms))
        latent = parts.smooth_quantiles(levels - passed)
        latent = latent.clip(np.append(-np.inf, atoms)[index], atoms[index])
        found = np.where(on_atom, atoms[index], ties.observe(latent))
        return np.where(levels <= 0, ties.low, np.where(levels >= 1, ties.high, found))

    def cdf(self, mixtures: Mixtures, t: Floats) -> Floats:
        parts = _Parts(self._normal, self._kernel, mixtures)
        count = self._ties.atoms.searchsorted(t, side="right")
        passed = np.take_along_axis(parts.passed, count, axis=1)
        return passed + parts.smooth_cdf(self._ties.latent_edge(t))

    def pdf(self, mixtures: Mixtures, t: Floats) -> Floats:
        parts, atoms = _Parts(self._normal, self._kernel, mixtures), self._ties.atoms
        left, right = (
            np.take_along_axis(parts.passed, atoms.searchsorted(t, side), axis=1)
            for side in ("left", "right")
        )
        return right - left + self._ties.density(t, parts.smooth_cdf, parts.smooth_pdf)


class _Parts:
    """Some queries' distributions, split into their atoms and their smooth part.

    ``masses`` are the atoms', and ``passed`` adds up those before each, and then all.
    """

    def __init__(self, normal: NormalSupport, kernel: MixedKernel, mixtures: Mixtures):
        self._normal, self._ends = normal, (kernel.start, kernel.stop)
        cells, moments = mixtures.cells, mixtures.moments
        count = int(cells.searchsorted(normal.n_cells))
        at_atoms = np.zeros((len(moments), len(kernel.ties.atoms)))
        at_atoms[:, cells[count:] - normal.n_cells] = moments[:, count:, 0]
        masses = mixtures.of_queries(at_atoms)
        # Queries that have only atoms near them get one empty cell.
        smooth = moments[:, :count] if count else np.zeros_like(moments[:, :1])
        self._smooth = Mixtures(
            cells[:count] if count else 0 * cells[:1], smooth, mixtures.blend
        )
        ends = normal.cdf(self._smooth, np.tile(self._ends, (len(masses), 1)))
        self._cut_off = ends[:, :1]
        self._total = masses.sum(axis=1, keepdims=True) + np.diff(ends)
        self.masses = masses / self._total
        self.passed = np.pad(self.masses.cumsum(axis=1), ((0, 0), (1, 0)))

    def smooth_cdf(self, latent: Floats) -> Floats:
        latent = np.zeros_like(self._total) + latent.clip(*self._ends)
        return (self._normal.cdf(self._smooth, latent) - self._cut_off) / self._total

    def smooth_pdf(self, latent: Floats) -> Floats:
        return self._normal.pdf(self._smooth, latent) / self._total

    def smooth_quantiles(self, chances: Floats) -> Floats:
        """The inverse of `smooth_cdf`."""
        smooth = self._smooth
        mass = smooth.of_queries(smooth.moments[:, :, :1].sum(axis=1)).clip(min=1e-100)
        if smooth.blend is None:
            whole = replace(smooth, moments=smooth.moments / mass[:, :, None])
        else:
            whole = replace(smooth, blend=smooth.blend / mass)
        levels = ((chances * self._total + self._cut_off) / mass).clip(1e-14, 1 - 1e-14)
        return self._normal.quantiles(whole, levels).clip(*self._ends)
