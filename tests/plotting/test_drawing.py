"""What is drawn stays inside its panel, and can be read."""

import io
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_kernreg import AdaptiveKernelRegressor
from sklearn_kernreg.plotting import EffectsDisplay, SmoothDisplay


def draw_faded(ax=None):
    x = np.linspace(0, 10, 11)
    near = (x < 3) | (x > 6)
    return SmoothDisplay(x, x, band=(x - 1, x + 1), near=near).plot(ax)


def test_a_faded_curve_is_clipped_to_its_axes_in_svg():
    figure, (ax, _) = plt.subplots(1, 2, dpi=72)
    draw_faded(ax)
    ax.set_xlim(0, 5)
    artists = [*ax.lines, *ax.collections]
    for number, artist in enumerate(artists):
        artist.set_gid(f"drawn{number}")
    file = io.StringIO()
    figure.savefig(file, format="svg")
    root = ElementTree.fromstring(file.getvalue())
    assert len(artists) == 4
    for artist in artists:
        clipped = root.findall(f".//*[@id='{artist.get_gid()}']//*[@clip-path]")
        assert clipped
        for element in clipped:
            name = element.get("clip-path").removeprefix("url(#").removesuffix(")")
            (shape,) = root.find(f".//*[@id='{name}']")
            assert shape.tag.endswith("rect")
            found = [float(shape.get("x")), float(shape.get("width"))]
            assert_allclose(found, [ax.bbox.x0, ax.bbox.width], atol=0.01)


def test_the_faded_part_of_a_curve_meets_the_rest():
    solid, faded = (line.get_xydata() for line in draw_faded().ax_.lines)
    assert_array_equal(solid[np.isfinite(solid[:, 1]), 0], [0, 1, 2, 7, 8, 9, 10])
    assert_array_equal(faded[np.isfinite(faded[:, 1]), 0], [2, 3, 4, 5, 6, 7])


def test_the_effects_of_a_few_numbers_are_points_with_bars():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "children": rng.choice([0, 1, 2, 3, 8], 400),
            "age": rng.integers(20, 60, 400),
            "income": rng.uniform(size=400),
        }
    )
    response = np.sin(2 * table.children) + table.age / 20 + table.income
    model = AdaptiveKernelRegressor().fit(table, response + rng.normal(0, 0.1, 400))
    shown = EffectsDisplay.from_estimator(model, table, features=list(table))
    children, age, income = (ax.lines[-1] for ax in shown.ax_)
    assert_array_equal(children.get_xdata(), [0, 1, 2, 3, 8])
    assert (children.get_marker(), children.get_linestyle()) == ("o", "None")
    bars = shown.ax_[0].collections[0]
    assert isinstance(bars, LineCollection)
    ends = np.array(bars.get_segments())[:, :, 1].T
    assert_allclose(ends, shown.effects["children"][2])
    assert_array_equal(age.get_xdata(), np.arange(20, 60))
    assert age.get_linestyle() == income.get_linestyle() == "-"
    assert len(income.get_xdata()) == 200


@pytest.mark.parametrize(
    ("levels", "first"),
    [
        (
            [f"Department of {name} and related services" for name in ("arts", "law")],
            "Department of arts and related services",
        ),
        (
            [f"The national office of region {k} and its branches" for k in range(12)],
            "\N{HORIZONTAL ELLIPSIS}0\N{HORIZONTAL ELLIPSIS}",
        ),
        ([f"{'x' * 60}{k}" for k in range(12)], None),
        ([f"{'x' * 40}{k}{'x' * 40}" for k in range(12)], None),
        ([f"{k} costs $5 or $6 " + "and more " * k for k in range(12)], None),
    ],
)
def test_long_labels_are_distinct_and_no_taller_than_the_panel(levels, first):
    x = np.array(levels)
    term = np.linspace(-1, 1, len(x))
    title = "How far do you agree that the council gives good value for money? " * 3
    shown = EffectsDisplay({title: (x, term, None, x)}, y_label=title).plot()
    shown.figure_.canvas.draw()
    (ax,) = shown.ax_
    ticks = ax.get_xticklabels()
    assert len({tick.get_text() for tick in ticks}) == len(levels)
    assert first in (None, ticks[0].get_text().replace("\n", " "))
    assert max(tick.get_window_extent().height for tick in ticks) < ax.bbox.height
    for label in (ax.xaxis.label, ax.yaxis.label):
        assert len(label.get_text().splitlines()) == 3
