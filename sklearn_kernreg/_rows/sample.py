"""Training rows as numbers, and their weighted statistics."""

from dataclasses import dataclass, replace

import numpy as np

from .._support.threads import chunks
from .._support.types import CONTINUOUS, Floats, Indices, Kinds, Mask
from .sorting import is_sorted


@dataclass(frozen=True)
class Sample:
    """``points`` (n, d) of the given ``kinds``, ``y`` (n, k) and positive weights.

    ``row_weights`` is None when all rows weigh the same.
    """

    kinds: Kinds
    points: Floats
    y: Floats
    row_weights: Floats | None

    def __len__(self) -> int:
        return len(self.points)

    @property
    def weights(self) -> Floats:
        if self.row_weights is None:
            return np.broadcast_to(1.0, len(self))
        return self.row_weights

    @property
    def varies(self) -> Mask:
        """Which columns hold more than one value."""
        return self.points.max(axis=0) > self.points.min(axis=0)

    def take(self, rows: Indices) -> "Sample":
        weights = None if self.row_weights is None else self.row_weights[rows]
        points = self.points.T.take(rows, axis=1).T
        return Sample(self.kinds, points, self.y.take(rows, axis=0), tidy(weights))

    def of_columns(self, columns: Mask) -> "Sample":
        if columns.all():
            return self
        points = np.asfortranarray(self.points[:, columns])
        return replace(self, kinds=self.kinds[columns], points=points)

    def standard_y(self) -> tuple[Floats, Floats, Floats]:
        """``y`` with mean 0 and variance 1 (or constant), its mean, and its scale."""
        stats = [mean_and_deviation(column, self.row_weights) for column in self.y.T]
        mean, deviation = np.transpose(stats)
        standard = self.y - mean
        standard /= np.where(deviation > 0, deviation, 1.0)
        return standard, mean, deviation

    def scored_weights(self, trim: float) -> Floats | None:
        """The weights, with zeros in each continuous column's two ``trim`` tails."""
        if trim == 0:
            return self.row_weights
        inside = np.ones(len(self), dtype=bool)
        for x in self.points.T[self.kinds == CONTINUOUS]:
            low, high = quantiles(x, self.row_weights, [trim, 1 - trim])
            inside &= (low <= x) & (x <= high)
        if not inside.any():
            raise ValueError(
                f"trim={trim} leaves no row to score: each lies in a tail of some "
                "continuous column. Use a smaller trim."
            )
        return self.weights * inside


def tidy(weights: Floats | None) -> Floats | None:
    """Scale weights to a maximum of 1, or give None if they are all the same."""
    if weights is None or weights.min() == weights.max():
        return None
    return weights / weights.max()


def effective_size(weights: Floats) -> float:
    """Kish's number of equally weighted rows that would be as precise."""
    return float(weights.sum() ** 2 / np.einsum("i,i->", weights, weights))


def mean_and_deviation(x: Floats, weights: Floats | None) -> tuple[float, float]:
    """The weighted mean and standard deviation, whatever the units."""
    span = np.ptp(x)
    if span == 0:
        return float(x[0]), 0.0
    # Moments about a typical value cancel little, and chunks stay in the cache.
    pivot, sums = np.median(x[:: len(x) // 64 + 1]), np.zeros(3)
    for rows in chunks(len(x), 2**15):
        unit = (x[rows] - pivot) / span
        weighted = unit if weights is None else unit * weights[rows]
        total = len(unit) if weights is None else weights[rows].sum()
        sums += total, weighted.sum(), np.einsum("i,i->", weighted, unit)
    mean, square = sums[1:] / sums[0]
    variance = max(square - mean**2, 1e-16 * square)
    return float(pivot + span * mean), float(span * np.sqrt(variance))


def quantiles(x: Floats, weights: Floats | None, levels: list[float]) -> Floats:
    """Weighted quantiles, which for equal weights are those of ``np.quantile``."""
    if weights is None:
        x = x if is_sorted(x) else np.sort(x)
        below, fraction = np.divmod(np.multiply(levels, len(x) - 1), 1)
        index = below.astype(np.intp)
        return x[index] + fraction * (x.take(index + 1, mode="clip") - x[index])
    if not is_sorted(x):
        order = np.argsort(x, kind="stable")
        x, weights = x[order], weights[order]
    position = np.cumsum(weights) - (weights + weights[0]) / 2
    return np.interp(np.multiply(levels, position[-1]), position, x)


def robust_scale(
    x: Floats, weights: Floats | None, deviation: float | None = None
) -> float:
    """``min(sd, IQR / 1.349)``, or the standard deviation if the IQR is zero."""
    if deviation is None:
        deviation = sample_deviation(x, weights)
    return float(
        min(deviation, np.ptp(quantiles(x, weights, [0.25, 0.75])) / 1.349 or np.inf)
    )


def sample_deviation(x: Floats, weights: Floats | None) -> float:
    """The standard deviation with divisor n - 1."""
    return mean_and_deviation(x, weights)[1] * (len(x) / max(len(x) - 1, 1)) ** 0.5
