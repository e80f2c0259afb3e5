"""The part that one column's point masses play in an adaptive density.

No kernel suits both a point mass and the values around it. So the masses are set aside
while the kernel is chosen, and are then put back as narrow peaks.
"""

from dataclasses import replace

import numpy as np

from ..._rows.sample import Sample
from ..._support.types import Floats, Mask
from .centres import KernelCentres
from .shape import DensityShape


def clipping_limits(sample: Sample, is_mass: Mask) -> Floats:
    """Return the ends that hold a point mass, or infinities: (n_features, 2)."""
    limits = np.tile([-np.inf, np.inf], (len(sample.kinds), 1))
    if not is_mass.any() or sample.kinds.is_periodic[0]:
        return limits
    x = sample.points[:, 0]
    ends = [x.argmin(), x.argmax()]
    return np.where(is_mass[ends], x[ends], limits)


def restore_point_masses(
    sample: Sample,
    is_mass: Mask,
    continuous: Sample,
    shape: DensityShape,
    width_ratio: float = 0.1,
) -> Sample:
    """Return all the rows as they are smoothed, with their relative widths as y.

    Parameters
    ----------
    sample : Sample
        All the rows, in the user's units.
    is_mass : ndarray of bool, shape (n_rows,)
        Those that are in point masses.
    continuous : Sample
        The others, as they are smoothed.
    shape : DensityShape
        The shape that was chosen for those.
    width_ratio : float, default=0.1
        The width of a point mass, as a share of a typical row's, or of that of the rows
        beside it if those are narrower.
    """
    if not is_mass.any():
        return continuous
    points = shape.transform(sample.points).copy()
    points[~is_mass] = continuous.points
    widths = np.empty(len(sample))
    widths[~is_mass] = KernelCentres.from_sample(continuous).relative_widths
    widths[is_mass] = width_ratio * shape.relative_widths(points[is_mass]).clip(max=1)
    return replace(sample, points=points, y=widths[:, None])
