"""What a search needs from a cross-validation loss."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

from .._support.types import Floats

# A loss that is only rounding error, as a share of y's variance.
NEGLIGIBLE_LOSS = 1e-24


def loss_from_log(log_value: float) -> float:
    """Return the loss from the ``log(loss + NEGLIGIBLE_LOSS)`` that a descent sees."""
    return max(math.exp(log_value) - NEGLIGIBLE_LOSS, 0.0)


class Loss(ABC):
    """A loss as a function of one bandwidth per column.

    Values are positive and free of y's units; `to_user_units` gives what the user sees.

    Attributes
    ----------
    unit : float
        The factor that puts a value into y's units.
    tie_rtol : float
        A scan takes the widest bandwidth whose loss exceeds the lowest by at most this
        share.
    """

    unit: float = 1.0
    tie_rtol: float = 0.0

    @abstractmethod
    def __call__(
        self, bandwidth: Floats, gradient: bool = False, single_precision: bool = False
    ) -> tuple[float, Floats]:
        """Return the loss and, if asked, its derivatives by the log bandwidths.

        ``single_precision`` allows single precision, which is good to about 1e-6.
        """

    def to_user_units(self, value: float) -> tuple[float, float]:
        """Return the loss as users see it, and its derivative by ``value``."""
        return value * self.unit, self.unit

    @cached_property
    def noise_floor(self) -> float:
        """A loss that no bandwidth is likely to improve on by more than noise."""
        return 0.0
