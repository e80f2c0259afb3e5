"""Bagged cross-validation."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from sklearn.utils import check_random_state

from .._rows.groups import rows_represented
from .._support import parameters as check
from .._support.reporting import warn
from .._support.types import Floats
from .aggregation import aggregate, amse_size, settle_rule
from .cost import MIN_SUBSAMPLE_ROWS, subsample_sizes
from .cross_validation import CrossValidation, default_cross_validation
from .problem import BandwidthProblem
from .refinement import refine, refining_seconds
from .strategy import BandwidthStrategy, short_name
from .subsamples import Outcome, report, report_gaps, search_subsamples

SubsampleSize = int | float | Literal["auto", "amse"]
Aggregate = Literal["auto", "mean", "median"]


@short_name("bagged_cv")
class BaggedCV(BandwidthStrategy):
    """Bandwidths chosen on many subsamples, aggregated, and rescaled to all the rows.

    The result is steadier than one cross-validation, and its cost hardly grows with
    the table. From subsamples of ``r`` out of ``n`` rows, drawn without replacement,
    a continuous bandwidth is multiplied by ``(r/n)^(1/(4+q))`` and a lambda by
    ``(r/n)^(2/(4+q))``, where ``q`` continuous columns matter. A column that most
    subsamples smooth out stays out. With ``groups``, a subsample is made of whole
    groups. The short name is ``"bagged_cv"``.

    Parameters
    ----------
    selector : BandwidthStrategy, default=None
        What to run on each subsample; None for `CrossValidation` (for difference
        quotients, `BimodalRSS`). It must not depend on the order of the rows.
    n_subsamples : int, default=25
        How many subsamples to draw.
    subsample_size : int, float, "auto" or "amse", default="auto"
        A number of rows, or a fraction of them. ``"auto"`` is ``n ** 0.8``, but at
        most about 2,000 where the search is quadratic in the rows. ``"amse"``
        minimises the bandwidth's estimated mean squared error, at the cost of two
        more rounds of pilot subsamples.
    aggregate : {"auto", "mean", "median"}, default="auto"
        ``"auto"`` takes the mean of a single bandwidth with no wild values, and
        otherwise the median, which one huge bandwidth cannot spoil.
    n_jobs : int, default=None
        The number of joblib workers; None for the estimator's ``n_jobs``.
    random_state : int, RandomState or None, default=None
        Seeds the subsamples. The result is the same for any ``n_jobs`` or backend.
    refine : bool or int, default=False
        Whether to improve the bagged bandwidths by a short search against all the
        rows, which finds weak columns and fine detail that subsamples miss. It scores
        4,000 rows, or this many, each predicted from all the others. Beyond about
        50,000 rows, a subsample of that size stands for all. Not for densities.

    Attributes
    ----------
    bandwidth_ : ndarray of shape (n_chosen,)
        The chosen bandwidths.
    columns_ : list of str or int
        The columns that they belong to.
    bandwidth_se_ : ndarray of shape (n_chosen,)
        Their standard errors, without bias; NaN for a column that was smoothed out.
        Refining keeps them at the same share of the bandwidth.
    subsample_size_ : int
        The rows in each subsample.
    aggregate_ : {"mean", "median"}
        The rule that was used.
    cv_results_ : dict of ndarray
        One entry per subsample, ready for ``pandas.DataFrame``: ``bandwidth_<column>``
        before rescaling, the selector's ``loss``, ``fit_time`` in seconds, and any
        ``error``.

    References
    ----------
    Barreiro-Ures, Cao and Francisco-Fernández (2021), "Bagging cross-validated
    bandwidth selection in nonparametric regression estimation with applications to
    large-sized samples". They treat one column, and estimate the constants of
    ``"amse"`` from fitted curves rather than from pilot bandwidths.

    Examples
    --------
    >>> from sklearn_kernreg import NadarayaWatsonRegressor
    >>> from sklearn_kernreg.bandwidth import BaggedCV
    >>> from sklearn_kernreg.datasets import make_curve
    >>> X, y = make_curve("sine", 500, random_state=0)
    >>> model = NadarayaWatsonRegressor(BaggedCV(random_state=0)).fit(X, y)
    >>> model.selector_.subsample_size_
    144
    """

    # This serves a subclass that is older than the parameter.
    refine: bool | int = False

    def __init__(
        self,
        selector: BandwidthStrategy | None = None,
        n_subsamples: int = 25,
        subsample_size: SubsampleSize = "auto",
        aggregate: Aggregate = "auto",
        n_jobs: int | None = None,
        random_state: Any = None,
        refine: bool | int = False,
    ) -> None:
        self.selector = selector
        self.n_subsamples = n_subsamples
        self.subsample_size = subsample_size
        self.aggregate = aggregate
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.refine = refine

    def select(self, problem: BandwidthProblem) -> Floats:
        """Search the subsamples, and aggregate."""
        rng = check_random_state(self.random_state)
        size = self._settle_size(problem, rng)
        count = self.n_subsamples
        if size == problem.n_samples:
            warn(
                f"Each subsample would hold all {size} rows, so the search runs once, "
                "without bagging."
            )
            count = 1
        outcomes = self._search(problem, size, count, rng)
        report(outcomes)
        if not self.refine:
            report_gaps(outcomes, problem)
        self._record(problem, outcomes, size)
        bandwidths = np.array([outcome.bandwidth for outcome in outcomes])
        self.aggregate_ = settle_rule(bandwidths, self.aggregate)
        represented = rows_represented(problem.n_samples, problem.groups, size)
        chosen, self.bandwidth_se_ = aggregate(
            problem, bandwidths, represented, self.aggregate_
        )
        if not self.refine:
            return chosen
        seed = rng.randint(np.iinfo(np.int32).max)
        trimmed = problem.leaving_out(0, getattr(self.selector, "trim", 0.0))
        refined = refine(trimmed, chosen, self._n_scored, np.random.default_rng(seed))
        # The standard errors keep their share of the bandwidths.
        out = problem.smoothed_out
        self.bandwidth_se_ /= np.where(chosen > 0, chosen, np.nan)
        self.bandwidth_se_ *= np.where(refined < out, refined, np.nan)
        return refined

    def _check_task(self, problem: BandwidthProblem) -> None:
        self._selector_for(problem)._check_task(problem)
        if self.refine and not problem._properties.scores_rows:
            raise ValueError(
                f"refine={self.refine} scores rows by leaving each out, which suits "
                "neither a density nor difference quotients. Use refine=False."
            )

    def _check_size(self, problem: BandwidthProblem, n_rows: int) -> None:
        # The columns are judged here, and a subsample's rows by its own search.
        self._selector_for(problem)._check_size(problem, 0)

    def _seconds(self, problem: BandwidthProblem, n_rows: int) -> float:
        size, rounds = self._asked_size(problem), 1
        if size is None:
            plain, most = subsample_sizes(problem)
            size, rounds = (plain, 1) if self.subsample_size == "auto" else (most, 2)
        one = self._selector_for(problem)._seconds(problem, size)
        seconds = one * (1 if size == n_rows else rounds * self.n_subsamples)
        return seconds + (
            refining_seconds(problem, self._n_scored) if self.refine else 0
        )

    @property
    def _n_scored(self) -> int | None:
        return self.refine if check.is_integer(self.refine) else None

    def _select_nothing(self, problem: BandwidthProblem) -> None:
        self._record(problem, [], problem.n_samples)
        self.bandwidth_se_ = np.empty(0)

    def _selector_for(self, problem: BandwidthProblem) -> BandwidthStrategy:
        return self.selector or default_cross_validation(problem)

    def _search(
        self,
        problem: BandwidthProblem,
        size: int,
        count: int,
        rng: np.random.RandomState,
    ) -> list[Outcome]:
        seeds = rng.randint(np.iinfo(np.int32).max, size=count)
        n_jobs = problem.n_jobs if self.n_jobs is None else self.n_jobs
        return search_subsamples(
            self._selector_for(problem), problem, size, seeds, n_jobs
        )

    def _record(
        self, problem: BandwidthProblem, outcomes: list[Outcome], size: int
    ) -> None:
        self.subsample_size_ = size
        self.cv_results_ = {
            **{
                f"bandwidth_{name}": np.array([o.bandwidth[index] for o in outcomes])
                for index, name in enumerate(problem.names)
            },
            "loss": np.array([outcome.loss for outcome in outcomes]),
            "fit_time": np.array([outcome.seconds for outcome in outcomes]),
            "error": np.array([outcome.error for outcome in outcomes], dtype=str),
        }

    def _asked_size(self, problem: BandwidthProblem) -> int | None:
        """The rows in a subsample, unless a rule is to settle them."""
        n, size = problem.n_samples, self.subsample_size
        if isinstance(size, str):
            return None
        count = int(size) if check.is_integer(size) else round(size * n)
        if not 2 <= count <= n:
            raise ValueError(
                f"subsample_size={size!r} asks for {count} rows, but a subsample "
                f"needs between 2 and all of the n_samples={n} (counted after "
                "dropping zero weights and merging copied rows)."
            )
        return count

    def _settle_size(
        self, problem: BandwidthProblem, rng: np.random.RandomState
    ) -> int:
        if (asked := self._asked_size(problem)) is not None:
            return asked
        n, size = problem.n_samples, self.subsample_size
        plain, most = subsample_sizes(problem)
        if size == "auto":
            return plain
        best, fewest = None, MIN_SUBSAMPLE_ROWS
        if plain >= 2 * fewest:
            pilots = {}
            for rows in (max(plain // 3, fewest), plain):
                outcomes = self._search(problem, rows, max(self.n_subsamples, 10), rng)
                pilots[rows] = np.array([outcome.bandwidth for outcome in outcomes])
            best = amse_size(problem, pilots, self.n_subsamples, min(most, n // 2))
        if best is None:
            warn(
                "subsample_size='amse' needs 100 rows and a continuous column that "
                f"matters, so the automatic size of {plain} is used."
            )
        return best or plain

    def _check_parameters(self) -> None:
        selector = CrossValidation() if self.selector is None else self.selector
        if not isinstance(selector, BandwidthStrategy):
            check.reject("selector", "None or a strategy instance", self.selector)
        selector._check_parameters()
        if selector.uses_row_order or not selector._can_be_bagged:
            raise ValueError(
                f"BaggedCV cannot run {self.selector!r}, which reads the order of the "
                "rows as time: random subsamples destroy that order. Use it directly."
            )
        check.check_count("n_subsamples", self.n_subsamples, 1)
        size: Any = self.subsample_size
        share = check.is_number(size) and 0 < size <= 1
        valid = size >= 2 if check.is_integer(size) else share
        if not valid and not check.is_option(size, ["auto", "amse"]):
            allowed = "an integer of at least 2, a fraction in (0, 1], 'auto' or 'amse'"
            check.reject("subsample_size", allowed, size)
        check.check_option("aggregate", self.aggregate, ["auto", "mean", "median"])
        flag = isinstance(self.refine, bool | np.bool_)
        if not (flag or (check.is_integer(self.refine) and self.refine >= 2)):
            check.reject(
                "refine", "True, False or an integer of at least 2", self.refine
            )
        check.check_n_jobs(self.n_jobs)
        check.check_seed(self.random_state)
