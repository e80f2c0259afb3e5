"""The coverage of intervals on grouped rows, and on tables in time order."""

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold

from sklearn_kernreg import KernelCDFRegressor, NadarayaWatsonRegressor
from sklearn_kernreg.bandwidth import CrossValidation

from ..scoring import coverage, root_squared_error
from ..series import ar
from ..tables import read
from .command import in_parallel, main, over_seeds, size


def mean_of(X):
    return np.sin(X.dose / 2) + (X.age - 50) / 25


def subjects(rng, count, visits=15):
    """Return X, y and each row's subject. Only the dose changes between visits."""
    groups = np.arange(count).repeat(visits)
    X = pd.DataFrame(
        {
            "age": rng.uniform(20, 80, count)[groups],
            "weight": rng.normal(75, 12, count)[groups],
            "dose": rng.uniform(0, 10, len(groups)),
        }
    )
    noise = rng.normal(size=count)[groups] + rng.normal(scale=0.3, size=len(groups))
    return X, (mean_of(X) + noise).to_numpy(), groups


def in_time(rng, n=600):
    """Return X and y with the same columns as slow series, and AR(0.8) errors."""
    X = pd.DataFrame({"age": 50 + 15 * ar(rng, 0.9, n), "weight": ar(rng, 0.95, n)})
    X["dose"] = 5 + 2.5 * ar(rng, 0.8, n)
    return X, (mean_of(X) + 0.7 * ar(rng, 0.8, n)).to_numpy()


def covers_new_groups(X, y, groups, new_X, new_y):
    """Return the coverage without groups, with them, and with them around a line."""
    models = [
        KernelCDFRegressor().fit(X, y),
        KernelCDFRegressor().fit(X, y, groups=groups),
        KernelCDFRegressor(location=LinearRegression()).fit(X, y, groups=groups),
    ]
    return [coverage(new_y, model.predict_interval(new_X)) for model in models]


def state_splits():
    frame = read("plm", "Produc")
    X = np.log(frame[["pcap", "pc", "emp"]])
    X["unemp"] = frame.unemp
    y = np.log(frame.gsp.to_numpy())
    state = frame.state.to_numpy()
    splits = list(GroupKFold(6).split(X, y, state))
    for train, test in size(splits, splits[:1]):
        yield X.iloc[train], y[train], state[train], X.iloc[test], y[test]


def subject_splits():
    for seed in range(size(20, 1)):
        rng = np.random.default_rng(seed)
        X, y, groups = subjects(rng, 60)
        new_X, new_y, _ = subjects(rng, 300, visits=2)
        yield X, y, groups, new_X, new_y


def prediction_intervals():
    """The coverage of 90% intervals for new groups."""
    for label, splits in [("Produc", state_splits()), ("subjects", subject_splits())]:
        shares = np.mean(in_parallel(covers_new_groups, splits), axis=0)
        print(f"  {label}: without groups, with, around a line: {shares.round(3)}")


def band_sample(layout, seed):
    """Return the coverage, median width and error of four fits to one sample."""
    rng = np.random.default_rng(seed)
    queries = pd.DataFrame({"age": rng.uniform(35, 65, 30), "weight": 0.0})
    queries["dose"] = rng.uniform(2.5, 7.5, 30)
    if layout == "in time":
        X, y = in_time(rng)
        groups = None
        bandwidth = CrossValidation(gap="auto")
    else:
        X, y, groups = subjects(rng, 60)
        bandwidth = "auto"
        queries["weight"] = 75.0
    truth = mean_of(queries).to_numpy()
    rows = []
    for estimator in (NadarayaWatsonRegressor, KernelCDFRegressor):
        not_told = estimator().fit(X, y)
        told = estimator(bandwidth).fit(X, y, groups=groups)
        for model in (not_told, told):
            _, low, high = model.confidence_interval(queries)
            share = np.mean((low <= truth) & (truth <= high))
            error = root_squared_error(truth, model.predict(queries))
            rows.append([share, np.median(high - low), error])
    return rows


def confidence_bands():
    """95% bands on a table, with and without being told of the dependence."""
    labels = ["mean", "mean, told", "median", "median, told"]
    for layout in ("subjects", "in time"):
        runs = over_seeds(band_sample, size(40, 1), layout)
        table = pd.DataFrame(np.mean(runs, axis=0), labels, ["cover", "width", "error"])
        table["width"] = np.median(runs, axis=0)[:, 1]
        print(f"  {layout}\n{table.round(3).to_string()}")


if __name__ == "__main__":
    main(prediction_intervals, confidence_bands)
