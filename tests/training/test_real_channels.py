# SPDX-License-Identifier: GPL-3.0-or-later
"""The closed loop on echoes and shade. benchmarks/channels.py has the same kinds on more users."""

import math

import numpy as np
import pytest
from real_channels import train, trials
from truth import place

from pzoom import Channel, Estimate, Point, Setup, beam_gain, measure, run_training

REFERENCE = Setup()
HARD = ["ground", "wall", "cable", "shade", "taper", "all_at_once"]


@pytest.mark.parametrize("kind", [*HARD, "post", "direct_shaded", "direct_blocked", "street"])
def test_auto_finds_the_user_within_eight_pilots(kind):
    found = trials(kind, "auto", 3)
    assert np.median(found.share) > 0.95
    assert not found.misled.any()
    assert found.pilots.max() <= 8


@pytest.mark.parametrize("kind", HARD)
def test_joint_does_so_on_a_mirrored_pair(kind):
    found = trials(kind, "joint", 7 if kind == "all_at_once" else 3, mirror=True)
    assert np.median(found.share) > 0.95
    assert (np.median(found.ok), found.misled.any(), set(found.pilots)) == (1, False, {2})


def test_auto_spends_one_pilot_in_free_space():
    found = trials("free", "auto", 100)
    assert (found.pilots == 1).mean() >= 0.95
    assert found.share.mean() > 0.985


@pytest.mark.parametrize("kind", ["shade", "taper"])
def test_confirmation_recovers_by_energies_alone(kind):
    found = trials(kind, "fit", 8, confirm=7)
    assert found.share.mean() >= 0.85
    assert found.pilots.max() <= 8


@pytest.mark.parametrize("kind", HARD)
def test_a_fit_that_misses_is_not_ok(kind):
    assert trials(kind, "fit", 30).misled.mean() <= 0.07


@pytest.mark.parametrize(
    "fields",
    [
        {"delay_limit_s": 60e-9, "delay_step_s": 2e-12},
        {"hardware": "delay-phase", "delay_limit_s": 15e-9, "delay_step_s": 2e-12},
    ],
)
@pytest.mark.parametrize(("estimator", "mirror"), [("auto", False), ("joint", True)])
def test_short_delays_see_through_shade_too(fields, estimator, mirror):
    assert trials("shade", estimator, 1, ranges_m=(10, 30), mirror=mirror, **fields).share > 0.9


@pytest.mark.parametrize("confirm", [1, 2, 4])
def test_confirm_limits_what_auto_spends(confirm):
    found = trials("shade", "auto", 2, confirm=confirm)
    assert found.pilots.max() <= 1 + confirm
    assert not found.misled.any()


def test_auto_counts_every_pilot_but_the_data_beam_and_outlives_a_silent_transmitter():
    channel = Channel.from_geometry(REFERENCE, place(0.2, 20), shade=[(0, 0.3, 20)])
    for answered in 1, 2, 9:
        sent, rng = [], np.random.default_rng(1)

        def probe(beams, sent=sent, rng=rng, answered=answered):
            if len(sent) < answered:
                sent += beams
                return measure(REFERENCE, channel, 45, rng, beams)
            return None

        found = run_training(REFERENCE, probe, "auto")
        assert found.estimator == "joint"
        assert found.verified is (True if answered == 9 else None)
        assert found.pilots == len(sent) - bool(found.verified)


@pytest.mark.parametrize(("beamwidths", "verified"), [(0.0, True), (0.6, False), (40, False)])
def test_any_estimators_beam_is_held_against_the_sweep(beamwidths, verified):
    point = Point(0.3 + beamwidths * 2 / 511, 0, 1 / 20)
    channel = Channel.from_geometry(REFERENCE, place(0.3, 20))
    found = train(REFERENCE, channel, lambda _: Estimate("ok", point), 40, np.random.default_rng(0))
    assert (found.verified, found.status == "ok", found.reason is None) == (verified,) * 3
    assert (beam_gain(REFERENCE, channel, point) > 0.5) == verified


def test_a_squinting_beam_is_held_only_to_what_phase_shifters_can_do():
    setup = Setup(elements=128, hardware="phase")
    channel = Channel.from_geometry(setup, place(0.7, 3))
    found = train(setup, channel, "fit", 35, np.random.default_rng(0))
    assert (found.status, found.verified) == ("ok", True)
    assert beam_gain(setup, channel, found.point) < 0.4


@pytest.mark.parametrize("estimator", ["closed-form", "fit", "coherent", "joint", "auto"])
@pytest.mark.parametrize("feedback", [False, True])
def test_ok_always_has_a_position_and_all_else_a_reason(estimator, feedback):
    user_m, rng = (0.98, 0, 0.82), np.random.default_rng(1)
    found = train(REFERENCE, Channel.from_geometry(REFERENCE, user_m), estimator, 40, rng, feedback)
    if found.status == "ok":
        assert math.dist(found.position_m, user_m) < 0.02
    else:
        assert estimator not in ("joint", "auto")
        assert "; " in found.reason


def test_an_estimate_cannot_be_ok_without_a_position():
    assert [Estimate("ok", at).status for at in (None, Point(0.1))] == ["no_signal", "far_field"]
