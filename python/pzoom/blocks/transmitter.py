# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole transmitter."""

import math
from collections.abc import Sequence
from typing import Any

import pmt
from gnuradio import gr

from pzoom import _blocks
from pzoom.blocks.array_channel import array_channel
from pzoom.blocks.beam_controller import beam_controller
from pzoom.blocks.hierarchy import export_port
from pzoom.blocks.messages import framed_setup
from pzoom.blocks.pilot_source import pilot_source
from pzoom.blocks.ttd_beamformer import ttd_beamformer
from pzoom.errors import InputError, choice, number
from pzoom.model.beam import Beam
from pzoom.model.calibration import Calibration
from pzoom.model.channel import Channel
from pzoom.model.setup import Setup

MODES = ("digital", "emulated", "analog")
BACKOFF_DB = 12.0


def radio_channels(setup: Setup, mode: str) -> int:
    """The transmit channels that a mode takes."""
    return setup.array.size if choice("mode", mode, MODES) == "digital" else 1


def amplitude(backoff_db: float) -> float:
    """The RMS amplitude that lies so far below full scale."""
    return 10 ** (-number("backoff_db", backoff_db, 0, 120) / 20)


class transmitter(gr.hier_block2):
    """Sends sweep after sweep, and between them the pilots that arrive on `feedback`.

    mode: "digital" has one output for each element, with the delays applied.
        "emulated" has one output: what the user of `channel` would receive, at `snr_db`.
        "analog" has one output, the plain pilot, for an array that is set from `delays`.
    backoff_db: the RMS level below full scale; when emulating, that of a perfectly focused beam.
    calibration: of the radio's channels in digital mode, or of an analog array's elements.
    sweeps: end after so many; 0 for never.
    other_channels: when emulating, further users, each with an output and noise of their own.

    `delays` publishes each frame's table. An estimate on `estimate` gives the `codeword` that
    focuses on it, for a beamformer that carries data. `array` is the block that applies the delays.
    """

    def __init__(
        self,
        setup: Setup,
        mode: str,
        *,
        channel: Channel | None = None,
        snr_db: float = math.inf,
        seed: int = 0,
        backoff_db: float = BACKOFF_DB,
        calibration: Calibration | None = None,
        sweeps: int = 0,
        other_channels: Sequence[Channel] = (),
    ) -> None:
        outputs = radio_channels(framed_setup(setup), mode)
        streams = outputs + len(other_channels)
        super().__init__(
            "transmitter",
            gr.io_signature(0, 0, 0),
            gr.io_signature(streams, streams, gr.sizeof_gr_complex),
        )
        if (channel is None) == (mode == "emulated") or (other_channels and channel is None):
            raise InputError("give a channel in the emulated mode, and in no other")
        if calibration:
            calibration.check(setup, outputs)
        if channel is not None:
            self.array = array_channel(setup, channel, snr_db, seed)
        elif mode == "digital":
            self.array = ttd_beamformer(setup)
        else:
            first = setup.codeword(setup.sweep[0])
            self.array = _blocks.delay_table(setup.frame.native, first.native)
        self._source = pilot_source(setup, sweeps, calibration=calibration)
        self._controller = beam_controller(setup, calibration=calibration)
        # A codeword has unit norm, so each of its elements is weaker by the root of their number.
        limiter = _blocks.limiter(outputs, amplitude(backoff_db) * math.sqrt(outputs))
        self.connect(self._source, self.array)
        for port in range(outputs):
            self.connect((self.array, port), (limiter, port), (self, port))
        self._limiters = [limiter]
        for port, other in enumerate(other_channels, 1):
            self._limiters.append(_blocks.limiter(1, amplitude(backoff_db)))
            air = array_channel(setup, other, snr_db, (seed + port) % 2**63)
            self.connect(self._source, air, self._limiters[-1], (self, port))
        self.msg_connect(self._controller, "pilots", self._source, "pilots")
        self.msg_connect(self._source, "alive", self._controller, "alive")
        for name in "feedback", "estimate":
            export_port(self, self._controller, name, inward=True)
        for block, name in (self.array, "delays"), (self._controller, "codeword"):
            export_port(self, block, name)

    def post(self, port: str, message: Any) -> None:
        """Deliver a message to `feedback` or `estimate` from outside the flowgraph."""
        self._controller.to_basic_block()._post(pmt.intern(port), message)

    def beams(self) -> dict[str | None, Beam]:
        """The latest beam of each user whose estimates have come; see `beam_controller`."""
        return self._controller.beams()

    def counts(self) -> dict[str, int]:
        """clipped_samples, dropped_messages and dropped_requests so far."""
        return {
            "clipped_samples": sum(each.clipped() for each in self._limiters),
            "dropped_messages": self._controller.dropped,
            "dropped_requests": self._source.dropped,
        }
