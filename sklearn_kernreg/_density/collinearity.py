"""Detection of columns that are linear functions of others."""

import numpy as np

from .._rows.sample import Sample
from .._support.reporting import warn


def is_collinear(
    sample: Sample, tolerance: float = 1e-6, min_rows_per_column: int = 5
) -> bool:
    """Return whether the rows lie on a plane, in the numeric columns that vary.

    Parameters
    ----------
    sample : Sample
        The rows as they came. Jittering ties, or taking logarithms, hides the plane.
    tolerance : float, default=1e-6
        The greatest thickness of a plane, relative to its extent. The default allows
        for values that were stored in single precision.
    min_rows_per_column : int, default=5
        Fewer rows than this for each column could lie on a plane by chance.
    """
    columns = sample.kinds.on_real_line & sample.varies
    n_columns = int(columns.sum())
    if n_columns < 2 or len(sample) < min_rows_per_column * n_columns:
        return False
    points = sample.points[:, columns]
    distances = np.abs(points - np.median(points, axis=0))
    scales = np.array([np.median(x[x > 0]) for x in distances.T])
    # The origin has to be a row, since the medians need not lie on the plane.
    origin = points[(distances / scales).max(axis=1).argmin()]
    offsets = (points - origin) / scales
    # Shortening a row keeps it on the plane, and stops an outlier from posing as one.
    offsets /= np.abs(offsets).max(axis=1, keepdims=True).clip(min=1)
    eigenvalues = np.linalg.eigvalsh(offsets.T @ offsets)
    return bool(eigenvalues[0] < tolerance**2 * eigenvalues[-1])


def warn_about_collinearity() -> None:
    """Warn that the rows have no joint density."""
    warn(
        "A column is a linear function of the others, so the rows have no joint "
        "density, and the estimate's height is arbitrary. Drop that column. Of "
        "dummy columns, or of shares that add up to 1, drop any one."
    )
