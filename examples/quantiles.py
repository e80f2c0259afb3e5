"""
Quantiles and intervals from one fit
====================================

Predict a range for the progress of diabetes, first with kernels alone and then around
a forest, and check on held-out rows that 90% intervals hold about 90%.
"""

from sklearn.compose import make_column_transformer
from sklearn.datasets import load_diabetes
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from sklearn_kernreg import KernelCDFRegressor
from sklearn_kernreg.metrics import CRPSScorer, interval_coverage

X, y = load_diabetes(scaled=False, as_frame=True, return_X_y=True)
X["sex"] = X["sex"].astype(int).astype("category")
X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)

forest = make_pipeline(
    make_column_transformer((OneHotEncoder(), ["sex"]), remainder="passthrough"),
    ExtraTreesRegressor(min_samples_leaf=3, random_state=0),
)
for name, location in [("kernels alone", None), ("around a forest", forest)]:
    model = KernelCDFRegressor(location=location).fit(X_train, y_train)
    coverage = interval_coverage(y_test, model.predict_interval(X_test, 0.9))
    crps = -CRPSScorer()(model, X_test, y_test)
    print(f"{name}: coverage {coverage:.0%}, CRPS {crps:.1f}")

print("\nQuartiles of three patients")
print(model.predict(X_test[:3], quantiles=[0.25, 0.5, 0.75]).round())
print(
    "Their chances of exceeding 200:", (1 - model.predict_cdf(X_test[:3], 200)).round(2)
)
