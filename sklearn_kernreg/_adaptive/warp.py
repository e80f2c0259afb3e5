"""Smooth, rising maps of numeric columns that spread their rows out more evenly.

A fixed width on the warped scale is narrow where rows are dense, and wide where they
thin out. Arrays here have one line for each column.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._rows.statistics import mean_and_deviation, robust_scale
from .._support.records import Record
from .._support.types import Floats

# Ranks are followed by this many smooth steps. More would follow the sample's noise.
_N_STEPS = 12
# Beyond the data a column levels off, within this share of its range.
_MARGIN = 0.1
# A value's own part in the warp levels off at about this many standard deviations.
_REACH = 3.0
# A value is absurd this many ranges beyond all but the last few of its column.
_ABSURD = 3.0
# No value counts as more standard deviations out than this.
_FARTHEST = 1e6
# The warp's mean and deviation are those of about this many of the sorted values.
_MOST_PROBES = 512
# Ranks count half where they leave this share of the values' variance unexplained.
# For a normal column that share is 0.045.
_EVEN = 0.015


@dataclass(frozen=True, eq=False)
class Warp(Record):
    """A column's standardised value ``s``, plus its standardised, smoothed rank.

    The value is measured from the median, which also stands in for a missing one.
    ``unit`` is a spread in the column's own units, which outliers do not inflate.
    """

    median: Floats
    deviation: Floats
    unit: Floats
    low: Floats
    high: Floats
    steps: Floats
    widths: Floats
    # What the ranks and the values are multiplied by, and what is then added.
    mix: Floats

    @classmethod
    def learn(cls, columns: list[Floats]) -> Warp:
        """From each column's sorted values, of which there are at least two kinds."""
        stats = np.array([_spreads(x) for x in columns]).reshape(-1, 3).T[..., None]
        median, deviation, unit = stats
        marks, probes = (
            _standardised(np.reshape(found, (-1, count)), median, deviation)
            for found, count in [
                ([_marks(x) for x in columns], 2 * _N_STEPS + 1),
                ([_probes(x) for x in columns], _MOST_PROBES),
            ]
        )
        steps, widths = marks[:, 1::2].T[..., None], np.diff(marks[:, ::2]).T[..., None]
        ends, widths = (marks[:, :1], marks[:, -1:]), widths.clip(min=1e-100)
        warp = cls(median, deviation, unit, *ends, steps, widths, np.empty(0))
        parts = np.array([warp._rank(probes), _softened(probes)])
        # Ranks that are nearly a line in the values would only add their noise.
        by_rank = _unevenness(probes) / parts[0].std(axis=1, keepdims=True)
        factors = np.array([by_rank, np.ones_like(by_rank)])
        both = (factors * parts).sum(axis=0)
        mix = np.array([*factors, -both.mean(axis=1, keepdims=True)])
        return replace(warp, mix=mix / both.std(axis=1, keepdims=True))

    def standardised(self, x: Floats) -> Floats:
        s = _standardised(x, self.median, self.deviation)
        s[np.isnan(s)] = 0.0
        return s

    def held(self, s: Floats) -> Floats:
        """``s`` within the data's range, levelling off smoothly beyond it."""
        inside = s.clip(self.low, self.high)
        return inside + self._margin * np.tanh((s - inside) / self._margin)

    def beyond(self, s: Floats) -> Floats:
        """How far ``s`` lies outside the data's range."""
        return s - s.clip(self.low, self.high)

    def __call__(self, held: Floats) -> Floats:
        """The warped value, of mean about 0 and variance about 1."""
        by_rank, by_value, shift = self.mix
        return np.asarray(
            by_rank * self._rank(held) + by_value * _softened(held) + shift
        )

    def slopes(self, x: Floats) -> tuple[Floats, Floats]:
        """The derivatives by ``x`` of the held and of the warped value."""
        s = self.standardised(x)
        held, rate = self.held(s), 1 - np.tanh(self.beyond(s) / self._margin) ** 2
        rate *= ~np.isnan(x) / self.deviation
        t = (held - self.steps) / self.widths
        of_rank = ((1 + t * t) ** -1.5 / self.widths).sum(axis=0)
        of_value = easing(held, _REACH) ** 5
        return rate, rate * (self.mix[0] * of_rank + self.mix[1] * of_value)

    @property
    def _margin(self) -> Floats:
        return _MARGIN * (self.high - self.low)

    def _rank(self, s: Floats) -> Floats:
        t = (s - self.steps) / self.widths
        return np.asarray((t / np.sqrt(1 + t * t)).sum(axis=0))


def easing(s: Floats, reach: float) -> Floats:
    """The factor that levels ``s`` off at ``reach``. Its 5th power is the slope."""
    return np.asarray(1 / np.sqrt(np.sqrt(1 + np.square(np.square(s / reach)))))


def _standardised(x: Floats, median: Floats, deviation: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return ((x - median) / deviation).clip(-_FARTHEST, _FARTHEST)


def _softened(s: Floats) -> Floats:
    return s * easing(s, _REACH)


def _unevenness(probes: Floats) -> Floats:
    """Near 0 for a column whose values are evenly spread, and near 1 for others."""
    ranks = np.linspace(-(3**0.5), 3**0.5, _MOST_PROBES)
    explained = (probes @ ranks / _MOST_PROBES) ** 2 / probes.var(axis=1)
    left = (1 - explained[:, None]) ** 2
    return np.asarray(left / (left + _EVEN**2))


def _spreads(x: Floats) -> tuple[float, float, float]:
    """The median, and two spreads. A few absurd values do not inflate either."""
    few = len(x) // 200 + 1
    low, high = x[few], x[-1 - few]
    if (room := _ABSURD * (high - low)) > 0:
        x = x.clip(low - room, high + room)
    deviation = mean_and_deviation(x, None)[1]
    median = x[len(x) // 2] / 2 + x[(len(x) - 1) // 2] / 2
    return float(median), deviation, robust_scale(x, None, deviation)


def _marks(x: Floats) -> Floats:
    """Values at even ranks, from least to greatest. Ties cannot make two meet."""
    last = np.flatnonzero(np.append(x[1:] > x[:-1], True))
    ranks = last - np.diff(last, prepend=-1) / 2
    even = ranks[0] + np.arange(2 * _N_STEPS + 1) / (2 * _N_STEPS) * np.ptp(ranks)
    return np.asarray(np.interp(even, ranks, x[last]))


def _probes(x: Floats) -> Floats:
    return x[np.arange(_MOST_PROBES) * (len(x) - 1) // (_MOST_PROBES - 1)]
