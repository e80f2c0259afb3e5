"""What a search needs from a cross-validation loss."""

from abc import ABC, abstractmethod
from functools import cached_property

from .._typing import Floats


class Loss(ABC):
    """A loss as a function of one bandwidth a column.

    Values are free of y's units; multiplying by ``unit`` restores them.
    """

    unit: float = 1.0

    @abstractmethod
    def __call__(
        self, bandwidth: Floats, gradient: bool = False, rough: bool = False
    ) -> tuple[float, Floats | None]:
        """The loss and, if asked, its derivatives by the log bandwidths.

        ``rough`` allows single precision, which is good to about 1e-6.
        """

    @cached_property
    def floor(self) -> float:
        """A loss that no bandwidth is likely to improve on by more than noise."""
        return 0.0
