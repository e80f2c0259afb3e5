"""The features of periodic columns: a cosine and a sine for each whole frequency."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._rows.kinds import Kinds, Periodic
from .._rows.statistics import typical_gap
from .._support.records import Record
from .._support.types import Floats, Indices

# The half-waves across the data from which amplitudes begin to fall, and how fast.
_CORNER, _FALL = 3.0, 1.25
# No basis asks for this many frequencies.
_MOST_FREQUENCIES = 10_000


def amplitude(half_waves: Floats | Indices | int) -> Floats:
    """That of a Matérn process, on a line or on a circle."""
    return np.asarray((_CORNER**2 + half_waves**2) ** -_FALL)


@dataclass(frozen=True, eq=False)
class Harmonics(Record):
    """A column has its first frequency alone, in place of a line, then ``counts``.

    A cosine and its sine share a prior variance, so no place on the circle is special.
    A missing value has features of zero, and lies at its column's mean direction.
    """

    columns: Indices
    periods: Floats
    directions: Floats
    counts: Indices
    most: Indices

    @classmethod
    def learn(
        cls, kinds: Kinds, points: Floats, columns: Indices, count: int
    ) -> Harmonics:
        """With ``count`` frequencies, or as many as a rounded column can show."""
        found = np.empty((2, len(columns)))
        for out, column in zip(found.T, columns.tolist(), strict=True):
            kind, x = Periodic(kinds.periods[column]), points[:, column]
            x = x[~np.isnan(x)]
            steps = kind.period / typical_gap(kind.in_order(x))
            out[:] = kind.direction(x), min(steps / 2 + 0.01, _MOST_FREQUENCIES)
        most = found[1].astype(np.intp).clip(min=1)
        return cls(
            columns, kinds.periods[columns], found[0], np.minimum(most, count), most
        )

    @property
    def width(self) -> int:
        return 2 * len(self._waves[0])

    def features(self, points: Floats) -> Floats:
        """Shape (width, rows)."""
        waves = self._complex(points)
        return np.stack([waves.real, waves.imag], axis=1).reshape(-1, len(points))

    def slopes(self, points: Floats, coefficients: Floats) -> Floats:
        """The derivative of each column's term: (columns, rows)."""
        owner, rates, _ = self._waves
        factors = (coefficients[1::2] + 1j * coefficients[::2]) * rates
        by_column = factors * (owner == np.arange(len(self.columns))[:, None])
        return np.asarray((by_column @ self._complex(points)).real)

    def filled(self, points: Floats) -> Floats:
        """The columns, without their gaps."""
        x = points[:, self.columns]
        return np.where(np.isnan(x), self.directions, x)

    @cached_property
    def _waves(self) -> tuple[Indices, Floats, Floats]:
        """Each wave's place in ``columns``, its radians per unit, and its amplitude."""
        each = np.arange(len(self.columns))
        owner = np.append(each, each.repeat(self.counts))
        higher = [np.arange(1, count + 1) for count in self.counts]
        turns = np.concatenate([np.ones_like(each), *higher])
        sizes = np.where(np.arange(len(owner)) < len(each), 1.0, amplitude(2 * turns))
        return owner, 2 * np.pi * turns / self.periods[owner], sizes

    def _complex(self, points: Floats) -> np.ndarray:
        """Each wave as ``cos + i sin``. Products are far quicker than more cosines."""
        (owner, rates, sizes), count = self._waves, len(self.columns)
        x = points[:, self.columns].T
        waves = np.empty((len(owner), len(points)), complex)
        waves[:count] = np.exp(1j * rates[:count, None] * np.nan_to_num(x))
        waves[:count] *= ~np.isnan(x)
        waves[count:] = waves[owner[count:]]
        for part in np.split(waves[count:], self.counts.cumsum()[:-1]):
            np.cumprod(part, axis=0, out=part)
        return np.asarray(waves * sizes[:, None])
