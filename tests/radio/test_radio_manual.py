# SPDX-License-Identifier: GPL-3.0-or-later
"""The manual's radio commands, each on the software model of the radio that it names."""

import json
import os
import re
import shlex
from pathlib import Path

import pytest
import zmq

ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs" / "radios" / "radios.md").read_text()


def fenced(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


def radio_commands(text):
    lines = "".join(fenced(text, "sh")).replace("\\\n", "").splitlines()
    return [line for line in lines if re.match("pzoom (tx|rx|calibrate) ", line)]


SECTIONS = {
    section.partition("\n")[0]: section
    for section in MANUAL.split("\n## ")
    if radio_commands(section)
}
ZEROMQ, DIGITAL, EMULATED, ANALOG = SECTIONS.values()
(RECORDING,) = radio_commands((ROOT / "docs" / "radios" / "recordings.md").read_text())


@pytest.fixture
def typed(air, ports, tmp_path, monkeypatch):
    """Gives a section's commands, with free ports, its scenario file, and the air as described."""

    def commands(section, settings=""):
        air()
        monkeypatch.setenv("AIR_SETTINGS", f"pipe=air,{settings}")
        for name, text in zip(
            re.findall(r"In `(\w+.toml)`", section), fenced(section, "toml"), strict=True
        ):
            (tmp_path / name).write_text(text)
        free = re.sub(r"\b555([567])\b", lambda port: str(ports[int(port[1]) - 5]), section)
        return [shlex.split(line, comments=True)[1:] for line in radio_commands(free)]

    return commands


def test_no_other_page_has_a_radio_command():
    """Those of the page on sound run in test_sound.py."""
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
    assert {page.stem for page in pages if radio_commands(page.read_text())} == {
        "radios",
        "recordings",
        "uplink",
        "calibration",
        "sound",
    }


def test_an_array_receives(typed, background, cli):
    page = (ROOT / "docs" / "radios" / "uplink.md").read_text()
    (cli.folder / "array.toml").write_text(fenced(page, "toml")[0])
    array = f"driver=air,channels=8,spacing={299_792_458 / 2.4e9 / 2},x=0.1,z=0.9"
    commands = "".join(f"```sh\n{each}```\n" for each in fenced(page, "sh"))
    commands = commands.replace("driver=USER", "driver=air").replace("driver=ARRAY", array)
    send, calibrate, receive = typed(commands)
    tx = background(*send).until("sending")
    cli.json(*calibrate)
    (found,) = cli.json(*receive, "--frames", 1)
    tx.end()
    assert found["position_m"] == pytest.approx([0.1, 0, 0.9], abs=0.03)


def test_an_analog_array_is_calibrated(cli):
    (commands,) = fenced((ROOT / "docs" / "radios" / "calibration.md").read_text(), "sh")
    (saved,), (found,) = (cli.json(*shlex.split(line)[1:]) for line in commands.splitlines())
    assert saved["dead_elements"] == [7, 300]
    assert found["measured_gain"] > 0.93


def test_without_a_radio(typed, background, cli):
    send, receive, record = typed(f"{ZEROMQ}\n```sh\n{RECORDING}\n```")
    tx = background(*send).until("sending")
    results = cli.json(*receive)
    assert len(results) == 10
    assert all(each["direction"][0] == pytest.approx(0.2095, abs=0.005) for each in results)
    (heard,) = cli.json(*record, "--frames", 1)
    tx.end()
    assert heard["direction"][0] == pytest.approx(0.2095, abs=0.005)
    assert (cli.folder / "run2.sigmf-data").stat().st_size


def test_an_x410_is_calibrated_and_trains_a_b200(typed, background):
    array = f"spacing={299_792_458 / 2.4e9 / 2},x=0,z=0.6,phases=0;2;-1;3,gains=1;0.8;1.2;0.9"
    send, calibrate, receive = typed(DIGITAL, array + ",offset=3e3")
    tx = background(*send).until("sending")
    (saved,), _ = background(*calibrate, "--json").end(None)
    assert saved["channel_gain"] == pytest.approx([1, 0.8, 1.2, 0.9], abs=0.02)
    tx.until("samples a second")
    (result,), said = background(*receive, "--frames", 1).end(None)
    assert "clipped samples: 0" in said
    assert "clipped samples: 0" in tx.end()[1]
    assert result["status"] == "ok"
    assert result["position_m"] == pytest.approx([0, 0, 0.6], abs=0.06)


def test_a_hackrf_plays_to_an_rtl_sdr(typed, background, cli):
    send, receive = typed(EMULATED, "ppm=-85")
    tx = background(*send).until("sending")
    results = cli.json(*receive, "--frames", 3)
    tx.end()
    for each in results:
        assert each["status"] == "ok"
        assert each["position_m"] == pytest.approx([3, 0, 14], abs=0.5)
        assert each["carrier_offset"] == pytest.approx(85 * 915 / 6250, abs=0.01)


def test_a_b200_feeds_an_analog_array(typed, background, ports, context, tmp_path):
    (tmp_path / "air").symlink_to(os.devnull)
    (send,) = typed(ANALOG)
    tables = context.socket(zmq.SUB)
    tables.subscribe(b"")
    tables.connect(f"tcp://127.0.0.1:{ports[2]}")
    tx = background(*send).until("sending")
    assert len(json.loads(tables.recv())["body"]["delays_s"]) == 16
    tx.end()
    assert (tmp_path / "air.tuning").read_text().split()[:2] == [
        "3000000000.000000",
        "50000000.000000",
    ]
