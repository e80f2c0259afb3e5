"""Work for other processes, apart from the tests so that it is quick to import."""

import os
import threading
import time
from pathlib import Path

from sklearn_kernreg._support.threads import map_in_order
from sklearn_kernreg.bandwidth import BaggedCV, CrossValidation

from ..estimators import make
from ..tables import curve

X, y = curve(200)


def threads_used(n_jobs):
    def name(_):
        time.sleep(0.01)
        return threading.get_ident()

    return len(set(map_in_order(name, range(12), n_jobs)))


def bagged(n_jobs):
    bagging = BaggedCV(n_subsamples=4, random_state=0)
    return make("mean", bandwidth=bagging, n_jobs=n_jobs).fit(X, y).bandwidth_


class KillsOneWorker(CrossValidation):
    """The second search to start takes its process down."""

    def __init__(self, folder=None):
        super().__init__()
        self.folder = folder

    def select(self, problem):
        for name in ("first", "killed"):
            try:
                (Path(self.folder) / name).touch(exist_ok=False)
            except FileExistsError:
                continue
            if name == "killed":
                os._exit(1)
            break
        (Path(self.folder) / f"pid {os.getpid()}").touch()
        return super().select(problem)
