# SPDX-License-Identifier: GPL-3.0-or-later
"""What a receiver tells the transmitter, as plain data: requests for pilots, and estimates."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pzoom.errors import InputError, number, positive, whole
from pzoom.model.beam import Beam
from pzoom.model.limits import MAX_PILOTS
from pzoom.model.setup import Setup

# Follow-up rounds are numbered 1 to this, and then from 1 again; 0 is the sweep.
LAST_ROUND = 7
LONGEST_NAME = 64


def checked_name(name: object) -> str:
    """A receiver's name, as its feedback carries it."""
    if not (isinstance(name, str) and 0 < len(name) <= LONGEST_NAME and name.isprintable()):
        raise InputError(f"a receiver's name must be 1 to {LONGEST_NAME} printable characters")
    return name


def feedback_fields(round_id: int, beams: Sequence[Beam]) -> dict[str, Any]:
    """The receiver's request for a round of pilots, as plain data."""
    return {"round": round_id, "beams": [[float(field) for field in beam] for beam in beams]}


def read_feedback(setup: Setup, fields: object) -> tuple[int, list[Beam]]:
    """The reverse of `feedback_fields`. It may come from another machine, so it is checked."""
    if not isinstance(fields, dict) or not isinstance(fields.get("beams"), list):
        raise InputError("feedback must hold a round and a list of beams")
    most, last = (setup.round_pilots, LAST_ROUND) if setup.preamble else (MAX_PILOTS, 1 << 30)
    whole("the number of beams", len(fields["beams"]), 1, most)
    zoom = 2 * max(abs(beam.zoom) for beam in setup.sweep) + 1
    limits = (4, 2, 100 / setup.array.aperture_m, zoom, 2)
    beams = []
    for beam in fields["beams"]:
        if not isinstance(beam, list | tuple) or len(beam) != len(limits):
            raise InputError(f"a beam must be {', '.join(Beam._fields)}")
        named = zip(Beam._fields, beam, limits, strict=True)
        beams.append(Beam(*(number(name, value, -limit, limit) for name, value, limit in named)))
    return whole("round", fields.get("round"), 1, last), beams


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
