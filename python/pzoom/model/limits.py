# SPDX-License-Identifier: GPL-3.0-or-later
"""How large a sweep and its frames may be."""

from pzoom.errors import TooLargeError
from pzoom.model.frame import Frame

MAX_PILOTS = 8192
MAX_PATTERN_VALUES = 1 << 22
MAX_CODED_WEIGHTS = 1 << 24
MAX_FRAME_SAMPLES = 1 << 20
# Frame sync holds a whole round, since the first pilot that it hears may be the last.
MAX_ROUND_SAMPLES = 1 << 26


def check_pilots(count: int) -> None:
    """Refuse a sweep that is too long."""
    if count > MAX_PILOTS:
        raise TooLargeError(f"the sweep needs more than the limit of {MAX_PILOTS} pilots")


def check_weights(pilots: int, elements: int) -> None:
    """Refuse coded pilots whose tables are too large."""
    if pilots * elements > MAX_CODED_WEIGHTS:
        raise TooLargeError(
            f"{pilots} coded pilots on {elements} elements pass the limit of {MAX_CODED_WEIGHTS} "
            "weights"
        )


def check_values(pilots: int, subcarriers: int) -> None:
    """Refuse a sweep whose pattern is too large."""
    if pilots * subcarriers > MAX_PATTERN_VALUES:
        raise TooLargeError(
            f"{pilots} pilots of {subcarriers} subcarriers pass the limit of "
            f"{MAX_PATTERN_VALUES} values in a sweep"
        )


def check_pilot_length(frame: Frame) -> None:
    """Refuse a pilot that is too long."""
    if frame.pilot_length > MAX_FRAME_SAMPLES:
        raise TooLargeError(
            f"a pilot of {frame.pilot_length} samples passes the limit of {MAX_FRAME_SAMPLES}"
        )


def check_round_length(frame: Frame) -> None:
    """Refuse a round that frame sync could not hold."""
    if frame.preamble and max(frame.preamble[:2]) * frame.length > MAX_ROUND_SAMPLES:
        raise TooLargeError(
            f"with preambles a round passes the limit of {MAX_ROUND_SAMPLES} samples"
        )
