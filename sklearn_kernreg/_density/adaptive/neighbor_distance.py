"""Variable bandwidths, from the distance between a point and its nearest rows.

The neighbour distance is the root mean squared distance to the nearest ``3 sqrt(n)``
rows. It is stored as the mean and the variance of each row's neighbourhood, because the
mean squared distance to a set is the squared distance to its mean plus its variance.
The minimum of that over all the neighbourhoods is continuous, and one query of a k-d
tree finds it anywhere.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ..._rows.kinds import MAX_SCALED_DISTANCE, Kinds, numeric_kind
from ..._rows.sample import Sample
from ..._rows.sorting import ensure_sorted
from ..._support.records import Record
from ..._support.threads import chunk_slices
from ..._support.types import Floats, Indices
from .cholesky import inverse_factor

# A longer table is thinned to this many rows.
_MAX_TREE_ROWS = 4_000


@dataclass(frozen=True, eq=False)
class NeighborDistanceScale(Record):
    """The local scale of the rows, which sets the relative width of each kernel.

    A periodic column has two coordinates, and any other column has one.

    Attributes
    ----------
    periods : ndarray of shape (n_features,)
        The period of each column, which is infinite unless it wraps around.
    origin : ndarray of shape (n_coordinates,)
        The median of the rows' coordinates.
    whitening : ndarray of shape (n_coordinates, n_coordinates)
        The matrix that takes coordinates, less ``origin``, to where the kernel is a
        standard normal.
    neighborhoods : ndarray of shape (n_rows, n_coordinates + 1)
        The mean of each row's whitened neighbours, then their root mean squared
        distance from it.
    typical_distance : float
        The geometric mean of the rows' neighbour distances.
    """

    periods: Floats
    origin: Floats
    whitening: Floats
    neighborhoods: Floats
    typical_distance: float

    @classmethod
    def fit(
        cls, sample: Sample, cholesky: Floats, min_neighbors: int = 30
    ) -> NeighborDistanceScale:
        """Return the scale of a sample's rows, in the metric of a kernel.

        Parameters
        ----------
        sample : Sample
            The rows.
        cholesky : ndarray of shape (n_features, n_features)
            The Cholesky factor of the kernel's covariance.
        min_neighbors : int, default=30
            The number of neighbours that each row of a thinned table keeps at least.
        """
        kinds = sample.kinds
        n_rows = len(sample)
        tree_rows = evenly_spaced_rows(n_rows, _MAX_TREE_ROWS)
        coordinates = kinds.embed(sample.points[tree_rows])
        # A circle is correlated with nothing, and its two coordinates share one scale.
        on_line = kinds.on_real_line[kinds.embedding_columns]
        whitening = inverse_factor(cholesky)[
            np.ix_(kinds.embedding_columns, kinds.embedding_columns)
        ]
        whitening *= np.outer(on_line, on_line) | np.eye(len(on_line), dtype=bool)
        origin = np.median(coordinates, axis=0)
        scale = cls(kinds.periods, origin, whitening, np.empty(0), 1.0)
        whitened = scale._whiten(coordinates)
        n_neighbors = neighbor_count(n_rows) / n_rows * len(whitened)
        if len(whitened) < n_rows:
            n_neighbors = max(n_neighbors, min_neighbors)
        n_neighbors = min(n_neighbors, len(whitened) - 1)
        neighborhoods = _neighborhood_moments(whitened, int(n_neighbors))
        scale = replace(scale, neighborhoods=neighborhoods)
        mean_log_distance = np.log(scale._neighbor_distances(whitened)).mean()
        return replace(scale, typical_distance=float(np.exp(mean_log_distance)))

    def relative_widths(
        self, points: Floats, adaptivity: float, max_ratio: float = 1e3
    ) -> Floats:
        """Return ``(neighbour distance / typical distance) ** adaptivity`` per point.

        No kernel is wider or narrower than the typical one by more than ``max_ratio``.
        """
        kinds = Kinds(map(numeric_kind, self.periods))
        whitened = self._whiten(kinds.embed(points))
        ratios = self._neighbor_distances(whitened) / self.typical_distance
        return np.asarray(ratios**adaptivity).clip(1 / max_ratio, max_ratio)

    def training_widths(self, points: Floats, adaptivity: float) -> Floats:
        """Return the training rows' relative widths, interpolated on a long column."""
        if points.shape[1] > 1 or len(points) <= _MAX_TREE_ROWS:
            return self.relative_widths(points, adaptivity)
        x = ensure_sorted(points[:, 0])
        # The knots are evenly spaced ranks, and every row at the far end of each tail.
        ranks = evenly_spaced_rows(len(x), _MAX_TREE_ROWS)
        tail_ranks = np.arange(-len(x) // _MAX_TREE_ROWS, len(x) // _MAX_TREE_ROWS)
        knots = np.unique(x[np.append(ranks, tail_ranks)])
        knot_widths = self.relative_widths(knots[:, None], adaptivity)
        return np.interp(points[:, 0], knots, knot_widths)

    def _whiten(self, coordinates: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            whitened = np.einsum("is,ts->it", coordinates - self.origin, self.whitening)
        whitened = np.nan_to_num(whitened, nan=MAX_SCALED_DISTANCE)
        return np.asarray(whitened.clip(-MAX_SCALED_DISTANCE, MAX_SCALED_DISTANCE))

    def _neighbor_distances(self, whitened: Floats) -> Floats:
        """Return each point's least root mean squared distance to a neighbourhood."""
        # With a last coordinate of zero, the tree adds each neighbourhood's variance.
        distances, _ = self._tree.query(np.pad(whitened, ((0, 0), (0, 1))))
        return np.asarray(distances.clip(min=1 / MAX_SCALED_DISTANCE))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.neighborhoods)


def neighbor_count(n_rows: int) -> float:
    """Return the number of nearest rows that set a kernel's width."""
    return float(3 * n_rows**0.5)


def evenly_spaced_rows(n_rows: int, max_rows: int) -> Indices:
    """Return every row number, or the middle of each of ``max_rows`` equal runs."""
    count = min(n_rows, max_rows)
    return (2 * np.arange(count) + 1) * n_rows // (2 * count)


def _neighborhood_moments(
    points: Floats, n_neighbors: int, batch_size: int = 256
) -> Floats:
    """Return the mean of each point and its neighbours, then their spread about it."""
    tree = KDTree(points)
    moments = np.empty((len(points), points.shape[1] + 1))
    for batch in chunk_slices(len(points), batch_size):
        _, indices = tree.query(points[batch], n_neighbors + 1)
        neighbors = points[indices]
        means = neighbors.mean(axis=1)
        neighbors -= means[:, None]
        variances = np.einsum("ijs,ijs->i", neighbors, neighbors) / neighbors.shape[1]
        moments[batch, :-1] = means
        moments[batch, -1] = np.sqrt(variances)
    return moments
