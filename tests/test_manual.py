# SPDX-License-Identifier: GPL-3.0-or-later
"""The manual's examples run, and its links and lists are whole."""

import re
import runpy
import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import pzoom
from pzoom.cli.main import COMMANDS
from pzoom.files.scenario import RUN_KEYS, SETUP_KEYS

ROOT = Path(__file__).parents[1]
PAGES = {page.stem: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
assert len(PAGES) == 1 + len([*ROOT.glob("docs/**/*.md")]), "two pages have one name"


def examples(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text(), re.M | re.S)


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """A folder with the scenario and the channel file that the manual shows."""
    monkeypatch.chdir(tmp_path)
    Path("lab.toml").write_text(examples("files", "toml")[0])
    exec(examples("channels", "python")[0], {})
    Path("mine.npz").rename("lab.npz")


@pytest.mark.parametrize("page", ["python", "blocks", "link", "extend"])
def test_the_python_examples_run(lab, page):
    script = "\n".join(examples(page, "python"))
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=200)
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize(
    "page",
    [
        "README",
        "first-steps",
        "hardware",
        "real-channels",
        "files",
        "captures",
        "recordings",
        "channels",
    ],
)
def test_the_commands_that_need_no_radio_run(lab, cli, page):
    lines = "".join(examples(page, "sh")).splitlines()
    commands = [line for line in lines if re.match(r"pzoom (train|plan|locate run1)", line)]
    assert commands
    for command in commands:
        done = cli(*shlex.split(command, comments=True)[1:])
        assert (done.returncode, "no_signal" in done.stdout) == (0, False), command + done.stderr


def run_script(name, picture, monkeypatch):
    monkeypatch.setattr(sys, "argv", [name, str(picture)])
    names = runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    assert picture.read_bytes().startswith(b"\x89PNG")
    return names


def test_the_moving_user_is_followed_and_phase_shifters_squint(tmp_path, monkeypatch):
    names = run_script("moving_user.py", tmp_path / "walk.png", monkeypatch)
    assert min(names["followed"]) > 0.9
    assert names["squinted"][127] > 0.9 > 0.2 > names["squinted"].mean()


def test_the_wavenumber_figure_shows_the_alias_on_the_highest_subcarrier(tmp_path, monkeypatch):
    names = run_script("wavenumber_patterns.py", tmp_path / "waves.png", monkeypatch)
    assert [axes.texts[0].xy[1] > 0 for axes in names["others"]] == [False, False, True]


def test_own_pilots_and_an_own_estimator_meet_ours_on_equal_terms(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["own_pilots.py", "10"])
    found = runpy.run_path(str(ROOT / "examples" / "own_pilots.py"), run_name="__main__")["found"]
    assert {each["pilots_sent"] for each in found.values()} == {3}
    assert len(found) == 4
    assert min(each["share"] for each in found.values()) > 0.7


def test_every_scenario_key_and_json_key_is_described(cli):
    assert all(f"`{key}`" in PAGES["files"].read_text() for key in SETUP_KEYS + RUN_KEYS)
    keys = [*cli.json("train")[0], *cli.json("plan")[0]]
    assert [key for key in keys if f"`{key}`" not in PAGES["commands"].read_text()] == []


def test_every_command_is_listed():
    page = PAGES["commands"].read_text()
    assert [name for name in COMMANDS if f"| [`pzoom {name}`]" not in page] == []


def test_every_public_name_is_described():
    manual = "".join(page.read_text() for name, page in PAGES.items() if name != "api")
    assert [name for name in pzoom.__all__ if not re.search(rf"[`.]{name}\b", manual)] == []


def test_the_api_reference_is_current_and_whole():
    page = PAGES["api"].read_text()
    made = runpy.run_path(str(ROOT / "docs" / "make_api.py"))["page"]()
    assert page == made, "a docstring has changed; run ./dev format"
    packages = map(import_module, ["pzoom", "pzoom.studies", "pzoom.plots", "pzoom.qt"])
    public = {f"{each.__name__}.{name}" for each in packages for name in each.__all__}
    assert set(re.findall(r"^### (pzoom\..*)", page, re.M)) == public


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page].read_text()):
        target = PAGES[page].parent / path if path else PAGES[page]
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
