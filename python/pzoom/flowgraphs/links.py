# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a transmitter's samples go and a receiver's come from: a radio, or ZeroMQ."""

from typing import Any, NamedTuple

from gnuradio import blocks, gr

from pzoom import _blocks
from pzoom.blocks.recording_tap import BUFFER_SAMPLES
from pzoom.errors import InputError
from pzoom.flowgraphs.radios import Tuning, open_radio
from pzoom.flowgraphs.sockets import refused, sample_subscriber


class Device(NamedTuple):
    """A kind ("soapy", "uhd" or "zmq"), and the driver's arguments or the socket's address."""

    kind: str
    arguments: str
    tuning: Tuning

    @property
    def is_radio(self) -> bool:
        """Whether anything goes on the air."""
        return self.kind != "zmq"


class Outlet:
    """A transmitting device. One flowgraph after another can use it, without a retune."""

    def __init__(self, device: Device, channels: int) -> None:
        self._channels, self._rate_hz = channels, device.tuning.rate_hz
        self._radio = None
        if device.is_radio:
            self._radio = open_radio(device.kind, device.arguments, True, channels, device.tuning)
            return
        if channels > 1:
            raise InputError("ZeroMQ carries one channel; use --mode emulated, or a radio")
        from gnuradio import zeromq

        try:
            self._socket = zeromq.pub_sink(gr.sizeof_gr_complex, 1, device.arguments, hwm=256)
        except RuntimeError as error:
            raise refused(device.arguments, error) from None

    def graph(self, source: gr.hier_block2) -> gr.top_block:
        """A flowgraph that sends `source`. Start it at once."""
        graph = gr.top_block("pzoom tx")
        if self._radio is None:
            throttle = blocks.throttle(gr.sizeof_gr_complex, self._rate_hz)
            graph.connect(source, throttle, self._socket)
            return graph
        for port in range(self._channels):
            graph.connect((source, port), (self._radio.block, port))
        self._radio.arm()
        return graph


class Inlet:
    """A receiving device."""

    def __init__(self, device: Device) -> None:
        self._radio = None
        if device.is_radio:
            self._radio = open_radio(device.kind, device.arguments, False, 1, device.tuning)
            self._last = _blocks.limiter(1, 1.0)
        else:
            self._last = sample_subscriber(device.arguments)

    def graph(self, *chain: Any) -> gr.top_block:
        """A flowgraph that feeds a chain of blocks. Start it at once."""
        graph = gr.top_block("pzoom rx")
        self._last.set_min_output_buffer(0, BUFFER_SAMPLES)
        graph.connect(self._last, *chain)
        if self._radio:
            graph.connect(self._radio.block, self._last)
            self._radio.arm()
        return graph

    def close(self) -> dict[str, int]:
        """Returns the faults that were counted."""
        if self._radio:
            return {"clipped_samples": self._last.clipped()}
        self._last.close()
        return {"dropped_messages": self._last.dropped}
