# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames whose copies are runs of symbols, which frame sync adds coherently."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_frame_sync import error_db, found_in, noise, played, sent, shifted

import pzoom

SWEPT = pzoom.Setup(elements=127, subcarriers=127, symbols=10, preamble=True)
CODED = SWEPT.replace(elements=128, subarray=8, phase_bits=6, delay_limit_s=8e-9)
USER_M = [0.8, 0, 3.0]


def test_one_symbol_keeps_the_frame_of_version_2():
    frames = [
        played(pzoom.pilot_source(SWEPT.replace(symbols=1, frame_version=each), 1))
        for each in (2, 3)
    ]
    np.testing.assert_array_equal(*frames)


@settings(max_examples=10)
@given(offset=st.floats(-30, 30), late=st.integers(0, 30_000), coded=st.booleans())
def test_the_pattern_survives_timing_offset_and_dc(offset, late, coded):
    setup = CODED if coded else SWEPT
    samples, truth = sent(setup, USER_M)
    samples = shifted(setup, np.concatenate([np.zeros(late), samples]), offset)
    found = found_in(setup, samples + 0.1 + noise(len(samples), 1e-4))
    assert found.labels[0]["offset"] == pytest.approx(offset, abs=0.002)
    assert error_db(found.sweeps(setup)[0], truth) < -30


@pytest.mark.parametrize("setup", [SWEPT, CODED], ids=["swept", "coded"])
def test_ten_symbols_find_a_user_whom_the_short_preamble_loses(setup):
    channel = pzoom.Channel.from_geometry(setup, USER_M)
    faults = pzoom.Impairments(random_timing=True, carrier_offset=11.3, clock_ppm=40, dc_db=-10)
    short, long = (
        pzoom.Simulation(setup.replace(frame_version=each), "auto", 1, impairments=faults).train(
            channel, snr_db=9
        )
        for each in (2, 3)
    )
    assert short.doubts == ["no_frame"]
    assert pzoom.beam_gain(setup, channel, long.point) > 0.7


def test_noise_holds_no_frame():
    assert found_in(CODED, noise(2_000_000, 0.01) + 0.3).counts["heard_frames"] == 0
