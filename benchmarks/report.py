"""Format the scoreboard's tables."""

import pandas as pd

from .race import OURS


def race_table(race):
    """Return a row for each contender: its accuracy and time, and ours over them."""
    ours = race.overall(OURS)
    rows = {}
    for name in race.contenders:
        score = race.overall(name)
        row = {"error": f"{score.error:.5g}", "CPU s": f"{score.seconds:.3g}"}
        if score.coverage is not None:
            row["coverage"] = f"{score.coverage:.1%}"
        if name != OURS:
            ratios = race.by_case(OURS, "error") / race.by_case(name, "error")
            row["error ratio"] = f"{ours.error / score.error:.3f}"
            row["worst case"] = f"{ratios.max():.3f}"
            row["we win"] = f"{(ratios < 1).sum()}/{len(ratios)}"
            row["time ratio"] = f"{ours.seconds / score.seconds:.3g}"
        rows[name] = row
    return _as_text(rows)


def case_table(race):
    """Return a row for each case, with each contender's error and CPU seconds."""
    rows = {}
    for case, scores in race.scores.items():
        rows[case] = {
            name: f"{score.error:.5g} ({score.seconds:.3g} s)"
            for name, score in scores.items()
        }
    return _as_text(rows)


def record_line(figures, recorded):
    """Return a race's judged figures, each followed by its record in brackets."""
    recorded = recorded or {}
    labels = {
        "error": "error",
        "coverage": "coverage",
        "time_ratio": f"time over {figures['time_peer']}",
    }
    return ", ".join(
        f"{label} {figures[key]} [{recorded.get(key, 'no record')}]"
        for key, label in labels.items()
        if key in figures
    )


def _as_text(rows):
    return pd.DataFrame(list(rows.values()), list(rows)).to_string(na_rep="")
