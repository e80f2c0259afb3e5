"""Masks, byte order, long integers, saved indices and time zones, in every argument."""

import datetime as dt
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression

from sklearn_kernreg import (
    BootstrapKDE,
    KernelCDFRegressor,
    NadarayaWatsonRegressor,
    metrics,
    plotting,
    resampling,
)

from ..estimators import (
    ADAPTIVE,
    DENSITIES,
    ESTIMATORS,
    FOR_TABLES,
    WITH_RESPONSE,
    answer,
    make,
)

N = 60
ROWS = np.arange(N)
x = np.random.default_rng(0).uniform(size=N)
y = np.sin(3 * x) + ROWS % 3 + np.random.default_rng(1).normal(scale=0.1, size=N)
FIRST = ROWS == 0
WITHOUT_FIRST = 1.0 - FIRST
ZONE = "America/New_York"
# These hours include the one that the end of summer time repeats.
HOURS = pd.Series(pd.date_range("2023-11-04", periods=N, freq="h", tz=ZONE))


def smooth_curve(model, X, y=None, **arguments):
    return plotting.SmoothDisplay.from_estimator(
        model, X, y, confidence_level=None, **arguments
    ).curve


class TestMasks:
    @pytest.mark.parametrize("name", ESTIMATORS)
    @pytest.mark.parametrize("dtype", ["M8[h]", "m8[h]"])
    def test_times_keep_their_unit(self, name, dtype):
        X = (1000 * x).astype(int).astype(dtype)[:, None]
        masked = np.ma.array(X, mask=FIRST)
        periods = {} if name == "derivative" else {"periodic_features": {0: 7}}
        found = make(name, **periods).fit(masked, y, sample_weight=WITHOUT_FIRST)
        expected = make(name, **periods).fit(X[1:], y[1:])
        assert_allclose(answer(found, X), answer(expected, X))
        if name in ADAPTIVE:
            missing = np.full((1, 1), "NaT", dtype)
            assert_allclose(found.predict(masked[:1]), found.predict(missing))
        else:
            with pytest.raises(ValueError, match="1 missing"):
                answer(found, masked)

    @pytest.mark.parametrize("levels", [list("abc"), [b"a", b"b"], [True, False]])
    def test_a_masked_label_is_missing(self, levels):
        X = np.resize(levels, N)[:, None]
        masked = np.ma.array(X, mask=ROWS < 9)
        with_none = np.where(masked.mask, None, X)
        found = NadarayaWatsonRegressor([0.1]).fit(masked, y)
        expected = NadarayaWatsonRegressor([0.1]).fit(with_none, y)
        assert found.summary().kind.tolist() == ["unordered"]
        assert_array_equal(found.predict(masked), expected.predict(with_none))
        assert_array_equal(masked.data, X)

    def test_labels_of_y_groups_and_thresholds(self):
        X = x[:, None]
        labels = np.ma.array(np.resize(list("abc"), N), mask=FIRST)
        model = KernelCDFRegressor(0.2, y_smoothing="unordered")
        with pytest.raises(ValueError, match="y has 1 missing"):
            model.fit(X, labels)
        with pytest.raises(ValueError, match="groups has 1 missing"):
            model.fit(X, labels.data, groups=labels)
        model.fit(X, labels, WITHOUT_FIRST, groups=labels)
        with pytest.raises(ValueError, match="has 1 missing"):
            model.predict_cdf(X, labels)

    def test_masked_dates_are_refused_as_y(self):
        with pytest.raises(ValueError, match="y holds dates"):
            make("mean").fit(x[:, None], np.ma.array(ROWS.astype("M8[D]"), mask=FIRST))

    @pytest.mark.parametrize("metric", [metrics.crps, metrics.interval_coverage])
    def test_masked_predictions_are_not_scored(self, metric):
        with pytest.raises(ValueError, match="1 missing"):
            metric([1.0], np.ma.array([[0.0, 1e20]], mask=[[False, True]]))

    @pytest.mark.parametrize("name", WITH_RESPONSE)
    def test_a_score_does_not_see_under_the_mask(self, name):
        X = x[:, None]
        model = make(name).fit(X, y)
        masked = np.ma.array(np.where(FIRST, 1e20, y), mask=FIRST)
        with pytest.raises(ValueError, match="y has 1 missing"):
            model.score(X, masked)
        with pytest.raises(ValueError, match="sample_weight has 1 missing"):
            model.score(X, y, sample_weight=masked)
        weights = ROWS % 4
        errors = np.average((y - model.predict(X)) ** 2, weights=weights)
        expected = 1 - errors / np.cov(y, aweights=weights, ddof=0)
        assert_allclose(model.score(X, masked, sample_weight=weights), expected)

    def test_a_list_of_masked_rows_or_cells(self):
        masked = np.ma.array(x, mask=FIRST)
        with pytest.raises(ValueError, match="Column 0 has 1 missing"):
            make("mean").fit(list(masked[:, None]), y)
        with pytest.raises(ValueError, match="y has 1 missing"):
            make("mean").fit(y[:, None], list(masked))

    def test_resamples_keep_the_mask(self):
        masked = np.ma.masked_equal([1, -999, 3], -999)
        blocks = resampling.block_subsamples(masked, 2)
        assert [block.tolist() for block in blocks] == [[1, None], [None, 3]]

    def test_a_location_does_not_see_under_the_mask(self):
        X = np.ma.array(x[:, None], mask=FIRST)
        model = make("adaptive quantile", location=LinearRegression())
        with pytest.raises(ValueError, match="NaN"):
            model.fit(X, y)
        with pytest.raises(ValueError, match="NaN"):
            model.fit(X.data, y).predict(X)


def swapped(values):
    return values.astype(values.dtype.newbyteorder())


def as_frame(X):
    return pd.DataFrame(dict(zip("ab", X.T, strict=False)))


class TestByteOrder:
    X = np.column_stack([x, ROWS % 3])

    @pytest.mark.parametrize("name", ESTIMATORS)
    @pytest.mark.parametrize("container", [np.asarray, np.ma.array, as_frame])
    def test_every_argument(self, name, container):
        answers = []
        for order in (np.asarray, swapped):
            X = container(order(self.X if name in FOR_TABLES else self.X[:, :1]))
            model = make(name)
            if name in FOR_TABLES:
                model = make(name, categorical_features=[1])
            groups = {} if name in DENSITIES else {"groups": order(ROWS // 2)}
            weights = pd.Series(order(WITHOUT_FIRST))
            model.fit(X, pd.Series(order(y)), sample_weight=weights, **groups)
            answers.append(answer(model, X))
        assert_array_equal(*answers)

    @pytest.mark.parametrize("dtype", ["i2", "f2", "f4", "M8[s]", "m8[s]", "U3"])
    def test_every_dtype(self, dtype):
        X = (ROWS % 5).astype(dtype)[:, None]
        model = NadarayaWatsonRegressor([0.1], categorical_features=[0])
        expected = model.fit(X, y).predict(X)
        assert_array_equal(model.fit(swapped(X), y).predict(swapped(X)), expected)

    def test_levels_of_y_and_thresholds(self):
        model = KernelCDFRegressor(0.2, y_smoothing="ordered")
        expected = model.fit(self.X, ROWS % 4).predict_cdf(self.X, ROWS % 2)
        model.fit(self.X, swapped(ROWS % 4))
        assert_array_equal(model.predict_cdf(self.X, swapped(ROWS % 2)), expected)

    @pytest.mark.parametrize("container", [np.asarray, np.ma.array])
    def test_a_structured_array_needs_a_frame(self, container):
        records = container(np.array(list(zip(x, ROWS % 3, strict=True)), ">f8,>i4"))
        with pytest.raises(ValueError, match=r"'f0', 'f1'.*pandas\.DataFrame"):
            make("mean").fit(records, y)
        frame = pd.DataFrame({name: records[name] for name in records.dtype.names})
        found = make("mean").fit(frame, y, WITHOUT_FIRST)
        expected = make("mean").fit(self.X[1:], y[1:])
        assert_allclose(found.bandwidth_, expected.bandwidth_)

    def test_a_location(self):
        model = KernelCDFRegressor(0.5, location=LinearRegression())
        expected = model.fit(as_frame(self.X), y).predict(as_frame(self.X))
        X = as_frame(swapped(self.X))
        assert_allclose(model.fit(X, y).predict(X), expected)
        assert not X.a.dtype.isnative

    @pytest.mark.parametrize("container", [np.asarray, as_frame])
    @pytest.mark.parametrize(
        ("name", "display"),
        [
            ("mean", plotting.SmoothDisplay),
            ("mean", plotting.BandwidthDisplay),
            ("quantile", plotting.QuantileDisplay),
            ("adaptive", plotting.EffectsDisplay),
            ("density", plotting.DensityDisplay),
        ],
    )
    def test_displays(self, name, display, container):
        X = container(swapped(self.X[:, :1] if name == "density" else self.X))
        arguments = (X,) if name == "density" else (X, swapped(y))
        display.from_estimator(make(name).fit(*arguments), *arguments)


LONG = [None, *(2**60 + int(k) % 3 for k in ROWS[1:])]
LONG_TABLES = {
    "polars": lambda: pl.DataFrame({"id": LONG}),
    "unsigned": lambda: pl.DataFrame({"id": pl.Series(LONG, dtype=pl.UInt64)}),
    "128 bits": lambda: pl.DataFrame({"id": pl.Series(LONG, dtype=pl.Int128)}),
    "arrow": lambda: pa.table({"id": pa.chunked_array([LONG[:9], LONG[9:]])}),
    "dictionary": lambda: pa.table({"id": pa.array(LONG).dictionary_encode("encode")}),
    "arrow in pandas": lambda: pd.DataFrame({"id": pd.array(LONG, "int64[pyarrow]")}),
    "masked": lambda: np.ma.masked_equal([[label or 0] for label in LONG], 0),
    "list": lambda: [[label or np.nan] for label in LONG],
}


class TestLongIntegers:
    @pytest.mark.parametrize("library", LONG_TABLES)
    def test_levels_stay_apart_beside_a_null(self, library):
        X = LONG_TABLES[library]()
        model = NadarayaWatsonRegressor([0.0], categorical_features=[0]).fit(X, y)
        expected = pd.Series(y).groupby(np.where(FIRST, 3, ROWS % 3)).transform("mean")
        assert_allclose(model.predict(X), expected)
        assert_allclose(np.sort(smooth_curve(model, X)), np.unique(expected))

    @pytest.mark.parametrize("library", LONG_TABLES)
    def test_groups_and_labels_of_y(self, library):
        labels = LONG_TABLES[library]()
        model = KernelCDFRegressor(0.2, y_smoothing="unordered")
        model.fit(x[:, None], labels, WITHOUT_FIRST, groups=labels)
        assert set(model.sample_y(x[:, None], 9, 0).flat) == set(LONG[1:])

    @pytest.mark.parametrize("library", LONG_TABLES)
    def test_resamples(self, library):
        _, block = resampling.block_subsamples(LONG_TABLES[library](), N - 1)
        assert block.ravel().tolist() == LONG[1:]

    def test_resamples_stay_floats_if_no_values_merge(self):
        X = pd.DataFrame({"ticks": 2**60 + 10**9 * ROWS + 1, "x": x})
        assert next(resampling.iid_bootstrap(X)).dtype == np.float64

    def test_null_predictions_are_not_scored(self):
        with pytest.raises(ValueError, match="1 missing"):
            metrics.crps([1, 2], pl.DataFrame({"low": [1, None], "high": [2.0, 3.0]}))


class TestSavedIndex:
    frame = pd.DataFrame({"x": x}, index=np.random.default_rng(0).permutation(N))

    @pytest.mark.parametrize("name", ESTIMATORS)
    def test_every_estimator_warns(self, name):
        with pytest.warns(
            UserWarning, match="X has.*__index_level_0__.*preserve_index"
        ):
            make(name).fit(pa.Table.from_pandas(self.frame), y)

    def test_a_named_index_and_one_that_reached_polars(self):
        named = pa.RecordBatch.from_pandas(self.frame.rename_axis("row"))
        for X in (named, pl.from_arrow(pa.Table.from_pandas(self.frame))):
            with pytest.warns(UserWarning, match="data frame's index"):
                make("mean").fit(X, y)

    @pytest.mark.parametrize("name", ["mean", "quantile"])
    def test_an_index_in_y(self, name):
        with pytest.warns(UserWarning, match="y has.*__index_level_0__"):
            make(name).fit(y[:, None], pa.Table.from_pandas(self.frame))

    def test_an_index_among_predictions(self):
        with pytest.warns(UserWarning, match="y_pred has.*__index_level_0__"):
            metrics.crps(y, pa.Table.from_pandas(self.frame))

    def test_the_advice_is_the_cure(self):
        for X in (
            pa.Table.from_pandas(self.frame, preserve_index=False),
            pa.Table.from_pandas(self.frame.reset_index()),
            pa.Table.from_pandas(self.frame).select(["x"]),
        ):
            make("mean").fit(X, y)


def in_each_library(dates):
    frame = pd.DataFrame({"at": dates})
    table = pa.Table.from_pandas(frame)
    return [frame, frame.astype(object), table, pl.from_arrow(table)]


class TestTimeZones:
    zoned = pd.DataFrame({"at": HOURS})
    naive = pd.DataFrame({"at": HOURS.dt.tz_localize(None)})

    @pytest.mark.parametrize("name", ESTIMATORS)
    def test_a_zone_on_one_side_only_warns(self, name):
        with pytest.warns(UserWarning, match="'at' has a time zone.*tz_localize"):
            answer(make(name).fit(self.zoned, x), self.naive)
        with pytest.warns(UserWarning, match="'at' has no time zone.*tz_localize"):
            answer(make(name).fit(self.naive, x), self.zoned)

    @pytest.mark.parametrize("parameter", [None, "categorical_features"])
    def test_libraries_and_zones_agree(self, parameter):
        declared = {parameter: [0]} if parameter else {}
        tables = in_each_library(HOURS) + in_each_library(HOURS.dt.tz_convert("UTC"))
        for X in tables:
            model = NadarayaWatsonRegressor([1e-9], **declared).fit(X, y)
            model = pickle.loads(pickle.dumps(model))
            for queries in tables:
                assert_allclose(model.predict(queries), y, atol=1e-5)
            with pytest.warns(UserWarning, match="has a time zone"):
                model.predict(in_each_library(HOURS.dt.tz_convert(None))[-1])

    def test_declared_levels_need_not_be_scalars(self):
        X = pd.DataFrame({"pair": [(k % 3, 0) for k in range(N)]})
        model = NadarayaWatsonRegressor([0.0], categorical_features=[0]).fit(X, y)
        assert_allclose(model.predict(X[:1]), y[::3].mean())

    def test_days_as_levels_match_between_libraries(self):
        days = {"day": [dt.date(2024, 1, 1 + k % 3) for k in range(N)]}
        model = NadarayaWatsonRegressor([0.1], categorical_features=[0])
        expected = model.fit(pd.DataFrame(days), y).predict(pd.DataFrame(days))
        assert_array_equal(model.predict(pl.DataFrame(days)), expected)

    def test_a_model_that_did_not_record_its_zone_is_silent(self):
        X = pd.DataFrame({"at": HOURS.dt.tz_convert(None)})
        model = NadarayaWatsonRegressor([0.0], categorical_features=[0]).fit(X, y)
        model._columns[0]["has_zone"] = None
        assert_allclose(model.predict(in_each_library(HOURS)[-1]), y)

    def test_missing_dates_have_no_zone_to_compare(self):
        model = make("adaptive").fit(self.zoned, x)
        assert np.isfinite(model.predict(pd.DataFrame({"at": [pd.NaT]}))).all()

    def test_a_density_draws_in_utc(self):
        model = BootstrapKDE(0.01).fit(self.zoned)
        draws = model.sample(20, random_state=0)
        with pytest.warns(UserWarning, match="draws are in UTC"):
            model.pdf(draws)
        draws["at"] = draws["at"].dt.tz_localize("UTC")
        assert (abs(draws["at"] - HOURS[N // 2]) < pd.Timedelta(hours=32)).all()
        assert (model.pdf(draws) > 0.01).all()

    def test_a_display_keeps_the_zone(self):
        offsets = [dt.datetime.fromisoformat(hour.isoformat()) for hour in HOURS]
        model = NadarayaWatsonRegressor(0.1).fit(self.zoned, y)
        expected = smooth_curve(model, self.zoned)
        for X in (*in_each_library(HOURS), pd.DataFrame({"at": offsets})):
            assert_allclose(smooth_curve(model, X), expected)


def test_times_of_day_with_nanoseconds():
    ticks = (x * 86_400e6).astype(np.int64)
    X = pa.table({"at": pa.array(1000 * ticks + 1, pa.time64("ns"))})
    days = ticks[:, None] / 86_400e6
    expected = NadarayaWatsonRegressor(0.1).fit(days, y).predict(days)
    for table in (X, X.to_pandas(types_mapper=pd.ArrowDtype), pl.from_arrow(X)):
        model = NadarayaWatsonRegressor(0.1).fit(table, y)
        assert_allclose(model.predict(table), expected)
        assert isinstance(next(resampling.iid_bootstrap(table))[0, 0], dt.time)


class TestCalendarUnits:
    @pytest.mark.parametrize("name", ESTIMATORS)
    @pytest.mark.parametrize(
        "length",
        [np.timedelta64(1, "Y"), np.timedelta64(3, "M"), pd.DateOffset(years=1)],
    )
    def test_as_a_period_or_a_bandwidth(self, name, length):
        settings = [{"bandwidth": length}, {"bandwidth": {"at": length}}]
        if name != "derivative":
            settings.append({"periodic_features": {"at": length}})
        for parameters in settings:
            with pytest.raises(ValueError, match=r"column 'at'.*365\.25"):
                make(name, **parameters).fit(pd.DataFrame({"at": HOURS}), x)

    def test_an_offset_of_fixed_length_is_read(self):
        model = NadarayaWatsonRegressor(pd.offsets.Hour(6))
        assert_allclose(model.fit(pd.DataFrame({"at": HOURS}), x).bandwidth_, 0.25)

    @pytest.mark.parametrize("name", WITH_RESPONSE)
    def test_as_a_column(self, name):
        with pytest.raises(ValueError, match=r"365\.25"):
            make(name).fit(ROWS.astype("m8[M]")[:, None], y)


class TestHugePeriodicValues:
    @pytest.mark.parametrize("huge", [1e11, 1e13, 1e15, -1e15, 9.97e36])
    @pytest.mark.parametrize("name", [*FOR_TABLES, *DENSITIES])
    def test_only_that_row_is_affected(self, name, huge):
        queries = np.arange(24.0)[:, None]
        answers = []
        for value in (huge, huge % 24):
            X = np.append(value, 24 * x[1:])[:, None]
            model = make(name, periodic_features={0: 24}).fit(
                X, np.sin(2 * np.pi * x) + y / 9
            )
            answers.append(answer(model, queries))
        assert_array_equal(*answers)

    def test_most_rows_may_hold_the_code(self):
        X = np.where(ROWS < 40, 9.97e36, 24 * x)[:, None]
        model = NadarayaWatsonRegressor(1.0, periodic_features={0: 24})
        assert_array_equal(model.fit(X, y).predict(X), model.fit(X % 24, y).predict(X))

    def test_dense_values_far_from_zero_are_not_one_tie(self):
        seconds = 1e10 + np.linspace(0, 1, 50_000)
        model = NadarayaWatsonRegressor(0.01, periodic_features={0: 1})
        model.fit(seconds[:, None], np.cos(2 * np.pi * (seconds % 1)))
        assert_allclose(model.predict([[0.0], [0.5]]), [1, -1], atol=0.01)
