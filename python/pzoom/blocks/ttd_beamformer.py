# SPDX-License-Identifier: GPL-3.0-or-later
"""The digital true-time-delay beamformer."""

from pzoom import _blocks
from pzoom.blocks.messages import element_setup
from pzoom.model.setup import Setup


class ttd_beamformer(_blocks.ttd_beamformer):
    """One stream in, and one out for each element, under the codeword of each frame.

    A message on `codeword` overrides the frames' tags from the next frame on, until PMT_NIL is
    sent. The `delays` port publishes each frame's table.
    """

    def __init__(self, setup: Setup) -> None:
        first = element_setup(setup).codeword(setup.sweep[0])
        super().__init__(setup.frame.native, first.native)
