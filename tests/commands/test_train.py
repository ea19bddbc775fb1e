# SPDX-License-Identifier: GPL-3.0-or-later
import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from truth import LIGHT_MPS


def save_users(path, users_m, form="paths", shift_m=(0, 0, 0)):
    """A 128-element line, listed in a scrambled order, in free space."""
    x_m = np.random.default_rng(0).permutation(np.arange(128) - 63.5) * 0.005
    elements_m = np.column_stack([x_m, np.zeros((128, 2))]) + shift_m
    delays_s = (
        np.linalg.norm(np.array(users_m)[:, None] - elements_m, axis=-1)[..., None] / LIGHT_MPS
    )
    f, t = np.linspace(28e9, 32e9, 101), np.arange(500, 1400) * 1e-11
    tables = {
        "paths": lambda: {"a": 1 / delays_s, "tau": delays_s},
        "response": lambda: {"H": np.exp(-2j * np.pi * f * delays_s) / delays_s, "f": f},
        "impulse": lambda: {
            "ir": np.exp(-(((t - delays_s) / 5e-11) ** 2)) * np.cos(6e10 * np.pi * (t - delays_s)),
            "t": t,
        },
    }
    np.savez(path, fc=30e9, elem_pos=elements_m, user_pos=users_m, **tables[form]())


def test_by_default_it_prints_truth_estimate_error_gain_and_air_time(cli):
    done = cli("train")
    assert (done.returncode, done.stderr) == (0, "")
    for label in "true position", "estimated position", "error", "gain", "air time":
        assert f"\n{label} " in done.stdout


def test_json_closes_the_loop_and_follows_the_seed(cli):
    first, again, other = (
        cli.json("train", "--user", "-6", "0", "2e1", "--snr-db", 45, "--seed", seed)[0]
        for seed in (3, 3, 4)
    )
    assert first == again != other
    assert (first["status"], first["pilots"], first["estimator"]) == ("ok", 1, "fit")
    assert first["position_m"] == pytest.approx([-6, 0, 20], abs=4 * first["range_std_m"])
    assert first["direction"] == pytest.approx([-6 / np.hypot(6, 20), 0], abs=1e-3)
    assert first["measured_gain"] == pytest.approx(first["gain"], abs=0.003)
    assert first["gain"] > 0.98


def test_options_override_the_scenario_which_overrides_the_reference(cli):
    (cli.folder / "lab.toml").write_text(
        'elements = "40x24"\nuser = [0.1, -0.1, 0.4]\nsnr_db = inf\nestimator = "closed-form"'
    )
    (result,) = cli.json("train", "lab.toml", "--estimator", "coherent")
    assert (result["estimator"], result["pilots"], result["rate_bps_hz"]) == ("coherent", 24, None)
    assert result["position_m"] == pytest.approx([0.1, -0.1, 0.4], abs=1e-3)


@pytest.mark.parametrize(
    ("words", "status"), [(["--snr-db", -60], "no_signal"), (["--user", 2e3, 0, 9e3], "far_field")]
)
def test_noise_and_distant_users_get_no_position(cli, words, status):
    (result,) = cli.json("train", *words, "--plot", "out.svg")
    assert (result["status"], result["position_m"], result["range_m"]) == (status, None, None)
    assert (result["direction"] is None) == (status == "no_signal")
    assert "Received pattern" in (cli.folder / "out.svg").read_text()


@pytest.mark.parametrize("form", ["paths", "response", "impulse"])
def test_every_form_of_file_gives_its_users_in_its_own_coordinates(cli, form):
    users_m = [[5.5, 1, 3], [4, 1, 3.5]]
    save_users(cli.folder / "lab.npz", users_m, form, shift_m=(5, 1, 1))
    results = cli.json("train", "--channel", "lab.npz", "--snr-db", 55)
    found_m = np.array([each["position_m"] for each in results])
    assert found_m == pytest.approx(np.array(users_m), abs=0.03)
    assert min(each["measured_gain"] for each in results) > 0.98


def test_the_true_positions_only_score(cli):
    save_users(cli.folder / "lab.npz", [[0.5, 0, 2]])
    arrays = dict(np.load(cli.folder / "lab.npz"))
    np.savez(cli.folder / "wrong.npz", **{**arrays, "user_pos": [[-9, 0, 9]]})
    (right,), (wrong,) = (cli.json("train", "--channel", name) for name in ("lab.npz", "wrong.npz"))
    assert right["position_m"] == wrong["position_m"]
    assert right["error_m"] < 0.1 < wrong["error_m"]


def test_ctrl_c_stops_cleanly(cli):
    save_users(cli.folder / "many.npz", [[0.5, 0, 2]] * 3000)
    command = [sys.executable, "-m", "pzoom", "train", "--channel", "many.npz", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=cli.folder, text=True, **pipes) as process:
        assert json.loads(process.stdout.readline())["user"] == 0
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=60)
    assert (process.returncode, errors) == (130, "pzoom: interrupted\n")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--user", 0, 0, -5], "z > 0"),
        (["--bandwidth", "90GHz"], "bandwidth"),
        (["--elements", "5000x5000"], "limit"),
        (["--snr", 3], "did you mean '--snr-db'"),
        (["--snr-db", "nan"], "snr_db"),
        (["--channel", "absent.npz"], "cannot read absent.npz"),
        (["--channel", "absent.npz", "--user", 0, 0, 1], "one or the other"),
        (["--plot", "out.doc"], "picture format"),
    ],
)
def test_bad_input_exits_2_with_one_line(cli, words, cause):
    assert cause in cli.refusal("train", *words)


def test_a_picture_is_not_overwritten_unasked(cli):
    (cli.folder / "out.png").write_text("mine")
    assert "--force" in cli.refusal("train", "--plot", "out.png")
    assert (cli.folder / "out.png").read_text() == "mine"
    assert cli("train", "--elements", "24x24", "--plot", "out.png", "--force").returncode == 0
    assert (cli.folder / "out.png").read_bytes().startswith(b"\x89PNG")


def test_by_default_shade_and_echoes_are_seen_through_and_drawn(cli):
    (cli.folder / "lab.toml").write_text(
        'user = [5, 0, 14]\nreflectors = [[0, "-3 m", 0, -0.7]]\nshade = [[0, 0.3, 20]]'
    )
    (found,) = cli.json("train", "lab.toml", "--plot", "out.svg")
    assert (found["status"], found["estimator"], found["verified"]) == ("ok", "joint", True)
    assert found["position_m"] == pytest.approx([5, 0, 14], abs=0.2)
    assert found["gain"] > 0.95 * found["gain_at_truth"]
    assert found["candidates"][0]["range_m"] == pytest.approx(np.sqrt(25 + 36 + 196), abs=0.4)
    assert found["lit_share"] == pytest.approx(0.76, abs=0.05)
    picture = (cli.folder / "out.svg").read_text()
    assert ("Lit aperture" in picture, "other paths" in picture) == (True, True)


def test_a_beam_that_falls_short_is_not_ok(cli):
    words = "train", "--shade", 0, 0.1, 20, "--estimator", "fit"
    (found,) = cli.json(*words)
    assert (found["status"], found["verified"], found["pilots"]) == ("unreliable", False, 1)
    assert "the sweep promised" in found["reason"]
    assert "\nreason " in cli(*words).stdout


@pytest.mark.parametrize("words", [[], ["--mirror", "--estimator", "joint"]])
def test_shade_is_seen_through_by_frame_sync_and_again_in_the_recording(cli, words):
    faults = "--random-timing", "--carrier-offset", -3.4, "--clock-ppm", 50, "--adc-bits", 8
    (live,) = cli.json("train", "--shade", 0, 0.4, 20, *faults, *words, "--record", "run")
    (replayed,) = cli.json("locate", "run")
    assert (live["status"], live["gain"] > 0.95) == ("ok", True)
    assert (replayed["verified"], replayed["pilots"]) == (True, live["pilots"])
    assert replayed["position_m"] == pytest.approx(live["position_m"], abs=0.01)
