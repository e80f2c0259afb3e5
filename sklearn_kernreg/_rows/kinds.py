"""The kinds of column, each with its kernel and the scale of its bandwidth search.

A column's kernel is ``exp(-decay * D)``, where ``D`` is a distance between two values.
For every kind, ``D`` is the derivative of the log kernel by the log bandwidth.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._support.types import Floats, Indices, Mask
from .sorting import ensure_sorted
from .statistics import robust_scale, rounding_step, sample_deviation, typical_spacing

# Distances are capped at this many bandwidths, so that their squares stay finite.
MAX_SCALED_DISTANCE = 1e100


@dataclass(frozen=True)
class Kind(ABC):
    """Base class of the kinds of column: continuous, periodic, unordered and ordered.

    Methods that take arrays of bandwidths work on several columns at once. Elsewhere,
    ``x`` holds one column's values, and ``deviation`` is their standard deviation.

    Attributes
    ----------
    setting : object
        What the user declared about the column, such as its period.
    name : str
        The kind's key in `KINDS`.
    declaring_parameter : str
        The estimator parameter that lists the columns of this kind.
    takes_setting : bool
        Whether that parameter is a dict from each column to its `setting`.
    has_levels : bool
        Whether the values are codes of levels, and the bandwidth is a lambda in [0, 1].
    has_order : bool
        Whether the values are ordered, so that a missing one cannot be a level.
    on_real_line : bool
        Whether the values lie on the real line, so that the kernel depends on their
        ordinary difference. Most grid and series methods need this.
    smoothed_out_bandwidth : float
        The bandwidth at which the column is smoothed out.
    """

    setting: Any = None

    name: ClassVar[str]
    declaring_parameter: ClassVar[str] = ""
    takes_setting: ClassVar[bool] = False
    has_levels: ClassVar[bool] = False
    has_order: ClassVar[bool] = True
    on_real_line: ClassVar[bool] = False
    smoothed_out_bandwidth: ClassVar[float]

    @property
    def period(self) -> float:
        """The period of the column, which is infinite unless it is periodic."""
        return np.inf

    @abstractmethod
    def check_bandwidth(self, bandwidth: float, column: Any) -> None:
        """Raise ValueError if the bandwidth is not valid for the named column."""

    @abstractmethod
    def decay(self, bandwidth: Floats) -> Floats | float:
        """Return the factor of ``-D`` in the log kernel."""

    @abstractmethod
    def distance(self, difference: Floats, bandwidth: Any) -> Floats:
        """Return ``D`` for absolute differences of values, which may be overwritten."""

    def nearest_difference(
        self, first: tuple[Floats, ...], second: tuple[Floats, ...]
    ) -> Floats:
        """Return the absolute difference that minimises ``D`` between two intervals.

        Each interval is a pair ``(low, high)`` of arrays, and these are broadcast.
        """
        difference = second[0] - first[1]
        np.maximum(difference, first[0] - second[1], out=difference)
        return np.maximum(difference, 0.0, out=difference)

    # A numeric column is embedded in Euclidean space, as a line or as a circle. ``D``
    # is the squared distance in that space, in units of the bandwidth.

    def embed(self, x: Floats) -> Floats:
        """Return the embedding of the values, of shape (n_coordinates, n_values)."""
        return x[None]

    def tangent(self, x: Floats) -> Floats:
        """Return the embedding's derivative, of shape (n_coordinates, n_values)."""
        return np.ones((1, len(x)))

    def tangent_offset(self, difference: Floats) -> Floats:
        """Return the projection of a value onto the tangent at a query.

        `difference` is the signed difference between the two. The result is the
        regressor of a local linear fit.
        """
        return difference

    def sample_kernel(
        self, bandwidth: float, shape: Any, rng: np.random.Generator
    ) -> Floats:
        """Return random draws from the kernel, centred at 0."""
        return bandwidth * rng.standard_normal(shape)

    def sorted_values(self, x: Floats) -> Floats:
        """Return sorted values whose differences are all the spacings of neighbours.

        A periodic column repeats its first value at the end, one period later.
        """
        return ensure_sorted(x)

    def sort_key(self, x: Floats) -> Floats:
        """Return the key by which rows are sorted on this column."""
        return x

    def standard_deviation(self, x: Floats, weights: Floats | None) -> float:
        """Return the column's standard deviation, or 1 if it is categorical."""
        return 1.0

    def robust_scale(
        self, x: Floats, weights: Floats | None, deviation: float
    ) -> float:
        """Return a scale that outliers do not inflate, or 1 if there are levels."""
        return 1.0

    @abstractmethod
    def bandwidth_bounds(self, x: Floats, deviation: float) -> tuple[float, float]:
        """Return the lowest and the highest bandwidth worth trying."""

    @abstractmethod
    def rate_exponent(self, bias_order: int, n_continuous: int) -> float:
        """Return the exponent ``a`` for which the best bandwidth is ``O(n ** -a)``."""

    @abstractmethod
    def dispersion(self, x: Floats, weights: Floats | None, deviation: float) -> float:
        """Return the column's dispersion, on which `mean_exponent` depends.

        This is the standard deviation of a numeric column, and the mean of ``D`` over
        all pairs of rows for a categorical one.
        """

    @abstractmethod
    def mean_exponent(self, bandwidth: Floats, dispersion: Floats) -> Floats:
        """Return the mean of the exponent ``decay * D`` over all pairs of rows.

        It is 0 for a column that is smoothed out, and is comparable between kinds.
        """

    @abstractmethod
    def mean_exponent_derivative(self, bandwidth: Floats, dispersion: Floats) -> Floats:
        """Return the derivative of `mean_exponent` by the log bandwidth."""

    @abstractmethod
    def bandwidth_for_mean_exponent(
        self, exponent: Floats, dispersion: Floats
    ) -> Floats:
        """Return the bandwidth at which `mean_exponent` equals `exponent`."""

    # The optimiser works in a search coordinate that is logarithmic in the bandwidth
    # where a column matters, but linear where it hardly does. In a purely logarithmic
    # one the gradient vanishes there, and the column gets stuck.

    @abstractmethod
    def transition_bandwidth(self, x: Floats, deviation: float) -> float:
        """Return the bandwidth where the search coordinate turns from log to linear."""

    @abstractmethod
    def to_search_coordinate(self, bandwidth: Floats, transition: Floats) -> Floats:
        """Return a bandwidth's search coordinate, which is 0 when it is smoothed out.

        `transition` is the result of `transition_bandwidth`.
        """

    @abstractmethod
    def from_search_coordinate(self, coordinate: Floats, transition: Floats) -> Floats:
        """Return the bandwidth at a search coordinate."""

    @abstractmethod
    def log_bandwidth_derivative(self, bandwidth: Floats, transition: Floats) -> Floats:
        """Return the derivative of the log bandwidth by the search coordinate."""


class Continuous(Kind):
    """A column of numbers, dates or durations, with a Gaussian kernel.

    The bandwidth ``h`` is its standard deviation, and ``D = (difference / h) ** 2``.
    """

    name = "continuous"
    on_real_line = True
    smoothed_out_bandwidth = np.inf

    def check_bandwidth(self, bandwidth: float, column: Any) -> None:
        if not bandwidth > 0:
            raise ValueError(
                f"The bandwidth of {self.name} column {column!r} must be positive (inf "
                f"ignores the column); got {bandwidth}."
            )

    def decay(self, bandwidth: Floats) -> float:
        return 0.5

    def distance(self, difference: Floats, bandwidth: Any) -> Floats:
        difference /= bandwidth
        return np.square(difference, out=difference)

    def standard_deviation(self, x: Floats, weights: Floats | None) -> float:
        return sample_deviation(x, weights)

    def robust_scale(
        self, x: Floats, weights: Floats | None, deviation: float
    ) -> float:
        return robust_scale(x, weights, deviation)

    def bandwidth_bounds(self, x: Floats, deviation: float) -> tuple[float, float]:
        x = self.sorted_values(x)
        # At the lower bound only a row's nearest neighbours have weight. With ties
        # those are the rows of equal x, and the weight of the next value must vanish.
        lowest = 0.1 * rounding_step(x) or 0.3 * typical_spacing(x) or deviation
        highest = 1e3 * max(x[-1] - x[0], deviation)
        return lowest, highest

    def rate_exponent(self, bias_order: int, n_continuous: int) -> float:
        return 1 / (2 * bias_order + n_continuous)

    def dispersion(self, x: Floats, weights: Floats | None, deviation: float) -> float:
        return deviation

    def mean_exponent(self, bandwidth: Floats, dispersion: Floats) -> Floats:
        return (dispersion / bandwidth) ** 2

    def mean_exponent_derivative(self, bandwidth: Floats, dispersion: Floats) -> Floats:
        return -2 * self.mean_exponent(bandwidth, dispersion)

    def bandwidth_for_mean_exponent(
        self, exponent: Floats, dispersion: Floats
    ) -> Floats:
        return dispersion / np.sqrt(exponent)

    def transition_bandwidth(self, x: Floats, deviation: float) -> float:
        return deviation

    def to_search_coordinate(self, bandwidth: Floats, transition: Floats) -> Floats:
        return np.log1p((transition / bandwidth) ** 2) / 2

    def from_search_coordinate(self, coordinate: Floats, transition: Floats) -> Floats:
        return transition / np.sqrt(np.expm1(2 * coordinate))

    def log_bandwidth_derivative(self, bandwidth: Floats, transition: Floats) -> Floats:
        return -1 - (bandwidth / transition) ** 2


class Periodic(Continuous):
    """A column of values from 0 to the period, with a von Mises kernel.

    The values lie on a circle, and ``D`` is the squared chord between them, in units
    of the bandwidth. A narrow kernel is nearly Gaussian.
    """

    name = "periodic"
    on_real_line = False
    declaring_parameter = "periodic_features"
    takes_setting = True

    @property
    def period(self) -> float:
        return float(self.setting)

    @property
    def radius(self) -> float:
        """The radius of the circle whose circumference is the period."""
        return self.period / (2 * np.pi)

    def distance(self, difference: Floats, bandwidth: Any) -> Floats:
        difference /= 2 * self.radius
        chord = np.multiply(
            np.sin(difference, out=difference), 2 * self.radius, out=difference
        )
        return super().distance(chord, bandwidth)

    def nearest_difference(
        self, first: tuple[Floats, ...], second: tuple[Floats, ...]
    ) -> Floats:
        max_difference = np.maximum(second[1] - first[0], first[1] - second[0])
        return np.minimum(
            super().nearest_difference(first, second), self.period - max_difference
        )

    def embed(self, x: Floats) -> Floats:
        angle = x / self.radius
        return self.radius * np.array([np.cos(angle), np.sin(angle)])

    def tangent(self, x: Floats) -> Floats:
        angle = x / self.radius
        return np.array([-np.sin(angle), np.cos(angle)])

    def tangent_offset(self, difference: Floats) -> Floats:
        return self.radius * np.sin(difference / self.radius)

    def sample_kernel(
        self, bandwidth: float, shape: Any, rng: np.random.Generator
    ) -> Floats:
        concentration = (self.radius / bandwidth) ** 2
        return self.radius * rng.vonmises(0.0, concentration, shape)

    def sorted_values(self, x: Floats) -> Floats:
        x = ensure_sorted(x)
        return np.append(x, x[0] + self.period)

    def standard_deviation(self, x: Floats, weights: Floats | None) -> float:
        of_cosine, of_sine = (
            sample_deviation(coordinate, weights) for coordinate in self.embed(x)
        )
        return float(np.hypot(of_cosine, of_sine))

    def robust_scale(
        self, x: Floats, weights: Floats | None, deviation: float
    ) -> float:
        return deviation

    def sort_key(self, x: Floats) -> Floats:
        # The circle is cut one radian from the mean, where no value of a symmetric
        # column lies.
        return (x - self.circular_mean(x) - self.radius) % self.period

    def circular_mean(self, x: Floats) -> float:
        """Return the circular mean of the values, or 0 if they balance out."""
        resultant = np.exp(1j * x / self.radius).mean()
        if abs(resultant) <= 1e-7:
            return 0.0
        return float(self.radius * np.angle(resultant) % self.period)


class Categorical(Kind):
    """A column of level codes, with the kernel ``lambda ** D``.

    The bandwidth is lambda. A NaN is at distance 0 from every level.
    """

    has_levels = True
    smoothed_out_bandwidth = 1.0

    def check_bandwidth(self, bandwidth: float, column: Any) -> None:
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

    def bandwidth_bounds(self, x: Floats, deviation: float) -> tuple[float, float]:
        return 1e-9, 1.0

    def rate_exponent(self, bias_order: int, n_continuous: int) -> float:
        return bias_order / (2 * bias_order + n_continuous)

    def mean_exponent(self, bandwidth: Floats, dispersion: Floats) -> Floats:
        return dispersion * self.decay(bandwidth)

    def mean_exponent_derivative(self, bandwidth: Floats, dispersion: Floats) -> Floats:
        return -dispersion

    def bandwidth_for_mean_exponent(
        self, exponent: Floats, dispersion: Floats
    ) -> Floats:
        return np.exp(-exponent / dispersion)

    def transition_bandwidth(self, x: Floats, deviation: float) -> float:
        return float(0.1 / (x.max() + 1))

    def to_search_coordinate(self, bandwidth: Floats, transition: Floats) -> Floats:
        return np.log((1 + transition) / (bandwidth + transition))

    def from_search_coordinate(self, coordinate: Floats, transition: Floats) -> Floats:
        return (1 + transition) * np.exp(-coordinate) - transition

    def log_bandwidth_derivative(self, bandwidth: Floats, transition: Floats) -> Floats:
        return -1 - transition / bandwidth


class Unordered(Categorical):
    """A nominal column, for which ``D`` is 0 within a level and 1 between levels."""

    name = "unordered"
    declaring_parameter = "categorical_features"
    has_order = False

    def distance(self, difference: Floats, bandwidth: Any) -> Floats:
        return np.greater(difference, 0, out=difference)

    def dispersion(self, x: Floats, weights: Floats | None, deviation: float) -> float:
        shares = _level_shares(x, weights)
        return float(1 - shares @ shares) or 1.0


class Ordered(Categorical):
    """An ordinal column, for which ``D`` is the difference between two ranks."""

    name = "ordered"
    declaring_parameter = "ordered_features"

    def distance(self, difference: Floats, bandwidth: Any) -> Floats:
        return np.fmax(difference, 0.0, out=difference)

    def dispersion(self, x: Floats, weights: Floats | None, deviation: float) -> float:
        cdf = _level_shares(x, weights).cumsum()[:-1]
        return float(2 * cdf @ (1 - cdf)) or 1.0


def _level_shares(codes: Floats, weights: Floats | None) -> Floats:
    """Return each level's share of the total weight."""
    totals = np.bincount(codes.astype(np.intp), weights)
    return np.asarray(totals / totals.sum())


KINDS: dict[str, type[Kind]] = {
    kind.name: kind for kind in (Continuous, Unordered, Ordered, Periodic)
}


def numeric_kind(period: float) -> Continuous:
    """Return the periodic kind with this period, or the continuous one if it is inf."""
    return Continuous() if period == np.inf else Periodic(float(period))


def level_distance_matrix(kind: Kind, n_levels: int) -> Floats:
    """Return ``D`` for every pair of levels, of shape (n_levels, n_levels)."""
    levels = np.arange(n_levels, dtype=np.float64)
    return kind.distance(np.abs(levels[:, None] - levels), None)


class Kinds(tuple[Kind, ...]):
    """The kinds of a table's columns, with their properties as arrays."""

    @cached_property
    def has_levels(self) -> Mask:
        """A mask of the categorical columns."""
        return np.array([kind.has_levels for kind in self], dtype=bool)

    @cached_property
    def on_real_line(self) -> Mask:
        """A mask of the columns on the real line: neither categorical nor periodic."""
        return np.array([kind.on_real_line for kind in self], dtype=bool)

    @cached_property
    def has_slope(self) -> Mask:
        """A mask of the numeric columns, along which a local fit can have a slope."""
        return ~self.has_levels

    @cached_property
    def periods(self) -> Floats:
        """The period of each column, which is infinite unless it is periodic."""
        return np.array([kind.period for kind in self])

    @cached_property
    def is_periodic(self) -> Mask:
        """A mask of the periodic columns."""
        return np.isfinite(self.periods)

    @cached_property
    def embedding_columns(self) -> Indices:
        """The column to which each coordinate of the embedding belongs."""
        n_coordinates = np.where(self.has_levels, 0, 1 + self.is_periodic)
        return np.arange(len(self)).repeat(n_coordinates)

    def embed(self, points: Floats) -> Floats:
        """Return the Euclidean embedding of the numeric columns, in a new array.

        Its shape is (n_rows, n_coordinates). A continuous column has one coordinate,
        and a periodic column has two.
        """
        embedded = points[:, self.embedding_columns]
        for column in np.flatnonzero(self.is_periodic).tolist():
            on_circle = self[column].embed(points[:, column])
            embedded[:, self.embedding_columns == column] = on_circle.T
        return embedded

    @property
    def is_one_continuous_column(self) -> bool:
        """Whether there is exactly one column, and it lies on the real line."""
        return len(self) == 1 and self[0].on_real_line

    @property
    def names(self) -> list[str]:
        """The name of each column's kind."""
        return [kind.name for kind in self]

    @property
    def smoothed_out_bandwidths(self) -> Floats:
        """The bandwidth at which each column is smoothed out."""
        return np.array([kind.smoothed_out_bandwidth for kind in self])

    def take(self, columns: Indices | Mask) -> "Kinds":
        """Return the kinds of the selected columns."""
        return Kinds(self[column] for column in np.arange(len(self))[columns])

    def apply(self, method: str, *arrays: Floats) -> Floats:
        """Return the result of the named method of `Kind` for each column.

        Each of the `arrays` is an argument of the method, of shape (n_columns,).
        """
        result = np.empty(len(self))
        for kind, columns in self._groups.items():
            arguments = [array[columns] for array in arrays]
            result[columns] = getattr(kind, method)(*arguments)
        return result

    @cached_property
    def _groups(self) -> dict[Kind, Indices]:
        """The positions of the columns of each distinct kind."""
        return {kind: np.flatnonzero([k == kind for k in self]) for kind in set(self)}


ONE_CONTINUOUS_COLUMN = Kinds([Continuous()])
