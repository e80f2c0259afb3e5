"""The promises that every estimator keeps, on random tables."""

import copy
import pickle
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import get_config
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)
from threadpoolctl import threadpool_info

from sklearn_kernreg import bandwidth as bw

from ..estimators import (
    DENSITIES,
    ESTIMATORS,
    FOR_TABLES,
    TEXTBOOK,
    answer,
    every_answer,
    make,
)
from ..random_tables import SCALES, tables
from ..tables import curve

# These are right on small random tables. Any warning from NumPy still fails a test.
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(lower bound|without bagging|no minimum|variation|rounded"
    "|rule of thumb|are sorted|only the first)"
)
EVERY = pytest.mark.parametrize("name", ESTIMATORS)


def suited(name, table):
    """What the estimator takes of a random table, and the arguments of its fit."""
    X, y, weights = table
    if name not in FOR_TABLES:
        X = X.select_dtypes("number")
        assume(X.shape[1] and X.nunique().min() >= 3)
    return X, y, {"sample_weight": weights}


@EVERY
@settings(max_examples=5)
@given(tables(most_rows=80), SCALES, SCALES)
def test_units_labels_and_row_order_do_not_matter(name, table, x_scale, y_scale):
    X, y, weighted = suited(name, table)
    # A column that is never negative may be bounded at zero, so its origin matters.
    shift = name != "adaptive density"
    before = copy.deepcopy((X, y))
    first = make(name).fit(X, y, **weighted)
    assert X.equals(before[0])
    assert_array_equal(y, before[1])
    changed = X.copy()
    for column, x in X.items():
        changed[column] = (
            (x + shift * x.abs().max()) * x_scale
            if x.dtype == float
            else x.cat.rename_categories(str)
        )
    weighted = {key: None if w is None else 7 * w[::-1] for key, w in weighted.items()}
    second = make(name).fit(changed[::-1], y[::-1] * y_scale, **weighted)
    found = answer(second, changed) / (1 if name in DENSITIES else y_scale)
    assert_allclose(found, answer(first, X), atol=1e-3)


@EVERY
@settings(max_examples=5)
@given(tables(most_rows=80), st.sampled_from([1.0, 30.0, 1e12]))
def test_no_nonsense_anywhere_and_rows_are_independent(name, table, stretch):
    X, y, weighted = suited(name, table)
    model = make(name).fit(X, y, **weighted)
    assert (model.bandwidth_ > 0).all()
    queries = X.assign(**{c: X[c] * stretch for c in X.select_dtypes("number")})
    found = every_answer(model, queries)
    assert all(np.isfinite(values).all() for values in found.values())
    for method in {"predict_interval", "predict_cdf_grid"} & set(found):
        assert (np.diff(found[method]) >= 0).all()
    assert_allclose(answer(model, queries[:1]), answer(model, queries)[:1], atol=1e-7)
    assert_array_equal(
        answer(pickle.loads(pickle.dumps(model)), queries), answer(model, queries)
    )


@pytest.mark.parametrize("name", [name for name in TEXTBOOK if name != "search"])
@settings(max_examples=8)
@given(
    st.integers(3, 4000),
    st.integers(0, 10**6),
    st.floats(0.1, 3),
    SCALES,
    st.floats(-2, 1),
)
def test_fast_equals_exact(name, n, seed, skew, scale, log_bandwidth):
    if name == "quantile":
        # Its grid serves only queries with some 1,500 rows within the kernel's reach.
        n += 20_000
    rng = np.random.default_rng(seed)
    z = rng.normal(size=n)
    X, y = np.exp(skew * z)[:, None] * scale, np.sin(2 * z) + rng.normal(size=n) / 3
    queries = X[:60] * rng.uniform(0, 2, (min(n, 60), 1))
    fixed = {"bandwidth": 10**log_bandwidth * scale} | (
        {"y_bandwidth": 0.2} if name == "quantile" else {}
    )
    fast, exact = (
        make(name, algorithm=a, **fixed).fit(X, y) for a in ("binned", "exact")
    )
    assert (fast.algorithm_, exact.algorithm_) == ("binned", "exact")
    method = "score_samples" if name in DENSITIES else "predict"
    found, expected = (getattr(model, method)(queries) for model in (fast, exact))
    if name == "quantile":
        # Had the grid handed every query back, the two would agree to the bit.
        assert (found != expected).any()
    assert_allclose(
        found, expected, atol=1e-3 * (1 if name in DENSITIES else y.std()), rtol=1e-6
    )


@EVERY
@pytest.mark.usefixtures("two_blas_threads")
def test_threads_share_a_model_and_leave_no_trace(name):
    def world():
        state = np.random.get_state()[1].tobytes()  # noqa: NPY002
        return state, random.getstate(), np.geterr(), get_config(), threadpool_info()

    X, y = curve(1600)
    before = world()
    model = make(
        name, **({} if name == "search" else {"bandwidth": "normal_reference"})
    ).fit(X, y)
    expected = every_answer(copy.deepcopy(model), X[:300])
    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(lambda _: every_answer(model, X[:300]), range(4)):
            for method, values in expected.items():
                assert_allclose(found[method], values, rtol=0, atol=1e-11)
    assert world() == before


@EVERY
def test_column_name_check(name):
    check_dataframe_column_names_consistency(name, make(name))


def inherent(estimator):
    if estimator.bandwidth.uses_row_order:
        names = [
            "check_sample_weights_not_overwritten",
            "check_sample_weight_equivalence_on_dense_data",
        ]
        return dict.fromkeys(
            names, "A strategy that reads rows as time refuses weights."
        )
    return {}


# BimodalRSS is checked with the derivative's published method, whose default it is.
@parametrize_with_checks(
    [
        make("mean", bandwidth=bw.BaggedCV(bw.NormalReference(0.5), 2, random_state=0)),
        make("mean", bandwidth=bw.CrossValidation(gap=1, n_starts=1)),
        make("density", bandwidth=bw.CrossValidation()),
        make("density", bandwidth=bw.StationaryBootstrap()),
        make("density", bandwidth=bw.MovingBlocksBootstrap("auto")),
    ],
    expected_failed_checks=inherent,
)
def test_estimator_checks_with_other_strategies(estimator, check):
    check(estimator)
