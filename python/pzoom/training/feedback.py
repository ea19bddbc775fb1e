# SPDX-License-Identifier: GPL-3.0-or-later
"""What a receiver tells the transmitter, as plain data: requests for pilots, and estimates."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pzoom.errors import InputError, number, positive, whole
from pzoom.model.beam import Beam
from pzoom.model.codebook import Codeword, Pilot
from pzoom.model.limits import MAX_PILOTS
from pzoom.model.setup import Setup
from pzoom.model.tables import reals

# Follow-up rounds are numbered 1 to this, and then from 1 again; 0 is the sweep.
LAST_ROUND = 7
LONGEST_NAME = 64
_CODEWORD_KEYS = "delays_s", "weights_real", "weights_imag"


def checked_name(name: object) -> str:
    """A receiver's name, as its feedback carries it."""
    if not (isinstance(name, str) and 0 < len(name) <= LONGEST_NAME and name.isprintable()):
        raise InputError(f"a receiver's name must be 1 to {LONGEST_NAME} printable characters")
    return name


def feedback_fields(round_id: int, beams: Sequence[Pilot]) -> dict[str, Any]:
    """The receiver's request for a round of pilots, as plain data."""
    return {"round": round_id, "beams": [_plain(each) for each in beams]}


def _plain(pilot: Pilot) -> list[float] | dict[str, list[float]]:
    if isinstance(pilot, Beam):
        return [float(field) for field in pilot]
    tables = pilot.delays_s, pilot.weights.real, pilot.weights.imag
    return {key: each.tolist() for key, each in zip(_CODEWORD_KEYS, tables, strict=True)}


def read_feedback(setup: Setup, fields: object) -> tuple[int, list[Pilot]]:
    """The reverse of `feedback_fields`. It may come from another machine, so it is checked."""
    if not isinstance(fields, dict) or not isinstance(fields.get("beams"), list):
        raise InputError("feedback must hold a round and a list of beams")
    most, last = (setup.round_pilots, LAST_ROUND) if setup.preamble else (MAX_PILOTS, 1 << 30)
    whole("the number of beams", len(fields["beams"]), 1, most)
    pilots = [
        _read_codeword(setup, each) if isinstance(each, dict) else _read_beam(setup, each)
        for each in fields["beams"]
    ]
    return whole("round", fields.get("round"), 1, last), pilots


def _read_beam(setup: Setup, fields: object) -> Beam:
    limits = (4, 2, 100 / setup.array.aperture_m, 2 * setup.most_zoom + 1, 2)
    if not isinstance(fields, list | tuple) or len(fields) != len(limits):
        raise InputError(f"a beam must be {', '.join(Beam._fields)}")
    named = zip(Beam._fields, fields, limits, strict=True)
    return Beam(*(number(name, value, -limit, limit) for name, value, limit in named))


def _read_codeword(setup: Setup, fields: dict[str, Any]) -> Codeword:
    """As the hardware sets it."""
    tables = reals("a codeword", [fields.get(key) for key in _CODEWORD_KEYS])
    if tables.ndim != 2 or not np.ptp(tables[0]) * setup.sample_rate_hz < setup.frame.length:
        raise InputError(f"a codeword must be {', '.join(_CODEWORD_KEYS)}, and fit in a frame")
    return setup.codebook.codeword(Codeword.from_table(tables[0], tables[1] + 1j * tables[2]))


def read_focus(fields: object) -> Beam | None:
    """The beam that focuses on an estimate, which is checked; None if it has no direction."""
    if not isinstance(fields, dict) or not fields.keys() >= {"direction", "range_m"}:
        raise InputError("an estimate must hold a direction and a range_m")
    direction, range_m = fields["direction"], fields.get("focus_range_m", fields["range_m"])
    if direction is None:
        return None
    if not isinstance(direction, list | tuple | np.ndarray) or len(direction) != 2:
        raise InputError("a direction must be u_x and u_y")
    u_x, u_y = (number("direction", each, -1, 1) for each in direction)
    return Beam(u_x, u_y, 1 / positive("range_m", range_m) if range_m else 0.0)
