"""Explicit settings give the numbers that they gave in version 0.1.0.

``data/answers_0.1.0.json`` never changes. It was written by running this module with
that version (commit 1ccafec) on the path. It holds no confidence intervals and no
``"auto"`` strategy, since both are free to improve.
"""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression

import sklearn_kernreg as kr
from sklearn_kernreg import bandwidth as bw
from sklearn_kernreg.datasets import make_curve, make_mixed_table, make_series

from ..estimators import every_answer

RECORD = Path(__file__).parents[1] / "data" / "answers_0.1.0.json"

Mean, Line, Density = (
    kr.NadarayaWatsonRegressor,
    kr.LocalPolynomialRegressor,
    kr.BootstrapKDE,
)
Slope = kr.DerivativeQuotientRegressor
Quantile = partial(kr.KernelCDFRegressor, y_smoothing="continuous")
WIDTHS = [0.4, 0.5, np.inf, 0.05, 0.3]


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
}
ATTRIBUTES = ["bandwidth_", "y_bandwidth_", "k_", "noise_variance_", "subsample_size_"]


def results(model, data):
    """The fitted attributes, and every method's answers at some rows."""
    model.fit(*data)
    found = {name: getattr(model, name) for name in ATTRIBUTES if hasattr(model, name)}
    if hasattr(model.selector_, "loss_"):
        found["loss_"] = model.selector_.loss_
    found |= every_answer(model, data[0][:6])
    return {name: np.asarray(values, dtype=float) for name, values in found.items()}


def check(name, case, tolerance):
    found = results(*case)
    for key, expected in json.loads(RECORD.read_text())[name].items():
        size = np.abs(np.nan_to_num(expected, posinf=0)).max()
        slack = 0 if key.endswith("_") else tolerance * size
        assert_allclose(found[key], expected, tolerance, slack, err_msg=key)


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
    with RECORD.open("x") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
