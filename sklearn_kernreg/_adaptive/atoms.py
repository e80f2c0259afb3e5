"""Finding y's atoms: the values that have a probability of their own."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._rows.ties import MIN_ATOM_SHARE, Ties, find_ties
from .._support.types import Floats, Mask

# This relative slack keeps a share that is exactly at a threshold clear of rounding.
_SLACK = 1e-9


class AtomSplit(NamedTuple):
    """The division of y into atoms and a continuous component.

    Attributes
    ----------
    ties : Ties
        The atoms, the rounding of y, and the limits of the continuous component.
    for_centre : ndarray of bool, of shape (n_rows,)
        The rows to which that component's centre is fitted.
    origin : float or None
        A value below all those rows, from which a Box-Cox transform can measure y.
    """

    ties: Ties
    for_centre: Mask
    origin: float | None


def split_off_atoms(
    y: Floats,
    weights: Floats,
    *,
    min_continuous_rows: int = 10,
    min_excluded_share: float = 0.1,
) -> AtomSplit:
    """Return the division of y into atoms and a continuous component.

    Parameters
    ----------
    y, weights : ndarray of shape (n_rows,)
        The responses, and their weights.
    min_continuous_rows : int, default=10
        If fewer rows than this lie off the atoms, their values become atoms too.
    min_excluded_share : float, default=0.1
        The rows at atoms are kept from the centre's fit if they hold this share of the
        weight. With less they do not distort the centre, and still inform it.
    """
    ties = find_ties(y, weights)
    values, value_of_row = np.unique(y, return_inverse=True)
    shares = np.bincount(value_of_row, weights) / weights.sum()
    if ties.step:
        is_atom = _find_rounded_atoms(ties, values, shares)
    else:
        is_atom = ties.is_atom(values)
    is_continuous = ~is_atom[value_of_row]
    if is_atom.any() and np.count_nonzero(is_continuous) < min_continuous_rows:
        return AtomSplit(ties._replace(atoms=values), np.zeros(len(y), bool), None)

    # The continuous component lies between the nearest atoms on either side. With none
    # below it, it stays non-negative if it was so in training.
    atoms = values[is_atom]
    least, greatest = values[~is_atom][[0, -1]]
    floor = float(atoms[atoms < least].max(initial=-np.inf))
    if floor == -np.inf and least >= 0:
        floor = 0.0
    is_above_floor = -np.inf < floor < least
    low = floor
    high = atoms[atoms > greatest].min(initial=np.inf) - ties.step
    if ties.step and is_above_floor:
        # Take the first step above the floor. The 0.01 allows for rounding errors.
        steps_to_floor = np.ceil((least - floor) / ties.step - 0.01)
        low = least - ties.step * (steps_to_floor - 1)
    unbounded = ties._replace(low=-np.inf, high=np.inf)
    low, high = unbounded.from_latent(np.array([low, high]))
    ties = ties._replace(atoms=atoms, low=float(low), high=float(high))

    if shares[is_atom].sum() < min_excluded_share * (1 - _SLACK):
        return AtomSplit(ties, np.ones(len(y), bool), 0.0 if values[0] > 0 else None)
    return AtomSplit(ties, is_continuous, floor if is_above_floor else None)


def _find_rounded_atoms(
    ties: Ties, values: Floats, shares: Floats, *, spike_ratio: float = 3.0
) -> Mask:
    """Return which distinct values of a rounded y are to be atoms.

    A run of common values that starts at a limit is all atoms. Elsewhere rounding
    already gives each value its probability, so only a spike is an atom: a value over
    ``spike_ratio`` times as common as those a step to either side.
    """
    is_atom = ties.is_atom(values)
    is_adjacent = np.diff(values) < 1.5 * ties.step
    share_below = np.append(0, shares[:-1] * is_adjacent)
    share_above = np.append(shares[1:] * is_adjacent, 0)
    neighbour_share = np.maximum(share_below, share_above)
    is_spike = is_atom & (shares > spike_ratio * (1 + _SLACK) * neighbour_share)
    is_common = is_atom | (shares >= MIN_ATOM_SHARE * (1 - _SLACK))
    in_lowest_run = is_atom[0] & np.logical_and.accumulate(is_common)
    in_highest_run = is_atom[-1] & np.logical_and.accumulate(is_common[::-1])[::-1]
    return np.asarray(in_lowest_run | in_highest_run | is_spike)
