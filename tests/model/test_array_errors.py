# SPDX-License-Identifier: GPL-3.0-or-later
"""An array's errors and known amplitudes, against direct sums."""

import numpy as np
import pytest
from truth import direct_sum, error_db, place, responses

from pzoom import Beam, Channel, InputError, Point, Setup, cramer_rao_bound
from pzoom.model.response import Response
from pzoom.runs.users import Users

LINE = Setup(elements=64, subcarriers=63, modules=4)
USER_M = place(0.3, 1.0)


def factors(setup, **errors):
    """[element, subcarrier]: what the errors do to the channel."""
    clean, hz = Channel.from_geometry(setup, USER_M), setup.band.frequencies_hz
    return responses(clean.with_errors(setup, **errors), hz) / responses(clean, hz)


def test_listed_errors_act_as_the_manual_says():
    phases_deg, late_s = np.linspace(-90, 90, 64), np.array([0, 2e-11, -1e-11, 5e-11])
    found = factors(
        LINE,
        phase_error_deg=phases_deg,
        module_delay_error_s=late_s,
        module_gain_error_db=[0, -20, 0, 0],
        dead_elements=[5],
    )
    turns = np.outer(np.repeat(late_s, 16), LINE.band.frequencies_hz - 30e9)
    wanted = np.exp(1j * np.radians(phases_deg)[:, None] - 2j * np.pi * turns)
    wanted[16:32] *= 0.1
    wanted[5] = 0
    assert error_db(found, wanted) < -150


def test_drawn_errors_have_their_rms_and_follow_their_own_seed():
    setup = Setup(elements=(64, 32), subcarriers=63, modules=(4, 2))
    drawn = factors(setup, gain_error_db=2, phase_error_deg=20)[:, 31]
    assert np.std(20 * np.log10(np.abs(drawn))) == pytest.approx(2, rel=0.1)
    assert np.std(np.angle(drawn, deg=True)) == pytest.approx(20, rel=0.1)
    tiles = factors(setup, module_phase_error_deg=40)[:, 31].reshape(2, 16, 4, 16)
    assert np.allclose(tiles, tiles[:, :1, :, :1])
    assert len(np.unique(tiles.round(6))) == 8
    fields = {"elements": 32, "phase_error_deg": 30}
    first, noisier, other = (
        Users({**fields, **more}) for more in ({}, {"seed": 2}, {"error_seed": 2})
    )
    gains = [next(iter(each)).channel.gains for each in (first, noisier, other)]
    assert np.array_equal(gains[0], gains[1])
    assert not np.allclose(gains[0], gains[2])
    assert first.setup == Setup(elements=32)


@pytest.mark.parametrize(
    ("errors", "words"),
    [
        ({"phase_error_deg": [1, 2]}, "2 values for 64 elements"),
        ({"gain_error_db": -1}, "between 0 and"),
        ({"module_phase_error_deg": 5}, "several modules"),
        ({"dead_elements": [64]}, "between 0 and 63"),
        ({"dead_elements": 3}, "list of element numbers"),
        ({"delay_error_s": 1e-3}, "raise channel_spread_s"),
    ],
)
def test_bad_errors_are_refused(errors, words):
    with pytest.raises(InputError, match=words):
        Users({"elements": 64, **errors})


@pytest.mark.parametrize("elements", [64, (16, 8)])
@pytest.mark.parametrize(
    ("hardware", "most_db"), [("delay-phase", -100), ("delay", -24), ("phase", -18)]
)
def test_a_codeword_undoes_errors(elements, hardware, most_db):
    setup = Setup(elements=elements, subcarriers=63, hardware=hardware, taper_db=6)
    rng, hz = np.random.default_rng(1), setup.band.frequencies_hz
    phases_rad, late_s = rng.uniform(-1, 1, (2, setup.array.size)) * [[np.pi], [2e-11]]
    faults = np.exp(1j * phases_rad[:, None] - 2j * np.pi * np.outer(late_s, hz - 30e9))
    for beam in setup.sweep[len(setup.sweep) // 2], Beam(0.3, 0, 1.0):
        words = setup.codebook.codeword(beam, (phases_rad, late_s)), setup.codeword(beam)
        sent, wanted = (
            word.weights[:, None] * np.exp(-2j * np.pi * np.outer(word.delays_s, hz))
            for word in words
        )
        left = sent * faults / wanted
        assert error_db(left / left.mean(axis=0), np.ones(left.shape)) < most_db
        assert words[0].delays_s.min() >= 0


def test_undoing_errors_keeps_to_the_limit_and_the_step():
    setup = LINE.replace(delay_limit_s=2e-9, delay_step_s=2e-12)
    errors = np.random.default_rng(2).uniform(-1, 1, (2, 64)) * [[np.pi], [1e-10]]
    for beam in setup.sweep:
        steps = setup.codebook.codeword(beam, tuple(errors)).delays_s / 2e-12
        assert np.allclose(steps, steps.round())
        assert 0 <= steps.min() < steps.max() < 1000.001


@pytest.mark.parametrize("elements", [64, (16, 8)])
def test_the_model_has_the_known_amplitudes(elements):
    plain = Setup(elements=elements, subcarriers=63)
    gains = np.random.default_rng(3).uniform(0, 1, plain.array.size).round(1)
    setup = plain.replace(element_gains=gains, element_pattern=3, taper_db=10)
    user_m, beam = place(0.5, 0.3), setup.sweep[len(setup.sweep) // 2]
    distances_m = np.linalg.norm(setup.array.positions_m - user_m, axis=1)[:, None]
    amplitudes = (user_m[2] / distances_m) ** 1.5 / distances_m
    simulated = Channel.from_geometry(setup, user_m).gains
    assert np.allclose(simulated / amplitudes, simulated[0] / amplitudes[0])
    channel = Channel(amplitudes * gains[:, None], distances_m / setup.wave_speed_mps)
    wanted = np.abs(direct_sum(channel, setup.codeword(beam), setup.band.frequencies_hz))
    found = np.abs(Response(setup, [beam], setup.band.active[None]).to_points([Point.at(user_m)]))
    assert error_db(found[0] / found.max(), wanted / wanted.max()) < -70
    assert np.linalg.norm(setup.codeword(beam).weights) == pytest.approx(1)


def test_dead_ends_loosen_the_bound():
    whole = Setup(elements=128)
    half = whole.replace(element_gains=np.repeat([0, 1, 1, 0], 32))
    loose, tight = (cramer_rao_bound(each, place(0.2, 2), 40, True) for each in (half, whole))
    # The curvature's phase grows with the square of the length.
    assert 2 < loose.range_std_m / tight.range_std_m < 5
