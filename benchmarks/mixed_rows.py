"""Any number of simulated rows of numbers and categories, with interactions."""

import numpy as np

from sklearn_kernreg.datasets import make_mixed_table, true_mixed_table


def make_rows_with_interactions(n_rows, random_state=0):
    """Return X, y and the true mean of ``make_mixed_table``, with two terms added.

    Without them, the adaptive estimators' kernel would have nothing to fit.
    """
    X, y = make_mixed_table(n_rows, random_state=random_state)
    three_way = np.tanh(X.x1) * X.x2 * (1 + X.u.cat.codes) / 4
    two_way = X.x3 * (X.o > 2)
    interactions = (three_way + two_way).to_numpy()
    return X, y + interactions, true_mixed_table(X) + interactions
