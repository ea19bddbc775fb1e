# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens and tunes a radio through gr-soapy."""

import math
import re
from fractions import Fraction
from typing import Any, NamedTuple

from pzoom.flowgraphs.shifting import MOST_OCCUPIED, RATIOS, Shift
from pzoom.flowgraphs.tuning import Spans, Tuning, nearest, summary
from pzoom.signals.impairments import same_rate


class Quirks(NamedTuple):
    """What matters about a driver, and cannot be asked of it.

    tx_gain_db, rx_gain_db: defaults, where the usual rule would give a poor one.
    most_shifted_hz: the highest rate, over all channels, to run at for the sake of a software
        shift. The default takes about a third of a processor core.
    queued_samples: the most that may still wait in the driver when the stream is closed.
    full_scale: the steps of a transmit converter that has few, and truncates.
    """

    tx_gain_db: float | None = None
    rx_gain_db: float | None = None
    most_shifted_hz: float = 20e6
    queued_samples: int = 1 << 18
    full_scale: int | None = None


QUIRKS = {
    # Higher gains switch on its RF amplifier, which is easily destroyed. The driver queues 15
    # buffers and fills one more, and its library has 4 under way.
    "hackrf": Quirks(tx_gain_db=23, rx_gain_db=40, queued_samples=20 * 131_072, full_scale=127),
    # Its 8 bits need more than half its gain, and it loses samples unnoticed at higher rates.
    "rtlsdr": Quirks(rx_gain_db=34, most_shifted_hz=2.4e6),
    # Its USB 2 link carries little more, and the driver would not report the overflows.
    "plutosdr": Quirks(most_shifted_hz=5e6),
    "bladerf": Quirks(),
    "lime": Quirks(),
}


def _spans(ranges: Any) -> Spans:
    return [(each.minimum(), each.maximum()) for each in ranges]


class SoapyRadio:
    """A tuned gr-soapy sink or source, in `block`. `shift` is what is left to do in software."""

    def __init__(self, arguments: str, transmit: bool, channels: int, tuning: Tuning) -> None:
        from gnuradio import soapy

        make = soapy.sink if transmit else soapy.source
        self.block: Any = make(arguments, "fc32", channels, "", "", [""], [""])
        self._channels, self._tuning = range(channels), tuning
        named = re.search(r"(?:^|,)\s*driver\s*=\s*(\w+)", arguments)
        known = QUIRKS.get(named[1]) if named else None
        self._quirks = known or Quirks()
        self.queued_samples, self.full_scale = self._quirks.queued_samples, self._quirks.full_scale
        self.shift: Shift | None = None

        tuning.check_frequency(_spans(self.block.get_frequency_range(0)))
        self._filters = _spans(self.block.get_bandwidth_range(0))
        offset_hz = self._tune()
        for channel in self._channels:
            self._set_filter(channel, tuning.width_hz(offset_hz))
            if tuning.antenna:
                self.block.set_antenna(channel, tuning.antenna)
        # Last, as a gain's range may depend on the frequency.
        self.summary = summary(*self._set_gain(transmit, known is not None), offset_hz)
        if self.shift:
            self.summary += f", by a shift in software at {self.shift.radio_rate_hz / 1e6:.4g} MS/s"

    def _tune(self) -> float:
        """Set the rate and the frequency, and return the LO's offset."""
        block, tuning = self.block, self._tuning
        parts = block.list_frequencies(0)
        lo_spans = _spans(block.get_frequency_range(0, "RF")) if "RF" in parts else []
        filter_hz = max((high for _, high in self._filters), default=math.inf)
        if {"RF", "BB"} <= set(parts):
            self._set_own_rate()
            # The mixer's range follows the rate.
            mixer = _spans(block.get_frequency_range(0, "BB"))
            mixer_hz = 2 * max((high for _, high in mixer), default=0.0)
            if offset_hz := tuning.offset_within(min(mixer_hz, filter_hz), lo_spans):
                self._tune_by_parts(offset_hz)
                return offset_hz
        elif self._tune_for_software(filter_hz, lo_spans):
            assert self.shift
            return self.shift.offset_hz
        else:
            self._set_own_rate()
        for channel in self._channels:
            block.set_frequency(channel, tuning.frequency_hz)
            tuning.confirm_frequency(block.get_frequency(channel))
        return 0.0

    def _tune_by_parts(self, offset_hz: float) -> None:
        block, frequency_hz = self.block, self._tuning.frequency_hz
        for channel in self._channels:
            block.set_frequency(channel, "RF", frequency_hz + offset_hz)
            lo_hz = block.get_frequency(channel, "RF")
            block.set_frequency(channel, "BB", frequency_hz - lo_hz)
            # Asked for the whole, a LimeSDR would answer with the LO alone.
            self._tuning.confirm_frequency(lo_hz + block.get_frequency(channel, "BB"))

    def _tune_for_software(self, filter_hz: float, lo_spans: Spans) -> bool:
        """Run at the lowest rate that has room for the offset, if there is one."""
        tuning, ratios = self._tuning, self._ratios()
        room_hz = min(float(max(ratios, default=0)) * tuning.rate_hz, filter_hz)
        if not (offset_hz := tuning.offset_within(room_hz, lo_spans)):
            return False
        needed_hz = min(tuning.width_hz(offset_hz), room_hz)
        for ratio in ratios:
            wanted_hz = float(ratio) * tuning.rate_hz
            if wanted_hz >= needed_hz and same_rate(self._set_rate(wanted_hz), wanted_hz):
                for channel in self._channels:
                    self.block.set_frequency(channel, tuning.frequency_hz + offset_hz)
                    tuning.confirm_frequency(self.block.get_frequency(channel) - offset_hz)
                self.shift = Shift(offset_hz, self.block.get_sample_rate(0), ratio, tuning.occupied)
                return True
        if tuning.lo_offset_hz:
            raise tuning.offset_refusal(0)
        return False

    def _ratios(self) -> list[Fraction]:
        """The multiples of the stream's rate that the driver lists and the computer can follow."""
        if self._tuning.occupied > MOST_OCCUPIED:
            return []
        listed = _spans(self.block.get_sample_rate_range(0))
        most_hz = self._quirks.most_shifted_hz / len(self._channels)
        rates_hz = {ratio: float(ratio) * self._tuning.rate_hz for ratio in RATIOS}
        return [
            ratio
            for ratio, rate_hz in rates_hz.items()
            if rate_hz <= most_hz and same_rate(nearest(rate_hz, listed), rate_hz)
        ]

    def _set_rate(self, rate_hz: float) -> float:
        """Come as close as the driver allows, and return the rate that it then has."""
        listed_hz = nearest(rate_hz, _spans(self.block.get_sample_rate_range(0)))
        for channel in self._channels:
            self.block.set_sample_rate(channel, listed_hz)
        rates_hz = [float(self.block.get_sample_rate(channel)) for channel in self._channels]
        return max(rates_hz, key=lambda each: abs(each - rate_hz))

    def _set_own_rate(self) -> None:
        got_hz = self._set_rate(self._tuning.rate_hz)
        if not same_rate(got_hz, self._tuning.rate_hz):
            raise self._tuning.rate_refusal(
                f"the radio's nearest is {got_hz:.9g} samples a second",
                lambda rate_hz: (self._set_rate(rate_hz), ""),
            )

    def _set_filter(self, channel: int, width_hz: float) -> None:
        """The narrowest that is wide enough: asked for the width itself, a driver rounds down."""
        widest_hz = max((high for _, high in self._filters), default=0.0)
        if widest_hz >= width_hz:
            wide_enough = [span for span in self._filters if span[1] >= width_hz]
            self.block.set_bandwidth(channel, nearest(width_hz, wide_enough))
        # A Pluto starts with a wider filter than any that it lists.
        elif widest_hz > self.block.get_bandwidth(channel):
            self.block.set_bandwidth(channel, widest_hz)

    def _set_gain(self, transmit: bool, known: bool) -> tuple[float, tuple[float, float]]:
        """Returns the gain and its range. An unknown driver keeps its own unless one is given."""
        (span,) = _spans([self.block.get_gain_range(0)])
        gain_db = self._tuning.gain_within(*span, transmit)
        own_db = self._quirks.tx_gain_db if transmit else self._quirks.rx_gain_db
        if self._tuning.gain_db is None and own_db is not None:
            gain_db = nearest(own_db, [span])
        for channel in self._channels:
            # A gain that moves within a frame would bend the pattern. This comes first, since an
            # RTL-SDR drops to its lowest gain here.
            if self.block.has_gain_mode(channel):
                self.block.set_gain_mode(channel, False)
            if known or self._tuning.gain_db is not None:
                self.block.set_gain(channel, gain_db)
            else:
                gain_db = self.block.get_gain(channel)
        return gain_db, span

    def arm(self) -> None:
        """gr-soapy has no timed start; all channels start together, as one stream."""
