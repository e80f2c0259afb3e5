"""Fitted estimators, strategies and displays keep the attributes that were released.

``data/attributes_<version>.json`` never changes. It was written by running this module
with that version on the path: commit 92a4242 for 0.2.0.
"""

import json
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

import sklearn_kernreg
from sklearn_kernreg import bandwidth as bw
from sklearn_kernreg import plotting
from sklearn_kernreg.datasets import make_curve

from ..estimators import ESTIMATORS, make

DATA = Path(__file__).parents[1] / "data"
RELEASES = ["0.2.0"]


def fitted_objects():
    """Return a fitted instance of each estimator, strategy and display."""
    x, y = make_curve("sine", 200, random_state=0)
    X = pd.DataFrame(x, columns=["x"])
    models = {name: make(name).fit(X, y) for name in ESTIMATORS}
    searches = [
        make("mean", bandwidth=bw.BaggedCV(n_subsamples=3, random_state=0)),
        make("mean", bandwidth=bw.CorrelatedErrors()),
        make("mean", bandwidth=bw.CrossValidation()),
        make("mean", bandwidth=bw.NormalReference()),
        make("derivative", bandwidth=bw.BimodalRSS(), method="transform"),
        make("density", bandwidth=bw.ModifiedCV()),
        make("density", bandwidth=bw.MovingBlocksBootstrap()),
        make("density", bandwidth=bw.PenalizedCV()),
        make("density", bandwidth=bw.PlugIn()),
        make("density", bandwidth=bw.SmoothedBootstrap()),
        make("density", bandwidth=bw.StationaryBootstrap()),
    ]
    strategies = [model.fit(X, y).selector_ for model in searches]
    shown = {
        plotting.BandwidthDisplay: "mean",
        plotting.DensityDisplay: "density",
        plotting.EffectsDisplay: "adaptive",
        plotting.QuantileDisplay: "quantile",
        plotting.SmoothDisplay: "mean",
    }
    displays = [
        display.from_estimator(models[name], X, y, ax=Figure().subplots())
        for display, name in shown.items()
    ]
    return [*models.values(), *strategies, *displays]


def public_attributes(instance):
    """Return the names of its parameters and of its results, properties included."""
    results = [name for name in dir(type(instance)) if name.endswith("_")]
    names = {*vars(instance), *results}
    return sorted(
        name for name in names if not name.startswith("_") and hasattr(instance, name)
    )


def record_of(version):
    return DATA / f"attributes_{version}.json"


@pytest.mark.parametrize("version", RELEASES)
def test_released_attributes_are_still_there(version):
    instances = {type(each).__name__: each for each in fitted_objects()}
    missing = [
        f"{owner}.{name}"
        for owner, names in json.loads(record_of(version).read_text()).items()
        for name in names
        if not hasattr(instances[owner], name)
    ]
    assert missing == []


if __name__ == "__main__":
    lines = [
        f"{json.dumps(type(each).__name__)}: {json.dumps(public_attributes(each))}"
        for each in fitted_objects()
    ]
    with record_of(sklearn_kernreg.__version__).open("x") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
