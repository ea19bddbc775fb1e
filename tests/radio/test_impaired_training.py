# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated front end, and training through it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from truth import direct_sum, place

import pzoom
from pzoom.signals.front_end import FrontEnd

LINE = pzoom.Setup(preamble=True)
TIMES = np.arange(6000)
TONE = np.exp(2j * np.pi * 0.37 * TIMES).astype(np.complex64)


@given(ppm=st.floats(-1000, 1000), offset=st.floats(-7, 7), cut=st.integers(0, len(TIMES)))
def test_a_tone_comes_out_at_the_frequency_that_both_errors_give(ppm, offset, cut):
    faults = pzoom.Impairments(clock_ppm=ppm, carrier_offset=offset)
    front = FrontEnd(LINE, faults)
    out = np.concatenate([front(TONE[:cut]), front(TONE[cut:])])
    cycles = 0.37 / (1 + ppm * 1e-6) + offset / 320
    assert abs(len(out) - len(TONE) * (1 + ppm * 1e-6)) < 14
    assert np.abs(out - np.exp(2j * np.pi * cycles * np.arange(len(out))))[12:].max() < 2e-3


def test_the_converter_rounds_and_clips_after_the_dc_spike():
    front = FrontEnd(LINE, pzoom.Impairments(adc_bits=3, dc_db=0))
    # DC is 0.8 + 0.6j, and the steps are 0.5 from −2 to 1.5.
    assert front(np.array([0, 5 - 5j, -0.9 + 0.2j])).tolist() == [1 + 0.5j, 1.5 - 2j, 1j]


def test_impairments_cost_no_gain_at_40_db():
    rng = np.random.default_rng(5)
    faults = pzoom.Impairments(
        random_timing=True, carrier_offset=-3.6, clock_ppm=50, dc_db=-10, adc_bits=8
    )
    losses = []
    with pzoom.Simulation(LINE, impairments=faults) as loop:
        for u, range_m in zip(rng.uniform(-0.8, 0.8, 12), rng.uniform(10, 60, 12), strict=True):
            channel = pzoom.Channel.from_geometry(
                LINE, np.array([u, 0, (1 - u * u) ** 0.5]) * range_m
            )
            points = (
                loop.train(channel, 40).point,
                pzoom.locate(pzoom.measure(LINE, channel, 40)).point,
            )
            impaired, ideal = (pzoom.beam_gain(LINE, channel, point) for point in points)
            losses.append(ideal - impaired)
    assert abs(np.mean(losses)) < 0.02


def test_a_short_sweep_asks_for_its_rows_through_frame_sync():
    setup = pzoom.Setup(elements="47x47", subcarriers=63, short_sweep=True, preamble=True)
    user_m = [0.1, -0.15, 0.5]
    channel = pzoom.Channel.from_geometry(setup, user_m)
    faults = pzoom.Impairments(random_timing=True, carrier_offset=2.2, dc_db=-5)
    with pzoom.Simulation(setup, "closed-form", impairments=faults) as loop:
        found = loop.train(channel, 55)
    assert len(setup.sweep) < found.pilots < 47
    assert found.direction == pytest.approx(pzoom.Point.at(user_m)[:2], abs=0.02)
    gain = pzoom.beam_gain(setup, channel, found.point)
    assert found.focused_energies.mean() == pytest.approx(gain, abs=0.01)


def test_the_command_counts_the_preamble_and_repeats_itself(cli):
    words = "train", "--user", 3, 0, 14, "--random-timing", "--carrier-offset", -4, "--adc-bits", 8
    (first,), (second,) = cli.json(*words), cli.json(*words)
    assert first == second
    assert first["position_m"] == pytest.approx([3, 0, 14], abs=0.2)
    assert first["air_time_s"] > 7 * pzoom.Setup().frame.duration_s


def test_a_sweep_that_lost_samples_is_sent_again():
    with pzoom.Simulation(LINE, impairments=pzoom.Impairments(lost_samples=3000)) as loop:
        found = loop.train(pzoom.Channel.from_geometry(LINE, [3, 0, 14]), 40)
    assert loop.repeated_sweeps == 1
    assert found.position_m == pytest.approx([3, 0, 14], abs=0.2)


def test_a_frame_that_is_never_found_is_no_signal():
    channel = pzoom.Channel.from_geometry(LINE, [3, 0, 14])
    with pzoom.Simulation(LINE, "closed-form") as loop:
        assert [loop.train(channel, snr_db).status for snr_db in (0, 55)] == ["no_signal", "ok"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--carrier-offset", "20000"], "subcarriers, not Hz"),
        (["--adc-bits", "1"], "adc_bits"),
        (["--no-preamble", "--dc-db", "0"], "need the preamble"),
    ],
)
def test_bad_impairments_are_refused(cli, words, cause):
    assert cause in cli.refusal("train", *words)


@pytest.mark.parametrize("u", [-0.7, 0.1, 0.6])
def test_frame_sync_keeps_a_mirrored_pair_on_one_timing(u):
    setup = LINE.replace(mirror=True)
    channel = pzoom.Channel.from_geometry(setup, place(u, 12), shade=[(0, 0.5, 30)])
    faults = pzoom.Impairments(random_timing=True, carrier_offset=2.3)
    with pzoom.Simulation(setup, impairments=faults) as loop:
        values = loop.train(channel, 60).pattern.values
    sent = [direct_sum(channel, setup.codeword(b), setup.band.frequencies_hz) for b in setup.sweep]
    # Each pilot's delay against the direct sum, in sixteenths of a sample.
    first, second = np.abs(np.fft.ifft(values * np.conj(sent), 16 * 320)).argmax(axis=1)
    assert abs(first - second) <= 1
