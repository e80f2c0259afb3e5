"""Public tables, with the answers that R's np gives on them."""

import json
from pathlib import Path

import pandas as pd
import statsmodels.datasets
from sklearn.datasets import load_diabetes

NP = json.loads((Path(__file__).parent / "data" / "np.json").read_text())["datasets"]


def np_table(name):
    """A public table as R's np was given it."""
    entry = NP[name]
    if name == "diabetes":
        frame = load_diabetes(scaled=False, as_frame=True).frame
    else:
        frame = getattr(statsmodels.datasets, name).load_pandas().data
    X = frame[entry["continuous"]].copy()
    for column in entry["unordered"] + entry["ordered"]:
        X[column] = pd.Categorical(frame[column], ordered=column in entry["ordered"])
    return X, frame[entry["target"]].to_numpy()
