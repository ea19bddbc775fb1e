# SPDX-License-Identifier: GPL-3.0-or-later
"""The errors of a radio's channels or an analog array's elements, and how both ends undo them."""

from dataclasses import dataclass

import numpy as np

from pzoom.errors import InputError
from pzoom.model.codebook import Codeword, Pilot
from pzoom.model.setup import Setup
from pzoom.model.types import Complexes, Reals


@dataclass(frozen=True, eq=False)
class Calibration:
    """Channel n responds with gains[n]·exp(−j2π(f − f_c)·delays_s[n])·response[m] on subcarrier m.

    Gains and delays are relative to channel 0. The response has unit mean power.

    analog: the channels are the elements of an analog array. Gains and delays are then relative
        to their means, and a dead element has the gain 0.
    """

    carrier_hz: float
    bandwidth_hz: float
    gains: Complexes
    delays_s: Reals
    response: Complexes
    analog: bool = False

    def check(self, setup: Setup, channels: int | None = None) -> None:
        """Refuse a set-up that this was not measured for."""
        ours = self.carrier_hz, self.bandwidth_hz, len(self.response)
        theirs = setup.carrier_hz, setup.bandwidth_hz, setup.subcarriers
        if not np.allclose(ours, theirs, 1e-6, 0) or not self.response[setup.band.active].all():
            raise InputError(
                f"the calibration is for another band ({ours[2]} subcarriers over {ours[1]:g} Hz "
                f"at {ours[0]:g} Hz, less any nulls); calibrate again with this set-up"
            )
        if self.analog and len(self.gains) != setup.array.size:
            raise InputError(
                f"the calibration has {len(self.gains)} elements, and the array "
                f"{setup.array.size}; calibrate again with this array"
            )
        if not self.analog and channels not in (None, len(self.gains)):
            raise InputError(
                f"the calibration has {len(self.gains)} channels, and the transmitter {channels}; "
                "calibrate again with this array and mode"
            )
        plan = setup.frame.preamble
        if plan and np.ptp(self.delays_s) * setup.sample_rate_hz > plan.margin:
            raise InputError(
                f"the channels are {np.ptp(self.delays_s):.3g} s apart, more than the guard's "
                "margin; start them together, or set a longer guard_s"
            )

    def known_to(self, setup: Setup) -> Setup:
        """The set-up for the estimators. Delays and phase shifters cannot undo the amplitudes."""
        self.check(setup)
        return setup.replace(element_gains=np.abs(self.gains).tolist()) if self.analog else setup

    def corrected(self, word: Codeword) -> Codeword:
        """What to set so that `word` goes on the air. No weight grows."""
        extra_s = self.delays_s.max() - self.delays_s
        # The beamformer delays at the radio frequency, and a skew is a delay in baseband.
        undo = (
            np.exp(2j * np.pi * self.carrier_hz * extra_s) * np.abs(self.gains).min() / self.gains
        )
        return Codeword.from_table(word.delays_s + extra_s, word.weights * undo)

    def equalizer(self, setup: Setup) -> Complexes:
        """[subcarrier]: the factor that flattens the band."""
        self.check(setup)
        return np.asarray(setup.band.active / np.where(setup.band.active, self.response, 1))


def codeword_for(setup: Setup, beam: Pilot, calibration: Calibration | None) -> Codeword:
    """The set-up's codeword, corrected if there is a calibration of several channels."""
    if calibration is None or len(calibration.gains) == 1:
        return setup.codeword(beam)
    calibration.check(setup, setup.array.size)
    if calibration.analog:
        errors = np.angle(calibration.gains), calibration.delays_s
        return setup.codebook.codeword(beam, errors, sweeping=beam in setup.sweep)
    return calibration.corrected(setup.codeword(beam))
