# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks an install without GNU Radio from the inside."""

import contextlib
import io
import pkgutil
import sys
from importlib import import_module, util
from pathlib import Path

import numpy as np

import pzoom
from pzoom.cli.main import COMMANDS, NEED_GNURADIO, main


def run(*words: str) -> tuple[int, str]:
    """A command's exit status, and what it wrote to standard error."""
    with (
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.redirect_stderr(io.StringIO()) as said,
    ):
        try:
            return main(words), said.getvalue()
        except SystemExit as end:
            return end.code, said.getvalue()


assert Path(pzoom.__file__).is_relative_to(sys.prefix), pzoom.__file__
assert not util.find_spec("gnuradio")
assert int(np.__version__.partition(".")[0]) >= 2, "something held NumPy back"

for name in pzoom.__all__:
    getattr(pzoom, name)
for layer in "model", "estimators", "analysis", "training", "files", "studies":
    for module in pkgutil.walk_packages(
        import_module(f"pzoom.{layer}").__path__, f"pzoom.{layer}."
    ):
        import_module(module.name)

for code in "pzoom.pilot_source", "pzoom.Simulation", "import pzoom.qt":
    try:
        exec(code)
    except ImportError as error:
        assert "needs GNU Radio" in str(error) and "apt install" in str(error), error
    else:
        raise AssertionError(f"{code} works without GNU Radio")

assert run("--help")[0] == run("plan")[0] == 0
for name in COMMANDS:
    status, said = run(name, "--help")
    if name in NEED_GNURADIO:
        assert (status, said.count("\n")) == (1, 1) and "needs GNU Radio" in said, said
    else:
        assert status == 0, said
