# SPDX-License-Identifier: GPL-3.0-or-later
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c():
    """A shell starts a background job with SIGINT ignored, and every child would inherit that.

    A signal that has a handler is reset to its default in a child, as it is from a terminal.
    """
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data():
    """The folder of outside channel files, which is not part of the project."""
    folder = Path(os.environ.get("PZOOM_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the outside channel files are absent; name their folder in PZOOM_DATA")
    return folder


class Command:
    """Runs `pzoom` as a user would, in a scratch folder."""

    def __init__(self, folder):
        self.folder = folder

    def __call__(self, *words, **options):
        command = [sys.executable, "-m", "pzoom", *map(str, words)]
        return subprocess.run(
            command, cwd=self.folder, capture_output=True, text=True, timeout=200, **options
        )

    def json(self, *words):
        """The objects that a successful run prints with --json."""
        done = self(*words, "--json")
        assert done.returncode == 0, done.stderr
        return [json.loads(line, parse_constant=pytest.fail) for line in done.stdout.splitlines()]

    def refusal(self, *words):
        """The one line that bad input gives."""
        done = self(*words)
        assert (done.returncode, done.stdout) == (2, ""), done.stderr
        assert done.stderr.count("\n") == 1, done.stderr
        return done.stderr


@pytest.fixture
def cli(tmp_path):
    return Command(tmp_path)
