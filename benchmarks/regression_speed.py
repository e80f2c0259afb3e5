"""The textbook means against their peers, with the loss each reached."""

import numpy as np
from kernelsmooth import KernelRegression
from r2py_kernsmooth import dpill
from statsmodels.nonparametric.kernel_regression import KernelReg
from threadpoolctl import threadpool_limits

from sklearn_kernreg import LocalPolynomialRegressor, NadarayaWatsonRegressor
from sklearn_kernreg.bandwidth import BandwidthStrategy
from sklearn_kernreg.datasets import make_curve, make_mixed_table

from . import tables
from .harness import exponentiate, main, peak_bytes, race, size, verdict


class KeepProblem(BandwidthStrategy):
    def select(self, problem):
        self.problem_ = problem
        return problem.normal_reference()


def problem_of(X, y):
    return NadarayaWatsonRegressor(KeepProblem()).fit(X, y).selector_.problem_


def fit(X, y):
    return NadarayaWatsonRegressor().fit(X, y)


def against_statsmodels():
    """Both minimise the leave-one-out error of the 392 cars' fuel economy."""
    X, y = tables.load("Auto", size(392, 30))
    X = X[["weight", "horsepower", "year"]]

    def compare(kind, model):
        (ours,), _ = race(lambda: model.fit(X, y))
        (theirs,), (peer,) = race(lambda: KernelReg(y, X, "ccc", kind), repeats=1)
        loss = np.ravel(peer.cv_loo(peer.bw, peer.est[kind]))[0]
        print(f"  {kind}: ours {ours:.4f} s, loss {model.selector_.loss_:.4f}")
        print(f"  statsmodels {theirs:.1f} s, loss {loss:.4f}")
        verdict("times faster", theirs / ours, least=100)

    compare("lc", NadarayaWatsonRegressor("cv"))
    compare("ll", LocalPolynomialRegressor("cv", ridge=0))


def against_kernelsmooth():
    """Leave-one-out on 2,000 rows of three continuous columns, on five samples."""

    def compare(seed):
        X, y = make_mixed_table(2000, random_state=seed)
        X = np.ascontiguousarray(X[["x1", "x2", "x3"]])
        (ours, theirs), (model, peer) = race(
            lambda: NadarayaWatsonRegressor("cv").fit(X, y),
            lambda: KernelRegression("lscv", diag_cov=True).fit(X, y),
        )
        loss = problem_of(X, y).loss
        print(
            f"  ours {ours:.3f} s, loss {loss(model.bandwidth_):.5f}; kernelsmooth "
            f"{theirs:.3f} s, loss {loss(peer.bandwidth * peer.L):.5f}"
        )
        return theirs / ours

    ratios = [compare(seed) for seed in range(5)]
    print(f"  ratios from {min(ratios):.1f} to {max(ratios):.1f}")
    verdict("times faster, median", np.median(ratios), least=5)


def against_dpill():
    """1,000,000 rows of one column: full cross-validation against a plug-in rule."""
    X, y = make_curve("sine", size(10**6), random_state=0)
    (ours, theirs), (model, h) = race(
        lambda: fit(X, y), lambda: dpill(X[:, 0], y), repeats=11
    )
    print(f"  ours {ours:.3f} s, loss {model.selector_.loss_:.8f}")
    print(f"  dpill {theirs:.3f} s, loss {problem_of(X, y).loss([h]):.8f}")
    verdict("times faster", theirs / ours, least=2)


def one_evaluation():
    """The loss and its gradient on 8,000 mixed rows, against np.exp of 8,000^2."""
    X, y = make_mixed_table(8000, random_state=0)
    problem, bandwidth = problem_of(X, y), fit(X, y).bandwidth_
    with threadpool_limits(1):
        (single, double, floor), (rough, exact, _) = race(
            lambda: problem._evaluate(bandwidth, gradient=True, rough=True),
            lambda: problem._evaluate(bandwidth, gradient=True),
            lambda: exponentiate(8000**2),
            repeats=11,
        )
    print(f"  np.exp {floor:.3f} s; double precision {double / floor:.2f} times that")
    print(
        f"  single precision is off by {abs(rough[0] / exact[0] - 1):.1e} of the loss"
    )
    verdict("single precision, as the search uses, over np.exp", single / floor, most=3)


def ten_million():
    """One column: fit, then predict at every row."""
    small, large = (
        make_curve("sine", n, random_state=0) for n in (size(10**6), size(10**7))
    )

    def work(X, y):
        return fit(X, y).predict(X)

    (one, ten), (_, predicted) = race(lambda: work(*small), lambda: work(*large))
    X, y = large
    h = fit(X, y).bandwidth_[0]
    plain = [
        np.average(y, weights=np.exp(-0.5 * ((X[:, 0] - x) / h) ** 2)) for x in X[:20]
    ]
    print(f"  1,000,000 rows {one:.3f} s; 10,000,000 rows {ten:.3f} s")
    print(f"  error at 20 rows {np.abs(predicted[:20] - plain).max() / y.std():.1e} sd")
    verdict("time ratio", ten / one, most=13)
    data = X.nbytes + y.nbytes
    verdict(
        "peak over the data, itself included",
        1 + peak_bytes(lambda: work(X, y)) / data,
        most=6,
    )


if __name__ == "__main__":
    main(
        against_statsmodels,
        against_kernelsmooth,
        against_dpill,
        one_evaluation,
        ten_million,
    )
