"""Peaks in a spectrum, such as the seasons, which belong to the curve.

Left in, a peak would be fitted as a hump of correlated noise, and smoothed away.
"""

import numpy as np
from scipy.special import fdtrc

from .._support.types import Floats, Indices

# A shorter cycle, such as the week in daily rows, is too coarsely sampled for a slope.
_SHORTEST_CYCLE = 8
# As multiples of a peak's frequency: its core, its skirts, and the flanks that it must
# stand above. Those stop short of its first harmonic.
_CORE, _SKIRT, _FLANK = 1.07, 1.2, 1.9
# A peak is this many times the higher flank, which noise does with at most this chance.
_LEAST_HEIGHT, _CHANCE = 8.0, 1e-3


def without_cycles(frequency: Floats, count: Indices, power: Floats) -> Floats:
    """Each band's mean power, with every peak cut down to the level of its flanks."""
    apart = frequency / frequency[:, None]

    def mean_between(low: float, high: float) -> tuple[Floats, Floats]:
        weights = ((apart >= low) & (apart <= high)) * count
        terms = weights.sum(axis=1)
        return weights @ power / terms.clip(min=1), terms

    core, n_core = mean_between(1 / _CORE, _CORE)
    below, n_below = mean_between(1 / _FLANK, 1 / _SKIRT)
    above, n_above = mean_between(_SKIRT, _FLANK)
    height = core / np.maximum(below, above)
    peaks = (height > _LEAST_HEIGHT) & (frequency <= 2 * np.pi / _SHORTEST_CYCLE)
    peaks &= (n_below > 2) & (fdtrc(n_core, n_below + n_above, height) < _CHANCE)
    covered = (apart[peaks] > 1 / _SKIRT) & (apart[peaks] < _SKIRT)
    levels = np.where(covered, np.sqrt(below * above)[peaks, None], np.inf)
    return np.minimum(power, levels.min(axis=0, initial=np.inf))
