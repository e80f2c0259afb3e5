"""Sorting rows, against NumPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from sklearn_kernreg._rows.sorting import lexical_order


@given(st.lists(st.tuples(st.floats(-1e200, 1e200), st.integers(0, 2)), min_size=1))
def test_lexical_order(rows):
    first, second = np.array(rows + rows[::2] + [(-0.0, 1), (0.0, 0)]).T
    assert_array_equal(lexical_order([first, second]), np.lexsort([second, first]))
