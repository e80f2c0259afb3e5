"""What a bandwidth problem tells the package's own strategies about its loss."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ProblemProperties:
    """The facts that differ between problems, so that no strategy asks for the task.

    Attributes
    ----------
    relative_cost : float
        The cost of one pair of rows, where that for a Gaussian local mean is 1.
    max_evaluations : int
        The evaluations of the loss that a descent with shrinkage may take.
    relative_penalty : float
        The multiple of the usual penalty that shrinkage puts on narrow bandwidths.
    scores_rows : bool
        Whether the loss is a mean of errors at rows that can be left out singly.
    is_multistart : bool
        Whether a search for several bandwidths descends from several starts.
    derivative_order : int
        The derivative of the curve that the bandwidth is for.
    cross_validation : callable or None
        Builds the strategy that replaces `CrossValidation` as the default, for a loss
        that leave-one-out would mislead.
    fallback : callable or None
        Builds the strategy to use if the loss has no minimum.
    """

    relative_cost: float = 1.0
    max_evaluations: int = 30
    relative_penalty: float = 1.0
    scores_rows: bool = True
    is_multistart: bool = True
    derivative_order: int = 0
    cross_validation: Callable[[], Any] | None = None
    fallback: Callable[[], Any] | None = None
