# SPDX-License-Identifier: GPL-3.0-or-later
"""An array that is given in a room's coordinates is answered in them."""

import json
import math

import numpy as np
import pytest
from gnuradio import blocks, gr
from matplotlib.figure import Figure
from truth import LIGHT_MPS

import pzoom
from pzoom import plots

pytestmark = pytest.mark.filterwarnings("ignore::pzoom.errors.InputWarning")
# A line along y, on a wall at x = 4 m and 2 m up.
WALL_M = np.array([4, 1, 2]) + np.outer(np.arange(127) - 63, [0, 0.005, 0])
USER_M = np.array([2.0, 1.6, 2.0])
ROOM = {"positions_m": WALL_M.tolist(), "facing": "-x", "subcarriers": 63}


def check(fields):
    """The position, and the one that the direction and its axes give."""
    assert math.dist(fields["position_m"], USER_M) < 0.1
    u_x, u_y = fields["direction"]
    towards = np.array([u_x, u_y, math.sqrt(1 - u_x**2 - u_y**2)]) @ fields["direction_axes"]
    assert math.dist(WALL_M.mean(axis=0) + fields["range_m"] * towards, USER_M) < 0.1


def test_training_replay_and_the_plot_agree(tmp_path):
    (trained,) = pzoom.Scenario(**ROOM, user_m=USER_M).train(record=tmp_path / "run")
    (replayed,) = pzoom.replay(tmp_path / "run", track=True)
    check(trained.to_dict())
    check(replayed.to_dict())
    assert math.dist(replayed.track.position_m, USER_M) < 0.1
    axes = plots.plot_position(trained, USER_M, ax=Figure().add_subplot())
    drawn = {line.get_label(): line.get_xydata() for line in axes.lines}
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("x, m", "y, m")
    assert drawn["array"] == pytest.approx(WALL_M[[0, -1], :2])
    assert drawn["truth"][0] == pytest.approx(USER_M[:2])
    assert drawn["estimate"][0] == pytest.approx(USER_M[:2], abs=0.1)


def test_rx_and_locate_agree(cli):
    keys = {**ROOM, "user_m": USER_M.tolist()}
    (cli.folder / "room.toml").write_text(
        "".join(f"{k} = {json.dumps(v)}\n" for k, v in keys.items())
    )
    assert cli("tx", "room.toml", "--device", "wav:air.wav", "--frames", 1).returncode == 0
    (heard,) = cli.json(
        "rx", "room.toml", "--device", "wav:air.wav", "--rate", 2e6, "--record", "run"
    )
    check(heard)
    assert pzoom.replay(cli.folder / "run")[0].position_m == pytest.approx(heard["position_m"])


def test_a_sink_s_log_agrees(tmp_path):
    setup = pzoom.Setup(**ROOM)
    channel = pzoom.Channel.from_geometry(setup, setup.lattice.to_array_frame(USER_M))
    energies = pzoom.measure(setup, channel, snr_db=45, seed=1).energies
    graph, sink = gr.top_block(), pzoom.localization_sink(setup, path=tmp_path / "log")
    graph.connect(blocks.vector_source_f(energies.ravel()), sink)
    graph.run()
    check(json.loads((tmp_path / "log").read_text()))


def test_facing_turns_a_file_s_grid(tmp_path):
    elements_m = np.random.default_rng(0).permutation(WALL_M)
    distances_m = np.linalg.norm(USER_M - elements_m, axis=-1)[None, :, None]
    path = tmp_path / "wall.npz"
    np.savez(path, fc=30e9, elem_pos=elements_m, a=1 / distances_m, tau=distances_m / LIGHT_MPS)
    file = pzoom.ChannelFile(path)
    setup = file.setup(facing="-x", subcarriers=63)
    own = pzoom.locate(pzoom.measure(setup, file.channel(0, setup), snr_db=45, seed=1))
    assert math.dist(setup.lattice.from_array_frame(own.position_m), USER_M) < 0.1
    check(pzoom.Scenario(channel=path, facing="-x", subcarriers=63).train()[0].to_dict())


def test_an_earlier_recording_of_a_turned_grid_keeps_its_pose(tmp_path):
    pzoom.Scenario(**ROOM, user_m=USER_M).train(record=tmp_path / "run")
    meta = json.loads((path := tmp_path / "run.sigmf-meta").read_text())
    meta["global"]["pzoom:setup"] |= {"positions_m": None, "elements": 127, "spacing_m": 0.005}
    path.write_text(json.dumps(meta))
    check(pzoom.replay(path)[0].to_dict())


def test_facing_with_nothing_to_turn_is_refused():
    for make in pzoom.Setup, pzoom.Scenario:
        with pytest.raises(pzoom.InputError, match="facing is for"):
            make(elements=64, facing="x")
