# SPDX-License-Identifier: GPL-3.0-or-later
"""Files as releases stored them. When one of these fails, mend the reader and not the file."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from gnuradio import gr

import pzoom

# Where the scenario, and so the recording, has its user.
USER_M = [0.2, 0, 0.8]


@pytest.fixture(autouse=True)
def version_1(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "stored" / "v1", tmp_path, dirs_exist_ok=True)


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_scenario_trains(cli):
    setup = pzoom.load_setup(cli.folder / "scenario.toml")
    assert (setup.elements, setup.carrier_hz, setup.confirm) == (63, 28e9, 1)
    (found,) = cli.json("train", "scenario.toml")
    assert found["position_m"] == pytest.approx(USER_M, abs=0.01)


def test_a_recording_gives_its_user(cli):
    (found,) = cli.json("locate", "recording")
    assert found["position_m"] == pytest.approx(USER_M, abs=0.01)
    assert found["carrier_offset"] == pytest.approx(2.3, abs=0.01)


@pytest.mark.parametrize("words", [("train", "surroundings.toml"), ("locate", "mirrored")])
def test_mirrored_pilots_and_surroundings_keep_their_meaning(cli, words):
    (found,) = cli.json(*words)
    assert found["position_m"] == pytest.approx(USER_M, abs=0.01)
    assert found["candidates"][0]["direction"][0] == pytest.approx(np.sqrt(0.5), abs=0.005)
    assert (found["pilots"], found["lit_share"]) == (2, pytest.approx(0.8, abs=0.05))


def test_files_of_version_2_give_their_user(cli):
    stored = Path(__file__).parents[1] / "stored" / "v2"
    (replayed,) = cli.json("locate", stored / "recording")
    assert replayed["carrier_offset"] == pytest.approx(20.3, abs=0.01)
    words = "--user", *USER_M, "--calibration", stored / "array.json"
    for found in replayed, *cli.json("train", stored / "built.toml", *words):
        assert found["position_m"] == pytest.approx(USER_M, abs=0.01)
    assert pzoom.load_calibration(stored / "array.json").gains[9] == 0


@pytest.mark.parametrize("name", ["v2/symbols", "v3/coded"])
def test_a_recording_of_several_symbols_gives_its_user(cli, name):
    (found,) = cli.json("locate", Path(__file__).parents[1] / "stored" / name)
    assert found["position_m"] == pytest.approx([0.05, 0, 0.2], abs=0.01)
    assert found["carrier_offset"] == pytest.approx(5.3, abs=0.01)


def test_a_calibration_keeps_its_meaning(tmp_path):
    found = pzoom.load_calibration(tmp_path / "calibration.json")
    assert (found.carrier_hz, found.bandwidth_hz) == (2.4e9, 16e6)
    np.testing.assert_allclose(found.gains, [1, 0.5j], atol=1e-12)
    np.testing.assert_allclose(found.delays_s, [0, 2e-9])
    np.testing.assert_allclose(found.response, np.ones(16))


@pytest.mark.parametrize(
    ("name", "read"), [("log.csv", table), ("log.jsonl", lambda at: [json.loads(at.read_text())])]
)
def test_a_log_still_has_every_field(tmp_path, name, read):
    graph, source = gr.top_block(), pzoom.recording_source(tmp_path / "recording")
    receiver = pzoom.receiver(source.setup, path=tmp_path / f"new-{name}")
    graph.connect(source, receiver)
    graph.run()
    (stored,), (new,) = read(tmp_path / name), read(tmp_path / f"new-{name}")
    assert stored.keys() <= new.keys()
    assert float(new["range_m"]) == pytest.approx(float(stored["range_m"]), abs=0.01)


def test_a_study_is_redrawn_from_its_trials(cli):
    stored = table(cli.folder / "study.csv")
    done = cli("study", "study.toml", "--out", ".")
    assert "resuming at 10 of 10" in done.stderr
    new = {(row["scheme"], row["x"], row["metric"]): row for row in table(cli.folder / "study.csv")}
    for row in stored:
        again = new[row["scheme"], row["x"], row["metric"]]
        assert row.keys() <= again.keys()
        assert float(again["value"]) == pytest.approx(float(row["value"]), rel=1e-5)


def test_another_releases_trials_are_kept_and_credited(cli):
    journal = cli.folder / "study.trials.jsonl"
    heading, first, _ = journal.read_text().splitlines()
    journal.write_text(f"{heading}\n{json.dumps(json.loads(first) | {'version': '0.0.1'})}\n")
    done = cli("study", "study.toml", "--out", ".")
    assert "resuming at 5 of 10" in done.stderr
    assert "release 0.0.1" in done.stderr
    assert {row["version"] for row in table(cli.folder / "study.csv")} == {
        f"0.0.1 {pzoom.__version__}"
    }
