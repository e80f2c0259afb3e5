"""Finding the clusters of a column whose values are replicated, exactly or nearly.

Doses are replicated exactly. The ages at planned visits cluster around the plan.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._support.types import Floats, Indices


@dataclass(frozen=True)
class Replicates:
    """A partition of sorted values into runs, of which most are tight clusters.

    Attributes
    ----------
    max_spacing : float
        Values that are further apart than this lie in different runs.
    starts : ndarray of int, shape (n_runs,)
        The index of each run's first value.
    sizes, centres, deviations : ndarray of shape (n_runs,)
        Each run's number of values, their mean and their standard deviation.
    left, right : ndarray of int, shape (n_pairs,)
        The pairs of neighbouring runs that are clusters, with a hole between them.
    """

    max_spacing: float
    starts: Indices
    sizes: Indices
    centres: Floats
    deviations: Floats
    left: Indices
    right: Indices

    @property
    def pair_sizes(self) -> Indices:
        """The number of values in the smaller cluster of each pair."""
        return np.minimum(self.sizes[self.left], self.sizes[self.right])

    @property
    def pair_distances(self) -> Floats:
        """The distance between the centres of each pair."""
        return self.centres[self.right] - self.centres[self.left]

    @property
    def pair_deviations(self) -> Floats:
        """The larger standard deviation of each pair."""
        return np.maximum(self.deviations[self.left], self.deviations[self.right])


def find_replicates(
    x: Floats, min_hole: float, min_share: float = 0.4
) -> Iterator[Replicates]:
    """Yield each way in which sorted values form clusters, the coarsest first.

    The values are split at ever smaller spacings, as in single linkage. A partition
    counts if its pairs of clusters hold ``min_share`` of the values, counting the
    smaller of each pair. So outliers and sparse tails are no clusters.

    Parameters
    ----------
    x : ndarray of shape (n_values,)
        Sorted values.
    min_hole : float
        Holes shorter than this are of no interest. It must be positive.
    min_share : float, default=0.4
        The share of the values that the pairs must hold.
    """
    spacings = np.diff(x)
    threshold = float(spacings.max(initial=0.0))
    while threshold > min_hole:
        threshold /= 1.5
        starts, sizes = split_runs(x, threshold)
        if len(starts) > len(x) / 2:
            return
        if len(x) - sizes.max() >= min_share * len(x):
            replicates = _pair_clusters(x, threshold, starts, sizes)
            if replicates.pair_sizes.sum() >= min_share * len(x):
                yield replicates
        # Skip the thresholds that would give the same runs.
        threshold = float(spacings[spacings <= threshold].max(initial=0.0))


def spacing_within_groups(x: Floats, groups: Indices) -> float:
    """Return the median distance between a group's successive values, or 0."""
    order = np.lexsort([x, groups])
    spacings = np.diff(x[order])[np.diff(groups[order]) == 0]
    return float(np.median(spacings)) if len(spacings) else 0.0


def split_runs(x: Floats, max_spacing: float) -> tuple[Indices, Indices]:
    """Return the starts and sizes of the runs that wider spacings leave in sorted x."""
    starts = np.append(0, np.flatnonzero(np.diff(x) > max_spacing) + 1)
    return starts, np.diff(starts, append=len(x))


def average_runs(values: Floats, starts: Indices, sizes: Indices) -> Floats:
    """Return the mean of each run, which for equal values is exactly their value."""
    offsets = values - values[starts].repeat(sizes)
    return np.asarray(values[starts] + np.add.reduceat(offsets, starts) / sizes)


def _pair_clusters(
    x: Floats, max_spacing: float, starts: Indices, sizes: Indices
) -> Replicates:
    """Return the runs, with the pairs among them that are clusters."""
    centres = average_runs(x, starts, sizes)
    # In units of the largest spacing, squares can neither overflow nor underflow.
    offsets = (x - centres.repeat(sizes)) / max_spacing
    deviations = max_spacing * np.sqrt(np.add.reduceat(offsets**2, starts) / sizes)
    # A stray value between two clusters does not stop them from being neighbours.
    typical_size = float(sizes @ sizes / len(x))
    large = np.flatnonzero(sizes >= max(2, typical_size / 4))
    left = large[:-1]
    right = large[1:]
    first = x[starts]
    last = x[starts + sizes - 1]
    n_steps = np.add.reduceat(np.diff(x, prepend=x[0]) > 0, starts) - (starts > 0)
    min_holes = _min_holes(last - first, n_steps, deviations)
    is_pair = first[right] - last[left] >= np.maximum(min_holes[left], min_holes[right])
    return Replicates(
        max_spacing, starts, sizes, centres, deviations, left[is_pair], right[is_pair]
    )


def _min_holes(
    widths: Floats,
    n_steps: Indices,
    deviations: Floats,
    spacing_ratio: float = 8.0,
    deviation_ratio: float = 12.0,
) -> Floats:
    """Return the hole that must lie beside each run for it to be a cluster.

    The hole must be at least half as wide as the run. It must also be ``spacing_ratio``
    times the mean of the run's ``n_steps`` between distinct values, which among
    uniformly random values has a probability of ``exp(-spacing_ratio)``. A run of ties
    with a stray value has one long step, so ``deviation_ratio`` standard deviations are
    enough too.
    """
    mean_spacings = widths / np.maximum(n_steps, 1)
    beyond_chance = np.minimum(
        spacing_ratio * mean_spacings, deviation_ratio * deviations
    )
    return np.asarray(np.maximum(widths / 2, beyond_chance))
