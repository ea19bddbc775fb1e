# SPDX-License-Identifier: GPL-3.0-or-later
"""Set-ups in which a wrong answer easily passes for `ok`, scored against geometry."""

import itertools
import math

import pytest

import pzoom
from pzoom.estimators.doubts import Doubt
from pzoom.estimators.reasons import Circumstances, explain
from pzoom.estimators.registry import ESTIMATORS

pytestmark = pytest.mark.filterwarnings("ignore::pzoom.errors.InputWarning")
SHADED = {"users": [pzoom.Walker((5, 0, 14))], "shade": [(0, 0.4, 30)]}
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
