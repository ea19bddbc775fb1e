# SPDX-License-Identifier: GPL-3.0-or-later
"""What the commands do, done from Python."""

import ast
import dataclasses
import json
import math
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pzoom
from pzoom.cli.output import as_options

pytestmark = pytest.mark.filterwarnings("ignore::pzoom.errors.InputWarning")
SMALL = {"elements": 127, "subcarriers": 63}
USER_M = [0.5, 0.0, 2.0]


def test_a_scenario_trains_records_and_replays_as_the_commands_do(cli):
    path = cli.folder / "lab.toml"
    path.write_text(f"elements = 127\nsubcarriers = 63\nuser = {USER_M}\nseed = 7\n")
    scenario = pzoom.load_scenario(path, scatterers_m=[(-1, 0, 3, 0.4)])
    (answer,) = scenario.answers(record=cli.folder / "run")
    assert math.dist(answer.estimate.position_m, USER_M) < 0.1
    assert [answer.fields] == cli.json("train", path, "--scatterer", -1, 0, 3, 0.4, "--preamble")
    (replayed,), (located,) = pzoom.replay(cli.folder / "run"), cli.json("locate", "run")
    assert replayed.to_dict().items() <= located.items()
    assert replayed.position_m == pytest.approx(answer.estimate.position_m, abs=1e-3)
    with pytest.raises(pzoom.InputError, match="`force=True`"):
        scenario.train(record=cli.folder / "run")


def test_keywords_a_set_up_and_another_scenario_describe_the_same_run():
    first = pzoom.Scenario(**SMALL, user=USER_M, snr_db="45 dB")
    second = pzoom.Scenario(pzoom.Setup(**SMALL), user_m=np.array(USER_M), snr_db=45)
    (one,), (other,), (noisier,) = (
        each.train() for each in (first, second, pzoom.Scenario(first, seed=2))
    )
    assert one.to_dict() == other.to_dict() != noisier.to_dict()
    assert math.dist(one.position_m, USER_M) < 0.1


def test_a_recording_that_an_own_estimator_made_still_opens(tmp_path):
    scenario = pzoom.Scenario(**SMALL, user_m=USER_M, estimator=lambda seen: pzoom.locate(seen))
    scenario.train(record=tmp_path / "run")
    assert math.dist(pzoom.replay(tmp_path / "run")[0].position_m, USER_M) < 0.2


def test_the_plan_is_the_command_s(cli):
    made = pzoom.plan(pzoom.Setup(**SMALL), snr_db=30, csv=cli.folder / "delays.csv")
    words = "--elements", 127, "--subcarriers", 63, "--snr-db", 30
    assert [dataclasses.asdict(made)] == cli.json("plan", *words)
    assert len((cli.folder / "delays.csv").read_text().splitlines()) == 1 + 127 * made.pilots


def test_a_calibration_restores_the_beam(tmp_path):
    faulty = pzoom.Scenario(
        **SMALL, user_m=USER_M, phase_error_deg=60, dead_elements=[5], snr_db=55
    )
    with pytest.warns(pzoom.InputWarning, match="each centimetre"):
        found = pzoom.calibrate(faulty, user_m=[0, 0, 1.5], output=tmp_path / "cal.json")
    assert found.to_dict() == json.loads((tmp_path / "cal.json").read_text())
    assert found.to_dict()["dead_elements"] == [5]
    assert next(faulty.answers()).fields["gain"] < 0.6
    for calibration in found.calibration, tmp_path / "cal.json":
        (answer,) = faulty.answers(calibration=calibration)
        assert answer.fields["gain"] > 0.95


def test_the_commands_warnings_reach_python():
    with pytest.warns(pzoom.InputWarning, match="sector"):
        pzoom.Scenario(**SMALL, user_m=[-2, 0, 2], sector_deg=[0, 40], estimator="fit").train()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: pzoom.Scenario(snr=30), "did you mean 'snr_db'"),
        (lambda: pzoom.plan(511), "not a int"),
        (lambda: pzoom.Scenario(**SMALL).train(mode="analog"), "`uplink=True`"),
        (lambda: pzoom.Scenario(**SMALL).train(calibration=3), "`calibration` must be"),
        (lambda: pzoom.Scenario(**SMALL, preamble=False, dc_db=0).train(), "need the preamble"),
        (lambda: pzoom.calibrate(**SMALL, mode="digital"), "`user_m="),
    ],
)
def test_bad_input_is_refused_by_its_python_name(call, words):
    with pytest.raises(pzoom.InputError, match=words):
        call()


def test_the_command_words_arguments_as_options():
    said = "`force=True`, `lo_offset_hz=0`, `gain_db`, `snr_db`, `user_m=[X, Y, Z]`; `pzoom plan`"
    assert (
        as_options(said) == "--force, --lo-offset 0, --gain, --snr-db, --user X Y Z; `pzoom plan`"
    )


def test_no_error_or_warning_of_the_library_names_an_option():
    package = Path(pzoom.__file__).parent
    for module in package.glob("*/**/*.py"):
        if module.relative_to(package).parts[0] not in ("cli", "install"):
            tree = ast.parse(module.read_text())
            docstrings = {each.value for each in ast.walk(tree) if isinstance(each, ast.Expr)}
            for node in set(ast.walk(tree)) - docstrings:
                if isinstance(node, ast.Constant) and isinstance(node.value, str):
                    assert not re.search(r"--[a-z]", node.value), f"{module}: {node.value}"


def test_scenarios_and_plans_need_no_gnuradio():
    script = """if True:
        import sys, pzoom.plain
        pzoom.plain.PLAIN = True
        scenario = pzoom.Scenario(elements=32)
        print(pzoom.plan(scenario).pilots, "gnuradio" in sys.modules)
        scenario.train()
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "1 False\n"
    assert "training a scenario needs GNU Radio" in done.stderr
