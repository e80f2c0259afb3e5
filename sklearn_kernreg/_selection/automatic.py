"""What ``"auto"`` does. It depends on the table's shape, and never on a clock.

The numbers here are policy. They decide which bandwidths users get, so they stay as
they are when the code gets faster.
"""

from typing import cast

from .problem import BandwidthProblem, series_in
from .search import has_several_columns
from .strategy import SHORT_NAMES, BandwidthStrategy

# For a table of workload 1: the most rows that are searched whole, and the most that
# go into each subsample of a longer table.
MOST_ROWS_UNBAGGED = 10_000
MOST_ROWS_IN_SUBSAMPLE = 2_000
FEWEST_ROWS_IN_SUBSAMPLE = 20
# The most rows against which bagged bandwidths are refined.
MOST_ROWS_REFINED = 50_000
# With half as many, heavy-tailed errors make refining a gamble.
ROWS_SCORED = 4_000
# Bagging and refining cost more than a shrunken search of this many rows.
FEWEST_ROWS_BAGGED = 2_000
# Bandwidths that are to be refined need few subsamples. They have this many rows at a
# workload of 1, and never under a quarter as many.
N_STARTING_SUBSAMPLES, STARTING_ROWS = 5, 1_200
# A likelihood that is not binned has this many subsamples, of this many rows.
LIKELIHOOD_SUBSAMPLES = 5, 2_500
# Spreading heaps leaves ripples, which a long column would resolve and these do not.
HEAPED_SUBSAMPLES = 10, 500
# A distribution's loss averages over thresholds, so it is less noisy and needs less.
SHRINKAGE = {"regression": 1.0, "distribution": 0.2, "interactions": 1.0}


def automatic_strategy(problem: BandwidthProblem) -> BandwidthStrategy:
    """Bootstrap a density, cross-validate the rest, and bag either on a long table.

    A slope is ruined by correlated noise, so it gets its own strategy if there is any.
    """
    slope = problem.task == "derivative" and not problem.settings["quotient_span"]
    if slope and any(each.evidence.likely for each in series_in(problem)):
        return cast(BandwidthStrategy, SHORT_NAMES["correlated"]())
    is_table = has_several_columns(problem) or problem.task == "interactions"
    if problem.task in SHRINKAGE and is_table:
        return _for_table(problem)
    if problem.task == "likelihood":
        return _for_likelihood(problem)
    selector = None
    if problem.task == "density":
        selector = SHORT_NAMES["smoothed_bootstrap"](pilot="checked")
    if problem.n_samples > row_limit(problem, MOST_ROWS_UNBAGGED):
        selector = SHORT_NAMES["bagged_cv"](selector, random_state=0)
    return selector or cross_validation(problem)


def _for_table(problem: BandwidthProblem) -> BandwidthStrategy:
    """A shrunken search, which on a long table is bagged and then refined."""
    search: BandwidthStrategy = SHORT_NAMES["cv"](shrinkage=SHRINKAGE[problem.task])
    scale = _weight_of_evaluation(problem) ** -0.5
    if problem.n_samples <= max(MOST_ROWS_UNBAGGED * scale, FEWEST_ROWS_BAGGED):
        return search
    size = round(max(STARTING_ROWS * scale, STARTING_ROWS / 4))
    bagged = SHORT_NAMES["bagged_cv"](
        search, N_STARTING_SUBSAMPLES, size, random_state=0, refine=True
    )
    return cast(BandwidthStrategy, bagged)


def _for_likelihood(problem: BandwidthProblem) -> BandwidthStrategy:
    search: BandwidthStrategy = SHORT_NAMES["cv"](shrinkage=1.0)
    heaped = problem.settings["heaped"]
    n_subsamples, size = HEAPED_SUBSAMPLES if heaped else LIKELIHOOD_SUBSAMPLES
    if problem.n_samples > 1.5 * size and (heaped or not problem.binned):
        search = SHORT_NAMES["bagged_cv"](search, n_subsamples, size, random_state=0)
    return search


def scores_rows(problem: BandwidthProblem) -> bool:
    """Whether the loss is a mean of errors at rows that can be left out singly."""
    is_density = problem.task in ("density", "likelihood")
    return not is_density and not problem.settings.get("quotient_span")


def refining_sizes(problem: BandwidthProblem) -> tuple[int, int]:
    """How many rows are scored, and against how many at most."""
    if problem.binned:
        return problem.n_samples, problem.n_samples
    return ROWS_SCORED, MOST_ROWS_REFINED


def cross_validation(problem: BandwidthProblem) -> BandwidthStrategy:
    """Neighbouring quotients share their errors, which would mislead leave-one-out."""
    name = "bimodal_rss" if problem.settings.get("quotient_span") else "cv"
    strategy: BandwidthStrategy = SHORT_NAMES[name]()
    return strategy


def subsample_sizes(problem: BandwidthProblem) -> tuple[int, int]:
    """The automatic size of a subsample, and the largest that is affordable."""
    n, limit = problem.n_samples, row_limit(problem, MOST_ROWS_IN_SUBSAMPLE)
    most = round(min(max(limit, FEWEST_ROWS_IN_SUBSAMPLE), n))
    return min(max(round(n**0.8), FEWEST_ROWS_IN_SUBSAMPLE), most), most


def row_limit(problem: BandwidthProblem, plain_limit: int) -> float:
    """A limit on the rows, lowered for a heavier search. A binned one needs none."""
    return float("inf") if problem.binned else plain_limit / _workload(problem) ** 0.5


def _workload(problem: BandwidthProblem) -> float:
    """How heavy a full search counts as: more bandwidths need more evaluations."""
    return _weight_of_evaluation(problem) * max(len(problem.names), 5) / 5


def _weight_of_evaluation(problem: BandwidthProblem) -> float:
    """How heavy the loss counts as, where that of a mean on five columns is 1."""
    settings = problem.settings
    method = {"density": 3.0, "distribution": 4.0}.get(problem.task, 1.0)
    if settings.get("criterion") == "density":
        method *= 2
    if settings.get("kernel", "gaussian") != "gaussian":
        method += 3
    if degree := settings.get("degree"):
        method += degree * (2 + settings["n_continuous"] / 2)
    width = len(problem.fixed) + problem.y.shape[1] / 2
    return float(method * (6.5 + width) / 12)
