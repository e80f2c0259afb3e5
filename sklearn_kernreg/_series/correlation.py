"""Whether residuals are correlated from row to row.

A curve with a spike or a corner leaves correlated residuals too, but only near it. So
the residuals are cut into stretches, which must agree.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._support.types import Floats, Indices

# Standard errors at which correlation is likely, and sure enough to warn of.
_LIKELY, _SURE = 2.3, 2.8
# The stretches are alike if none has this many times the typical share of slow waves.
_MOST_UNLIKE = 2.0
_N_STRETCHES, _SHORTEST_STRETCH, _LONGEST_STRETCH = 7, 16, 4096
# An autocorrelation below the first does little harm. One above the second does so much
# that it is heeded even on a series too short to prove it.
_LEAST_CORRELATION, _HARMFUL = 0.08, 0.15
# Hardly any curve has waves of under ten rows, which have this frequency.
_FAST = 0.6


class Evidence(NamedTuple):
    """``likely`` is the correlation's sign, or 0. Only a positive one is ``sure``."""

    likely: int
    sure: bool


def evidence(residuals: Floats, cutoff: float) -> Evidence:
    """The curve that was removed had frequencies up to ``cutoff`` radians per row."""
    power = _stretches(residuals)
    root = np.sqrt(len(power))
    # Among fast waves little is left of the curve, so one stretch may disagree.
    fast, error = _correlations(power, max(cutoff, _FAST))
    mean = _trimmed_mean(fast)
    weakest = np.sort(np.sign(mean) * fast)[:2][-1]
    agree = abs(mean) > _LEAST_CORRELATION and weakest > abs(mean) / 3 - error / 2
    score, harmful = agree * mean / error * root, mean > _HARMFUL
    # A slow drift shows only beside the curve's own waves, and must show everywhere.
    every, error = _correlations(power, cutoff)
    if (mean := _trimmed_mean(every)) > _LEAST_CORRELATION:
        slow = mean / error * root
        if every.min() > mean / 2:
            score = max(score, slow, key=abs)
        elif score < _SURE < slow and _are_alike(power):
            return Evidence(1, False)
    likely = 1 if harmful else int(np.sign(score)) * bool(abs(score) > _LIKELY)
    return Evidence(likely, bool(score > _SURE))


def may_be_correlated(residuals: Floats, cutoff: float) -> bool:
    """A quick and lenient form of `evidence`, for the residuals of a rough fit."""
    every, error = _correlations(_stretches(residuals), cutoff)
    mean = _trimmed_mean(every)
    return bool(mean > max(_LEAST_CORRELATION / 2, error / np.sqrt(len(every))))


def examined_rows(n: int) -> Indices:
    """The rows of each stretch, of shape (stretches, rows)."""
    count = int(np.clip(n // _SHORTEST_STRETCH, 1, _N_STRETCHES))
    length = min(n // count, _LONGEST_STRETCH)
    return n // count * np.arange(count)[:, None] + np.arange(length)


def _stretches(y: Floats) -> Floats:
    """The squared cosine transform of each, less its own straight line."""
    parts = y[examined_rows(len(y))]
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


def _are_alike(power: Floats) -> bool:
    fast = power[:, power.shape[1] // 2 :].sum(axis=1)
    ratios = power[:, 2:].sum(axis=1) / (fast + 1e-20)
    return bool(ratios.max() < _MOST_UNLIKE * np.median(ratios))


def _trimmed_mean(values: Floats) -> float:
    return float(np.mean(np.sort(values)[1:-1] if len(values) > 4 else values))
