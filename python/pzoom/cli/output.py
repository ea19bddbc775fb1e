# SPDX-License-Identifier: GPL-3.0-or-later
"""Standard output, kept for results alone, and the notes on standard error."""

import json
import os
import re
import sys
from typing import Any, TextIO

# An argument in one of the library's messages: `name` or `name=value`.
_ARGUMENT = re.compile(r"`([a-z][a-z_0-9]*)(?:=([^`]*))?`")
# An option has its argument's name without the SI unit, but for these.
_OPTION_OF = {
    "gain_db": "gain",
    "tx_power_dbm": "tx-power",
    "noise_figure_db": "noise-figure",
    "scatterers_m": "scatterer",
    "reflectors_m": "reflector",
    "other_users": "other-user",
}


def as_options(text: str) -> str:
    """One of the library's messages, with each argument worded as its option."""

    def option(match: re.Match[str]) -> str:
        name, value = match.groups("True")
        flag = _OPTION_OF.get(name) or re.sub(r"_(hz|s|m|mps2?)$", "", name).replace("_", "-")
        if value.startswith("["):
            value = value.strip("[]").replace(",", "")
        return f"--{flag}" + f" {value}" * (value != "True")

    return _ARGUMENT.sub(option, text)


def results_stream() -> TextIO:
    """Return standard output, and send whatever else is written there to standard error.

    GNU Radio and radio drivers log to descriptor 1 from C++, which would break JSON Lines.
    """
    sys.stdout.flush()
    results = os.fdopen(os.dup(1), "w", buffering=1, errors="replace")
    os.dup2(2, 1)
    return results


def print_json(fields: dict[str, Any], stream: TextIO) -> None:
    """Write one strict JSON object on one line."""
    stream.write(json.dumps(fields, allow_nan=False) + "\n")


def note(text: str) -> None:
    """Tell the person at the terminal."""
    print(f"pzoom: {as_options(text)}", file=sys.stderr, flush=True)
