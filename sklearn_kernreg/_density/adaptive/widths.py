"""How much room there is around a place, which sets the widths of the rows there.

The room is the root mean squared distance to the nearest ``3 sqrt(n)`` rows. It is kept
as the mean and the variance of each row's neighbours, because the mean squared distance
to a set is the squared distance to its mean plus its variance. The least of these over
all the sets is continuous, and one search of a tree finds it anywhere.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..._rows.kinds import FARTHEST, Kinds, numeric_kind
from ..._rows.sample import Sample
from ..._rows.sorting import in_order
from ..._support.records import Record
from ..._support.threads import chunks
from ..._support.types import Floats, Indices

# A long table is thinned to this many rows, each with at least so many neighbours.
_MOST_ROWS, _FEWEST_NEIGHBOURS = 4_000, 30
# No row is wider or narrower than the typical one by more than this factor.
_MOST_FACTOR = 1e3


@dataclass(frozen=True, eq=False)
class Room(Record):
    """``metric`` takes coordinates, less ``origin``, to where kernels are round.

    Each of the ``sets`` is a mean there, followed by a standard deviation. ``typical``
    is the geometric mean of the rows' room.
    """

    periods: Floats
    origin: Floats
    metric: Floats
    sets: Floats
    typical: float

    @classmethod
    def learn(cls, sample: Sample, root: Floats) -> Room:
        """``root`` is the Cholesky factor of the kernel's covariance."""
        kinds, n = sample.kinds, len(sample)
        coordinates = kinds.coordinates(sample.points[evenly(n, _MOST_ROWS)])
        # A circle is correlated with nothing, and its two coordinates share one scale.
        on_line = kinds.on_line[kinds.owners]
        metric = np.linalg.inv(root)[np.ix_(kinds.owners, kinds.owners)]
        metric *= np.outer(on_line, on_line) | np.eye(len(on_line), dtype=bool)
        room = cls(
            kinds.periods, np.median(coordinates, axis=0), metric, np.empty(0), 1.0
        )
        places = room._places(coordinates)
        count = n_neighbours(n) / n * len(places)
        count = min(max(count, _FEWEST_NEIGHBOURS * (n > len(places))), len(places) - 1)
        tree, sets = KDTree(places), np.empty((len(places), places.shape[1] + 1))
        for part in chunks(len(places), 256):
            near = places[tree.query(places[part], int(count) + 1)[1]]
            sets[part, :-1] = mean = near.mean(axis=1)
            near -= mean[:, None]
            sets[part, -1] = np.sqrt(
                np.einsum("ijs,ijs->i", near, near) / near.shape[1]
            )
        room = replace(room, sets=sets)
        return replace(room, typical=float(np.exp(np.log(room._at(places)).mean())))

    def factors(self, points: Floats, exponent: float) -> Floats:
        """The relative widths: the room over the typical room, to a power."""
        kinds = Kinds(map(numeric_kind, self.periods))
        room = self._at(self._places(kinds.coordinates(points))) / self.typical
        return np.asarray(room**exponent).clip(1 / _MOST_FACTOR, _MOST_FACTOR)

    def factors_of_rows(self, points: Floats, exponent: float) -> Floats:
        """The same, interpolated on one long column."""
        if points.shape[1] > 1 or len(points) <= _MOST_ROWS:
            return self.factors(points, exponent)
        x = in_order(points[:, 0])
        ends = np.arange(-len(x) // _MOST_ROWS, len(x) // _MOST_ROWS)
        knots = np.unique(x[np.append(evenly(len(x), _MOST_ROWS), ends)])
        return np.interp(points[:, 0], knots, self.factors(knots[:, None], exponent))

    def _places(self, coordinates: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            places = np.einsum("is,ts->it", coordinates - self.origin, self.metric)
        return np.asarray(np.nan_to_num(places, nan=FARTHEST).clip(-FARTHEST, FARTHEST))

    def _at(self, places: Floats) -> Floats:
        distances = self._tree.query(np.pad(places, ((0, 0), (0, 1))))[0]
        return np.asarray(distances.clip(min=1 / FARTHEST))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.sets)


def n_neighbours(n_rows: int) -> float:
    return float(3 * n_rows**0.5)


def evenly(n_rows: int, most: int) -> Indices:
    """All the rows, or the middle one of each of ``most`` equal runs."""
    count = min(n_rows, most)
    return (2 * np.arange(count) + 1) * n_rows // (2 * count)
