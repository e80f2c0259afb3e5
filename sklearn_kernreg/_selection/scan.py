"""The search for one bandwidth: try a grid, then refine its minima."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy.optimize import minimize_scalar

from .._support.types import Floats, Indices
from .loss import NEGLIGIBLE_LOSS
from .result import SearchResult, is_at_bound

# Where the loss levels off to within this share, at either end, the smoother fit wins.
TIE_RTOL = 1e-10


class Scan:
    """A grid search for one bandwidth, which caches the losses that it has computed.

    It works with *positions* ``log(h / lower)``, so that no step depends on the
    column's units. A grid is a list of positions in increasing order.

    Parameters
    ----------
    losses : callable
        From an array of bandwidths to their losses.
    lower : float
        The bandwidth at position 0.
    upper : float, default=inf
        The largest bandwidth. Positions beyond it are clipped to it.
    """

    def __init__(
        self,
        losses: Callable[[Floats], Iterable[float]],
        lower: float,
        upper: float = np.inf,
    ) -> None:
        self._losses = losses
        self._lower = lower
        self._upper = upper
        self._cache: dict[float, float] = {}

    def loss_at(self, position: float) -> float:
        """Return the loss at one position."""
        return float(self.losses_at([position])[0])

    def losses_at(self, positions: Sequence[float]) -> Floats:
        """Return the loss at each position, computing the new ones in one batch."""
        new = [position for position in positions if position not in self._cache]
        if new:
            losses = self._losses(self._to_bandwidths(new))
            self._cache.update(zip(new, losses, strict=True))
        return np.array([self._cache[position] for position in positions])

    def minimize(
        self, grid: list[float], precision: float | None, rtol: float = 0.0
    ) -> SearchResult:
        """Return the bandwidth with the lowest loss, among all that have been tried.

        Parameters
        ----------
        grid : list of float
            The positions to try.
        precision : float or None
            The tolerance of the position, to which Brent's method refines the grid's
            minima. None leaves them unrefined.
        rtol : float, default=0.0
            If positive, the answer is the widest bandwidth whose loss exceeds the
            lowest by at most this share.
        """
        losses = self.losses_at(grid)
        if precision is not None:
            for index in _promising_minima(losses, _local_minima(losses)):
                self._refine_minimum(grid, index, precision)
        max_loss = min(self._cache.values()) * (1 + max(TIE_RTOL, rtol))
        if rtol:
            self._bisect_to_widest(max_loss, grid[-1])
        positions = sorted(self._cache)
        is_tied = self.losses_at(positions) <= max_loss + NEGLIGIBLE_LOSS
        if is_tied[0] or is_tied[-1] or rtol:
            best = positions[np.flatnonzero(is_tied)[-1]]
        else:
            best = min(positions, key=self._cache.__getitem__)
        return self._result(best, positions)

    def find_interior_minimum(
        self, grid: list[float], precision: float, first: bool
    ) -> SearchResult:
        """Return the lowest local minimum inside the grid, or the ``first`` one.

        If there is none, the result is the better end, and ``success`` is false.
        """
        losses = self.losses_at(grid)
        minima = _local_minima(losses)
        minima = minima[(minima > 0) & (minima < len(grid) - 1)]
        if not len(minima):
            end = min(grid[0], grid[-1], key=self.loss_at)
            return self._result(end, grid)._replace(success=False)
        chosen = minima[:1] if first else _promising_minima(losses, minima)
        refined = [self._refine_minimum(grid, index, precision) for index in chosen]
        return self._result(min(refined, key=self.loss_at), grid)

    def evaluate_parabola_vertex(self, grid: list[float]) -> None:
        """Evaluate the vertex of the parabola through the grid's best three points."""
        losses = self.losses_at(grid)
        best = int(losses.argmin())
        if not 0 < best < len(grid) - 1:
            return
        around = slice(best - 1, best + 2)
        offsets = np.subtract(grid[around], grid[best])
        quadratic, linear, _ = np.polyfit(offsets, losses[around] - losses[best], 2)
        self.loss_at(grid[best] - linear / (2 * quadratic))

    def _refine_minimum(self, grid: list[float], index: int, precision: float) -> float:
        """Return the position of the minimum between a grid point's neighbours."""
        # If the loss rises straight from the lower bound, the bound is the minimum.
        if grid[index] == 0 and self.loss_at(grid[1] / 20) >= self.loss_at(0.0):
            return 0.0
        left = grid[max(index - 1, 0)]
        right = grid[min(index + 1, len(grid) - 1)]
        options = {"xatol": precision}
        result = minimize_scalar(self.loss_at, bounds=(left, right), options=options)
        return float(result.x)

    def _bisect_to_widest(
        self, max_loss: float, max_position: float, precision: float = 0.02
    ) -> None:
        """Bisect towards the widest bandwidth whose loss is at most ``max_loss``."""
        acceptable = [p for p, loss in self._cache.items() if loss <= max_loss]
        low = min(max(acceptable), max_position)
        wider = [position for position in self._cache if position > low]
        high = min([max_position, *wider])
        while high - low > precision:
            middle = (low + high) / 2
            if self.loss_at(middle) <= max_loss:
                low = middle
            else:
                high = middle

    def _to_bandwidths(self, positions: Sequence[float]) -> Floats:
        return np.minimum(self._lower * np.exp(positions), self._upper)

    def _result(self, best: float, curve_positions: list[float]) -> SearchResult:
        bandwidth = self._to_bandwidths([best])
        curve = np.column_stack(
            [self._to_bandwidths(curve_positions), self.losses_at(curve_positions)]
        )
        loss = self.loss_at(best)
        at_bound = is_at_bound(bandwidth, self._lower)
        return SearchResult(bandwidth, loss, curve, len(self._cache), at_bound)


def log_grid(low: float, high: float, count: int) -> list[float]:
    """Return the positions of log-spaced bandwidths from ``low`` to ``high``.

    ``low`` must be the scan's lower bound.
    """
    return list(np.linspace(0, np.log(high / low), count))


def halving_scan(
    loss: Callable[[float], float],
    largest: float,
    patience: int = 3,
    max_halvings: int = 40,
) -> tuple[Scan, list[float]]:
    """Return a scan of a multiplier, and a grid that brackets its lowest loss.

    The multiplier starts at 2, or at ``largest`` if that is less. It is halved until
    ``patience`` halvings bring no gain, and then doubled for as long as that helps.
    """
    smallest = 2.0**-max_halvings
    step = np.log(2)
    scan = Scan(lambda multiples: map(loss, multiples), smallest, largest)
    max_position = np.log(largest / smallest)
    grid = [min(np.log(2 / smallest), max_position)]
    while grid[0] > step and scan.losses_at(grid).argmin() < patience:
        grid.insert(0, grid[0] - step)
    end = min(max_position, 2 * max_halvings * step)
    while grid[-1] < end and scan.losses_at(grid).argmin() == len(grid) - 1:
        grid.append(min(grid[-1] + step, max_position))
    return scan, grid


def _local_minima(losses: Floats) -> Indices:
    """Return the indices of the local minima, which may include either end."""
    padded = np.pad(losses, 1, constant_values=np.inf)
    return np.flatnonzero((losses <= padded[:-2]) & (losses < padded[2:]))


def _promising_minima(losses: Floats, minima: Indices, max_count: int = 3) -> Indices:
    """Return the few local minima that refining could turn into the lowest."""
    padded = np.pad(losses, 1, constant_values=np.inf)
    values = losses[minima]
    # A parabola through three points dips by far less than its larger rise.
    rise = np.maximum(padded[minima], padded[minima + 2]) - values
    rise[np.isinf(rise)] = 0.0
    minima = minima[values - rise / 2 <= values.min(initial=np.inf)]
    return minima[np.argsort(losses[minima], kind="stable")[:max_count]]
