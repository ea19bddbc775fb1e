# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from truth import place

from pzoom import Channel, Setup, beam_gain, locate, measure, run_training

REFERENCE = Setup()


def train(setup, channel, snr_db=40):
    rng = np.random.default_rng(4)
    return run_training(setup, lambda beams: measure(setup, channel, snr_db, rng, beams))


@pytest.mark.parametrize("estimator", ["closed-form", "fit", "coherent"])
def test_each_lobe_is_a_path(estimator):
    scatterers = [(*place(-0.5, 12), 0.6), (*place(0.7, 9), 0.3)]
    channel = Channel.from_geometry(REFERENCE, place(0.1, 20), scatterers)
    found = locate(measure(REFERENCE, channel, 52), estimator)
    paths = np.array([found.point, *(each.point for each in found.candidates)])
    assert found.status == "unreliable"
    assert paths[:, 0] == pytest.approx([0.1, -0.5, 0.7], abs=0.004)
    assert 1 / paths[:, 2] == pytest.approx([20, 12, 9], rel=0.08)
    assert [each.strength for each in found.candidates] == pytest.approx([0.36, 0.09], rel=0.2)


@pytest.mark.parametrize("snr_db", [30, 60, np.inf])
@pytest.mark.parametrize("range_m", [5, 40, 3000])
def test_sidelobes_and_noise_are_no_candidates(snr_db, range_m):
    for u in -0.9, -0.31, 0.004, 0.62:
        channel = Channel.from_geometry(REFERENCE, place(u, range_m))
        assert locate(measure(REFERENCE, channel, snr_db)).candidates == ()


def test_two_paths_in_one_lobe_are_told_apart():
    channel = Channel.from_geometry(REFERENCE, place(0.3, 25), [(*place(0.4, 25.5), 0.7)])
    found = locate(measure(REFERENCE, channel, 45))
    assert found.point.u_x == pytest.approx(0.3, abs=0.003)
    assert found.candidates[0].point.u_x == pytest.approx(0.4, abs=0.005)


def test_confirmation_finds_the_path_that_has_faded_on_its_own_subcarriers():
    direct = Channel.from_geometry(REFERENCE, place(0.0, 60), [(*place(0.5, 50), 0.6)])
    # An echo from the same direction that cancels the direct path around the carrier.
    channel = Channel(
        np.column_stack([direct.gains, -0.7 * direct.gains[:, 0]]),
        np.column_stack([direct.delays_s, direct.delays_s[:, 0] + 15 / 30e9]),
    )
    assert train(REFERENCE, channel).point.u_x == pytest.approx(0.5, abs=0.002)
    found = train(Setup(confirm=4), channel)
    assert found.point.u_x == pytest.approx(0.0, abs=0.002)
    assert found.candidates[0].point.u_x == pytest.approx(0.5, abs=0.002)
    assert 3 <= found.pilots <= 5


@pytest.mark.parametrize("confirm", [1, 2, 7])
def test_confirmation_keeps_its_budget_and_never_loses_gain(confirm):
    setup, rng = Setup(confirm=confirm), np.random.default_rng(8)
    gains = []
    for _ in range(12):
        channel = Channel.from_geometry(setup, place(rng.uniform(-0.8, 0.8), rng.uniform(10, 100)))
        found, unconfirmed = train(setup, channel, 25), train(REFERENCE, channel, 25)
        assert 1 < found.pilots <= 1 + confirm
        assert found.air_time_s == pytest.approx(found.pilots * setup.frame.duration_s)
        gains.append([beam_gain(setup, channel, each.point) for each in (unconfirmed, found)])
    before, after = np.transpose(gains)
    assert (after >= before - 0.02).all()
    assert confirm < 7 or after.mean() > max(before.mean() + 0.05, 0.9)
