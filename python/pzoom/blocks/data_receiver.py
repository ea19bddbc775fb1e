# SPDX-License-Identifier: GPL-3.0-or-later
"""OFDM frames in, bytes or PDUs out.

gr-digital equalizes and decides. Its own channel estimate takes a single symbol, which costs 3 dB,
so the taps come from here: the least-squares fit H = B·Bᴴ·mean_t(Y_t / X_t) to the training symbols
X_t, where the columns of B span the responses of all delays within the cyclic prefix. What the fit
leaves over is noise and interference.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import digital, fft, gr

from pzoom.blocks.data_format import (
    DATA_SYMBOLS,
    LENGTH_KEY,
    TRAINING_SYMBOLS,
    DataFormat,
    Octets,
)
from pzoom.blocks.frame_buffers import FrameBuffers
from pzoom.blocks.hierarchy import export_port
from pzoom.blocks.messages import FRAME_KEY, WORK_DONE
from pzoom.blocks.one_at_a_time import one_at_a_time
from pzoom.errors import flag
from pzoom.model.band import Band
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes

_LENGTH, _POWERS = pmt.intern(LENGTH_KEY), pmt.intern("pzoom_powers")
# Directions of the delay basis that are this much weaker in amplitude are left out. The fit is then
# right to the −80 dB of the delay filters.
WEAKEST_DIRECTION = 1e-4
# Stands in for a tap of zero, by which the equalizer would divide.
SMALLEST_TAP = 1e-15


class Reception(NamedTuple):
    """One frame as it was received.

    packet: None if the CRC failed.
    points, labels: [point], equalized; and the numbers of the nearest constellation points.
    signal, disturbance: on one subcarrier, from the training symbols. The latter is the power of
        noise and interference.
    """

    packet: bytes | None
    points: Complexes
    labels: Octets
    signal: float
    disturbance: float

    @property
    def sinr_db(self) -> float | None:
        """None where no signal shows."""
        return ratio_db(self.signal, self.disturbance)


def ratio_db(signal: float, disturbance: float) -> float | None:
    """The ratio of two powers, if both are above 0."""
    return 10 * math.log10(signal / disturbance) if signal > 0 and disturbance > 0 else None


@lru_cache(maxsize=4)
def _delay_basis(band: Band, prefix: int) -> Complexes:
    """[carrier, direction], orthonormal."""
    delays = np.arange(0, prefix + 0.5, 0.5)
    responses = np.exp(-2j * np.pi * np.outer(band.active_bins, delays) / band.fft_size)
    basis, strengths, _ = np.linalg.svd(responses, full_matrices=False)
    return np.ascontiguousarray(basis[:, strengths > WEAKEST_DIRECTION * strengths[0]])


class _frame_cutter(gr.basic_block):
    """Passes on each whole, tagged frame as vectors without their prefixes."""

    def __init__(self, form: DataFormat) -> None:
        size = form.setup.band.fft_size
        super().__init__("frame_cutter", in_sig=[np.complex64], out_sig=[(np.complex64, size)])
        self._form, self._frame = form, np.empty(form.length, np.complex64)
        self._filled: int | None = None
        self.buffers = FrameBuffers()
        self.set_output_multiple(form.symbols)
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def start(self) -> bool:
        self._filled = None
        self.buffers.renew()
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    @one_at_a_time()
    def general_work(self, input_items: Sequence[Any], output_items: Sequence[Any]) -> int:
        form, samples, first = self._form, input_items[0], self.nitems_read(0)
        starts = {
            tag.offset - first for tag in self.get_tags_in_window(0, 0, len(samples), FRAME_KEY)
        }
        if 0 in starts:
            self._filled = 0
        count = min(starts - {0}, default=len(samples))
        if self._filled is not None:
            count = min(count, form.length - self._filled)
            self._frame[self._filled : self._filled + count] = samples[:count]
            self._filled += count
        self.consume(0, count)
        if self._filled != form.length:
            return 0
        self._filled = None
        output_items[0][: form.symbols] = self._frame.reshape(form.symbols, -1)[:, form.prefix :]
        return form.symbols


class _channel_estimator(gr.basic_block):
    """Takes the training symbols out of each frame, and tags the rest with the channel."""

    def __init__(self, form: DataFormat) -> None:
        vectors = [(np.complex64, form.setup.band.fft_size)]
        super().__init__("channel_estimator", in_sig=vectors, out_sig=vectors)
        self._form, self._basis = form, _delay_basis(form.setup.band, form.prefix)
        self.set_output_multiple(form.data_symbols)
        self.set_tag_propagation_policy(gr.TPP_DONT)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._form.symbols]

    @one_at_a_time()
    def general_work(self, input_items: Sequence[Any], output_items: Sequence[Any]) -> int:
        form, rank = self._form, self._basis.shape[1]
        frame = input_items[0][: form.symbols]
        if not np.isfinite(frame).all():
            frame = np.zeros_like(frame)
        heard = frame[:TRAINING_SYMBOLS, form.carriers] / form.training
        fitted = self._basis @ (heard.mean(axis=0).conj() @ self._basis).conj()
        disturbance = np.sum(np.abs(heard - fitted) ** 2) / (heard.size - rank)
        signal = np.mean(np.abs(fitted) ** 2) - disturbance * rank / heard.size
        taps = np.ones(frame.shape[1], complex)
        taps[form.carriers] = np.where(np.abs(fitted) > SMALLEST_TAP, fitted, SMALLEST_TAP)
        for key, value in (
            (_LENGTH, pmt.from_long(form.data_symbols)),
            (pmt.intern("ofdm_sync_chan_taps"), pmt.init_c32vector(len(taps), taps.tolist())),
            (_POWERS, pmt.init_f64vector(2, [signal, disturbance])),
        ):
            self.add_item_tag(0, self.nitems_written(0), key, value)
        output_items[0][: form.data_symbols] = frame[TRAINING_SYMBOLS:]
        self.consume(0, form.symbols)
        return form.data_symbols


class _deframer(gr.basic_block):
    """Each frame's points and labels in; its packet out, if the CRC holds."""

    def __init__(
        self, form: DataFormat, stream: bool, on_frame: Callable[[Reception], None] | None
    ) -> None:
        outputs = [np.uint8] if stream else None
        super().__init__("deframer", in_sig=[np.complex64, np.uint8], out_sig=outputs)
        self._form, self._on_frame = form, on_frame
        self.latest: Reception | None = None
        self.error: Exception | None = None
        self.frames = self.failed = 0
        if stream:
            self.set_output_multiple(form.capacity)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.message_port_register_out(pmt.intern("pdus"))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._form.points] * ninputs

    def general_work(self, input_items: Sequence[Any], output_items: Sequence[Any]) -> int:
        try:
            frame = self._receive(*input_items)
            if self._on_frame:
                self._on_frame(frame)
        except Exception as error:
            # An exception that leaves a Python block would hang its flowgraph.
            self.error = error
            gr.logger(self.alias()).error(f"stopping: {error}")
            return WORK_DONE
        self.consume_each(self._form.points)
        if not len(output_items):
            return 0
        packet = frame.packet or b""
        output_items[0][: len(packet)] = np.frombuffer(packet, np.uint8)
        return len(packet)

    @one_at_a_time()
    def _receive(self, points: Complexes, labels: Octets) -> Reception:
        points, labels = points[: self._form.points].copy(), labels[: self._form.points].copy()
        (tag,) = self.get_tags_in_window(0, 0, 1, _POWERS)
        packet = self._form.packet(labels)
        self.latest = Reception(packet, points, labels, *pmt.f64vector_elements(tag.value))
        self.frames += 1
        if packet is None:
            self.failed += 1
            if self.failed == 1 and not self._on_frame:
                gr.logger(self.alias()).warn(
                    "lost a packet to a wrong CRC, and will count any more; if the array had no "
                    "beam yet, give the transmitter wait_for_beam and the controller's codeword"
                )
        else:
            about = pmt.to_pmt({"user": self._form.user, "sinr_db": self.latest.sinr_db})
            octets = pmt.init_u8vector(len(packet), list(packet))
            self.message_port_pub(pmt.intern("pdus"), pmt.cons(about, octets))
        return self.latest


class data_receiver(gr.hier_block2):
    """The frames of a `data_transmitter` in; each packet whose CRC holds out, as a PDU on `pdus`.

    It takes a frame's start from its tag, as the array channel passes it on. The arguments are the
    transmitter's, and:

    stream: also give the packets' bytes as a stream.
    on_frame: is called with each frame, as `latest()` returns it. Without it, the first lost
        packet is logged.
    """

    def __init__(
        self,
        setup: Setup,
        modulation: str = "qpsk",
        *,
        user: int = 0,
        data_symbols: int = DATA_SYMBOLS,
        stream: bool = False,
        on_frame: Callable[[Reception], None] | None = None,
    ) -> None:
        form, outputs = DataFormat(setup, modulation, user, data_symbols), flag("stream", stream)
        super().__init__(
            "data_receiver",
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
            gr.io_signature(outputs, outputs, gr.sizeof_char * outputs),
        )
        size, carriers = setup.band.fft_size, [form.carriers]
        self._cutter, self._estimator = _frame_cutter(form), _channel_estimator(form)
        self._deframer = _deframer(form, stream, on_frame)
        transform = fft.fft_vcc(size, True, [math.sqrt(len(form.carriers)) / size] * size, False)
        self._divider = digital.ofdm_equalizer_static(size, carriers, [], [], 0, False)
        equalizer = digital.ofdm_frame_equalizer_vcvc(self._divider.base(), form.prefix, LENGTH_KEY)
        serializer = digital.ofdm_serializer_vcc(size, carriers, LENGTH_KEY, "", 0, "", False)
        decoder = digital.constellation_decoder_cb(form.constellation.base())
        buffers = self._cutter.buffers
        for block in self._cutter, transform, self._estimator, equalizer:
            buffers.hold(block, form.symbols, size * gr.sizeof_gr_complex)
        buffers.hold(serializer, form.data_symbols * size, gr.sizeof_gr_complex)
        buffers.hold(decoder, form.points, gr.sizeof_char)
        self.connect(self, self._cutter, transform, self._estimator, equalizer, serializer)
        self.connect(serializer, self._deframer)
        self.connect(serializer, decoder, (self._deframer, 1))
        if stream:
            self.connect(self._deframer, self)
        export_port(self, self._deframer, "pdus")

    @property
    def error(self) -> Exception | None:
        """What ended the block, such as an exception from `on_frame`."""
        return self._deframer.error

    def latest(self) -> Reception | None:
        """The last frame, if there has been one."""
        return self._deframer.latest

    def counts(self) -> dict[str, int]:
        """packets and packet_errors so far."""
        return {"packets": self._deframer.frames, "packet_errors": self._deframer.failed}
