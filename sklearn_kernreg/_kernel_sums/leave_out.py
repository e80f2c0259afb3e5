"""The entry point for exact leave-out sums, which picks the way to compute them."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from .._support.types import CONTINUOUS, Floats, Kinds
from .exact.between_rows import LeaveOutSums
from .exact.short_column import MOST_ROWS, SingleTile
from .profiles import GAUSSIAN, Profile


class PairSums(Protocol):
    """See `LeaveOutSums`."""

    def sums(self, targets: Floats) -> Floats: ...

    def gradient(self, left: Floats, right: Floats) -> Floats: ...


def leave_out_sums(
    kinds: Kinds,
    points: Floats,
    weights: Floats,
    gap: int,
    n_jobs: int | None,
    profile: Profile = GAUSSIAN,
) -> Callable[[Floats, bool], PairSums]:
    """A function of the bandwidths, and of whether single precision will do."""
    if (
        kinds.tolist() == [CONTINUOUS]
        and len(points) <= MOST_ROWS
        and not profile.compact
    ):
        tile = SingleTile(points[:, 0], gap)
        return lambda bandwidth, rough: tile.at(bandwidth[0])
    return lambda bandwidth, rough: LeaveOutSums(
        kinds,
        bandwidth,
        points,
        weights,
        gap,
        np.float32 if rough else np.float64,
        n_jobs,
        profile,
    )
