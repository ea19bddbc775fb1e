# SPDX-License-Identifier: GPL-3.0-or-later
import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import zmq

# What goes between `python` and a program, to give it the stand-in for gr-uhd.
STAND_IN = Path(__file__).with_name("usrp_stand_in.py")


class Background:
    """A `pzoom` command or a program that runs beside the test. It never gets a real USRP."""

    def __init__(self, folder, words):
        words = list(map(str, words))
        program = words if words[0].endswith(".py") else ["-m", "pzoom", *words]
        stand_in = [STAND_IN] if any("uhd" in each for each in words) else []
        self._output = folder / f"output-{id(self)}"
        with self._output.open("w") as output:
            self.process = subprocess.Popen(
                [sys.executable, *stand_in, *program],
                cwd=folder,
                stdout=output,
                stderr=subprocess.PIPE,
                text=True,
            )

    def until(self, text):
        """Wait for a line on standard error."""
        seen = []
        for line in self.process.stderr:
            if text in line:
                return self
            seen.append(line)
        pytest.fail(f"the command ended without saying {text!r}: {seen}")

    def end(self, number=signal.SIGINT):
        """Send a signal, or with None just wait. Returns the JSON lines and standard error."""
        if number:
            self.process.send_signal(number)
        _, said = self.process.communicate(timeout=100)
        assert self.process.returncode == 0, said
        return [json.loads(line) for line in self._output.read_text().splitlines()], said


@pytest.fixture
def background(tmp_path):
    """Starts commands, and leaves none running."""
    started = []

    def start(*words):
        started.append(Background(tmp_path, words))
        return started[-1]

    yield start
    for each in started:
        each.process.kill()
        each.process.communicate()


@pytest.fixture
def context():
    made = zmq.Context()
    made.rcvtimeo = 60_000
    yield made
    made.destroy(linger=0)


@pytest.fixture
def ports():
    """Three free ports on loopback."""
    with socket.socket() as first, socket.socket() as second, socket.socket() as third:
        for each in first, second, third:
            each.bind(("127.0.0.1", 0))
        return [each.getsockname()[1] for each in (first, second, third)]


@pytest.fixture(scope="session")
def driver_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("driver")
    source = Path(__file__).with_name("air_driver.cc")
    flags = "-std=c++17", "-O3", "-ffast-math", "-fPIC", "-c"
    # Linked apart, as -ffast-math at that step would change the floating-point mode of the process.
    for words in (
        (*flags, source, "-o", "air.o"),
        ("-shared", "air.o", "-lSoapySDR", "-o", "air.so"),
    ):
        subprocess.run([os.environ.get("CXX", "c++"), *words], cwd=folder, check=True)
    (folder / "air.o").unlink()
    return folder


@pytest.fixture
def air(driver_folder, tmp_path, monkeypatch):
    """Gives the --device of the test driver. No other SoapySDR driver can load.

    The pipe is made unless there is a file of its name.
    """
    (tmp_path / "no-drivers").mkdir()
    monkeypatch.setenv("SOAPY_SDR_ROOT", str(tmp_path / "no-drivers"))
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(driver_folder))

    def device(pipe="air", **settings):
        if not (tmp_path / pipe).exists():
            os.mkfifo(tmp_path / pipe)
        listed = {
            key: ";".join(map(str, value)) if isinstance(value, list) else value
            for key, value in {"driver": "air", "pipe": pipe, **settings}.items()
        }
        return "--device", "soapy:" + ",".join(f"{key}={value}" for key, value in listed.items())

    return device
