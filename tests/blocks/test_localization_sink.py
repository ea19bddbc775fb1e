# SPDX-License-Identifier: GPL-3.0-or-later
import csv
import json

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from streams import frame_tag

import pzoom
from pzoom import Channel, InputError, Setup, localization_sink

SETUP = Setup(elements=128, interleave=2)
USERS_M = [(0.5, 0, 3), (-1, 0, 2), (1.5, 0, 2.5)]
ENERGIES = np.vstack(
    [pzoom.measure(SETUP, Channel.from_geometry(SETUP, user), 50).energies for user in USERS_M]
)


def feed(sink, energies=ENERGIES, tags=(), chunk=10_000):
    """Run energies into the sink, and return its messages."""
    graph, heard = gr.top_block(), blocks.message_debug()
    source = blocks.vector_source_f(energies.ravel().tolist(), tags=list(tags))
    source.set_max_noutput_items(chunk)
    graph.connect(source, sink)
    graph.msg_connect(sink, "estimate", heard, "store")
    graph.run()
    return [pmt.to_python(heard.get_message(k)) for k in range(heard.num_messages())]


def positions(messages):
    return np.array([message["position_m"] for message in messages])


def test_estimates_come_as_messages_by_the_getter_and_in_json_lines(tmp_path):
    sink = localization_sink(SETUP, path=tmp_path / "out.jsonl")
    assert sink.latest() is None
    messages = feed(sink)
    lines = [json.loads(line) for line in (tmp_path / "out.jsonl").read_text().splitlines()]
    assert positions(messages) == pytest.approx(np.array(USERS_M), abs=0.01)
    assert np.array_equal(positions(lines), positions(messages))
    assert list(sink.latest().position_m) == lines[-1]["position_m"]
    assert np.array_equal(positions(feed(localization_sink(SETUP), chunk=37)), positions(messages))


def test_csv_has_a_column_for_each_coordinate_and_blanks_for_no_signal(tmp_path):
    energies = np.vstack([np.zeros((2, 255)), ENERGIES[:2]])
    feed(localization_sink(SETUP, path=tmp_path / "out.csv"), energies)
    with (tmp_path / "out.csv").open() as file:
        silent, heard = csv.DictReader(file)
    assert (silent["status"], silent["x_m"], silent["format_version"]) == ("no_signal", "", "1")
    assert [float(heard[key]) for key in ("x_m", "y_m", "z_m")] == pytest.approx(
        USERS_M[0], abs=0.01
    )


def test_an_existing_file_is_kept(tmp_path):
    (tmp_path / "out.csv").write_text("mine")
    with pytest.raises(InputError, match="exists"):
        localization_sink(SETUP, path=tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "mine"


def test_a_sweep_with_a_missing_pilot_is_dropped():
    kept = [0, 1, 2, 4, 5]
    tags = [frame_tag(255 * count, 0, row % 2) for count, row in enumerate(kept)]
    messages = feed(localization_sink(SETUP), ENERGIES[kept], tags)
    assert positions(messages) == pytest.approx(np.array(USERS_M[::2]), abs=0.01)


def endless_loop(setup, sink, channel):
    graph, controller = gr.top_block(), pzoom.beam_controller(setup)
    source = pzoom.pilot_source(setup)
    graph.connect(source, channel, pzoom.energy_detector(setup), sink)
    graph.msg_connect(sink, "feedback", controller, "feedback")
    graph.msg_connect(controller, "pilots", source, "pilots")
    graph.run()


def test_an_error_ends_an_endless_flowgraph():
    def broken(pattern):
        raise ZeroDivisionError("mine")

    sink = localization_sink(SETUP, broken)
    endless_loop(SETUP, sink, pzoom.array_channel(SETUP, Channel.from_geometry(SETUP, USERS_M[0])))
    assert isinstance(sink.error, ZeroDivisionError)


def test_a_free_running_loop_focuses_and_follows_a_user_who_moves():
    channel = pzoom.array_channel(SETUP, Channel.from_geometry(SETUP, USERS_M[0]), 50)
    estimates = []

    def move(estimate):
        estimates.append(estimate)
        channel.set_user(USERS_M[1])

    endless_loop(SETUP, localization_sink(SETUP, focus=True, limit=4, on_estimate=move), channel)
    assert len(estimates) == 4
    for estimate, user_m in (estimates[0], USERS_M[0]), (estimates[-1], USERS_M[1]):
        assert estimate.position_m == pytest.approx(user_m, abs=0.01)
        assert estimate.focused_energies == pytest.approx(np.ones(255), abs=0.03)


def test_a_training_whose_follow_up_never_comes_is_still_reported():
    sink = localization_sink(SETUP, focus=True)
    graph, deaf = gr.top_block(), blocks.message_debug()
    graph.connect(blocks.vector_source_f(ENERGIES[:2].ravel().tolist()), sink)
    graph.msg_connect(sink, "feedback", deaf, "store")
    graph.run()
    assert deaf.num_messages() == 1
    assert sink.latest().position_m == pytest.approx(USERS_M[0], abs=0.01)
    assert (sink.latest().focused_energies, sink.latest().verified) == (None, None)


def test_auto_waits_for_no_feedback_that_is_not_connected():
    found = feed(localization_sink(SETUP, "auto"))
    assert [each["estimator"] for each in found] == ["fit"] * 3
    assert np.array([each["position_m"] for each in found]) == pytest.approx(
        np.array(USERS_M), abs=0.03
    )


def test_the_controller_turns_an_estimate_into_focusing_delays_and_counts_bad_messages():
    graph, heard = gr.top_block(), blocks.message_debug()
    sink, controller = localization_sink(SETUP), pzoom.beam_controller(SETUP)
    graph.connect(blocks.vector_source_f(ENERGIES[:2].ravel().tolist()), sink)
    graph.msg_connect(sink, "estimate", controller, "estimate")
    graph.msg_connect(controller, "codeword", heard, "store")
    for junk in 7, {"round": 1, "beams": [[9e9, 0, 0, 0, 0]]}:
        controller.to_basic_block()._post(pmt.intern("feedback"), pmt.to_pmt(junk))
    graph.run()
    delays_s = pmt.to_python(heard.get_message(0))["column_delays_s"]
    travel_s = np.linalg.norm(SETUP.array.positions_m - USERS_M[0], axis=1) / SETUP.wave_speed_mps
    assert np.ptp(delays_s + travel_s) < 1e-12
    assert controller.dropped == 2
