"""Boundary correction for densities, by reflection at bounds and wrapping on circles.

The mass beyond a limit is folded back. This is the method of images: the density at a
point is the sum of the unbounded density over all the points that fold onto it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._support.types import Floats, Indices, Mask


@dataclass(frozen=True)
class Folding:
    """The support of a density, and the reflections and wraps that keep mass in it.

    Attributes
    ----------
    bounds : ndarray of shape (n_features, 2)
        The lower and upper limit of each column, which are infinite at an open end. For
        a periodic column they span one period.
    is_periodic : ndarray of bool, shape (n_features,)
        Whether each column wraps around, instead of reflecting.
    """

    bounds: Floats
    is_periodic: Mask

    @classmethod
    def from_periods(cls, periods: Floats) -> "Folding":
        """Return a folding that wraps the columns of finite period, and bounds none."""
        is_periodic = np.isfinite(periods)
        low = np.where(is_periodic, 0.0, -np.inf)
        return cls(np.column_stack([low, periods]), is_periodic)

    @property
    def lengths(self) -> Floats:
        """The distance between each column's limits, which may be infinite."""
        return self.bounds[:, 1] - self.bounds[:, 0]

    @property
    def uniform_bandwidth(self) -> Floats:
        """The bandwidth in each column at which a folded kernel is uniform to 1e-19."""
        return np.where(self.is_periodic, 1.5, 3.0) * self.lengths

    def contains(self, points: Floats) -> Mask:
        """Return whether each row of ``points`` lies within all the limits."""
        low, high = self.bounds.T
        return np.asarray(((low <= points) & (points <= high)).all(axis=1))

    def fold(self, points: Floats) -> Floats:
        """Return the points, with those outside the limits reflected or wrapped in."""
        if np.isinf(self.bounds).all():
            return points
        inside = self.contains(points)
        if inside.all():
            return points
        outside_points = points[~inside]
        for column, x in enumerate(outside_points.T):
            low, high = self.bounds[column]
            if np.isfinite(high - low):
                x[:] = low + (x - low) % self._image_period(column)
            x[:] = np.where(x > high, 2 * high - x, np.where(x < low, 2 * low - x, x))
        folded = points.copy(order="K")
        folded[~inside] = outside_points.clip(*self.bounds.T)
        return folded

    def image_maps(
        self, column: int, bandwidth: float, cutoff: float = 9
    ) -> list[tuple[float, float]]:
        """Return the ``(sign, shift)`` of each map from a value to one of its images.

        The image of x is ``sign * x + shift``, and the identity comes first. Between
        two limits the images never end, so they are listed out to at least ``cutoff``
        bandwidths.
        """
        low, high = self.bounds[column]
        if not np.isfinite(high - low):
            ends = [end for end in (low, high) if np.isfinite(end)]
            return [(1.0, 0.0)] + [(-1.0, 2 * end) for end in ends]
        period = self._image_period(column)
        n_periods = int(cutoff * bandwidth / period + 0.5) + 1
        multiples = sorted(range(-n_periods, n_periods + 1), key=abs)
        translations = [(1.0, multiple * period) for multiple in multiples]
        if self.is_periodic[column]:
            return translations
        reflections = [(-1.0, 2 * low + shift) for _, shift in translations]
        return translations + reflections

    def nearby_images(
        self, points: Floats, bandwidth: Floats, cutoff: float
    ) -> tuple[Indices, Floats]:
        """Return the images of the points within ``cutoff`` bandwidths of the support.

        Returns
        -------
        sources : ndarray of int, shape (n_images,)
            The row of ``points`` that each image comes from.
        images : ndarray of shape (n_images, n_features)
            The images, which do not include the points themselves.
        """
        n_points = len(points)
        sources = np.arange(n_points)
        squared_distances = np.zeros(n_points)
        for column in np.flatnonzero(np.isfinite(self.bounds).any(axis=1)).tolist():
            signs, shifts = np.transpose(self.image_maps(column, bandwidth[column]))
            x = signs[:, None] * points[:, column] + shifts[:, None]
            distances = np.abs(x - x.clip(*self.bounds[column])) / bandwidth[column]
            squared_distances = squared_distances + distances.clip(max=cutoff) ** 2
            is_near = squared_distances < cutoff**2
            # The identity is always kept, so the points themselves stay in front.
            is_near[0] = True
            rows = np.nonzero(is_near)[1]
            sources = sources[rows]
            squared_distances = squared_distances[is_near]
            points = points[rows]
            points[:, column] = x[is_near]
        return sources[n_points:], points[n_points:]

    def folded_cdf(
        self, column: int, bandwidth: float, x: Floats, cdf: Callable[[Floats], Floats]
    ) -> Floats:
        """Return the mass between the lower limit and ``x``, once ``cdf`` is folded."""
        low = np.full((1,) * x.ndim, self.bounds[column, 0])
        masses = (
            sign * (cdf(sign * x + shift) - cdf(sign * low + shift))
            for sign, shift in self.image_maps(column, bandwidth)
        )
        return np.asarray(sum(masses))

    def _image_period(self, column: int) -> float:
        """Return the distance at which images repeat, in a column with two limits."""
        low, high = self.bounds[column]
        length: float = high - low
        return length if self.is_periodic[column] else 2 * length
