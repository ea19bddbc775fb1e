# SPDX-License-Identifier: GPL-3.0-or-later
"""A plain install: one that pip made without GNU Radio, and so without blocks or flowgraphs."""

from importlib import util

# cmake/InstallWheel.cmake puts this module in such an install.
PLAIN = util.find_spec("pzoom._without_blocks") is not None
HOW_TO_GET_BLOCKS = (
    "install GNU Radio (sudo apt install gnuradio-dev), then pip install gr-pzoom's source "
    "in a venv from `/usr/bin/python3 -m venv --system-site-packages FOLDER`"
)


class NeedsGnuRadioError(ImportError):
    """A plain install was asked for a part that it lacks."""


def require_blocks(what: str) -> None:
    """In a plain install, say in one line that `what` needs GNU Radio, and how to get it."""
    if PLAIN:
        raise NeedsGnuRadioError(
            f"{what} needs GNU Radio, and gr-pzoom was installed without it; {HOW_TO_GET_BLOCKS}"
        )
