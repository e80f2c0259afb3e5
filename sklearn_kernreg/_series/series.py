"""One response along one column, read as a series whose noise may be correlated.

Noise is correlated from row to row, whereas the curve is smooth in x. So the curve's
detail is judged on an even grid of x, and the noise in the order of the rows.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._rows.sample import Sample
from .._rows.sorting import is_sorted, lexical_order, run_starts
from .._rows.statistics import mean_and_deviation
from .._support.types import Floats, Indices
from .correlation import Evidence, evidence
from .jumps import find_jumps, shifts
from .spectrum import Spectrum, gain

# With fewer distinct values of x, correlated noise cannot be told from the curve.
LEAST_POINTS = 30
# A gap this many times the spacing on either side of it is an outage.
_OUTAGE = 20
# The corners at this many breaks are fitted; each costs a pass over the spectrum.
_MOST_BREAKS = 12


def pooled(sample: Sample) -> Sample:
    """One column's rows in order, with ties joined into their weighted means."""
    if not is_sorted(sample.points[:, 0]):
        sample = sample.take(lexical_order([sample.points[:, 0]]))
    x = sample.points[:, 0]
    if (x[1:] > x[:-1]).all():
        return sample
    starts = run_starts(x)
    weights = np.add.reduceat(sample.weights, starts)
    y = np.add.reduceat(sample.y * sample.weights[:, None], starts) / weights[:, None]
    return Sample(sample.kinds, sample.points[starts], y, weights / weights.max())


def is_in_order(sample: Sample) -> bool:
    """Whether there is a single column, and the rows run up it or down it."""
    if not sample.kinds.is_line:
        return False
    return is_sorted(sample.points[:, 0]) or is_sorted(sample.points[::-1, 0])


class _Grid(NamedTuple):
    """The rows with any outages closed, and the spectrum of even cells of them."""

    x: Floats
    y: Floats
    cells: Floats
    spectrum: Spectrum
    breaks: Floats


class Series:
    """``x`` is strictly increasing, and has at least `LEAST_POINTS` values.

    Variances and errors are in units of ``scale``, y's deviation without its jumps.
    """

    def __init__(self, x: Floats, y: Floats) -> None:
        self.x, self._given = x, y
        self._jumps, sizes = find_jumps(x, y)
        if len(sizes):
            y = y - shifts(x, x[self._jumps], sizes)
        mean, self.scale = mean_and_deviation(y, None)
        self._y = (y - mean) / (self.scale or 1.0)

    @cached_property
    def evidence(self) -> Evidence:
        """Whether the noise is correlated enough to matter."""
        spectrum = self._grid.spectrum
        clear = spectrum.bands.frequency[spectrum.share < 0.2]
        return evidence(self._parts[1], clear.min(initial=np.pi))

    @property
    def curve(self) -> Floats:
        """y without its noise, at each x."""
        return self._given - self.scale * self._parts[1]

    @property
    def autocorrelation(self) -> float:
        """That of the noise in neighbouring rows."""
        variance, first = self._by_row.model.autocovariance()
        return first / variance

    def memory(self, least: float) -> int:
        """The last lag at which the noise's autocorrelation is at least ``least``."""
        first, decay = (
            abs(self.autocorrelation),
            abs(np.tanh(self._by_row.model.memory)),
        )
        if first < least:
            return 0
        return 1 + int(np.log(least / first) / np.log(np.maximum(decay, 1e-9)))

    def risk(
        self, bandwidths: Floats, degree: int, order: int, known: bool = False
    ) -> Floats:
        """`Spectrum.risk` for a local polynomial. A slope is per `spacing`."""
        spectrum = self._grid.spectrum
        t = np.outer(bandwidths / self.spacing, spectrum.bands.frequency)
        return spectrum.risk(gain(t, degree), order, known)

    @property
    def spacing(self) -> float:
        """The mean gap between rows, outages apart."""
        return float(np.ptp(self._grid.x[[0, -1]])) / (len(self.x) - 1)

    def variance_felt(
        self, at: Floats, bandwidth: float, degree: int, order: int
    ) -> tuple[Floats, float]:
        """The variance of independent noise that would move a local fit as much.

        It comes with its degrees of freedom.
        """
        n, spectrum = len(self.x), self._by_row
        ends = self.x.searchsorted([at - 1.5 * bandwidth, at + 1.5 * bandwidth])
        widths = np.geomspace(0.25, n, 60)
        w = np.geomspace(0.01 / n, np.pi, 400)
        passed = gain(np.outer(widths, w), degree) ** 2 * w ** (2 * order + 1)
        felt = passed @ spectrum.model.noise(w) / passed.sum(axis=1) * spectrum.level
        # A long memory leaves fewer independent stretches from which to learn it.
        freedom = n / 4 / max(felt[-1] / felt[0], 1)
        rows = (ends[1] - ends[0]) / 3
        return np.interp(rows, widths, felt), float(max(freedom, 3))

    @cached_property
    def _grid(self) -> _Grid:
        x, y = self.x, self._y
        if len(outages := _outages(x)):
            closed = _on_grid(x, y, self._jumps, outages)
            # If the curve has no wave within a stretch, the gaps are what matters.
            cutoff = np.exp(closed.spectrum.model.cutoff)
            if cutoff * len(x) / (len(outages) + 1) > np.pi:
                return closed
        return _on_grid(x, y, self._jumps, outages[:0])

    @cached_property
    def _parts(self) -> tuple[Floats, Floats]:
        """The curve at the even places, and each row's residual."""
        x, y, cells, spectrum, _ = self._grid
        residuals = spectrum.residuals()
        curve = cells - residuals
        if cells is not y:
            residuals = y - np.interp(x, np.linspace(x[0], x[-1], len(x)), curve)
        return curve, residuals

    @cached_property
    def _by_row(self) -> Spectrum:
        # Uneven steps along a slope would pass for noise, so the curve is made even.
        _, y, cells, spectrum, breaks = self._grid
        return spectrum if cells is y else Spectrum(np.add(*self._parts), breaks)


def series_of(sample: Sample) -> list[Series]:
    """One for each response; none unless the rows are one long enough series."""
    if not sample.kinds.is_line or sample.groups is not None:
        return []
    rows = pooled(sample)
    if len(rows) < LEAST_POINTS:
        return []
    return [Series(rows.points[:, 0], y) for y in rows.y.T]


def _outages(x: Floats) -> Indices:
    """The rows after which there is one."""
    gaps, last = np.diff(x), len(x) - 1
    # Among random x, the longest gap is about log2(n) medians by chance alone.
    least = max(_OUTAGE, np.log2(1000 * len(x)))
    rows = np.flatnonzero(gaps > least * np.median(gaps[:: len(x) // 4096 + 1]))
    before = x[rows] - x[(rows - 5).clip(min=0)]
    after = x[(rows + 6).clip(max=last)] - x[rows + 1]
    return rows[gaps[rows] > _OUTAGE * np.maximum(before, after) / 5]


def _on_grid(x: Floats, y: Floats, jumps: Indices, outages: Indices) -> _Grid:
    n = len(x)
    if len(outages):
        gaps = np.diff(x)
        gaps[outages] = np.median(gaps)
        y = y - shifts(x, x[outages], np.diff(y)[outages])
        x = np.append(0, gaps.cumsum())
    rows = np.append(jumps, outages)[:_MOST_BREAKS]
    even = bool(np.abs(x - np.linspace(x[0], x[-1], n)).max() < 1e-3 * np.ptp(x) / n)
    breaks = ((x[rows] + x[rows + 1]) / 2 - x[0]) / (x[-1] - x[0]) * (n - 1) + 0.5
    cells = y if even else _cell_means(x, y)
    return _Grid(x, y, cells, Spectrum(cells, breaks), breaks)


def _cell_means(x: Floats, y: Floats) -> Floats:
    """The broken line through the rows, averaged in as many even cells."""
    n = len(x)
    u = (x - x[0]) / (x[-1] - x[0]) * (n - 1)
    edges = np.arange(n - 1) + 0.5
    left = np.cumsum(np.bincount((u + 0.5).astype(np.intp), minlength=n))[:-1] - 1
    areas = np.append(0, np.cumsum(np.diff(u) * (y[1:] + y[:-1])))
    partial = areas[left] + (edges - u[left]) * (y[left] + np.interp(edges, u, y))
    means = np.diff(partial, prepend=0, append=areas[-1]) / 2
    means[[0, -1]] = y[[0, -1]]
    return np.asarray(means)
