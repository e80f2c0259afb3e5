"""Type aliases, and the description of a column."""

from typing import Any, Final, TypedDict

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Kinds = NDArray[np.str_]

CONTINUOUS: Final = "continuous"
UNORDERED: Final = "unordered"
ORDERED: Final = "ordered"


class Column(TypedDict):
    """What ``fit`` learnt about a column: a plain dict, since models store it.

    ``unit`` is "number", "date" or "duration" for a continuous column, and "level"
    otherwise. Dates count days from ``origin``, in seconds since 1970. A level's
    number is its position in ``levels``, where None stands for a missing value.
    """

    name: Any
    kind: str
    unit: str
    origin: int
    levels: list[Any]
