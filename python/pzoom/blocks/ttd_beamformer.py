# SPDX-License-Identifier: GPL-3.0-or-later
"""The digital true-time-delay beamformer."""

from pzoom import _blocks
from pzoom.blocks.messages import checked_setup
from pzoom.errors import InputError
from pzoom.model.setup import Setup

MAX_PORTS = 1024


class ttd_beamformer(_blocks.ttd_beamformer):
    """One stream in, and one out for each element, under the codeword of each frame.

    A message on `codeword` overrides the frames' tags from the next frame on, until PMT_NIL is
    sent. The `delays` port publishes each frame's table.
    """

    def __init__(self, setup: Setup) -> None:
        if checked_setup(setup).array.size > MAX_PORTS:
            raise InputError(
                f"the beamformer has a port for each element, up to {MAX_PORTS}; simulate "
                f"{setup.array.size} elements with the array channel"
            )
        super().__init__(setup.frame.native, setup.codeword(setup.sweep[0]).native)
