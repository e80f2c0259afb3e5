"""A test of whether residuals are correlated from row to row.

A curve with a spike or a corner leaves correlated residuals too, but only near it. So
the residuals are cut into segments, which must agree. Frequencies are in radians per
row.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._support.types import Floats, Indices

# An autocorrelation below this does little harm.
_MIN_AUTOCORRELATION = 0.08


class CorrelationEvidence(NamedTuple):
    """The outcome of a test for serial correlation, at two levels of evidence.

    Attributes
    ----------
    sign : {-1, 0, 1}
        The sign of the correlation, or 0 if there is not even moderate evidence of it.
    is_strong : bool
        Whether there is strong evidence of a positive correlation, enough to warn of.
    """

    sign: int
    is_strong: bool


def detect_serial_correlation(
    residuals: Floats,
    cutoff: float,
    moderate_z: float = 2.3,
    strong_z: float = 2.8,
    harmful_autocorrelation: float = 0.15,
) -> CorrelationEvidence:
    """Return the evidence that the residuals have a lag-one autocorrelation.

    Parameters
    ----------
    residuals : ndarray of shape (n_rows,)
        The series without its curve.
    cutoff : float
        The highest frequency of the curve that was removed.
    moderate_z, strong_z : float, default=2.3 and 2.8
        The z-scores that count as moderate and as strong evidence.
    harmful_autocorrelation : float, default=0.15
        An estimate above this does so much harm that it counts as moderate evidence,
        even on a series too short to prove it.
    """
    power = _segment_periodograms(residuals)
    root_n_segments = np.sqrt(len(power))

    # Hardly any curve has a period of under ten rows, which is this frequency. Above
    # it little is left of the curve, so one segment may disagree.
    high_frequency = 0.6
    estimates, standard_error = _autocorrelations(power, max(cutoff, high_frequency))
    mean = _trimmed_mean(estimates)
    second_weakest = np.sort(np.sign(mean) * estimates)[:2][-1]
    segments_agree = second_weakest > abs(mean) / 3 - standard_error / 2
    z = 0.0
    if abs(mean) > _MIN_AUTOCORRELATION and segments_agree:
        z = mean / standard_error * root_n_segments
    is_harmful = mean > harmful_autocorrelation

    # A slow drift shows only next to the curve's own frequencies, and so it must show
    # in every segment.
    estimates, standard_error = _autocorrelations(power, cutoff)
    mean = _trimmed_mean(estimates)
    if mean > _MIN_AUTOCORRELATION:
        drift_z = mean / standard_error * root_n_segments
        if estimates.min() > mean / 2:
            z = max(z, drift_z, key=abs)
        elif z < strong_z < drift_z and _segments_are_alike(power):
            return CorrelationEvidence(1, False)

    if is_harmful:
        sign = 1
    elif abs(z) > moderate_z:
        sign = int(np.sign(z))
    else:
        sign = 0
    return CorrelationEvidence(sign, bool(z > strong_z))


def may_be_correlated(residuals: Floats, cutoff: float) -> bool:
    """Return whether the residuals of a pilot fit show any sign of correlation.

    This is a quick and lenient form of `detect_serial_correlation`.
    """
    power = _segment_periodograms(residuals)
    estimates, standard_error = _autocorrelations(power, cutoff)
    threshold = max(_MIN_AUTOCORRELATION / 2, standard_error / np.sqrt(len(estimates)))
    return bool(_trimmed_mean(estimates) > threshold)


def segment_rows(
    n_rows: int, max_segments: int = 7, min_length: int = 16, max_length: int = 4096
) -> Indices:
    """Return the rows of the segments that are tested, of shape (n_segments, length).

    The segments are equally long runs of rows, spread evenly over the series.
    """
    n_segments = int(np.clip(n_rows // min_length, 1, max_segments))
    stride = n_rows // n_segments
    length = min(stride, max_length)
    return stride * np.arange(n_segments)[:, None] + np.arange(length)


def _segment_periodograms(y: Floats) -> Floats:
    """Return each detrended segment's squared DCT, of shape (n_segments, length)."""
    segments = y[segment_rows(len(y))]
    segments = segments - segments[:, :1]
    segments /= np.abs(segments).max() or 1.0
    ramp = np.linspace(-1, 1, segments.shape[1])
    slopes = segments @ ramp / (ramp @ ramp)
    segments -= np.outer(slopes, ramp)
    return np.asarray(fft.dct(segments, norm="ortho") ** 2)


def _autocorrelations(power: Floats, min_frequency: float) -> tuple[Floats, float]:
    """Return each segment's lag-one autocorrelation, and the standard error of one.

    The estimate is the mean of ``cos(w)``, weighted by the periodogram, over the
    frequencies ``w`` from ``min_frequency`` up. Its value for white noise is
    subtracted.
    """
    w = np.pi * np.arange(2, power.shape[1]) / power.shape[1]
    is_used = w >= min(min_frequency, 1.5)
    cosines = np.cos(w[is_used])
    power = power[:, 2:][:, is_used]
    estimates = power @ (cosines - cosines.mean()) / (power.sum(axis=1) + 1e-20)
    return estimates, float(np.sqrt(2 * cosines.var() / (len(cosines) + 2)))


def _segments_are_alike(power: Floats, max_ratio: float = 2.0) -> bool:
    """Return whether no segment has far more low-frequency power than is typical.

    A segment's power is measured against that in the upper half of its frequencies,
    and must be under ``max_ratio`` times the median.
    """
    high_frequency_power = power[:, power.shape[1] // 2 :].sum(axis=1)
    ratios = power[:, 2:].sum(axis=1) / (high_frequency_power + 1e-20)
    return bool(ratios.max() < max_ratio * np.median(ratios))


def _trimmed_mean(values: Floats) -> float:
    """Return the mean, without the two extremes if there are over four values."""
    return float(np.mean(np.sort(values)[1:-1] if len(values) > 4 else values))
