# SPDX-License-Identifier: GPL-3.0-or-later
"""What each kind of part makes of wanted delays and phases."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from truth import LIGHT_MPS, direct_sum, place

from pzoom import Beam, Channel, Codeword, InputError, Point, Setup
from pzoom.model.hardware import KINDS, Hardware

CARRIER_HZ = 1e9
WANTED_S, CYCLES = np.array([0, 2.3e-9, 7.9e-9, 20e-9]), np.array([0, 0.25, 0.5, 3])


@pytest.mark.parametrize("limit_s", [None, 5e-9])
@pytest.mark.parametrize("kind", KINDS)
def test_the_carrier_keeps_its_phase_within_the_reach(kind, limit_s):
    parts = Hardware(kind, limit_s)
    delays_s, weights = parts.realize(WANTED_S, CYCLES, CARRIER_HZ, parts.reach_s)
    sent = weights * np.exp(-2j * np.pi * CARRIER_HZ * delays_s)
    assert sent == pytest.approx(np.exp(-2j * np.pi * (CYCLES + CARRIER_HZ * WANTED_S)) / 2)
    assert delays_s.max() <= {"phase": 0}.get(kind, limit_s or 20e-9) * (1 + 1e-9)
    assert np.all(weights == 0.5) == (kind == "delay")


def test_delays_fall_on_their_steps():
    parts = Hardware("delay-phase", 25.5e-9, 1e-9)
    delays_s, _ = parts.realize(WANTED_S, CYCLES, CARRIER_HZ, parts.reach_s)
    assert delays_s * 1e9 == pytest.approx([0, 2, 8, 20])
    assert parts.reach_s * 1e9 == pytest.approx(25)


def test_each_kind_zooms_as_far_as_it_can():
    zooms = {kind: Hardware(kind).zoom_up_to(2.5) for kind in KINDS}
    assert zooms == {"delay": 2, "delay-phase": 2.5, "phase": 0}


@pytest.mark.parametrize("fields", [("lens",), ("delay", 1e-9, 2e-9)])
def test_parts_that_cannot_exist_are_refused(fields):
    with pytest.raises(InputError):
        Hardware(*fields)


def _off_steps(values, step):
    return np.abs(values / step - np.round(values / step)).max()


@given(
    shape=st.sampled_from([((24, 1), (6, 1)), ((8, 6), (4, 3)), ((8, 6), (1, 6))]),
    limit_s=st.sampled_from([0.1e-9, 0.5e-9, 8e-9]),
    bits=st.integers(1, 6),
    beam=st.tuples(st.floats(-0.7, 0.7), st.floats(-0.7, 0.7), st.floats(0, 5)),
)
def test_every_pilot_and_beam_is_one_that_the_parts_can_set(shape, limit_s, bits, beam):
    (columns, rows), (wide, high) = shape
    sizes = {"elements": shape[0], "subarray": shape[1]}
    sizes = sizes if rows > 1 else {"elements": columns, "subarray": wide}
    setup = Setup(**sizes, delay_limit_s=limit_s, delay_step_s=20e-12, phase_bits=bits)
    random = np.random.RandomState(bits)
    wish = Codeword.from_table(random.rand(rows * columns) * 1e-8, random.randn(rows * columns))
    aimed = setup.coder.aimed(np.array([beam]), random)
    own = setup.replace(pilots=[wish]).sweep
    for word in map(setup.codeword, (*setup.sweep, aimed, *own, Beam(*beam))):
        tiles = word.delays_s.reshape(rows // high, high, columns // wide, wide)
        assert np.ptp(tiles, axis=(1, 3)).max() == 0
        assert 0 <= tiles.min() <= tiles.max() <= limit_s * (1 + 1e-9)
        assert _off_steps(tiles, 20e-12) < 1e-6
        assert _off_steps(np.angle(word.weights), 2 * np.pi / 2**bits) < 1e-6


@pytest.mark.parametrize("if_hz", [0, 4e9])
def test_a_delay_before_the_mixer_turns_only_the_intermediate_frequency(if_hz):
    setup = Setup(elements=64, subarray=8, phase_bits=3, delay_if_hz=if_hz)
    user_m = place(0.6, 3)
    word = setup.codeword(Beam(*Point.at(user_m)))
    shifters = word.weights * np.exp(-2j * np.pi * (setup.carrier_hz - if_hz) * word.delays_s)
    assert _off_steps(np.angle(shifters), np.pi / 4) < 1e-6
    channel, carrier = Channel.from_geometry(setup, user_m), np.array([setup.carrier_hz])
    best = np.abs(channel.gains).sum() / 8
    # Three bits of phase keep sinc²(1/8) of the power.
    assert abs(direct_sum(channel, word, carrier)[0] / best) ** 2 > 0.94


def test_delays_that_are_too_short_are_clipped_about_their_middle():
    setup = Setup(elements=512, hardware="delay-phase", delay_limit_s=2e-9)
    user_m, frequencies_hz = place(0.5, 30), setup.band.frequencies_hz
    channel = Channel.from_geometry(setup, user_m)
    wanted_s = -np.linalg.norm(setup.array.positions_m - user_m, axis=1) / LIGHT_MPS
    wanted_s -= (wanted_s.max() + wanted_s.min()) / 2

    def power(word):
        return np.sum(np.abs(direct_sum(channel, word, frequencies_hz)) ** 2)

    def by_hand(delays_s):
        turns = np.exp(2j * np.pi * setup.carrier_hz * (delays_s - wanted_s))
        return Codeword.from_table(delays_s, turns / np.sqrt(512))

    found = power(setup.codeword(Beam(*Point.at(user_m))))
    assert found == pytest.approx(power(by_hand(np.clip(wanted_s, -1e-9, 1e-9))), rel=1e-6)
    assert found > 1.8 * power(by_hand(wanted_s * 1e-9 / wanted_s.max()))


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"elements": 30, "subarray": 4}, "subarray"),
        ({"elements": 32, "subarray": "4x4"}, "subarray"),
        ({"elements": 32, "subarray": 4, "hardware": "phase"}, "subarray"),
        ({"phase_bits": 4, "hardware": "delay"}, "phase_bits"),
        ({"phase_bits": 0}, "phase_bits"),
        ({"delay_if_hz": 40e9}, "delay_if_hz"),
        ({"training": "coded", "mirror": True}, "mirror"),
        ({"training": "sweep", "coded_pilots": 3}, "coded_pilots"),
        ({"sector_y_deg": (-10, 10)}, "sector_y_deg"),
        ({"coded_pilots": 5, "budget": 4}, "budget"),
    ],
)
def test_keys_that_do_not_go_together_are_refused_by_name(keys, named):
    with pytest.raises(InputError, match=named):
        Setup(**keys)


def test_only_coarse_hardware_is_coded_unless_asked():
    assert Setup(delay_limit_s=2e-9).training == Setup(hardware="phase").training == "sweep"
    coarse = Setup(elements=64, subarray=8)
    assert (coarse.training, Setup(phase_bits=6).training) == ("coded", "coded")
    assert coarse.replace(subarray=1) == Setup(elements=64)
