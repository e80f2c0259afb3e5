"""
The density of incomes
======================

Engel's Belgian households have skewed incomes, and their spending on food follows
income closely. A fixed, upright kernel blurs the steep side, and leaves a bump at each
rich household. `AdaptiveKDE` finds a scale and a kernel that suit them.
"""

import matplotlib.pyplot as plt
import statsmodels.datasets

from sklearn_kernreg import AdaptiveKDE, BootstrapKDE
from sklearn_kernreg.plotting import DensityDisplay

households = statsmodels.datasets.engel.load_pandas().data
households = households.rename(columns={"foodexp": "spending on food"})
income = households[["income"]]

left, right = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")[1]
for model in (BootstrapKDE(), AdaptiveKDE()):
    DensityDisplay.from_estimator(
        model.fit(income), income, confidence_level=None, ax=left, label=str(model)
    )
joint = AdaptiveKDE().fit(households)
DensityDisplay.from_estimator(joint, households, ax=right)
left.set_xlim(0, 3000)
right.set(xlim=(0, 3000), ylim=(0, 2000))
print(joint.summary(), joint.correlation_.round(2), sep="\n")
plt.show()
