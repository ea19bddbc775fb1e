# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter's end of the closed loop."""

from collections.abc import Callable
from typing import Any

import pmt
from gnuradio import gr

from pzoom.blocks.messages import checked_setup, codeword_message, forget_last_run, pilots_message
from pzoom.model.beam import Beam
from pzoom.model.calibration import Calibration, codeword_for
from pzoom.model.setup import Setup
from pzoom.training.feedback import checked_name, read_feedback, read_focus
from pzoom.training.sharing import BeamTable

_FEEDBACK, _ESTIMATE = pmt.intern("feedback"), pmt.intern("estimate")
# A message with more than this behind it is stale. It is as many as the pilot source keeps.
MOST_WAITING = 64


class beam_controller(gr.basic_block):
    """Turns the receiver's messages into codewords.

    `feedback` in gives `pilots` out, for the pilot source. `estimate` in gives the focusing
    `codeword` out, for a beamformer that carries data. A message that is malformed, or has more
    than 64 waiting behind it, is counted in `dropped`. With `alive` connected to the pilot
    source's, the block ends when the source does.

    An estimate may name its `user`, and its codeword then does too.

    calibration: from `load_calibration`. The codewords then undo the errors of the channels.
    """

    def __init__(self, setup: Setup, *, calibration: Calibration | None = None) -> None:
        super().__init__("beam_controller", in_sig=None, out_sig=None)
        self._setup = checked_setup(setup)
        self._calibration = calibration
        self._table = BeamTable()
        self.dropped = 0
        for port in "pilots", "codeword":
            self.message_port_register_out(pmt.intern(port))
        self.message_port_register_in(pmt.intern("alive"))
        for port, handler in (_FEEDBACK, self._on_feedback), (_ESTIMATE, self._on_estimate):
            self.message_port_register_in(port)
            self.set_msg_handler(port, handler)

    def beams(self) -> dict[str | None, Beam]:
        """The latest beam of each of the last 32 users, by name; None for estimates without one."""
        return self._table.beams.copy()

    def start(self) -> bool:
        """Called by the scheduler."""
        forget_last_run(self)
        return True

    def _on_feedback(self, message: Any) -> None:
        self._guarded(self._send_pilots, _FEEDBACK, message)

    def _on_estimate(self, message: Any) -> None:
        self._guarded(self._focus, _ESTIMATE, message)

    def _guarded(self, action: Callable[[Any], None], port: Any, message: Any) -> None:
        # GNU Radio's queue has no limit of its own.
        for _ in range(self.nmsgs(port) - MOST_WAITING):
            self._drop("they come faster than they can be answered")
            message = self.delete_head_nowait(port)
        try:
            action(pmt.to_python(message))
        except Exception as error:
            self._drop(error)

    def _drop(self, cause: object) -> None:
        self.dropped += 1
        if self.dropped == 1:
            gr.logger(self.alias()).warn(f"dropped a message, and will count any more: {cause}")

    def _send_pilots(self, fields: object) -> None:
        round_id, beams = read_feedback(self._setup, fields)
        words = [codeword_for(self._setup, beam, self._calibration) for beam in beams]
        self.message_port_pub(pmt.intern("pilots"), pilots_message(round_id, words))

    def _focus(self, fields: Any) -> None:
        if beam := read_focus(fields):
            message = codeword_message(codeword_for(self._setup, beam, self._calibration))
            user = None if fields.get("user") is None else checked_name(str(fields["user"]))
            if user is not None:
                message = pmt.dict_add(message, pmt.intern("user"), pmt.intern(user))
            self._table.aim(user, beam)
            self.message_port_pub(pmt.intern("codeword"), message)
