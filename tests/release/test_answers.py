"""Explicit settings give the numbers that they gave in each release.

``data/answers_<version>.json`` never changes. It was written by running this module
with that version on the path: commit 1ccafec for 0.1.0, and 92a4242 for 0.2.0. It holds
no confidence intervals and no ``"auto"`` strategy, since both are free to improve.
"""

import json
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression

import sklearn_kernreg as kr
from sklearn_kernreg import bandwidth as bw
from sklearn_kernreg._derivative import direct, transform
from sklearn_kernreg.datasets import make_curve, make_mixed_table, make_series

from ..estimators import every_answer

DATA = Path(__file__).parents[1] / "data"
RELEASES = ["0.1.0", "0.2.0"]

Mean = kr.NadarayaWatsonRegressor
# Among the rows, the releases' ridge="auto" was 1.
Line = partial(kr.LocalPolynomialRegressor, ridge=1)
Density = kr.BootstrapKDE
Slope = kr.DerivativeQuotientRegressor
Quantile = partial(kr.KernelCDFRegressor, y_smoothing="continuous")
Mixed = partial(kr.KernelCDFRegressor, y_smoothing="mixed")
WIDTHS = [0.4, 0.5, np.inf, 0.05, 0.3]
CIRCLE = {"periodic_features": {0: 0.7}}


def curve(n):
    return make_curve("sine", n, random_state=0)


def table(n, columns=slice(None)):
    X, y = make_mixed_table(n, random_state=0)
    return X.loc[:, columns], y


def series(n, d=1):
    return np.hstack(
        [make_series("bimodal", n, random_state=s) for s in range(d)]
    ), None


def weighted(X, y):
    return X, y, np.linspace(1, 3, len(X))


def two_responses(X, y):
    return X, np.column_stack([y, np.cos(y)])


def whole(X, y):
    return X, y.round()


def counted(X, y):
    return X, y, 1 + np.arange(len(X)) % 3


def tallied(X, y):
    """Return the distinct rows that rounding leaves, and the count of each."""
    rounded = np.column_stack([X.round(2), y.round(1)])
    rows, counts = np.unique(rounded, axis=0, return_counts=True)
    return rows[:, :1], rows[:, 1], counts


def grouped(X, y):
    """Return the rows in groups of five, each of which shares an error."""
    groups = np.arange(len(X)) // 5
    return X, y + 0.2 * np.sin(groups**2), None, groups


def copied(X, y):
    rows = np.arange(len(X)).repeat(1 + np.arange(len(X)) % 3)
    return X[rows], None if y is None else y[rows]


def with_outliers(X, y):
    return X, y + 30 * (np.arange(len(y)) % 50 == 3)


def with_jump(X, y):
    return X, y - 9 * (X[:, 0] > 0.6)


def with_drift(X, y):
    """Return the rows in order of x, with added noise that neighbours share."""
    order = X[:, 0].argsort()
    shocks = np.random.RandomState(0).normal(scale=0.1, size=len(y) + 5)
    return X[order], y[order] + np.convolve(shocks, np.ones(6), "valid")


def with_atoms(X, y):
    return X, y.clip(*np.quantile(y, [0.3, 0.9]))


def with_counts(X, y):
    return X, np.exp(1 + y).round()


def dated(X, y):
    hours = pd.to_timedelta((2000 * X[:, 0]).round(), unit="h")
    return pd.DataFrame({"date": pd.Timestamp("2024") + hours}), y


FIXED = {
    "mean, short": (Mean(0.03), curve(200)),
    "mean, binned": (Mean(0.02), weighted(*curve(2000))),
    "mean, exact": (Mean(0.02, algorithm="exact"), curve(2000)),
    "mean, epanechnikov": (Mean(0.02, kernel="epanechnikov"), curve(2000)),
    "mean, table": (Mean(WIDTHS), weighted(*two_responses(*table(700)))),
    "mean, biweight table": (Mean(WIDTHS, kernel="biweight"), table(700)),
    "mean, binned table": (
        Mean(WIDTHS[:2] + WIDTHS[3:], algorithm="binned"),
        table(3000, ["x1", "x2", "u", "o"]),
    ),
    "line, table": (Line(WIDTHS), table(700)),
    "line, no ridge": (Line(0.03, ridge=0), weighted(*curve(200))),
    "quadratic, binned": (Line(0.04, degree=2), curve(2000)),
    "cubic, biweight": (Line(0.06, degree=3, kernel="biweight"), curve(2000)),
    "quantile, table": (Quantile(WIDTHS, y_bandwidth=0.2), weighted(*table(700))),
    "quantile, binned": (Quantile(0.03, y_bandwidth=0.02), curve(6000)),
    "quantile, steps": (Quantile(0.03, y_smoothing=None), curve(6000)),
    "quantile, ordered": (
        Quantile(WIDTHS, y_smoothing="ordered", y_bandwidth=0.2),
        whole(*table(300)),
    ),
    "quantile, unordered": (
        Quantile(WIDTHS, y_smoothing="unordered", y_bandwidth=0.1),
        whole(*table(300)),
    ),
    "quantile, joint": (
        Quantile(WIDTHS, y_bandwidth=[0.2, 0.1]),
        two_responses(*table(300)),
    ),
    "quantile, location": (
        Quantile(0.1, y_bandwidth=0.05, location=LinearRegression()),
        curve(200),
    ),
    **{
        f"derivative, {method} {order}": (
            Slope(0.05, order=order, method=method, k=9),
            curve(600),
        )
        for method in ("direct", "transform")
        for order in range(3)
    },
    "derivative, long": (Slope(0.04, k=200), curve(9000)),
    "density, short": (Density(0.3), series(200)),
    "density, binned": (Density(0.2, bounds=(-9, 6)), weighted(*series(2000))),
    "density, table": (Density([0.4, 0.5]), series(500, 2)),
    "rule, mean": (Mean("normal_reference"), weighted(*table(300))),
    "rule, quantile": (Quantile(bw.NormalReference(0.5)), table(300)),
    "plug in": (Density("plug_in"), series(500)),
    # From version 0.2.0.
    "mean, periodic": (Mean(0.03, **CIRCLE), curve(200)),
    "mean, periodic biweight": (Mean(0.03, kernel="biweight", **CIRCLE), curve(700)),
    "mean, periodic table": (Mean(WIDTHS, periodic_features={"x2": 2}), table(700)),
    "mean, periodic binned": (Mean(0.03, algorithm="binned", **CIRCLE), curve(2000)),
    "mean, periodic dates": (
        Mean(0.5, periodic_features={"date": pd.Timedelta(days=7)}),
        dated(*curve(200)),
    ),
    "mean, robust": (Mean(0.03, robust=True), with_outliers(*curve(200))),
    "mean, robust table": (Mean(WIDTHS, robust=True), with_outliers(*table(200))),
    "line, periodic": (Line(0.03, **CIRCLE), curve(200)),
    "line, robust": (Line(0.03, robust=True), with_outliers(*curve(200))),
    "line, counts": (Line(0.03, frequency_weights=True), counted(*curve(200))),
    "line, groups": (Line(0.03), grouped(*curve(200))),
    "line, merged": (Line(0.03, merge_copies=True), copied(*curve(100))),
    "line, not merged": (Line(0.03, merge_copies=False), copied(*curve(100))),
    "quantile, periodic": (Quantile(0.03, y_bandwidth=0.05, **CIRCLE), curve(200)),
    "quantile, atoms": (Mixed(0.05, y_bandwidth=0.1), with_atoms(*curve(300))),
    "quantile, binned atoms": (Mixed(0.03, y_bandwidth=0.1), with_atoms(*curve(2000))),
    "quantile, table of atoms": (
        Mixed(WIDTHS, y_bandwidth=0.2),
        weighted(*with_atoms(*table(300))),
    ),
    "quantile, rounded": (Mixed(0.05, y_bandwidth=0.5), with_counts(*curve(300))),
    "quantile, rounded location": (
        Mixed(0.1, y_bandwidth=0.05, location=LinearRegression()),
        (curve(200)[0], curve(200)[1].round(2)),
    ),
    "quantile, grouped location": (
        Quantile(0.1, y_bandwidth=0.05, location=LinearRegression()),
        grouped(*curve(200)),
    ),
    "derivative, weights": (Slope(0.05, k=9), weighted(*curve(600))),
    "derivative, counts": (
        Slope(0.05, k=9, frequency_weights=True),
        counted(*curve(300)),
    ),
    "derivative, groups": (Slope(0.05, k=9), grouped(*curve(300))),
    "derivative, merged": (Slope(0.05, k=9, merge_copies=True), copied(*curve(200))),
    "derivative, robust": (Slope(0.05, k=9, robust=True), with_outliers(*curve(600))),
    **{
        f"derivative, jump removed {order}": (
            Slope(0.05, order=order, k=9, remove_jumps=True),
            with_jump(*curve(600)),
        )
        for order in range(2)
    },
    "derivative, jump kept": (
        Slope(0.05, k=9, remove_jumps=False),
        with_jump(*curve(600)),
    ),
    "density, periodic": (Density(0.3, periodic_features={0: 5}), series(200)),
    "density, periodic table": (
        Density([0.4, 0.5], periodic_features={1: 5}),
        series(300, 2),
    ),
    "rule, scott": (Density("scott"), series(300, 2)),
    "rule, silverman": (Density(bw.NormalReference(rule="silverman")), series(300)),
    "rule, periodic": (Mean("normal_reference", **CIRCLE), curve(200)),
    "rule, counts": (
        Mean("normal_reference", frequency_weights=True),
        counted(*curve(200)),
    ),
    "plug in, counts": (
        Density("plug_in", frequency_weights=True),
        counted(*series(300)),
    ),
    "plug in, merged": (Density("plug_in", merge_copies=True), copied(*series(200))),
}
SEARCHED = {
    "cv, short": (Mean("cv"), curve(200)),
    "cv, binned": (Mean(bw.CrossValidation(trim=0.05)), curve(3000)),
    "cv, gap": (Mean(bw.CrossValidation(gap=3)), curve(600)),
    "cv, table": (Mean("cv"), table(250)),
    "cv, long table": (Mean("cv"), weighted(*table(1100))),
    "cv, starts": (Mean(bw.CrossValidation(n_starts=2)), table(250)),
    "cv, line": (Line("cv"), table(200)),
    "cv, cubic": (Line("cv", degree=3), curve(900)),
    **{
        f"cv, quantile {criterion}": (Quantile("cv", criterion=criterion), curve(150))
        for criterion in ("sum", "integral", "density")
    },
    "cv, derivative": (Slope("cv"), curve(600)),
    "cv, density": (Density("cv"), series(500)),
    "cv, density table": (Density("cv"), series(300, 2)),
    "bagged": (Mean(bw.BaggedCV(n_subsamples=5, random_state=0)), curve(2000)),
    "bagged, amse": (
        Mean(bw.BaggedCV(n_subsamples=5, subsample_size="amse", random_state=0)),
        curve(1000),
    ),
    "bagged, quantile": (
        Quantile(bw.BaggedCV(n_subsamples=3, random_state=0)),
        curve(400),
    ),
    "bagged, density": (
        Density(bw.BaggedCV(n_subsamples=5, random_state=0)),
        series(2000),
    ),
    "bagged search": (
        kr.BaggedCVSearch(Mean({"x3": np.inf}), n_subsamples=3, random_state=0),
        table(600),
    ),
    "bimodal": (Slope("bimodal_rss", method="transform"), curve(600)),
    "modified cv": (Density("modified_cv"), series(500)),
    "penalized cv": (Density("penalized_cv"), series(500)),
    **{
        f"{name}, {d}": (Density(name), series(300, d))
        for name in (
            "smoothed_bootstrap",
            "stationary_bootstrap",
            "moving_blocks_bootstrap",
        )
        for d in (1, 2)
    },
    # From version 0.2.0.
    "cv, periodic": (Mean("cv", periodic_features={0: 1}), curve(200)),
    "cv, groups": (Mean("cv"), grouped(*curve(300))),
    "cv, table of groups": (Mean("cv"), grouped(*table(250))),
    "cv, counts": (Mean("cv", frequency_weights=True), tallied(*curve(600))),
    "cv, merged": (Mean("cv", merge_copies=True), copied(*curve(200))),
    "cv, robust": (Line("cv", robust=True), with_outliers(*curve(200))),
    "cv, shrinkage": (Mean(bw.CrossValidation(n_starts=2, shrinkage=1)), table(250)),
    "cv, quantile atoms": (Mixed("cv"), with_atoms(*curve(150))),
    "cv, quantile groups": (Quantile("cv"), grouped(*curve(150))),
    "cv, derivative groups": (Slope("cv", k=9), grouped(*curve(300))),
    "cv, periodic density": (Density("cv", periodic_features={0: 5}), series(300)),
    "correlated, mean": (Mean(bw.CorrelatedErrors()), with_drift(*curve(600))),
    "correlated, line": (Line("correlated"), with_drift(*curve(600))),
    "correlated, derivative": (
        Slope("correlated", k=9, remove_jumps=False),
        with_drift(*curve(600)),
    ),
    "bagged, groups": (
        Mean(bw.BaggedCV(n_subsamples=3, subsample_size=200, random_state=0)),
        grouped(*curve(600)),
    ),
    "bagged, refined": (
        Mean(bw.BaggedCV(None, 3, 200, random_state=0, refine=True)),
        table(600),
    ),
    "bagged search, refined": (
        kr.BaggedCVSearch(
            Mean(), n_subsamples=3, subsample_size=200, random_state=0, refine=300
        ),
        curve(600),
    ),
}
ATTRIBUTES = [
    "bandwidth_",
    "y_bandwidth_",
    "k_",
    "noise_variance_",
    "subsample_size_",
    "y_atoms_",
    "jumps_",
    "jump_sizes_",
]


def results(model, data):
    """The fitted attributes, and every method's answers at some rows."""
    model.fit(*data)
    found = {name: getattr(model, name) for name in ATTRIBUTES if hasattr(model, name)}
    for name in ("loss_", "autocorrelation_"):
        if hasattr(model.selector_, name):
            found[name] = getattr(model.selector_, name)
    if getattr(model, "robust_weights_", None) is not None:
        found["outliers_"] = np.flatnonzero(model.robust_weights_ == 0)
    queries = data[0][:6]
    found |= every_answer(model, queries)
    if hasattr(model, "kernel_weights"):
        # One sum for each query, which a change in any row's weight moves.
        marks = np.cos(np.arange(len(data[0])))
        found["kernel_weights"] = model.kernel_weights(queries) @ marks
    return {name: np.asarray(values, dtype=float) for name, values in found.items()}


def record_of(version):
    return DATA / f"answers_{version}.json"


@cache
def released(version):
    return json.loads(record_of(version).read_text())


def check(name, case, tolerance):
    versions = [version for version in RELEASES if name in released(version)]
    assert versions, "No release has recorded this case."
    found = results(*case)
    for version in versions:
        for key, expected in released(version)[name].items():
            size = np.abs(np.nan_to_num(expected, posinf=0)).max(initial=0)
            slack = 0 if key.endswith("_") else tolerance * size
            label = f"{key} of {version}"
            assert found[key].shape == np.shape(expected), label
            assert_allclose(found[key], expected, tolerance, slack, err_msg=label)


@pytest.fixture(autouse=True)
def released_ridge(monkeypatch):
    """Undo the correction of the derivative's ridge, which has no parameter.

    The releases shrank every slope of the cubic through the quotients, and took no
    parabola out of y first. All the other steps must still give their numbers.
    """
    for method in (direct, transform):
        monkeypatch.setattr(method, "ridge_onset_for", lambda k: 0.0)
    monkeypatch.setattr(direct, "_fit_parabola", lambda rows: Polynomial([0.0]))


@pytest.mark.parametrize("version", RELEASES)
def test_every_recorded_case_is_still_checked(version):
    assert released(version).keys() <= (FIXED | SEARCHED).keys()


@pytest.mark.parametrize("name", FIXED)
def test_fixed_bandwidths_give_the_released_answers(name):
    check(name, FIXED[name], 1e-8)


@pytest.mark.parametrize("name", SEARCHED)
def test_searches_find_the_released_bandwidths(name):
    # The finest search stops at 1e-6 of a bandwidth, and those of bagging at 1e-2.
    check(name, SEARCHED[name], 1e-2 if "bagged" in name else 1e-3)


if __name__ == "__main__":
    lines = [
        f"{json.dumps(name)}: {json.dumps(results(*case), default=np.ndarray.tolist)}"
        for name, case in (FIXED | SEARCHED).items()
    ]
    with record_of(kr.__version__).open("x") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
