"""The command line that the studies share, and their loop over samples."""

import argparse
import os
import warnings

from joblib import Parallel, delayed

# An environment variable, so that worker processes see it too.
_QUICK = "KERNREG_QUICK"


def size(full, quick):
    """Return the first size, or the second in a run with ``--quick``."""
    return quick if os.environ.get(_QUICK) else full


def in_parallel(function, cases):
    """Return the function's result for each tuple of arguments, without warnings."""
    return Parallel(-1)(delayed(_quietly)(function, case) for case in cases)


def over_seeds(function, n_samples, *arguments):
    """Return ``function(*arguments, seed)`` for each seed below n_samples."""
    return in_parallel(function, [(*arguments, seed) for seed in range(n_samples)])


def _quietly(function, arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*arguments)


def main(*sections):
    """Run the sections named on the command line, or all of them."""
    by_name = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser()
    parser.add_argument("sections", nargs="*", help=f"any of: {', '.join(by_name)}")
    parser.add_argument(
        "--quick", action="store_true", help="small sizes, to check that it runs"
    )
    arguments = parser.parse_args()
    unknown = [name for name in arguments.sections if name not in by_name]
    if unknown:
        parser.error(
            f"no section {', '.join(unknown)}; choose from {', '.join(by_name)}"
        )
    os.environ[_QUICK] = "1" if arguments.quick else ""
    if arguments.quick:
        print("This is a quick run, too small for its figures to mean anything.")
    for name in arguments.sections or by_name:
        print(f"\n{name}: {by_name[name].__doc__.splitlines()[0]}", flush=True)
        by_name[name]()
