"""Whether residuals are correlated from row to row.

A curve with a spike or a corner leaves correlated residuals too, but only near it. So
the residuals are cut into stretches, which must agree.
"""

import numpy as np
from scipy import fft

from .._support.types import Floats

# Standard errors at which correlation is likely, and sure enough to warn of.
LIKELY, SURE = 2.0, 2.8
_N_STRETCHES, _SHORTEST_STRETCH, _LONGEST_STRETCH = 7, 16, 4096
# A weaker autocorrelation than this does little harm.
_LEAST_CORRELATION = 0.08
# Hardly any curve has waves of under ten rows, which have this frequency.
_FAST = 0.6


def evidence(residuals: Floats, cutoff: float) -> float:
    """The autocorrelation in standard errors, or 0 if it is slight or only local.

    The curve that was removed had frequencies up to ``cutoff`` radians per row.
    """
    power = _stretches(residuals)
    # Among fast waves little is left of the curve, so one stretch may disagree.
    fast, error = _correlations(power, max(1.5 * cutoff, _FAST))
    mean = _trimmed_mean(fast)
    weakest = np.sort(np.sign(mean) * fast)[:2][-1]
    if abs(mean) > _LEAST_CORRELATION and weakest > abs(mean) / 3 - error / 2:
        found = mean / error * np.sqrt(len(power))
    else:
        found = 0.0
    # A slow drift shows only beside the curve's own waves, and must show everywhere.
    every, error = _correlations(power, 1.5 * cutoff)
    mean = _trimmed_mean(every)
    if mean > _LEAST_CORRELATION and every.min() > mean / 2:
        found = max(found, mean / error * np.sqrt(len(power)), key=abs)
    return float(found)


def may_be_correlated(y: Floats, cutoff: float) -> bool:
    """A quick and lenient form of `evidence`, for a series that still has its curve."""
    every, error = _correlations(_stretches(y), cutoff)
    mean = _trimmed_mean(every)
    return bool(mean > max(_LEAST_CORRELATION / 2, error / np.sqrt(len(every))))


def _stretches(y: Floats) -> Floats:
    """The squared cosine transform of each, less its own straight line."""
    count = int(np.clip(len(y) // _SHORTEST_STRETCH, 1, _N_STRETCHES))
    parts = y[: len(y) // count * count].reshape(count, -1)[:, :_LONGEST_STRETCH]
    parts = parts - parts[:, :1]
    parts /= np.abs(parts).max() or 1.0
    ramp = np.linspace(-1, 1, parts.shape[1])
    parts -= np.outer(parts @ ramp / (ramp @ ramp), ramp)
    return np.asarray(fft.dct(parts, norm="ortho") ** 2)


def _correlations(power: Floats, lowest: float) -> tuple[Floats, float]:
    """Each stretch's autocorrelation beyond chance, in the frequencies from ``lowest``
    up, and the standard error of one."""
    w = np.pi * np.arange(2, power.shape[1]) / power.shape[1]
    kept = w >= min(lowest, 1.5)
    cosines, power = np.cos(w[kept]), power[:, 2:][:, kept]
    found = power @ (cosines - cosines.mean()) / (power.sum(axis=1) + 1e-20)
    return found, float(np.sqrt(2 * cosines.var() / (len(cosines) + 2)))


def _trimmed_mean(values: Floats) -> float:
    return float(np.mean(np.sort(values)[1:-1] if len(values) > 4 else values))
