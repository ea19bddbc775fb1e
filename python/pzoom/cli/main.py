# SPDX-License-Identifier: GPL-3.0-or-later
"""The entry point: picks the command, and turns every failure into one line and an exit status.

A command is a module of this package with `configure(parser)` and `run(args) -> exit status`.
Only the chosen one is imported, and this module needs nothing outside the standard library.
"""

import argparse
import os
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from pzoom import __version__
from pzoom.cli.output import note
from pzoom.errors import InputError, InputWarning, RunError, SetupWarning, choice
from pzoom.plain import PLAIN, NeedsGnuRadioError, require_blocks

COMMANDS = {
    "train": "train over a simulated or a supplied channel, in a flowgraph",
    "link": "train and carry data to several moving users, in a flowgraph",
    "plan": "say what a set-up can do, and export its delay table",
    "convert": "make a channel file from Sionna RT, QuaDRiGa, Touchstone, SOFA or WAV",
    "locate": "localize from a recording: SigMF, WAV or raw",
    "tx": "transmit pilots by radio, sound or ZeroMQ",
    "rx": "receive pilots and stream estimates",
    "calibrate": "measure an array's channels from a user at a known position",
    "study": "run a Monte Carlo comparison, with tables and figures",
    "grc": "open GNU Radio Companion with the blocks present",
    "doctor": "diagnose the install",
}
NEED_GNURADIO = ("train", "link", "locate", "tx", "rx", "calibrate", "grc")


class Parser(argparse.ArgumentParser):
    """Reports a mistake as an InputError, and reads -1e-3 as a number."""

    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break with the next option.
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf$)")

    def error(self, message: str) -> NoReturn:
        """Called by argparse."""
        raise InputError(f"{message}; see {self.prog} --help")

    def parse(self, words: Sequence[str]) -> argparse.Namespace:
        """Like parse_args, with a suggestion for a mistyped option."""
        args, rest = self.parse_known_args(words)
        for word in rest:
            if word.startswith("--"):
                choice("option", word.partition("=")[0], self._option_string_actions)
        if rest:
            self.error(f"unexpected argument {rest[0]!r}")
        return args


def _overview() -> str:
    lines = [f"  {name:<10} {job}" for name, job in COMMANDS.items()]
    if PLAIN:
        lines += [
            "",
            f"These need GNU Radio, which this install lacks: {', '.join(NEED_GNURADIO)}.",
        ]
    return "\n".join(
        ["usage: pzoom COMMAND [options]", "", "Near-field wideband beam training.", "", *lines]
    ) + ("\n\nSee pzoom COMMAND --help.")


def _dispatch(words: Sequence[str]) -> int:
    if not words or words[0] in ("-h", "--help"):
        print(_overview())
        return 0
    if words[0] == "--version":
        print(f"pzoom {__version__}")
        return 0
    name = choice("command", words[0], COMMANDS)
    if name in NEED_GNURADIO:
        require_blocks(f"`pzoom {name}`")
    try:
        command = import_module(f"pzoom.cli.{name}")
    except ValueError as error:
        # This is how an extension reports that it was built on another NumPy.
        raise ImportError(str(error)) from error
    parser = Parser(prog=f"pzoom {name}", description=command.__doc__)
    command.configure(parser)
    with warnings.catch_warnings():
        _show_input_warnings()
        return int(command.run(parser.parse(words[1:])))


def _show_input_warnings() -> None:
    """Each as one line, and once."""
    usual = warnings.showwarning

    def show(message: Any, category: type[Warning], *details: Any) -> None:
        if issubclass(category, InputWarning):
            note("warning: " * (category is SetupWarning) + str(message))
        else:
            usual(message, category, *details)

    warnings.simplefilter("default", InputWarning)
    warnings.showwarning = show  # type: ignore[assignment]


def _fail(status: int, message: str) -> int:
    note(" ".join(message.split()))
    return status


def main(words: Sequence[str] | None = None) -> int:
    """Run one command. With PZOOM_DEBUG=1 in the environment, a failure shows its traceback."""
    # The matrices here are tiny, and idle BLAS threads take the cores that the blocks need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        return _dispatch(sys.argv[1:] if words is None else words)
    except KeyboardInterrupt:
        return _fail(128 + signal.SIGINT, "interrupted")
    except BrokenPipeError:
        # The reader has gone, as after `| head`; keep the interpreter's last flush quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        return 128 + signal.SIGPIPE
    except Exception as error:
        if os.environ.get("PZOOM_DEBUG"):
            raise
        if isinstance(error, InputError):
            return _fail(2, str(error))
        if isinstance(error, NeedsGnuRadioError | RunError):
            return _fail(1, str(error))
        if isinstance(error, ImportError):
            return _fail(1, f"{error}; run pzoom doctor")
        cause = str(error) or type(error).__name__
        return _fail(1, f"{cause}; set PZOOM_DEBUG=1 for details")
