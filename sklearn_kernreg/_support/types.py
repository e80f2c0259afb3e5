"""Type aliases."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
# Each batch is the indices of some queries, and the results for those queries.
Batches = Iterator[tuple[Indices | slice, Floats]]
