"""Race the estimators against their peers, and compare the results with the record."""

import argparse
import sys
import time
import traceback

from .parts import PARTS
from .record import (
    COVERAGE_TOLERANCE,
    ERROR_TOLERANCE,
    RECORD_PATH,
    TIME_TOLERANCE,
    figures_of,
    invalid_scores,
    read_record,
    regressions,
    write_record,
)
from .report import case_table, race_table, record_line

LEGEND = f"""\
Ratios are ours over the peer's, so below 1 is better. Records are in brackets.
A race fails if its error is over {ERROR_TOLERANCE} times the record, its time ratio \
over {TIME_TOLERANCE} times,
or its coverage more than {COVERAGE_TOLERANCE} further from the nominal level."""


def parse_arguments(argv, parts):
    """Return the command line's options, or exit with status 2 if they are wrong."""
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks", description=__doc__, epilog=LEGEND
    )
    parser.add_argument("parts", nargs="*", metavar="part", help="by default, all")
    parser.add_argument("--list", action="store_true", help="list the parts, and stop")
    parser.add_argument("--cases", action="store_true", help="also print every case")
    parser.add_argument(
        "--record", action="store_true", help="rewrite the record of the parts that run"
    )
    arguments = parser.parse_args(argv)
    unknown = [name for name in arguments.parts if name not in parts]
    if unknown:
        parser.error(f"no part {', '.join(unknown)}; choose from {', '.join(parts)}")
    return arguments


def print_race(race, recorded, show_cases):
    """Print a race's table, and its figures beside their record."""
    print(f"\n{race.name}: {race.metric}")
    if show_cases:
        print(case_table(race))
    print(race_table(race))
    print(record_line(figures_of(race), recorded), flush=True)


def run_part(part, recorded, show_cases):
    """Print a part's races, and return their figures and what could not be measured."""
    figures = {}
    failures = []
    try:
        for race in part():
            invalid = invalid_scores(race)
            failures += [f"{race.name}: {message}" for message in invalid]
            if not invalid:
                figures[race.name] = figures_of(race)
                print_race(race, recorded.get(race.name), show_cases)
    except ImportError as error:
        failures.append(f'{error}; install the peers with pip install -e ".[bench]"')
    except Exception as error:  # The other parts are still worth their run.
        traceback.print_exc()
        failures.append(f"stopped by {error!r}")
    if not figures and not failures:
        failures.append("no race ran")
    return figures, failures


def compare_part(figures, recorded):
    """Return a message for each of a part's regressions."""
    messages = []
    for name in figures:
        found = regressions(figures[name], recorded.get(name))
        messages += [f"{name}: {message}" for message in found]
    absent = [name for name in recorded if name not in figures]
    return messages + [f"{name}: recorded, but has no result" for name in absent]


def main(argv=None, parts=PARTS, record_path=RECORD_PATH):
    """Run the command, and return its exit status: 1 if anything failed, or else 0."""
    arguments = parse_arguments(argv, parts)
    if arguments.list:
        for name, part in parts.items():
            print(f"{name:18}{part.__doc__.splitlines()[0]}")
        return 0

    print(LEGEND)
    record = read_record(record_path)
    failures = []
    for name in dict.fromkeys(arguments.parts or parts):
        print(f"\n=== {name}", flush=True)
        start = time.process_time()
        recorded = record.get(name, {})
        figures, problems = run_part(parts[name], recorded, arguments.cases)
        print(f"\n{name} took {time.process_time() - start:.0f} CPU seconds")
        if not arguments.record:
            problems += compare_part(figures, recorded)
        elif problems:
            problems.append("its record is unchanged")
        else:
            record[name] = figures
            write_record(record_path, record)
        failures += [f"{name}: {message}" for message in problems]

    sys.stdout.flush()
    for message in failures:
        print(f"FAILED {message}", file=sys.stderr)
    if not failures:
        print("\nRecorded." if arguments.record else "\nNo result is clearly worse.")
    return 1 if failures else 0
