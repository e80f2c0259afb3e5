"""What the searches need from a bandwidth problem."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

from numpy.typing import ArrayLike

from .._rows.kinds import Kinds
from .._support.types import Floats, Indices, Mask
from .loss import Loss
from .properties import ProblemProperties


class Objective(NamedTuple):
    """The private parts of a problem that a search reads.

    Attributes
    ----------
    evaluate : callable
        From the free bandwidths, and the flags of `Loss.__call__`, to the loss and its
        gradient.
    loss : Loss
        The loss over all the bandwidths.
    kinds : Kinds
        The kind of each free bandwidth's column.
    thorough : bool
        False for one subsample of many, whose search may be coarser.
    n_rows : float
        The effective number of rows that are scored.
    """

    evaluate: Callable[..., tuple[float, Floats]]
    loss: Loss
    kinds: Kinds
    thorough: bool
    n_rows: float


class SearchProblem(Protocol):
    """The members of `BandwidthProblem` that a search uses, which documents them.

    A problem calls the searches, so they cannot import its class.
    """

    verbose: int

    @property
    def n_samples(self) -> int: ...
    @property
    def groups(self) -> Indices | None: ...
    @property
    def sample_weight(self) -> Floats | None: ...
    @property
    def continuous(self) -> Mask: ...
    @property
    def of_response(self) -> Mask: ...
    @property
    def smoothed_out(self) -> Floats: ...
    @property
    def deviations(self) -> Floats: ...
    @property
    def scales(self) -> Floats: ...
    @property
    def bounds(self) -> tuple[Floats, Floats]: ...
    @property
    def _properties(self) -> ProblemProperties: ...
    def values(self, index: int) -> Floats: ...
    def normal_reference(self) -> Floats: ...
    def rescale(self, bandwidth: ArrayLike, n_rows: int) -> Floats: ...
    def subsample(self, rows: ArrayLike) -> SearchProblem: ...
    def _objective(self) -> Objective: ...
