# SPDX-License-Identifier: GPL-3.0-or-later
"""The true-time-delay combiner: an analog array that receives."""

from pzoom import _blocks
from pzoom.blocks.messages import element_setup
from pzoom.model.calibration import Calibration, codeword_for
from pzoom.model.setup import Setup


class ttd_combiner(_blocks.ttd_combiner):
    """One stream in for each element; out, their sum under the codeword of each frame.

    It steps through the set-up's sweep at the frame tags on input 0, or without tags at every
    frame's length from the first sample. A `beam_controller`'s `pilots` go on the user's next
    frames, so the user needs no feedback. The `codeword` and `delays` ports are the beamformer's.

    A frame with a preamble gets the codeword of the number that it bears, and `pilots` is refused.
    A sweep of several such pilots needs their tags, and gives silence until the first.

    calibration: from `load_calibration`. The codewords then undo the errors of the channels.
    """

    def __init__(self, setup: Setup, *, calibration: Calibration | None = None) -> None:
        sweep = element_setup(setup).sweep
        words = [codeword_for(setup, beam, calibration).native for beam in sweep]
        super().__init__(setup.frame.native, words)
