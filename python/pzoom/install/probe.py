# SPDX-License-Identifier: GPL-3.0-or-later
"""Tries a little code in another process, which a broken extension may crash or hang."""

import subprocess
import sys
from typing import NamedTuple

from pzoom.install import layout

PATIENCE_S = 120


class Outcome(NamedTuple):
    """The last line that the code printed; or, if it failed, the last line of its error."""

    ok: bool
    text: str


def probe(code: str, python: str | None = None) -> Outcome:
    """Run `code` as this install would; or in `python`, as the user's shell would."""
    try:
        done = subprocess.run(
            [python or sys.executable, "-P", "-c", code],
            env=None if python else layout.environment(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            timeout=PATIENCE_S,
        )
    except subprocess.TimeoutExpired:
        return Outcome(False, f"no answer in {PATIENCE_S} s")
    except OSError as error:
        return Outcome(False, str(error))
    if done.returncode < 0:
        return Outcome(False, f"Python crashed with signal {-done.returncode}")
    text = done.stderr if done.returncode else done.stdout
    return Outcome(not done.returncode, text.strip().rpartition("\n")[2])
