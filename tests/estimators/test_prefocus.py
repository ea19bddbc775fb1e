# SPDX-License-Identifier: GPL-3.0-or-later
"""A sweep that is pre-focused on a range interval, against geometry."""

import numpy as np
import pytest
from truth import direct_sum, place

from pzoom import (
    Channel,
    InputError,
    Setup,
    Tracker,
    beam_gain,
    cramer_rao_bound,
    locate,
    measure,
    run_training,
)

SETUP = Setup(elements=128, subcarriers=255, interleave=2, prefocus_m=(1.5, 4))


def channel_at(u, range_m, **surroundings):
    return Channel.from_geometry(SETUP, place(u, range_m), **surroundings)


def test_each_pilot_gives_the_whole_array_gain_at_its_own_range():
    ranges_m = [1 / beam.inverse_range for beam in SETUP.sweep]
    assert 1.5 < ranges_m[1] < ranges_m[0] == pytest.approx(4)
    for beam, range_m in zip(SETUP.sweep, ranges_m, strict=True):
        channel = channel_at(beam.u_x, range_m)
        value = direct_sum(channel, SETUP.codeword(beam), np.array([30e9]))
        assert abs(value[0]) == pytest.approx(np.abs(channel.gains).sum() / 128**0.5, rel=1e-4)


@pytest.mark.parametrize("estimator", ["closed-form", "fit", "coherent", "joint", "auto"])
@pytest.mark.parametrize("range_m", [0.9, 2, 3.2, 5.3, 20])
def test_users_on_either_side_of_a_focus_and_outside_the_interval_are_found(estimator, range_m):
    found = locate(measure(SETUP, channel_at(-0.35, range_m), 45, seed=1), estimator)
    assert found.status == "ok"
    assert found.range_m == pytest.approx(range_m, rel=0.05)
    assert found.point.u_x == pytest.approx(-0.35, abs=0.002)


@pytest.mark.parametrize("range_m", [0.8, 0.9, 1.0, 1.1, 1.2, 2, 2.5, 3, 4, 6])
def test_focuses_that_nearly_coincide_do_not_put_the_user_on_their_wrong_side(range_m):
    setup = SETUP.replace(prefocus_m=(1.5, 1.51))
    found = locate(measure(setup, channel_at(0.3, range_m), 50, seed=1))
    assert found.range_m == pytest.approx(range_m, rel=0.05)


def test_weak_users_outside_the_interval_are_not_called_ok_with_a_bad_beam():
    rng, statuses, misled = np.random.default_rng(1), set(), 0
    for k in range(60):
        channel = channel_at(rng.uniform(-0.8, 0.8), rng.uniform(*((0.7, 1.3), (6, 60))[k % 2]))
        found = locate(measure(SETUP, channel, rng.uniform(14, 26), rng))
        statuses.add(found.status)
        misled += found.status == "ok" and beam_gain(SETUP, channel, found.point) < 0.5
    assert {"ok", "unreliable"} <= statuses
    assert misled <= 2


def test_it_beats_plane_waves_for_weak_users_inside_the_interval():
    told = Setup(elements=128, subcarriers=511, interleave=2, prefocus_m=(0.9, 1.3), false_alarm=1)
    gains = {}
    for setup in told, told.replace(prefocus_m=None):
        rng = np.random.default_rng(1)
        users = [channel_at(rng.uniform(-0.4, 0.4), rng.uniform(0.9, 1.3)) for _ in range(20)]
        points = [locate(measure(setup, each, 12, rng)).point for each in users]
        gains[setup.prefocus_m] = np.mean(list(map(beam_gain, [setup] * 20, users, points)))
    assert gains[told.prefocus_m] > gains[None] + 0.2


def test_the_errors_are_those_of_the_bound():
    channel, bound = channel_at(0.2, 2.5), cramer_rao_bound(SETUP, place(0.2, 2.5), 30)
    errors = [locate(measure(SETUP, channel, 30, seed)).range_m - 2.5 for seed in range(30)]
    assert 0.55 < np.sqrt(np.mean(np.square(errors))) / bound.range_std_m < 1.6


def test_the_closed_loop_sees_through_shade():
    channel, rng = channel_at(0.2, 2, shade=[[0, 0.4, 20]]), np.random.default_rng(1)
    found = run_training(SETUP, lambda beams: measure(SETUP, channel, 40, rng, beams), "auto")
    assert (found.status, found.verified) == ("ok", True)
    assert found.range_m == pytest.approx(2, rel=0.05)


def test_a_walker_is_tracked_through_a_focus():
    tracker = Tracker(SETUP)
    for k, range_m in enumerate(np.linspace(2.1, 2.5, 9)):
        found = tracker.update(measure(SETUP, channel_at(0.1, range_m), 35, k), 0.05 * k)
    assert found.track.status == "tracking"
    assert found.position_m == pytest.approx(place(0.1, 2.5), abs=0.05)


def test_the_focus_fits_within_a_delay_limit():
    setup = SETUP.replace(hardware="delay-phase", delay_limit_s=8e-9)
    ideal = setup.replace(delay_limit_s=None).codebook
    assert max(ideal.codeword(beam).span_s for beam in setup.sweep) <= 8e-9


def test_a_recording_keeps_the_prefocus(cli):
    words = "--elements 128 --interleave 2 --prefocus 1.5 4 --user 0.5 0 3 --estimator fit"
    assert cli("train", *words.split(), "--record", "run").returncode == 0
    assert cli.json("locate", "run")[0]["position_m"] == pytest.approx([0.5, 0, 3], abs=0.05)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"interleave": 1}, "interleave = 2"),
        ({"elements": "16x16"}, "line array"),
        ({"hardware": "phase"}, "with delays"),
        ({"prefocus_m": (4, 2)}, "nearer first"),
        ({"prefocus_m": 4}, "two ranges"),
        ({"prefocus_m": (0.1, 2)}, "0.64 m or more"),
    ],
)
def test_what_cannot_be_prefocused_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        SETUP.replace(**keys)
