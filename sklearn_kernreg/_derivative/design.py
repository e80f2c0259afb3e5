"""A known distribution of x, which the transform method can use for its estimate."""

from typing import Any

import numpy as np

from .._support.parameters import reject
from .._support.types import Floats


def check_design_density(design_density: Any, method: str) -> None:
    """Raise ValueError unless it is None, or a distribution for the transform."""
    if design_density is None:
        return
    has_methods = all(
        callable(getattr(design_density, name, None)) for name in ("cdf", "pdf")
    )
    if not has_methods or isinstance(design_density, type):
        allowed = "None, or a continuous distribution such as scipy.stats.beta(2, 2)"
        reject("design_density", allowed, design_density)
    if method != "transform":
        raise ValueError(
            f"design_density has no effect with method={method!r}, which needs no "
            "density of x. Use method='transform', or leave it out."
        )


def evaluate_design(design_density: Any, x: Floats) -> tuple[Floats, Floats]:
    """Return the distribution function and the density at sorted places."""
    try:
        cdf = np.asarray(design_density.cdf(x), dtype=np.float64)
        density = np.asarray(design_density.pdf(x), dtype=np.float64)
    except TypeError as error:
        raise ValueError(
            "design_density must have all its parameters set, as in "
            f"scipy.stats.beta(2, 2), but evaluating it failed: {error}"
        ) from error
    if cdf.shape != x.shape or density.shape != x.shape:
        raise ValueError("design_density must be a distribution of one variable.")
    is_finite = np.isfinite(cdf) & np.isfinite(density)
    if not is_finite.all():
        raise ValueError(
            f"design_density is not finite at x = {x[~is_finite][0]:g}. Check its "
            "parameters, or drop the rows at which its density is infinite."
        )
    return np.maximum.accumulate(cdf), density


def check_support(design_density: Any, x: Floats) -> None:
    """Raise ValueError if sorted x reaches where the distribution could not draw it."""
    cdf, density = evaluate_design(design_density, x)
    # Where F rounds to 0 or 1 at two distinct values, it cannot tell them apart.
    is_saturated = (cdf[1:] == 0) | (cdf[:-1] == 1)
    is_outside = np.append(False, is_saturated & (np.diff(x) > 0))
    is_outside |= (density <= 0) & (x > x[0]) & (x < x[-1])
    if is_outside.any():
        raise ValueError(
            f"design_density gives no probability to values near x = "
            f"{x[is_outside][0]:g}, where there are rows. Check its location and scale "
            "(dates count in days from the earliest), or leave it out."
        )
