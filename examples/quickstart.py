"""
A tour on one real table
========================

Predict the progress of diabetes from ten measurements, with no scaling, encoding or
tuning, and compare with a k-nearest-neighbours model that needs all three. Then draw a
curve, quantiles, a slope, a density and bagged bandwidths into ``quickstart.png``.
"""

import matplotlib.pyplot as plt
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_diabetes
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import sklearn_kernreg as kr
from sklearn_kernreg import plotting

X, y = load_diabetes(scaled=False, as_frame=True, return_X_y=True)
X["sex"], y = X["sex"].astype(int).astype("category"), y.rename("progression")
X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)

model = kr.NadarayaWatsonRegressor().fit(X_train, y_train)
print(model.summary().round(3).to_string(index=False))

prepare = make_column_transformer(
    (OneHotEncoder(), ["sex"]), remainder=StandardScaler()
)
neighbours = GridSearchCV(
    Pipeline([("prepare", prepare), ("knn", KNeighborsRegressor())]),
    {"knn__n_neighbors": range(5, 51, 5), "knn__weights": ["uniform", "distance"]},
).fit(X_train, y_train)

print(f"\nR^2 on {len(y_test)} held-out rows")
print(f"  kernel regression           {model.score(X_test, y_test):.3f}")
print(f"  tuned k-nearest neighbours  {neighbours.score(X_test, y_test):.3f}")

# %%
# The other estimators, on one or two of the columns.

bmi, pair = X[["bmi"]], X[["bmi", "s5"]]
panels = [
    ("Curve", plotting.SmoothDisplay, kr.LocalPolynomialRegressor(), bmi),
    ("Quantiles", plotting.QuantileDisplay, kr.KernelCDFRegressor(), bmi),
    ("Slope", plotting.SmoothDisplay, kr.DerivativeQuotientRegressor(), X[["s5"]]),
    ("Density", plotting.DensityDisplay, kr.BootstrapKDE(), bmi),
    ("Cross-validation", plotting.BandwidthDisplay, kr.NadarayaWatsonRegressor(), bmi),
    ("Bagging", plotting.BandwidthDisplay, kr.BaggedCVSearch(random_state=0), pair),
]
figure, axes = plt.subplots(2, 3, figsize=(12, 6.5), layout="constrained")
for ax, (title, display, estimator, columns) in zip(axes.flat, panels, strict=True):
    display.from_estimator(estimator.fit(columns, y), columns, y, ax=ax)
    ax.set_title(title)
figure.savefig("quickstart.png", dpi=90)
print("\nSaved quickstart.png")
