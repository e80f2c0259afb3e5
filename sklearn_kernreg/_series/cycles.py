"""Peaks in a spectrum, such as the seasons, which belong to the curve.

Left in, a peak would be fitted as a hump of correlated noise, and smoothed away.
"""

import numpy as np
from scipy.special import fdtrc

from .._support.types import Floats, Indices


def remove_peaks(
    frequency: Floats,
    count: Indices,
    power: Floats,
    min_period: float = 8,
    min_ratio: float = 8.0,
    significance: float = 1e-3,
) -> Floats:
    """Return each band's power, with every peak cut down to the level of its flanks.

    Parameters
    ----------
    frequency, count, power : ndarray of shape (n_bands,)
        Each band's frequency in radians per row, its number of coefficients, and their
        mean square.
    min_period : float, default=8
        The shortest cycle, in rows. A shorter one, such as the week in daily rows, is
        too coarsely sampled for a slope.
    min_ratio : float, default=8.0
        A peak has over this many times the power of its higher flank.
    significance : float, default=1e-3
        The level of an F-test of that ratio, which a peak must also pass.
    """
    # As multiples of a peak's frequency, these are the edges of its core, of its
    # skirts, and of the flanks that it must exceed. The flanks stop short of its first
    # harmonic.
    core_edge = 1.07
    skirt_edge = 1.2
    flank_edge = 1.9
    # Row i holds every band's frequency as a multiple of band i's.
    multiples = frequency / frequency[:, None]

    def mean_power_between(low: float, high: float) -> tuple[Floats, Floats]:
        weights = ((multiples >= low) & (multiples <= high)) * count
        n_coefficients = weights.sum(axis=1)
        return weights @ power / n_coefficients.clip(min=1), n_coefficients

    core, n_core = mean_power_between(1 / core_edge, core_edge)
    below, n_below = mean_power_between(1 / flank_edge, 1 / skirt_edge)
    above, n_above = mean_power_between(skirt_edge, flank_edge)
    ratio = core / np.maximum(below, above)
    p_value = fdtrc(n_core, n_below + n_above, ratio)
    is_peak = (ratio > min_ratio) & (frequency <= 2 * np.pi / min_period)
    is_peak &= (n_below > 2) & (p_value < significance)

    peak_multiples = multiples[is_peak]
    is_under_peak = (peak_multiples > 1 / skirt_edge) & (peak_multiples < skirt_edge)
    background = np.sqrt(below * above)[is_peak, None]
    max_power = np.where(is_under_peak, background, np.inf).min(axis=0, initial=np.inf)
    return np.minimum(power, max_power)
