"""Kernel sums, ``sum_j K(x, x_j) T_j``. The names here are the only ways in.

- Which algorithm: `should_bin`, `should_prune` and `check_algorithm`, which take
  `AlgorithmThresholds`.
- Fits at queries: `smoother`, or `ColumnPolynomials` for more of a fit than its slope.
- Means of bootstrap resamples: `Resamples`.
- The weights behind them: `KernelTiles` and `ResponseWeights`.
- Distributions at queries: a `Support`, filled from tiles or by `NodeMixtures`.
- Each row from the others: `leave_out_error` and `leave_out_sums`.
- The same where each row has a width of its own: `VariedWidths`.
- Totals over all pairs of rows: `product_pairs`, `listed_pairs` and `own_pair`.

Queries are float arrays of shape (m, d) whose categorical columns hold level numbers.
A NaN in such a column makes the kernel ignore it.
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
from .pair_totals import Pairs, listed_pairs, own_pair, product_pairs
from .profiles import PROFILES
from .resamples import Resamples
