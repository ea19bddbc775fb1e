# SPDX-License-Identifier: GPL-3.0-or-later
"""What is asked of a radio, where its LO can go, and the refusals that name what would work.

A radio leaks its LO, and has a spike there when it receives. So the LO is tuned beside the band,
and a mixer moves the band back. That needs room: the converter and the analog filter must pass
everything from the LO to the band's far edge.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pzoom.errors import InputError

Spans = Sequence[tuple[float, float]]

# The LO's distance in sample rates: past the other end's filter, which ends at half the rate.
OFFSET_RATES = 0.55
# Filters are flat over this share of their width, and converters over this share of their rate.
FLAT_SHARE = 0.8
# Radios deliver about 10 dBm at their highest gain. This much less is safe for a receiver even on
# a bare cable, and well above its noise behind a 30 dB attenuator.
TX_GAIN_BELOW_TOP_DB = 30.0
# A faster set-up can only be emulated, and is then advised a rate that every radio here can carry.
FASTEST_RADIO_HZ = 1e9
EMULATION_RATE_HZ = 2e6


def nearest(value: float, spans: Spans) -> float:
    """The closest value within a driver's ranges. A driver that lists none takes any."""
    inside = (min(max(value, low), high) for low, high in spans)
    return min(inside, key=lambda each: abs(each - value), default=value)


@dataclass(frozen=True)
class Tuning:
    """How to set every channel. None leaves the antenna, and picks a gain and an offset.

    occupied: the band's share of the sample rate.
    emulating: the rate is free, and not that of a real array's band.
    """

    frequency_hz: float
    rate_hz: float
    gain_db: float | None = None
    antenna: str | None = None
    lo_offset_hz: float | None = None
    occupied: float = 0.8
    emulating: bool = False

    def width_hz(self, offset_hz: float) -> float:
        """Of a filter around the LO that is flat over the whole band."""
        return (2 * abs(offset_hz) + self.occupied * self.rate_hz) / FLAT_SHARE

    def offset_within(self, width_hz: float, lo_spans: Spans) -> float:
        """The LO's distance from the carrier on a radio that passes this width, or 0 for none.

        The default needs the flat part of the width, and a given offset may use all of it.
        """
        given_hz = self.lo_offset_hz
        if given_hz is None:
            for offset_hz in OFFSET_RATES * self.rate_hz, -OFFSET_RATES * self.rate_hz:
                if self.width_hz(offset_hz) <= width_hz and self._reaches(offset_hz, lo_spans):
                    return offset_hz
            return 0.0
        most_hz = max(math.floor((width_hz - self.occupied * self.rate_hz) / 2), 0)
        if abs(given_hz) > most_hz or (given_hz and not self._reaches(given_hz, lo_spans)):
            allowed_hz = nearest(given_hz, [(-most_hz, most_hz)])
            raise self.offset_refusal(allowed_hz if self._reaches(allowed_hz, lo_spans) else 0)
        return given_hz

    def _reaches(self, offset_hz: float, lo_spans: Spans) -> bool:
        return nearest(self.frequency_hz + offset_hz, lo_spans) == self.frequency_hz + offset_hz

    def offset_refusal(self, allowed_hz: float) -> InputError:
        """For a given offset that the radio has no room for."""
        return InputError(
            f"this radio cannot shift by {self.lo_offset_hz:.9g} Hz at this rate and frequency; "
            f"use `lo_offset_hz={allowed_hz:.9g}`"
        )

    def rate_refusal(self, cause: str, closest: Callable[[float], tuple[float, str]]) -> InputError:
        """`closest(rate_hz)` gives the nearest rate that works, and a device that it needs."""
        too_fast = self.rate_hz > FASTEST_RADIO_HZ
        rate_hz, device = closest(EMULATION_RATE_HZ if too_fast else self.rate_hz)
        if self.emulating or too_fast:
            remedy = f"`rate_hz={rate_hz:.15g}`"
        else:
            remedy = f"`bandwidth_hz={rate_hz * self.occupied:.12g}`"
        return InputError(
            f"cannot set up {self.rate_hz:.9g} samples a second: {cause}; give both ends {remedy}"
            + (f", and this one `device={device}`" if device else "")
        )

    def check_frequency(self, spans: Spans) -> None:
        """Refuse a frequency out of range, which some drivers read back as if they had set it."""
        allowed_hz = nearest(self.frequency_hz, spans)
        if allowed_hz != self.frequency_hz:
            raise InputError(
                f"the radio cannot tune to {self.frequency_hz:.9g} Hz; choose a `frequency_hz` in "
                f"its range, of which the nearest is `frequency_hz={allowed_hz:.12g}`"
            )

    def is_tuned(self, frequency_hz: float) -> bool:
        """Whether what a driver made of the frequency is close enough."""
        # A thousandth of the rate is well under one subcarrier of the usual few hundred.
        return math.isclose(frequency_hz, self.frequency_hz, abs_tol=1e-3 * self.rate_hz)

    def confirm_frequency(self, frequency_hz: float) -> None:
        """Refuse it if it is not."""
        if not self.is_tuned(frequency_hz):
            raise InputError(
                f"the radio tuned to {frequency_hz:.9g} Hz, not {self.frequency_hz:.9g}; choose a "
                "`frequency_hz` in its range, or set `lo_offset_hz=0`"
            )

    def gain_within(self, low_db: float, high_db: float, transmit: bool) -> float:
        """The given gain, unless a driver would silently ignore or limit it; or else a fair one."""
        if self.gain_db is None:
            usual_db = high_db - TX_GAIN_BELOW_TOP_DB if transmit else (low_db + high_db) / 2
            return nearest(float(round(usual_db)), [(low_db, high_db)])
        if not low_db <= self.gain_db <= high_db:
            raise InputError(
                f"`gain_db` must be between {low_db:g} and {high_db:g} dB on this radio; the "
                f"nearest is `gain_db={nearest(self.gain_db, [(low_db, high_db)]):g}`"
            )
        return self.gain_db


def summary(gain_db: float, gains_db: tuple[float, float], offset_hz: float) -> str:
    """What was chosen, for the person at the terminal."""
    place = f"{offset_hz / 1e6:+.4g} MHz from the carrier" if offset_hz else "on the carrier"
    return f"gain {gain_db:g} dB, of {gains_db[0]:g} to {gains_db[1]:g}; the LO is {place}"
