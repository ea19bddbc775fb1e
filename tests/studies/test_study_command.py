# SPDX-License-Identifier: GPL-3.0-or-later
"""`pzoom study` and its files."""

import csv
import json
from pathlib import Path

import pytest

from pzoom import InputError, __version__
from pzoom.plots.study import study_figure
from pzoom.studies import load_study, run_study
from pzoom.studies.presets import GROUPS, PRESETS

EXAMPLES = Path(__file__).parents[2] / "examples"


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_example_writes_a_table_that_can_repeat_itself_and_figures(cli):
    done = cli("study", EXAMPLES / "own_study.toml", "--quick", "--format", "png,svg,pdf")
    assert done.returncode == 0, done.stderr
    assert "100 of 100 trials" in done.stderr
    for suffix, start in ("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF"):
        figure = cli.folder / "results" / f"own_study-quick-gain.{suffix}"
        assert figure.read_bytes().startswith(start)
    rows = table(cli.folder / "results" / "own_study-quick.csv")
    assert all(float(r["ci_low"]) <= float(r["value"]) <= float(r["ci_high"]) for r in rows)
    last = {(row["scheme"], row["metric"]): row for row in rows if row["x"] == "40"}
    own = last["two_step", "gain"]
    assert float(own["value"]) > float(last["closed-form", "gain"]["value"])
    assert last["two_step", "pilots"]["value"] == "7"
    assert (own["version"], own["format_version"]) == (__version__, "1")

    row = last["rainbow", "gain"]
    keys = {**json.loads(row["scenario"]), "seed": int(row["seed"]), "trials": int(row["trials"])}
    again = cli.folder / "again.toml"
    again.write_text("\n".join(f"{key} = {json.dumps(value)}" for key, value in keys.items()))
    repeated = run_study(load_study(again, schemes="rainbow", metrics="gain"), workers=1)
    assert f"{repeated[0].value:.6g}" == row["value"]


@pytest.mark.parametrize("name", PRESETS)
def test_every_preset_draws_what_it_measured(name):
    keys = {"values": [3], "elements": 64} if name in GROUPS["hardware"] else {"elements": 32}
    study = load_study(name, trials=2, **({"elements": "32x32"} if name == "planar" else keys))
    rows = run_study(study, workers=1)
    metric = study.metrics[0]
    (axes,) = study_figure(rows, metric, study.sweep, name).axes
    drawn = {each.get_width() for each in axes.patches}
    drawn.update(value for line in axes.lines for value in line.get_xydata().ravel())
    metric = "rate_ratio_quantile" if metric == "rate_ratio" else metric
    measured = {row.value for row in rows if row.metric == metric}
    assert measured
    assert measured <= drawn


def test_results_are_replaced_only_by_their_own_study_or_by_force(cli):
    words = "study", "fig9", "--trials", 1, "--schemes", "perfect", "--out", "."
    (cli.folder / "snr.csv").write_text("mine")
    assert "--force" in cli.refusal(*words)
    assert (cli.folder / "snr.csv").read_text() == "mine"
    assert cli(*words, "--force", "--add", "far-wideband").returncode == 0
    assert {row["scheme"] for row in table(cli.folder / "snr.csv")} == {"perfect", "far-wideband"}
    assert "differs in schemes" in cli.refusal(*words)


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        ("distanse", "did you mean 'distance'"),
        ("snr --format jpg", "png"),
        ("snr --scheduler tcp://127.0.0.1:abc", "HOST:PORT"),
        ("snr --workers 0", "workers must be"),
    ],
)
def test_bad_options_leave_nothing_behind(cli, words, remedy):
    assert remedy in cli.refusal("study", *words.split())
    assert not list(cli.folder.iterdir())


@pytest.mark.parametrize(
    ("text", "remedy"),
    [
        ("format_version = 2", "format_version 2"),
        ("format_version = 1", "sets nothing"),
        ("trails = 5", "did you mean 'trials'"),
        ("trials = 0", "trials must be"),
        ("trials = 1e12", "trials must be"),
        ("schemes = ['rainbwo']", "did you mean 'rainbow'"),
        ("schemes = ['bpa', 'bpa']", "twice"),
        ("schemes = []", "1 to 1000"),
        ("schemes = ['gone.py:mine']", "cannot read"),
        ("schemes = ['gone.py']", "FILE.py:FUNCTION"),
        ("schemes = ['bpa']\nelements = '8x8'", "needs a line array"),
        ("metrics = ['rate']", "unknown metric"),
        ("sweep = 'range_m'", "both sweep and values"),
        ("sweep = 'sector_deg'\nvalues = [1]", "cannot be swept"),
        ("sweep = 'hardware'\nvalues = [1]", "unknown hardware"),
        ("preset = 'hardware'", "name one of ideal-delays"),
        ("estimator = 'rainbow'", "unknown estimator"),
        ("elements = 16384\nphase_bits = 4\nhardware = 'phase'", "closed-form needs the paper's"),
        ("sweep = 'range'\nvalues = ['5 GHz']", "cannot read"),
        ("sweep = 'range'\nvalues = [-5]", "range_m must be"),
        ("preset = 'distance'\nrange_m = 20", "is swept"),
        ("preset = ['snr']", "unknown preset"),
        ("range_m = [20, 10]", "lower first"),
        ("angle_y_deg = 10", "planar"),
        ("elements = '8x8'\nangle_y_deg = 60", "behind the array"),
        ("snr_db = 10\npaper_snr_db = 10", "keep one"),
        ("scatterers_m = [[1, 2, 3]]", "strength"),
        ("[study]\ntrials = 3", "top level"),
    ],
)
def test_a_bad_study_file_is_refused(tmp_path, text, remedy):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=remedy):
        load_study(tmp_path / "bad.toml")


def test_a_file_from_windows_with_units_builds_on_a_preset(tmp_path):
    text = "preset = 'snr'\r\nsweep = 'bandwidth'\r\nvalues = ['2 GHz', 1e9]\r\nsnr-db = '30 dB'"
    (tmp_path / "mine.toml").write_text(text, encoding="utf-16", newline="")
    study = load_study(tmp_path / "mine.toml")
    found = [(case.setup.bandwidth_hz, case.snr_db) for case in study.cases]
    assert found == [(1e9, 30), (2e9, 30)]
    assert study.schemes == load_study("snr").schemes
