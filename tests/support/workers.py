"""Work for other processes, apart from the tests so that it is quick to import."""

import threading
import time

from sklearn_kernreg._support.threads import map_in_order
from sklearn_kernreg.bandwidth import BaggedCV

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
