"""Keeping a density within its limits: reflected at bounds, and wrapped on circles.

The mass beyond a limit is folded back. So the density at a point is the sum of the
unlimited one over the point's *images*, which are the places that fold onto it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._support.types import Floats, Indices, Mask


@dataclass(frozen=True)
class Folding:
    """``bounds`` has shape (d, 2). Those of a column that ``wraps`` are one turn."""

    bounds: Floats
    wraps: Mask

    @classmethod
    def of_periods(cls, periods: Floats) -> "Folding":
        """With no bounds but the turns of the columns that have a finite period."""
        wraps = np.isfinite(periods)
        return cls(np.column_stack([np.where(wraps, 0.0, -np.inf), periods]), wraps)

    @property
    def lengths(self) -> Floats:
        return self.bounds[:, 1] - self.bounds[:, 0]

    @property
    def flat(self) -> Floats:
        """Between two limits, a kernel this wide is already flat to 1e-19."""
        return np.where(self.wraps, 1.5, 3.0) * self.lengths

    def holds(self, points: Floats) -> Mask:
        low, high = self.bounds.T
        return np.asarray(((low <= points) & (points <= high)).all(axis=1))

    def folded(self, points: Floats) -> Floats:
        """The points within the limits. Those that are, stay as they are."""
        if np.isinf(self.bounds).all() or (inside := self.holds(points)).all():
            return points
        moved, points = points[~inside], points.copy(order="K")
        for x, (low, high), wraps in zip(moved.T, self.bounds, self.wraps, strict=True):
            if np.isfinite(high - low):
                x[:] = low + (x - low) % ((1 if wraps else 2) * (high - low))
            x[:] = np.where(x > high, 2 * high - x, np.where(x < low, 2 * low - x, x))
        points[~inside] = moved.clip(*self.bounds.T)
        return points

    def mirrors(self, column: int, bandwidth: float) -> list[tuple[float, float]]:
        """The maps ``x -> sign x + shift`` from a point to its images, itself first."""
        low, high = self.bounds[column]
        if not np.isfinite(high - low):
            ends = [end for end in (low, high) if np.isfinite(end)]
            return [(1.0, 0.0)] + [(-1.0, 2 * end) for end in ends]
        period = (1 if self.wraps[column] else 2) * (high - low)
        count = int(9 * bandwidth / period + 0.5) + 1
        turns = sorted(range(-count, count + 1), key=abs)
        shifted = [(1.0, k * period) for k in turns]
        reflected = [(-1.0, 2 * low + shift) for _, shift in shifted]
        return shifted if self.wraps[column] else shifted + reflected

    def images(
        self, points: Floats, bandwidth: Floats, reach: float
    ) -> tuple[Indices, Floats]:
        """Whose they are, and the images within ``reach`` bandwidths of the limits.

        The points themselves are not among them.
        """
        owners, squares, n = np.arange(len(points)), np.zeros(len(points)), len(points)
        for column in np.flatnonzero(np.isfinite(self.bounds).any(axis=1)).tolist():
            signs, shifts = np.transpose(self.mirrors(column, bandwidth[column]))
            x = signs[:, None] * points[:, column] + shifts[:, None]
            outside = np.abs(x - x.clip(*self.bounds[column])) / bandwidth[column]
            squares = squares + outside.clip(max=reach) ** 2
            near = squares < reach**2
            near[0] = True
            rows = np.nonzero(near)[1]
            points, owners, squares = points[rows], owners[rows], squares[near]
            points[:, column] = x[near]
        return owners[n:], points[n:]

    def mass_up_to(
        self, column: int, bandwidth: float, x: Floats, cdf: Callable[[Floats], Floats]
    ) -> Floats:
        """The mass that a distribution function, folded, has from the bound to x."""
        start = self.bounds[column, :1].reshape(*[1] * x.ndim)
        masses = (
            sign * (cdf(sign * x + shift) - cdf(sign * start + shift))
            for sign, shift in self.mirrors(column, bandwidth)
        )
        return np.asarray(sum(masses))
