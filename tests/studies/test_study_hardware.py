# SPDX-License-Identifier: GPL-3.0-or-later
"""Studies on hardware that can be bought, with coded pilots and with a user's own."""

import csv
import json

import numpy as np
import pytest
from truth import LIGHT_MPS, error_db, place

from pzoom import Beam, Channel, Codeword, InputError, Point, Setup, beam_gain, cramer_rao_bound
from pzoom.studies import Link, load_study, run_study
from pzoom.studies.schemes import BUILT_IN

SMALL = {"elements": 64, "subcarriers": 63}
HARDWARE = {
    "ideal": {},
    "subarrays": {"subarray": 8, "delay_limit_s": 2e-9, "phase_bits": 6},
    "phases": {"hardware": "phase", "phase_bits": 6},
}
X_M = (np.arange(64) - 31.5) * LIGHT_MPS / 60e9
HERTZ = 30e9 + (np.arange(63)[:, None] - 31) * 3e9 / 63
OWN = """
from pzoom import Estimate, Point
def counted(pattern): return Estimate("ok", Point(0.0, 0.0, 1 / len(pattern.beams)))
def broken(pattern): return 1 / 0
def off_by_a_beam(link): return Point(1 / 64, 0.0, 1e-3)
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    (tmp_path / "base.toml").write_text("trials = 4\nrange_m = [1.5, 4]\nsnr_db = 30")
    return lambda **keys: load_study(tmp_path / "base.toml", **SMALL | keys)


def results(study, workers=1):
    return {(row.scheme, row.metric, row.x): row.value for row in run_study(study, workers=workers)}


def direct_sum(user_m, delays_s, weights):
    """[subcarrier]: the energies, over that of a perfect focus."""
    distances_m = np.hypot(user_m[0] - X_M, user_m[2])
    waves = np.exp(-2j * np.pi * HERTZ * (distances_m / LIGHT_MPS + delays_s)) / distances_m
    return 64 * np.abs(waves @ weights / (1 / distances_m).sum()) ** 2


def test_phase_shifters_send_only_the_carriers_phase_of_a_delay():
    setup, user_m = Setup(hardware="phase", **SMALL), place(0.6, 2)
    delays_s = (X_M - X_M[0]) * 0.6 / LIGHT_MPS
    link = Link(setup, Channel.from_geometry(setup, user_m))
    energies = link.send_codewords([Codeword.from_table(delays_s, np.full(64, 1 / 8))])
    wanted = direct_sum(user_m, 0, np.exp(-2j * np.pi * 30e9 * delays_s) / 8)
    assert error_db(energies[0], wanted) < -50


def test_half_of_the_elements_deliver_a_quarter_of_the_power():
    setup = Setup(**SMALL)
    link = Link(setup, Channel.from_geometry(setup, place(0, 1e4)))
    word = Codeword.from_table(np.zeros(64), 5.0 * (X_M > 0))
    assert link.send([word]).energies == pytest.approx(0.25, rel=1e-3)
    assert link.send_narrowband([word]) == pytest.approx(0.25, rel=1e-3)


@pytest.mark.parametrize("name", sorted(set(BUILT_IN) - {"no-rejection"}))
def test_every_scheme_keeps_to_the_hardware_and_the_budget(name, monkeypatch):
    setup, send, words = Setup(**SMALL, **HARDWARE["subarrays"]), Link.send, []

    def watched(link, pilots):
        pattern = send(link, pilots)
        words.extend(map(link.setup.codeword, pattern.beams))
        return pattern

    monkeypatch.setattr(Link, "send", watched)
    link = Link(setup, Channel.from_geometry(setup, place(-0.9, 2)), 30, budget=12)
    BUILT_IN[name](link)
    assert 1 <= link.pilots <= 12
    for word in words:
        lit = word.weights[word.weights != 0]
        steps = np.angle(lit / lit[0]) * 64 / (2 * np.pi)
        assert np.ptp(word.delays_s.reshape(8, 8), axis=1).max() < 1e-15
        assert np.ptp(word.delays_s) < 2.001e-9
        assert np.abs(steps - steps.round()).max() < 1e-3
        assert np.abs(lit).max() < 1.001 / 8


@pytest.mark.parametrize("name", ["hierarchical", "rainbow-match", "rainbow-fit", "beam-by-beam"])
@pytest.mark.parametrize("hardware", HARDWARE)
def test_a_baseline_with_enough_pilots_focuses_on_the_user(name, hardware):
    setup = Setup(**SMALL, **HARDWARE[hardware])
    for u, range_m in (0.31, 1.4), (-0.7, 3), (0.01, 20):
        channel = Channel.from_geometry(setup, place(u, range_m))
        found = BUILT_IN[name](Link(setup, channel, 35))
        best = beam_gain(setup, channel, Point(u, 0, 1 / range_m))
        assert beam_gain(setup, channel, found) > 0.9 * best


def test_the_share_is_of_the_hardwares_own_focus(study, tmp_path):
    schemes = ["perfect", f"{tmp_path}/own.py:off_by_a_beam"]
    keys = {"angle_deg": 0, "range_m": 1e3, "metrics": ["share", "gain"], "schemes": schemes}
    found = results(study(**keys))
    assert found["off_by_a_beam", "share", None] == pytest.approx(np.sinc(0.5) ** 2, rel=0.01)
    found = results(study(**keys | {"angle_deg": 50, "hardware": "phase"}))
    assert found["perfect", "gain", None] < 0.7 < 1 == found["perfect", "share", None]


def test_auto_plans_for_the_budget_and_pays_for_its_check(study):
    keys = {"sweep": "budget", "values": [1, 2, 9], "metrics": ["share", "pilots_sent"]}
    made = study(schemes="auto", **keys, **HARDWARE["subarrays"])
    assert [case.setup.budget for case in made.cases] == [1, 2, 9]
    found = results(made)
    assert [found["auto", "pilots_sent", x] for x in (1, 2)] == [1, 2]
    assert found["auto", "pilots_sent", 9] == found["auto", "pilots", 9] + 1
    assert found["auto", "share", 9] > 0.95


def test_the_bounds_hold_for_coded_pilots_and_are_nearly_reached(study):
    pairs = {"joint": "coherent-bound", "fit": "bound"}
    keys = {"range_m": 1.5, "angle_deg": 20, "trials": 30, "metrics": "angle_rmse_deg"}
    found = results(study(schemes=[*pairs, *pairs.values()], **keys, **HARDWARE["subarrays"]))
    for estimator, bound in pairs.items():
        rmse, least = (found[each, "angle_rmse_deg", None] for each in (estimator, bound))
        assert 0.7 * least < rmse < 1.5 * least


def test_one_pilot_has_the_same_bound_whether_or_not_its_timing_is_shared():
    swept = Setup(**SMALL)
    coded = swept.replace(pilots=swept.sweep)
    first, second = (cramer_rao_bound(each, place(0.3, 1), 30, True) for each in (swept, coded))
    assert first == pytest.approx(second, rel=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {"sweep": "hardware", "values": ["phase", "delay"]},
        {"sweep": "training", "values": ["sweep", "coded"], "phase_bits": 4},
        {"sweep": "subarray", "values": ["4x4", "1x8"], "elements": "8x8"},
        {"sweep": "subarray", "values": [1, 8]},
        {"sweep": "phase_bits", "values": [2, 6]},
    ],
)
def test_a_key_of_the_hardware_is_swept_and_each_row_can_repeat_itself(cli, keys):
    def save(name, table):
        lines = (f"{key} = {json.dumps(each)}" for key, each in table.items())
        (cli.folder / name).write_text("\n".join(lines))
        return cli.folder / name

    plan = {"range_m": 1, "snr_db": 30, "trials": 1, "schemes": ["auto"], "metrics": ["share"]}
    file = save("mine.toml", SMALL | plan | keys)
    done = cli("study", file, "--out", ".", "--workers", 1)
    assert done.returncode == 0, done.stderr
    with (cli.folder / "mine.csv").open() as table:
        rows = [row for row in csv.DictReader(table) if row["metric"] == "share"]
    assert [row["x"] for row in rows] == [str(each) for each in keys["values"]]
    for row, case in zip(rows, load_study(file).cases, strict=True):
        assert float(row["value"]) > 0.8
        assert load_study(save("again.toml", json.loads(row["scenario"]))).cases == (case,)


def test_own_pilots_reach_an_own_estimator_in_every_worker(study, tmp_path):
    pilots = [Beam(0.0), Codeword.from_table(np.zeros(64), np.ones(64)), Beam(0.5)]
    keys = {"range_m": 5, "trials": 21, "schemes": "perfect", "pilots": pilots}
    made = study(estimator=f"{tmp_path}/own.py:counted", **keys)
    found = results(made, workers=2)
    assert found["counted", "range_rmse_m", None] == pytest.approx(5 - 3)
    assert found == results(made)
    with pytest.raises(InputError, match=r"own.py, line 4: ZeroDivisionError"):
        results(study(estimator=f"{tmp_path}/own.py:broken", **keys), workers=2)


def test_the_command_takes_an_estimator_and_draws_a_group_side_by_side(cli):
    (cli.folder / "own.py").write_text(OWN)
    words = "study", "hardware", "--trials", 1, "--schemes", "perfect", "--workers", 1
    for _ in "first", "resumed":
        done = cli(*words, "--estimator", "own:counted")
        assert done.returncode == 0, done.stderr
    assert done.stdout.count("\ncounted ") == 6
    assert (cli.folder / "results" / "hardware-share.png").read_bytes().startswith(b"\x89PNG")


def test_trials_with_and_without_the_share_are_not_mixed(study, tmp_path):
    journal = tmp_path / "trials.jsonl"
    run_study(study(schemes="perfect", metrics=["gain", "share"]), workers=1, journal=journal)
    with pytest.raises(InputError, match="differs in metrics"):
        run_study(study(schemes="perfect", metrics="gain"), workers=1, journal=journal)


def test_a_study_finds_its_pilot_file_beside_it(tmp_path):
    np.savez(tmp_path / "own.npz", format_version=1, delays_s=[[0] * 8], weights=[[1] * 8])
    (tmp_path / "mine.toml").write_text('elements = 8\npilots = "own.npz"\nschemes = ["fit"]\n')
    assert load_study(tmp_path / "mine.toml").name == "mine"
