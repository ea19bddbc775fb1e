# SPDX-License-Identifier: GPL-3.0-or-later
"""The example notebook and the public plots. `.ci/install plain` runs these without GNU Radio."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import pzoom
from pzoom import plots
from pzoom.files.study_table import Row

NOTEBOOK = Path(__file__).parents[1] / "examples/channel_to_figure.ipynb"
SETUP = pzoom.Setup(elements=127, subcarriers=63)
USERS_M = [(0.5, 0, 2), (-1, 0, 2.5)]
BARS = [Row(name, None, "gain", None, 0.5, 0.4, 0.6) for name in ("fit", "mine")]


@pytest.fixture(scope="module")
def names():
    """What the notebook's cells leave behind."""
    pyplot.switch_backend("agg")
    left = {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pyplot, "show", pyplot.draw)
        for cell in json.loads(NOTEBOOK.read_text("utf-8"))["cells"]:
            if cell["cell_type"] == "code":
                code = "".join(line for line in cell["source"] if not line.startswith("%"))
                exec(compile(code, cell["id"], "exec"), left)
    pyplot.close("all")
    return left


@pytest.fixture(scope="module")
def found():
    channels = (pzoom.Channel.from_geometry(SETUP, each) for each in USERS_M)
    return [pzoom.locate(pzoom.measure(SETUP, each, 50, seed=1)) for each in channels]


def drawn(axes, label):
    return next(line for line in axes.lines if line.get_label() == label).get_xydata()


def test_the_notebook_maps_the_user_and_their_mirror_image(names):
    axes = names["axes"]["map"]
    assert names["found"].status == "ok"
    assert math.dist(drawn(axes, "estimate")[0], (1.5, 6)) < 0.15
    assert math.dist(drawn(axes, "other paths")[0], (4.5, 6)) < 0.5
    if names["simulation"]:
        assert math.dist(names["streamed"].position_m, (1.5, 0, 6)) < 0.15


def test_the_notebook_shows_the_lobe_and_the_shade(names):
    u_x, amplitudes = drawn(names["axes"]["pattern"], "received").T
    assert u_x[amplitudes.argmax()] == pytest.approx(1.5 / math.hypot(1.5, 6), abs=0.11)
    x_m, lit = names["axes"]["aperture"].collections[0].get_paths()[0].vertices.T
    # The array spans ±0.68 m, so its shade ends at -0.27 m.
    assert lit[x_m < -0.4].max() < 0.3
    assert lit[(x_m > -0.1) & (lit > 0)].min() > 0.7


def test_the_notebook_draws_the_rows_of_its_study(names):
    own = [row for row in names["rows"] if (row.scheme, row.metric) == ("fit", "rate_bps_hz")]
    assert len(own) > 2
    assert drawn(names["curves"], "fit").tolist() == [[row.x, row.value] for row in own]


@pytest.mark.parametrize("kind", [tuple, np.array, pzoom.Point.at])
def test_truths_are_positions_or_points(found, kind):
    truths = [kind(each) for each in USERS_M]
    both = plots.plot_position(found, truths, ax=Figure().gca())
    one = plots.plot_position(found[1], truths[1], ax=Figure().gca())
    assert np.allclose(drawn(both, "truth"), [(0.5, 2), (-1, 2.5)])
    assert np.allclose(drawn(both, "estimate"), drawn(both, "truth"), atol=0.1)
    assert np.allclose(drawn(one, "truth"), [(-1, 2.5)])


def test_a_plot_keeps_to_its_axis_or_takes_the_current_one(found):
    pyplot.switch_backend("agg")
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(5, 4))
    assert plots.plot_study(BARS, "gain", None, ax=left) is left
    assert (figure.get_figheight(), right.has_data()) == (4, False)
    assert plots.plot_pattern(found[0].pattern) is right
    assert len(drawn(right, "received")) == 63
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda found: plots.plot_illumination(found[0]), '"joint" gives one'),
        (lambda found: plots.plot_pattern(found), "not a list"),
        (lambda found: plots.plot_pattern(pzoom.Estimate("no_signal")), "made from a sweep"),
        (lambda found: plots.plot_pattern(found[0], ax=Figure().subplots(2)), "one matplotlib"),
        (lambda found: plots.plot_position(found, [1, 2]), r"\(x, y, z\)"),
        (lambda found: plots.plot_study(BARS, "gian", None), "did you mean 'gain'"),
        (lambda found: plots.plot_study([BARS[0]._replace(x=1)], "gain", None), "of a sweep"),
    ],
)
def test_a_plot_refuses(found, call, remedy):
    with pytest.raises(pzoom.InputError, match=remedy):
        call(found)
