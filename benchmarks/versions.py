"""Version 0.1.0 and this checkout, each in a process of its own.

The release is read from git, so this needs the repository's history. Whatever is sent
to a process must import the package only when it is called.
"""

import multiprocessing
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path

RELEASE = "1ccafec"
ROOT = Path(__file__).parents[1]


@contextmanager
def both_versions():
    """Two executors: the release's, then this checkout's."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        spawn = multiprocessing.get_context("spawn")
        versions = [
            ProcessPoolExecutor(1, spawn, _use_version, (path,))
            for path in (folder, str(ROOT))
        ]
        try:
            yield versions
        finally:
            for version in versions:
                version.submit(_stop_workers).result()
                version.shutdown()


def _use_version(folder):
    sys.path.insert(0, folder)
    import sklearn_kernreg

    assert sklearn_kernreg.__file__.startswith(folder)


def _stop_workers():
    from joblib.externals.loky import get_reusable_executor

    get_reusable_executor().shutdown()
