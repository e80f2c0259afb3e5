"""The peers on tables, each as a function of training rows, responses and new rows.

A peer's package is imported when its function is made, which is outside the timing.
"""

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def fit_and_predict(model, **predict_options):
    """Return a function that fits the model to X and y, and predicts at new rows."""
    return lambda X, y, new: model.fit(X, y).predict(new, **predict_options)


def boosting():
    """Return scikit-learn's histogram boosting, with its defaults."""
    return fit_and_predict(HistGradientBoostingRegressor(random_state=0))


def lightgbm(**parameters):
    """Return LightGBM on one thread, with its defaults but for the parameters."""
    from lightgbm import LGBMRegressor

    model = LGBMRegressor(n_jobs=1, random_state=0, verbose=-1, **parameters)
    return fit_and_predict(model)


def lightgbm_quantiles():
    """Return one LightGBM model for each of LEVELS, sorted so that none cross."""
    models = [lightgbm(objective="quantile", alpha=level) for level in LEVELS]

    def predict(X, y, new):
        return np.sort(np.column_stack([model(X, y, new) for model in models]))

    return predict


def catboost():
    """Return CatBoost on one thread, with its defaults."""
    from catboost import CatBoostRegressor

    def predict(X, y, new):
        categorical = X.select_dtypes("category").columns.tolist()
        model = CatBoostRegressor(verbose=0, allow_writing_files=False, thread_count=1)
        model.fit(_level_codes(X), y, cat_features=categorical)
        return model.predict(_level_codes(new), thread_count=1)

    return predict


def _level_codes(X):
    """Return X with codes for its categories, since CatBoost refuses a missing one."""
    categorical = X.select_dtypes("category")
    return X.assign(**{name: X[name].cat.codes for name in categorical})


def quantile_forest_model():
    """Return a forest that keeps every row of a leaf; the default predicts worse."""
    from quantile_forest import RandomForestQuantileRegressor

    return RandomForestQuantileRegressor(
        min_samples_leaf=5, max_samples_leaf=None, random_state=0
    )


def quantile_forest():
    """Return that forest at LEVELS, on one-hot categories and with medians for NaN."""
    model = quantile_forest_model()

    def predict(X, y, new):
        medians = X.median(numeric_only=True)

        def encode(table):
            return pd.get_dummies(table.fillna(medians)).to_numpy(float)

        return model.fit(encode(X), y).predict(encode(new), quantiles=list(LEVELS))

    return predict
