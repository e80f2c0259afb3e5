"""A fit that will be slow says so before it starts. These fits never get further."""

import numpy as np
import pytest

from sklearn_kernreg import (
    BaggedCVSearch,
    LocalPolynomialRegressor,
    NadarayaWatsonRegressor,
    SlowFitWarning,
)
from sklearn_kernreg._selection.solving import _in_words
from sklearn_kernreg.bandwidth import BaggedCV, BandwidthStrategy, CrossValidation


class SearchBegan(Exception):
    pass


@pytest.fixture(autouse=True)
def stop_at_the_search(monkeypatch):
    def begin(*_):
        raise SearchBegan

    monkeypatch.setattr(BandwidthStrategy, "fit", begin)


def start(model, n_rows, n_columns):
    rows = np.random.default_rng(0).normal(size=(n_rows, 1 + n_columns))
    with pytest.raises(SearchBegan):
        model.fit(rows[:, 1:], rows[:, 0])


@pytest.mark.parametrize(
    ("model", "shape", "advice"),
    [
        (NadarayaWatsonRegressor("cv"), (20_000, 12), "bandwidth='auto', which needs"),
        (LocalPolynomialRegressor("cv"), (1500, 30), "bandwidth='auto', which needs"),
        (NadarayaWatsonRegressor(BaggedCV(subsample_size=0.5)), (30_000, 6), "'auto'"),
        (BaggedCVSearch(n_subsamples=2000), (20_000, 6), "'auto'"),
        (NadarayaWatsonRegressor(CrossValidation(gap=5)), (50_000, 6), "a stretch"),
        (LocalPolynomialRegressor(), (30_000, 50), "fewer columns"),
    ],
    ids=["long", "wide", "large subsamples", "many subsamples", "series", "default"],
)
def test_it_names_verbose_and_a_quicker_way(model, shape, advice):
    with pytest.warns(SlowFitWarning, match=f"verbose=1.*{advice}") as caught:
        start(model, *shape)
    assert len(caught) == 1
    assert caught[0].filename == __file__


def test_it_does_not_advise_what_is_already_set():
    with pytest.warns(SlowFitWarning) as caught:
        start(NadarayaWatsonRegressor("cv", verbose=1), 20_000, 12)
    assert "verbose" not in str(caught[0].message)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("bandwidth", "shape"),
    [
        ("auto", (20_000, 12)),
        ("auto", (1200, 73)),
        ("cv", (1500, 15)),
        ("cv", (10**5, 1)),
    ],
)
def test_quick_fits_are_silent(bandwidth, shape):
    start(NadarayaWatsonRegressor(bandwidth), *shape)


def test_durations_in_words():
    found = map(_in_words, [0.2, 7.4, 61, 1300, 9000])
    assert list(found) == ["1 second", "7 seconds", "1 minute", "20 minutes", "2 hours"]
