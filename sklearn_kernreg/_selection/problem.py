"""The bandwidth problem: everything a strategy may know about an estimator."""

import copy
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._rows.sample import Sample, effective_size, robust_scale, sample_deviation
from .._rows.sorting import is_sorted
from .._support.storage import public
from .._support.threads import serial_blas
from .._support.types import CONTINUOUS, Floats, Indices, Kinds, Mask
from .loss import Loss

Self = TypeVar("Self", bound="BandwidthProblem")

_LEAST_LAMBDA = 1e-9


@public("sklearn_kernreg.bandwidth")
class BandwidthProblem(ABC):
    """The choice of bandwidths that an estimator puts to a strategy.

    Estimators build problems; a strategy only reads one. Every array has one entry
    for each bandwidth *to be chosen*, in the user's units: those that the user fixed
    and those of constant columns are filled in behind the scenes. A problem is small
    and can be pickled.

    Attributes
    ----------
    task : str
        What is estimated: ``"regression"``, ``"distribution"``, ``"density"`` or
        ``"derivative"``.
    names : list of str or int
        The columns' names, or their positions if they have none.
    kinds : ndarray of str
        ``"continuous"``, ``"unordered"`` or ``"ordered"``.
    n_jobs : int or None
        The estimator's ``n_jobs``.
    verbose : int
        The estimator's ``verbose``.
    """

    task: ClassVar[str]
    # The power of h in the estimate's bias.
    _bias_order = 2
    # What it means when a column's search ends on its lower bound.
    _at_lower_bound = (
        "predictions follow the nearest rows. That is right if y has almost no noise. "
        "If neighbouring rows share their errors, as in a time series, use "
        "CrossValidation(gap=...)."
    )

    def __init__(
        self,
        sample: Sample,
        names: list[Any],
        fixed: Floats,
        *,
        algorithm: str,
        n_jobs: int | None,
        verbose: int,
    ) -> None:
        self._sample, self._fixed, self._algorithm = sample, fixed, algorithm
        self._free = np.flatnonzero(np.isnan(fixed))
        self._gap, self._trim = 0, 0.0
        # False where one answer among many need not be the very best.
        self._thorough = True
        self.names = [names[column] for column in self._free]
        self.kinds: Kinds = sample.kinds[self._free]
        self.n_jobs, self.verbose = n_jobs, verbose

    @property
    def n_samples(self) -> int:
        """The number of rows, after dropping zero weights and merging copies."""
        return len(self._sample)

    @property
    def continuous(self) -> Mask:
        """Which bandwidths are standard deviations; the others are lambdas."""
        return np.asarray(self.kinds == CONTINUOUS)

    @property
    def of_response(self) -> Mask:
        """Which bandwidths smooth y. They come last."""
        return np.zeros(len(self.names), dtype=bool)

    @property
    def smoothed_out(self) -> Floats:
        """The bandwidths that remove their columns: infinity, or a lambda of 1."""
        return np.where(self.continuous, np.inf, 1.0)

    @cached_property
    def scales(self) -> Floats:
        """``min(sd, IQR / 1.349)`` of each continuous column, and 1 for the others."""
        scales = self._deviations.copy()
        for index in np.flatnonzero(self.continuous):
            x, weights = self._values(index), self._sample.row_weights
            scales[index] = robust_scale(x, weights, scales[index])
        return scales

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The lowest and highest bandwidths worth trying.

        At the lowest only the nearest values count. The highest is as good as
        `smoothed_out`.
        """
        return self._find_bounds()

    def _find_bounds(self) -> tuple[Floats, Floats]:
        low = np.full(len(self.names), _LEAST_LAMBDA)
        high = np.ones(len(self.names))
        for index in np.flatnonzero(self.continuous):
            x = self._sorted_values(index)
            low[index] = _resolution(x) or self._deviations[index]
            high[index] = 1e3 * max(x[-1] - x[0], self._deviations[index])
        return low, high

    def rates(self, bandwidth: ArrayLike | None = None) -> Floats:
        """The exponents ``a`` for which each best bandwidth shrinks like ``n ** -a``.

        They depend on how many continuous columns matter. Those that are infinite in
        ``bandwidth``, if it is given, do not.
        """
        full = self._fixed if bandwidth is None else self._complete(bandwidth)
        q = np.count_nonzero((self._sample.kinds == CONTINUOUS) & ~np.isinf(full))
        order = self._bias_order
        return np.where(self.continuous, 1.0, order) / (2 * order + q)

    def normal_reference(self) -> Floats:
        """The rule of thumb: ``n ** -rate``, times ``1.06 scale`` if continuous."""
        constant = np.where(self.continuous, 1.06 * self.scales, 1.0)
        rule = constant * self._effective_size ** -self.rates()
        return np.minimum(rule, self.smoothed_out)

    def loss(self, bandwidth: ArrayLike) -> float:
        """The cross-validation loss."""
        return self._loss.report(self._evaluate(bandwidth)[0])[0]

    def loss_and_gradient(self, bandwidth: ArrayLike) -> tuple[float, Floats]:
        """The loss, and its derivatives by the *logarithms* of the bandwidths."""
        value, gradient = self._evaluate(bandwidth, gradient=True)
        loss, slope = self._loss.report(value)
        return loss, gradient * slope

    def leaving_out(self: Self, gap: int = 0, trim: float = 0.0) -> Self:
        """The same problem, its loss set up as `CrossValidation` describes.

        A ``gap`` only has a meaning for a strategy that sets ``uses_row_order``.
        """
        self._check_gap(gap)
        problem = copy.copy(self)
        problem._gap, problem._trim = gap, trim
        return problem

    def subsample(self: Self, rows: ArrayLike) -> Self:
        """The same problem on some of the rows, numbered from 0 to ``n_samples - 1``.

        It holds those rows alone, and keeps this problem's `scales`.
        """
        # A column that is constant in the subsample still needs a unit.
        deviations, scales = self._deviations, self.scales
        problem = copy.copy(self)
        problem._sample = self._sample.take(np.sort(np.asarray(rows)))
        vars(problem).pop("bounds", None)
        vars(problem).update(_deviations=deviations, scales=scales)
        return problem

    def __getstate__(self) -> dict[str, Any]:
        # The loss holds working arrays, and is specific to the rows, gap and trim.
        return {name: value for name, value in vars(self).items() if name != "_loss"}

    def _admissible(self, bandwidth: Floats) -> Floats:
        """The last word on any strategy's answer."""
        return bandwidth

    def _check_gap(self, gap: int) -> None:
        least = self._least_rows(gap)
        if gap and self.n_samples < least:
            raise ValueError(
                f"gap={gap} leaves out {2 * gap + 1} consecutive rows, so it needs at "
                f"least {least}; got n_samples={self.n_samples}."
            )

    def _least_rows(self, gap: int) -> int:
        """Every row must have another beyond its gap."""
        return 2 * gap + 2

    @abstractmethod
    def _build_loss(self) -> Loss:
        """The loss over all columns, fixed ones included."""

    @property
    def _pair_cost(self) -> float:
        """A search's cost for each pair of rows, or 0 if it is linear in the rows.

        It is 1 for five columns and one response. Columns make each evaluation
        dearer, and free bandwidths call for more evaluations.
        """
        width = self._sample.points.shape[1] + self._sample.y.shape[1] / 2
        return (6.5 + width) / 12 * max(len(self.names), 5) / 5

    @property
    def _slack(self) -> float:
        """A scan takes the widest bandwidth within this share of the best loss."""
        return 0.0

    @property
    def _informative(self) -> Mask:
        """Which bandwidths these rows say anything about."""
        return self._sample.varies[self._free] & np.ptp(self._sample.y, axis=0).any()

    @cached_property
    def _loss(self) -> Loss:
        return self._build_loss()

    def _evaluate(
        self, bandwidth: ArrayLike, gradient: bool = False, rough: bool = False
    ) -> tuple[float, Floats]:
        """`Loss.__call__` for the free bandwidths; the gradient is empty if unasked."""
        with serial_blas():
            value, slope = self._loss(self._complete(bandwidth), gradient, rough)
        return value, np.empty(0) if slope is None else slope[self._free]

    def _complete(self, bandwidth: ArrayLike) -> Floats:
        """Check the free bandwidths, and put the fixed ones among them."""
        chosen = np.atleast_1d(np.asarray(bandwidth, dtype=np.float64))
        if chosen.shape != self._free.shape:
            raise ValueError(
                f"Expected one bandwidth for each of the columns {self.names}; got "
                f"shape {chosen.shape}."
            )
        for name, kind, value in zip(self.names, self.kinds, chosen, strict=True):
            check_bandwidth(value, name, kind)
        full = self._fixed.copy()
        full[self._free] = chosen
        return full

    @property
    def _effective_size(self) -> float:
        weights = self._sample.row_weights
        return self.n_samples if weights is None else effective_size(weights)

    @cached_property
    def _deviations(self) -> Floats:
        """Sample standard deviations, or 1 for categorical columns."""
        deviations = np.ones(len(self.names))
        for index in np.flatnonzero(self.continuous):
            x = self._values(index)
            deviations[index] = sample_deviation(x, self._sample.row_weights)
        return deviations

    @property
    def _n_levels(self) -> Floats:
        """The number of levels of each categorical column, and 1 for the others."""
        highest = self._sample.points.max(axis=0)[self._free]
        return np.where(self.continuous, 1.0, highest + 1)

    def _count_levels(self) -> Indices:
        """The levels that occur in each categorical column; 0 for the others."""
        counts = np.zeros(len(self.names), dtype=np.intp)
        for index in np.flatnonzero(~self.continuous):
            seen = np.bincount(self._values(index).astype(np.intp))
            counts[index] = np.count_nonzero(seen)
        return counts

    def _rescale(self, bandwidth: Floats, n_rows: int) -> Floats:
        """Carry bandwidths chosen on ``n_rows`` of the rows over to all of them."""
        factor = (n_rows / self.n_samples) ** self.rates(bandwidth)
        return np.where(bandwidth < self.smoothed_out, bandwidth * factor, bandwidth)

    def _values(self, index: int | np.intp) -> Floats:
        return self._sample.points[:, self._free[index]]

    def _sorted_values(self, index: int | np.intp) -> Floats:
        x = self._values(index)
        return x if is_sorted(x) else np.sort(x)

    def _draw(self: Self, size: int, rng: np.random.Generator) -> Self:
        rows: Indices = rng.choice(self.n_samples, size, replace=False, shuffle=False)
        return self.subsample(rows)


def check_bandwidth(value: float, name: Any, kind: str) -> None:
    if kind == CONTINUOUS and not value > 0:
        raise ValueError(
            f"The bandwidth of continuous column {name!r} must be positive (inf "
            f"ignores the column); got {value}."
        )
    if kind != CONTINUOUS and not 0 <= value <= 1:
        raise ValueError(
            f"The bandwidth of {kind} column {name!r} is a lambda, and must lie in "
            f"[0, 1]; got {value}."
        )


def rounding_step(x: Floats) -> float:
    """The gap between values of sorted ``x`` if most rows are tied, or else 0."""
    return _typical_gap(x) if 2 * np.count_nonzero(x[1:] > x[:-1]) < len(x) - 1 else 0.0


def _resolution(x: Floats) -> float:
    """A bandwidth at which each of sorted ``x`` sees only its nearest rows."""
    # With ties, the nearest rows are those of equal x, and the next value must vanish.
    return 0.1 * rounding_step(x) or 0.3 * _typical_gap(x)


def _typical_gap(x: Floats) -> float:
    gaps = np.diff(x)
    gaps = gaps[gaps > 0]
    return (
        float(np.quantile(gaps[:: len(gaps) // 4096 + 1], 0.25)) if len(gaps) else 0.0
    )
