"""Set-up for tests and doctests alike: draw off screen, and close the figures."""

import gc

import matplotlib
import matplotlib.pyplot as plt
import pytest

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def pytest_collection_finish():
    """Spare the garbage collector from walking every module and test again."""
    gc.freeze()
