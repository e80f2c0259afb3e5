"""An evenly spaced series as a smooth curve plus noise, told apart by frequency.

The curve has the power ``A / (1 + (w / w0)^8)``, which stops sharply. The noise is an
ARMA(1, 1), of power ``B (1 - 2 theta cos w + theta^2) / (1 - 2 phi cos w + phi^2)``,
which also covers a drift under an error of reading, and a sensor's own smoothing. Both
are fitted to the squared cosine transform by Whittle's likelihood. Frequencies are in
radians per row.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import factorial
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._support.types import Floats, Indices
from .cycles import without_cycles

# The terms before this one are a parabola, near enough, which every fit can follow.
_FIRST_TERM = 3
# Neighbouring terms are averaged in bands of this relative width.
_BAND_WIDTH = 0.06
_STEEPNESS = 8
# What a term costs if it counts as curve, so that noise wins where both would do.
_PRICE_OF_CURVE = 0.25
# The share of a cycle's power that may pass for noise.
_MOST_MISSED = 0.1
# Noise whose memory is longer than this share of the series is taken for the curve.
_LONGEST_MEMORY = 1 / 32
_LEAST_PHI, _LEAST_THETA = -0.9, -0.96
# Corners leak nothing that matters beyond this many terms.
_LEAKING_TERMS = 2**15
# Power below this share of the series' variance is as good as none.
_NEGLIGIBLE = 1e-9
# The noise's level is read from at least this many terms, and the model counts as some.
_NEAR_TERMS, _PRIOR_TERMS = 60, 10


class Model(NamedTuple):
    """The logarithms of A, w0 and B, and the inverse tanh of phi and theta."""

    height: Floats
    cutoff: Floats
    innovation: Floats
    memory: Floats
    echo: Floats

    def curve(self, w: Floats) -> Floats:
        return np.exp(self.height) / (1 + (w / np.exp(self.cutoff)) ** _STEEPNESS)

    def noise(self, w: Floats) -> Floats:
        phi, theta = np.tanh(self.memory), np.tanh(self.echo)
        return np.exp(self.innovation) * _damping(theta, w) / _damping(phi, w)

    def autocovariance(self) -> tuple[float, float]:
        """The noise's, at lags 0 and 1. Each further lag is phi times the last."""
        phi, theta = np.tanh(self.memory), np.tanh(self.echo)
        size = np.exp(self.innovation) / (1 - phi**2)
        first = size * (1 - phi * theta) * (phi - theta)
        return float(size * (1 + theta**2 - 2 * phi * theta)), float(first)


@dataclass(frozen=True)
class Bands:
    """The mean power of ``count`` neighbouring terms, of a series of ``n`` rows.

    ``cycles`` is further power that is known to be the curve's, and is not fitted.
    """

    frequency: Floats
    count: Indices
    power: Floats
    cycles: Floats
    n: int

    @classmethod
    def of(cls, terms: Floats) -> "Bands":
        n = len(terms)
        number = int(np.log(n / _FIRST_TERM) / _BAND_WIDTH)
        edges = np.unique(np.geomspace(_FIRST_TERM, n, number).round()).astype(np.intp)
        count = np.diff(edges)
        power = np.add.reduceat(terms * terms, edges[:-1]) / count + _NEGLIGIBLE
        frequency = np.pi * (edges[:-1] + (count - 1) / 2) / n
        return cls(frequency, count, power, np.zeros(len(power)), n)

    def filtered(self, terms: Floats, kept: Floats) -> Floats:
        """The series, with the share ``kept`` of each band's terms."""
        gains = np.append(np.zeros(_FIRST_TERM), kept.repeat(self.count))
        return np.asarray(fft.idct(gains * terms, norm="ortho", overwrite_x=True))


class Spectrum:
    """The fit to ``y``, of a variance near 1, which may be broken at ``breaks``."""

    def __init__(self, y: Floats, breaks: Floats) -> None:
        self._terms = fft.dct(y, norm="ortho")
        head = self._terms[1:_LEAKING_TERMS]
        w = np.pi * np.arange(1, len(head) + 1) / len(y)
        leaks = _leaks(w, breaks, len(y))
        # The first round removes a parabola, and the second the corners that are left.
        weights: Floats = np.ones(len(w))
        for _ in range(3 if len(breaks) else 2):
            sizes = np.linalg.lstsq((leaks * weights).T, head * weights, rcond=None)[0]
            head -= sizes @ leaks
            self.bands, self.model = _fit_around_cycles(Bands.of(self._terms))
            cycles = np.interp(w, self.bands.frequency, self.bands.cycles)
            weights = (self.model.curve(w) + self.model.noise(w) + cycles) ** -0.5
            weights[: _FIRST_TERM - 1] = 0.0

    def residuals(self) -> Floats:
        """The series without its curve, by Wiener's filter."""
        bands = self.bands
        kept = (1 - self.share) * bands.power / (bands.power + bands.cycles)
        return bands.filtered(self._terms, kept)

    def risk(self, kept: Floats, order: int, known: bool = False) -> Floats:
        """The mean squared error of a derivative, for filters (m, bands) of the rows.

        If the bias of the fitted curve is ``known`` by other means, it is left out.
        """
        bands = self.bands
        noise = self.model.noise(bands.frequency) * self.level
        share = 1 / (1 + noise / self.model.curve(bands.frequency))
        fitted = share**2 * bands.power + bands.cycles
        curve = share * noise + (0.0 if known else fitted)
        weights = bands.count * bands.frequency ** (2 * order) / bands.n
        return np.asarray(((1 - kept) ** 2 * curve + kept**2 * noise) @ weights)

    @cached_property
    def share(self) -> Floats:
        """The curve's share of each band."""
        curve = self.model.curve(self.bands.frequency)
        return curve / (curve + self.model.noise(self.bands.frequency))

    @cached_property
    def level(self) -> float:
        """The noise just above the curve's frequencies, over the model's.

        That noise is what a smoother lets through, whereas the model is led by the far
        more numerous high frequencies, where a weekly pattern may lie, say.
        """
        bands, share = self.bands, self.share
        near = bands.count * (share < 0.1)
        near *= near.cumsum() <= max(_NEAR_TERMS, 4 * (bands.count @ share))
        ratio = bands.power * (1 - share) / self.model.noise(bands.frequency)
        return float((near @ ratio + _PRIOR_TERMS) / (near.sum() + _PRIOR_TERMS))


def gain(t: Floats, degree: int) -> Floats:
    """What a Gaussian local polynomial keeps of a wave, at ``t = frequency * h``."""
    half = np.minimum(t, 1e3) ** 2 / 2
    kept = sum(half**k / factorial(k) for k in range(degree // 2 + 1))
    return np.asarray(kept * np.exp(-half))


def _damping(phi: Floats, w: Floats) -> Floats:
    """``1 - 2 phi cos w + phi^2``, written so as not to cancel."""
    return (1 - phi) ** 2 + 4 * phi * np.sin(w / 2) ** 2


def _pull(phi: Floats, w: Floats) -> Floats:
    """The derivative of ``-log _damping`` by ``arctanh(phi)``."""
    return 2 * (np.cos(w) - phi) * (1 - phi**2) / _damping(phi, w)


def _leaks(w: Floats, breaks: Floats, n: int) -> Floats:
    """The transforms of a corner at either end, and of a corner and a step at a break.

    The cosine transform mirrors the series, so a slope at an end is a corner. Its power
    falls slowly, and would pass for fine detail of the curve.
    """
    sine = np.sin(w / 2)
    corners = np.cos(np.outer([0, n, *breaks], w)) * np.cos(w / 2) / sine**2
    leaks = np.vstack([corners, np.sin(np.outer(breaks, w)) / sine])
    return np.asarray(leaks / np.linalg.norm(leaks, axis=1, keepdims=True))


def _fit_around_cycles(bands: Bands) -> tuple[Bands, Model]:
    """Peaks are set aside only if the model misses them, since their skirts remain."""
    model, w = _fit(bands), bands.frequency
    rest = without_cycles(w, bands.count, bands.power)
    slopes = (bands.power - rest) * bands.count * w**2
    missed = slopes @ (1 / (1 + model.curve(w) / model.noise(w)))
    if missed <= _MOST_MISSED * slopes.sum():
        return bands, model
    bands = replace(bands, power=rest, cycles=bands.power - rest)
    return bands, _fit(bands)


def _fit(bands: Bands) -> Model:
    """The best model, by Fisher scoring from several cutoffs at once."""
    most_phi = np.exp(-1 / max(_LONGEST_MEMORY * bands.n, 2))
    memory, echo = np.arctanh([[_LEAST_PHI, most_phi], [_LEAST_THETA, most_phi]])
    level, cutoff = (-50, 30), np.log([bands.frequency[0] / 3, np.pi / 2])
    low, high = np.transpose([level, cutoff, level, memory, echo])
    places = _starts(bands).clip(low, high)
    misfit, slope, curvature = _score(bands, places)
    caution = np.ones(len(places))
    for _ in range(60):
        free = ~(((places <= low) & (slope > 0)) | ((places >= high) & (slope < 0)))
        matrix = curvature * (free[:, None] & free[:, :, None])
        matrix += caution[:, None, None] * np.eye(len(low))
        step = np.linalg.solve(matrix, -(slope * free)[:, :, None])[:, :, 0]
        gain = -(step * slope).sum(axis=1)
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / 2, 1)
        # A start is given up if many more steps like this would not make it the best.
        if ((gain < 1e-3) | (misfit - 20 * gain > misfit.min())).all():
            break
        tried = (places + step).clip(low, high)
        found = _score(bands, tried)
        better = found[0] < misfit
        for old, new in zip(
            (places, misfit, slope, curvature), (tried, *found), strict=True
        ):
            old[better] = new[better]
        caution = np.where(better, np.maximum(caution / 3, 1e-3), 8 * caution + 1)
    return Model(*places[misfit.argmin()])


def _starts(bands: Bands) -> Floats:
    """For each of some cutoffs, the curve below it and the noise above."""
    w, power = bands.frequency, bands.power
    cutoffs = np.geomspace(w[0], 1.0, 3 + int(np.log2(1 / w[0])))[:, None]
    below = (w <= cutoffs * 1.01) * bands.count
    above = (w > np.minimum(2 * cutoffs, 1.5)) * bands.count
    phi = ((above * power) @ np.cos(w) / (above @ power))[:, None]
    phi = (phi - (above @ np.cos(w) / above.sum(axis=1))[:, None]).clip(-0.9, 0.95)
    innovation = np.log((above * _damping(phi, w)) @ power / above.sum(axis=1))
    height = np.log(below @ power / below.sum(axis=1))
    columns = height, np.log(cutoffs), innovation, np.arctanh(phi), 0 * innovation
    return np.column_stack(columns)


def _score(bands: Bands, places: Floats) -> tuple[Floats, Floats, Floats]:
    """Each model's misfit, its gradient, and its expected curvature."""
    model, w = Model(*places.T[:, :, None]), bands.frequency
    curve, noise = model.curve(w), model.noise(w)
    total = curve + noise
    share, ratio = curve / total, bands.power / total
    misfit = ((np.log(total) + ratio) / 2 + _PRICE_OF_CURVE * share) @ bands.count
    # The derivatives of the log of the total power.
    by_cutoff = curve * _STEEPNESS * (1 - curve / np.exp(model.height))
    by_memory, by_echo = (noise * _pull(np.tanh(p), w) for p in model[3:])
    parts = curve, by_cutoff, noise, by_memory, -by_echo
    changes = np.stack(parts, axis=1) / total[:, None]
    counted = changes * bands.count
    slope = np.einsum("spb,sb->sp", counted, (1 - ratio) / 2 - _PRICE_OF_CURVE * share)
    slope[:, :2] += _PRICE_OF_CURVE * counted[:, :2].sum(axis=2)
    return misfit, slope, counted @ changes.transpose(0, 2, 1) / 2
