# SPDX-License-Identifier: GPL-3.0-or-later
"""From the raw streams of a digital array to each element's values on the subcarriers."""

from typing import Any

from gnuradio import gr

from pzoom import _blocks
from pzoom.blocks.messages import element_setup
from pzoom.errors import flag
from pzoom.model.calibration import Calibration
from pzoom.model.combining import listening_codeword
from pzoom.model.frame import Frame
from pzoom.model.setup import Setup


def element_ports(setup: Setup) -> Any:
    """The signature of one complex stream for each element."""
    count = element_setup(setup).array.size
    return gr.io_signature(count, count, gr.sizeof_gr_complex)


def connect_elements(
    whole: gr.hier_block2, setup: Setup, skip: bool = False, calibration: Calibration | None = None
) -> tuple[Any, Any]:
    """Feed a detector from the inputs of `whole`. Returns the block that finds frames, and it.

    For each frame the detector gives [element, symbol, subcarrier], on one timing and one phase.
    """
    if setup.preamble:
        listening = listening_codeword(setup, calibration).native
        first = _blocks.frame_sync(setup.frame.native, flag("skip", skip), listening)
    else:
        first = _blocks.symbol_collector(setup.frame.native, setup.array.size)
    detector = _blocks.energy_detector(Frame(setup.band, guard=0, symbols=1).native)
    for port in range(setup.array.size):
        whole.connect((whole, port), (first, port))
    whole.connect(first, detector)
    return first, detector
