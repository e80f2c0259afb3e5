"""The recorded figures, and what counts as clearly worse than them."""

import json
import math
from pathlib import Path

from .race import OURS

RECORD_PATH = Path(__file__).with_name("record.json")
# The data are seeded, so accuracy moves only with rounding and library versions.
ERROR_TOLERANCE = 1.01
COVERAGE_TOLERANCE = 0.01
# A ratio of CPU times moves by about 20% between runs, and more between processors.
TIME_TOLERANCE = 1.5
NOMINAL_COVERAGE = 0.9


def read_record(path):
    """Return the figures by part and race, or nothing if there is no file yet."""
    return json.loads(path.read_text()) if path.exists() else {}


def write_record(path, record):
    """Store the figures by part and race."""
    path.write_text(json.dumps(record, indent=2, sort_keys=True) + "\n")


def figures_of(race):
    """Return what is recorded of a race: our accuracy, and our time over a peer's."""
    ours = race.overall(OURS)
    time_ratio = ours.seconds / race.overall(race.time_peer).seconds
    figures = {
        "error": float(f"{ours.error:.6g}"),
        "time_peer": race.time_peer,
        "time_ratio": float(f"{time_ratio:.3g}"),
    }
    if ours.coverage is not None:
        figures["coverage"] = round(ours.coverage, 4)
    return figures


def invalid_scores(race):
    """Return a message for each absent contender, and each NaN or impossible score."""
    expected = dict.fromkeys([OURS, race.time_peer])
    for scores in race.scores.values():
        expected |= dict.fromkeys(scores)
    problems = [] if race.scores else ["no case ran"]
    for case, scores in race.scores.items():
        for name in expected:
            if name not in scores:
                problems.append(f"{name} has no score on {case}")
            elif not _is_valid(scores[name]):
                problems.append(
                    f"{name} has an invalid score on {case}: {scores[name]}"
                )
    return problems


def _is_valid(score):
    """Return whether a score can enter the means. NaN fails every comparison."""
    positive = 0 < score.error < math.inf and 0 < score.seconds < math.inf
    return positive and (score.coverage is None or 0 <= score.coverage <= 1)


def regressions(figures, recorded):
    """Return a message for each figure that has no record or is clearly worse."""
    if recorded is None or recorded.keys() != figures.keys():
        return ["no record of these figures; make one with --record"]
    if recorded["time_peer"] != figures["time_peer"]:
        return [f"no record of the time over {figures['time_peer']}; use --record"]
    limits = {
        "error": recorded["error"] * ERROR_TOLERANCE,
        "time_ratio": recorded["time_ratio"] * TIME_TOLERANCE,
    }
    # "Not within the limit" is also true of a NaN on either side.
    worse = [key for key, limit in limits.items() if not figures[key] <= limit]
    if "coverage" in figures:
        limit = abs(recorded["coverage"] - NOMINAL_COVERAGE) + COVERAGE_TOLERANCE
        if not abs(figures["coverage"] - NOMINAL_COVERAGE) <= limit:
            worse.append("coverage")
    return [f"{key} is {figures[key]}, and was {recorded[key]}" for key in worse]
