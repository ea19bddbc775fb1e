# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from truth import direct_sum, place

import pzoom
from pzoom import Channel, InputError, Pattern, Setup, beam_gain, cramer_rao_bound, locate, measure

REFERENCE = Setup()
ESTIMATORS = ["closed-form", "fit", "coherent"]


def trials(estimator, count, snr_db, range_m=None, setup=REFERENCE, reach=0.866):
    """Estimates of random users, with the errors in range and angle, and the gains."""
    rng = np.random.default_rng(7)
    estimates, rows = [], []
    for _ in range(count):
        u, distance_m = rng.uniform(-reach, reach), range_m or rng.uniform(10, 120)
        channel = Channel.from_geometry(setup, place(u, distance_m))
        found = locate(measure(setup, channel, snr_db, rng), estimator)
        estimates.append(found)
        miss_deg = found.point.angle_deg - np.degrees(np.arcsin(u))
        gain = pzoom.beam_gain(setup, channel, found.point)
        rows.append(((found.range_m or np.nan) - distance_m, miss_deg, gain))
    return estimates, *np.transpose(rows)


def rms(errors):
    return np.sqrt(np.nanmean(errors**2))


@pytest.mark.parametrize(
    ("estimator", "range_m", "range_rmse_m", "angle_rmse_deg", "gain"),
    [
        ("closed-form", 15, 0.61 * 1.2, 0.120, 0.8),
        ("closed-form", 55, 6.55 * 1.2, 0.085, 0.8),
        ("closed-form", 115, 29.4 * 1.2, 0.078, 0.75),
        ("fit", 15, 0.05, 0.006, 0.99),
        ("fit", 55, 2.5, 0.012, 0.99),
        ("fit", 115, 20, 0.03, 0.97),
        ("coherent", 15, 0.02, 0.002, 0.99),
        ("coherent", 55, 0.8, 0.004, 0.99),
        ("coherent", 115, 8, 0.01, 0.99),
    ],
)
def test_accuracy_at_the_papers_snr(estimator, range_m, range_rmse_m, angle_rmse_deg, gain):
    snr_db = 20 + 20 * np.log10(511 / range_m)
    _, ranges, angles, gains = trials(estimator, 100, snr_db, range_m)
    assert np.isnan(ranges).mean() <= 0.06
    assert rms(ranges) <= range_rmse_m
    assert rms(angles) <= angle_rmse_deg
    assert gains.mean() >= gain


def test_three_interleaved_pilots_hold_the_gain_at_low_snr():
    assert trials("fit", 100, 27, setup=Setup(interleave=3))[3].mean() >= 0.93


@pytest.mark.parametrize("estimator", ["fit", "coherent"])
def test_two_deviations_cover_most_errors(estimator):
    estimates, ranges, angles, _ = trials(estimator, 250, 45)
    for errors, name in (ranges, "range_std_m"), (angles, "angle_std_deg"):
        stated = np.array([getattr(each, name) for each in estimates])
        assert 0.90 <= np.mean(np.abs(errors) <= 2 * stated) <= 0.99


@pytest.mark.parametrize("estimator", ["fit", "coherent"])
def test_the_estimator_attains_the_bound(estimator):
    user_m = place(0.3, 20)
    channel, rng = Channel.from_geometry(REFERENCE, user_m), np.random.default_rng(3)
    ranges_m = [locate(measure(REFERENCE, channel, 50, rng), estimator).range_m for _ in range(120)]
    bound = cramer_rao_bound(REFERENCE, user_m, 50, coherent=estimator == "coherent")
    assert np.std(ranges_m) == pytest.approx(bound.range_std_m, rel=0.2)


def test_the_coherent_bound_is_the_inverse_of_a_directly_computed_information():
    setup = Setup(elements=64, subcarriers=63)

    def values(u, range_m, gain, phase, timing):
        channel = Channel.from_geometry(setup, place(u, range_m))
        clean = direct_sum(channel, setup.codeword(setup.sweep[0]), setup.band.frequencies_hz)
        clean *= np.exp(2j * np.pi * setup.band.frequencies_hz * range_m / setup.wave_speed_mps)
        turn = np.exp(1j * (phase + timing * setup.band.bins))
        return gain * turn * clean * 8 / np.abs(channel.gains).sum()

    at = np.array([0.2, 1.5, 1, 0, 0])
    slopes = np.array([values(*at + step) - values(*at - step) for step in 1e-6 * np.eye(5)]) / 2e-6
    covariance = np.linalg.inv(2 * (slopes @ slopes.conj().T).real / 1e-3)
    expected = covariance[1, 1] ** 0.5, np.degrees((covariance[0, 0] / 0.96) ** 0.5)
    assert cramer_rao_bound(setup, place(0.2, 1.5), 30, True) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("fields", "rate"),
    [({}, 0.005), ({"false_alarm": 0.1}, 0.1), ({"symbols": 4, "elements": 16}, 0.005)],
)
def test_noise_alone_is_taken_for_a_user_no_more_often_than_stated(fields, rate):
    setup, rng = Setup(**fields), np.random.default_rng(5)
    frames = rng.gamma(setup.symbols, 3e-7, (2000, 1, 255))
    alarms = np.mean([locate(Pattern(setup, setup.sweep, e)).status != "no_signal" for e in frames])
    assert rate / 10 <= alarms <= rate


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("snr_db", [40, np.inf])
def test_a_distant_user_gets_a_direction_and_no_range(estimator, snr_db):
    estimates, _, angles, gains = trials(estimator, 200 if snr_db == 40 else 30, snr_db, 2e4)
    far = np.array([(each.status, each.position_m) == ("far_field", None) for each in estimates])
    # With noise, a plane wave whose looks all fall near its nulls can pass for a weak, wide lobe.
    assert far.mean() >= (0.96 if snr_db == 40 else 1)
    assert rms(angles[far]) < 0.02
    assert gains[far].mean() > 0.98


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("u", [-0.96, -0.9, 0.866, 0.9, 0.96])
def test_a_user_who_shows_twice_is_put_on_the_right_side(estimator, u):
    channel = Channel.from_geometry(REFERENCE, place(u, 8))
    found = locate(measure(REFERENCE, channel, 45), estimator)
    assert found.point.u_x == pytest.approx(u, abs=0.004)
    # The band's end cuts these lobes, and their edges then miss by half a beamwidth.
    cut = estimator == "closed-form" and u in (0.866, 0.9)
    assert found.doubts == ["ambiguous"] * cut
    assert (beam_gain(REFERENCE, channel, found.point) < 0.6) == cut


@pytest.mark.parametrize(
    ("fields", "range_m"),
    [
        ({}, 2.6),
        ({"dc_nulls": 3, "edge_nulls": 12}, 20),
        ({"elements": 256, "subcarriers": 256}, 6),
        ({"elements": 128, "spacing_m": 0.01}, 6),
        ({"elements": 8, "carrier_hz": 2.4e9, "bandwidth_hz": 20e6}, 0.8),
        ({"symbols": 4}, 30),
        ({"delay_limit_s": 60e-9, "delay_step_s": 2e-12}, None),
        ({"delay_limit_s": 15e-9, "delay_step_s": 2e-12, "hardware": "delay-phase"}, None),
        ({"elements": 128, "delay_limit_s": 3e-9}, 4),
    ],
)
def test_fit_focuses_on_other_arrays_and_on_real_hardware(fields, range_m):
    estimates, _, _, gains = trials("fit", 15, 47, range_m, Setup(**fields))
    assert {each.status for each in estimates} == {"ok"}
    assert gains.mean() >= 0.97


@pytest.mark.parametrize("estimator", ["closed-form", "fit"])
def test_phase_shifters_alone_sweep_beam_by_beam(estimator):
    estimates, ranges, angles, _ = trials(
        estimator, 4, 35, 3, Setup(elements=128, hardware="phase")
    )
    assert estimates[0].pilots == 128
    assert (rms(ranges) < 0.3, rms(angles) < 0.3) == (True, True)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_gain_phase_and_timing_do_not_matter(estimator):
    pattern = measure(REFERENCE, Channel.from_geometry(REFERENCE, place(0.2, 25)), 42)
    values = pattern.values * 3e-6 * np.exp(1j * (1 + 0.77 * np.arange(255)))
    moved = Pattern(REFERENCE, pattern.beams, np.abs(values) ** 2, values)
    expected = locate(pattern, estimator).position_m
    assert locate(moved, estimator).position_m == pytest.approx(expected, abs=0.01)


def test_a_pattern_that_no_single_user_makes_is_unreliable():
    energies = np.random.default_rng(0).exponential(1, (1, 255))
    energies[0, 60:140] *= 300
    assert locate(Pattern(REFERENCE, REFERENCE.sweep, energies)).status == "unreliable"


def test_unusable_patterns_are_refused():
    energies = measure(REFERENCE, Channel.from_geometry(REFERENCE, [0, 0, 9])).energies
    with pytest.raises(InputError, match="complex values"):
        locate(Pattern(REFERENCE, REFERENCE.sweep, energies), "coherent")
    with pytest.raises(InputError, match="finite"):
        locate(Pattern(REFERENCE, REFERENCE.sweep, energies * np.nan))
    with pytest.raises(InputError, match="did you mean 'closed-form'"):
        locate(Pattern(REFERENCE, REFERENCE.sweep, energies), "closedform")
