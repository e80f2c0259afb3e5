"""The kernel of a response whose atoms are kept, while its other values are smoothed.

The other values get normal kernels that are truncated at the response's limits, and
scaled back to a mass of 1. So an atom at a limit has just the weight of its own rows.
A *latent* value is the response before any rounding, as in `Ties`.
"""

from copy import copy
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri

from .._kernel_sums import Mixtures, NormalSupport, Support, searchsorted_rows
from .._rows.statistics import normal_density
from .._rows.ties import Ties
from .._support.types import Floats, Indices


class MixedKernel:
    """A step at each atom, and a truncated normal kernel at any other value.

    It has the methods of the kernels in `response_kernels`.

    Attributes
    ----------
    ties : Ties
        The response's atoms, limits and rounding.
    bandwidth : float
        The normal kernel's standard deviation before truncation.
    lower, upper : float
        The latent values at which it is truncated, which may be infinite.
    """

    def __init__(self, ties: Ties, bandwidth: float) -> None:
        self.ties = ties
        self.bandwidth = bandwidth
        # On a rounded response, an atom at a limit also keeps its half step.
        limit_is_atom = ties.is_atom(np.array([ties.low, ties.high]))
        steps_inwards = np.where(limit_is_atom, 0.5, -0.5)
        self.lower = ties.low + steps_inwards[0] * ties.step
        self.upper = ties.high - steps_inwards[1] * ties.step

    def cdf(self, t: Floats, y: Floats) -> Floats:
        smoothed = self._truncated_cdf(self.ties.latent_threshold(t), y)
        return np.where(self.ties.is_atom(y), y <= t, smoothed)

    def cdf_derivative(self, t: Floats, y: Floats) -> Floats:
        def normal_cdf_derivative(latent: Floats | float) -> Floats:
            z = self._standardise(latent, y)
            return -z * normal_density(z)

        edge = self.ties.latent_threshold(t)
        at_lower = normal_cdf_derivative(self.lower)
        at_upper = normal_cdf_derivative(self.upper)
        # The quotient rule, since the mass within the limits also depends on h.
        derivative = (
            normal_cdf_derivative(edge)
            - at_lower
            - self._truncated_cdf(edge, y) * (at_upper - at_lower)
        ) / self.mass_within_limits(y)
        return np.where(self.ties.is_atom(y), 0.0, derivative)

    def pdf(self, t: Floats, y: Floats) -> Floats:
        def latent_cdf(latent: Floats) -> Floats:
            return self._truncated_cdf(latent, y)

        def latent_pdf(latent: Floats) -> Floats:
            normalisation = self.bandwidth * self.mass_within_limits(y)
            return normal_density(self._standardise(latent, y)) / normalisation

        smoothed = self.ties.density(t, latent_cdf, latent_pdf)
        return np.where(self.ties.is_atom(y), y == t, smoothed)

    def draw(self, y: Floats, rng: np.random.RandomState) -> Floats:
        mass = rng.uniform(1e-15, 1, size=y.shape) * self.mass_within_limits(y)
        mass_below = ndtr(self._standardise(self.lower, y))
        latent = y + self.bandwidth * ndtri(mass_below + mass)
        return np.where(self.ties.is_atom(y), y, self.ties.from_latent(latent))

    def support(self, y: Floats) -> Support:
        return _MixedSupport(y, self)

    def mass_within_limits(self, y: Floats) -> Floats:
        """Return the mass of each row's normal kernel that survives truncation."""
        return self._mass_up_to(self.upper, y)

    def _truncated_cdf(self, latent: Floats, y: Floats) -> Floats:
        """Return the distribution function of the truncated kernel around ``y``."""
        return self._mass_up_to(latent, y) / self.mass_within_limits(y)

    def _mass_up_to(self, latent: Floats | float, y: Floats) -> Floats:
        """Return the normal kernel's mass between the lower limit and ``latent``."""
        mass_below = ndtr(self._standardise(self.lower, y))
        return np.asarray(ndtr(self._standardise(latent, y)) - mass_below)

    def _standardise(self, latent: Floats | float, y: Floats) -> Floats:
        """Return ``(latent - y) / bandwidth``, with both kept within the limits."""
        with np.errstate(over="ignore"):
            latent = np.clip(latent, self.lower, self.upper)
            z = (latent - y.clip(self.lower, self.upper)) / self.bandwidth
        # The normal density is zero beyond 40, and z times it must not be NaN.
        return np.asarray(z.clip(-40, 40))


class _MixedSupport(Support):
    """The cells of a `NormalSupport` for the smoothed rows, then one for each atom."""

    def __init__(self, y: Floats, kernel: MixedKernel) -> None:
        self._kernel = kernel
        self._ties = kernel.ties
        atoms = kernel.ties.atoms
        is_atom = kernel.ties.is_atom(y)
        # Rows at an atom borrow a smoothed row's value, so they add no normal cells.
        placeholder = y[is_atom.argmin()]
        smoothed_y = np.where(is_atom, placeholder, y)
        self._normal = NormalSupport(smoothed_y, kernel.bandwidth)
        self._normalisation = np.where(is_atom, 1.0, 1 / kernel.mass_within_limits(y))
        atom_cell = self._normal.n_cells + atoms.searchsorted(y)
        self.cell_of_row = np.where(is_atom, atom_cell, self._normal.cell_of_row)
        self.n_cells = self._normal.n_cells + len(atoms)
        self.n_terms = self._normal.n_terms

    def with_low_precision(self) -> Support:
        support = copy(self)
        support._normal = self._normal.with_low_precision()
        support.n_terms = support._normal.n_terms
        return support

    def row_moments(self, rows: Indices, weights: Floats) -> Floats:
        return self._normal.row_moments(rows, weights * self._normalisation[rows])

    def quantiles(self, mixtures: Mixtures, levels: Floats) -> Floats:
        # A level this close to either end of an atom's jump counts as on it.
        tolerance = 1e-10
        ties = self._ties
        parts = _Decomposition(self._normal, self._kernel, mixtures)

        # Find the first atom at which F reaches each level. One more atom, at
        # infinity, stands for the far end.
        atoms = np.append(ties.atoms, np.inf)
        cdf_below = parts.cumulative_atom_mass + parts.smooth_cdf(atoms)
        cdf_at = np.hstack(
            [cdf_below[:, :-1] + parts.atom_mass, np.inf + cdf_below[:, -1:]]
        )
        index = searchsorted_rows(cdf_at, np.maximum(levels - tolerance, tolerance))
        jump_start = np.take_along_axis(cdf_below, index, axis=1)
        is_on_atom = (jump_start <= levels + tolerance) & (index < len(ties.atoms))

        # Any other quantile lies in the smooth part, between that atom and the last.
        earlier_mass = np.take_along_axis(parts.cumulative_atom_mass, index, axis=1)
        latent = parts.smooth_quantiles(levels - earlier_mass)
        previous_atom = np.append(-np.inf, atoms)[index]
        latent = latent.clip(previous_atom, atoms[index])
        quantiles = np.where(is_on_atom, atoms[index], ties.from_latent(latent))
        quantiles = np.where(levels >= 1, ties.high, quantiles)
        return np.where(levels <= 0, ties.low, quantiles)

    def cdf(self, mixtures: Mixtures, t: Floats) -> Floats:
        parts = _Decomposition(self._normal, self._kernel, mixtures)
        atom_mass = parts.atom_cdf(t, side="right")
        return atom_mass + parts.smooth_cdf(self._ties.latent_threshold(t))

    def pdf(self, mixtures: Mixtures, t: Floats) -> Floats:
        parts = _Decomposition(self._normal, self._kernel, mixtures)
        jump = parts.atom_cdf(t, side="right") - parts.atom_cdf(t, side="left")
        return jump + self._ties.density(t, parts.smooth_cdf, parts.smooth_pdf)


class _Decomposition:
    """The distributions of a batch of queries, split into atoms and a smooth part.

    The two parts together have a mass of 1.

    Attributes
    ----------
    atom_mass : ndarray of shape (n_queries, n_atoms)
        The probability of each atom.
    cumulative_atom_mass : ndarray of shape (n_queries, n_atoms + 1)
        The probability of the atoms before each one, and last that of all of them.
    """

    def __init__(
        self, normal: NormalSupport, kernel: MixedKernel, mixtures: Mixtures
    ) -> None:
        self._normal = normal
        self._atoms = kernel.ties.atoms
        self._lower = kernel.lower
        self._upper = kernel.upper
        cells = mixtures.cells
        moments = mixtures.moments
        n_smooth = int(cells.searchsorted(normal.n_cells))

        atom_moments = np.zeros((len(moments), len(self._atoms)))
        atom_moments[:, cells[n_smooth:] - normal.n_cells] = moments[:, n_smooth:, 0]
        atom_mass = mixtures.per_query(atom_moments)
        if n_smooth:
            smooth_cells = cells[:n_smooth]
            smooth_moments = moments[:, :n_smooth]
        else:
            # Queries that have only atoms near them get one empty cell.
            smooth_cells = np.zeros_like(cells[:1])
            smooth_moments = np.zeros_like(moments[:, :1])
        self._smooth = Mixtures(smooth_cells, smooth_moments, mixtures.measure_weights)

        limits = np.tile([self._lower, self._upper], (len(atom_mass), 1))
        cdf_at_limits = normal.cdf(self._smooth, limits)
        self._mass_below = cdf_at_limits[:, :1]
        self._total_mass = atom_mass.sum(axis=1, keepdims=True) + np.diff(cdf_at_limits)
        self.atom_mass = atom_mass / self._total_mass
        cumulative = self.atom_mass.cumsum(axis=1)
        self.cumulative_atom_mass = np.pad(cumulative, ((0, 0), (1, 0)))

    def atom_cdf(self, t: Floats, side: Literal["left", "right"]) -> Floats:
        """Return the mass of the atoms below ``t``, and on the right side at it too."""
        n_atoms = self._atoms.searchsorted(t, side)
        return np.take_along_axis(self.cumulative_atom_mass, n_atoms, axis=1)

    def smooth_cdf(self, latent: Floats) -> Floats:
        """Return the smooth part's mass up to ``latent``, with a row for each query."""
        latent = np.zeros_like(self._total_mass) + latent.clip(self._lower, self._upper)
        mass = self._normal.cdf(self._smooth, latent) - self._mass_below
        return mass / self._total_mass

    def smooth_pdf(self, latent: Floats) -> Floats:
        """Return the derivative of `smooth_cdf` within the limits."""
        return self._normal.pdf(self._smooth, latent) / self._total_mass

    def smooth_quantiles(self, probabilities: Floats) -> Floats:
        """Return the latent values at which `smooth_cdf` reaches ``probabilities``."""
        # The normal support inverts untruncated mixtures that have a mass of 1.
        smooth = self._smooth
        mass = smooth.per_query(smooth.moments[:, :, :1].sum(axis=1)).clip(min=1e-100)
        if smooth.measure_weights is None:
            normalised = replace(smooth, moments=smooth.moments / mass[:, :, None])
        else:
            normalised = replace(smooth, measure_weights=smooth.measure_weights / mass)
        levels = (probabilities * self._total_mass + self._mass_below) / mass
        latent = self._normal.quantiles(normalised, levels.clip(1e-14, 1 - 1e-14))
        return latent.clip(self._lower, self._upper)
