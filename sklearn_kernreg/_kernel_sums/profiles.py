"""The kernel of one continuous column, in standard deviations ``t``."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._support.types import Floats

# Outside its support a compact kernel is exp(-_STEEP t^2 / support^2), not zero. That
# is nothing beside a row inside, but lets an empty window find its nearest rows.
_STEEP = 1e4


class Shape(NamedTuple):
    """``K(t) t^power``, or if ``tilted`` the same with ``-K'(t) / t`` for K."""

    power: int
    tilted: bool = False


@dataclass(frozen=True)
class Profile:
    """``(1 - t^2 / support^2)^exponent``, or by default the Gaussian."""

    support: float = np.inf
    exponent: int = 0

    @property
    def compact(self) -> bool:
        return self.exponent > 0

    def cost(self, square: Floats) -> Floats:
        """``-2 log K`` at ``t^2 = square``, so that a Gaussian's is ``square``."""
        if not self.compact:
            return square
        share = square / self.support**2
        with np.errstate(divide="ignore", invalid="ignore"):
            inside = np.log(1 - share) * (-2 * self.exponent)
        return np.where(share < 1, inside, 2 * _STEEP * share)

    def tilt(self, square: Floats) -> Floats | float:
        """``-K'(t) / (t K(t))``. Times ``t^2``, it is ``d log K / d log h``."""
        if not self.compact:
            return 1.0
        room = self.support**2 - square
        return np.divide(
            2 * self.exponent, room, out=np.zeros_like(room), where=room > 0
        )

    def shapes(
        self, t: Floats, shapes: Sequence[Shape], kernel: Floats | None = None
    ) -> Iterator[Floats]:
        """Each shape at ``t``. ``kernel`` replaces K, to rescale or to mask it."""
        square = t * t
        powers = [np.exp(-0.5 * self.cost(square)) if kernel is None else kernel]
        tilt = self.tilt(square)
        for shape in shapes:
            while len(powers) <= shape.power:
                powers.append(powers[-1] * t)
            yield powers[shape.power] * tilt if shape.tilted else powers[shape.power]


GAUSSIAN = Profile()
# Each support makes the standard deviation 1.
PROFILES = {
    "gaussian": GAUSSIAN,
    "epanechnikov": Profile(5**0.5, 1),
    "biweight": Profile(7**0.5, 2),
}
