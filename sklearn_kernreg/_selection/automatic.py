"""The strategies from which each problem builds its meaning of ``"auto"``."""

from .bagging import BaggedCV
from .cost import affordable_rows, evaluation_cost
from .cross_validation import CrossValidation, default_cross_validation
from .problem import BandwidthProblem
from .search import has_several_columns
from .strategy import BandwidthStrategy

# The most rows that are searched whole, at a relative cost of 1.
_MAX_UNBAGGED_ROWS = 10_000
# At any cost, bagging and refining take longer than a search of this many rows.
_MIN_BAGGED_ROWS = 2_000
# Bandwidths that will be refined need few subsamples. Each has this many rows at a
# relative cost of 1, and never under a quarter as many.
_N_SUBSAMPLES = 5
_SUBSAMPLE_ROWS = 1_200


def automatic_cross_validation(
    problem: BandwidthProblem, shrinkage: float
) -> BandwidthStrategy:
    """Return the cross-validation for a problem, with shrinkage on several columns."""
    if has_several_columns(problem):
        return shrinkage_strategy(problem, shrinkage)
    return bagged_if_long(problem, None)


def bagged_if_long(
    problem: BandwidthProblem, selector: BandwidthStrategy | None
) -> BandwidthStrategy:
    """Return ``selector``, bagged on a long table. None means cross-validation."""
    if problem.n_samples > affordable_rows(problem, _MAX_UNBAGGED_ROWS):
        return BaggedCV(selector, random_state=0)
    return selector or default_cross_validation(problem)


def shrinkage_strategy(
    problem: BandwidthProblem, shrinkage: float
) -> BandwidthStrategy:
    """Return cross-validation with shrinkage, bagged and refined on a long table."""
    search = CrossValidation(shrinkage=shrinkage)
    scale = evaluation_cost(problem) ** -0.5
    if problem.n_samples <= max(_MAX_UNBAGGED_ROWS * scale, _MIN_BAGGED_ROWS):
        return search
    size = round(max(_SUBSAMPLE_ROWS * scale, _SUBSAMPLE_ROWS / 4))
    return BaggedCV(search, _N_SUBSAMPLES, size, random_state=0, refine=True)
