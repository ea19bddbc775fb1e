# SPDX-License-Identifier: GPL-3.0-or-later
"""The tracker against routes that it is never told. benchmarks/tracking.py has longer ones."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pzoom
from pzoom import Channel, InputError, Setup, Tracker

LINE, PERIOD_S = Setup(), 0.01
SHORT = Setup(elements=127, subcarriers=63)


def sweep(setup, position_m, snr_db, rng, **surroundings):
    """None for a position gives noise alone."""
    channel = Channel.from_geometry(
        setup, (0, 0, 1) if position_m is None else position_m, **surroundings
    )
    if position_m is None:
        channel = Channel(0 * channel.gains, channel.delays_s)
    return pzoom.measure(setup, channel, snr_db, rng)


def follow(
    tracker, setup, positions_m, snr_db, estimator="fit", change=lambda each: each, **around
):
    rng = np.random.default_rng(1)
    return [
        tracker.update(change(sweep(setup, each, snr_db, rng, **around)), k * PERIOD_S, estimator)
        for k, each in enumerate(positions_m)
    ]


def straight(start_m, velocity_mps, sweeps):
    return list(start_m + np.outer(np.arange(sweeps) * PERIOD_S, velocity_mps))


def gain(setup, point, position_m):
    """By a direct sum at the carrier."""
    aimed_m, true_m = (
        np.linalg.norm(setup.array.positions_m - each, axis=1)
        for each in (point.position_m, position_m)
    )
    return abs(np.exp(2j * np.pi * (aimed_m - true_m) / setup.band.wavelength_m).mean()) ** 2


def deviations(track, position_m, velocity_mps):
    """The error's length under the track's covariance."""
    miss = np.append(track.position_m - position_m, track.velocity_mps - velocity_mps)
    return np.sqrt(miss @ np.linalg.pinv(track.covariance) @ miss)


def states(estimates):
    return [each.track.status for each in estimates]


def curve(time_s):
    """1.5 m/s on a circle of 8 m, about 25 m away."""
    angle = 0.4 + 1.5 * time_s / 8
    return np.array([4 + 8 * np.sin(angle), 0, 31 - 8 * np.cos(angle)])


@pytest.mark.parametrize(("snr_db", "least"), [(30, 0.97), (22, 0.9)])
def test_a_walker_keeps_the_beam_and_has_it_back_after_a_blockage(snr_db, least):
    route = [None if 150 <= k < 200 else curve(k * PERIOD_S) for k in range(210)]
    found = follow(Tracker(LINE, lead_s=None), LINE, route, snr_db)
    # Each beam is used until the next sweep.
    gains = [
        np.mean([gain(LINE, each.point, curve((k + late) * PERIOD_S)) for late in (0.2, 0.5, 0.8)])
        for k, each in list(enumerate(found))[50:]
    ]
    assert np.mean(gains[:100]) >= least
    assert {(each.status, each.track.status) for each in found[150:200]} == {
        ("unreliable", "coasting")
    }
    assert found[199].angle_std_deg > 3 * found[149].angle_std_deg
    assert max(gains[150:]) > 0.8 and found[-1].track.status == "tracking"


@pytest.mark.parametrize(
    ("setup", "start_m", "velocity_mps", "estimator"),
    [
        (SHORT, [0.5, 0, 2], [-0.8, 0, 0.6], "fit"),
        (SHORT, [0.5, 0, 2], [-0.8, 0, 0.6], "auto"),
        (SHORT, [0.5, 0, 2], [-0.8, 0, 0.6], "closed-form"),
        (LINE, [-4, 0, 30], [30, 0, 0], "fit"),
        (Setup(elements="24x24", subcarriers=31), [0.04, 0.03, 0.3], [0.3, -0.2, 0.1], "fit"),
    ],
)
def test_position_and_velocity_are_right_within_the_covariance(
    setup, start_m, velocity_mps, estimator
):
    route, tracker = straight(start_m, velocity_mps, 25), Tracker(setup)
    last = follow(tracker, setup, route, 40, estimator)[-1]
    assert (last.status, last.track.status) == ("ok", "tracking")
    assert deviations(last.track, route[-1], velocity_mps) < 6
    assert np.linalg.norm(last.track.velocity_mps - velocity_mps) < 0.5 * np.linalg.norm(
        velocity_mps
    )
    assert last.position_m == pytest.approx(last.track.position_m)
    ahead_m = last.track.position_m + 0.3 * last.track.velocity_mps
    assert tracker.predict(0.24 + 0.3).position_m == pytest.approx(ahead_m, abs=1e-6)


def test_an_outlier_is_gated_and_a_user_who_stays_elsewhere_is_found_again():
    here, near, there = [0.5, 0, 2], [0.6, 0, 2], [-1, 0, 2]
    route = [here] * 6 + [there, here, near, here] + [there] * 5
    found = follow(Tracker(SHORT), SHORT, route, 45)
    assert states(found[5:]) == ["tracking", "coasting"] * 3 + [
        "coasting",
        "acquiring",
        "acquiring",
        "tracking",
    ]
    for each in found[6], found[8]:
        assert each.status == "unreliable" and gain(SHORT, each.point, here) > 0.95
    assert found[-1].position_m == pytest.approx(there, abs=0.05)


def test_a_user_who_stays_away_is_lost_and_then_found():
    tracker = Tracker(SHORT, coast_s=0.035)
    follow(tracker, SHORT, [[0.5, 0, 2]] * 4, 40)
    found = [tracker.update(None, k * PERIOD_S) for k in range(4, 8)]
    assert states(found) == ["coasting"] * 3 + ["lost"]
    assert (found[-1].status, found[-1].point, tracker.predict(1)) == ("no_signal", None, None)
    assert json.loads(json.dumps(found[-1].to_dict()))["track"]["position_m"] is None
    back = tracker.update(sweep(SHORT, [-1, 0, 2], 40, 1), 0.5)
    assert back.track.status == "acquiring" and gain(SHORT, back.point, [-1, 0, 2]) > 0.9


def test_noise_makes_no_track():
    setup = SHORT.replace(false_alarm=0.2)
    assert "tracking" not in states(follow(Tracker(setup), setup, [None] * 100, 20))


def test_a_far_user_is_followed_in_direction_and_given_no_position():
    route = straight([500, 0, 4000], [20, 0, 0], 12)
    last = follow(Tracker(SHORT), SHORT, route, 30)[-1]
    assert (last.status, last.position_m, last.track.position_m) == ("far_field", None, None)
    assert last.direction[0] == pytest.approx(route[-1][0] / np.linalg.norm(route[-1]), abs=2e-3)


def test_shade_is_not_ok():
    found = follow(Tracker(LINE), LINE, [[5, 0, 14]] * 6, 40, shade=[(0, 0.3, 20)])
    assert [each.status for each in found[1:]] == ["unreliable"] * 5


def test_phases_that_a_filter_has_bent_do_not_pass_for_a_sharp_track():
    def bent(pattern):
        turns = np.exp(300j * np.linspace(-1, 1, LINE.subcarriers) ** 2)
        return replace(pattern, values=pattern.values * turns)

    route = straight([5, 0, 24], [1.2, 0, 0.9], 80)
    last = follow(Tracker(LINE), LINE, route, 30, change=bent)[-1]
    assert deviations(last.track, route[-1], [1.2, 0, 0.9]) < 6
    blind, plain = (
        follow(Tracker(LINE, phases=False), LINE, route[:5], 30, change=change)[-1]
        for change in (bent, lambda each: replace(each, values=None))
    )
    assert blind.point == plain.point


def test_an_untracked_estimate_has_no_track_key():
    assert "track" not in pzoom.locate(sweep(SHORT, [0.5, 0, 2], 40, 1)).to_dict()


def test_bad_input_is_refused():
    tracker = Tracker(SHORT)
    tracker.update(None, 1.0)
    for action, words in [
        (lambda: Tracker("lab.toml"), "needs a pzoom.Setup"),
        (lambda: Tracker(SHORT, coast_s=0), "coast_s must be above 0"),
        (lambda: tracker.update(None, 0.5), "went back"),
        (lambda: tracker.update(None, np.nan), "finite"),
        (lambda: tracker.update(None, 2, "fitt"), "did you mean"),
        (lambda: tracker.update(np.ones(63), 2), "takes a Pattern"),
        (lambda: tracker.update(sweep(LINE, [0, 0, 9], 40, 1), 2), "another array"),
        (lambda: Channel.from_geometry(SHORT, [0, 0, 9], velocity_mps=[1, 0]), "x, y and z"),
    ]:
        with pytest.raises(InputError, match=words):
            action()


def test_the_manuals_examples_run():
    page = (Path(__file__).parents[2] / "docs" / "simulate" / "tracking.md").read_text()
    examples = re.findall(r"^```python\n(.*?)^```", page, re.M | re.S)
    assert len(examples) == 2
    exec("\n".join(examples), {})
