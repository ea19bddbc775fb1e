# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM pilot source."""

from pzoom import _blocks
from pzoom.blocks.messages import checked_setup
from pzoom.errors import whole
from pzoom.model.calibration import Calibration, codeword_for
from pzoom.model.setup import Setup


class pilot_source(_blocks.pilot_source):
    """Sends the set-up's sweep, one tagged frame for each codeword.

    It ends after `sweeps` sweeps, or never if that is 0. With `on_request` it sends only what
    `send_sweep()` and the `pilots` port ask for, which makes a closed loop repeatable.
    With a `calibration`, the codewords undo the errors of the radio's channels.

    Requests take turns with the sweep. One that is malformed, or is pushed out by 64 later ones, is
    counted in `dropped`.
    """

    def __init__(
        self,
        setup: Setup,
        sweeps: int = 0,
        on_request: bool = False,
        *,
        calibration: Calibration | None = None,
    ) -> None:
        sweep = checked_setup(setup).sweep
        words = [codeword_for(setup, beam, calibration).native for beam in sweep]
        super().__init__(setup.frame.native, words, whole("sweeps", sweeps, 0, 1e18), on_request)
