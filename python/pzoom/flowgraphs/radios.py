# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens and tunes radios, through gr-soapy and gr-uhd."""

import math
from dataclasses import dataclass
from typing import Any

from pzoom.errors import InputError
from pzoom.model.impairments import same_rate

# Far enough for a USRP to have the command before its time comes.
COMMAND_LEAD_S = 0.1
START_LEAD_S = 0.5
# Above this rate, few radios have the analog bandwidth to move the LO out of the band.
MOST_RATE_WITH_OFFSET_HZ = 25e6


@dataclass(frozen=True)
class Tuning:
    """How to set every channel. None leaves the driver's gain and antenna, and picks an offset."""

    frequency_hz: float
    rate_hz: float
    gain_db: float | None = None
    antenna: str | None = None
    lo_offset_hz: float | None = None

    @property
    def offset_hz(self) -> float:
        """The LO's distance from the carrier: by default just outside the band."""
        if self.lo_offset_hz is not None:
            return self.lo_offset_hz
        return 0.55 * self.rate_hz if self.rate_hz <= MOST_RATE_WITH_OFFSET_HZ else 0.0

    def confirm(self, rate_hz: float, frequency_hz: float) -> None:
        """Refuse what a driver made of the request, if it is not close enough."""
        if not same_rate(rate_hz, self.rate_hz):
            raise InputError(
                f"the radio runs at {rate_hz:.9g} samples a second, not {self.rate_hz:.9g}; choose "
                "a --bandwidth, or when emulating a --rate, that both radios can set exactly"
            )
        # A thousandth of the rate is well under one subcarrier of the usual few hundred.
        if not math.isclose(frequency_hz, self.frequency_hz, abs_tol=1e-3 * self.rate_hz):
            raise InputError(
                f"the radio tuned to {frequency_hz:.9g} Hz, not {self.frequency_hz:.9g}; choose a "
                "--frequency in its range, or set --lo-offset 0"
            )

    def confirm_gain(self, low_db: float, high_db: float) -> None:
        """Refuse a gain that a driver would silently ignore or limit."""
        if self.gain_db is not None and not low_db <= self.gain_db <= high_db:
            raise InputError(f"--gain must be between {low_db:g} and {high_db:g} dB on this radio")


class SoapyRadio:
    """A tuned gr-soapy sink or source, in `block`."""

    def __init__(self, arguments: str, transmit: bool, channels: int, tuning: Tuning) -> None:
        from gnuradio import soapy

        make = soapy.sink if transmit else soapy.source
        self.block: Any = make(arguments, "fc32", channels, "", "", [""], [""])
        for channel in range(channels):
            self._set(channel, tuning)
        for channel in range(channels):
            tuning.confirm(self.block.get_sample_rate(channel), self.block.get_frequency(channel))

    def _set(self, channel: int, tuning: Tuning) -> None:
        block, offset_hz = self.block, tuning.offset_hz
        block.set_sample_rate(channel, tuning.rate_hz)
        if tuning.antenna:
            block.set_antenna(channel, tuning.antenna)
        # A gain that moves within a frame would bend the pattern.
        if block.has_gain_mode(channel):
            block.set_gain_mode(channel, False)
        if tuning.gain_db is not None:
            gains = block.get_gain_range(channel)
            tuning.confirm_gain(gains.minimum(), gains.maximum())
            block.set_gain(channel, tuning.gain_db)
        if offset_hz and self._can_shift(channel, -offset_hz):
            block.set_frequency(channel, "RF", tuning.frequency_hz + offset_hz)
            rest_hz = tuning.frequency_hz - block.get_frequency(channel, "RF")
            block.set_frequency(channel, "BB", rest_hz)
        elif tuning.lo_offset_hz:
            raise InputError(f"this radio cannot shift by {offset_hz:g} Hz; set --lo-offset 0")
        else:
            block.set_frequency(channel, tuning.frequency_hz)

    def _can_shift(self, channel: int, shift_hz: float) -> bool:
        return {"RF", "BB"} <= set(self.block.list_frequencies(channel)) and any(
            span.minimum() <= shift_hz <= span.maximum()
            for span in self.block.get_frequency_range(channel, "BB")
        )

    def arm(self) -> None:
        """gr-soapy has no timed start; all channels start together, as one stream."""


class UhdRadio:
    """A tuned gr-uhd sink or source, in `block`."""

    def __init__(self, arguments: str, transmit: bool, channels: int, tuning: Tuning) -> None:
        from gnuradio import uhd

        self._later = lambda seconds: self.block.get_time_now() + uhd.time_spec(seconds)
        stream = uhd.stream_args(cpu_format="fc32", args="", channels=list(range(channels)))
        self.block: Any = (uhd.usrp_sink if transmit else uhd.usrp_source)(arguments, stream)
        block = self.block
        if block.get_num_mboards() > 1:
            for board in range(block.get_num_mboards()):
                block.set_clock_source("external", board)
                block.set_time_source("external", board)
            block.set_time_unknown_pps(uhd.time_spec(0.0))
        block.set_samp_rate(tuning.rate_hz)
        for channel in range(channels):
            if tuning.antenna:
                block.set_antenna(tuning.antenna, channel)
            if tuning.gain_db is not None:
                gains = block.get_gain_range(channel)
                tuning.confirm_gain(gains.start(), gains.stop())
                block.set_gain(tuning.gain_db, channel)
        # Tuned at one instant, the channels' digital mixers start in phase.
        block.set_command_time(self._later(COMMAND_LEAD_S))
        for channel in range(channels):
            block.set_center_freq(uhd.tune_request(tuning.frequency_hz, tuning.offset_hz), channel)
        block.clear_command_time()
        for channel in range(channels):
            tuning.confirm(block.get_samp_rate(), block.get_center_freq(channel))

    def arm(self) -> None:
        """Call just before each start: the channels line up only after a timed one."""
        self.block.set_start_time(self._later(START_LEAD_S))


RADIOS: dict[str, type[SoapyRadio | UhdRadio]] = {"soapy": SoapyRadio, "uhd": UhdRadio}


def open_radio(
    kind: str, arguments: str, transmit: bool, channels: int, tuning: Tuning
) -> SoapyRadio | UhdRadio:
    """The radio, tuned and checked. What a driver refuses becomes one line."""
    try:
        return RADIOS[kind](arguments, transmit, channels, tuning)
    except InputError:
        raise
    except (RuntimeError, ValueError, LookupError) as error:
        raise InputError(
            f"cannot set up {kind}:{arguments} with {channels} channel{'s' * (channels > 1)} at "
            f"{tuning.rate_hz:.9g} samples a second ({error}); check the device and the options"
        ) from None
