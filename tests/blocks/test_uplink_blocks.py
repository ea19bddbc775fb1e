# SPDX-License-Identifier: GPL-3.0-or-later
"""The combiner, the uplink channel and the array receiver, against direct sums and geometry."""

import math

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from streams import frame_tag, samples, source
from truth import direct_sum, error_db, responses
from uplink import EIGHT, places, ratios, through_flowgraph

import pzoom
from pzoom.blocks.messages import pilots_message
from pzoom.model.frame import filter_taps

SETUP = pzoom.Setup(elements=6, subcarriers=31, interleave=2, uplink=True)
USER = pzoom.Channel.from_geometry(SETUP, [0.02, 0, 0.06], [(-0.05, 0, 0.03, 0.5)])
SETUP = SETUP.replace(channel_spread_s=USER.spread_s)
WIDE = pzoom.Setup(elements=64, subcarriers=63, uplink=True, preamble=True)


def received(setup, channel, sweeps=1, chunk=None, **options):
    """[element, sample]"""
    chain = pzoom.pilot_source(setup, sweeps), pzoom.uplink_channel(setup, channel, **options)
    return samples(*chain, outputs=[complex] * setup.array.size, chunk=chunk)


def play(streams, block, *after, tags=()):
    graph = gr.top_block()
    for port, stream in enumerate(streams):
        graph.connect(source(stream, () if port else tags), (block, port))
    if after:
        graph.connect(block, *after)
    graph.run()


def combined(setup, streams, combiner, tags=()):
    """The energies [frame, subcarrier], and each frame's round and index."""
    sink = blocks.vector_sink_f()
    play(streams, combiner, pzoom.energy_detector(setup), sink, tags=tags)
    labels = [pmt.to_python(tag.value) for tag in sink.tags()]
    energies = np.reshape(sink.data(), (-1, setup.subcarriers))
    return energies, [(each["round"], each["index"]) for each in labels]


def expected(beams):
    channel, frequencies_hz = USER.normalized(SETUP), SETUP.band.frequencies_hz
    return np.abs([direct_sum(channel, SETUP.codeword(b), frequencies_hz) for b in beams]) ** 2


def test_each_element_gets_its_own_paths():
    cycles, ports = 0.123, [complex] * 6
    tone = np.exp(2j * np.pi * cycles * np.arange(300))
    found = samples(source(tone), pzoom.uplink_channel(SETUP, USER), outputs=ports)
    gains = responses(USER.normalized(SETUP), SETUP.carrier_hz + cycles * SETUP.sample_rate_hz)
    lagging = tone * np.exp(-1j * np.pi * cycles * filter_taps(SETUP.band))
    assert error_db(found[:, 80:], (gains * lagging)[:, 80:]) < -70


def test_each_element_has_the_whole_noise_and_its_own():
    noise = received(SETUP, USER, 100, snr_db=10) - received(SETUP, USER, 100)
    covariance = noise @ noise.conj().T / noise.shape[1]
    assert covariance == pytest.approx(np.eye(6) * 0.1 * 40 / 31, abs=0.006)
    assert np.array_equal(*(received(SETUP, USER, 3, chunk, snr_db=10) for chunk in (None, 7)))


@pytest.mark.parametrize("late", [None, 13])
def test_the_combiner_steps_through_its_sweep_and_what_it_is_asked_for(late):
    """On counted frames, and on tagged ones that start late. The user's frames are all alike."""
    streams, length = received(SETUP, USER, 3), SETUP.frame.length
    tags = [frame_tag(late + k * length) for k in range(6)] if late else []
    streams = np.pad(streams, ((0, 0), (late or 0, 0)))
    combiner, asked = pzoom.ttd_combiner(SETUP), [pzoom.Beam(0.3, 0, 12), pzoom.Beam(-0.5)]
    for message in pmt.intern("nonsense"), pilots_message(4, list(map(SETUP.codeword, asked))):
        combiner.to_basic_block()._post(pmt.intern("pilots"), message)
    energies, labels = combined(SETUP, streams, combiner, tags)
    assert labels == [(4, 0), (4, 1), (0, 0), (0, 1), (0, 0), (0, 1)]
    assert error_db(energies, expected([*asked, *SETUP.sweep * 2])) < -60
    assert combiner.dropped == 1


def test_numbered_frames_never_get_another_numbers_codeword():
    setup = SETUP.replace(preamble=True)
    streams = received(setup, USER, 1)[:, setup.frame.length :]
    energies, _ = combined(setup, streams, pzoom.ttd_combiner(setup), [frame_tag(0, 0, 1)])
    assert error_db(energies, expected(SETUP.sweep[1:])) < -60
    assert not combined(setup, streams, pzoom.ttd_combiner(setup))[0].any()


def located(setup, streams, estimator="fit"):
    found = []
    receiver = pzoom.array_receiver(setup, estimator, on_estimate=found.append)
    play(streams, receiver)
    return found, receiver


@pytest.mark.parametrize("preamble", [False, True])
def test_a_digital_array_forms_the_whole_sweep_from_each_frame(preamble):
    setup = SETUP.replace(interleave=1, mirror=True, symbols=2, preamble=preamble)
    found, _ = located(setup, received(setup, USER, 2))
    assert len(found) == 4
    for each in found:
        assert error_db(each.pattern.energies, expected(setup.sweep)) < -55
        assert (each.pilots, each.air_time_s) == (1, setup.frame.duration_s)


def test_channels_keep_one_timing_and_phase_under_an_offset_and_their_own_dc_and_tones():
    rng, place_m = np.random.default_rng(1), [-0.3, 0, 0.7]
    streams = received(WIDE, pzoom.Channel.from_geometry(WIDE, place_m), 3, snr_db=45)
    streams = np.pad(streams, ((0, 0), (777, 400)))
    time = np.arange(streams.shape[1]) / WIDE.band.fft_size
    dc, tone = 0.2 * np.exp(2j * np.pi * rng.random((2, 64, 1)))
    streams = streams * np.exp(2j * np.pi * 4.3 * time) + dc + tone / 4 * np.exp(70j * time)
    found, _ = located(WIDE, streams)
    assert [each.status for each in found] == ["ok"] * 3
    for each in found:
        assert math.dist(each.position_m, place_m) < 0.01
        assert each.focused_energies[WIDE.band.active].mean() == pytest.approx(1, abs=0.02)


def test_frames_are_found_6_db_below_the_noise_of_each_element():
    setup = pzoom.Setup(elements=128, uplink=True, preamble=True)
    streams = received(setup, pzoom.Channel.from_geometry(setup, [2, 0, 12]), 5, snr_db=15)
    heard = located(setup, streams)[1].counts()["frames"]
    assert heard >= 4


def test_clipped_elements_are_noticed_behind_the_sum():
    streams = received(WIDE, pzoom.Channel.from_geometry(WIDE, [0, 0, 1]), 2, snr_db=50)
    _, receiver = located(WIDE, streams.view(float).clip(-0.08, 0.08).view(complex))
    assert receiver.counts()["clipped_frames"] == 2


def test_a_small_array_that_is_out_of_phase_is_not_trusted():
    """The beam still delivers 78%, which is enough to verify it."""
    ideal = pzoom.Channel.from_geometry(EIGHT, [-0.25, 0, 0.6])
    turned = pzoom.Channel(
        ideal.gains * np.where(np.arange(8) == 3, 1j, 1)[:, None], ideal.delays_s
    )

    def trusting(_pattern):
        return pzoom.Estimate("ok", pzoom.Point.at([-0.25, 0, 0.6]))

    with pzoom.Simulation(EIGHT.replace(uplink=True), trusting) as simulation:
        right, wrong = (simulation.train(each, 40) for each in (ideal, turned))
    assert (right.status, wrong.status, wrong.verified) == ("ok", "unreliable", True)
    assert wrong.doubts == ["out_of_phase"] and "calibrate the array" in wrong.reason


def test_the_uplink_is_as_accurate_as_the_downlink():
    """So few users give the stated error to 1%, and the true one to 8%. The benchmark has more."""
    users = places(80, (0.6, 1.2), 1), 30, 1
    downlink = through_flowgraph(EIGHT, None, *users)
    for mode in "analog", "digital":
        *true, stated = ratios(through_flowgraph(EIGHT, mode, *users), downlink)
        assert stated == pytest.approx(1, abs=0.1)
        assert np.mean(true) == pytest.approx(1, abs=0.4)


def test_follow_ups_cost_an_analog_array_air_time_and_a_digital_one_none(cli):
    scene = "train", "--elements", 127, "--user", 1, 0, 3, "--shade", 0, 0.3, 20, "--uplink"
    (digital,), (analog,) = cli.json(*scene), cli.json(*scene, "--mode", "analog")
    for each in digital, analog:
        assert (each["status"], each["estimator"], each["verified"]) == ("ok", "joint", True)
        assert each["gain"] > 0.95 * each["gain_at_truth"]
    assert digital["pilots"] == 1 < analog["pilots"]
    assert analog["air_time_s"] == pytest.approx(analog["pilots"] * digital["air_time_s"])


@pytest.mark.parametrize(
    ("changes", "mode", "cause"),
    [
        ({"uplink": False}, "analog", "add `uplink=True`"),
        ({"interleave": 2}, "digital", "same noise again"),
        ({"elements": "40x40"}, "digital", "as an analog array"),
    ],
)
def test_what_an_array_cannot_do_is_refused(changes, mode, cause):
    with pytest.raises(pzoom.InputError, match=cause):
        pzoom.Simulation(EIGHT.replace(**{"uplink": True} | changes), mode=mode)
