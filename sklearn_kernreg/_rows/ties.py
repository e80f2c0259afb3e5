"""The atoms, limits and rounding of a response, inferred from its repeated values."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._support.types import Floats, Indices, Mask

# A value with at least this share of the weight is common enough to be an atom.
MIN_ATOM_SHARE = 0.05
# The smallest or largest value is a limit if it has this many rows. A tail that is
# merely rounded ends in fewer.
_MIN_ROWS_AT_LIMIT = 10


class Ties(NamedTuple):
    """The discrete structure of a response: its atoms, limits and rounding step.

    The response is modelled as a continuous *latent* variable that is rounded to the
    nearest step and then clipped to the limits.

    Attributes
    ----------
    atoms : ndarray of shape (n_atoms,)
        The values that have a probability of their own, in ascending order.
    low, high : float
        The limits of the response, which are infinite where it has none.
    step : float
        The rounding step, or 0 if the response is not rounded.
    values : ndarray of shape (n_values,)
        The sorted distinct values of a rounded response. Empty if `step` is 0.
    """

    atoms: Floats
    low: float
    high: float
    step: float
    values: Floats

    def is_atom(self, y: Floats) -> Mask:
        """Return a mask of the entries of `y` that are atoms."""
        return np.isin(y, self.atoms)

    def keep_atoms_at_limits(self) -> "Ties":
        """Return a copy that keeps only the atoms at `low` and `high`."""
        is_limit = np.isin(self.atoms, [self.low, self.high])
        return self._replace(atoms=self.atoms[is_limit])

    def snap_to_steps(self, t: Floats) -> Floats:
        """Return thresholds `t`, moved onto any step that they miss by rounding."""
        if not self.step:
            return t
        n_steps = (self.values - self.values[0]) / self.step
        single_precision = np.abs(n_steps - np.round(n_steps)).max() > 1e-9
        tolerance = 1e-7 if single_precision else 1e-15
        nearest = self._round_to_step(t)
        return np.where(np.isclose(t, nearest, rtol=tolerance, atol=0), nearest, t)

    def from_latent(self, latent: Floats) -> Floats:
        """Return the responses for latent values, by rounding and clipping them."""
        return self._round_to_step(latent).clip(self.low, self.high)

    def latent_threshold(self, t: Floats) -> Floats:
        """Return the largest latent value whose response is at most `t`."""
        nearest = self._round_to_step(t)
        edge = nearest + np.where(nearest <= t, self.step, -self.step) / 2
        return np.where(t < self.low, -np.inf, np.where(t >= self.high, np.inf, edge))

    def density(
        self,
        t: Floats,
        cdf: Callable[[Floats], Floats],
        pdf: Callable[[Floats], Floats],
    ) -> Floats:
        """Return the probability of `t` where it is an atom, and elsewhere its density.

        `cdf` and `pdf` describe the latent variable. The density of a rounded response
        is constant across each step.
        """
        if not (self.step or len(self.atoms)):
            return pdf(t)
        nearest = self._round_to_step(t)
        lower_edge = np.where(nearest <= self.low, -np.inf, nearest - self.step / 2)
        upper_edge = np.where(nearest >= self.high, np.inf, nearest + self.step / 2)
        probability = cdf(upper_edge) - cdf(lower_edge)
        continuous_density = probability / self.step if self.step else pdf(t)
        within_limits = (self.low <= t) & (t <= self.high)
        return (
            np.where(self.is_atom(t), probability, continuous_density) * within_limits
        )

    def _round_to_step(self, t: Floats) -> Floats:
        """Return `t` rounded to the nearest step, with halves rounded down."""
        if not self.step:
            return t
        with np.errstate(over="ignore"):
            n_steps = np.ceil((t - self.values[0]) / self.step - 0.5)
        # Beyond 1e15 steps a float has no digits left to round.
        can_round = np.abs(n_steps) < 1e15
        rounded = self.values[0] + np.where(can_round, n_steps, 0.0) * self.step
        # An observed value is returned bit for bit, so that it equals itself.
        index = self.values.searchsorted(rounded - self.step / 2)
        observed = self.values.take(index, mode="clip")
        decimals = 9 - int(np.floor(np.log10(self.step)))
        rounded = np.round(rounded, decimals)
        is_observed = np.abs(observed - rounded) < self.step / 2
        return np.where(can_round, np.where(is_observed, observed, rounded), t)


def find_ties(y: Floats, weights: Floats) -> Ties:
    """Return the atoms, limits and rounding step of a response of shape (n_rows,)."""
    values, inverse, counts = np.unique(y, return_inverse=True, return_counts=True)
    if len(values) == len(y):
        return NO_TIES
    shares = np.bincount(inverse, weights) / weights.sum()
    step = _common_step(values)
    is_atom = _find_atoms(values, counts, shares, step)
    # Both values of a binary response are atoms, however rare either is.
    if len(values) == 2 and is_atom.any():
        is_atom[:] = True
        step = float(values[1] - values[0])
    low = values[0] if is_atom[0] else -np.inf
    high = values[-1] if is_atom[-1] else np.inf
    if step == 1 and not is_atom[0] and values[0] >= 0 and values[0] % 1 == 0:
        low = 0.0  # Counts start at 0, whether or not any row does.
    rounded_values = values if step else values[:0]
    return Ties(values[is_atom], float(low), float(high), step, rounded_values)


def _find_atoms(
    values: Floats,
    counts: Indices,
    shares: Floats,
    step: float,
    *,
    min_rows: int = 5,
    sufficient_share: float = 0.2,
    min_ratio: float = 5,
) -> Mask:
    """Return a mask of the distinct values that have a probability of their own.

    Parameters
    ----------
    values, counts, shares : ndarray of shape (n_values,)
        The sorted distinct values, their row counts and their shares of the weight.
    step : float
        The rounding step, or 0 if there is none.
    min_rows : int, default=5
        Every atom has at least this many rows.
    sufficient_share : float, default=0.2
        A value with this share is an atom, whatever its neighbours hold.
    min_ratio : float, default=5
        Any other atom needs this many times the share of each neighbour, and at least
        `MIN_ATOM_SHARE`. The smallest or largest value needs only the ratio, or else
        `_MIN_ROWS_AT_LIMIT` rows.
    """
    # A neighbour's share is spread over the steps to it, but is at least one row's.
    steps_apart = np.diff(values) / step if step else 1.0
    neighbour_share = np.full(len(values), 1 / int(counts.sum()))
    neighbour_share[1:] = np.maximum(neighbour_share[1:], shares[:-1] / steps_apart)
    neighbour_share[:-1] = np.maximum(neighbour_share[:-1], shares[1:] / steps_apart)
    min_share = np.clip(min_ratio * neighbour_share, MIN_ATOM_SHARE, sufficient_share)
    for end in (0, -1):
        if counts[end] >= _MIN_ROWS_AT_LIMIT:
            min_share[end] = 0.0
        else:
            min_share[end] = min(min_ratio * neighbour_share[end], sufficient_share)
    # The slack keeps a share that is exactly at a threshold clear of rounding errors.
    return (counts >= min_rows) & (shares >= min_share * (1 - 1e-9))


NO_TIES = Ties(np.empty(0), -np.inf, np.inf, 0.0, np.empty(0))


def limits_of_mean(y: Floats) -> Floats:
    """Return the lower and upper limits of a conditional mean, of shape (2, n_outputs).

    An extreme of `y`, of shape (n_rows, n_outputs), is a limit if many rows share it
    or if the response is binary. The other limits are infinite.
    """
    extremes = np.array([y.min(axis=0), y.max(axis=0)])
    counts = np.array([(y == extreme).sum(axis=0) for extreme in extremes])
    is_frequent = counts >= max(MIN_ATOM_SHARE * len(y), _MIN_ROWS_AT_LIMIT)
    is_binary = counts.sum(axis=0) == len(y)
    is_limit = (is_frequent | is_binary) & (extremes[0] < extremes[1])
    return np.where(is_limit, extremes, [[-np.inf], [np.inf]])


def _common_step(values: Floats, *, min_relative_step: float = 1e-6) -> float:
    """Return a step that divides all spacings of sorted, distinct values, or else 0.

    A step below `min_relative_step` times the range is put down to floating point
    rather than to rounding, unless it is 1.
    """
    spacings = np.diff(values)
    span = values[-1] - values[0]
    if len(spacings) < 2:
        return 0.0
    min_spacing = spacings.min()
    # The smallest spacing has a rounding error, which dividing the range averages out.
    averaged_step = 0.0
    if min_spacing > span / 1e12:
        averaged_step = span / np.round(spacings / min_spacing).sum()
    # Among sparse values no two may be adjacent, so powers of ten are tried too.
    powers_of_ten = 10.0 ** (np.floor(np.log10(min_spacing * 1.01)) - np.arange(4))
    for step in (averaged_step, *powers_of_ten):
        is_coarse = step >= min_relative_step * span or (step == 1 and span < 1e12)
        if is_coarse and _are_nearly_integers((values - values[0]) / step):
            return float(step)
    return 0.0


def _are_nearly_integers(numbers: Floats) -> bool:
    """Return whether all the numbers are close to integers.

    The tolerance allows for a single-precision value that is many steps from 0.
    """
    return bool(np.abs(numbers - np.round(numbers)).max() < 1e-2)
