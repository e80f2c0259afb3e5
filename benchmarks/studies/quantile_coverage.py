"""The coverage of KernelCDFRegressor's prediction and confidence intervals."""

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.ensemble import ExtraTreesRegressor, HistGradientBoostingRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from sklearn_kernreg import KernelCDFRegressor, LocalPolynomialRegressor

from .. import tables
from ..peers import LEVELS, quantile_forest_model
from ..scoring import coverage, pinball_loss
from .command import in_parallel, main, over_seeds, size


def table_names():
    return size(list(tables.TABLES), ["Auto", "penguins"])


def one_hot(model):
    """Return a pipeline that one-hot encodes the categories for the model."""
    encode = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    categories = make_column_selector(dtype_include="category")
    prepare = make_column_transformer((encode, categories), remainder="passthrough")
    return make_pipeline(prepare, model)


def boosted_quantiles(X, y, new):
    """Return one boosted model's predictions for each of LEVELS, sorted in each row."""
    columns = []
    for level in LEVELS:
        model = HistGradientBoostingRegressor(loss="quantile", quantile=level)
        columns.append(model.fit(X, y).predict(new))
    return np.sort(np.column_stack(columns))


def one_fold(X, y, train, test):
    """Return a frame of the loss and the coverage, with a column for each model."""
    trees = ExtraTreesRegressor(min_samples_leaf=3, random_state=0)
    models = {
        "forest": one_hot(quantile_forest_model()),
        "default": KernelCDFRegressor(),
        "extra trees": KernelCDFRegressor(location=one_hot(trees)),
        "local line": KernelCDFRegressor(location=LocalPolynomialRegressor()),
    }
    predicted = {"boosting": boosted_quantiles(X.iloc[train], y[train], X.iloc[test])}
    for name, model in models.items():
        model.fit(X.iloc[train], y[train])
        predicted[name] = model.predict(X.iloc[test], quantiles=list(LEVELS))
    scores = {
        name: [pinball_loss(y[test], quantiles), coverage(y[test], quantiles)]
        for name, quantiles in predicted.items()
    }
    return pd.DataFrame(scores, ["loss", "coverage"])


def real_tables():
    """Five-fold pinball loss over quantile-forest's, and coverage of 90% intervals."""
    losses = {}
    shares = {}
    for name in table_names():
        X, y = tables.load(name, size(1500, 100))
        runs = in_parallel(one_fold, [(X, y, *fold) for fold in tables.folds(X)])
        mean = sum(runs) / len(runs)
        losses[name] = mean.loc["loss"] / mean.loc["loss", "forest"]
        shares[name] = mean.loc["coverage"]
    losses = pd.DataFrame(losses).T
    losses.loc["overall"] = stats.gmean(losses)
    shares = pd.DataFrame(shares).T
    shares.loc["overall"] = shares.mean()
    print(pd.concat({"loss": losses, "coverage": shares}, axis=1).round(3).to_string())


def rows_near(name):
    """Return each held-out row's effective rows, and whether its interval held it."""
    X, y = tables.load(name, size(1500, 100))
    folds = []
    for train, test in tables.folds(X):
        model = KernelCDFRegressor().fit(X.iloc[train], y[train])
        counts = 1 / (model.kernel_weights(X.iloc[test]) ** 2).sum(axis=1)
        low, high = model.predict_interval(X.iloc[test]).T
        folds.append(np.column_stack([counts, (low <= y[test]) & (y[test] <= high)]))
    return np.vstack(folds)


def thin_data():
    """The coverage of 90% intervals on 16 tables, by the effective rows near."""
    runs = in_parallel(rows_near, [(name,) for name in table_names()])
    counts, held = np.vstack(runs).T
    bins = pd.cut(counts, [0, 2, 5, 10, 20, np.inf])
    groups = pd.Series(held).groupby(bins, observed=True)
    print(groups.agg(["size", "mean"]).round(3).to_string())


def covers_quantiles(rho, levels, seed):
    """Return the share of three queries whose interval holds each true quantile."""
    queries = np.array([[-1.0], [0], [1]])
    x, noise = np.random.default_rng(seed).normal(size=(2, 300))
    sd = np.sqrt(1 - rho**2)
    model = KernelCDFRegressor().fit(x[:, None], rho * x + sd * noise)
    _, low, high = model.confidence_interval(queries, quantiles=levels)
    truth = rho * queries + sd * stats.norm.ppf(levels)
    return ((low <= truth) & (truth <= high)).mean(axis=0)


def confidence_intervals():
    """Coverage of 95% confidence intervals for a quantile, at x = -1, 0 and 1."""
    levels = [0.1, 0.5, 0.9]
    for rho in (0.25, 0.75, 0.95):
        runs = over_seeds(covers_quantiles, size(200, 2), rho, levels)
        print(f"  n = 300, rho = {rho}, levels {levels}: {np.mean(runs, 0).round(2)}")


if __name__ == "__main__":
    main(real_tables, thin_data, confidence_intervals)
