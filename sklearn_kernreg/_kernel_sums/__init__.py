"""Kernel sums, ``sum_j K(x, x_j) T_j``, where a *target* T has one value per row.

The rest of the package may import only the names here:

- To choose an algorithm: `check_algorithm`, `should_bin`, `should_prune` and
  `has_small_grid`, with `AlgorithmThresholds`.
- For local fits at queries: `smoother`, or `ColumnPolynomials` for higher derivatives.
- For the means of bootstrap resamples: `Resamples`.
- For the weights of the rows in those fits: `KernelTiles` and `ResponseWeights`.
- For conditional distributions: a `Support`, filled from tiles or by `NodeMixtures`.
- To predict each row from the others: `leave_out_error` and `leave_out_sums`, or
  `VariedWidths` where each row has its own bandwidth.
- For sums over all pairs of rows: `product_pairs`, `listed_pairs` and `own_pair`.

Queries are float arrays of shape (n_queries, n_features), whose categorical columns
hold level numbers. A NaN in such a column makes the kernel ignore it.
"""

from .algorithm import (
    AlgorithmThresholds,
    Purpose,
    check_algorithm,
    has_small_grid,
    leave_out_error,
    should_bin,
    should_prune,
    smoother,
)
from .binned.column_smoothers import ColumnPolynomials
from .binned.node_mixtures import NodeMixtures
from .exact.at_queries import KernelTiles, QueryTiles
from .exact.errors import leave_out_sums
from .exact.response_weights import ResponseWeights, WeightTiles
from .exact.varied_widths import VariedWidths
from .fits import Means, Polynomials, Smoother
from .local_fit import AUTO_RIDGE, LocalModel
from .mixtures import Mixtures, StepSupport, Support, first_reaching
from .normal_mixtures import NormalSupport
from .pair_sums import Pairs, listed_pairs, own_pair, product_pairs
from .profiles import PROFILES
from .resamples import Resamples
