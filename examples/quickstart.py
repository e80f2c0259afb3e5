"""
Kernel regression on a real table
=================================

Predict the progress of diabetes from ten measurements, with no scaling, encoding or
tuning, and compare with a k-nearest-neighbours model that needs all three.
"""

from sklearn.compose import make_column_transformer
from sklearn.datasets import load_diabetes
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sklearn_kernreg import NadarayaWatsonRegressor

X, y = load_diabetes(scaled=False, as_frame=True, return_X_y=True)
X["sex"] = X["sex"].astype(int).astype("category")
X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)

model = NadarayaWatsonRegressor().fit(X_train, y_train)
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
