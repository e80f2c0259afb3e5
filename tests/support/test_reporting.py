"""Warnings point at the user's own line."""

import pandas as pd
import pytest
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

from sklearn_kernreg import KernelCDFRegressor
from sklearn_kernreg.metrics import CoverageScorer, CRPSScorer, PinballScorer

X = pd.DataFrame({"site": list("ababababcc")})
y = [0.1, 1.2, 0.3, 1.1, 0.2, 1.5, 0.4, 1.3, 2.0, 2.1]


@pytest.mark.parametrize("scorer", [CRPSScorer(), PinballScorer(), CoverageScorer()])
def test_a_warning_that_a_scorer_passes_on(scorer):
    model = make_pipeline(KernelCDFRegressor([0.1])).fit(X[:8], y[:8])
    with pytest.warns(UserWarning, match="not seen in fit") as direct:
        scorer(model, X, y)
    with pytest.warns(UserWarning, match="not seen in fit") as indirect:
        cross_val_score(model, X, y, scoring=scorer, cv=[([*range(8)], [8, 9])])
    assert [warning.filename for warning in (*direct, *indirect)] == [__file__] * 2
