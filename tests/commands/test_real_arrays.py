# SPDX-License-Identifier: GPL-3.0-or-later
"""Layouts, facing and errors through the commands."""

import math

import numpy as np
import pytest
from truth import LIGHT_MPS

# A line along y, 2 m up, of three modules. Its users stand towards −x.
ALONG_M = np.arange(192) * 0.005 + np.repeat([0, 0.0212, 0.0587], 64)
WALL_M = np.column_stack([0 * ALONG_M, ALONG_M, 0 * ALONG_M + 2])
USERS_M = np.array([[-3.0, 1.5, 2], [-2.5, -0.6, 2]])


def save(path, elements_m, users_m):
    elements_m = np.random.default_rng(0).permutation(elements_m)
    distances_m = np.linalg.norm(users_m[:, None] - elements_m, axis=-1)
    paths = {"a": 1 / distances_m, "tau": distances_m / LIGHT_MPS}
    np.savez(path, fc=30e9, elem_pos=elements_m, user_pos=users_m, **paths)
    return path


def test_a_file_of_modules_trains_and_its_recording_replays(cli, tmp_path):
    path, name = save(tmp_path / "wall.npz", WALL_M, USERS_M), tmp_path / "run"
    found = cli.json("train", "--channel", path, "--facing=-x", "--record", name)
    replayed = cli.json("locate", name)
    for each, again, user_m in zip(found, replayed, USERS_M, strict=True):
        assert (each["status"], each["verified"]) == ("ok", True)
        assert each["gain"] > 0.95
        assert math.dist(each["position_m"], user_m) < 0.1
        assert again["position_m"] == pytest.approx(each["position_m"], abs=1e-3)


def test_facing_turns_a_uniform_file_and_errors_go_on_top(cli, tmp_path):
    path = save(tmp_path / "wall.npz", WALL_M[:64], np.array([[0.8, 0.4, 2]]))
    (overhead,) = cli.json("train", "--channel", path)
    assert math.dist(overhead["position_m"], [0, 0.4, 2.8]) < 0.05
    (faced,) = cli.json("train", "--channel", path, "--facing", "x", "--phase-error-deg", "15")
    assert math.dist(faced["position_m"], [0.8, 0.4, 2]) < 0.1
    # Phase errors of σ leave exp(−σ²), which is 0.93.
    assert 0.88 < faced["gain_at_truth"] < 0.97 < overhead["gain_at_truth"]


def test_a_scenario_s_positions_set_its_coordinates(cli, tmp_path):
    scenario = tmp_path / "wall.toml"
    scenario.write_text(f'positions = {WALL_M.tolist()}\nfacing = "-x"\nuser = [-3, 1.5, 2]\n')
    (found,) = cli.json("train", scenario)
    assert found["true_position_m"] == pytest.approx(USERS_M[0])
    assert math.dist(found["position_m"], USERS_M[0]) < 0.1
    assert "not in front of the array" in cli("train", scenario, "--facing", "x").stderr


def test_tiles_train_through_the_flowgraph(cli):
    layout = [
        "--elements",
        "24x24",
        "--modules",
        "2x2",
        "--gaps",
        "12mm/7mm",
        "--missing-elements",
        "3,100",
    ]
    (found,) = cli.json("train", *layout, "--subcarriers", "63", "--user", "0.1", "-0.05", "0.4")
    assert found["status"] == "ok"
    assert found["measured_gain"] > 0.95


def test_plan_warns_of_grating_lobes_and_describes_the_uplink(cli):
    layout = ["plan", "--elements", "128", "--modules", "4", "--gaps"]
    assert "grating lobes" in cli(*layout, "15cm").stdout
    plain = cli(*layout, "5mm,8mm,2mm", "--uplink").stdout
    assert "warning" not in plain
    assert "the user sends" in plain
