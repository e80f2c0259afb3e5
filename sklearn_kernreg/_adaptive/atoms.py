"""Which values of y have a probability of their own, and what limits the others."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._rows.ties import FAIR_SHARE, Ties, find_ties
from .._support.types import Floats, Mask

# With fewer rows than this beside the atoms, their values are atoms too.
_LEAST_REST = 10
# A rounded value stays an atom if it is this many times as common as those beside.
_SPIKE = 3.0
# Atoms with less of the weight do not distort a centre, and still tell of it.
_MINOR_SHARE = 0.1


class Split(NamedTuple):
    """``ties`` has the atoms, and the limits of the other values.

    A centre is fitted to the rows ``for_centre``, which all lie above any ``origin``.
    """

    ties: Ties
    for_centre: Mask
    origin: float | None


def split_off_atoms(y: Floats, weights: Floats) -> Split:
    ties, (values, which) = find_ties(y, weights), np.unique(y, return_inverse=True)
    shares = np.bincount(which, weights) / weights.sum()
    is_atom = _of_rounded(ties, values, shares) if ties.step else ties.is_atom(values)
    if is_atom.any() and np.count_nonzero(~is_atom[which]) < _LEAST_REST:
        return Split(ties._replace(atoms=values), np.zeros(len(y), bool), None)
    atoms, rest = values[is_atom], values[~is_atom]
    floor = atoms[atoms < rest[0]].max(initial=-np.inf)
    floor = 0.0 if floor == -np.inf and rest[0] >= 0 else float(floor)
    low, high = floor, atoms[atoms > rest[-1]].min(initial=np.inf) - ties.step
    if ties.step and -np.inf < floor < rest[0]:
        low = rest[0] - ties.step * (np.ceil((rest[0] - floor) / ties.step - 0.01) - 1)
    low, high = ties._replace(low=-np.inf, high=np.inf).observe(np.array([low, high]))
    ties = ties._replace(atoms=atoms, low=float(low), high=float(high))
    if shares[is_atom].sum() < _MINOR_SHARE * (1 - 1e-9):
        return Split(ties, np.ones(len(y), bool), 0.0 if values[0] > 0 else None)
    return Split(ties, ~is_atom[which], floor if -np.inf < floor < rest[0] else None)


def _of_rounded(ties: Ties, values: Floats, shares: Floats) -> Mask:
    """The common values next to a limit are all atoms. Elsewhere rounding already
    gives each value its probability, so only a spike is one."""
    is_atom, is_near = ties.is_atom(values), np.diff(values) < 1.5 * ties.step
    below, above = (
        np.append(0, shares[:-1] * is_near),
        np.append(shares[1:] * is_near, 0),
    )
    is_spike = is_atom & (shares > _SPIKE * (1 + 1e-9) * np.maximum(below, above))
    is_common = is_atom | (shares >= FAIR_SHARE * (1 - 1e-9))
    from_below = is_atom[0] & np.logical_and.accumulate(is_common)
    from_above = is_atom[-1] & np.logical_and.accumulate(is_common[::-1])[::-1]
    return np.asarray(from_below | from_above | is_spike)
