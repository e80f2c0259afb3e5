"""The kernel K(t) of a continuous column, where t is the distance in bandwidths.

Every kernel is scaled so that ``K(0) = 1`` and the bandwidth is its standard deviation.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._support.types import Floats


class MomentKernel(NamedTuple):
    """The function ``K(t) t^power``, whose sums over the rows are local moments.

    With ``derivative``, it is ``-K'(t) t^(power - 1)`` instead. For a Gaussian kernel
    the two are equal.
    """

    power: int
    derivative: bool = False


@dataclass(frozen=True)
class Profile:
    """The kernel ``(1 - t^2 / support^2)^exponent``, or by default the Gaussian.

    Attributes
    ----------
    support : float, default=inf
        The radius of the kernel, in bandwidths.
    exponent : int, default=0
        1 for the Epanechnikov kernel and 2 for the biweight. 0 means the Gaussian.
    """

    support: float = np.inf
    exponent: int = 0

    @property
    def compact(self) -> bool:
        """Whether the kernel has bounded support."""
        return self.exponent > 0

    def minus_two_log_kernel(self, square: Floats) -> Floats:
        """Return ``-2 log K(t)`` at ``t^2 = square``. A Gaussian gives ``square``."""
        if not self.compact:
            return square
        # Outside its support a compact kernel is exp(-tail_decay t^2 / support^2), not
        # zero. That is nothing beside a row inside, but lets an empty window find its
        # nearest rows.
        tail_decay = 1e4
        u_squared = square / self.support**2
        with np.errstate(divide="ignore", invalid="ignore"):
            inside = np.log(1 - u_squared) * (-2 * self.exponent)
        return np.where(u_squared < 1, inside, 2 * tail_decay * u_squared)

    def derivative_factor(self, square: Floats) -> Floats | float:
        """Return ``-K'(t) / (t K(t))`` at ``t^2 = square``.

        Multiplied by ``t^2``, it is the derivative of ``log K`` by the log bandwidth.
        """
        if not self.compact:
            return 1.0
        denominator = self.support**2 - square
        return np.divide(
            2 * self.exponent,
            denominator,
            out=np.zeros_like(denominator),
            where=denominator > 0,
        )

    def evaluate(
        self,
        t: Floats,
        moment_kernels: Sequence[MomentKernel],
        kernel: Floats | None = None,
    ) -> Iterator[Floats]:
        """Yield the values at ``t`` of each function in ``moment_kernels``.

        ``kernel``, if given, is used for ``K(t)``, which lets it be rescaled or masked.
        """
        square = t * t
        if kernel is None:
            kernel = np.exp(-0.5 * self.minus_two_log_kernel(square))
        by_power = [kernel]
        derivative_factor = self.derivative_factor(square)
        for power, derivative in moment_kernels:
            while len(by_power) <= power:
                by_power.append(by_power[-1] * t)
            yield by_power[power] * derivative_factor if derivative else by_power[power]


GAUSSIAN = Profile()
# Each support makes the standard deviation 1.
PROFILES = {
    "gaussian": GAUSSIAN,
    "epanechnikov": Profile(support=5**0.5, exponent=1),
    "biweight": Profile(support=7**0.5, exponent=2),
}
