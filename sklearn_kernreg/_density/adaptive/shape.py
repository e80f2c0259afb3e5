"""Choosing an adaptive density's scales, its correlation, and how far widths vary.

Each departure from one fixed, upright kernel adds noise. So it is kept only if it
raises the rows' log likelihood by more than its price.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..._rows.sample import Sample
from ..._rows.statistics import effective_size
from ..._support.records import Record
from ..._support.types import Floats, Mask
from ..._table.bounds import MOST_BOUNDED
from ..folding import Folding
from .ascent import Kernel, best_covariance, best_size, best_widths, widest
from .likelihood import Likelihood
from .logs import Logs
from .widths import Room, evenly

# The shape is chosen on this many rows at most: of one column, and of several.
_MOST_ROWS, _MOST_ROWS_OF_TABLE = 1_000, 1_500
# With fewer rows than this for each column, nothing is tried.
_FEWEST_ROWS = 5
# The prices of a logarithm or a bound, of each step of the exponent, and of correlation
# beside that of each pair of columns. The first two were set on the twelve densities of
# ``benchmarks/densities.py`` that are ``IN_DESIGN``.
_SCALE_PRICE, _EXPONENT_PRICE, _CORRELATION_PRICE, _PAIR_PRICE = 2.0, 5.0, 2.0, 1.0
# A floor is reported beyond this gain. Skewed samples that start at zero gain under 2.
_FLOOR_PRICE = 8.0
_EXPONENTS = 0.5, 1.0
# A column is far from zero if its least value is this share of its median.
_FAR_FROM_ZERO = 0.75
# A correlation's least eigenvalue, which is that of columns that are multiples.
_THINNEST = 1e-8


@dataclass(frozen=True, eq=False)
class DensityShape(Record):
    """Row j's kernel has the widths ``bandwidth * room_j ** exponent``, on ``logs``.

    ``root`` is the Cholesky factor of its correlation. ``start`` is a first bandwidth.
    ``heaped`` says that the rows are one column that had heaps.
    """

    logs: Logs
    start: Floats
    root: Floats
    exponent: float = 0.0
    room: Room | None = None
    heaped: bool = False

    @classmethod
    def plain(cls, bounds: Floats) -> DensityShape:
        return cls(Logs.none(bounds), np.ones(len(bounds)), np.eye(len(bounds)))

    @property
    def is_correlated(self) -> bool:
        return bool(np.tril(self.root, -1).any())

    @property
    def is_flat(self) -> bool:
        """Whether the rows lie on a line or a plane, and so have no joint density."""
        return bool(np.linalg.norm(self.root, -2) ** 2 < 2 * _THINNEST)

    def factors(self, scaled: Floats) -> Floats:
        """The relative widths at any places on the scale."""
        if self.room is None:
            return np.ones(len(scaled))
        return self.room.factors(scaled, self.exponent)


class _Fit(NamedTuple):
    """``score`` is a log likelihood in the user's units, less the prices so far."""

    score: float
    root: Floats
    logs: Logs
    exponent: float = 0.0


@dataclass(frozen=True)
class ShapeSearch:
    """Columns that are ``positive`` may be given a bound at zero.

    If widths are ``fixed``, only the scales are chosen. ``gap`` is as for a strategy.
    """

    bounds: Floats
    positive: Mask
    fixed: bool = False
    gap: int = 0

    def __call__(self, sample: Sample) -> tuple[DensityShape, Sample]:
        """The shape, and the rows on its scale with any relative widths as their y."""
        n, d = sample.points.shape
        some = sample.take(evenly(n, _MOST_ROWS if d == 1 else _MOST_ROWS_OF_TABLE))
        search = replace(self, gap=-(-self.gap * len(some) // n))
        fit = search._best(some)
        widths = np.linalg.norm(fit.root, axis=1)
        ratio = effective_size(some.weights) / effective_size(sample.weights)
        start, root = widths * ratio ** (1 / (d + 4)), fit.root / widths[:, None]
        shape = DensityShape(fit.logs, start, _not_too_thin(root), fit.exponent)
        sample = replace(sample, points=fit.logs(sample.points))
        if not fit.exponent:
            return shape, sample
        room = Room.learn(sample, start[:, None] * shape.root)
        factors = room.factors_of_rows(sample.points, fit.exponent)
        return replace(shape, room=room), sample.with_y(factors[:, None])

    def has_floor(self, sample: Sample, shape: DensityShape) -> bool:
        """Whether one skewed column would fit far better with a bound at its least.

        Such a bound is not taken unasked, since a new row could fall just below it.
        """
        if (
            len(self.bounds) > 1
            or np.isfinite(self.bounds).any()
            or sample.kinds.wraps[0]
        ):
            return False
        some = sample.take(evenly(len(sample), _MOST_ROWS))
        x = some.points[:, 0]
        least, low, quartile, median, high = np.quantile(x, [0, 0.1, 0.25, 0.5, 0.9])
        is_skewed = 0 < 2 * (median - least) < high - median
        # A tail thins out towards its end, and a floor does not.
        is_piled = low - least < quartile - low
        # A learnt bound serves as well if it is close.
        is_bounded = least - shape.logs.bounds[0, 0] < (low - least) / 2
        if is_bounded or not (is_skewed and is_piled):
            return False
        floored = _scales_of(x, np.array([least, np.inf]))[1]
        gain = self._fit(some, floored).score - self._fit(some, shape.logs).score
        return gain > _FLOOR_PRICE

    def _best(self, sample: Sample) -> _Fit:
        plain = Logs.none(self.bounds)
        if len(sample) < _FEWEST_ROWS * len(self.bounds) or not sample.varies.all():
            return _Fit(0.0, _reference(self._on(sample, plain).likelihood), plain)
        fits = [self._fit(sample, plain)]
        if (logs := self._scales(sample)) is not None:
            fit = self._fit(sample, logs)
            rebounded = np.any(logs.bounds != self.bounds, axis=1)
            changed = np.isfinite(logs.shifts) | rebounded
            fits.append(fit._replace(score=fit.score - _SCALE_PRICE * changed.sum()))
        return max(fits, key=attrgetter("score"))

    def _scales(self, sample: Sample) -> Logs | None:
        """Each column's best scale, judged alone, or None if all keep their own."""
        logs, gains = Logs.none(self.bounds.copy()), {}
        has_bound = np.isfinite(self.bounds[:, 0]) & ~sample.kinds.wraps
        for column in np.flatnonzero(self.positive | has_bound).tolist():
            alone = sample.of_columns(np.arange(len(has_bound)) == column)
            alone = alone.take(evenly(len(alone), _MOST_ROWS))
            options = _scales_of(alone.points[:, 0], self.bounds[column])
            if len(options) > 1:
                tried = (self._on(alone, each) for each in options)
                scores = np.array([t.sized().score + t.jacobian for t in tried])
                if (gain := scores[1:].max() - scores[0]) > _SCALE_PRICE:
                    gains[column] = gain, options[1 + scores[1:].argmax()]
        for column in sorted(gains, key=lambda column: -gains[column][0]):
            limited = np.flatnonzero(np.isfinite(logs.bounds).any(axis=1))
            own = gains[column][1]
            if column in limited or len(limited) < MOST_BOUNDED:
                logs.bounds[column], logs.shifts[column] = own.bounds[0], own.shifts[0]
                logs.medians[column] = own.medians[0]
        return logs if gains else None

    def _fit(self, sample: Sample, logs: Logs) -> _Fit:
        """The best kernel on these scales: upright, then tilted, then of any width."""
        trial, lines = self._on(sample, logs), sample.kinds.on_line
        kernel, rest, free = trial.upright(), trial.jacobian, np.zeros_like(lines)
        if self.fixed:
            return _Fit(kernel.score + rest, kernel.root, logs)
        if (count := int(lines.sum())) > 1:
            price = _CORRELATION_PRICE + _PAIR_PRICE * count * (count - 1) / 2
            if (tilted := trial.tilted(kernel)).score - price > kernel.score:
                kernel, rest, free = tilted, rest - price, lines
        best = _Fit(kernel.score + rest, kernel.root, logs)
        room = Room.learn(trial.rows, kernel.root)
        for exponent in _EXPONENTS:
            kernel = trial.varied(room, exponent, best.root, free)
            rest -= _EXPONENT_PRICE
            if kernel.score + rest <= best.score:
                break
            best = _Fit(kernel.score + rest, kernel.root, logs, exponent)
        return best

    def _on(self, sample: Sample, logs: Logs) -> _Trial:
        return _Trial(sample, logs, self.gap)


class _Trial:
    """Kernels for rows on one scale. ``jacobian`` puts a score in the user's units."""

    def __init__(self, sample: Sample, logs: Logs, gap: int) -> None:
        self.rows, self._gap = replace(sample, points=logs(sample.points)), gap
        self._folding = Folding(logs.scaled_bounds, sample.kinds.wraps)
        self._limits = widest(self._folding)
        self.likelihood = Likelihood(self.rows, self._folding, gap)
        slopes = np.average(logs.log_slopes(sample.points), weights=sample.weights)
        self.jacobian = self.likelihood.size * float(slopes)

    def sized(self) -> Kernel:
        """The best whose widths are in proportion to the columns' scales."""
        return best_size(self.likelihood, _reference(self.likelihood), self._limits)

    def upright(self) -> Kernel:
        kernel, every = self.sized(), np.ones(len(self._limits), dtype=bool)
        if len(every) == 1:
            return kernel
        return best_widths(self.likelihood, kernel.root, self._limits, every, 1.0)

    def tilted(self, upright: Kernel) -> Kernel:
        likelihood, limits = self.likelihood, self._limits
        following = best_size(likelihood, _following(self.rows, likelihood), limits)
        start = max(upright, following, key=attrgetter("score")).root
        return best_covariance(likelihood, start, limits, self.rows.kinds.on_line)

    def varied(self, room: Room, exponent: float, start: Floats, free: Mask) -> Kernel:
        """The best when widths vary. The ``free`` columns may be correlated."""
        rows = self.rows.with_y(room.factors(self.rows.points, exponent)[:, None])
        likelihood = Likelihood(rows, self._folding, self._gap)
        kernel = best_size(likelihood, start, self._limits)
        if len(free) == 1:
            return kernel
        return best_covariance(likelihood, kernel.root, self._limits, free)


def _scales_of(x: Floats, bounds: Floats) -> list[Logs]:
    """For one column: its own scale, the same with a bound at zero, and logarithms."""
    plain = Logs.none(bounds[None])
    bounded = Logs.none(
        np.array([[0.0 if np.isinf(bounds[0]) else bounds[0], bounds[1]]])
    )
    heights = x - bounded.bounds[0, 0]
    if heights.min() >= _FAR_FROM_ZERO * (median := float(np.median(heights))):
        return [plain]
    least = min(heights[heights > 0].min() / 2, median / 100)
    shifts = median, median / 10, max(least, 1e-30 * median)
    logs = [Logs(bounded.bounds, np.array([s]), np.array([median])) for s in shifts]
    return [plain, *[bounded] * bool(np.isinf(bounds[0])), *logs]


def _reference(likelihood: Likelihood) -> Floats:
    """About the best kernel for independent, normal columns."""
    return np.diag(
        likelihood.scales * likelihood.size ** (-1 / (len(likelihood.scales) + 4))
    )


def _following(sample: Sample, likelihood: Likelihood) -> Floats:
    """`_reference`, with the rows' own correlation. A few wild rows cannot set that."""
    d, lines = len(sample.kinds), sample.kinds.on_line
    held = sample.points.clip(*np.quantile(sample.points, [0.01, 0.99], axis=0))
    held = (held - held.mean(axis=0)) / likelihood.scales
    covariance = (held.T * sample.weights) @ held
    covariance *= np.outer(lines, lines) | np.eye(d, dtype=bool)
    deviations = np.sqrt(covariance.diagonal()).clip(min=1e-100)
    correlation = covariance / np.outer(deviations, deviations) + _THINNEST * np.eye(d)
    return np.asarray(_reference(likelihood) @ np.linalg.cholesky(correlation))


def _not_too_thin(root: Floats) -> Floats:
    if not np.tril(root, -1).any():
        return np.eye(len(root))
    return np.linalg.cholesky(
        (1 - _THINNEST) * root @ root.T + _THINNEST * np.eye(len(root))
    )
