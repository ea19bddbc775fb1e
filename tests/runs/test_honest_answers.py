# SPDX-License-Identifier: GPL-3.0-or-later
"""Set-ups in which a wrong answer easily passes for `ok`, scored against geometry."""

import itertools
import math
from functools import partial

import pytest

import pzoom
from pzoom.estimators.doubts import Doubt
from pzoom.estimators.reasons import Circumstances, explain
from pzoom.estimators.registry import ESTIMATORS

pytestmark = pytest.mark.filterwarnings("ignore::pzoom.errors.InputWarning")
SHADED = {"users": [pzoom.Walker((5, 0, 14))], "shade": [(0, 0.4, 30)]}
KIT = {"carrier_hz": 28e9, "bandwidth_hz": 4e8, "hardware": "phase", "phase_bits": 6}
UNCALIBRATED = {"elements": 127, "subcarriers": 63, "user_m": [0.5, 0, 2], "phase_error_deg": 60}


def trained(**keys):
    return next(pzoom.Scenario(**keys).answers()).fields


@pytest.mark.parametrize("track", [True, False])
def test_a_link_sees_through_shade_or_says_that_it_does_not(track):
    with (
        pzoom.Link(pzoom.Setup(), track=track, **SHADED) as usual,
        pzoom.Link(pzoom.Setup(), track=track, estimator="fit", **SHADED) as plain,
    ):
        for _ in range(5):
            (good,), (poor,) = usual.step(), plain.step()
            assert (good.estimate.status, good.gain > 0.95) == ("ok", True)
            assert (poor.estimate.status == "ok") == (poor.gain > 0.5)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_sixteen_phase_shifters_state_the_error_that_they_have(seed):
    band = {"carrier": "28GHz", "bandwidth": "400MHz"}
    found = trained(elements=16, **band, hardware="phase", user_m=[1, 0, 3], seed=seed)
    assert found["angle_error_deg"] < min(3 * found["angle_std_deg"], 0.1)
    assert found["angle_std_deg"] < 0.2 and found["gain"] > 0.99
    assert not found["range_m"] or abs(found["range_error_m"]) < 3 * found["range_std_m"]


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("uplink", [False, True])
def test_two_unequal_elements_give_a_direction_and_no_range(estimator, uplink):
    band = {"carrier_hz": 2.4e9, "bandwidth_hz": 20e6, "subcarriers": 63}
    run = {"user_m": [0.5, 0, 2], "gain_error_db": [0, 0.5], "estimator": estimator}
    found = trained(elements=2, uplink=uplink, **band, **run)
    assert (found["status"], found["doubts"], found["range_m"]) == ("far_field", ["no_range"], None)
    assert found["angle_error_deg"] < 0.5


def test_a_clear_range_is_given_beyond_the_rayleigh_distance():
    band = {"carrier": "28GHz", "bandwidth": "2GHz"}
    found = trained(elements="32x32", **band, user_m=[0, 0, 6], snr_db=math.inf)
    assert found["status"] == "ok" and found["error_m"] < 0.01


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("uplink", [False, True])
def test_an_uncalibrated_array_is_not_ok(estimator, uplink):
    for seed in 1, 5, 10:
        found = trained(**UNCALIBRATED, uplink=uplink, estimator=estimator, error_seed=seed)
        assert found["gain"] < 0.5 and found["status"] != "ok"


def test_the_json_has_the_doubts_as_codes(cli):
    words = "train", "--user", 5, 0, 14, "--shade", 0, 0.4, 30
    (good,), (poor,) = cli.json(*words), cli.json(*words, "--estimator", "fit")
    assert (good["doubts"], good["reason"]) == ([], None)
    assert poor["gain"] < 0.5 and "weak_beam" in poor["doubts"]
    assert "estimator auto" in poor["reason"]


def test_auto_is_never_advised_to_try_auto():
    for doubt, values, share in itertools.product(Doubt, (False, True), (None, 0.3)):
        known = Circumstances(pzoom.Setup(), "auto", values, share)
        assert "auto" not in explain(frozenset({doubt}), known)
    # Its answer then bears the name of the estimator that it used.
    setup = pzoom.Setup()
    channel = pzoom.Channel.from_geometry(setup, (5, 0, 14), shade=SHADED["shade"])
    energies = pzoom.measure(setup, channel, snr_db=20, seed=1).energies
    pattern = pzoom.Pattern(setup, setup.sweep, energies)
    for found in pzoom.locate(pattern, "auto"), pzoom.Tracker(setup).update(pattern, 0, "auto"):
        assert (found.status, found.estimator) == ("unreliable", "fit")
        assert "auto" not in found.reason


def share_of(setup, channel, found, user_m):
    best = pzoom.beam_gain(setup, channel, pzoom.Point.at(user_m))
    return pzoom.beam_gain(setup, channel, found.point) / best


@pytest.mark.parametrize("estimator", ["fit", "coherent", "joint"])
@pytest.mark.parametrize(("elements", "user_m"), [(64, [0.955, 0, 2.478]), (128, [1, 0, 3])])
def test_six_numbers_do_not_vouch_for_a_place_among_hundreds(estimator, elements, user_m):
    setup = pzoom.Setup(elements=elements, **KIT)
    channel = pzoom.Channel.from_geometry(setup, user_m)
    found = pzoom.locate(pzoom.measure(setup, channel, snr_db=40, seed=1), estimator)
    assert "ambiguous" in found.doubts or share_of(setup, channel, found, user_m) > 0.5


@pytest.mark.parametrize("estimator", ["fit", "joint"])
def test_coded_pilots_with_several_delays_need_no_feedback(estimator):
    setup, user_m = pzoom.Setup(elements=64, subarray=8, phase_bits=6), [0.5, 0, 1.5]
    channel = pzoom.Channel.from_geometry(setup, user_m)
    found = pzoom.locate(pzoom.measure(setup, channel, snr_db=30, seed=1), estimator)
    assert found.status == "ok" and share_of(setup, channel, found, user_m) > 0.95


@pytest.mark.parametrize("seed", range(1, 7))
def test_unequal_gains_do_not_pass_for_a_near_user(seed):
    band = {"carrier": "28GHz", "bandwidth": "400MHz"}
    found = trained(elements=4, **band, user_m=[1, 0, 3], gain_error_db=2, error_seed=seed)
    assert found["range_m"] is None


def test_errors_of_the_elements_widen_the_deviations():
    band = {"carrier": "28GHz", "bandwidth": "400MHz"}
    runs = [
        trained(elements=16, **band, user_m=[1, 0, 3], phase_error_deg=20, error_seed=seed)
        for seed in range(1, 9)
    ]
    misses = sorted(each["angle_error_deg"] / each["angle_std_deg"] for each in runs)
    assert misses[-2] < 3


@pytest.mark.parametrize("estimator", ["fit", "coherent"])
def test_a_track_does_not_average_what_every_sweep_repeats(estimator):
    setup = pzoom.Setup()
    clean = pzoom.Channel.from_geometry(setup, [5, 0, 14])
    for channel, wanted in (clean, {"ok"}), (clean.with_errors(setup, phase_error_deg=45), set()):
        tracker = pzoom.Tracker(setup)
        sweeps = (pzoom.measure(setup, channel, snr_db=40, seed=k) for k in range(12))
        found = {tracker.update(each, k / 100, estimator).status for k, each in enumerate(sweeps)}
        assert found - {"unreliable"} == wanted


def test_a_track_takes_the_same_noise_twice_and_another_band():
    setup, tracker = pzoom.Setup(elements=64), pzoom.Tracker(pzoom.Setup(elements=64))
    for k, each in enumerate([setup] * 4 + [setup.replace(subcarriers=256)] * 2):
        sweep = pzoom.measure(each, pzoom.Channel.from_geometry(each, [0.3, 0, 1]), snr_db=28)
        assert tracker.update(sweep, k / 100).status == "ok"


@pytest.mark.parametrize("point", [pzoom.Point(math.nan, 0, 1), (0.1, 0, 1)])
def test_an_own_answer_needs_a_place(point):
    with pytest.raises(pzoom.InputError, match=r"finite pzoom\.Point"):
        pzoom.Estimate("ok", point)


@pytest.mark.parametrize(
    ("run", "keys", "named"),
    [
        (pzoom.plan, {"shade": [[0, 0.5, 30]]}, "shade"),
        (pzoom.plan, {"phase_error_deg": 90}, "phase_error_deg"),
        (pzoom.plan, {"estimator": "fitt"}, "did you mean 'fit'"),
        (pzoom.calibrate, {"clock_ppm": 50}, "clock_ppm"),
        (lambda *setup, **keys: pzoom.Scenario(*setup, **keys).train(), {"track": True}, "track"),
        (partial(pzoom.Link, users=SHADED["users"]), {"tracking": {"coast": 1}}, "coast_s"),
        (partial(pzoom.Link, users=SHADED["users"]), {"errors": {"phase_error": 1}}, "_deg"),
    ],
)
def test_a_keyword_that_would_do_nothing_is_refused(run, keys, named):
    with pytest.raises(pzoom.InputError, match=named):
        run(pzoom.Setup(elements=16), **keys)


def test_a_link_says_when_the_data_miss_a_user_who_was_trained_well(cli):
    done = cli("link", "--plane-wave", "--duration", 0.02)
    assert "the data's beam has a gain of 0.0" in done.stderr
