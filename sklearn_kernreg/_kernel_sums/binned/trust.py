"""The one rule for when a grid's sums are used, and when exact ones replace them."""

import numpy as np

from ..._support.types import Floats, Mask

# The largest relative error that is let pass: a fifth of the 1e-3 that is promised.
_TOLERANCE = 2e-4
# Where the weight comes from rows over six bandwidths away, interpolation and the
# kernel's finite reach cost up to this share of all the rows' weight.
TAIL_ERROR = 2e-13
# Any sum on a grid may be wrong by this share of itself.
_ROUNDING = 1e-9


def trusted(error: Floats, weight: Floats, needed: Floats | None = None) -> Mask:
    """Where a query's total ``weight``, known to within ``error``, is good enough.

    ``needed`` is the part of the weight that the answer rests on, if not all of it:
    what is left once a row is taken out, say.
    """
    needed = weight if needed is None else needed
    return error + _ROUNDING * np.abs(weight) < _TOLERANCE * needed
