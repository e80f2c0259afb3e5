"""The strategy protocol."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._support import storage
from .problem import BandwidthProblem

Self = TypeVar("Self", bound="BandwidthStrategy")
Class = TypeVar("Class", bound=type["BandwidthStrategy"])

# The package's own strategies, by the names that ``bandwidth=`` takes.
SHORT_NAMES: dict[str, Any] = {}


class BandwidthStrategy(BaseEstimator, ABC):
    """Base class of the objects that ``bandwidth=`` accepts.

    A subclass stores its parameters in ``__init__``, as any scikit-learn estimator
    does, and overrides `select`. The estimator fits a clone, and keeps it as
    ``selector_``.

    Attributes
    ----------
    bandwidth_ : ndarray of shape (n_chosen,)
        The bandwidths that the strategy chose. The estimator's ``bandwidth_`` also
        has those that were fixed.
    columns_ : list of str or int
        The columns that they belong to.
    tasks : tuple of str or None
        The values of ``problem.task`` that the class suits; None for all.

    Examples
    --------
    >>> from sklearn_kernreg.bandwidth import BandwidthStrategy
    >>> class BestMultiple(BandwidthStrategy):
    ...     def __init__(self, factors=(0.25, 0.5, 1.0)):
    ...         self.factors = factors
    ...
    ...     def select(self, problem):
    ...         start = problem.normal_reference()
    ...         return min((f * start for f in self.factors), key=problem.loss)
    """

    tasks: ClassVar[tuple[str, ...] | None] = None
    _can_be_bagged: ClassVar[bool] = True

    __reduce_ex__ = storage.reduce_by_public_name
    __getstate__ = storage.get_estimator_state
    __setstate__ = storage.set_estimator_state

    @property
    def uses_row_order(self) -> bool:
        """Whether the order of the rows is read as time.

        If not, the problem's rows come sorted and with copies merged. If so they
        come as given, and sample weights are refused.
        """
        return False

    @abstractmethod
    def select(self, problem: BandwidthProblem) -> ArrayLike:
        """Return one bandwidth for each of ``problem.names``.

        Diagnostics may be stored as attributes whose names end in an underscore.
        """

    def fit(self: Self, problem: BandwidthProblem) -> Self:
        """Run `select`, check its answer, and store it as ``bandwidth_``."""
        self._check(problem)
        with storage.fresh_fit(self):
            if problem.names:
                chosen = self.select(problem)
            else:
                chosen = np.empty(0)
                self._set_empty_diagnostics(problem)
            try:
                checked = problem._full_bandwidth(chosen)[problem._free]
            except ValueError as error:
                name = type(self).__name__
                raise ValueError(f"{name}.select gave a bad answer. {error}") from None
            self.bandwidth_ = problem._finalize_bandwidth(checked)
            self.columns_ = list(problem.names)
        return self

    def _check(self, problem: BandwidthProblem) -> None:
        """Raise ValueError for everything that can be refused before any work."""
        self._check_suitable(problem)
        self._check_size(problem, problem.n_samples)

    def _check_suitable(self, problem: BandwidthProblem) -> None:
        """Raise ValueError for a bad parameter, or a problem of the wrong kind."""
        self._check_parameters()
        self._check_task(problem)
        if self.uses_row_order and problem.groups is not None:
            raise ValueError(
                f"{self!r} reads the order of the rows as time, so it cannot be used "
                "with groups. If each group is a series, groups alone are enough."
            )

    def _check_size(self, problem: BandwidthProblem, n_rows: int) -> None:
        """Raise ValueError if the search would take hours on that many rows."""

    def _estimate_seconds(self, problem: BandwidthProblem, n_rows: int) -> float:
        """Return the search's approximate time on that many rows, or 0 if unknown."""
        return 0.0

    def _set_empty_diagnostics(self, problem: BandwidthProblem) -> None:
        """Set the diagnostics when y or every column is constant."""

    def _check_parameters(self) -> None:
        """Raise ValueError for a bad parameter."""

    def _check_task(self, problem: BandwidthProblem) -> None:
        """Raise ValueError if the strategy does not suit what is being estimated."""
        if self.tasks is None or problem.task in self.tasks:
            return
        suited = [
            strategy.__name__
            for strategy in set(SHORT_NAMES.values())
            if not strategy.tasks or problem.task in strategy.tasks
        ]
        raise ValueError(
            f"{type(self).__name__} chooses bandwidths for {' or '.join(self.tasks)}, "
            f"not for {problem.task}. Use one of: {', '.join(sorted(suited))}."
        )


def register_short_name(*names: str) -> Callable[[Class], Class]:
    """Return a class decorator that lets ``bandwidth=`` take a strategy by name."""

    def register(strategy: Class) -> Class:
        SHORT_NAMES.update(dict.fromkeys(names, strategy))
        return strategy

    return register
