# SPDX-License-Identifier: GPL-3.0-or-later
"""The tags and messages that pass between blocks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from pzoom import _blocks
from pzoom.errors import InputError, number, positive, whole
from pzoom.estimators.session import LAST_ROUND
from pzoom.model.beam import Beam
from pzoom.model.codebook import Codeword
from pzoom.model.setup import Setup
from pzoom.model.sweep import MAX_PILOTS

FRAME_KEY = pmt.intern("pzoom_frame")
# On the last sample of each burst that a source sends on request.
IDLE_KEY = pmt.intern("pzoom_idle")
# On a replayed stream: the follow-up round that the recording holds next.
RECORDED_KEY = pmt.intern("pzoom_recorded")
# What radios set after an overflow.
GAP_KEY = pmt.intern("rx_rate")


def checked_setup(setup: object) -> Setup:
    """Return `setup` if it is one."""
    if not isinstance(setup, Setup):
        raise InputError(f"a pzoom block needs a pzoom.Setup, not {setup!r}")
    return setup


def framed_setup(setup: object) -> Setup:
    """Return `setup` if it is one whose frames can be found in raw samples."""
    checked = checked_setup(setup)
    if not checked.preamble:
        raise InputError(
            "a receiver finds frames by their preamble; set preamble=True at both ends"
        )
    return checked


def label_field(value: Any, key: str) -> Any:
    """One field from the value of a frame tag, or None."""
    field = pmt.dict_ref(value, pmt.intern(key), pmt.PMT_NIL) if pmt.is_dict(value) else pmt.PMT_NIL
    return None if pmt.is_null(field) else pmt.to_python(field)


def frame_label(value: Any) -> tuple[int, int] | None:
    """(round, index) from the value of a frame tag."""
    if not pmt.is_dict(value):
        return None
    round_id, index = (
        pmt.dict_ref(value, pmt.intern(key), pmt.PMT_NIL) for key in ("round", "index")
    )
    if pmt.is_integer(round_id) and pmt.is_integer(index):
        return pmt.to_long(round_id), pmt.to_long(index)
    return None


def codeword_message(word: Codeword) -> Any:
    """What the beamformer's `codeword` port takes."""
    return _blocks.codeword_to_pmt(word.native)


def pilots_message(round_id: int, words: Sequence[Codeword]) -> Any:
    """What the pilot source's `pilots` port takes."""
    vector = pmt.make_vector(len(words), pmt.PMT_NIL)
    for index, word in enumerate(words):
        pmt.vector_set(vector, index, codeword_message(word))
    message = pmt.dict_add(pmt.make_dict(), pmt.intern("round"), pmt.from_long(round_id))
    return pmt.dict_add(message, pmt.intern("codewords"), vector)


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
    direction, range_m = fields["direction"], fields["range_m"] or fields.get("focus_range_m")
    if direction is None:
        return None
    if not isinstance(direction, list | tuple | np.ndarray) or len(direction) != 2:
        raise InputError("a direction must be u_x and u_y")
    u_x, u_y = (number("direction", each, -1, 1) for each in direction)
    return Beam(u_x, u_y, 1 / positive("range_m", range_m) if range_m else 0.0)
