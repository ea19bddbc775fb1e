# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's own estimator and own pilots, named on the command line or in a scenario."""

import json

import numpy as np
import pytest
from scipy.io import savemat

import pzoom

SMALL = "--elements", 32, "--subcarriers", 31
MINE = """import pzoom

def fixed(pattern):
    return pzoom.Estimate("ok", pzoom.Point.at([0.25, 0, len(pattern.values)]))

def broken(pattern):
    return 1 / 0

def silent(pattern):
    pass
"""
WEIGHTS = np.exp(2j * np.pi * np.random.default_rng(0).random((10, 32)))


@pytest.fixture
def mine(cli):
    (cli.folder / "mine.py").write_text(MINE)


def test_an_own_estimator_answers_and_a_recording_does_not_run_it(cli, mine):
    (trained,) = cli.json("train", *SMALL, "--estimator", "mine:fixed", "--record", "run")
    (located,) = cli.json("locate", "run", "--estimator", "mine.py:fixed")
    for each in trained, located:
        assert (each["estimator"], each["position_m"]) == ("fixed", pytest.approx([0.25, 0, 1]))
    assert cli.json("locate", "run")[0]["estimator"] in ("fit", "joint")
    meta = cli.folder / "run.sigmf-meta"
    stored = json.loads(meta.read_text())
    stored["global"]["pzoom:estimator"] = "mine:fixed"
    meta.write_text(json.dumps(stored))
    assert "mine:fixed" in cli.refusal("locate", "run")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("mine:fixd", "did you mean 'fixed'"),
        ("mine.py", "name the function"),
        ("absent:fixed", "No module named"),
        ("mine:broken", "line 7: ZeroDivisionError"),
        ("mine:silent", "returned None"),
    ],
)
def test_a_bad_estimator_is_named(cli, mine, name, cause):
    done = cli("train", *SMALL, "--estimator", name)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert cause in done.stderr.splitlines()[-1]


def test_a_scenario_finds_its_estimator_and_pilots_beside_itself(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    savemat(tmp_path / "own.mat", {"delays_s": np.zeros((10, 32)), "weights": WEIGHTS})
    path = tmp_path / "lab.toml"
    path.write_text('elements = 32\npilots = "own.mat"\nestimator = "mine:fixed"\n')
    assert pzoom.load_scenario(path).train()[0].position_m == pytest.approx([0.25, 0, 10])


def test_own_pilots_are_the_ones_that_are_sent(cli):
    np.savez(cli.folder / "own.npz", delays_s=np.zeros((10, 32)), weights=WEIGHTS)
    words = *SMALL, "--bandwidth", "400M", "--hardware", "phase", "--pilots", "own.npz"
    cli.json("plan", *words, "--csv", "sent.csv")
    phases = np.genfromtxt(cli.folder / "sent.csv", delimiter=",", names=True)["phase_rad"]
    ratios = np.exp(1j * phases.reshape(10, 32)) / WEIGHTS
    np.testing.assert_allclose(ratios / ratios[:, :1], 1, atol=1e-5)
    (result,) = cli.json("train", *words)
    assert result["gain"] > 0.9 and result["pilots"] >= 10


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"weights": None}, "weights is missing"),
        ({"weights": WEIGHTS.T}, r"\[pilot, element\]"),
        ({"weights": WEIGHTS * np.nan}, "finite"),
        ({"weights": WEIGHTS * 0}, "weight"),
        ({"format_version": 2}, "upgrade"),
        ({"weights": WEIGHTS[:, :8], "delays_s": np.zeros((10, 8))}, "32"),
    ],
)
def test_a_bad_pilot_file_is_refused(tmp_path, arrays, cause):
    arrays = {"delays_s": np.zeros((10, 32)), "weights": WEIGHTS, **arrays}
    np.savez(tmp_path / "own.npz", **{k: each for k, each in arrays.items() if each is not None})
    with pytest.raises(pzoom.InputError, match=cause):
        pzoom.Scenario(elements=32, pilots=tmp_path / "own.npz")
