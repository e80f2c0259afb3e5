"""The peers for quantiles, which every benchmark sets up in the same way."""

import numpy as np
from quantile_forest import RandomForestQuantileRegressor
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def quantile_forest():
    """By default it would keep only one row of each leaf, which predicts worse."""
    return RandomForestQuantileRegressor(
        min_samples_leaf=5, max_samples_leaf=None, random_state=0
    )


def one_hot(model):
    encode = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    categories = make_column_selector(dtype_include="category")
    prepare = make_column_transformer((encode, categories), remainder="passthrough")
    return make_pipeline(prepare, model)
