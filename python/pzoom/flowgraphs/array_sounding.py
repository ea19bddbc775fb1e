# SPDX-License-Identifier: GPL-3.0-or-later
"""The coded pilots in flowgraphs: simulated, sent by a radio, and collected from one."""

import dataclasses

import numpy as np
from gnuradio import blocks, gr

from pzoom import _blocks
from pzoom.blocks.array_channel import array_channel
from pzoom.blocks.energy_detector import energy_detector
from pzoom.blocks.hierarchy import export_port
from pzoom.blocks.transmitter import amplitude
from pzoom.estimators.calibration.element_pilots import ElementPilots
from pzoom.estimators.calibration.radio_channels import sounding_frame
from pzoom.flowgraphs.running import run_until
from pzoom.model.channel import Channel
from pzoom.model.frame import Frame
from pzoom.model.types import Complexes


def simulated_values(
    pilots: ElementPilots, channel: Channel, snr_db: float, seed: int
) -> Complexes:
    """[pilot, subcarrier], with both ends on one clock."""
    setup = pilots.setup.replace(preamble=False)
    words = [word.native for word in pilots.codewords()]
    source = _blocks.pilot_source(setup.frame.native, words, 1, False)
    graph, detector, sink = (
        gr.top_block("pzoom calibrate"),
        energy_detector(setup),
        blocks.vector_sink_c(),
    )
    graph.connect(source, array_channel(setup, channel, snr_db, seed), detector)
    graph.connect(detector, blocks.null_sink(gr.sizeof_float))
    graph.connect((detector, 1), sink)
    run_until(graph, lambda: False)
    return np.reshape(sink.data(), (len(words), -1))


def coded_frame(pilots: ElementPilots) -> Frame:
    """With a preamble that no receiver takes for a sweep's, or for the band calibration's."""
    frame = sounding_frame(pilots.setup, 1)
    assert frame.preamble
    plan = frame.preamble._replace(
        sweep_pilots=len(pilots.order_on_air), blank_digits=frame.native.digits()
    )
    return dataclasses.replace(frame, preamble=plan)


class coded_source(gr.hier_block2):
    """Sends the coded pilots over and over. `delays` publishes each frame's table.

    array: an array channel, to play what an emulated user receives; otherwise the output is the
        plain pilot.
    """

    def __init__(
        self, pilots: ElementPilots, backoff_db: float, array: array_channel | None
    ) -> None:
        one = gr.io_signature(1, 1, gr.sizeof_gr_complex)
        super().__init__("coded_source", gr.io_signature(0, 0, 0), one)
        frame, words = coded_frame(pilots).native, [word.native for word in pilots.codewords()]
        source = _blocks.pilot_source(frame, [words[k] for k in pilots.order_on_air], 0, False)
        self._array = array or _blocks.delay_table(frame, words[0])
        self.limiter = _blocks.limiter(1, amplitude(backoff_db))
        self.connect(source, self._array, self.limiter, self)
        export_port(self, self._array, "delays")
