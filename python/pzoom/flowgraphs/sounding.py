# SPDX-License-Identifier: GPL-3.0-or-later
"""The two ends of a calibration."""

import math
from collections.abc import Sequence

import numpy as np
from gnuradio import blocks, gr

from pzoom import _blocks
from pzoom.blocks.element_values import connect_elements, element_ports
from pzoom.blocks.messages import frame_label
from pzoom.blocks.transmitter import amplitude
from pzoom.estimators.calibration.radio_channels import sounding_codewords, sounding_frame
from pzoom.model.frame import Frame
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes, Reals


class sounding_source(gr.hier_block2):
    """Sends the calibration's pilots over and over, with one output for each channel."""

    def __init__(self, setup: Setup, channels: int, backoff_db: float) -> None:
        words = [word.native for word in sounding_codewords(channels)]
        outputs = gr.io_signature(channels, channels, gr.sizeof_gr_complex)
        super().__init__("sounding_source", gr.io_signature(0, 0, 0), outputs)
        frame = sounding_frame(setup, channels).native
        source = _blocks.pilot_source(frame, words, 0, False)
        array = _blocks.ttd_beamformer(frame, words[0])
        self.limiter = _blocks.limiter(channels, amplitude(backoff_db))
        self.connect(source, array)
        for port in range(channels):
            self.connect((array, port), (self.limiter, port), (self, port))


class element_sounding_sink(gr.hier_block2):
    """Collects what each element of a digital array gets of a user's plain pilots."""

    def __init__(self, setup: Setup, frames: int) -> None:
        super().__init__("element_sounding_sink", element_ports(setup), gr.io_signature(0, 0, 0))
        self._shape = setup.array.size, setup.symbols, setup.subcarriers
        self._sync, detector = connect_elements(self, setup)
        head = blocks.head(gr.sizeof_gr_complex, frames * math.prod(self._shape))
        self._values = blocks.vector_sink_c()
        self.connect(detector, blocks.null_sink(gr.sizeof_float))
        self.connect((detector, 1), head, self._values)

    def has(self, frames: int) -> bool:
        """Whether so many frames have arrived."""
        return self._sync.counts()["frames"] >= frames and (
            len(self._values.data()) == frames * math.prod(self._shape)
        )

    def values(self) -> Complexes:
        """[symbol of any frame, element, subcarrier]"""
        table = np.reshape(self._values.data(), (-1, *self._shape))
        return np.concatenate(table.transpose(0, 2, 1, 3))


class either_sink(gr.hier_block2):
    """Gives the same samples to several sinks."""

    def __init__(self, sinks: Sequence[gr.hier_block2]) -> None:
        raw = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__("either_sink", raw, gr.io_signature(0, 0, 0))
        for sink in sinks:
            self.connect(self, sink)


class sounding_sink(gr.hier_block2):
    """Collects whole sweeps of the calibration's pilots from raw samples, or of another `frame`."""

    def __init__(self, setup: Setup, channels: int, frame: Frame | None = None) -> None:
        raw = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__("sounding_sink", raw, gr.io_signature(0, 0, 0))
        frame = frame or sounding_frame(setup, channels)
        assert frame.preamble
        self._shape = frame.preamble.sweep_pilots, setup.subcarriers
        self._sync = _blocks.frame_sync(frame.native, False)
        self._sinks = blocks.vector_sink_f(), blocks.vector_sink_c()
        detector = _blocks.energy_detector(frame.native)
        self.connect(self, self._sync, detector, self._sinks[0])
        self.connect((detector, 1), self._sinks[1])

    def has(self, sweeps: int) -> bool:
        """Whether so many whole sweeps have arrived."""
        return self._sync.counts()["sweeps"] > sweeps and all(
            len(self._ends(sink)) > sweeps for sink in self._sinks
        )

    def _ends(self, sink: gr.sync_block) -> list[int]:
        """Frame sync passes on the last pilot of a sweep only if it passed on all before it."""
        pilots, subcarriers = self._shape
        last = (tag.offset for tag in sink.tags() if frame_label(tag.value) == (0, pilots - 1))
        return [offset + subcarriers for offset in last]

    def tables(self, sweeps: int) -> tuple[Reals, Complexes]:
        """The energies and the values, [sweep, pilot, subcarrier]."""
        places = np.array(self._ends(self._sinks[0])[:sweeps])[:, None]
        places = places + np.arange(-self._shape[0] * self._shape[1], 0)
        energies, values = (np.array(sink.data())[places] for sink in self._sinks)
        return energies.reshape(sweeps, *self._shape), values.reshape(sweeps, *self._shape)
