# SPDX-License-Identifier: GPL-3.0-or-later
"""Frame sync."""

from pzoom import _blocks
from pzoom.blocks.messages import framed_setup
from pzoom.errors import flag
from pzoom.model.setup import Setup


class frame_sync(_blocks.frame_sync):
    """Raw samples in; out, for the energy detector, each frame's symbols, free of DC and tones.

    Each frame's tag has its round and index, its `sample` in the input, and the carrier's `offset`
    in subcarriers. A sweep that was damaged never comes out whole. `counts()` has the totals.

    skip: leave out sweeps while the sink is behind, so that a radio never waits. The sink's
        `consumed` port must then be connected to the one here. Samples first wait for up to 0.1 s,
        while the input's buffer is less than half full.
    """

    def __init__(self, setup: Setup, skip: bool = False) -> None:
        super().__init__(framed_setup(setup).frame.native, flag("skip", skip))
