"""Run our estimator and its peers on the same data, and collect errors and times."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.stats import gmean

OURS = "ours"


@dataclass(frozen=True)
class Trial:
    """One sample or fold: a contender's arguments, and how to score what it returns."""

    arguments: tuple
    error: Callable
    coverage: Callable | None = None


@dataclass(frozen=True)
class Score:
    """A positive error, CPU seconds, and the coverage of 90% intervals, if any."""

    error: float
    seconds: float
    coverage: float | None = None


@dataclass(frozen=True)
class Race:
    """The scores of several contenders on the same cases.

    Parameters
    ----------
    name : str
        The race's key in the record, unique within its part.
    metric : str
        What the errors measure. Lower is better.
    time_peer : str
        The contender by whose time ours is divided in the record.
    scores : dict
        For each case, such as a table, a dict from contender to `Score`.
    """

    name: str
    metric: str
    time_peer: str
    scores: dict[str, dict[str, Score]]

    @property
    def contenders(self):
        """The contenders' names."""
        return list(next(iter(self.scores.values())))

    def by_case(self, contender, field):
        """Return one field of a contender's scores, of shape (n_cases,)."""
        return np.array([getattr(s[contender], field) for s in self.scores.values()])

    def overall(self, contender):
        """Return the geometric means of error and time, and the mean coverage."""
        coverages = self.by_case(contender, "coverage")
        return Score(
            error=float(gmean(self.by_case(contender, "error"))),
            seconds=float(gmean(self.by_case(contender, "seconds"))),
            coverage=None if None in coverages else float(coverages.mean()),
        )


def run_trial(contender, trial, min_seconds):
    """Return a contender's score, with the median time of runs that last min_seconds.

    Scoring is not timed.
    """
    seconds = []
    while not seconds or sum(seconds) < min_seconds:
        start = time.process_time()
        output = contender(*trial.arguments)
        seconds.append(time.process_time() - start)
    coverage = trial.coverage(output) if trial.coverage else None
    return Score(trial.error(output), np.median(seconds), coverage)


def mean_score(scores):
    """Return the arithmetic mean of each field."""
    coverages = [score.coverage for score in scores]
    return Score(
        error=np.mean([score.error for score in scores]),
        seconds=np.mean([score.seconds for score in scores]),
        coverage=None if None in coverages else np.mean(coverages),
    )


def run_cases(contenders, cases, min_seconds=0.0):
    """Return each case's mean scores by contender, as `Race` takes them.

    Contenders take turns on each trial, so a change of load affects them alike.

    Parameters
    ----------
    contenders : dict
        Functions of a trial's arguments, by name. One name is `OURS`.
    cases : dict
        An iterable of `Trial` for each case's name.
    min_seconds : float, default=0.0
        Repeat a call for this long. Use it where few trials give a noisy time.
    """
    scores = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for case, trials in cases.items():
            by_trial = {name: [] for name in contenders}
            for trial in trials:
                for name, contender in contenders.items():
                    by_trial[name].append(run_trial(contender, trial, min_seconds))
            scores[case] = {name: mean_score(each) for name, each in by_trial.items()}
    return scores
