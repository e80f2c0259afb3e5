"""The textbook searches against other implementations of the same estimators."""

import warnings
from functools import partial

import numpy as np

from sklearn_kernreg import (
    BootstrapKDE,
    KernelCDFRegressor,
    LocalPolynomialRegressor,
    NadarayaWatsonRegressor,
)
from sklearn_kernreg.bandwidth import BandwidthStrategy
from sklearn_kernreg.datasets import (
    make_curve,
    make_mixed_table,
    make_series,
    true_density,
)

from .. import tables
from ..peers import LEVELS
from ..race import OURS, Race, Trial, run_cases
from ..scoring import pinball_loss

LEAVE_ONE_OUT = "leave-one-out squared error"


class _KeepProblem(BandwidthStrategy):
    """A strategy that keeps its problem, whose loss can then score any bandwidth."""

    def select(self, problem):
        self.problem_ = problem
        return problem.normal_reference()


def _bandwidth_trial(X, y):
    """Return a trial that scores a local mean's bandwidths by leaving one row out."""
    problem = NadarayaWatsonRegressor(_KeepProblem()).fit(X, y).selector_.problem_
    return Trial((X, y), problem.loss)


def _race(name, metric, contenders, trials):
    (peer,) = contenders.keys() - {OURS}
    scores = run_cases(contenders, {name: trials}, min_seconds=1.0)
    return Race(name, metric, peer, scores)


def _cars(name, model, reg_type):
    """Race statsmodels on the cars, and score both bandwidths by its own loss."""
    from statsmodels.nonparametric.kernel_regression import KernelReg

    X, y = tables.load("Auto")
    X = X[["weight", "horsepower", "year"]]
    with warnings.catch_warnings():
        # It warns of a new default random generator, which nothing here uses.
        warnings.simplefilter("ignore", FutureWarning)
        judge = KernelReg(y, X, "ccc", reg_type, bw=np.ones(3))

    def loss(bandwidth):
        return np.ravel(judge.cv_loo(bandwidth, judge.est[reg_type]))[0]

    contenders = {
        OURS: lambda X, y: model.fit(X, y).bandwidth_,
        "statsmodels": lambda X, y: KernelReg(y, X, "ccc", reg_type).bw,
    }
    return _race(name, LEAVE_ONE_OUT, contenders, [Trial((X, y), loss)])


def _distribution_of_cars(n_rows=40):
    """Race statsmodels' least-squares search for a conditional density."""
    from statsmodels.nonparametric.kernel_density import KDEMultivariateConditional

    cars, mpg = tables.load("Auto")
    cars = cars[["weight", "year"]].to_numpy()

    def ours(X, y):
        model = KernelCDFRegressor("cv", y_smoothing="continuous", criterion="density")
        return model.fit(X, y)

    def statsmodels(X, y):
        widths = np.abs(KDEMultivariateConditional(y, X, "c", "cc", bw="cv_ls").bw)
        model = KernelCDFRegressor(
            widths[1:], y_bandwidth=widths[0], y_smoothing="continuous"
        )
        return model.fit(X, y)

    def loss(model):
        return pinball_loss(mpg[n_rows:], model.predict(cars[n_rows:], LEVELS))

    trial = Trial((cars[:n_rows], mpg[:n_rows]), loss)
    contenders = {OURS: ours, "statsmodels": statsmodels}
    return _race(f"distribution of {n_rows} cars", "pinball loss", contenders, [trial])


def _three_columns():
    from kernelsmooth import KernelRegression

    def kernelsmooth(X, y):
        model = KernelRegression("lscv", diag_cov=True).fit(X, y)
        return model.bandwidth * model.L

    X, y = make_mixed_table(2000, random_state=0)
    X = np.ascontiguousarray(X[["x1", "x2", "x3"]])
    contenders = {
        OURS: lambda X, y: NadarayaWatsonRegressor("cv").fit(X, y).bandwidth_,
        "kernelsmooth": kernelsmooth,
    }
    trial = _bandwidth_trial(X, y)
    return _race("mean of 2,000 rows", LEAVE_ONE_OUT, contenders, [trial])


def _million_values(name, model):
    """Race the direct plug-in rule of KernSmooth."""
    from r2py_kernsmooth import dpill

    contenders = {
        OURS: lambda X, y: model.fit(X, y).bandwidth_,
        "dpill": lambda X, y: [dpill(X[:, 0], y)],
    }
    trial = _bandwidth_trial(*make_curve("sine", 1_000_000, random_state=0))
    return _race(f"{name} of a million values", LEAVE_ONE_OUT, contenders, [trial])


def _integrated_squared_error(grid, density):
    return np.mean((density - true_density("bimodal", grid)) ** 2) * np.ptp(grid)


def _density_of_a_million():
    from KDEpy import FFTKDE

    X = make_series("bimodal", 1_000_000, random_state=0)
    grid = np.linspace(-8, 8, 1024)
    contenders = {
        OURS: lambda X: BootstrapKDE().fit(X).pdf(grid[:, None]),
        "FFTKDE": lambda X: FFTKDE(bw="ISJ").fit(X[:, 0]).evaluate(grid),
    }
    trial = Trial((X,), partial(_integrated_squared_error, grid))
    metric = "integrated squared error"
    return _race("density of a million values", metric, contenders, [trial])


def textbook_speed():
    """The textbook searches, against statsmodels, kernelsmooth, dpill and KDEpy."""
    yield _cars("mean of 392 cars", NadarayaWatsonRegressor("cv"), "lc")
    yield _cars("local line of 392 cars", LocalPolynomialRegressor("cv", ridge=0), "ll")
    yield _distribution_of_cars()
    yield _three_columns()
    yield _million_values("mean", NadarayaWatsonRegressor())
    yield _million_values("plug-in", LocalPolynomialRegressor("plug_in"))
    yield _density_of_a_million()
