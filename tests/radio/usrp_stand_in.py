# SPDX-License-Identifier: GPL-3.0-or-later
"""A stand-in for gr-uhd's sink and source, with UHD's arithmetic of clocks and tuning.

usage: usrp_stand_in.py -m MODULE [WORDS]  or  usrp_stand_in.py PROGRAM.py [WORDS]

Either runs with the stand-in in place of gr-uhd's blocks, streaming through air_driver.cc at the
rate and the frequency that the USRP would truly have. No device is opened or looked for.
"""

import math
import runpy
import sys
from typing import NamedTuple

from gnuradio import blocks, gr, soapy, uhd


class Model(NamedTuple):
    name: str
    channels: int
    # The default first. A B200 has no list: its clock is free.
    clocks_hz: tuple
    frequencies_hz: tuple
    filters_hz: tuple
    tx_gains_db: tuple
    rx_gains_db: tuple


B200 = Model("B200", 1, (), (50e6, 6e9), (0.2e6, 56e6), (0, 89.75), (0, 76))
MODELS = {
    "b200": B200,
    "b210": B200._replace(name="B210", channels=2),
    "n3xx": Model(
        "n310", 4, (125e6, 122.88e6, 153.6e6), (1e6, 6e9), (20e6, 100e6), (0, 65), (0, 75)
    ),
    "x4xx": Model("x410", 4, (245.76e6, 250e6), (1e6, 8e9), (400e6, 400e6), (0, 60), (0, 60)),
}
B200_MOST_HZ = 61.44e6


def automatic_clock_hz(rate_hz, channels):
    """A power of two times the rate, as high as the channels allow, but never just twice."""
    if rate_hz > B200_MOST_HZ / channels + 0.1:
        raise RuntimeError("ValueError: the sampling rate exceeds the maximum tick rate")
    factor = 2 ** int(math.log2(B200_MOST_HZ / channels / rate_hz))
    return rate_hz * (1 if factor == 2 else factor)


class Usrp:
    """The device's state. Its `get_` methods answer as before the stream is made."""

    # Whether a mixer is held within half the sample rate, as in some releases' transmitters.
    narrow_mixer = False

    def __init__(self, arguments, stream, transmit):
        keys = dict(each.strip().split("=") for each in arguments.split(",") if "=" in each)
        self.model = MODELS[keys.get("product", keys["type"]).lower()]
        self.channels, self.transmit = len(stream.channels), transmit
        if self.channels > self.model.channels:
            raise RuntimeError("IndexError: channel out of range")
        self.clock_hz = float(keys.get("master_clock_rate", (*self.model.clocks_hz, 16e6)[0]))
        if self.model.clocks_hz and self.clock_hz not in self.model.clocks_hz:
            raise RuntimeError("invalid master clock rate")
        self.automatic = not self.model.clocks_hz and "master_clock_rate" not in keys
        self.asked_rate_hz, self.lo_hz, self.shift_hz = 1e6, 1e9, 0.0
        self.gain_db, self.filter_hz = 0.0, self.model.filters_hz[1]

    def _rate_hz(self, clock_hz):
        divisor = min(max(round(clock_hz / self.asked_rate_hz), 1), 512)
        return clock_hz / (
            divisor & ~3 if divisor > 256 else divisor & ~1 if divisor > 128 else divisor
        )

    def streaming(self):
        """The true rate, LO and carrier, once the stream is made and the clock chosen again."""
        clock_hz = self.clock_hz
        if self.automatic:
            clock_hz = automatic_clock_hz(self.asked_rate_hz, self.channels)
        if not self.model.clocks_hz and clock_hz > B200_MOST_HZ / self.channels + 0.1:
            raise RuntimeError("ValueError: the master clock is too fast for so many channels")
        carrier_hz = self.lo_hz + math.remainder(self.shift_hz, clock_hz)
        return self._rate_hz(clock_hz), self.lo_hz, carrier_hz

    def set_clock_rate(self, clock_hz, board=0):
        if self.model.clocks_hz or not 220e3 <= clock_hz <= B200_MOST_HZ:
            raise RuntimeError("cannot change the master clock to that")
        self.clock_hz, self.automatic = clock_hz, False

    def set_samp_rate(self, rate_hz):
        self.asked_rate_hz = rate_hz
        if self.automatic:
            self.clock_hz = automatic_clock_hz(rate_hz, 1)

    def set_center_freq(self, request, channel=0):
        request = uhd.tune_request(request) if isinstance(request, float) else request
        manual = request.rf_freq_policy == uhd.tune_request.POLICY_MANUAL
        low_hz, high_hz = self.model.frequencies_hz
        self.lo_hz = min(max(request.rf_freq if manual else request.target_freq, low_hz), high_hz)
        reach_hz = (self.get_samp_rate() if self.narrow_mixer else self.clock_hz) / 2
        self.shift_hz = min(max(request.target_freq - self.lo_hz, -reach_hz), reach_hz)

    def set_gain(self, gain_db, channel=0):
        self.gain_db = self.get_gain_range().clip(gain_db)

    def set_bandwidth(self, width_hz, channel=0):
        self.filter_hz = self.get_bandwidth_range().clip(width_hz)

    def get_clock_rate(self, board=0):
        return self.clock_hz

    def get_samp_rate(self):
        return self._rate_hz(self.clock_hz)

    def get_center_freq(self, channel=0):
        return self.lo_hz + self.shift_hz

    def get_usrp_info(self, channel=0):
        return {"mboard_id": self.model.name}

    def get_freq_range(self, channel=0):
        return uhd.meta_range_t(*self.model.frequencies_hz)

    def get_bandwidth_range(self, channel=0):
        return uhd.meta_range_t(*self.model.filters_hz)

    def get_gain_range(self, channel=0):
        gains_db = self.model.tx_gains_db if self.transmit else self.model.rx_gains_db
        return uhd.meta_range_t(*gains_db)

    def get_num_mboards(self):
        return 1

    def get_time_now(self):
        return uhd.time_spec(0.0)

    def _not_modelled(self, *_):
        """Times and antennas; test_uhd_calls.py checks these calls."""

    set_antenna = set_command_time = clear_command_time = set_start_time = _not_modelled


class streaming_usrp(gr.hier_block2):
    """A `Usrp` whose samples pass through the ideal software radio, 30 dB apart."""

    def __init__(self, arguments, stream, transmit):
        usrp = Usrp(arguments, stream, transmit)
        ends = gr.io_signature(usrp.channels, usrp.channels, 8), gr.io_signature(0, 0, 0)
        super().__init__("usrp", *(ends if transmit else ends[::-1]))
        self._usrp = usrp
        make = soapy.sink if transmit else soapy.source
        self._air = make(
            f"driver=air,channels={usrp.channels}", "fc32", usrp.channels, "", "", [""], [""]
        )
        self._levels = [blocks.multiply_const_cc(1) for _ in range(usrp.channels)]
        if transmit:
            together = blocks.copy(gr.sizeof_gr_complex)
            for port, level in enumerate(self._levels):
                self.connect((self, port), level, (together, port), (self._air, port))
        else:
            self.connect(self._air, self)

    def __getattr__(self, name):
        if name.startswith("_") or not hasattr(Usrp, name):
            return super().__getattr__(name)

        def call(*values):
            answer = getattr(self._usrp, name)(*values)
            if name in ("set_center_freq", "set_gain"):
                self._follow()
            return answer

        return call

    def _follow(self):
        usrp = self._usrp
        rate_hz, lo_hz, carrier_hz = usrp.streaming()
        self._air.set_sample_rate(0, rate_hz)
        self._air.set_frequency(0, "RF", lo_hz)
        self._air.set_frequency(0, "BB", carrier_hz - lo_hz)
        # As in air_driver.cc: 10 dBm at the highest gain, and full scale at -15 dBm less the gain.
        for level in self._levels:
            level.set_k(10 ** ((usrp.gain_db - usrp.model.tx_gains_db[1] + 10) / 20))
        self._air.set_gain(0, min(max(usrp.gain_db + 15 - 30, 0), 60))


def stand_ins(kind):
    """By name, what to put in gr-uhd."""
    return {
        "usrp_sink": lambda arguments, stream, *_: kind(arguments, stream, True),
        "usrp_source": lambda arguments, stream, *_: kind(arguments, stream, False),
    }


if __name__ == "__main__":
    vars(uhd).update(stand_ins(streaming_usrp))
    is_module = sys.argv[1] == "-m"
    del sys.argv[: 1 + is_module]
    (runpy.run_module if is_module else runpy.run_path)(sys.argv[0], run_name="__main__")
