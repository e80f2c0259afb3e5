"""Run the scoreboard on one thread."""

import os
import sys

# Each library reads these as it loads, so they are set before anything imports NumPy.
for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ[f"{library}_NUM_THREADS"] = "1"

from .scoreboard import main  # noqa: E402

sys.exit(main())
