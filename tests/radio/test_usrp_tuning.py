# SPDX-License-Identifier: GPL-3.0-or-later
"""Clocks and tuning on the stand-in for a B200, B210, N310 and X410. No device is opened."""

import re

import pytest
from gnuradio import uhd
from usrp_stand_in import Usrp, stand_ins

from pzoom import InputError
from pzoom.cli import devices, main, tx
from pzoom.cli.output import as_options
from pzoom.flowgraphs.radios import open_radio

B200, B210, N310, X410 = "type=b200", "type=b200,product=B210", "type=n3xx", "type=x4xx"
LAB = "--elements", 4, "--carrier", 2.4e9, "--subcarriers", 256


@pytest.fixture(autouse=True)
def no_real_usrp(monkeypatch):
    for name, make in stand_ins(Usrp).items():
        monkeypatch.setattr(uhd, name, make)


def opened(device, channels, *words, transmit=True):
    """The stand-in, as these options leave it, and what they asked for."""
    parser = main.Parser()
    tx.configure(parser)
    words = "--device", f"uhd:{device}", "--frequency", 2.4e9, *LAB, "--bandwidth", 16e6, *words
    args = parser.parse(list(map(str, words)))
    kind, arguments, tuning = devices.connection_from(args).device_for(
        devices.shared_scenario(args).setup
    )
    return open_radio(kind, arguments, transmit, channels, tuning).block, tuning


def test_left_to_choose_its_clock_a_two_channel_b210_reads_back_right_and_sends_10_mhz_off():
    usrp = uhd.usrp_sink(B210, uhd.stream_args(cpu_format="fc32", channels=[0, 1]))
    usrp.set_samp_rate(10e6)
    usrp.set_center_freq(uhd.tune_request(2.4e9, 5.5e6))
    assert usrp.get_center_freq() == 2.4e9
    assert usrp.streaming() == (10e6, 2.4055e9, 2.41e9)


@pytest.mark.parametrize(
    ("device", "channels", "rates_mhz", "most_shifted_mhz", "gains_db"),
    [
        (B200, 1, [0.05, 0.25, 2, 10, 15.36, 16, 20, 31, 56, 61.44], 15.36, (60, 38)),
        (B210, 2, [1, 7.68, 8, 10, 15.36, 20, 30.72], 7.68, (60, 38)),
        (B200 + ",master_clock_rate=20e6", 1, [5, 10, 20], 5, (60, 38)),
        (N310, 4, [1.25, 12.5, 31.25, 62.5], 31.25, (35, 38)),
        (X410, 4, [1.92, 20.48, 61.44, 122.88], 61.44, (30, 30)),
    ],
)
def test_the_band_leaves_on_the_carrier(device, channels, rates_mhz, most_shifted_mhz, gains_db):
    for rate_mhz in rates_mhz:
        for transmit, gain_db in zip((True, False), gains_db, strict=True):
            usrp, _ = opened(device, channels, "--rate", rate_mhz * 1e6, transmit=transmit)
            rate_hz, lo_hz, carrier_hz = usrp.streaming()
            assert (rate_hz, carrier_hz) == pytest.approx((rate_mhz * 1e6, 2.4e9), abs=0.1)
            assert (abs(lo_hz - carrier_hz) > rate_hz / 2) == (rate_mhz <= most_shifted_mhz)
            far_edge_hz = abs(lo_hz - carrier_hz) + 0.4 * rate_hz
            assert far_edge_hz < min(usrp.filter_hz, usrp.clock_hz) / 2
            assert usrp.gain_db == gain_db


@pytest.mark.parametrize(
    ("device", "channels", "words", "advice"),
    [
        (N310, 4, (), "--bandwidth 16384000 --device uhd:type=n3xx,master_clock_rate=122.88e6"),
        (X410, 4, (), "--bandwidth 16384000"),
        (
            X410 + ",master_clock_rate=245.76e6",
            1,
            ("--rate", 2.5e6),
            "--rate 2500000 --device uhd:type=x4xx,master_clock_rate=250e6",
        ),
        (N310, 1, ("--rate", 2e6), f"--rate {125e6 / 62:.15g}"),
        (B210, 2, ("--bandwidth", 40e6), "--bandwidth 24576000"),
        (B200, 1, ("--carrier", 30e9, "--bandwidth", 3e9), "--rate 2000000"),
        (B210, 2, ("--rate", 10e6, "--lo-offset", 8e6), "--lo-offset 6000000"),
        (B200, 1, ("--gain", 95), "--gain 89.75"),
    ],
)
def test_a_refusal_names_the_nearest_options_that_work(device, channels, words, advice):
    with pytest.raises(InputError) as refusal:
        opened(device, channels, *words)
    said = as_options(str(refusal.value))
    remedy = " ".join(re.findall(r"--[\w-]+ [^ ]*[^ ,]", said.rpartition(";")[2]))
    assert remedy == advice
    usrp, tuning = opened(device, channels, *words, *remedy.split())
    assert usrp.streaming()[::2] == pytest.approx((tuning.rate_hz, 2.4e9), abs=0.1)


def test_a_mixer_that_falls_short_leaves_the_lo_on_the_carrier(monkeypatch):
    monkeypatch.setattr(Usrp, "narrow_mixer", True)
    assert opened(X410, 4, "--rate", 20.48e6)[0].streaming() == (20.48e6, 2.4e9, 2.4e9)
    with pytest.raises(InputError, match="`lo_offset_hz=0`"):
        opened(X410, 4, "--rate", 20.48e6, "--lo-offset", 11e6)
