# SPDX-License-Identifier: GPL-3.0-or-later
"""Bytes or PDUs in, OFDM frames out."""

import math
import threading
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import digital, fft, gr

from pzoom.blocks.data_format import (
    DATA_SYMBOLS,
    LENGTH_KEY,
    TRAINING_SYMBOLS,
    DataFormat,
)
from pzoom.blocks.frame_buffers import FrameBuffers
from pzoom.blocks.hierarchy import export_port
from pzoom.blocks.messages import FRAME_KEY, WORK_DONE, forget_last_run
from pzoom.blocks.one_at_a_time import one_at_a_time
from pzoom.errors import InputError, flag
from pzoom.model.setup import Setup

_PDUS, _CODEWORD = pmt.intern("pdus"), pmt.intern("codeword")
# Packets that wait for their frame: a few megabytes at most, in the reference case.
MOST_PACKETS = 1024
# While it waits for a beam, the framer returns this often to take in packets, or to be stopped.
BEAM_WAIT_S = 0.05


class _beam_holder(gr.basic_block):
    """Keeps the latest codeword. It has its own thread, so that the framer can wait for one."""

    def __init__(self) -> None:
        super().__init__("beam_holder", in_sig=None, out_sig=None)
        self._word, self._known = pmt.PMT_NIL, threading.Event()
        self.message_port_register_in(_CODEWORD)
        self.set_msg_handler(_CODEWORD, self._on_codeword)

    def start(self) -> bool:
        forget_last_run(self)
        return True

    def _on_codeword(self, message: Any) -> None:
        self._word = message
        (self._known.clear if pmt.is_null(message) else self._known.set)()

    def label(self) -> Any:
        """For the tag of a frame on the latest beam; None if there is no beam for a while."""
        self._known.wait(BEAM_WAIT_S)
        word = self._word
        return None if pmt.is_null(word) else pmt.dict_add(pmt.make_dict(), _CODEWORD, word)

    @property
    def gave_up(self) -> bool:
        """Whether the source of the codewords has ended without leaving one."""
        return bool(self.finished() and not self.nmsgs(_CODEWORD) and pmt.is_null(self._word))


class _framer(gr.basic_block):
    """Makes one frame of constellation labels from each packet."""

    def __init__(self, form: DataFormat, stream: bool, beam: _beam_holder | None) -> None:
        super().__init__("framer", in_sig=[np.uint8] if stream else None, out_sig=[np.uint8])
        self._form, self._beam, self.buffers = form, beam, FrameBuffers()
        self._source_ended = self._held = False
        self._waiting: deque[bytes] = deque(maxlen=MOST_PACKETS)
        self.dropped = 0
        self.set_output_multiple(form.points)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        if not stream:
            self.message_port_register_in(_PDUS)
            self.set_msg_handler(_PDUS, self._on_pdu)
            # GNU Radio's own handler would end the block while packets wait for a beam.
            self.set_msg_handler(pmt.intern("system"), self._on_done)

    def start(self) -> bool:
        forget_last_run(self)
        self._source_ended = False
        self.buffers.renew()
        return True

    def stop(self) -> bool:
        if self._held:
            gr.logger(self.alias()).warn("stopped with data unsent, as no beam came on `codeword`")
        return True

    def _on_done(self, _message: Any) -> None:
        self._source_ended = True

    def _on_pdu(self, message: Any) -> None:
        # GNU Radio's queue has no limit of its own.
        for _ in range(self.nmsgs(_PDUS) - MOST_PACKETS):
            self._drop("they come faster than they can be sent")
            message = self.delete_head_nowait(_PDUS)
        if not (pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))):
            self._drop("it is no PDU of bytes")
        elif pmt.length(pmt.cdr(message)) > self._form.capacity:
            self._drop(f"a frame holds {self._form.capacity} bytes; raise data_symbols")
        else:
            if len(self._waiting) == MOST_PACKETS:
                self._drop("they come faster than they can be sent")
            self._waiting.append(bytes(pmt.u8vector_elements(pmt.cdr(message))))

    def _drop(self, cause: str) -> None:
        self.dropped += 1
        if self.dropped == 1:
            gr.logger(self.alias()).warn(f"dropped a packet, and will count any more: {cause}")

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, input_items: Sequence[Any], output_items: Sequence[Any]) -> int:
        if not (len(input_items) or self._waiting):
            return WORK_DONE if self._source_ended and not self.nmsgs(_PDUS) else 0
        label = self._beam.label() if self._beam else pmt.make_dict()
        self._held = label is None
        if self._beam and self._held:
            return WORK_DONE if self._beam.gave_up else 0
        return self._frame(input_items, output_items, label)

    @one_at_a_time()
    def _frame(self, input_items: Sequence[Any], output_items: Sequence[Any], label: Any) -> int:
        form = self._form
        if len(input_items):
            packet = input_items[0][: form.capacity].tobytes()
            self.consume(0, len(packet))
        else:
            packet = self._waiting.popleft()
        output_items[0][: form.points] = form.labels(packet)
        first = self.nitems_written(0)
        self.add_item_tag(0, first, pmt.intern(LENGTH_KEY), pmt.from_long(form.points))
        self.add_item_tag(0, first, FRAME_KEY, label)
        return form.points


class data_transmitter(gr.hier_block2):
    """One OFDM frame of unit power for each PDU on `pdus`, for a beamformer or an array channel.

    modulation: "qpsk", "16qam" or "64qam".
    user: a number that the receiver shares. Users who are served at once need different ones.
    data_symbols: the OFDM symbols of payload in a frame, which set `capacity`, in bytes.
    stream: take a stream of bytes in place of PDUs.
    wait_for_beam: adds the port `codeword`, for a beam controller's. Data is kept until a beam has
        come, and each frame's tag then names the latest. Otherwise frames leave at once, on
        whatever beam the array has.

    `frame_length` is in samples. A PDU that is malformed, is longer than `capacity` or is pushed
    out by 1024 later ones is counted in `dropped`.
    """

    def __init__(
        self,
        setup: Setup,
        modulation: str = "qpsk",
        *,
        user: int = 0,
        data_symbols: int = DATA_SYMBOLS,
        stream: bool = False,
        wait_for_beam: bool = False,
    ) -> None:
        form, inputs = DataFormat(setup, modulation, user, data_symbols), flag("stream", stream)
        super().__init__(
            "data_transmitter",
            gr.io_signature(inputs, inputs, gr.sizeof_char * inputs),
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
        )
        self.capacity, self.frame_length, self._stream = form.capacity, form.length, stream
        size = setup.band.fft_size
        training = np.zeros((TRAINING_SYMBOLS, size), complex)
        training[:, form.carriers] = form.training
        self._beam = _beam_holder() if flag("wait_for_beam", wait_for_beam) else None
        self._framer = _framer(form, stream, self._beam)
        mapper = digital.chunks_to_symbols_bc(form.constellation.points())
        allocator = digital.ofdm_carrier_allocator_cvc(
            size, [form.carriers], [[]], [[]], training.tolist(), LENGTH_KEY, False
        )
        transform = fft.fft_vcc(size, False, [1 / math.sqrt(len(form.carriers))] * size, False)
        prefixer = digital.ofdm_cyclic_prefixer(size, size + form.prefix, 0, LENGTH_KEY)
        buffers = self._framer.buffers
        buffers.hold(self._framer, form.points, gr.sizeof_char)
        buffers.hold(mapper, form.points, gr.sizeof_gr_complex)
        for block in allocator, transform:
            buffers.hold(block, form.symbols, size * gr.sizeof_gr_complex)
        buffers.hold(prefixer, form.length, gr.sizeof_gr_complex)
        self.connect(self._framer, mapper, allocator, transform, prefixer, self)
        if stream:
            self.connect(self, self._framer)
        else:
            export_port(self, self._framer, "pdus", inward=True)
        if self._beam:
            export_port(self, self._beam, "codeword", inward=True)

    @property
    def dropped(self) -> int:
        """The PDUs that were not sent."""
        return self._framer.dropped

    def send(self, packet: bytes) -> None:
        """Deliver a packet from outside the flowgraph."""
        if self._stream:
            raise InputError("this transmitter takes a stream; make it without stream=True")
        if len(packet) > self.capacity:
            raise InputError(f"a frame holds {self.capacity} bytes; split the {len(packet)}")
        message = pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(packet), list(packet)))
        self._framer.to_basic_block()._post(_PDUS, message)
