# SPDX-License-Identifier: GPL-3.0-or-later
"""Companion's radio examples, run in pairs on the software models of their radios."""

import os
import subprocess
import sys

import pytest

# Opens a receiver's window, and prints the first estimate.
FIRST_ESTIMATE = """
import json, runpy, sys
from PyQt5.QtCore import QEventLoop
from PyQt5.QtWidgets import QApplication

application = QApplication([])
program = runpy.run_path(sys.argv[1])
options = program["argument_parser"]().parse_args(sys.argv[3:])
top = program[sys.argv[2]](**vars(options))
top.start()
top.show()
while not top.receiver.latest():
    application.processEvents(QEventLoop.WaitForMoreEvents)
top.stop()
top.wait()
print(json.dumps(top.receiver.latest().to_dict()))
"""


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    names = [f"{radio}_{end}" for radio in ("soapy", "uhd") for end in ("transmitter", "receiver")]
    command = [sys.executable, "-m", "pzoom", "grc", *names, "--compile", "."]
    own = {"XDG_CONFIG_HOME": str(folder)}
    subprocess.run(command, cwd=folder, env=os.environ | own, check=True, timeout=200)
    (folder / "first_estimate.py").write_text(FIRST_ESTIMATE)
    return folder


@pytest.mark.parametrize(
    ("radio", "sender", "listener"),
    [
        ("soapy", "", ""),
        ("soapy", "--driver hackrf --gain-db 30", "--driver lime --gain-db 40"),
        (
            "soapy",
            "--driver plutosdr --gain-db 59 --frequency-hz 915e6",
            "--driver rtlsdr --gain-db 34 --frequency-hz 915e6",
        ),
        ("uhd", "", ""),
    ],
)
def test_the_receiver_finds_the_user_that_the_transmitter_plays(
    programs, air, background, tmp_path, monkeypatch, radio, sender, listener
):
    air()
    monkeypatch.setenv("AIR_SETTINGS", "pipe=air,ppm=5")
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    tx = background(programs / f"pzoom_{radio}_transmitter.py", *sender.split())
    name = f"pzoom_{radio}_receiver"
    rx = background(
        programs / "first_estimate.py", programs / f"{name}.py", name, *listener.split()
    )
    (result,), _ = rx.end(None)
    assert tx.process.poll() is None
    assert result["status"] == "ok", result["reason"]
    assert result["position_m"] == pytest.approx([5, 0, 14], abs=0.7)
    lo_hz = float((tmp_path / "air.tuning").read_text().split()[4])
    assert 1e6 < abs(lo_hz - (915e6 if "915e6" in sender else 2.45e9)) < 2e6
