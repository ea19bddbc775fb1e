# SPDX-License-Identifier: GPL-3.0-or-later
"""Each frame's delay table, as JSON for the controller of an analog array."""

import json
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from pzoom.blocks.messages import forget_last_run, frame_label, label_field
from pzoom.files.delay_table import uneven_amplitudes
from pzoom.flowgraphs.sockets import encoded
from pzoom.model.codebook import Codebook, Codeword

_PORT = pmt.intern("delays")
_FACTORS = "row_delays_s", "row_weights", "column_delays_s", "column_weights"
# A table that is so many frames late is of no use to the array.
MOST_WAITING = 256


class delay_feed(gr.basic_block):
    """Passes each message on `delays` to `send`. Those it is too slow for count in `skipped`."""

    def __init__(self, book: Codebook, send: Callable[[bytes], None]) -> None:
        super().__init__("delay_feed", in_sig=None, out_sig=None)
        self._send, self._table = send, lru_cache(maxsize=256)(partial(_table, book))
        self.skipped = 0
        self.message_port_register_in(_PORT)
        self.set_msg_handler(_PORT, self._on_table)

    def start(self) -> bool:
        """Called by the scheduler."""
        forget_last_run(self)
        return True

    def _on_table(self, message: Any) -> None:
        if self.nmsgs(_PORT) > MOST_WAITING:
            self.skipped += 1
            return
        round_id, index = frame_label(message) or (0, 0)
        head = {"round": round_id, "index": index, "sample": label_field(message, "offset")}
        word = pmt.dict_ref(message, pmt.intern("codeword"), pmt.PMT_NIL)
        # Printing the numbers is the slow part, and a sweep's tables come again and again.
        self._send(encoded("delays", head)[:-2] + self._table(pmt.serialize_str(word)) + b"}")


def _table(book: Codebook, serialized: bytes) -> bytes:
    """The last keys of the body, and its closing brace."""
    word = pmt.deserialize_str(serialized)
    table = Codeword(*(label_field(word, key) for key in _FACTORS))
    phases_deg = np.degrees(book.shifter_phases_rad(table))
    fields = {"delays_s": table.delays_s.tolist(), "phases_deg": phases_deg.tolist()}
    if (amplitudes := uneven_amplitudes(table)) is not None:
        fields["amplitudes"] = amplitudes.tolist()
    return b", " + json.dumps(fields).encode()[1:]
