# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a transmitter's samples go and a receiver's come from: a radio, sound, or ZeroMQ."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from gnuradio import blocks, gr

from pzoom import _blocks
from pzoom.blocks.recording_source import replay
from pzoom.blocks.recording_tap import buffer_samples
from pzoom.errors import InputError
from pzoom.flowgraphs.ending import trailing_silence
from pzoom.flowgraphs.levels import rounding
from pzoom.flowgraphs.radios import RADIOS, open_radio
from pzoom.flowgraphs.sockets import sample_publisher, sample_subscriber
from pzoom.flowgraphs.sound import SoundCard, WavFile
from pzoom.flowgraphs.tuning import Tuning
from pzoom.model.setup import Setup

KINDS = (*RADIOS, "zmq", "wav", "audio")


class Device(NamedTuple):
    """One of the `KINDS`, and the driver's arguments, or a name or an address."""

    kind: str
    arguments: str
    tuning: Tuning

    @property
    def is_radio(self) -> bool:
        """Whether it is tuned, and runs at the rate of the stream."""
        return self.kind in RADIOS


def _open(device: Device, setup: Setup, transmit: bool, channels: int) -> Any:
    """A radio, or what stands in for one."""
    kind, arguments, tuning = device
    if kind == "wav":
        return WavFile(arguments, channels, setup, tuning.rate_hz)
    if kind == "audio":
        return SoundCard(arguments, transmit, channels, setup, tuning.rate_hz)
    return open_radio(kind, arguments, transmit, channels, tuning)


class Outlet:
    """A transmitting `radio` or `publisher`, which one flowgraph after another can use.

    order: the device's channel for each stream.
    """

    def __init__(self, device: Device, setup: Setup, order: Sequence[int]) -> None:
        channels, self._order = len(order), order
        self._setup, self._channels, self._rate_hz = setup, channels, device.tuning.rate_hz
        self.radio = self.publisher = None
        if device.kind != "zmq":
            self.radio = _open(device, setup, True, channels)
        elif channels > 1:
            raise InputError("ZeroMQ carries one channel; use `mode=emulated`, or a radio")
        else:
            self.publisher = sample_publisher(device.arguments)
        self._limiter: Any = None

    def graph(self, source: gr.hier_block2, sweeps: int = 0, gain_db: float = 0.0) -> gr.top_block:
        """A flowgraph that sends `source`. Start it at once.

        sweeps: those after which the source ends, if it does; they all leave before the graph ends.
        gain_db: applied to a radio's samples.
        """
        graph, radio, ports = gr.top_block("pzoom tx"), self.radio, range(self._channels)

        def through(block: Any, streams: list[Any]) -> list[Any]:
            for port in ports:
                graph.connect(streams[port], (block, port))
            return [(block, port) for port in ports]

        streams = [(source, port) for port in ports]
        if sweeps:
            # Kept here, since a flowgraph holds no reference to a Python block.
            self._silence = trailing_silence(self._setup, self._channels, sweeps, self._queued())
            streams = through(self._silence, streams)
        if radio is None:
            throttle = blocks.throttle(gr.sizeof_gr_complex, self._rate_hz)
            graph.connect(streams[0], throttle, self.publisher)
            return graph
        if radio.shift:
            streams = radio.shift.to_radio(graph, streams)
        if sweeps or gain_db or radio.shift:
            # A shift moves the peaks, and gr-soapy needs its channels from one limiter.
            self._limiter = _blocks.limiter(self._channels, 10 ** (gain_db / 20))
            streams = through(self._limiter, streams)
        for port, channel in enumerate(self._order):
            steps = rounding(radio.full_scale) if radio.full_scale else []
            graph.connect(streams[port], *steps, (radio.block, channel))
        radio.arm()
        return graph

    def _queued(self) -> int:
        """In samples of the stream, which is slower than a radio that shifts in software."""
        if self.radio is None:
            return 0
        ratio = self.radio.shift.ratio if self.radio.shift else 1
        return math.ceil(self.radio.queued_samples / ratio)

    def clipped(self) -> int:
        """The samples of the last flowgraph that clipped on their way from its source."""
        return self._limiter.clipped() if self._limiter else 0

    def close(self) -> None:
        """Once the last flowgraph has stopped."""
        if self.publisher:
            self.publisher.close()
        if isinstance(self.radio, WavFile):
            self.radio.block.close()


class Inlet:
    """A receiving device, or a file's replay. With `swap_iq` it mirrors the band about the carrier.

    order: the device's channel for each stream.
    rate_hz: of those streams, if it is known.
    """

    def __init__(
        self, device: Device | replay, setup: Setup, swap_iq: bool, order: Sequence[int]
    ) -> None:
        self.radio, self._swap_iq, self._order = None, swap_iq, order
        if isinstance(device, replay):
            self._first, self.rate_hz = device, device.rate_hz
            return
        self.rate_hz = None if device.kind == "audio" else device.tuning.rate_hz
        if device.kind != "zmq":
            self.radio = _open(device, setup, False, len(order))
            self._first = _blocks.limiter(len(order), 1.0)
        elif len(order) > 1:
            raise InputError("ZeroMQ carries one channel; use `mode=analog`, or a radio")
        else:
            self._first = sample_subscriber(device.arguments)

    def graph(self, *chain: Any) -> gr.top_block:
        """A flowgraph that feeds a chain of blocks, each with a port for each stream.

        Start it at once.
        """
        graph, ports = gr.top_block("pzoom rx"), range(len(self._order))
        streams = [(self._first, port) for port in ports]
        if self.radio and self.radio.shift:
            streams = [(block, 0) for block in self.radio.shift.from_radio(graph, streams)]
        for port, (last, output) in enumerate(streams):
            if self._swap_iq:
                # The conjugate is the swap, but for a constant phase.
                graph.connect((last, output), conjugate := blocks.conjugate_cc())
                last, output = conjugate, 0
            last.set_min_output_buffer(output, buffer_samples(len(ports)))
            graph.connect((last, output), *((block, port) for block in chain))
        if self.radio:
            for port, channel in enumerate(self._order):
                graph.connect((self.radio.block, channel), (self._first, port))
            self.radio.arm()
        return graph

    def close(self) -> dict[str, int]:
        """Returns the faults that were counted."""
        if self.radio:
            return {"clipped_samples": self._first.clipped()}
        if isinstance(self._first, replay):
            if self._first.error:
                raise self._first.error
            return {}
        self._first.close()
        return {"dropped_messages": self._first.dropped}
