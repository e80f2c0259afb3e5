"""Run every speed benchmark, or every study."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

PATTERNS = {
    "speed": ["*_speed.py", "scaling.py", "against_release.py"],
    "studies": ["*_study.py"],
}

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("group", choices=PATTERNS)
parser.add_argument(
    "--quick", action="store_true", help="small sizes, to check that all runs"
)
arguments = parser.parse_args()
environment = {**os.environ, "KERNREG_QUICK": "1" * arguments.quick}
for pattern in PATTERNS[arguments.group]:
    for path in sorted(Path(__file__).parent.glob(pattern)):
        print(f"\n=== {path.stem}", flush=True)
        subprocess.run(
            [sys.executable, "-m", f"benchmarks.{path.stem}"],
            env=environment,
            check=True,
        )
