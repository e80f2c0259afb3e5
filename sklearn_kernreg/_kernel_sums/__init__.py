"""Kernel sums, ``sum_j K(x, x_j) T_j``, where a *target* T has one value per row.

The rest of the package may import only the names here:

- To choose an algorithm: `check_algorithm`, `should_bin`, `should_prune` and
  `is_table_grid_cheaper`, with `AlgorithmThresholds`.
- For local fits at queries: `make_smoother`, or `ColumnPolynomials` for higher
  derivatives.
- For the means of bootstrap resamples: `Resamples`.
- For the weights of the rows in those fits: `KernelTiles` and `ResponseWeights`.
- For conditional distributions: a `Support`, filled from tiles or by `NodeMixtures`.
- To predict each row from the others: `make_leave_out_loss` and `leave_out_sums`, or
  `VariableWidthKernels` where each row has its own bandwidth.
- For sums over all pairs of rows: `bilinear_pair_sum`, `listed_pair_sum` and
  `self_pair_sum`.

Queries are float arrays of shape (n_queries, n_features), whose categorical columns
hold level numbers. A NaN in such a column makes the kernel ignore it.
"""

from .algorithm import (
    AlgorithmThresholds,
    Purpose,
    check_algorithm,
    is_table_grid_cheaper,
    make_leave_out_loss,
    make_smoother,
    should_bin,
    should_prune,
)
from .base import LocalConstantSmoother, LocalPolynomialSmoother, Smoother
from .binned.column_smoothers import ColumnPolynomials
from .binned.node_mixtures import NodeMixtures
from .exact.leave_out import leave_out_sums
from .exact.query_tiles import KernelTiles, QueryTiles
from .exact.response_weights import ResponseWeights, WeightTiles
from .exact.variable_width import VariableWidthKernels
from .local_fit import AUTO_RIDGE, AUTO_RIDGE_ONSET, LocalModel
from .mixtures import Mixtures, StepSupport, Support, searchsorted_rows
from .normal_mixtures import NormalSupport
from .pair_sums import PairSum, bilinear_pair_sum, listed_pair_sum, self_pair_sum
from .profiles import PROFILES
from .resamples import Resamples
