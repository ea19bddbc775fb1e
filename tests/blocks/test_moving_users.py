# SPDX-License-Identifier: GPL-3.0-or-later
"""The Doppler shift, and the tracker in flowgraphs and in `pzoom locate`."""

import csv
import json
import threading
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from scipy.io import wavfile
from streams import samples, source

import pzoom
from pzoom import Channel, InputError, Setup
from pzoom.training.sweep_clock import SweepClock

PLAIN = Setup(elements=127, subcarriers=63)
FRAMED = PLAIN.replace(preamble=True)
START_M, VELOCITY_MPS = np.array([0.5, 0, 2]), np.array([-0.8, 0, 0.6])
# A sweep every 10 ms.
RATE_HZ, SPACING, SWEEPS = 1e6, 10_000, 20


def at(time_s):
    return START_M + VELOCITY_MPS * time_s


@pytest.mark.parametrize(
    "setup",
    [
        PLAIN,
        Setup(elements=16, carrier_hz=4e4, bandwidth_hz=4e3, subcarriers=31, wave_speed_mps=343),
    ],
)
def test_the_phase_turns_as_the_path_shortens(setup):
    velocity_mps, count = np.array([0.3, 0.2, -1.4]), 20_000
    still = pzoom.array_channel(setup, Channel.from_geometry(setup, START_M))
    moving = pzoom.array_channel(setup, Channel.from_geometry(setup, START_M))
    moving.set_user(START_M, velocity_mps=velocity_mps)
    ones = np.ones(count)
    turned = samples(source(ones), moving, chunk=777)[0] * samples(source(ones), still)[0].conj()
    first, last = np.unwrap(np.angle(turned[1000:]))[[0, -1]]
    shift_hz = (last - first) / (2 * np.pi) * setup.sample_rate_hz / (count - 1001)
    ranges_m = [np.linalg.norm(START_M + velocity_mps * time_s) for time_s in (-1e-4, 1e-4)]
    wanted_hz = -np.diff(ranges_m)[0] / 2e-4 * setup.carrier_hz / setup.wave_speed_mps
    assert wanted_hz > 100 and shift_hz == pytest.approx(wanted_hz, rel=1e-3)


def test_the_shift_survives_errors_and_the_uplink_refuses_it():
    setup = Setup(elements=8, subcarriers=31)
    channel = Channel.from_geometry(setup, [0, 0, 2], velocity_mps=[0, 0, 1])
    faulty = channel.with_errors(setup, phase_error_deg=5).normalized(setup)
    assert faulty.doppler_hz == pytest.approx(-30e9 / 299_792_458)
    uplink = pzoom.uplink_channel(setup, Channel.from_geometry(setup, [0, 0, 2]))
    with pytest.raises(InputError, match="only the array channel"):
        uplink.set_channel(channel)


@pytest.fixture(scope="module")
def walk():
    """Raw samples of the walker's sweeps, of which one was not sent, and noise between them."""
    stream = np.random.default_rng(1).normal(0, 0.003, (SWEEPS, SPACING, 2)).view(complex)[..., 0]
    (frame,) = samples(pzoom.pilot_source(FRAMED, 1))
    array = pzoom.array_channel(FRAMED, Channel.from_geometry(FRAMED, START_M))
    for k in set(range(SWEEPS)) - {12}:
        array.set_user(at(k * SPACING / RATE_HZ), velocity_mps=VELOCITY_MPS)
        (heard,) = samples(source(np.pad(frame, (0, 200))), array)
        stream[k, 100 : 100 + len(heard)] += heard
    return stream.ravel().astype(np.complex64)


def test_locate_takes_the_time_from_the_samples(walk, cli):
    walk.tofile(cli.folder / "walk.bin")
    words = ["locate", "walk.bin", "--elements", 127, "--subcarriers", 63, "--preamble"]
    words += ["--rate", RATE_HZ]
    rows = cli.json(*words, "--track")
    track = rows[-1]["track"]
    assert (len(rows), track["status"]) == (SWEEPS - 1, "tracking")
    assert track["time_s"] - rows[0]["track"]["time_s"] == pytest.approx(0.19, abs=1e-4)
    assert track["position_m"] == pytest.approx(at(0.19), abs=0.02)
    assert track["velocity_mps"] == pytest.approx(VELOCITY_MPS, abs=0.3)
    manual = (Path(__file__).parents[2] / "docs" / "simulate" / "tracking.md").read_text()
    assert [key for key in ["track", *track] if f"`{key}`" not in manual] == []
    assert "add --track" in cli.refusal(*words, "--coast", 2)


@pytest.mark.parametrize(
    ("coast_s", "wanted", "status"), [(1e5, "coasting", "unreliable"), (0.05, "lost", "no_signal")]
)
def test_a_live_receiver_reports_while_no_sweep_comes(walk, coast_s, wanted, status):
    found, reported = [], threading.Event()

    def heard(estimate):
        found.append(estimate)
        if len(found) == 5:
            blocker.set_k(0)
        if len(found) > 5 and estimate.track.status == wanted and not estimate.pattern:
            reported.set()

    blocker, graph = blocks.multiply_const_cc(1), gr.top_block()
    tracker = pzoom.Tracker(FRAMED, coast_s=coast_s)
    listener = pzoom.receiver(FRAMED, skip=True, track=tracker, rate_hz=RATE_HZ, on_estimate=heard)
    graph.connect(blocks.vector_source_c(walk[:SPACING], True), blocker, listener)
    graph.start()
    try:
        assert reported.wait(60)
    finally:
        graph.stop()
        graph.wait()
    assert (found[0].status, found[-1].status) == ("ok", status)
    assert found[-1].track.time_s > found[4].track.time_s
    assert (found[-1].point is None) == (wanted == "lost")


def test_a_second_sweep_is_awaited_for_long_and_the_first_for_ever():
    clock, length = SweepClock(FRAMED, RATE_HZ, None), FRAMED.frame.length
    assert not clock.misses(0, 10**6 * length)
    clock.tick(0, 1)
    assert [clock.misses(0, frames * length) for frames in (100, 10_000)] == [False, True]


@pytest.mark.parametrize("clock", [{"rate_hz": RATE_HZ}, {"period_s": 0.01}])
def test_a_limit_ends_the_run_while_the_user_is_blocked(walk, clock):
    """The samples never end, and hold no sweep after the first five."""
    graph, blocker, found = gr.top_block(), blocks.multiply_const_cc(1), []

    def heard(estimate):
        found.append(estimate)
        if len(found) == 5:
            blocker.set_k(0)

    options = {"track": pzoom.Tracker(FRAMED, coast_s=0.05), **clock, "limit": 40}
    listener = pzoom.receiver(FRAMED, skip=True, on_estimate=heard, **options)
    graph.connect(blocks.vector_source_c(walk[:SPACING], True), blocker, listener)
    graph.start()
    (waiter := threading.Thread(target=graph.wait)).start()
    waiter.join(60)
    ended = not waiter.is_alive()
    graph.stop()
    waiter.join()
    assert ended and len(found) == 40
    assert (found[0].status, found[-1].doubts) == ("ok", ["no_frame"])


def uplink_walk(setup):
    """[element, sample]: a frame of the walker's every 10 ms."""
    frames = []
    for k in range(SWEEPS):
        air = pzoom.uplink_channel(setup, Channel.from_geometry(setup, at(k * 0.01) / 4), 55, k)
        frames.append(samples(pzoom.pilot_source(setup, 1), air, outputs=[complex] * 32))
    return frames


def check_uplink_track(track):
    assert track["status"] == "tracking"
    assert track["position_m"] == pytest.approx(at(0.19) / 4, abs=0.01)
    assert track["velocity_mps"] == pytest.approx(VELOCITY_MPS / 4, abs=0.1)


def test_a_digital_array_tracks_by_its_period():
    setup, graph = Setup(elements=32, subcarriers=63, uplink=True), gr.top_block()
    listener = pzoom.array_receiver(setup, track=True, period_s=0.01)
    frames = [each[:, : setup.frame.length] for each in uplink_walk(setup)]
    for port, stream in enumerate(np.hstack(frames)):
        graph.connect(source(stream), (listener, port))
    graph.run()
    check_uplink_track(listener.latest().to_dict()["track"])


def test_rx_tracks_on_a_digital_array_by_the_rate_of_its_file(cli):
    setup = Setup(elements=32, subcarriers=63, uplink=True, preamble=True)
    frames = [np.pad(each, ((0, 0), (100, 100))) for each in uplink_walk(setup)]
    tracks = np.ascontiguousarray(np.hstack(frames).T, np.complex64).view(np.float32)
    wavfile.write(cli.folder / "walk.wav", rate_hz := 100 * frames[0].shape[1], tracks / 4)
    words = "--elements", 32, "--subcarriers", 63, "--uplink", "--track", "--rate", rate_hz
    check_uplink_track(cli.json("rx", "--device", "wav:walk.wav", *words)[-1]["track"])


def test_the_beam_is_checked_on_the_user_and_the_message_aims_at_the_prediction(tmp_path):
    found = []

    def step(estimate):
        found.append(estimate)
        array.set_user(at(len(found) * 0.01))
        pilots.send_sweep()

    pilots, controller = pzoom.pilot_source(PLAIN, on_request=True), pzoom.beam_controller(PLAIN)
    array = pzoom.array_channel(PLAIN, Channel.from_geometry(PLAIN, START_M), snr_db=45)
    detector, log = pzoom.energy_detector(PLAIN), tmp_path / "track.csv"
    block = pzoom.user_tracker(
        PLAIN, focus=True, limit=15, period_s=0.01, path=log, on_estimate=step
    )
    messages, requests, graph = blocks.message_debug(), blocks.message_debug(), gr.top_block()
    graph.connect(pilots, array, detector, block)
    graph.connect((detector, 1), (block, 1))
    graph.msg_connect(block, "feedback", controller, "feedback")
    graph.msg_connect(controller, "pilots", pilots, "pilots")
    graph.msg_connect(pilots, "alive", controller, "alive")
    graph.msg_connect(block, "estimate", messages, "store")
    graph.msg_connect(block, "feedback", requests, "store")
    pilots.send_sweep()
    graph.run()
    assert block.error is None and all(each.verified for each in found)
    message, request = (pmt.to_python(each.get_message(13)) for each in (messages, requests))
    # Half a period after the sweep, which is 0.002 further in direction than at the sweep.
    assert message["direction"][0] == pytest.approx(pzoom.Point.at(at(0.135)).u_x, abs=7e-4)
    assert request["beams"][0][0] == pytest.approx(pzoom.Point.at(at(0.13)).u_x, abs=7e-4)
    assert message["track"]["position_m"] == pytest.approx(at(0.13), abs=0.02)
    assert block.predict(0.145) == pytest.approx(found[-1].point)
    row = list(csv.DictReader(log.read_text().splitlines()))[-1]
    assert float(row["track_vx_mps"]) == pytest.approx(VELOCITY_MPS[0], abs=0.2)
    assert np.shape(json.loads(row["track_covariance"])) == (6, 6)
