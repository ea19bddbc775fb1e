# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens and tunes a USRP through gr-uhd."""

import math
import re
from typing import Any

from pzoom.flowgraphs.tuning import Spans, Tuning, nearest, summary
from pzoom.signals.impairments import same_rate

# Far enough for a USRP to have the command before its time comes.
COMMAND_LEAD_S = 0.1
START_LEAD_S = 0.5
# A B200 or B210 takes any clock up to this, which its channels share.
B200_CLOCK_HZ = 61.44e6
# The most by which a USRP divides its clock; the newer ones go a little further.
MOST_DIVISOR = 512
# These take one of a few clocks, and only when they are opened.
CLOCKS_HZ = {
    "n300": (122.88e6, 125e6, 153.6e6),
    "n310": (122.88e6, 125e6, 153.6e6),
    "x410": (245.76e6, 250e6),
}
# The divisors that half-band filters serve. With an odd one the band droops by several dB.
DIVISORS = 1, *range(2, 256, 2), *range(256, MOST_DIVISOR + 1, 4)
_CLOCK_ARGUMENT = re.compile(r"(?:^|,)\s*master_clock_rate\s*=[^,]*")


def _span(meta_range: Any) -> tuple[float, float]:
    return meta_range.start(), meta_range.stop()


class UhdRadio:
    """A tuned gr-uhd sink or source, in `block`."""

    # Every USRP has a mixer, and a converter of 12 bits or more.
    shift = full_scale = None
    # More than the buffers of the link and of a USRP without a DRAM queue hold.
    queued_samples = 1 << 20

    def __init__(self, arguments: str, transmit: bool, channels: int, tuning: Tuning) -> None:
        from gnuradio import uhd

        self._later = lambda seconds: self.block.get_time_now() + uhd.time_spec(seconds)
        stream = uhd.stream_args(cpu_format="fc32", args="", channels=list(range(channels)))
        self.block: Any = (uhd.usrp_sink if transmit else uhd.usrp_source)(arguments, stream)
        self._arguments, self._channels, self._tuning = arguments, range(channels), tuning
        block = self.block
        self._model = block.get_usrp_info(0).get("mboard_id", "").lower()
        if block.get_num_mboards() > 1:
            for board in range(block.get_num_mboards()):
                block.set_clock_source("external", board)
                block.set_time_source("external", board)
            block.set_time_unknown_pps(uhd.time_spec(0.0))
        self._set_rate()
        frequencies: Spans = [_span(block.get_freq_range(0))]
        tuning.check_frequency(frequencies)
        filters, gains = _span(block.get_bandwidth_range(0)), _span(block.get_gain_range(0))
        # The mixer works modulo the clock.
        offset_hz = tuning.offset_within(min(block.get_clock_rate(0), filters[1]), frequencies)
        gain_db = tuning.gain_within(*gains, transmit)
        for channel in self._channels:
            if tuning.antenna:
                block.set_antenna(tuning.antenna, channel)
            block.set_gain(gain_db, channel)
            # The others' filters are fixed once they are open.
            if self._is_b200:
                block.set_bandwidth(nearest(tuning.width_hz(offset_hz), [filters]), channel)
        tuned_hz = self._tune(offset_hz)
        # Some releases of UHD keep a transmitter's mixer within half the sample rate.
        if offset_hz and not all(map(tuning.is_tuned, tuned_hz)):
            if tuning.lo_offset_hz:
                raise tuning.offset_refusal(0)
            tuned_hz = self._tune(offset_hz := 0.0)
        for frequency_hz in tuned_hz:
            tuning.confirm_frequency(frequency_hz)
        self.summary = summary(gain_db, gains, offset_hz)

    @property
    def _is_b200(self) -> bool:
        return bool(self._model.startswith("b2"))

    def _set_rate(self) -> None:
        tuning = self._tuning
        if self._is_b200 and not _CLOCK_ARGUMENT.search(self._arguments):
            self._fix_b200_clock()
        self.block.set_samp_rate(tuning.rate_hz)
        if not same_rate(got_hz := self.block.get_samp_rate(), tuning.rate_hz):
            cause = f"the radio makes {got_hz:.9g} from its clock"
            raise tuning.rate_refusal(cause, self._closest_rate)

    def _fix_b200_clock(self) -> None:
        """Left alone, UHD would change the clock at the start, and the mixer's setting with it."""
        tuning, most_hz = self._tuning, B200_CLOCK_HZ / len(self._channels)
        if tuning.rate_hz > most_hz:
            raise tuning.rate_refusal(
                f"the radio's channels share {B200_CLOCK_HZ:.9g}",
                lambda rate_hz: (min(rate_hz, most_hz), ""),
            )
        divisor = min(2 ** math.floor(math.log2(most_hz / tuning.rate_hz)), MOST_DIVISOR)
        self.block.set_clock_rate(divisor * tuning.rate_hz, 0)

    def _closest_rate(self, rate_hz: float) -> tuple[float, str]:
        """The nearest rate of any of the radio's clocks, and the device if that is another one."""
        now_hz = float(self.block.get_clock_rate(0))
        options = [
            (clock_hz / divisor, clock_hz)
            for clock_hz in (now_hz, *CLOCKS_HZ.get(self._model, ()))
            for divisor in DIVISORS
        ]
        best_hz, clock_hz = min(options, key=lambda each: round(abs(each[0] - rate_hz), 3))
        if same_rate(clock_hz, now_hz):
            return best_hz, ""
        others = _CLOCK_ARGUMENT.sub("", self._arguments).strip(", ")
        return best_hz, f"uhd:{others}{',' * bool(others)}master_clock_rate={clock_hz / 1e6:g}e6"

    def _tune(self, offset_hz: float) -> list[float]:
        """Returns what each channel reads back."""
        from gnuradio import uhd

        # Tuned at one instant, the channels' digital mixers start in phase.
        self.block.set_command_time(self._later(COMMAND_LEAD_S))
        for channel in self._channels:
            request = uhd.tune_request(self._tuning.frequency_hz, offset_hz)
            self.block.set_center_freq(request, channel)
        self.block.clear_command_time()
        return [self.block.get_center_freq(channel) for channel in self._channels]

    def arm(self) -> None:
        """Call just before each start: the channels line up only after a timed one."""
        self.block.set_start_time(self._later(START_LEAD_S))
