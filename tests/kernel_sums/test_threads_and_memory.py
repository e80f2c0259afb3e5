"""Sums are the same in any batches and on any threads, and need little memory."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info

from sklearn_kernreg import NadarayaWatsonRegressor

from ..tables import curve, mixed


@pytest.mark.usefixtures("two_blas_threads")
@pytest.mark.parametrize("table", [mixed, curve])
def test_a_prediction_depends_on_neither_threads_nor_other_queries(table):
    X, y = table(3000)
    thread_pools = threadpool_info()
    model = NadarayaWatsonRegressor("normal_reference").fit(X, y)
    together = model.predict(X)
    assert_allclose(
        [model.predict(X[i : i + 1])[0] for i in range(20)], together[:20], rtol=1e-10
    )
    model.set_params(n_jobs=2)
    assert_array_equal(model.predict(X), together)
    # One caller may restore BLAS's threads while another is still computing, which can
    # change the last bits.
    with ThreadPoolExecutor(3) as pool:
        for result in pool.map(model.predict, [X] * 3):
            assert_allclose(result, together, rtol=0, atol=1e-13)
    assert threadpool_info() == thread_pools


def test_no_array_of_rows_by_rows():
    X, y = mixed(6000)
    tracemalloc.start()
    NadarayaWatsonRegressor({"a": 0.3, "b": 0.3, "grade": 0.5}).fit(X, y).predict(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(X) ** 2  # One byte a pair.
