# SPDX-License-Identifier: GPL-3.0-or-later
"""Standard output, kept for results alone."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO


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
    print(f"pzoom: {text}", file=sys.stderr, flush=True)


@contextmanager
def quiet_blocks() -> Iterator[None]:
    """Blocks that are made within do not log the errors that the command reports itself."""
    from gnuradio import gr

    logging = gr.logging()
    level = logging.default_level()
    logging.set_default_level(gr.log_levels.critical)
    try:
        yield
    finally:
        logging.set_default_level(level)


def tally(counts: dict[str, int]) -> str:
    """Counts in words, such as "lost sweeps: 3"."""
    return ", ".join(f"{name.replace('_', ' ')}: {count}" for name, count in counts.items())
