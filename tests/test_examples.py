# SPDX-License-Identifier: GPL-3.0-or-later
"""pzoom grc, and the example flowgraphs. Those for radios run in radio/test_radio_examples.py."""

import json
import math
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pzoom
from pzoom.install import layout

HEADLESS = {name: value for name, value in os.environ.items() if not name.endswith("DISPLAY")}


def python(folder, *words):
    done = subprocess.run(
        [sys.executable, *map(str, words)],
        cwd=folder,
        env=HEADLESS | {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(folder)},
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    """The folder with every example, compiled by grcc."""
    folder = tmp_path_factory.mktemp("examples")
    python(folder, "-m", "pzoom", "grc", *layout.examples(), "--compile", ".")
    return folder


def printed_positions(text):
    found = re.findall(r"\(position_m \. #\((.*?)\)\)", text)
    return [[float(each) for each in triple.split()] for triple in found]


def drive(programs, name, *steps):
    driver = Path(__file__).with_name("drive_window.py")
    text = python(programs, driver, f"pzoom_{name}.py", json.dumps(steps))
    return [json.loads(line) for line in text.splitlines() if line.startswith("{")]


@pytest.fixture(scope="module")
def live(programs):
    """What the live example shows at first, after a move, far away, and in noise."""
    moved = {"angle_deg": -40, "range_m": 30, "snr_db": 50}
    stills = ({"still": [(-1e5, 0, 1e5), snr_db]} for snr_db in (50, -40))
    return drive(programs, "live_simulation", moved, *stills)


def test_every_example_compiles(programs):
    ends = {f"{radio}_{end}" for radio in ("soapy", "uhd") for end in ("transmitter", "receiver")}
    assert ends < layout.examples().keys()
    for name in layout.examples():
        text = (programs / f"pzoom_{name}.py").read_text()
        assert f"pzoom_{name}" in compile(text, name, "exec").co_names


@pytest.mark.parametrize("radio", ["soapy", "uhd"])
def test_both_ends_of_a_radio_example_share_their_setup(programs, radio):
    texts = [
        (programs / f"pzoom_{radio}_{end}.py").read_text() for end in ("transmitter", "receiver")
    ]
    first, second = (re.search(r"pzoom\.Setup\(.*?\n +\)", text, re.S)[0] for text in texts)
    assert first == second


def test_the_closed_loop_finds_the_user_focuses_and_ends(programs):
    check = (
        "import runpy, sys; runpy.run_path('pzoom_closed_loop.py')['main'](); print(*sys.modules)"
    )
    text = python(programs, "-c", check)
    errors_m = [math.dist(each, (5, 0, 14)) for each in printed_positions(text)]
    assert len(errors_m) == 3
    assert max(errors_m) < 0.3
    gains = [float(each) for each in re.findall(r"\(focused_energy \. (.*?)\)", text)]
    assert len(gains) == 3
    assert min(gains) > 0.9
    assert not re.search("PyQt|pyqtgraph", text)


def test_the_uplink_finds_a_user_who_gets_no_feedback(programs):
    text = python(programs, "pzoom_uplink.py")
    errors_m = [math.dist(each, (0.2, 0, 0.7)) for each in printed_positions(text)]
    assert len(errors_m) == 3
    assert max(errors_m) < 0.02
    assert text.count("(verified . #t)") == 3


def test_the_replay_takes_its_setup_from_the_recording(programs, cli):
    (trained,) = cli.json("train", "--elements", 255, "--user", -1, 0, 4, "--record", "capture")
    (found,) = printed_positions(python(cli.folder, programs / "pzoom_replay.py"))
    assert found == pytest.approx(trained["position_m"], abs=0.01)
    assert math.dist(found, (-1, 0, 4)) < 0.1


@pytest.mark.parametrize(("step", "angle_deg", "range_m"), [(0, 20, 15), (1, -40, 30)])
def test_the_live_map_follows_the_sliders(live, step, angle_deg, range_m):
    shown, angle = live[step], math.radians(angle_deg)
    truth = range_m * math.sin(angle), range_m * math.cos(angle)
    assert shown["truth"][0] == pytest.approx(truth)
    assert math.dist(shown["position"][0], truth) < 0.05 * range_m
    assert shown["trail"][-1] == shown["position"][0]
    assert 0 < max(math.dist(each, shown["position"][0]) for each in shown["outline"]) < 2
    assert all(low < at < high for at, (low, high) in zip(truth, shown["view"], strict=True))
    assert "<b>ok</b>" in shown["caption"]


def test_the_live_pattern_has_its_edges_and_its_fit(live):
    shown = live[1]
    assert shown["edges"][0][0] < math.sin(math.radians(-40)) < shown["edges"][2][0]
    assert np.abs(np.subtract(shown["received"], shown["fitted"])).max() < 0.15


def test_the_live_display_invents_nothing_far_away_or_in_noise(live):
    far, noise = live[2:]
    assert "far field" in far["caption"]
    assert far["position"] == far["outline"] == []
    assert math.degrees(math.atan2(*far["ray"][1])) == pytest.approx(-45, abs=0.5)
    assert "no signal" in noise["caption"]
    assert noise["position"] == noise["ray"] == noise["edges"] == noise["fitted"] == []


def test_the_planar_example_finds_the_user_and_not_the_echo(programs):
    (shown,) = drive(programs, "planar_scatterer")
    position = [float(each) for each in re.search(r"at \((.*?)\)", shown["caption"])[1].split(",")]
    assert math.dist(position, (0.2, 0.1, 0.7)) < 0.03
    direction = pzoom.Point.at((0.2, 0.1, 0.7))[:2]
    for outline in shown["edges"], shown["fitted"]:
        assert np.mean(outline, axis=0) == pytest.approx(direction, abs=0.04)
        assert (np.min(outline, axis=0) < shown["brightest"]).all()
        assert (np.max(outline, axis=0) > shown["brightest"]).all()


def test_grc_starts_companion_in_this_python_with_the_blocks(cli, tmp_path):
    (tmp_path / "gnuradio-companion").write_text(
        "import json, os, sys, pzoom\n"
        "print(json.dumps([sys.executable, os.environ['GRC_BLOCKS_PATH'], *sys.argv[1:]]))"
    )
    (tmp_path / "gnuradio-companion").chmod(0o755)
    ours = {"PATH": str(tmp_path), "DISPLAY": "unused", "GRC_BLOCKS_PATH": "mine"}
    assert json.loads(cli("grc", "replay", env=os.environ | ours).stdout) == [
        sys.executable,
        f"{layout.blocks_folder()}:mine",
        str(layout.examples()["replay"]),
    ]


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        (["live_simulaton"], "did you mean 'live_simulation'"),
        (["mine.grc"], "there is no file mine.grc"),
        (["notes.txt"], "end in .grc"),
        (["--compile", "out"], "needs a flowgraph"),
        (["replay", "--compile", "notes.txt"], "not a folder"),
        (["replay"], "no display"),
    ],
)
def test_grc_refuses(cli, monkeypatch, words, remedy):
    for name in "DISPLAY", "WAYLAND_DISPLAY":
        monkeypatch.delenv(name, raising=False)
    (cli.folder / "notes.txt").touch()
    assert remedy in cli.refusal("grc", *words)


def test_the_echoes_and_the_lit_aperture_follow_their_sliders(programs):
    first, bare = drive(programs, "echoes_and_shade", {"ground": 0, "wall": 0, "shaded": 0.5})
    x, z = first["truth"][0]
    assert math.dist(first["position"][0], (x, z)) < 0.3
    assert min(math.dist(each, (x + 6, z)) for each in first["echoes"]) < 0.5
    assert (len(first["echoes"]), bare["echoes"]) == (2, [])
    for shown, share in (first, 0.3), (bare, 0.5):
        assert np.mean(np.array(shown["lit"])[:, 1] < 0.4) == pytest.approx(share, abs=0.08)


def test_two_walkers_show_on_the_map_with_their_constellations(programs):
    driver = Path(__file__).with_name("drive_walkers.py")
    shown = json.loads(python(programs, driver, "pzoom_two_walkers.py", 20).splitlines()[-1])
    assert shown["time_s"] > 0.3
    for user, start in zip(shown["users"], [(-9, 20), (7, 13)], strict=True):
        assert math.dist(user["truth"], start) == pytest.approx(1.5 * shown["time_s"], rel=0.02)
        assert math.dist(user["position"][0], user["truth"]) < 1
        # 16-QAM has the levels ±1 and ±3, over √10.
        levels = np.abs(user["points"]) * math.sqrt(10)
        assert np.abs(np.abs(levels - 2) - 1).mean() < 0.2
        assert float(re.search(r"SINR (\S+) dB", user["title"])[1]) > 22
