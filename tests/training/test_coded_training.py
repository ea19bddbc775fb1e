# SPDX-License-Identifier: GPL-3.0-or-later
"""The closed loop on hardware that can be bought, and on weak signals.

benchmarks/hardware.py has the same cases on more users.
"""

import numpy as np
import pytest
from hardware import ROWS, trained
from real_channels import received_power, train, trials
from truth import place

from pzoom import Beam, Channel, Codeword, Pattern, Point, Setup, beam_gain, measure, run_training
from pzoom.model.pattern import with_noise

SMALL = Setup(elements=64, subcarriers=127, subarray=8, phase_bits=4, delay_limit_s=4e-9)
USER_M = place(0.3, 1.5)


@pytest.mark.parametrize("case", ROWS[:-1], ids=str)
def test_a_handful_of_pilots_train_each_array(case):
    found = trained(*case, users=3, seed=1)
    assert np.median(found.share) > 0.9 and not found.misled.any()
    assert np.median(found.pilots) < 10


def test_a_user_at_10_db_is_found_by_asking_on():
    found = trained("paper", "free", 10, 1, users=4, seed=1)
    assert found.share.max() > 0.9 and not found.misled.any()
    assert found.pilots.min() > 1 and found.pilots.max() <= 64


def test_energies_alone_are_enough():
    channel, rng = Channel.from_geometry(SMALL, USER_M), np.random.default_rng(1)

    def probe(pilots):
        return Pattern(SMALL, pilots, measure(SMALL, channel, 30, rng, pilots).energies)

    found = run_training(SMALL, probe, "auto")
    assert (found.status, found.estimator, found.verified) == ("ok", "fit", True)
    best = received_power(SMALL, channel, Point.at(USER_M))
    assert received_power(SMALL, channel, found.point) > 0.9 * best


def test_the_data_beam_is_the_one_that_was_measured():
    channel, sent = Channel.from_geometry(SMALL, USER_M), []

    def probe(pilots):
        sent.extend(pilots)
        return measure(SMALL, channel, 35, len(sent), pilots)

    found = run_training(SMALL, probe, "auto")
    assert isinstance(sent[-1], Beam) and found.pilots == len(sent) - 1
    assert np.array_equal(found.codeword.weights, SMALL.codeword(sent[-1]).weights)
    assert np.abs(found.codeword.weights) == pytest.approx(1 / 8)


@pytest.mark.parametrize("budget", [1, 2, 3, 5, 12])
@pytest.mark.parametrize("snr_db", [-10, 12, 40])
def test_no_training_passes_its_budget(budget, snr_db):
    for setup in SMALL.replace(budget=budget), Setup(elements=64, budget=budget):
        channel = Channel.from_geometry(setup, USER_M, reflectors=[(0, -0.5, 0, -0.7)])
        found = train(setup, channel, "auto", snr_db, np.random.default_rng(budget))
        assert found.pilots + (found.verified is not None) <= budget


@pytest.mark.parametrize("keys", [{}, {"subarray": 4}])
def test_the_false_alarm_rate_holds_over_a_whole_training(keys):
    setup = Setup(
        elements=16, subcarriers=63, false_alarm=0.1, budget=32, sector_deg=(-15, 15), **keys
    )
    rng, sent = np.random.default_rng(6), []

    def noise(pilots):
        sent.extend(pilots)
        return with_noise(setup, pilots, np.zeros((len(pilots), 63), complex), 1.0, rng)

    found = [run_training(setup, noise, "auto").status for _ in range(100)]
    assert len(sent) > 100 * 16
    # At the stated rate, more than 21 of 100 have a chance of 3 in 10,000.
    assert found.count("no_signal") >= 79
    assert found.count("ok") + found.count("far_field") <= 2


@pytest.mark.parametrize("seed", [1, 2])
def test_the_beam_collects_the_sidelobes_of_a_lens(seed):
    setup = Setup(elements="21x21", carrier_hz=10e9, bandwidth_hz=3e9, training="coded")
    point = Channel.from_geometry(setup, [0, 0, 0.35])
    radii = np.linalg.norm(setup.array.positions_m, axis=1) / 0.07
    lens = Channel(point.gains * np.sinc(radii)[:, None], point.delays_s)
    on_axis = [received_power(setup, lens, Point(0, 0, each)) for each in np.arange(0, 7, 0.25)]
    found = train(setup, lens, "auto", 45, np.random.default_rng(seed))
    assert received_power(setup, lens, Point(0, 0, 1 / 0.35)) < 0.7 * max(on_axis)
    assert received_power(setup, lens, found.point) > 0.85 * max(on_axis)


def test_an_aimed_pilot_that_goes_unheard_does_not_end_the_training():
    setup = Setup(elements=127, bandwidth_hz=1e8, hardware="phase", phase_bits=5, coded_pilots=1)
    channel, asked = Channel.from_geometry(setup, [0.5, 0, 2]), []

    def probe(pilots):
        asked.append(pilots)
        return None if len(asked) == 3 else measure(setup, channel, 40, len(asked), pilots)

    assert run_training(setup, probe, "auto").pilots > 2


@pytest.mark.parametrize("kind", ["free", "shade"])
def test_phases_alone_in_a_narrow_band_do_not_mislead(kind):
    kit = {"elements": 64, "bandwidth_hz": 1e8, "hardware": "phase", "phase_bits": 6}
    found = trials(kind, "auto", 8, snr_db=30, ranges_m=(1, 8), **kit)
    assert found.share.mean() > 0.8 and found.misled.sum() <= 1


def test_an_uncalibrated_kit_is_covered_again_where_its_beam_misses():
    kit = Setup(elements=16, carrier_hz=28e9, bandwidth_hz=4e8, hardware="phase", phase_bits=6)
    for user in 9, 39, 78:
        rng = np.random.default_rng([4, user])
        truth = Point(rng.uniform(-0.7, 0.7), 0, 1 / (rng.uniform(4, 36) * kit.array.aperture_m))
        channel = Channel.from_geometry(kit, truth.position_m)
        channel = channel.with_errors(kit, phase_error_deg=20, error_seed=user)
        found = train(kit, channel, "auto", 40, rng)
        assert received_power(kit, channel, found.point) > 0.5 * received_power(kit, channel, truth)


def test_a_codeword_has_the_gain_of_its_beam_at_any_scale():
    setup = SMALL.replace(taper_db=10)
    channel, word = Channel.from_geometry(setup, USER_M), setup.codeword(Beam(*Point.at(USER_M)))
    scaled = Codeword.from_table(word.delays_s, 8 * word.weights)
    wanted = beam_gain(setup, channel, Point.at(USER_M))
    assert beam_gain(setup, channel, scaled) == pytest.approx(wanted, rel=1e-4)
