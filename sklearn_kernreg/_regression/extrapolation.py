"""Where a local polynomial levels off, beyond the ends of its data.

Away from the rows the ridge takes over, and pulls the fit back to their mean. So a
line would rise for a while, and then fall. It is held where it would turn instead.
"""

import numpy as np

from .._kernel_sums import Smoother
from .._rows.sample import Sample
from .._rows.statistics import sample_deviation
from .._support.reporting import collect
from .._support.types import Floats

# Distances beyond the last row, in units of the bandwidth or of the column's deviation.
_LADDER = np.append(0, np.geomspace(1 / 64, 2**14, 121))
# Far rungs are slow on a long column, so these few are tried first.
_NEAR_RUNGS = 48
# The fit is followed outwards from this many rows of a table.
_N_PROBES = 16
# A turn is let pass if it takes back no more than this share of y's spread.
_SLIGHT = 1e-3


class Extrapolation:
    """``fits`` are those of the sample's standardised responses."""

    def __init__(self, sample: Sample, bandwidth: Floats, fits: Smoother) -> None:
        self._sample, self._fits = sample, fits
        # For each sloped column and side, the ladder's places, times the side's sign.
        self._ladders: dict[tuple[int, int], Floats] = {}
        for column in np.flatnonzero(sample.kinds.on_line).tolist():
            x = sample.points[:, column]
            steps = min(bandwidth[column], sample_deviation(x, None)) * _LADDER
            self._ladders[column, 1] = x.max() + steps
            self._ladders[column, -1] = -x.min() + steps
        self._turns: dict[tuple[int, int, int], float | None] = {}

    def hold(self, queries: Floats) -> Floats:
        """The queries, with any value beyond a turn moved back to it."""
        held = queries.copy(order="K")
        for (column, side), ladder in self._ladders.items():
            # On a table a turn is judged from a few rows, so the first unit is free.
            free = ladder[0 if self._sample.kinds.is_line else _LADDER.searchsorted(1)]
            x = side * held[:, column]
            if x.max() <= free:
                continue
            near = x.max() < ladder[_NEAR_RUNGS - 2]
            turn = self._turn(column, side, _NEAR_RUNGS) if near else None
            if turn is None:
                turn = self._turn(column, side, len(ladder))
            if turn is not None:
                held[:, column] = side * np.minimum(x, max(turn, free))
        return held

    def _turn(self, column: int, side: int, n_rungs: int) -> float | None:
        """The ladder's place at the first turn, or None if more rungs might tell."""
        if (key := (column, side, n_rungs)) not in self._turns:
            ladder = self._ladders[column, side][:n_rungs]
            fits = self._follow(column, side * ladder)
            rungs = [_last_rung_before_turn(fit) for fit in fits.T]
            found = [ladder[rung] for rung in rungs if rung is not None]
            settled = n_rungs == len(_LADDER) or all(
                rung is not None or fit[-1] in (fit.min(), fit.max())
                for rung, fit in zip(rungs, fits.T, strict=True)
            )
            self._turns[key] = min(found, default=np.inf) if settled else None
        return self._turns[key]

    def _follow(self, column: int, places: Floats) -> Floats:
        """The fit (places, responses), averaged over some rows of the other columns."""
        count = 1 if self._sample.kinds.is_line else _N_PROBES
        rows = np.linspace(0, len(self._sample) - 1, count).astype(np.intp)
        queries = np.tile(self._sample.points[rows], (len(places), 1))
        queries[:, column] = places.repeat(count)
        shape = (len(queries), self._sample.y.shape[1])
        fits = collect(self._fits.means(queries, None), shape)
        return np.asarray(fits.reshape(len(places), count, -1).mean(axis=1))


def _last_rung_before_turn(fit: Floats) -> int | None:
    risen, fallen = fit - np.minimum.accumulate(fit), np.maximum.accumulate(fit) - fit
    turned = np.maximum.accumulate([risen, fallen], axis=1).min(axis=0) > _SLIGHT
    if not turned.any():
        return None
    before = fit[: turned.argmax() + 1]
    turn = before.argmax() if before[-1] < before[-2] else before.argmin()
    # The very top may lie on either side of the highest rung.
    return max(int(turn) - 1, 0)
