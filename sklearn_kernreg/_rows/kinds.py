"""The kinds of column. Each knows its kernel, and how to search for its bandwidth.

A column's kernel is ``exp(-decay * D)``, where ``D`` is a distance between two values.
Every kind makes ``D`` the derivative of the log kernel by the log bandwidth.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._support.types import Floats, Indices, Mask
from .sorting import in_order
from .statistics import robust_scale, rounding_step, sample_deviation, typical_gap

# No distance exceeds this many bandwidths.
FARTHEST = 1e100


@dataclass(frozen=True)
class Kind(ABC):
    """``setting`` is what a declaration says of the column, such as a period.

    Methods that take arrays of bandwidths work on several columns at once.
    """

    setting: Any = None

    name: ClassVar[str]
    # The estimators' parameter that declares such columns, and whether that is a dict
    # from each column to its setting.
    declared_by: ClassVar[str] = ""
    has_setting: ClassVar[bool] = False
    # Whether values are the numbers of levels, and the bandwidth is a lambda.
    has_levels: ClassVar[bool] = False
    # Whether values have an order, which leaves no place for a missing one.
    has_order: ClassVar[bool] = True
    # Whether the kernel is one of plain differences, as most grids and series need.
    on_line: ClassVar[bool] = False
    # The bandwidth that removes the column.
    removing: ClassVar[float]

    @property
    def period(self) -> float:
        """The length of one turn, which is infinite unless the column wraps around."""
        return np.inf

    @abstractmethod
    def check(self, bandwidth: float, column: Any) -> None:
        """Raise ValueError if this is no bandwidth for the column."""

    @abstractmethod
    def decay(self, bandwidth: Floats) -> Floats | float:
        """The factor of ``D`` in the log kernel."""

    @abstractmethod
    def distance(self, gap: Floats, bandwidth: Any) -> Floats:
        """``D`` for absolute differences ``gap``, which may be overwritten."""

    def least_gap(
        self, first: tuple[Floats, ...], second: tuple[Floats, ...]
    ) -> Floats:
        """The gap of least distance between two ranges ``(low, high)`` of values."""
        gap = second[0] - first[1]
        np.maximum(gap, first[0] - second[1], out=gap)
        return np.maximum(gap, 0.0, out=gap)

    # A column without levels is a curve in a space of one or two coordinates. ``D`` is
    # the squared distance there, in bandwidths.

    def coordinates(self, x: Floats) -> Floats:
        """Shape (coordinates, values)."""
        return x[None]

    def tangent(self, x: Floats) -> Floats:
        """The derivatives of the coordinates."""
        return np.ones((1, len(x)))

    def offset(self, difference: Floats) -> Floats:
        """How far along the tangent a value is, given its difference from the foot."""
        return difference

    def noise(self, bandwidth: float, shape: Any, rng: np.random.Generator) -> Floats:
        """Draws from the kernel."""
        return bandwidth * rng.standard_normal(shape)

    def in_order(self, x: Floats) -> Floats:
        """Sorted values, whose differences are all the gaps between neighbours."""
        return in_order(x)

    def sort_key(self, x: Floats) -> Floats:
        return x

    def deviation(self, x: Floats, weights: Floats | None) -> float:
        return 1.0

    def scale(self, x: Floats, weights: Floats | None, deviation: float) -> float:
        """A spread that outliers do not inflate."""
        return 1.0

    @abstractmethod
    def bounds(self, x: Floats, deviation: float) -> tuple[float, float]:
        """The lowest and the highest bandwidth worth trying."""

    @abstractmethod
    def rate(self, bias_order: int, n_continuous: int) -> float:
        """The exponent ``a`` for which the best bandwidth shrinks like ``n ** -a``."""

    # A column's *sharpness* is ``decay * D`` on average over all pairs of rows.

    @abstractmethod
    def spread(self, x: Floats, weights: Floats | None, deviation: float) -> float:
        """All that `sharpness` needs to know of the column."""

    @abstractmethod
    def sharpness(self, bandwidth: Floats, spread: Floats) -> Floats: ...

    @abstractmethod
    def sharpness_slope(self, bandwidth: Floats, spread: Floats) -> Floats:
        """Its derivative by the log bandwidth."""

    @abstractmethod
    def at_sharpness(self, sharpness: Floats, spread: Floats) -> Floats: ...

    # A search moves in coordinates that are logarithmic where a column matters, but
    # linear where it hardly does. In purely logarithmic ones the gradient vanishes
    # there, and the column gets stuck. The ``knee`` is where one turns into the other.

    @abstractmethod
    def knee(self, x: Floats, deviation: float) -> float: ...

    @abstractmethod
    def coordinate(self, bandwidth: Floats, knee: Floats) -> Floats: ...

    @abstractmethod
    def bandwidth_at(self, coordinate: Floats, knee: Floats) -> Floats: ...

    @abstractmethod
    def log_slope(self, bandwidth: Floats, knee: Floats) -> Floats:
        """The derivative of the log bandwidth by the coordinate."""


class Continuous(Kind):
    """Numbers, dates and durations. The bandwidth is a standard deviation."""

    name, on_line, removing = "continuous", True, np.inf

    def check(self, bandwidth: float, column: Any) -> None:
        if not bandwidth > 0:
            raise ValueError(
                f"The bandwidth of {self.name} column {column!r} must be positive (inf "
                f"ignores the column); got {bandwidth}."
            )

    def decay(self, bandwidth: Floats) -> float:
        return 0.5

    def distance(self, gap: Floats, bandwidth: Any) -> Floats:
        gap /= bandwidth
        return np.square(gap, out=gap)

    def deviation(self, x: Floats, weights: Floats | None) -> float:
        return sample_deviation(x, weights)

    def scale(self, x: Floats, weights: Floats | None, deviation: float) -> float:
        return robust_scale(x, weights, deviation)

    def bounds(self, x: Floats, deviation: float) -> tuple[float, float]:
        x = self.in_order(x)
        # At the lowest, a row sees only its nearest. With ties those are the rows of
        # equal x, and the next value must vanish.
        lowest = 0.1 * rounding_step(x) or 0.3 * typical_gap(x) or deviation
        return lowest, 1e3 * max(x[-1] - x[0], deviation)

    def rate(self, bias_order: int, n_continuous: int) -> float:
        return 1 / (2 * bias_order + n_continuous)

    def spread(self, x: Floats, weights: Floats | None, deviation: float) -> float:
        return deviation

    def sharpness(self, bandwidth: Floats, spread: Floats) -> Floats:
        return (spread / bandwidth) ** 2

    def sharpness_slope(self, bandwidth: Floats, spread: Floats) -> Floats:
        return -2 * self.sharpness(bandwidth, spread)

    def at_sharpness(self, sharpness: Floats, spread: Floats) -> Floats:
        return spread / np.sqrt(sharpness)

    def knee(self, x: Floats, deviation: float) -> float:
        return deviation

    def coordinate(self, bandwidth: Floats, knee: Floats) -> Floats:
        return np.log1p((knee / bandwidth) ** 2) / 2

    def bandwidth_at(self, coordinate: Floats, knee: Floats) -> Floats:
        return knee / np.sqrt(np.expm1(2 * coordinate))

    def log_slope(self, bandwidth: Floats, knee: Floats) -> Floats:
        return -1 - (bandwidth / knee) ** 2


class Periodic(Continuous):
    """Values from 0 to the period, on a circle. ``D`` is measured along the chord.

    That makes the kernel von Mises's, which is the normal one when it is narrow.
    """

    name, on_line = "periodic", False
    declared_by, has_setting = "periodic_features", True

    @property
    def period(self) -> float:
        return float(self.setting)

    @property
    def radius(self) -> float:
        return self.period / (2 * np.pi)

    def distance(self, gap: Floats, bandwidth: Any) -> Floats:
        gap /= 2 * self.radius
        chord = np.multiply(np.sin(gap, out=gap), 2 * self.radius, out=gap)
        return super().distance(chord, bandwidth)

    def least_gap(
        self, first: tuple[Floats, ...], second: tuple[Floats, ...]
    ) -> Floats:
        widest = np.maximum(second[1] - first[0], first[1] - second[0])
        return np.minimum(super().least_gap(first, second), self.period - widest)

    def coordinates(self, x: Floats) -> Floats:
        angle = x / self.radius
        return self.radius * np.array([np.cos(angle), np.sin(angle)])

    def tangent(self, x: Floats) -> Floats:
        angle = x / self.radius
        return np.array([-np.sin(angle), np.cos(angle)])

    def offset(self, difference: Floats) -> Floats:
        return self.radius * np.sin(difference / self.radius)

    def noise(self, bandwidth: float, shape: Any, rng: np.random.Generator) -> Floats:
        return self.radius * rng.vonmises(0.0, (self.radius / bandwidth) ** 2, shape)

    def in_order(self, x: Floats) -> Floats:
        x = in_order(x)
        return np.append(x, x[0] + self.period)

    def deviation(self, x: Floats, weights: Floats | None) -> float:
        first, second = (sample_deviation(c, weights) for c in self.coordinates(x))
        return float(np.hypot(first, second))

    def scale(self, x: Floats, weights: Floats | None, deviation: float) -> float:
        return deviation

    def sort_key(self, x: Floats) -> Floats:
        # A start one radian from the mean is at no value of a symmetric column.
        return (x - self.direction(x) - self.radius) % self.period

    def direction(self, x: Floats) -> float:
        """The value towards which the rows lie on average, or 0 if they balance."""
        mean = np.exp(1j * x / self.radius).mean()
        return float(self.radius * np.angle(mean) % self.period) * (abs(mean) > 1e-7)


class Categorical(Kind):
    """Levels, whose kernel is ``lambda ** D``. A NaN is at no distance from any."""

    has_levels, removing = True, 1.0

    def check(self, bandwidth: float, column: Any) -> None:
        if not 0 <= bandwidth <= 1:
            raise ValueError(
                f"The bandwidth of {self.name} column {column!r} is a lambda, and must "
                f"lie in [0, 1]; got {bandwidth}."
            )

    def decay(self, bandwidth: Floats) -> Floats:
        # A finite stand-in for lambda = 0 lets a row that is alone in its category
        # fall back on the others, as it does in the limit.
        with np.errstate(divide="ignore"):
            return np.minimum(-np.log(bandwidth), 1e6)

    def bounds(self, x: Floats, deviation: float) -> tuple[float, float]:
        return 1e-9, 1.0

    def rate(self, bias_order: int, n_continuous: int) -> float:
        return bias_order / (2 * bias_order + n_continuous)

    def sharpness(self, bandwidth: Floats, spread: Floats) -> Floats:
        return spread * self.decay(bandwidth)

    def sharpness_slope(self, bandwidth: Floats, spread: Floats) -> Floats:
        return -spread

    def at_sharpness(self, sharpness: Floats, spread: Floats) -> Floats:
        return np.exp(-sharpness / spread)

    def knee(self, x: Floats, deviation: float) -> float:
        return float(0.1 / (x.max() + 1))

    def coordinate(self, bandwidth: Floats, knee: Floats) -> Floats:
        return np.log((1 + knee) / (bandwidth + knee))

    def bandwidth_at(self, coordinate: Floats, knee: Floats) -> Floats:
        return (1 + knee) * np.exp(-coordinate) - knee

    def log_slope(self, bandwidth: Floats, knee: Floats) -> Floats:
        return -1 - knee / bandwidth


class Unordered(Categorical):
    name, declared_by, has_order = "unordered", "categorical_features", False

    def distance(self, gap: Floats, bandwidth: Any) -> Floats:
        return np.greater(gap, 0, out=gap)

    def spread(self, x: Floats, weights: Floats | None, deviation: float) -> float:
        shares = _shares(x, weights)
        return float(1 - shares @ shares) or 1.0


class Ordered(Categorical):
    name, declared_by = "ordered", "ordered_features"

    def distance(self, gap: Floats, bandwidth: Any) -> Floats:
        return np.fmax(gap, 0.0, out=gap)

    def spread(self, x: Floats, weights: Floats | None, deviation: float) -> float:
        below = _shares(x, weights).cumsum()[:-1]
        return float(2 * below @ (1 - below)) or 1.0


def _shares(levels: Floats, weights: Floats | None) -> Floats:
    totals = np.bincount(levels.astype(np.intp), weights)
    return np.asarray(totals / totals.sum())


KINDS: dict[str, type[Kind]] = {
    kind.name: kind for kind in (Continuous, Unordered, Ordered, Periodic)
}


def numeric_kind(period: float) -> Continuous:
    return Continuous() if period == np.inf else Periodic(float(period))


def between_levels(kind: Kind, n_levels: int) -> Floats:
    """``D`` for every pair of levels."""
    levels = np.arange(n_levels, dtype=np.float64)
    return kind.distance(np.abs(levels[:, None] - levels), None)


class Kinds(tuple[Kind, ...]):
    """The kinds of a table's columns, with their properties as arrays."""

    @cached_property
    def has_levels(self) -> Mask:
        return np.array([kind.has_levels for kind in self], dtype=bool)

    @cached_property
    def on_line(self) -> Mask:
        return np.array([kind.on_line for kind in self], dtype=bool)

    @cached_property
    def has_slope(self) -> Mask:
        return ~self.has_levels

    @cached_property
    def periods(self) -> Floats:
        return np.array([kind.period for kind in self])

    @cached_property
    def wraps(self) -> Mask:
        return np.isfinite(self.periods)

    @cached_property
    def owners(self) -> Indices:
        """The column of each of the `coordinates`."""
        return np.arange(len(self)).repeat(self.has_slope * (1 + self.wraps))

    def coordinates(self, points: Floats) -> Floats:
        """Those of the columns without levels, in a new array (rows, coordinates)."""
        found = points[:, self.owners]
        for column in np.flatnonzero(self.wraps).tolist():
            found[:, self.owners == column] = (
                self[column].coordinates(points[:, column]).T
            )
        return found

    @property
    def is_line(self) -> bool:
        """Whether there is a single column, and that is on a line."""
        return len(self) == 1 and self[0].on_line

    @property
    def names(self) -> list[str]:
        return [kind.name for kind in self]

    @property
    def removing(self) -> Floats:
        return np.array([kind.removing for kind in self])

    def take(self, columns: Indices | Mask) -> "Kinds":
        return Kinds(self[column] for column in np.arange(len(self))[columns])

    def apply(self, method: str, *arrays: Floats) -> Floats:
        """One of `Kind`'s methods, on arrays that have an entry for each column."""
        result = np.empty(len(self))
        for kind, columns in self._groups.items():
            result[columns] = getattr(kind, method)(*[a[columns] for a in arrays])
        return result

    @cached_property
    def _groups(self) -> dict[Kind, Indices]:
        return {kind: np.flatnonzero([k == kind for k in self]) for kind in set(self)}


LINE = Kinds([Continuous()])
