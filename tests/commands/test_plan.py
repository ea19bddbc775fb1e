# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from truth import direct_sum, place

from pzoom import Beam, Channel, Point, Scenario, Setup, locate, measure, plan


def test_the_reference_plan(cli):
    (plan,) = cli.json("plan")
    assert (plan["pilots"], plan["coverage_deg"], plan["warnings"]) == (1, [-90, 90], [])
    assert plan["delay_span_s"] == pytest.approx(187e-9)
    assert plan["air_time_s"] > 187e-9 + 85e-9
    assert (plan["most_pilots"], plan["most_pilots_with_auto"]) == (1, 63)
    text = cli("plan").stdout
    assert "1 pilot, p = 11" in text
    assert "auto may add up to 62 pilots" in text


def test_the_fit_resolves_the_distance_that_the_plan_promises_and_no_more():
    setup, rng = Setup(elements=128), np.random.default_rng(0)
    reach_m = plan(setup, snr_db=30).resolved_range_m

    def share_within_20_percent(range_m):
        channels = (
            Channel.from_geometry(setup, place(u, range_m)) for u in np.linspace(-0.1, 0.1, 50)
        )
        found_m = [locate(measure(setup, each, 30, rng)).range_m or np.inf for each in channels]
        return np.mean(np.abs(np.divide(found_m, range_m) - 1) < 0.2)

    assert share_within_20_percent(reach_m) > 0.85
    assert share_within_20_percent(3 * reach_m) < 0.6


def test_the_beam_s_loss_is_that_of_a_direct_sum():
    setup, user_m = Setup(elements=128, subarray=32, phase_bits=3), place(0.7, 4)
    channel = Channel.from_geometry(setup, user_m)
    word = setup.codeword(Beam(*Point.at(user_m)))
    power = np.mean(np.abs(direct_sum(channel, word, setup.band.frequencies_hz)) ** 2)
    made = plan(setup, user_m=user_m)
    ideal = np.abs(channel.gains).sum() ** 2 / 128
    assert made.beam_loss_db == pytest.approx(10 * np.log10(ideal / power), abs=0.02)
    assert made.worst_beam_loss_db > made.beam_loss_db > 1
    assert plan(elements=128).worst_beam_loss_db < 0.01


@pytest.mark.filterwarnings("ignore::pzoom.errors.InputWarning")
def test_users_are_found_as_far_out_as_the_plan_says_and_not_much_further():
    keys = {"elements": 64, "subcarriers": 63, "subarray": 8, "tx_power_dbm": -10, "budget": 12}
    reach_m = plan(**keys).found_range_m

    def found(range_m):
        users = (Scenario(**keys, user_m=place(u, range_m)) for u in np.linspace(-0.2, 0.2, 5))
        return sum(each.train()[0].status != "no_signal" for each in users)

    assert found(reach_m / 2) >= 4
    assert found(reach_m * 4) <= 1


def test_the_coverage_map(cli):
    words = "plan", "--elements", 32, "--subarray", 8, "--subcarriers", 31, "--tx-power", -20
    assert "loses" in cli(*words, "--coverage", "map.png", "--reach", "30m").stdout
    assert (cli.folder / "map.png").read_bytes().startswith(b"\x89PNG")
    assert "exists" in cli.refusal(*words, "--coverage", "map.png")
    assert "--coverage" in cli.refusal(*words, "--reach", 30)


def test_the_delay_table(cli):
    words = "plan", "--elements", 4, "--interleave", 2, "--csv", "delays.csv"
    assert cli(*words).returncode == 0
    table = np.genfromtxt(cli.folder / "delays.csv", delimiter=",", names=True)
    assert table["pilot"].tolist() == [0] * 4 + [1] * 4
    assert table["delay_s"][:4] == pytest.approx(np.array([3, 2, 1, 0]) * 11 / 30e9, abs=1e-18)
    assert "exists" in cli.refusal(*words)


@pytest.mark.parametrize(
    ("fields", "remedy"),
    [
        ({"guard_s": 20e-9}, "raise guard_s"),
        ({"subcarriers": 63}, "interleave = 5"),
        ({"dc_nulls": 5}, "lower dc_nulls"),
        ({"elements": 2}, "more elements"),
        ({"delay_limit_s": 15e-9}, "raise delay_limit_s to 1.7e-08"),
        ({"delay_step_s": 20e-12}, "quarter of the carrier"),
        ({"elements": 64, "hardware": "phase"}, "squint"),
        ({"elements": 512, "subarray": 64}, "lower subarray"),
        ({"elements": 16, "spacing_m": 0.01}, "grating lobes"),
    ],
)
def test_a_setup_that_cannot_work_gets_a_remedy(fields, remedy):
    assert remedy in " ".join(plan(Setup(**fields), snr_db=40).warnings)
