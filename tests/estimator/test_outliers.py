"""robust=True."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import median_filter

from ..estimators import make
from ..tables import curve, mixed, sensor

X, y = curve(500)
ROBUST = pytest.mark.parametrize("name", ["mean", "line", "derivative"])


def outlier_rows(X, y, **fit):
    model = make("mean", bandwidth="normal_reference", robust=True).fit(X, y, **fit)
    return np.flatnonzero(model.robust_weights_ == 0)


@ROBUST
def test_a_wild_reading_is_as_if_absent(name):
    model = make(name, robust=True).fit(X, np.append(65, y[1:]))
    assert_array_equal(model.robust_weights_, np.arange(500) > 0)
    assert_allclose(model.predict(X), make(name).fit(X[1:], y[1:]).predict(X))


@ROBUST
def test_clean_rows_are_all_kept(name):
    plain, robust = (make(name, robust=flag).fit(X, y) for flag in (False, True))
    assert plain.robust_weights_ is None
    assert_array_equal(robust.predict(X), plain.predict(X))


@settings(max_examples=15)
@given(
    st.sets(st.integers(0, 499), max_size=10), st.floats(4, 1e12), st.integers(-8, 8)
)
def test_they_are_found_anywhere_and_in_any_units(rows, size, power):
    spoilt = y + size * np.isin(np.arange(500), list(rows))
    assert_array_equal(
        outlier_rows(X * 10.0**power, spoilt / 10.0**power), sorted(rows)
    )


def test_in_a_run():
    rows, response = sensor(600, 0.5)
    response[300:304] = -999
    assert_array_equal(outlier_rows(rows, response), range(300, 304))


def test_in_a_table_with_weights():
    table, response = mixed(400)
    response[[7, 90]] += [30, -30]
    weights = np.arange(400) % 4
    assert {7, 90} <= set(found := outlier_rows(table, response, sample_weight=weights))
    assert len(found) < 8


def test_uneven_noise_a_jump_and_rounding_are_not_wild():
    x, noise = X[:, 0], y - np.sin(10 * X[:, 0])
    assert len(outlier_rows(X, np.exp(4 * x) * noise)) <= 2
    assert not len(outlier_rows(X, y + 20 * (x > 0.5)))
    assert not len(outlier_rows(X, np.round(3 * x + noise / 3)))


def test_a_wild_row_has_no_kernel_weight():
    model = make("mean", robust=True).fit(X, spoilt := np.append(65, y[1:]))
    weights = model.kernel_weights(X[:3])
    assert_array_equal(weights[:, 0], 0)
    assert_allclose(weights @ spoilt, model.predict(X[:3]), atol=1e-3)


def test_the_flag_is_checked():
    with pytest.raises(ValueError, match="robust"):
        make("mean", robust="yes").fit(X, y)


def test_scipy_never_filters_a_one_dimensional_array(monkeypatch):
    """SciPy 1.15.0 to 1.15.2 write out of bounds on that path."""
    dimensions = set()

    def record(values, size, mode):
        dimensions.add(values.ndim)
        filtered = median_filter(values, size, mode=mode)
        half = np.max(size) // 2
        padded = np.pad(values.ravel(), half, mode="reflect")
        windows = sliding_window_view(padded, 2 * half + 1)
        assert_array_equal(filtered.ravel(), np.median(windows, axis=1))
        return filtered

    monkeypatch.setattr("sklearn_kernreg._estimator.outliers.median_filter", record)
    assert_array_equal(outlier_rows(X, np.append(65, y[1:])), [0])
    assert dimensions == {2}
