# SPDX-License-Identifier: GPL-3.0-or-later
"""The tags and messages that pass between blocks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from pzoom import _blocks
from pzoom.errors import InputError
from pzoom.model.codebook import Codeword
from pzoom.model.setup import Setup

FRAME_KEY = pmt.intern("pzoom_frame")
# On the last sample of each burst that a source sends on request.
IDLE_KEY = pmt.intern("pzoom_idle")
# On a replayed stream: the follow-up round that the recording holds next.
RECORDED_KEY = pmt.intern("pzoom_recorded")
# What radios set after an overflow.
GAP_KEY = pmt.intern("rx_rate")
MAX_PORTS = 1024
# What a Python block returns from its work to end the flowgraph.
WORK_DONE = -1


def checked_setup(setup: object) -> Setup:
    """Return `setup` if it is one."""
    if not isinstance(setup, Setup):
        raise InputError(f"a pzoom block needs a pzoom.Setup, not {setup!r}")
    return setup


def element_setup(setup: object) -> Setup:
    """Return `setup` if it is one whose elements can each have a port."""
    checked = checked_setup(setup)
    if checked.array.size > MAX_PORTS:
        raise InputError(
            f"a block has a port for each element, up to {MAX_PORTS}; simulate "
            f"{checked.array.size} elements with the array channel, as an analog array"
        )
    return checked


def framed_setup(setup: object) -> Setup:
    """Return `setup` if it is one whose frames can be found in raw samples."""
    checked = checked_setup(setup)
    if not checked.preamble:
        raise InputError(
            "a receiver finds frames by their preamble; set preamble=True at both ends"
        )
    return checked


def forget_last_run(block: Any) -> None:
    """For `start()` of a block without streams: a neighbour's late "done" would end it at once."""
    port = pmt.intern("system")
    while block.nmsgs(port):
        block.delete_head_nowait(port)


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
    """Turn a `Codeword` into the PMT dictionary that a beamformer's `codeword` port takes."""
    return _blocks.codeword_to_pmt(word.native)


def feedback_message(fields: dict[str, Any]) -> Any:
    """What a `feedback` port takes. A codeword's tables go whole, and not number by number."""
    beams = [
        {key: np.array(table, float) for key, table in each.items()}
        if isinstance(each, dict)
        else each
        for each in fields["beams"]
    ]
    return pmt.to_pmt(fields | {"beams": beams})


def pilots_message(round_id: int, words: Sequence[Codeword]) -> Any:
    """What the pilot source's `pilots` port takes."""
    vector = pmt.make_vector(len(words), pmt.PMT_NIL)
    for index, word in enumerate(words):
        pmt.vector_set(vector, index, codeword_message(word))
    message = pmt.dict_add(pmt.make_dict(), pmt.intern("round"), pmt.from_long(round_id))
    return pmt.dict_add(message, pmt.intern("codewords"), vector)
