# SPDX-License-Identifier: GPL-3.0-or-later
"""The per-subcarrier energy detector."""

from pzoom import _blocks
from pzoom.blocks.messages import checked_setup
from pzoom.model.setup import Setup


class energy_detector(_blocks.energy_detector):
    """Samples in; out, for each frame, one energy for each subcarrier, lowest first.

    The second output, which is optional, has the complex values. Both are plain streams with the
    frame's tag on the first item, as vectors of an odd length would inflate GNU Radio's buffers.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(checked_setup(setup).frame.native)
