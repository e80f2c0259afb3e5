"""The features of periodic columns: a cosine and a sine for each whole frequency."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._rows.kinds import Kinds, Periodic
from .._rows.statistics import typical_spacing
from .._support.records import Record
from .._support.types import Floats, Indices


def matern_amplitude(
    half_cycles: Floats | Indices | int, *, corner: float = 3.0, decay: float = 1.25
) -> Floats:
    """Return the root of a Matérn spectral density, on a line or on a circle.

    It is ``(corner^2 + half_cycles^2)^-decay``, for a sinusoid that makes that many
    half cycles across the data. Amplitudes begin to fall at ``corner``.
    """
    return np.asarray((corner**2 + half_cycles**2) ** -decay)


@dataclass(frozen=True, eq=False)
class FourierBasis(Record):
    """The Fourier features of all the periodic columns.

    First comes each column's fundamental frequency at amplitude 1, which plays the part
    of a linear feature. Then come each column's harmonics, from the fundamental up, at
    Matérn amplitudes. A cosine and its sine share a prior variance, so no place on the
    circle is special. A missing value has features of zero.

    Attributes
    ----------
    columns : ndarray of int, of shape (n_periodic,)
        The positions of the periodic columns in the table.
    periods : ndarray of shape (n_periodic,)
        Their periods.
    circular_means : ndarray of shape (n_periodic,)
        Their mean directions, which stand in for missing values in kernel sums.
    n_harmonics, max_harmonics : ndarray of int, of shape (n_periodic,)
        The harmonics in use, and the most that the spacing of the values can resolve.
    """

    columns: Indices
    periods: Floats
    circular_means: Floats
    n_harmonics: Indices
    max_harmonics: Indices

    @classmethod
    def learn(
        cls, kinds: Kinds, points: Floats, columns: Indices, n_harmonics: int
    ) -> FourierBasis:
        """Return a basis of ``n_harmonics``, or fewer for a coarsely rounded column."""
        # No basis asks for this many frequencies.
        max_frequency = 10_000
        circular_means = np.empty(len(columns))
        nyquist = np.empty(len(columns))
        for i, column in enumerate(columns.tolist()):
            kind = Periodic(kinds.periods[column])
            x = points[:, column]
            x = x[~np.isnan(x)]
            steps_per_period = kind.period / typical_spacing(kind.sorted_values(x))
            circular_means[i] = kind.circular_mean(x)
            # The 0.01 keeps a whole number from being rounded down below.
            nyquist[i] = min(steps_per_period / 2 + 0.01, max_frequency)
        max_harmonics = nyquist.astype(np.intp).clip(min=1)
        return cls(
            columns=columns,
            periods=kinds.periods[columns],
            circular_means=circular_means,
            n_harmonics=np.minimum(max_harmonics, n_harmonics),
            max_harmonics=max_harmonics,
        )

    @property
    def n_features(self) -> int:
        """The number of cosines and sines."""
        return 2 * len(self._sinusoids[0])

    def design_matrix(self, points: Floats) -> Floats:
        """Return cosines and sines in turn, of shape (n_features, n_rows)."""
        exponentials = self._exponentials(points)
        pairs = np.stack([exponentials.real, exponentials.imag], axis=1)
        return pairs.reshape(-1, len(points))

    def slopes(self, points: Floats, coefficients: Floats) -> Floats:
        """Return the derivative of each term, of shape (n_periodic, n_rows)."""
        positions, angular_frequencies, _ = self._sinusoids
        # The slope of a cos(wx) + b sin(wx) is the real part of (b + ia) w exp(iwx).
        factors = (coefficients[1::2] + 1j * coefficients[::2]) * angular_frequencies
        by_column = factors * (positions == np.arange(len(self.columns))[:, None])
        return np.asarray((by_column @ self._exponentials(points)).real)

    def impute(self, points: Floats) -> Floats:
        """Return the periodic columns, with their circular means in place of NaN."""
        x = points[:, self.columns]
        return np.where(np.isnan(x), self.circular_means, x)

    @cached_property
    def _sinusoids(self) -> tuple[Indices, Floats, Floats]:
        """Each sinusoid's position in ``columns``, angular frequency and amplitude."""
        fundamentals = np.arange(len(self.columns))
        positions = np.append(fundamentals, fundamentals.repeat(self.n_harmonics))
        harmonics = [np.arange(1, count + 1) for count in self.n_harmonics]
        cycles = np.concatenate([np.ones_like(fundamentals), *harmonics])
        is_fundamental = np.arange(len(positions)) < len(fundamentals)
        amplitudes = np.where(is_fundamental, 1.0, matern_amplitude(2 * cycles))
        return positions, 2 * np.pi * cycles / self.periods[positions], amplitudes

    def _exponentials(self, points: Floats) -> np.ndarray:
        """Return ``amplitude * exp(iwx)``, of shape (n_sinusoids, n_rows)."""
        positions, angular_frequencies, amplitudes = self._sinusoids
        n_columns = len(self.columns)
        x = points[:, self.columns].T
        exponentials = np.empty((len(positions), len(points)), complex)
        fundamentals, harmonics = np.split(exponentials, [n_columns])
        fundamentals[:] = np.exp(
            1j * angular_frequencies[:n_columns, None] * np.nan_to_num(x)
        )
        fundamentals *= ~np.isnan(x)
        # Powers of the fundamental are far quicker than more cosines.
        harmonics[:] = fundamentals[positions[n_columns:]]
        for powers in np.split(harmonics, self.n_harmonics.cumsum()[:-1]):
            np.cumprod(powers, axis=0, out=powers)
        return np.asarray(exponentials * amplitudes[:, None])
